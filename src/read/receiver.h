/*
 * Takes the files and their bytes as the scan finds them, so that extraction needs one pass. The
 * calls about members come from their parser's thread, while the scan's own only feeds its sinks.
 */
#pragma once

#include "catalog/members.h"
#include "read/pipeline.h"

typedef struct Receiver Receiver;
struct Receiver {
    /* Whether the file's bytes may be needed. If not, the scan may space over them. */
    gboolean (*wants)(Receiver *receiver, const Entry *entry);
    Sink *(*open)(Receiver *receiver, const Entry *entry);
    /* The entry is complete. Takes over `bytes`, which may be NULL or go past the good ones. */
    void (*add)(Receiver *receiver, Entry *entry, Sink *bytes);

    /* The present tape file is an archive, whose members will be added before it. */
    void (*begin_archive)(Receiver *receiver, const Archive *archive);
    /* It stays one file after all, so its members are void. */
    void (*drop_archive)(Receiver *receiver);
    /* One of its members has a new path, or has turned out to be damaged. */
    void (*rename)(Receiver *receiver, const Member *member);
    void (*condemn)(Receiver *receiver, const Member *member);

    /* Optional: gets each item that the scan has just read at `at`, some of them twice. */
    void (*see)(Receiver *receiver, const Medium *medium, Position at, const Item *item);

    gboolean has_enough; /* it needs no later tape file, so the scan is to end with no error */
    gint has_stopped;    /* it can take no more, so the scan is to end; read atomically */
};

/* NULL if there is no receiver, or it does not want the bytes. */
static inline Sink *receiver_open(Receiver *receiver, const Entry *entry)
{
    return receiver && receiver->wants(receiver, entry) ? receiver->open(receiver, entry) : NULL;
}
