/*
 * Lets `ltffs extract` take files from a drive as they pass the head. The tree is not known until
 * the scan is over, so this decides by the recorded names which files may be wanted, and has the
 * scan leave those in an outbox. It may take too many, but a file that it misses costs another
 * pass.
 */
#pragma once

#include "files/extract_file.h"
#include "read/outbox.h"

/* A wants_data() for VolumeOptions: whether the file may turn out to match one of the patterns. */
gboolean one_pass_may_want(const char *recorded_path, const void *patterns);

typedef struct OnePass OnePass;

/* Gives `reading` its outbox. `options` must outlast the result. */
OnePass *one_pass_new(const ExtractOptions *options, VolumeOptions *reading, GError **error);

/* Removes all that was not extracted. */
void one_pass_free(OnePass *pass);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(OnePass, one_pass_free)

/* Between building the tree and extracting it. `placed` is what tree_build() gave. */
void one_pass_end_scan(OnePass *pass, const GArray *placed);
