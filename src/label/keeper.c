#include "label/keeper.h"

#include <sys/stat.h>

enum {
    CRC_SIZE = 4
};

static const Keeper cta = {"CTA", "CTA (the CERN Tape Archive)", KEEPS_SECTIONS, FALSE},
                    castor = {"CASTOR", "CASTOR (CERN's storage manager)", KEEPS_SECTIONS, FALSE},
                    enstore = {"Enstore", "Enstore (Fermilab's storage system)",
                               KEEPS_WRAPPED_FILES, FALSE},
                    osm = {"OSM", "OSM (the Open Storage Manager)", KEEPS_RUNS, TRUE},
                    ltfs = {"LTFS", "LTFS (the Linear Tape File System)", KEEPS_RUNS, TRUE},
                    bacula = {"Bacula", "Bacula (a backup program)", KEEPS_RUNS_AND_LABELS, TRUE},
                    bareos = {"Bareos", "Bareos (a backup program)", KEEPS_RUNS_AND_LABELS, TRUE},
                    netbackup = {"NetBackup", "NetBackup (Veritas's backup program)", KEEPS_RUNS,
                                 TRUE},
                    tsm = {"TSM", "TSM (IBM's Tivoli Storage Manager, now Storage Protect)",
                           KEEPS_SECTIONS, TRUE},
                    hsm = {"Oracle HSM", "Oracle HSM (once called SAM-FS)", KEEPS_RUNS_AND_LABELS,
                           TRUE};

typedef struct {
    gsize offset; /* from 0 */
    const char *text;
} Sign;

/*
 * A row fits if HDR1 has its sign. It also fits if the first block has its sign, and there is no
 * HDR1, or one whose sign is spoiled in one character. A volume label alone proves nothing once
 * another program's files follow it.
 */
static const struct {
    const Keeper *keeper;
    Sign in_vol1, in_hdr1;
    const char *system; /* anyone may give a file that name, so any system code must start so */
    Sign in_unlabeled;
} signs[] = {
    {&cta, .in_vol1 = {37, "CTA           "}, {60, "CTA "}},
    {&castor, .in_vol1 = {37, "CASTOR        "}, {60, "CASTOR "}},
    {&hsm, .in_vol1 = {24, "SAM-FS"}, {60, "SAM-FS"}},
    {&bacula, .in_hdr1 = {4, "BACULA.DATA      "}, "Ba", {36, "Bacula 1.0 immortal"}},
    {&bareos, .in_hdr1 = {4, "BAREOS.DATA      "}, "Ba", {36, "Bareos 2.0 immortal"}},
    {&tsm, .in_hdr1 = {4, "ADSM."}, "ADSM"},
    {&ltfs, .in_vol1 = {10, "L             LTFS "}},
    {&netbackup, .in_vol1 = {112, "ThIs Is A BP tApE hEaDer"}},
    {&enstore, .in_vol1 = {37, "                                          0"}},
    {&enstore, .in_vol1 = {160, "UVL2"}, {4, "/pnfs/"}, "v"},
    {&osm, .in_unlabeled = {161, "\x07\x04\x60"}},
};

const Keeper *keeper_at(guint index)
{
    return index < G_N_ELEMENTS(signs) ? signs[index].keeper : NULL;
}

void first_block_keep(FirstBlock *first, const Item *item)
{
    *first = (FirstBlock){.length = item->length};
    if (item->length)
        memcpy(first->bytes, item->data, MIN(item->length, sizeof first->bytes));
}

static guint count_differences(const void *bytes, Sign sign)
{
    guint count = 0;
    for (gsize i = 0; sign.text && sign.text[i]; i++)
        count += ((const char *)bytes)[sign.offset + i] != sign.text[i];
    return sign.text ? count : G_MAXUINT;
}

static gboolean allows_system(const Label *hdr1, const char *start)
{
    char system[LABEL_SIZE];
    label_copy(hdr1, HDR1_SYSTEM, system);
    return !start || !*system || g_str_has_prefix(system, start);
}

const Keeper *keeper_recognize(const FirstBlock *first, const Label *hdr1)
{
    gboolean has_vol1 = count_differences(first->bytes, (Sign){0, "VOL1"}) <= 1;
    for (gsize i = 0; i < G_N_ELEMENTS(signs); i++) {
        guint in_hdr1 = hdr1 ? count_differences(hdr1->text, signs[i].in_hdr1) : 1;
        Sign in_first = has_vol1 ? signs[i].in_vol1 : signs[i].in_unlabeled;
        if ((in_hdr1 == 0 || (in_hdr1 == 1 && !count_differences(first->bytes, in_first))) &&
            (!hdr1 || allows_system(hdr1, signs[i].system)))
            return signs[i].keeper;
    }
    return NULL;
}

const char *keeper_why_unreadable(const Keeper *keeper, const FirstBlock *first)
{
    if ((keeper != &cta && keeper != &castor) || first->length != LABEL_SIZE + CRC_SIZE)
        return NULL;
    return "the drive has added a four-byte CRC to every block, since its logical block protection "
           "was left on; turn that off, or switch the drive off and on, and read the tape again";
}

static gboolean packs_labels(const Keeper *keeper)
{
    return keeper && keeper->keeping == KEEPS_WRAPPED_FILES;
}

guint keeper_count_labels(const Keeper *keeper, const Item *item)
{
    guint count = 1;
    Label label;
    for (gsize at = LABEL_SIZE; packs_labels(keeper) && at < item->length;
         at += LABEL_SIZE, count++) {
        if (!label_from_item(&(Item){ITEM_BLOCK, item->data + at, item->length - at, NULL}, NULL,
                             &label))
            break;
    }
    return count;
}

gboolean keeper_is_empty_volume(const Keeper *keeper, const Description *first)
{
    return keeper && strcmp(first->identifier, "PRELABEL") == 0;
}

static const Field UHL1_BLOCK_LENGTH = {15, 10}; /* CTA's; the others are Enstore's */
static const Field UHL2_MODE = {35, 4}, UHL2_UID = {39, 10}, UHL2_GID = {49, 10},
                   UHL2_SIZE = {59, 20}, UTL3_SUM_KIND = {27, 2}, UTL3_SUM = {29, 10};

/* Enstore puts the blanks after an owner's digits. */
static guint32 owner_in(const Label *label, Field field)
{
    char text[LABEL_SIZE];
    guint64 number;
    label_copy(label, field, text);
    return g_ascii_string_to_unsigned(text, 10, 0, G_MAXUINT32, &number, NULL) ? (guint32)number
                                                                               : OWNER_UNKNOWN;
}

static void describe_enstore_path(const LabelGroup *header, Description *description)
{
    GString *path = g_string_truncate(description->path, 0);
    const Label *label;
    label_append(header->labels, HDR1_IDENTIFIER, path);
    for (char letter = 'A'; letter <= 'Z' && (label = label_find(header, "UHL", letter)); letter++)
        label_append(label, LABEL_BODY, path);
    g_string_truncate(path, strlen(g_strchomp(path->str)));
    description->folds = FALSE;
}

static void describe_enstore(const FileLabels *labels, Description *description)
{
    const Label *uhl2 = label_find(&labels->header, "UHL", '2');
    const Label *utl3 = label_find(&labels->trailer, "UTL", '3');
    FileInfo *info = &description->info;
    guint64 mode = 0644;
    describe_enstore_path(&labels->header, description);
    description->has_size =
        uhl2 && label_has(uhl2, UHL2_SIZE, "00") && label_number(uhl2, UHL2_SIZE, 10, &info->size);
    if (!description->has_size) {
        description->fault = "its Enstore labels do not give its size";
        return;
    }
    label_number(uhl2, UHL2_MODE, 8, &mode);
    info->mode = S_IFREG | (guint32)mode;
    info->uid = owner_in(uhl2, UHL2_UID);
    info->gid = owner_in(uhl2, UHL2_GID);
    /* Zeros say that it was not computed. */
    description->has_checksum = utl3 && label_has(utl3, UTL3_SUM_KIND, "AD") &&
                                label_number(utl3, UTL3_SUM, 10, &description->checksum) &&
                                description->checksum;
}

void keeper_describe(const Keeper *keeper, const FileLabels *labels, Description *description)
{
    if (!keeper || description->commit_id || description->has_checksum || description->fault)
        return;
    const Label *uhl1 = labels ? label_find(&labels->header, "UHL", '1') : NULL;
    if (labels && packs_labels(keeper) && !uhl1 && description->sequence)
        return; /* Enstore numbers no file, so another program has written this one */
    if (uhl1 && (keeper == &cta || keeper == &castor))
        description->first_block_length = label_decimal(uhl1, UHL1_BLOCK_LENGTH, 0);
    description->is_plain = TRUE;
    description->original = ORIGINAL_BYTES;
    description->layout = 'U';
    description->buffer_offset = 0;
    if (labels && packs_labels(keeper))
        describe_enstore(labels, description);
}
