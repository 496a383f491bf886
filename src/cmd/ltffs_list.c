/* ltffs list */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/escape.h"
#include "base/report.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "files/patterns.h"
#include "read/fields.h"
#include "rescue/inventory.h"
#include "tree/build.h"

typedef struct {
    guint32 bits;
    char letter;
    const char *name;
} Kind;

static const Kind *kind_of(guint32 mode)
{
    static const Kind kinds[] = {{S_IFREG, '-', "file"},         {S_IFDIR, 'd', "directory"},
                                 {S_IFLNK, 'l', "symlink"},      {S_IFCHR, 'c', "character-device"},
                                 {S_IFBLK, 'b', "block-device"}, {S_IFIFO, 'p', "fifo"},
                                 {S_IFSOCK, 's', "socket"}};
    for (gsize i = 0; i < G_N_ELEMENTS(kinds); i++) {
        if (kinds[i].bits == (mode & S_IFMT))
            return &kinds[i];
    }
    return &kinds[0];
}

/* One entry, with what the tree has made of it. */
typedef struct {
    const Entry *entry;
    FileInfo info;
    char *path;
    char *first_name; /* if it is a hard link to an earlier file */
    char date[32];
    const char *sha256; /* or NULL */
} Row;

static void row_clear(Row *row)
{
    g_free(row->path);
    g_free(row->first_name);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Row, row_clear)

/* `first_names` has the first Link so far of each Node that has several. */
static void make_row(const Volume *volume, const Tree *tree, const Placed *placed,
                     GHashTable *first_names, const FilesystemOptions *options, Row *row)
{
    const Link *link = placed->link;
    const Entry *entry = row->entry = placed->entry;
    gboolean is_as_recorded =
        !entry->is_member && !member_store_archive(volume->catalog.members, entry);
    row->info = tree_info(tree, is_as_recorded || !link ? &(Node){.info = (FileInfo *)&entry->info}
                                                        : link->node);
    ownership_apply(&options->ownership, &row->info);
    row->path = link ? link_path(link) : g_strdup(".");
    if (link && link->next_of_node)
        row->first_name = link_path(g_hash_table_lookup(first_names, link->node));
    else if (link && link != link->node->links)
        g_hash_table_insert(first_names, link->node, (gpointer)link);
    time_t time = row->info.mtime;
    struct tm parts;
    if (!gmtime_r(&time, &parts) ||
        !strftime(row->date, sizeof row->date, "%Y-%m-%d %H:%M:%S", &parts))
        g_strlcpy(row->date, "?", sizeof row->date);
}

static void format_mode(guint32 mode, char text[11])
{
    text[0] = kind_of(mode)->letter;
    for (guint i = 0; i < 9; i++)
        text[i + 1] = (char)(mode & (0400U >> i) ? "rwx"[i % 3] : '-');
    for (guint i = 0; i < 3; i++) {
        char *execute = &text[3 * i + 3];
        if (mode & (04000U >> i))
            *execute = (*execute == 'x' ? "sst" : "SST")[i];
    }
    text[10] = '\0';
}

/* Appends a column, set left if `width` is negative. printf() takes four times as long. */
static char *put_column(char *at, const char *text, gsize length, int width)
{
    gsize padding = (gsize)ABS(width) - MIN((gsize)ABS(width), length);
    memset(at, ' ', length + padding + 1);
    memcpy(at + (width > 0 ? padding : 0), text, length);
    return at + length + padding + 1;
}

/* Writes the digits so that they end at `end`, and returns their start. */
static char *digits_before(char *end, guint64 number)
{
    do
        *--end = (char)('0' + number % 10);
    while (number /= 10);
    return end;
}

static void print_row(const Row *row)
{
    const Entry *entry = row->entry;
    char columns[128], mode[11], format[4], digits[24], *end = digits + sizeof digits;
    format_mode(row->info.mode, mode);
    description_record_format(entry->section.format, entry->section.blocking, format);
    const char *traits = entry->is_member ? entry_as_member(entry)->traits : format;
    gsize format_length = MIN(strcspn(traits, "\t"), 7), type_length = strnlen(entry->file_type, 3);
    char *start = digits_before(end, entry_tape_file((Entry *)entry)->number);
    char *at = put_column(put_column(columns, start, (gsize)(end - start), 5), mode, 10, 0);
    *(start = digits_before(end, row->info.gid) - 1) = '/';
    start = digits_before(start, row->info.uid);
    at = put_column(put_column(at, start, (gsize)(end - start), -11), row->date, strlen(row->date),
                    0);
    start = digits_before(end, row->info.size);
    at = put_column(at, start, (gsize)(end - start), 11);
    at = put_column(at, format_length ? traits : "-", MAX(format_length, 1), -3);
    *put_column(at, type_length ? entry->file_type : "-", MAX(type_length, 1), -4) = '\0';
    const char *target = entry->target ? entry->target : row->first_name;
    command_print("%s%s%s%s%s", columns, row->path,
                  entry->target ? " -> "
                  : target      ? " link to "
                                : "",
                  target ? target : "", entry->damage ? " (damaged)" : "");
}

/* A JSON object in the making. Its labels go into an object of their own. */
typedef struct {
    GString *fields;
    GString *labels;
} Object;

static void add_field(const char *name, const char *text, gint64 number, void *context)
{
    GString *fields = ((Object *)context)->fields;
    json_add_key(fields, name);
    if (text)
        escape_append_json(fields, text, -1);
    else
        g_string_append_printf(fields, "%" G_GINT64_FORMAT, number);
}

static void add_label(const char *name, const Label *label, void *context)
{
    GString *labels = ((Object *)context)->labels;
    g_autoptr(GString) text = g_string_sized_new(LABEL_SIZE);
    for (gsize i = 0; i < LABEL_SIZE; i++)
        g_string_append_unichar(text, (guchar)label->text[i]);
    json_add_key(labels, name);
    escape_append_json(labels, text->str, (gssize)text->len);
}

static void add_row(const Row *row, Object *object)
{
    char mode[8];
    g_snprintf(mode, sizeof mode, "%04o", row->info.mode & 07777);
    json_add_path(object->fields, row->path);
    add_field("type", kind_of(row->info.mode)->name, 0, object);
    add_field("mode", mode, 0, object);
    add_field("uid", NULL, row->info.uid, object);
    add_field("gid", NULL, row->info.gid, object);
    add_field("size", NULL, (gint64)row->info.size, object);
    add_field("mtime", NULL, row->info.mtime, object);
    add_field("mtime_nanoseconds", NULL, row->info.nanoseconds, object);
    add_field("date", row->date, 0, object);
    if (S_ISCHR(row->info.mode) || S_ISBLK(row->info.mode))
        add_field("device", NULL, (gint64)row->info.device, object);
    if (row->entry->target)
        add_field("target", row->entry->target, 0, object);
    if (row->first_name)
        add_field("hard_link_to", row->first_name, 0, object);
    json_add_text(object->fields, "sha256", row->sha256);
}

/* Prints the row's object, or with no row the volume's. */
static void print_object(Volume *volume, const Row *row)
{
    g_autoptr(GString) fields = g_string_new(NULL);
    g_autoptr(GString) labels = g_string_new(NULL);
    Object object = {fields, labels};
    Visitor visitor = {add_field, add_label, &object};
    if (row) {
        add_row(row, &object);
        fields_of_entry(volume, row->entry, &visitor);
    } else {
        fields_of_volume(volume, &visitor);
    }
    printf("{%s, \"labels\": {%s}}", fields->str, labels->str);
}

static void print_unreadable(Inventory *inventory, const GError *error)
{
    g_autoptr(GString) object = g_string_new("{");
    inventory_describe(inventory, NULL, object);
    json_add_text(object, "cause", error->message);
    g_string_append(object, ",\n\"volume\": null,\n\"problems\": [");
    escape_append_json(object, error->message, -1);
    printf("%s],\n\"files\": []}\n", object->str);
}

/* `inventory` is NULL unless the listing is JSON. */
static void print_heading(Volume *volume, Inventory *inventory)
{
    if (!inventory) {
        const Keeper *keeper = volume->catalog.keeper;
        command_print("volume %s: %s, %s, %u file%s%s%s", volume_name(volume),
                      catalog_dialect_name(&volume->catalog), volume->last_reel->format->name,
                      volume->catalog.entries->len, plural(volume->catalog.entries->len),
                      keeper ? "; it belongs to " : "", keeper ? keeper->program : "");
        command_print("%5s %-10s %-11s %-19s %11s %-3s %-4s %s", "pos", "mode", "owner",
                      "date (UTC)", "size", "fmt", "type", "path");
        return;
    }
    g_autoptr(GString) problems = g_string_new(NULL);
    for (guint i = 0; i < volume->catalog.problems->len; i++) {
        g_string_append(problems, i ? ", " : "");
        escape_append_json(problems, ((const Problem *)volume->catalog.problems->pdata[i])->text,
                           -1);
    }
    g_autoptr(GString) start = g_string_new("{");
    inventory_describe(inventory, volume, start);
    printf("%s,\n\"volume\": ", start->str);
    print_object(volume, NULL);
    printf(",\n\"problems\": [%s],\n\"files\": [", problems->str);
}

int subcommand_list(int argc, char **argv)
{
    g_auto(Settings) settings = {0};
    gboolean json = FALSE, sums = FALSE;
    const GOptionEntry options[] = {
        {"json", 'j', 0, G_OPTION_ARG_NONE, &json, "Give every field and label, as JSON", NULL},
        {"sums", 0, 0, G_OPTION_ARG_NONE, &sums,
         "The same, but read everything, and give SHA-256 sums", NULL},
        {0}};
    const Syntax syntax = {"ltffs list", "SOURCE [PATTERN...]", "List a volume and its files.",
                           options, FOR_LIST};
    if (!command_parse(&syntax, &argc, &argv, &settings.lists))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    if (!settings_parse(&settings, FOR_LIST, argv[1], &error))
        return command_fail(error, EXIT_USAGE);
    json |= sums;
    g_autoptr(Inventory) inventory =
        json ? inventory_new(argv[1], sums, &settings.filesystem.volume) : NULL;
    g_autoptr(Volume) volume = settings_open_volume(
        &settings, argv[1], json ? inventory_receiver(inventory) : NULL, &error);
    g_autoptr(GArray) placed = g_array_new(FALSE, FALSE, sizeof(Placed));
    g_autoptr(Tree) tree = volume ? tree_build(volume, placed, &error) : NULL;
    if (!tree && json && !error_is(error, ERROR_CANCELLED))
        print_unreadable(inventory, error);
    if (!tree)
        return command_fail(error, EXIT_FAILURE);

    g_autoptr(GHashTable) first_names = g_hash_table_new(NULL, NULL);
    print_heading(volume, inventory);
    const char *const *patterns = (const char *const *)argv + 2;
    g_autofree PatternUse *used = g_new0(PatternUse, (gsize)argc);
    for (guint i = 0, printed = 0; i < placed->len; i++) {
        g_auto(Row) row = {0};
        const Placed *file = &g_array_index(placed, Placed, i);
        make_row(volume, tree, file, first_names, &settings.filesystem, &row);
        if (!patterns_select(patterns, row.path, used))
            continue;
        if (json) {
            /* Of a member's names, only one has the bytes. */
            const Entry *holder =
                file->link && row.entry->is_member ? file->link->node->entry : row.entry;
            row.sha256 = S_ISREG(row.info.mode) ? inventory_sum_of(inventory, holder) : NULL;
            fputs(printed++ ? ",\n" : "\n", stdout);
            print_object(volume, &row);
        } else {
            print_row(&row);
        }
    }
    if (json)
        puts("\n]}");
    fflush(stdout);
    volume_report_problems(volume, G_MAXUINT);
    volume_suggest_more(volume);
    int status = patterns_report_unused(patterns, used) ? EXIT_FAILURE : EXIT_SUCCESS;
    if (status != EXIT_SUCCESS)
        volume_mention_catalog(volume);
    return volume_close(g_steal_pointer(&volume), settings.eject, &error)
               ? status
               : command_fail(error, EXIT_FAILURE);
}
