#include "unix/dump_names.h"

#include <sys/stat.h>

enum {
    ROOT_INODE = 2,
    NARROW_ENTRY = 16,
    WIDE_ENTRY_HEAD = 8,
    DISK_SECTOR = 512, /* an entry starts at each */
    TEXT_CHUNK = 64 * 1024,
    /* An entry of a few bytes can make a path of thousands, so the paths together have a limit. */
    PATH_ALLOWANCE = 16 * 1024 * 1024,
    PATH_BYTES_EACH = 256,
};

typedef struct {
    const char *text;
    guint32 inode;
    guint32 directory; /* an index */
    gboolean is_used;
} Name;

typedef struct {
    guint32 inode;
    FileInfo info;
    guint first_name, name_count;
    gboolean is_named;
    const char *path; /* once it has been entered */
} Directory;

struct DumpNames {
    Collector *collector;
    const DumpLayout *layout;
    GArray *directories;
    GHashTable *by_inode; /* a directory's index, plus one */
    GArray *names;        /* sorted by inode, once the directories have been added */
    GStringChunk *texts;
    guint64 path_bytes;
    gboolean has_entries; /* the last directory */
    gboolean has_added_directories;
};

DumpNames *dump_names_new(Collector *collector, const DumpLayout *layout)
{
    DumpNames names = {collector,
                       layout,
                       g_array_new(FALSE, FALSE, sizeof(Directory)),
                       g_hash_table_new(NULL, NULL),
                       g_array_new(FALSE, FALSE, sizeof(Name)),
                       .texts = g_string_chunk_new(TEXT_CHUNK)};
    return g_memdup2(&names, sizeof names);
}

void dump_names_free(DumpNames *names)
{
    g_array_unref(names->directories);
    g_hash_table_unref(names->by_inode);
    g_array_unref(names->names);
    g_string_chunk_free(names->texts);
    g_free(names);
}

static Directory *directory_at(const DumpNames *names, guint index)
{
    return &g_array_index(names->directories, Directory, index);
}

static Directory *find_directory(const DumpNames *names, guint32 inode)
{
    guint place = GPOINTER_TO_UINT(g_hash_table_lookup(names->by_inode, GUINT_TO_POINTER(inode)));
    return place ? directory_at(names, place - 1) : NULL;
}

static gboolean has_room(const DumpNames *names, const GArray *array)
{
    if (array->len >= MOST_MEMBERS)
        collector_refuse(names->collector, "it has more than the limit of 5,000,000 names");
    return !names->collector->is_stopped;
}

gboolean dump_names_start_directory(DumpNames *names, guint32 inode, const FileInfo *info)
{
    if (names->has_added_directories || !has_room(names, names->directories))
        return FALSE;
    names->has_entries = FALSE;
    g_array_append_vals(names->directories,
                        &(Directory){inode, *info, .first_name = names->names->len}, 1);
    g_hash_table_insert(names->by_inode, GUINT_TO_POINTER(inode),
                        GUINT_TO_POINTER(names->directories->len));
    return TRUE;
}

static void take_entry(DumpNames *names, guint32 inode, const guint8 *text, gsize longest)
{
    gsize length = strnlen((const char *)text, longest);
    gboolean is_dots = length <= 2 && memcmp(text, "..", length) == 0;
    if (inode < ROOT_INODE || is_dots || !has_room(names, names->names))
        return;
    char *name = g_string_chunk_insert_len(names->texts, (const char *)text, (gssize)length);
    guint index = names->directories->len - 1;
    g_array_append_vals(names->names, &(Name){g_strdelimit(name, "/", '_'), inode, index, FALSE},
                        1);
    directory_at(names, index)->name_count++;
}

/* Takes the entry at `data`, and returns its length, or 0 if the rest of the sector is unusable. */
static gsize take_wide_entry(DumpNames *names, const guint8 *data, gsize left)
{
    const DumpLayout *layout = names->layout;
    gsize length = left >= WIDE_ENTRY_HEAD ? dump_read16(layout, data + 4) : 0;
    if (length < WIDE_ENTRY_HEAD || length % 4)
        return 0;
    gsize name_length = layout->has_new_inodes ? data[7] : dump_read16(layout, data + 6);
    if (name_length <= MIN(MIN(length, left) - WIDE_ENTRY_HEAD, NAME_MAX))
        take_entry(names, dump_read32(layout, data), data + WIDE_ENTRY_HEAD, name_length);
    else if (dump_read32(layout, data))
        collector_note(names->collector, NOTE_REMARK,
                       "a name of inode %u is spoiled, and is left out", dump_read32(layout, data));
    return length;
}

gboolean dump_names_take_entries(DumpNames *names, const guint8 *data, gsize length)
{
    /* Where entries have one length, zeros are free ones; but the first is always ".". */
    gboolean is_sound = names->layout->is_wide || names->has_entries || !length || read_le16(data);
    for (gsize at = 0; !names->layout->is_wide && at + NARROW_ENTRY <= length; at += NARROW_ENTRY)
        take_entry(names, read_le16(data + at), data + at + 2, NARROW_ENTRY - 2);
    for (gsize at = 0; names->layout->is_wide && at < length;) {
        gsize taken = take_wide_entry(names, data + at, length - at);
        is_sound &= taken != 0;
        at += taken ? taken : DISK_SECTOR - at % DISK_SECTOR;
    }
    names->has_entries |= length != 0;
    return is_sound;
}

static char *path_of(DumpNames *names, const Name *name)
{
    const char *above = directory_at(names, name->directory)->path;
    guint64 count = names->collector->archive->member_count;
    char *path = g_strconcat(above, *above ? "/" : "", name->text, NULL);
    if ((names->path_bytes += strlen(path)) > PATH_ALLOWANCE + count * PATH_BYTES_EACH)
        collector_refuse(names->collector, "its paths together are longer than the limit");
    return path;
}

static char *numbered_path(guint32 inode)
{
    return g_strdup_printf("inode%u", inode);
}

static Member *add_member(DumpNames *names, const char *path, const FileInfo *info, Member *same_as)
{
    Member *member = member_add(names->collector, &(MemberFacts){path, .same_as = same_as});
    if (member) {
        member->entry.info = *info;
        member->entry.info.size = 0;
    }
    return member;
}

static void enter(DumpNames *names, Directory *directory, const char *path, GQueue *entered)
{
    const Member *member = add_member(names, path, &directory->info, NULL);
    directory->path = member ? member->entry.path : "";
    g_queue_push_tail(entered, directory);
}

/* A directory that is entered twice could hold itself, so its later names are left out. */
static void follow_name(DumpNames *names, Name *name, GQueue *entered)
{
    Directory *directory = find_directory(names, name->inode);
    if (!directory)
        return;
    name->is_used = TRUE;
    g_autofree char *path = path_of(names, name);
    g_autofree char *numbered = member_path_fits(path) ? NULL : numbered_path(name->inode);
    if (directory->path)
        collector_note(names->collector, NOTE_REMARK,
                       "%s is left out, since it is a second name of the directory /%s", path,
                       directory->path);
    else if (numbered)
        collector_note(names->collector, NOTE_REMARK,
                       "the path of a directory is too long or too deep, so it is %s", numbered);
    if (!directory->path)
        enter(names, directory, numbered ? numbered : path, entered);
}

static void add_tree(DumpNames *names, Directory *top)
{
    GQueue entered = G_QUEUE_INIT;
    g_autofree char *path = top->inode == ROOT_INODE ? g_strdup("") : numbered_path(top->inode);
    enter(names, top, path, &entered);
    for (const Directory *directory; (directory = g_queue_pop_head(&entered));) {
        for (guint i = 0; i < directory->name_count; i++)
            follow_name(names, &g_array_index(names->names, Name, directory->first_name + i),
                        &entered);
    }
}

static gint compare_inodes(gconstpointer a, gconstpointer b)
{
    const Name *left = a, *right = b;
    return (left->inode > right->inode) - (left->inode < right->inode);
}

static void add_directories(DumpNames *names)
{
    if (names->has_added_directories)
        return;
    names->has_added_directories = TRUE;
    for (guint i = 0; i < names->names->len; i++) {
        Directory *directory = find_directory(names, g_array_index(names->names, Name, i).inode);
        if (directory)
            directory->is_named = TRUE;
    }
    if (find_directory(names, ROOT_INODE))
        add_tree(names, find_directory(names, ROOT_INODE));
    /* First the tops of the trees that are cut off; then what only a loop has names for. */
    for (int takes_named = FALSE; takes_named <= TRUE; takes_named++) {
        for (guint i = 0; i < names->directories->len; i++) {
            Directory *directory = directory_at(names, i);
            if (!directory->path && (takes_named || !directory->is_named))
                add_tree(names, directory);
        }
    }
    g_array_sort(names->names, compare_inodes);
}

/* The index of the inode's first name, or of a later inode's. */
static guint find_first_name(const DumpNames *names, guint32 inode)
{
    guint low = 0, high = names->names->len;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        if (g_array_index(names->names, Name, middle).inode < inode)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static Member *add_name(DumpNames *names, const char *path, const FileInfo *info,
                        const char *target, Member *first)
{
    Member *member = add_member(names, path, info, S_ISDIR(info->mode) ? NULL : first);
    if (member && target) {
        member->entry.target = g_string_chunk_insert(names->collector->store->texts, target);
        member->entry.info.size = strlen(target);
    }
    if (first)
        first->entry.has_aliases = TRUE;
    return first ? first : member;
}

Member *dump_names_add(DumpNames *names, guint32 inode, const FileInfo *info, const char *target)
{
    Member *first = NULL;
    add_directories(names);
    for (guint i = find_first_name(names, inode); i < names->names->len; i++) {
        Name *name = &g_array_index(names->names, Name, i);
        if (name->inode != inode || name->is_used)
            break;
        name->is_used = TRUE;
        g_autofree char *path = path_of(names, name);
        first = add_name(names, path, info, target, first);
    }
    g_autofree char *numbered = first ? NULL : numbered_path(inode);
    return first ? first : add_name(names, numbered, info, target, NULL);
}

static gboolean has_bit(const Buffer *bits, guint32 inode)
{
    return (inode - 1) / 8 < bits->length && bits->data[(inode - 1) / 8] >> (inode - 1) % 8 & 1;
}

void dump_names_add_missing(DumpNames *names, const Buffer *due)
{
    Collector *collector = names->collector;
    ViewPlan plan = collector_plain_plan(collector);
    add_directories(names);
    for (guint i = 0; i < names->names->len && !collector->is_stopped; i++) {
        const Name *name = &g_array_index(names->names, Name, i);
        if (name->is_used || (due && !has_bit(due, name->inode)))
            continue;
        g_autofree char *path = path_of(names, name);
        member_begin(collector,
                     member_add(collector, &(MemberFacts){path, .mtime = names->layout->date}),
                     &plan);
        member_fault(collector, "its inode, number %u, is lost, or is on another volume",
                     name->inode);
    }
}
