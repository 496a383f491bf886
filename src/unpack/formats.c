#include "unpack/formats.h"

/* The first that recognizes a file has it. */
static const ArchiveFormat *const formats[] = {
    &iebcopy_format, &vms_backup_format, &vmfplc2_format,       &tape_dump_format,
    &dos11_format,   &tar_format,        &cpio_format,          &tp_format,
    &dump_format,    &xmit_format,       &tops10_backup_format, &tops20_dumper_format,
};

const ArchiveKind compressed_kind = {"compressed", "a compressed archive", "compressed archives",
                                     .needs_all = TRUE};
const ArchiveKind nested_kind = {"nested", "an archive inside another", "archives inside others",
                                 .needs_all = TRUE};
static const ArchiveKind *const other_kinds[] = {&wrapper_format.kind, &compressed_kind,
                                                 &nested_kind};

const ArchiveFormat *formats_recognize(Sample *sample, const ArchiveFormat *last)
{
    for (gsize i = 0; i < G_N_ELEMENTS(formats) && sample->count; i++) {
        sample->follows_its_kind = formats[i] == last;
        if (formats[i]->recognizes(sample))
            return formats[i];
    }
    return NULL;
}

static const ArchiveFormat *recognize_among(const ArchiveFormat *const *choices,
                                            const Buffer *start)
{
    Sample sample = {&(Block){start->data, .length = start->length}, 1,
                     .sound_bytes = start->length};
    for (; *choices && start->length; choices++) {
        if ((*choices)->recognizes(&sample))
            return *choices;
    }
    return NULL;
}

const ArchiveFormat *formats_recognize_expanded(const Buffer *start)
{
    static const ArchiveFormat *const choices[] = {&tar_format, &cpio_format, &dump_format, NULL};
    return recognize_among(choices, start);
}

/* Unix tools open the other kinds where they lie. */
const ArchiveFormat *formats_recognize_member(const Buffer *start)
{
    static const ArchiveFormat *const choices[] = {&xmit_format, &vms_backup_format, NULL};
    return recognize_among(choices, start);
}

const ArchiveKind *formats_kind_at(guint index)
{
    if (index < G_N_ELEMENTS(other_kinds))
        return other_kinds[index];
    index -= (guint)G_N_ELEMENTS(other_kinds);
    return index < G_N_ELEMENTS(formats) ? &formats[index]->kind : NULL;
}
