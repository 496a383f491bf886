/* Files as file sections: header labels, records and trailer labels. */
#include <sys/stat.h>

#include "base/checksum.h"
#include "base/report.h"
#include "read/label_hash.h"
#include "read/label_store.h"
#include "write/space.h"
#include "write/writer.h"

typedef struct {
    Encoder encoder;
    Checksum *checksum; /* or NULL */
    Progress *progress;
    gboolean counts; /* towards the progress, which a rehearsal does not */
} Recording;

/* What recording a file would come to. */
typedef struct {
    const MediumFormat *format;
    guint64 cost;
    gboolean holdable;
} Rehearsal;

static gboolean record_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    Recording *recording = context;
    if (recording->checksum)
        checksum_add(recording->checksum, data, length);
    return progress_advance(recording->progress, recording->counts ? length : 0, error) &&
           encoder_feed(&recording->encoder, data, length, error);
}

static gboolean encode_file(const NewFile *file, const Encoding *encoding, BlockSink sink,
                            void *context, Recording *recording, GError **error)
{
    encoder_init(&recording->encoder, encoding, sink, context);
    gboolean encoded = new_file_read(file, record_piece, recording, error) &&
                       encoder_finish(&recording->encoder, error);
    encoder_clear(&recording->encoder);
    return encoded;
}

static gboolean rehearse_block(const guint8 *block, gsize length, void *context,
                               GError **error G_GNUC_UNUSED)
{
    Rehearsal *rehearsal = context;
    rehearsal->cost += medium_block_cost(rehearsal->format, length);
    rehearsal->holdable &= medium_can_hold(rehearsal->format, block, length);
    return TRUE;
}

/* Whether this encoding fits the space, and makes no block that the medium would misread. */
static gboolean rehearse(Writer *writer, const NewFile *file, const Encoding *encoding,
                         gboolean *suits, GError **error)
{
    Rehearsal rehearsal = {writer->medium->format, 0, TRUE};
    Recording recording = {.progress = writer->options.progress};
    gboolean may_overrun = encoding->split == SPLIT_LINES && writer->volume->capacity;
    *suits = TRUE;
    if (!may_overrun && !rehearsal.format->is_reserved)
        return TRUE;
    if (!encode_file(file, encoding, rehearse_block, &rehearsal, &recording, error))
        return FALSE;
    guint64 estimate = volume_data_cost(writer->volume, &writer->options.write, file->info.size);
    *suits = rehearsal.holdable &&
             (rehearsal.cost <= estimate || rehearsal.cost - estimate <= writer->spare);
    return TRUE;
}

/* `profile` is NULL for a file that has no data to look at. */
static gboolean choose_encoding(Writer *writer, const NewFile *file, const TextProfile *profile,
                                Encoding *encoding, GError **error)
{
    const Dialect *dialect = writer->volume->catalog.dialect;
    const WriteOptions *options = &writer->options.write;
    gboolean suits;
    dialect->choose_encoding(options, &file->info, profile, encoding);
    if (!rehearse(writer, file, encoding, &suits, error))
        return FALSE;
    if (!suits && encoding->split == SPLIT_LINES) {
        dialect->choose_encoding(options, &file->info, NULL, encoding);
        if (!rehearse(writer, file, encoding, &suits, error))
            return FALSE;
    }
    if (!suits) { /* a block would look like a tape mark, and none does that starts with a count */
        encoding->format = 'D';
        encoding->record_length = encoding->block_length;
    }
    return TRUE;
}

static void describe_links(const NewFile *file, Description *description)
{
    const Entry *first = file->first_name ? file->first_name->entry : file->recorded_name;
    description->hard_linked = file->hard_linked;
    if (!first)
        return;
    description->link_number = first->number;
    /* Once sequence numbers wrap, the native reader could take this for another file. */
    description->link_sequence = description->number < SEQUENCE_MODULUS ? first->sequence : 0;
}

static void describe(Writer *writer, const NewFile *file, const Encoding *encoding)
{
    const Volume *volume = writer->volume;
    const GPtrArray *entries = volume->catalog.entries;
    const Entry *last = entries->len ? entries->pdata[entries->len - 1] : NULL;
    Description *description = &writer->description;
    description_reset(description);
    g_autofree char *path = new_file_recorded_path(file);
    g_string_assign(description->path, path);
    description->info = file->info;
    description->ebcdic = volume->catalog.dialect->ebcdic;
    description->original = encoding->split == SPLIT_LINES ? ORIGINAL_LINES : ORIGINAL_BYTES;
    description->codepage = encoding->codepage ? encoding->codepage->name : NULL;
    description->form = encoding->form;
    g_strlcpy(description->set_id, volume->catalog.set_id, sizeof description->set_id);
    description->number = entries->len + 1;
    description->sequence =
        (last && last->sequence < SEQUENCE_MODULUS ? last->sequence + 1U : description->number) %
        SEQUENCE_MODULUS;
    description->format = encoding->format;
    description->block_length = encoding->block_length;
    description->record_length = encoding->record_length;
    description->blocking = " BSR"[(encoding->blocked ? 1 : 0) + (encoding->spanned ? 2 : 0)];
    description->commit_id = writer->options.commit_id;
    description->volume_sum = volume->catalog.vol1_hash;
    describe_links(file, description);
}

/* The other system would see rubbish, or other records than it expects. */
static void mention_other_format(const Writer *writer, const NewFile *file,
                                 const TextProfile *profile, const Encoding *encoding)
{
    const Dialect *dialect = writer->volume->catalog.dialect;
    const WriteOptions *options = &writer->options.write;
    g_autofree char *cause = profile && dialect->why_not_as_asked
                                 ? dialect->why_not_as_asked(options, profile, encoding)
                                 : NULL;
    char format[8];
    if (!cause)
        return;
    description_record_format(writer->description.format, writer->description.blocking, format);
    if (encoding->split != SPLIT_LINES)
        report("%s is recorded as binary, not as EBCDIC text: %s", file->path, cause);
    else
        (options->record_format || options->record_length ? report : report_detail)(
            "%s is recorded as %s with lrecl=%u: %s", file->path, format, encoding->record_length,
            cause);
}

static char *choose_label_path(Writer *writer)
{
    const Dialect *dialect = writer->volume->catalog.dialect;
    const char *path = writer->description.path->str;
    char *chosen = label_paths_assign(writer->label_paths, path);
    if (writer->medium->format->only_block && strlen(chosen) > dialect->longest_plain_path)
        report("the path %s has more than %u bytes. ltffs will read it, but ULTRIX ltf stops at "
               "such a path in a plain file. A .tap image does not have this limit.",
               path, dialect->longest_plain_path);
    return chosen;
}

/* Makes the entry from the labels, just as a later scan will. */
static gboolean fill_entry(Writer *writer, const NewFile *file, Entry *entry, GError **error)
{
    Volume *volume = writer->volume;
    FileLabels *labels = &writer->labels;
    Description *description = &writer->description;
    ViewPlan plan;
    catalog_describe(&volume->catalog, labels, description);
    if (!view_plan(description, &(ViewOptions){0}, NULL, 0, &plan, error))
        return FALSE;
    entry_describe(entry, description, volume->options.keep_case);
    entry->decoding = plan.shown.decoding;
    entry->target = g_strdup(file->target);
    entry->section.block_count = description->block_count;
    entry->has_labels = TRUE;
    volume->catalog.has_sound_header = TRUE;
    if (entry->number == 1)
        volume->catalog.first_block_length = description->block_length;
    entry->recheck = RECHECK_CONTENTS;
    entry->has_data = entry->info.size > 0;
    entry->checked = !entry->has_data || file->target;
    entry->fingerprint = label_hash_chain(
        label_hash_chain(catalog_fingerprint(&volume->catalog, volume->catalog.entries->len),
                         &labels->header),
        &labels->trailer);
    label_store_keep(volume, entry, labels, NULL); /* only the extended attributes need them */
    labels->header.count = 0;
    entry->trailer_hash = label_hash_file(labels, volume->catalog.label_codepage);
    entry->trailer_blocks = (guint16)labels->trailer.count;
    return TRUE;
}

static gboolean put_file(Writer *writer, const NewFile *file, Entry *entry, GError **error)
{
    const Dialect *dialect = writer->volume->catalog.dialect;
    g_autoptr(Checksum) checksum = checksum_new();
    Recording recording = {
        .checksum = checksum, .progress = writer->options.progress, .counts = TRUE};
    Encoding encoding;
    TextProfile own;
    const TextProfile *profile = file->profile;
    if (!profile && S_ISREG(file->info.mode) && file->info.size) {
        if (!new_file_profile(file, writer->volume, &writer->options, &own, error))
            return FALSE;
        profile = &own;
    }
    if (!choose_encoding(writer, file, profile, &encoding, error))
        return FALSE;
    describe(writer, file, &encoding);
    mention_other_format(writer, file, profile, &encoding);
    g_autofree char *label_path = choose_label_path(writer);
    writer->description.label_path = label_path;
    writer->description.folds = writer->volume->catalog.dialect->folds;
    dialect_compose_header(dialect, &writer->description, &writer->labels);
    if (!writer_put_labels(writer, &writer->labels.header, TRUE, error))
        return FALSE;

    entry->section.data = writer->medium->position;
    writer->blocks = 0;
    if (!encode_file(file, &encoding, writer_put_block, writer, &recording, error) ||
        !writer_put_mark(writer, error))
        return FALSE;

    entry->section.trailer = writer->medium->position;
    writer->description.checksum = checksum_value(checksum);
    dialect_compose_trailer(dialect, &writer->description, writer->blocks, &writer->labels);
    return writer_put_labels(writer, &writer->labels.trailer, TRUE, error) &&
           fill_entry(writer, file, entry, error);
}

/* What stands between VOL1 and the last mark of a volume with no files. */
static gboolean put_emptiness(Writer *writer, GError **error)
{
    Volume *volume = writer->volume;
    FileLabels *dummy = &writer->labels;
    g_autofree LabelGroup *unused = g_new0(LabelGroup, 1);
    dummy->header.count = dummy->trailer.count = 0;
    dialect_compose_volume(volume->catalog.dialect, volume->catalog.id, "", unused, dummy);
    VolumeTraits traits = {volume->catalog.labels.labels, &dummy->header,
                           volume->catalog.label_codepage != NULL, volume->catalog.long_labels};
    /* An older or foreign VOL1 may not name the dialect, and then a dummy file has to. */
    if (dialect_recognize(&traits) != volume->catalog.dialect &&
        volume->catalog.dialect->system_code)
        dialect_compose_dummy(volume->catalog.id, volume->catalog.dialect->system_code, dummy);
    volume->catalog.tail.closing_hash = label_hash_file(dummy, volume->catalog.label_codepage);
    gboolean is_header_alone = dummy->header.count && !dummy->trailer.count;
    if (!writer_put_labels(writer, &dummy->header, !is_header_alone, error))
        return FALSE;
    return !dummy->trailer.count || (writer_put_mark(writer, error) &&
                                     writer_put_labels(writer, &dummy->trailer, TRUE, error));
}

static gboolean put_end(Writer *writer, GError **error)
{
    writer->volume->catalog.tail.closing_hash = 0;
    return (writer->volume->catalog.entries->len || put_emptiness(writer, error)) &&
           medium_flush(writer->medium, TRUE, error);
}

static gboolean sum_piece(const guint8 *data, gsize length, void *context,
                          GError **error G_GNUC_UNUSED)
{
    checksum_add(context, data, length);
    return TRUE;
}

static gboolean checksum_file(const NewFile *file, guint64 *value, GError **error)
{
    g_autoptr(Checksum) checksum = checksum_new();
    gboolean summed = new_file_read(file, sum_piece, checksum, error);
    *value = checksum_value(checksum);
    return summed;
}

const Layout labeled_layout = {put_file, put_end, checksum_file};
