/* Labels, 80 bytes each: VOL1, a header, and from the first that starts with E, a trailer. */
#include "fuzz.h"
#include "label/dialect.h"
#include "tree/build.h"

static void check_rewriting(const Dialect *dialect, const Description *read)
{
    static FileLabels labels, dummy;
    static LabelGroup volume;
    g_autofree char *path = tree_clean_path(read->path->str);
    g_auto(Description) written = {0};
    g_auto(Description) again = {0};
    if (!*path || S_ISDIR(read->info.mode) || dialect->check_path(path, read->info.mode))
        return;
    description_reset(&written);
    g_string_assign(written.path, path);
    written.info = read->info;
    written.format = 'F';
    written.original = ORIGINAL_BYTES;
    written.commit_id = 1;
    g_autofree char *label_path = dialect->recordable_path ? dialect->recordable_path(path)
                                                           : dialect->recordable_name(path, 1);
    written.label_path = label_path;
    written.folds = dialect->folds;
    volume.count = dummy.header.count = dummy.trailer.count = 0;
    dialect_compose_volume(dialect, "ID", "SERIAL", &volume, &dummy);
    dialect_compose_header(dialect, &written, &labels);
    dialect_compose_trailer(dialect, &written, 0, &labels);
    dialect_describe(volume.labels, dialect->ebcdic, &labels, &again);
    g_assert_cmpuint(labels.header.count + labels.trailer.count, <=, dialect_label_limit(path));
    g_assert_cmpstr(again.path->str, ==, path);
    g_assert_true(file_info_equal(&again.info, &written.info));
}

int LLVMFuzzerTestOneInput(const guint8 *data, size_t size)
{
    static const Dialect *const dialects[] = {&ultrix_dialect, &ultrix3_dialect, &ansi_dialect,
                                              &ansitape_dialect, &ibm_dialect};
    static FileLabels labels;
    g_auto(Description) description = {0};
    Label vol1;
    if (size / LABEL_SIZE < 2)
        return 0;
    label_decode(&vol1, data, NULL);
    labels.header.count = labels.trailer.count = 0;
    for (size_t at = LABEL_SIZE; at + LABEL_SIZE <= size; at += LABEL_SIZE) {
        gboolean in_trailer = labels.trailer.count || (labels.header.count && data[at] == 'E');
        LabelGroup *group = in_trailer ? &labels.trailer : &labels.header;
        if (group->count < LABEL_GROUP_LIMIT)
            label_decode(&group->labels[group->count++], data + at, NULL);
    }
    dialect_describe(&vol1, size % 2 != 0, &labels, &description);
    for (gsize i = 0; i < G_N_ELEMENTS(dialects); i++)
        check_rewriting(dialects[i], &description);
    return 0;
}
