#include "known/codec.h"

#include <sys/stat.h>

#include "known/coder.h"
#include "unpack/formats.h"

enum {
    LEAST_ENTRY_BYTES = 32,
    MOST_BOOT_BYTES = 64 * 1024,
    TEXT_CHUNK = 64 * 1024,
};

/* Codes one of the things that `at` gives, or NULL, by its number. */
#define CODE_CHOICE(field, at)                                                                     \
    G_STMT_START                                                                                   \
    {                                                                                              \
        guint choice = 0;                                                                          \
        while (!coder->reads && (field) && at(choice++) != (field))                                \
            continue;                                                                              \
        CODE(choice, G_MAXUINT16);                                                                 \
        if (coder->reads && choice)                                                                \
            coder_require(coder, ((field) = at(choice - 1)) != NULL);                              \
    }                                                                                              \
    G_STMT_END

static void code_codepage(Coder *coder, const Codepage **codepage)
{
    const char *name = coder_text(coder, *codepage ? (*codepage)->name : NULL);
    if (coder->reads && name)
        coder_require(coder, (*codepage = codepage_get(name, NULL)) != NULL);
}

static void code_decoding(Coder *coder, Decoding *decoding)
{
    code_codepage(coder, &decoding->codepage);
    CODE(decoding->record_length, G_MAXUINT32);
    CODE(decoding->framing, 0xff);
    CODE(decoding->output, 3);
    CODE(decoding->line_end, 3);
    CODE(decoding->has_bom, 1);
    CODE(decoding->swaps, 1);
    CODE(decoding->buffer_offset, 0xff);
    CODE(decoding->ebcdic, 1);
    CODE(decoding->padded, 1);
    CODE(decoding->only_printable, 1);
    CODE(decoding->salvage, 1);
    CODE(decoding->escapes_lf, 1);
    CODE(decoding->noise, 3);
    coder_require(coder, decoding->framing <= FRAMING_NETDATA && decoding->line_end <= LINE_END_CR);
}

static void code_index(Coder *coder, Index **index)
{
    guint count;
    const Checkpoint *points = index_points(*index, &count);
    CODE(count, G_MAXUINT32);
    for (guint i = 0; i < count && !coder->has_failed; i++) {
        Checkpoint point = coder->reads ? (Checkpoint){0} : points[i];
        CODE(point.offset, G_MAXUINT64);
        CODE(point.position, G_MAXUINT64);
        CODE(point.block, G_MAXUINT32);
        CODE(point.state.unsettled, G_MAXUINT32);
        CODE(point.state.unpacked, G_MAXUINT32);
        CODE(point.state.remaining, G_MAXUINT16);
        CODE(point.state.pending, G_MAXUINT16);
        CODE(point.state.phase, 0xff);
        CODE(point.state.in_record, 0xff);
        CODE(point.state.after_bom, 0xff);
        if (coder->reads)
            index_offer(index, INDEX_SPARSE, &point);
    }
}

static void code_info(Coder *coder, FileInfo *info)
{
    guint64 mtime = (guint64)info->mtime;
    CODE(mtime, G_MAXUINT64);
    if (coder->reads)
        info->mtime = (gint64)mtime;
    CODE(info->size, G_MAXINT64);
    CODE(info->nanoseconds, G_MAXUINT32);
    CODE(info->mode, G_MAXUINT32);
    CODE(info->uid, G_MAXUINT32);
    CODE(info->gid, G_MAXUINT32);
    CODE(info->device, G_MAXUINT64);
}

static void code_entry(Coder *coder, Entry *entry)
{
    CODE_TEXT(entry->path);
    const char *target = coder_text(coder, entry->target);
    if (coder->reads && target)
        entry->target =
            entry->is_member ? g_string_chunk_insert(coder->texts, target) : g_strdup(target);
    coder_require(coder, entry->path != NULL);
    code_info(coder, &entry->info);
    CODE(entry->number, G_MAXUINT32);
    CODE(entry->link_number, G_MAXUINT32);
    code_decoding(coder, &entry->decoding);
    CODE(entry->section.start, G_MAXUINT64);
    CODE(entry->section.data, G_MAXUINT64);
    CODE(entry->section.trailer, G_MAXUINT64);
    CODE(entry->section.block_count, G_MAXUINT32);
    coder_bytes(coder, &entry->section.format, 1);
    coder_bytes(coder, &entry->section.blocking, 1);
    coder_bytes(coder, entry->file_type, sizeof entry->file_type);
    CODE(entry->skip, G_MAXUINT32);
    CODE(entry->checksum, G_MAXUINT64);
    CODE(entry->commit_id, G_MAXUINT64);
    CODE(entry->fingerprint, G_MAXUINT64);
    CODE(entry->trailer_hash, G_MAXUINT64);
    CODE(entry->stored_at, G_MAXINT64);
    CODE(entry->trailer_blocks, G_MAXUINT16);
    CODE(entry->sequence, G_MAXUINT16);
    CODE(entry->has_aliases, 1);
    CODE(entry->is_sparse, 1);
    CODE(entry->is_better_guessed, 1);
    CODE(entry->has_labels, 1);
    CODE(entry->has_checksum, 1);
    CODE(entry->has_data, 1);
    /* A reader may be checking the file just now, and building its index. */
    gboolean is_checked = g_atomic_int_get(&entry->checked) && !entry->damage;
    CODE_FLAG(is_checked);
    if (coder->reads)
        entry->checked = is_checked;
    if (is_checked)
        code_index(coder, &entry->index);
    coder_require(coder, is_checked || (!entry->is_member && entry->info.size));
}

/* `index` counts from the first member of `top`, the tape file's archive. */
static Member *code_member(Coder *coder, MemberStore *store, const Archive *top,
                           const Archive *archive, guint32 index)
{
    Member *member =
        coder->reads ? member_store_add(store) : member_store_at(store, top->first_member + index);
    guint32 same_as = member->same_as ? member->same_as->entry.number : 0;
    code_entry(coder, &member->entry);
    CODE(same_as, G_MAXUINT32);
    CODE_FLAG(member->brings_data);
    CODE(member->version, G_MAXUINT32);
    const char *recorded = coder_text(
        coder, member->recorded_path == member->entry.path ? NULL : member->recorded_path);
    if (coder->reads)
        member->recorded_path =
            recorded ? g_string_chunk_insert(store->texts, recorded) : member->entry.path;
    const char *traits = coder_text(coder, member->traits);
    coder_require(coder, traits && strchr(traits, '\t') != strrchr(traits, '\t'));
    if (coder->reads && traits)
        member->traits = g_string_chunk_insert_const(store->texts, traits);
    CODE(member->first_run, G_MAXUINT32);
    CODE(member->run_count, G_MAXUINT32);
    if (!coder_require(coder,
                       member->entry.number == index + 1 && same_as <= index &&
                           (guint64)member->first_run + member->run_count <= store->runs->len) ||
        !coder->reads)
        return member;
    member->archive = archive;
    member->same_as = same_as ? member_store_at(store, top->first_member + same_as - 1) : NULL;
    coder_require(coder, !same_as || !(S_ISDIR(member->entry.info.mode) ||
                                       S_ISDIR(member->same_as->entry.info.mode)));
    return member;
}

/* Codes the kind of `*archive`, and when reading makes one, unless the file is no archive. */
static gboolean code_kind(Coder *coder, const MemberStore *store, Entry *file, Archive **archive)
{
    const ArchiveKind *kind = *archive ? (*archive)->kind : NULL;
    CODE_CHOICE(kind, formats_kind_at);
    if (kind && !*archive)
        *archive = g_memdup2(
            &(Archive){kind, file, .first_member = store->count, .standing = ARCHIVE_OPENED},
            sizeof(Archive));
    return kind != NULL;
}

static void code_archive(Coder *coder, MemberStore *store, const Archive *top, Archive *archive,
                         guint depth)
{
    CODE_TEXT(archive->name);
    code_decoding(coder, &archive->decoding);
    code_index(coder, &archive->index);
    CODE(archive->size, G_MAXINT64);
    CODE(archive->compression, 7);
    CODE(archive->stored_size, G_MAXINT64);
    CODE(archive->member_count, G_MAXUINT32);
    coder_require(coder,
                  archive->name && S_ISREG(archive->file->info.mode) &&
                      archive->compression <= (depth ? COMPRESSION_NONE : COMPRESSION_COMPRESS) &&
                      depth <= DEEPEST_NEST && !(depth && archive->kind->at_root) &&
                      archive->member_count <= MOST_MEMBERS - archive->first_member);
    guint32 before = archive->first_member - top->first_member;
    for (guint32 i = 0; i < archive->member_count && !coder->has_failed; i++) {
        Member *member = code_member(coder, store, top, archive, before + i);
        if (coder->has_failed || !code_kind(coder, store, &member->entry, &member->inner))
            continue;
        code_archive(coder, store, top, member->inner, depth + 1);
        i += member->inner->member_count;
        coder_require(coder, i < archive->member_count && !member->same_as);
    }
}

static void code_archive_of(Coder *coder, MemberStore *store, Entry *file)
{
    Archive *archive = (Archive *)member_store_archive(store, file);
    if (!code_kind(coder, store, file, &archive))
        return;
    if (coder->reads)
        g_hash_table_insert(store->archives, file, archive);
    code_archive(coder, store, archive, archive, 0);
}

static void code_runs(Coder *coder, MemberStore *store)
{
    guint count = store->runs->len;
    CODE(store->hole_bytes, G_MAXUINT64);
    CODE(store->refusals, G_MAXUINT32);
    CODE(count, G_MAXUINT32);
    for (guint i = 0; i < count && !coder->has_failed; i++) {
        Run run = coder->reads ? (Run){0} : g_array_index(store->runs, Run, i);
        CODE(run.offset, G_MAXUINT64);
        CODE(run.first_chunk, G_MAXUINT32);
        CODE(run.count, G_MAXUINT32);
        CODE(run.length, G_MAXUINT32);
        CODE(run.stride, G_MAXUINT32);
        coder_require(coder,
                      run.count && run.length <=
                                       (run.offset == IN_HOLE ? HOLE_CHUNK : 4 * MEDIUM_MAX_BLOCK));
        if (coder->reads)
            g_array_append_val(store->runs, run);
    }
}

static void code_entries(Coder *coder, Catalog *catalog)
{
    guint count = catalog->entries->len;
    CODE(count, G_MAXUINT32);
    if (coder->reads && coder_require(coder, count && count <= VOLUME_MAX_FILES &&
                                                 count <= coder_left(coder) / LEAST_ENTRY_BYTES))
        catalog->pool = g_new0(Entry, count);
    for (guint i = 0; i < count && !coder->has_failed; i++) {
        if (coder->reads) {
            catalog->pool[i].is_pooled = TRUE;
            g_ptr_array_add(catalog->entries, &catalog->pool[i]);
        }
        code_entry(coder, catalog->entries->pdata[i]);
        if (catalog->members)
            code_archive_of(coder, catalog->members, catalog->entries->pdata[i]);
    }
}

/* What follows the last file is scanned each time, and its problems are found then. */
static void code_problems(Coder *coder, Catalog *catalog)
{
    GPtrArray *problems = catalog->problems;
    guint count = 0;
    while (count < problems->len &&
           ((const Problem *)problems->pdata[count])->entries_before < catalog->entries->len)
        count++;
    CODE(count, G_MAXUINT16);
    for (guint i = 0; i < count && !coder->has_failed; i++) {
        Problem problem = coder->reads ? (Problem){0} : *(const Problem *)problems->pdata[i];
        CODE(problem.entries_before, G_MAXUINT32);
        const char *text = coder_text(coder, problem.text);
        if (coder_require(coder, text != NULL) && coder->reads) {
            problem.text = g_strdup(text);
            g_ptr_array_add(problems, g_memdup2(&problem, sizeof problem));
        }
    }
}

static void code_hints(Coder *coder, Catalog *catalog)
{
    guint count = catalog->unopened->len;
    CODE(count, G_MAXUINT32);
    for (guint i = 0; i < count && !coder->has_failed; i++) {
        const ArchiveKind *kind = coder->reads ? NULL : catalog->unopened->pdata[i];
        CODE_CHOICE(kind, formats_kind_at);
        if (coder_require(coder, kind != NULL) && coder->reads)
            g_ptr_array_add(catalog->unopened, (gpointer)kind);
    }
    CODE_TEXT(catalog->lookalike);
    CODE(catalog->lookalike_number, G_MAXUINT32);
}

static void code_volume(Coder *coder, Catalog *catalog)
{
    coder_bytes(coder, catalog->id, sizeof catalog->id - 1);
    coder_bytes(coder, catalog->set_id, sizeof catalog->set_id - 1);
    CODE_CHOICE(catalog->dialect, dialect_at);
    CODE_CHOICE(catalog->keeper, keeper_at);
    CODE_TEXT(catalog->why_not_appendable);
    code_codepage(coder, &catalog->label_codepage);
    CODE(catalog->labels.count, G_MAXUINT16);
    if (coder_require(coder, catalog->labels.count <= LABEL_GROUP_LIMIT))
        coder_bytes(coder, catalog->labels.labels, catalog->labels.count * sizeof(Label));
    guint boot_length = (guint)catalog->boot_blocks.length;
    CODE(boot_length, G_MAXUINT32);
    if (coder_require(coder, boot_length <= MOST_BOOT_BYTES) && boot_length) {
        if (coder->reads)
            buffer_fill(&catalog->boot_blocks, 0, boot_length);
        coder_bytes(coder, catalog->boot_blocks.data, boot_length);
    }
    CODE(catalog->first_fingerprint, G_MAXUINT64);
    CODE(catalog->vol1_hash, G_MAXUINT64);
    CODE(catalog->tail.append_at, G_MAXUINT64);
    CODE(catalog->tail.used, G_MAXUINT64);
    CODE(catalog->first_block_length, G_MAXUINT32);
    CODE_FLAG(catalog->long_labels);
    CODE_FLAG(catalog->has_sound_header);
    CODE_FLAG(catalog->has_protected_file);
    CODE_FLAG(catalog->has_file_without_format);
}

static void code_catalog(Coder *coder, Catalog *catalog, const char *scratch_directory)
{
    gboolean has_members = catalog->members != NULL;
    code_volume(coder, catalog);
    CODE_FLAG(has_members);
    if (has_members && !catalog->members)
        catalog->members = member_store_new(scratch_directory);
    if (coder_require(coder, has_members == (catalog->members != NULL)) && has_members)
        code_runs(coder, catalog->members);
    code_entries(coder, catalog);
    code_problems(coder, catalog);
    code_hints(coder, catalog);
}

gboolean codec_write(const Catalog *catalog, PieceConsumer consume, void *context)
{
    g_auto(Coder) coder = {.consume = consume, .context = context};
    code_catalog(&coder, (Catalog *)catalog, NULL);
    return coder_finish(&coder);
}

gboolean codec_read(Catalog *catalog, Region bytes, const char *scratch_directory)
{
    catalog->pooled_texts = g_string_chunk_new(TEXT_CHUNK);
    g_auto(Coder) coder = {.reads = TRUE, .rest = bytes, .texts = catalog->pooled_texts};
    code_catalog(&coder, catalog, scratch_directory);
    catalog->tail.whole_entries = catalog->entries->len;
    return coder_finish(&coder);
}
