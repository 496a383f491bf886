#include "scan/torn_end.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "label/cug.h"
#include "read/label_store.h"

enum {
    PIECE = 1024 * 1024,
    LONGEST_USUAL_BLOCK = 65535,
    TRAILER_GROUP = 2, /* the header, the data and the trailer are tape files 0, 1 and 2 */
};

static const char further_labels[] = "it holds further labels, so whole files may lie there";
static const char too_much[] = "it holds more than one torn file can account for";

/* Counts the labels that start and end files, wherever they lie in a stream of bytes. */
typedef struct {
    const Volume *volume;
    Buffer recent; /* bytes at which a label may yet turn out to start */
    guint headers;
    guint trailers;
} Search;

static void search_at(Search *search, const guint8 *bytes)
{
    Label label;
    if (!search->volume->catalog.dialect->labeled) {
        search->headers += cug_starts_header(bytes, CUG_HEADER_SIZE) ? 1 : 0;
        return;
    }
    label_decode(&label, bytes, search->volume->catalog.label_codepage);
    if (!standard_has_file_numbers(&label))
        return;
    search->headers += label_is(&label, "HDR1") ? 1 : 0;
    search->trailers += label_is(&label, "EOF1") || label_is(&label, "EOV1");
}

static void search_feed(Search *search, const guint8 *data, gsize length)
{
    const Codepage *codepage = search->volume->catalog.label_codepage;
    Buffer *recent = &search->recent;
    gsize at = 0;
    buffer_append(recent, data, length);
    for (; at + LABEL_SIZE <= recent->length; at++) {
        guint8 first = codepage ? codepage->ascii[recent->data[at]] : recent->data[at];
        if (search->volume->catalog.dialect->labeled ? first == 'H' || first == 'E' : first == '0')
            search_at(search, recent->data + at);
    }
    buffer_consume(recent, at);
}

/* What reading the end block by block has shown. */
typedef struct {
    Search search;
    guint marks;
    guint trailer_blocks;
    guint64 data_bytes;
    gboolean is_broken;
    gboolean is_cut; /* inside an item */
    Position end;    /* of the last item that could be read */
} Remains;

static void read_items(Volume *volume, Remains *remains)
{
    Medium *medium = volume->last_reel;
    gboolean labeled = volume->catalog.dialect->labeled;
    Item item;
    Label label;
    remains->end = medium->position = volume->catalog.tail.append_at;
    for (medium_read(medium, &item); !item_is_last(&item); medium_read(medium, &item)) {
        gboolean in_trailer = labeled && remains->marks >= TRAILER_GROUP && item_is_data(&item);
        remains->end = medium->position;
        remains->marks += item.kind == ITEM_MARK;
        remains->trailer_blocks += in_trailer ? 1 : 0;
        remains->data_bytes += remains->marks == 1 ? item.length : 0;
        gboolean is_flagged = item.kind == ITEM_BAD &&
                              (!medium_has_bytes(medium) || medium->format->flags_bad_blocks);
        remains->is_broken |=
            (item.fault && !is_flagged) ||
            (in_trailer && !label_from_item(&item, volume->catalog.label_codepage, &label));
        search_feed(&remains->search, item.data, item.length);
    }
    remains->is_broken |= item.kind == ITEM_FAILED;
    remains->is_cut = item.kind == ITEM_CUT;
}

/* Labels that broken framing hides from read_items() still stand in the file. */
static gboolean search_image(const Volume *volume, Search *search)
{
    g_autofree guint8 *piece = g_malloc(PIECE);
    gssize count;
    for (guint64 at = volume->catalog.tail.append_at;
         (count = medium_read_bytes(volume->last_reel, piece, PIECE, at)) > 0; at += (gsize)count)
        search_feed(search, piece, (gsize)count);
    return count == 0;
}

static gboolean ends_in_mark(Medium *image, Position from)
{
    const MediumFormat *format = image->format;
    char last[LABEL_SIZE] = "", zeros[LABEL_SIZE] = "";
    gsize length = format->mark_overhead;
    return image->size - from >= length &&
           medium_read_bytes(image, last, length, image->size - length) == (gssize)length &&
           memcmp(last, format->closing_mark ? format->closing_mark : zeros, length) == 0;
}

/* Whether the bytes after the last whole item could be the start of one more. */
static gboolean is_part_of_one_frame(Medium *image, const Remains *remains, gsize longest)
{
    /* Where a mark is all zeros, data may end so too, but a label cannot. */
    gboolean mark_is_plain = image->format->closing_mark || remains->trailer_blocks;
    return image->size - remains->end < medium_block_cost(image->format, longest) &&
           !(mark_is_plain && ends_in_mark(image, remains->end));
}

static const char *check_amount(Volume *volume, const Remains *remains)
{
    Medium *medium = volume->last_reel;
    g_autofree FileLabels *labels = g_new(FileLabels, 1);
    g_auto(Description) file = {0};
    if (volume->catalog.tail.whole_entries < volume->catalog.entries->len)
        label_store_load(volume, volume->catalog.entries->pdata[volume->catalog.tail.whole_entries],
                         labels, &file);
    gsize block = file.block_length ? file.block_length : LONGEST_USUAL_BLOCK;
    if (file.has_size && file.layout == 'F' && file.original == ORIGINAL_BYTES &&
        remains->data_bytes > file.info.size + block)
        return too_much;
    gboolean in_labels =
        volume->catalog.dialect->labeled && remains->marks != 1 && !volume->catalog.long_labels;
    return !medium_has_bytes(medium) ||
                   is_part_of_one_frame(medium, remains, in_labels ? LABEL_SIZE : block)
               ? NULL
               : too_much;
}

static gboolean has_further_labels(const Search *search, const Remains *remains)
{
    gboolean has_trailer =
        remains->trailer_blocks || (remains->marks == TRAILER_GROUP && remains->is_cut);
    return search->headers > 1 || search->trailers > (has_trailer ? 1U : 0U);
}

static const char *examine(Volume *volume)
{
    Medium *medium = volume->last_reel;
    Remains remains = {.search.volume = volume};
    Search in_image = {.volume = volume};
    read_items(volume, &remains);
    gboolean is_readable = !medium_has_bytes(medium) || search_image(volume, &in_image);
    buffer_clear(&remains.search.recent);
    buffer_clear(&in_image.recent);
    if (!volume->catalog.dialect->labeled && volume->catalog.why_not_appendable)
        return "it shares a block with a whole member";
    if (has_further_labels(&remains.search, &remains) || has_further_labels(&in_image, &remains))
        return further_labels;
    if (remains.is_broken || !is_readable)
        return "it is broken in the middle, and not merely cut short";
    return check_amount(volume, &remains);
}

Position torn_end_start(const Volume *volume)
{
    return volume->catalog.tail.state == TAIL_UNCLOSED ? volume->catalog.tail.marks_at
                                                       : volume->catalog.tail.append_at;
}

void torn_end_examine(Volume *volume)
{
    Tail *tail = &volume->catalog.tail;
    Medium *medium = volume->last_reel;
    if (!volume->catalog.dialect || !tail_may_be_repaired(tail))
        return;
    if (tail->state == TAIL_UNCLOSED &&
        (!medium_has_bytes(medium) || tail->marks_at >= medium->size))
        return; /* adding the marks erases nothing */
    if (!medium_claim(medium, NULL)) {
        tail->why_not_torn = "the image has changed since it was scanned";
    } else {
        tail->why_not_torn = examine(volume);
        medium_release(medium);
    }
    if (tail->why_not_torn)
        tail->state = TAIL_OTHER;
}

/* Makes STEM.removed, or STEM.removed.2 and so on if that exists. */
static int create_numbered(const char *stem, char **name)
{
    for (guint number = 1;; number++) {
        g_free(*name);
        *name = number == 1 ? g_strconcat(stem, ".removed", NULL)
                            : g_strdup_printf("%s.removed.%u", stem, number);
        int fd = open(*name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        if (fd >= 0 || errno != EEXIST)
            return fd;
    }
}

char *torn_end_save(const Volume *volume, GError **error)
{
    Medium *image = volume->last_reel;
    g_autofree char *here = g_path_get_basename(image->path);
    g_autofree char *name = NULL;
    g_autofree guint8 *piece = g_malloc(PIECE);
    /* A diskette's own directory is /dev, which does not last. */
    g_auto(Fd) fd =
        g_file_test(image->path, G_FILE_TEST_IS_REGULAR) ? create_numbered(image->path, &name) : -1;
    if (fd < 0)
        fd = create_numbered(here, &name);
    gssize count = -1;
    for (guint64 at = torn_end_start(volume); fd >= 0; at += (gsize)count) {
        if ((count = medium_read_bytes(image, piece, PIECE, at)) <= 0 ||
            !io_write(fd, piece, (gsize)count))
            break;
    }
    if (count == 0 && fsync(fd) == 0 && io_sync_name(name))
        return g_steal_pointer(&name);
    fail_errno(error, "nothing was changed, because the torn end could not be saved as %s", name);
    if (fd >= 0)
        unlink(name);
    return NULL;
}
