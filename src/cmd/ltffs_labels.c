/* ltffs labels */
#include <stdio.h>
#include <stdlib.h>

#include "base/escape.h"
#include "base/report.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "tape/medium_open.h"

enum {
    GLIMPSE = 32
};

/* A tape as it goes by. Unlike a scan, this assumes no structure and stops at no logical end. */
typedef struct {
    guint64 file;
    guint64 block;
    gboolean in_labels;
    gboolean after_header;
    gboolean after_noise;     /* this tape file has had only short blocks so far */
    const Codepage *codepage; /* of the present label group */
    Label vol1;
    FileLabels labels;

    guint64 run_blocks; /* data blocks not yet printed */
    guint64 run_bytes;
    gsize shortest, longest;
    guint8 glimpse[GLIMPSE];
    gsize glimpse_length;
} Map;

static void print_glimpse(const Map *map, const char *name, const Codepage *codepage)
{
    char text[GLIMPSE + 1] = "";
    for (gsize i = 0; i < map->glimpse_length; i++) {
        guint8 byte = codepage ? codepage->ascii[map->glimpse[i]] : map->glimpse[i];
        text[i] = (char)(g_ascii_isprint(byte) && byte != '\\' ? byte : '.');
    }
    command_print("%16s%-7s|%s|", "", name, text);
}

static void print_run(Map *map)
{
    if (!map->run_blocks)
        return;
    g_autofree char *lengths = map->shortest == map->longest
                                   ? g_strdup_printf("%zu", map->longest)
                                   : g_strdup_printf("%zu to %zu", map->shortest, map->longest);
    command_print("%5" G_GUINT64_FORMAT " %7" G_GUINT64_FORMAT "  data: %" G_GUINT64_FORMAT
                  " block%s of %s bytes, %" G_GUINT64_FORMAT " in all",
                  map->file, map->block - map->run_blocks, map->run_blocks, plural(map->run_blocks),
                  lengths, map->run_bytes);
    const Codepage *ebcdic = codepage_get(CODEPAGE_DEFAULT, NULL);
    print_glimpse(map, "ASCII", NULL);
    if (ebcdic)
        print_glimpse(map, "EBCDIC", ebcdic);
    map->run_blocks = map->run_bytes = 0;
}

static void add_to_run(Map *map, const Item *item)
{
    if (!map->run_blocks++) {
        map->shortest = map->longest = item->length;
        map->glimpse_length = MIN(item->length, GLIMPSE);
        memcpy(map->glimpse, item->data, map->glimpse_length);
    }
    map->shortest = MIN(map->shortest, item->length);
    map->longest = MAX(map->longest, item->length);
    map->run_bytes += item->length;
}

static void print_event(Map *map, const char *escaped_text)
{
    print_run(map);
    printf("%5" G_GUINT64_FORMAT " %7" G_GUINT64_FORMAT "  %s\n", map->file, map->block,
           escaped_text);
}

static void print_field(const char *name, const char *text, gint64 number,
                        void *context G_GNUC_UNUSED)
{
    if (text)
        command_print("%16s%s: %s", "", name, text);
    else
        command_print("%16s%s: %" G_GINT64_FORMAT, "", name, number);
}

/* At a mark: decodes a header, or the count in a trailer. */
static void explain_group(Map *map)
{
    FileLabels *labels = &map->labels;
    g_auto(Description) description = {0};
    map->after_header = labels->header.count && !labels->trailer.count;
    if (map->after_header) {
        dialect_describe(&map->vol1, map->codepage != NULL, labels, &description);
        g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(description.info.mtime);
        g_autofree char *text = date ? g_date_time_format(date, "%F %T") : NULL;
        description_visit(&description, print_field, NULL);
        if (text && description.info.mtime)
            print_field("date", text, 0, NULL);
    } else if (labels->trailer.count) {
        labels->header.labels[0] = labels->trailer.labels[0];
        labels->header.count = 1;
        dialect_describe(&map->vol1, map->codepage != NULL, labels, &description);
        if (description.block_count != NUMBER_UNKNOWN)
            print_field("block_count", NULL, description.block_count, NULL);
    }
    labels->header.count = labels->trailer.count = 0;
}

/* Labels are known by position: they start a tape file that does not follow a header. */
static gboolean starts_labels(Map *map, const Item *item)
{
    Label label;
    return !map->after_header && label_from_any_item(item, &map->codepage, &label) &&
           (label_is(&label, "VOL1") || label_is(&label, "HDR1") || label_is(&label, "EOF1") ||
            label_is(&label, "EOV1"));
}

static void take_label(Map *map, const Item *item, const Label *label)
{
    LabelGroup *header = &map->labels.header, *trailer = &map->labels.trailer;
    g_autofree char *text = escape_for_terminal(label->text, LABEL_SIZE);
    g_autoptr(GString) line = g_string_new(g_strchomp(text));
    if (map->codepage)
        g_string_append(line, "  (EBCDIC)");
    if (item->length > LABEL_SIZE)
        g_string_append_printf(line, "  (in a block of %zu bytes)", item->length);
    print_event(map, line->str);
    if (label_is(label, "VOL1"))
        map->vol1 = *label;
    LabelGroup *group = header->count || label_is(label, "HDR1")  ? header
                        : trailer->count || label_is(label, "EO") ? trailer
                                                                  : NULL;
    if (group && group->count < LABEL_GROUP_LIMIT)
        group->labels[group->count++] = *label;
}

/* See ITEM_EXTRA in simh.c: a word whose top bits are the class, and then the record. */
static void print_extra(Map *map, const Item *item)
{
    g_autofree char *start = escape_for_terminal((const char *)item->data + 4,
                                                 (gssize)MIN(item->length - 4, LABEL_SIZE));
    g_autofree char *text =
        g_strdup_printf("not on the tape: a record of class %X and %zu bytes%s%s",
                        (guint)item->data[3] >> 4, item->length - 4, *start ? ": " : "", start);
    print_event(map, text);
}

static void take_item(Map *map, const Item *item)
{
    Label label;
    if (item->kind == ITEM_MARK) {
        print_run(map);
        explain_group(map);
        print_event(map, "tape mark");
        map->file++;
        map->block = 1;
        return;
    }
    if (item->kind == ITEM_EXTRA) {
        print_extra(map, item);
        return;
    }
    if (map->block == 1 || map->after_noise)
        map->in_labels = starts_labels(map, item);
    map->after_noise = (map->block == 1 || map->after_noise) && item_is_short(item);
    if (item->fault) {
        g_autofree char *text =
            g_strdup_printf("bad block of %zu bytes: %s", item->length, item->fault);
        print_event(map, text);
    } else if (map->in_labels && label_from_item(item, map->codepage, &label)) {
        take_label(map, item, &label);
    } else {
        add_to_run(map, item);
    }
    map->block++;
}

static gboolean map_medium(const char *path, const Settings *settings, GError **error)
{
    g_autoptr(Medium) medium = medium_open(path, &settings->filesystem.volume.medium, error);
    if (!medium || !medium_claim(medium, error))
        return FALSE;
    settings_warn(settings, medium, NULL, FALSE);
    g_autofree Map *map = g_new0(Map, 1);
    map->file = map->block = 1;
    command_print("%5s %7s  %s", "file", "block", path);
    Item item;
    for (medium_read(medium, &item); !item_is_last(&item); medium_read(medium, &item))
        take_item(map, &item);
    g_autofree char *end = g_strdup_printf(
        "%s (%s)", item.fault ? item.fault : "end of recorded data", medium->format->name);
    print_event(map, end);
    if (medium->left_out)
        print_event(map, medium->left_out);
    medium_release(medium);
    return item.kind != ITEM_FAILED || fail(error, ERROR_IO, "%s: %s", path, item.fault);
}

int subcommand_labels(int argc, char **argv)
{
    g_auto(Settings) settings = {0};
    const Syntax syntax = {"ltffs labels", "SOURCE",
                           "Map a tape's labels, blocks and marks, up to the end of recorded data.",
                           NULL, FOR_LABELS};
    if (!command_parse(&syntax, &argc, &argv, &settings.lists))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    if (!settings_parse(&settings, FOR_LABELS, argv[1], &error))
        return command_fail(error, EXIT_USAGE);
    settings.filesystem.volume.medium.shows_extras = TRUE;
    g_auto(GStrv) paths = volume_split_source(argv[1]);
    for (char **path = paths; *path; path++) {
        if (!map_medium(*path, &settings, &error))
            return command_fail(error, EXIT_FAILURE);
    }
    return EXIT_SUCCESS;
}
