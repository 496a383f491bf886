/*
 * What the layouts of labeled and CUG volumes have in common: writing blocks and marks while
 * counting the tape that they use. append.c and format.c drive a layout through a Writer.
 */
#pragma once

#include "write/label_paths.h"
#include "write/new_file.h"

typedef struct {
    Volume *volume;
    Medium *medium;
    AppendOptions options;
    guint64 used;   /* bytes on the reel so far */
    guint64 spare;  /* bytes that the present file may take beyond its estimate */
    guint64 blocks; /* written by writer_put_block() since this was last cleared */
    FileLabels labels;
    Description description;
    LabelPaths *label_paths; /* for a labeled volume that is to get files */
} Writer;

/* One way to lay files out on a medium. */
typedef struct {
    /* Records a file at the medium's position, and fills in the entry. */
    gboolean (*put_file)(Writer *writer, const NewFile *file, Entry *entry, GError **error);
    /* Records what ends a volume, flushes, and sets the tail's `closing_hash`. */
    gboolean (*put_end)(Writer *writer, GError **error);
    /* The checksum that the file's entry would have. */
    gboolean (*checksum)(const NewFile *file, guint64 *checksum, GError **error);
} Layout;

extern const Layout labeled_layout, cug_layout;

/* The CUG layout for the CUG dialect, and otherwise the labeled one. */
const Layout *layout_of(const Dialect *dialect);

Writer *writer_new(Volume *volume, const AppendOptions *options);
void writer_free(Writer *writer);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Writer, writer_free)

/* A BlockSink whose context is the writer. */
gboolean writer_put_block(const guint8 *block, gsize length, void *context, GError **error);
gboolean writer_put_mark(Writer *writer, GError **error);

/* The labels and a mark after them, unless `marked` is FALSE. */
gboolean writer_put_labels(Writer *writer, const LabelGroup *group, gboolean marked,
                           GError **error);

/* Fails with ERROR_USAGE if such a medium cannot hold blocks of this length, which may be 0. */
gboolean writer_check_block(const MediumFormat *format, guint32 length, GError **error);

/* The options with the volume's default block length, or what the dialect or medium demands. */
WriteOptions writer_fit_options(const Volume *volume, const WriteOptions *options);
