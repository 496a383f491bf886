/*
 * What a format's parser calls to record what it finds in one archive. It adds members, and then
 * for one member at a time gives the chunks that hold its data. Each chunk goes through the same
 * check as a tape file's blocks, which finds the member's size. It all runs in the parser's thread.
 */
#pragma once

#include "archive/feed.h"
#include "read/check.h"
#include "read/volume.h"

/* How a parser can tell that a block is gone without a trace. */
typedef enum {
    LOSS_SPOILS_MEMBER, /* the member that had it comes out short, or what follows it is wrong */
    LOSS_IS_NUMBERED,   /* numbers in the archive show where it was */
    LOSS_SHIFTS_ALL,    /* it cannot, and all later members get wrong bytes */
} LossSign;

/* Sees the stored bytes of each member, to find those that are archives themselves. */
typedef struct Watcher Watcher;
struct Watcher {
    void (*take)(Watcher *watcher, const Block *chunk); /* or a fault, with no bytes */
    /* It `is_trusted` unless some of the bytes before a fault may be wrong. */
    void (*end)(Watcher *watcher, Member *member, gboolean is_trusted);
    void (*free)(Watcher *watcher);
    gboolean sees_archive; /* in the present member */
};

typedef struct {
    /* What a parser may look at: */
    const VolumeOptions *options;
    gint64 mtime;        /* the tape file's, unless the parser learns of a better one */
    gboolean has_labels; /* which will count its blocks */
    gboolean is_cut;     /* once the feed has ended: the tape file itself has no proper end */
    /* What it may set: */
    LossSign loss_sign;
    gboolean ends_checked; /* numbered blocks: the last one is there, as its check shows */
    gboolean is_complete;  /* it has seen the archive's end, so no member is missing unnoticed */

    MemberStore *store;
    Archive *archive;
    Receiver *receiver;    /* or NULL */
    guint32 delivered;     /* how many members that has */
    Watcher *watcher;      /* or NULL */
    guint depth;           /* how many archives lie around this one */
    guint32 numbered_from; /* the number before its first member's */
    guint unopened;        /* members that are archives, and that the options leave closed */
    DataCheck *check;
    Member *member; /* whose data is being given, or NULL */
    guint32 chunks; /* of that member */
    Scratch backlog;
    Buffer loaded;      /* the block last taken from there */
    GHashTable *newest; /* by path, a GSList of the members that have its highest version */
    GPtrArray *suspects;
    GPtrArray *notes; /* Problem */
    guint repairs;
    guint32 members_before_loss; /* the first that was noted; G_MAXUINT32 until then */
    const char *refusal;         /* static: why the archive stays one file */
    gboolean is_stopped;
    gboolean lacks_room; /* a temporary file has failed */
} Collector;

/* The caller keeps `archive`. `receiver` may be NULL. */
void collector_init(Collector *collector, const VolumeOptions *options, MemberStore *store,
                    Archive *archive, Receiver *receiver);
void collector_clear(Collector *collector);

/* Gives the receiver the members that it does not have yet. */
void collector_deliver(Collector *collector);

/* Each text but the path may be NULL. */
typedef struct {
    const char *path;
    const char *recorded_path;
    gboolean folds; /* its system has no lower case */
    gint64 mtime;
    const char *record_format;
    guint32 record_length;
    const char *owner;
    guint32 version; /* as a Member has it */
    Member *same_as; /* the member just added, if this is another name for it */
} MemberFacts;

/* Whether a path is within the limits. If not, its member gets a number for a name. */
gboolean member_path_fits(const char *path);

/* Ends the member before, and adds an empty regular file. NULL once the archive is stopped. */
Member *member_add(Collector *collector, const MemberFacts *facts);

/* The archive's member at `index`, from 0. */
Member *collector_member(const Collector *collector, guint32 index);

/* Starts on a member's data. These do nothing while there is no member. */
void member_begin(Collector *collector, Member *member, const ViewPlan *plan);
void member_chunk(Collector *collector, guint64 offset, const guint8 *data, gsize length);

/* The members so far are complete, and only member_condemn() may still change them. */
void member_end(Collector *collector);

/* Gives the member `length` zeros that the archive does not store. */
void member_hole(Collector *collector, guint64 length);

/* The same for a hole whose map takes tape in proportion to it, so that it needs no limit. */
void member_mapped_hole(Collector *collector, guint64 length);

/* The member's data is damaged from here on. */
void member_fault(Collector *collector, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* The same for a block with a fault, whose number in the tape file is `number`. */
void member_fault_at(Collector *collector, guint64 number, const char *fault);

/* The same from an earlier byte on, for a member that is shown as it is stored. */
void member_doubt_from(Collector *collector, guint64 offset, const char *cause);

/* Whether a fault is known by now. */
gboolean member_is_damaged(const Collector *collector, const Member *member);

/* None of the member's bytes can be trusted. It may be the present one, or an earlier one. */
void member_condemn(Collector *collector, Member *member, const char *cause);

void collector_condemn_all(Collector *collector, const char *cause);

/* Whether any member is damaged, or may be missing. Archives inside members do not count. */
gboolean collector_has_loss(const Collector *collector);

/* A block of it may be missing. It is condemned, unless the tape's labels show that none is. */
void member_suspect(Collector *collector, Member *member);

/* The plan for bytes that are shown as they are in every view. */
ViewPlan collector_plain_plan(const Collector *collector);

/* The plan for an IBM data set. Stops the archive if the code page is missing. */
ViewPlan collector_ebcdic_plan(Collector *collector, char layout, guint32 record_length);

/* A blank-padded EBCDIC name. */
char *collector_ebcdic_name(const guint8 *name, gsize length);

typedef enum {
    NOTE_REMARK,
    NOTE_REPAIR, /* the tape is damaged, but nothing is lost */
    NOTE_LOSS,
    NOTE_INNER_LOSS, /* in an archive inside this one, which says nothing of this one */
} NoteKind;

void collector_note(Collector *collector, NoteKind kind, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/*
 * The archive cannot be read on, for a reason such as "it is encrypted". Near its start it then
 * stays one file. Later, the members so far are kept, and the rest is reported as lost.
 */
void collector_refuse(Collector *collector, const char *why);

#define COLLECTOR_NO_ROOM "a temporary file cannot be used; see TMPDIR"

/* How far into an archive a refusal still leaves it one file. */
#define COLLECTOR_TRIAL (16 * 1024 * 1024)

/* The backlog keeps a member's blocks until it is known how to decode them. */
void backlog_add(Collector *collector, const Block *block);

/* Gives the block at `*place`, which starts at 0, and moves that on. FALSE after the last. */
gboolean backlog_next(Collector *collector, guint64 *place, Block *block);

/* Keeps bytes that were rebuilt, and gives their offset for member_chunk(). */
gboolean collector_keep_patch(Collector *collector, const guint8 *data, gsize length,
                              guint64 *offset);

/* Seconds since 1970, or -1 if that is no time. With a `month` of 0, `day` is in the year. */
gint64 collector_time(guint year, guint month, guint day, guint hour, guint minute, guint second);

/* Two decimal digits in a byte; or a number too large for any part of a date. */
static inline guint from_bcd(guint8 byte)
{
    return byte >> 4 > 9 || (byte & 15) > 9 ? 99999 : (byte >> 4) * 10U + (byte & 15U);
}
