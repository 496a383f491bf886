#include "catalog/members.h"

enum {
    SLAB_MEMBERS = 256,
    TEXT_CHUNK = 16 * 1024,
};

void member_archive_free(gpointer data)
{
    Archive *archive = data;
    if (archive)
        index_free(archive->index);
    g_free(archive);
}

MemberStore *member_store_new(const char *scratch_directory)
{
    MemberStore *store = g_new0(MemberStore, 1);
    store->archives = g_hash_table_new_full(NULL, NULL, NULL, member_archive_free);
    store->slabs = g_ptr_array_new_with_free_func(g_free);
    store->runs = g_array_new(FALSE, FALSE, sizeof(Run));
    store->texts = g_string_chunk_new(TEXT_CHUNK);
    store->patches = SCRATCH_IN(scratch_directory);
    return store;
}

void member_store_free(MemberStore *store)
{
    member_store_truncate(store, 0);
    g_hash_table_unref(store->archives);
    g_ptr_array_unref(store->slabs);
    g_array_unref(store->runs);
    g_string_chunk_free(store->texts);
    scratch_clear(&store->patches);
    g_free(store);
}

Member *member_store_at(const MemberStore *store, guint32 index)
{
    return (Member *)store->slabs->pdata[index / SLAB_MEMBERS] + index % SLAB_MEMBERS;
}

Member *member_store_add(MemberStore *store)
{
    if (store->count == store->slabs->len * SLAB_MEMBERS)
        g_ptr_array_add(store->slabs, g_new(Member, SLAB_MEMBERS));
    Member *member = member_store_at(store, store->count++);
    *member = (Member){.entry = {.is_member = TRUE, .checked = TRUE}};
    return member;
}

void member_store_truncate(MemberStore *store, guint32 count)
{
    while (store->count > count) {
        Member *member = member_store_at(store, --store->count);
        index_free(member->entry.index);
        g_free(member->entry.damage);
        member_archive_free(member->inner);
    }
}

const Archive *member_store_archive(const MemberStore *store, const Entry *file)
{
    return store ? g_hash_table_lookup(store->archives, file) : NULL;
}

const guint8 *member_zeros(void)
{
    static guint8 zeros[HOLE_CHUNK + BUFFER_SLACK];
    return zeros;
}

const Member *member_holder(const Member *member)
{
    return entry_as_member(member->archive->file);
}
