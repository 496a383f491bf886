/*
 * A stand-in for src/medium/syscalls.c. A path that ends in ".drive" is a tape drive that behaves
 * as Linux's st does, with its tape in that file as a SIMH image; blocks flagged there are
 * unreadable. A process can have only one open.
 *
 * $FAKE_DRIVE is a comma-separated list of: empty, protected, rewinding, fixed (block mode is left
 * on), noseek, notell, stays (before a bad block), closefails, limit=BYTES (the largest read),
 * size=BYTES (before early warning), and gate (reads wait while PATH.gate exists). With
 * wait=N, only the reading of item N waits for that, and makes PATH.waiting when it does.
 * It also takes the ways in which real drives and hosts differ:
 *   dat              addresses do not count marks
 *   exabyte          no write between two blocks
 *   reel             a write leaves older blocks further on
 *   unbuffered       no MTWEOFI
 *   no-locate        no MTIOCPOS or MTSEEK
 *   fixed-512        only 512-byte blocks
 *   bad=N            item N is unreadable; with bad-ili=N, reading it gives 0
 *   bad-once=N       item N is unreadable only the first time; with bad-later=N, ever after it
 *   differs-later=N  after the first time, item N reads with no error and one bit changed
 *   recorded-to-end  the tape ends where its data does
 *   loading=N        not ready for the first 3 * N times that it is opened
 *   button           PATH.other is swapped in once PATH.button exists, unless the door is locked
 *   stacker          after an unload, PATH.1, PATH.2 and so on become PATH, each once it exists
 *   power            just switched on: it has 512-byte blocks, and takes only a rewind
 *   encrypted        no block can be read, and the tape stays before it
 *   nolock           the door has no lock
 *   repeat=N,times=M item N is on the tape M times, and stored once; addresses wrap at 2^32
 *   max-transfer=KB  the host adapter's limit
 *   sili, nowait     two of st's options
 *   user, nosysfs    st's options cannot be changed, or cannot be read
 *
 * $FAKE_FAULT is KIND:N, for a fault at the Nth operation from the first write, counting from 0.
 * PATH.motion gets a Motion.
 */
#pragma once

#include <glib.h>

typedef enum {
    FAULT_NONE,
    FAULT_KILL,  /* SIGKILL; st then writes its automatic mark */
    FAULT_POWER, /* the same with no mark */
    FAULT_ERROR, /* EIO, once */
    FAULT_DEAD,  /* EIO from then on */
    FAULT_LATE,  /* writes are lost until the next flush, which fails */
    FAULT_FULL,  /* the medium ends here */
    FAULT_KINDS,
} Fault;

extern const char *const fault_names[FAULT_KINDS];

/* The fault strikes at the operation after the next `operations`. */
void fake_arm(Fault fault, guint operations);
gboolean fake_has_struck(void);

/* Counts an operation, and returns the fault that is in force for it. */
Fault fake_step(gboolean writes);

/* Whether a flush has a late fault to report, which that ends. */
gboolean fake_flush_fails(void);

typedef struct {
    guint64 moved; /* bytes of tape that have passed the head, in either direction */
    guint64 reversals;
    guint64 bytes_read;
    guint64 writes;
    guint64 flushes;
    guint64 seeks;
    guint64 ejected;
    guint64 locked;
} Motion;
