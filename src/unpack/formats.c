#include "unpack/formats.h"

/* The first that recognizes a file has it. */
static const ArchiveFormat *const formats[] = {
    &iebcopy_format, &vms_backup_format, &vmfplc2_format, &tape_dump_format, &dos11_format,
    &tar_format,     &cpio_format,       &tp_format,      &dump_format,
};

/* Those that no tape file is recognized as by the table. */
static const ArchiveKind *const other_kinds[] = {&wrapper_format.kind};

const ArchiveFormat *formats_recognize(Sample *sample, const ArchiveFormat *last)
{
    for (gsize i = 0; i < G_N_ELEMENTS(formats) && sample->count; i++) {
        sample->follows_its_kind = formats[i] == last;
        if (formats[i]->recognizes(sample))
            return formats[i];
    }
    return NULL;
}

const ArchiveKind *formats_kind_at(guint index)
{
    if (index < G_N_ELEMENTS(other_kinds))
        return other_kinds[index];
    index -= (guint)G_N_ELEMENTS(other_kinds);
    return index < G_N_ELEMENTS(formats) ? &formats[index]->kind : NULL;
}
