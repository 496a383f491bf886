#include "drive/streamer.h"

#include "drive/memory.h"
#include "drive/scheduler.h"
#include "medium/syscalls.h"

typedef struct {
    Medium medium;
    MediumFormat format;
    Drive *drive;
    Scheduler *scheduler;
    guint claims;
} Streamer;

typedef struct {
    Medium medium;
    Scheduler *scheduler;
    CachedRun run;
} StreamReader;

const MediumFormat drive_format = {.name = "drive", .max_block = MEDIUM_MAX_BLOCK};

static void reader_read(Medium *medium, Item *item)
{
    StreamReader *reader = (StreamReader *)medium;
    if (medium->read_hint) /* a new request: a commit may have changed what was copied */
        reader->run.bytes.length = medium->read_hint = 0;
    scheduler_fetch(reader->scheduler, medium->position, &reader->run, item);
    medium->position = drive_position_after(medium->position, item->kind);
}

static gboolean reader_close(Medium *medium, gboolean eject G_GNUC_UNUSED,
                             GError **error G_GNUC_UNUSED)
{
    buffer_clear(&((StreamReader *)medium)->run.bytes);
    g_free(medium);
    return TRUE;
}

static Medium *streamer_open_reader(Medium *medium)
{
    static const MediumOps reader_ops = {.read = reader_read, .close = reader_close};
    StreamReader *reader = g_new0(StreamReader, 1);
    reader->medium = (Medium){
        .ops = &reader_ops, .format = &drive_format, .path = medium->path, .is_drive = TRUE};
    reader->scheduler = ((Streamer *)medium)->scheduler;
    return &reader->medium;
}

static void streamer_read(Medium *medium, Item *item)
{
    Streamer *streamer = (Streamer *)medium;
    Position position = medium->position;
    drive_read(streamer->drive, &medium->position, item);
    medium->taken_block = streamer->drive->device->taken_size;
    scheduler_note_read(streamer->scheduler, position, item);
}

static guint64 streamer_skip_file(Medium *medium, Item *item)
{
    Streamer *streamer = (Streamer *)medium;
    drive_skip_file(streamer->drive, &medium->position, item);
    return 0;
}

static void start_write(Streamer *streamer)
{
    g_assert(streamer->claims > 0); /* or a reader could move the tape meanwhile */
    if (!streamer->drive->writing || streamer->drive->head.position != streamer->medium.position)
        scheduler_forget_from(streamer->scheduler, streamer->medium.position);
}

static gboolean end_write(Streamer *streamer, gboolean written)
{
    streamer->medium.in_doubt |= !written && streamer->drive->head.certainty == HEAD_LOST;
    return written;
}

static gboolean streamer_write(Medium *medium, const Item *item, GError **error)
{
    Streamer *streamer = (Streamer *)medium;
    Position position = medium->position;
    start_write(streamer);
    gboolean written = item->kind == ITEM_MARK
                           ? drive_write_marks(streamer->drive, &medium->position, 1, FALSE, error)
                           : drive_write_block(streamer->drive, &medium->position, item, error);
    if (written)
        scheduler_note_written(streamer->scheduler, position, item);
    return end_write(streamer, written);
}

static gboolean streamer_flush(Medium *medium, gboolean with_mark, GError **error)
{
    Streamer *streamer = (Streamer *)medium;
    start_write(streamer);
    int marks = with_mark ? 1 : 0;
    return end_write(streamer,
                     drive_write_marks(streamer->drive, &medium->position, marks, TRUE, error));
}

static gboolean streamer_claim(Medium *medium, GError **error G_GNUC_UNUSED)
{
    Streamer *streamer = (Streamer *)medium;
    if (streamer->claims++ == 0)
        scheduler_pause(streamer->scheduler);
    return TRUE;
}

static void streamer_release(Medium *medium)
{
    Streamer *streamer = (Streamer *)medium;
    if (--streamer->claims == 0)
        scheduler_resume(streamer->scheduler, medium->position);
}

gboolean streamer_save_memory(Medium *medium, Position end, PieceConsumer consume, void *context)
{
    const Streamer *streamer = (Streamer *)medium;
    return memory_save(streamer->drive, scheduler_sums(streamer->scheduler), end, consume, context);
}

guint64 streamer_hash_witnesses(Medium *medium, Position end)
{
    return memory_hash_witnesses(scheduler_sums(((Streamer *)medium)->scheduler), end);
}

gboolean streamer_recall(Medium *medium, Region saved, Position end, guint *journeys)
{
    const Streamer *streamer = (Streamer *)medium;
    if (!memory_recall(streamer->drive, scheduler_sums(streamer->scheduler), saved, end, journeys))
        return FALSE;
    scheduler_note_recalled(streamer->scheduler, end);
    return TRUE;
}

static CacheState streamer_cache_state(Medium *medium)
{
    return scheduler_cache_state(((Streamer *)medium)->scheduler);
}

static gboolean streamer_close(Medium *medium, gboolean eject, GError **error)
{
    Streamer *streamer = (Streamer *)medium;
    scheduler_free(streamer->scheduler);
    gboolean closed = drive_close(streamer->drive, eject, error);
    g_free((char *)medium->path);
    g_free(streamer);
    return closed;
}

Medium *streamer_open(const char *path, const MediumOptions *options, GError **error)
{
    static const MediumOps ops = {
        .read = streamer_read,
        .skip_file = streamer_skip_file,
        .write = streamer_write,
        .flush = streamer_flush,
        .claim = streamer_claim,
        .release = streamer_release,
        .open_reader = streamer_open_reader,
        .cache_state = streamer_cache_state,
        .close = streamer_close,
    };
    Drive *drive = drive_open(path, options, error);
    if (!drive)
        return NULL;
    BlockCache *cache = block_cache_new(options->cache_size, options->cache_directory, error);
    if (!cache) {
        drive_close(drive, FALSE, NULL);
        return NULL;
    }
    Streamer *streamer = g_new0(Streamer, 1);
    streamer->format = drive_format;
    streamer->format.only_block = drive->device->fixed_block;
    streamer->format.has_fixed_blocks = streamer->format.only_block != 0;
    streamer->medium = (Medium){
        .ops = &ops, .format = &streamer->format, .path = g_strdup(path), .is_drive = TRUE};
    if (options->access != MEDIUM_READ && drive->device->write_protected)
        streamer->medium.why_unwritable = "the tape is write-protected";
    g_autofree char *model = sys_tape_model(drive->device->fd);
    streamer->medium.model = g_intern_string(model);
    streamer->drive = drive;
    streamer->scheduler = scheduler_new(drive, cache, item_sums_new(options->cache_directory));
    return &streamer->medium;
}
