/*
 * The fields of VOL1, HDR1 and HDR2 that all labeled dialects share, with the faults of real
 * writers allowed for. A dialect starts from these functions, and adds what is its own.
 */
#pragma once

#include "label/description.h"

static const Field VOL1_ID = {5, 6}, VOL1_SYSTEM = {25, 13}, VOL1_OWNER = {38, 14},
                   VOL1_VERSION = {80, 1};

static const Field HDR1_IDENTIFIER = {5, 17}, HDR1_SET_ID = {22, 6}, HDR1_SECTION = {28, 4},
                   HDR1_SEQUENCE = {32, 4}, HDR1_GENERATION = {36, 4},
                   HDR1_GENERATION_VERSION = {40, 2}, HDR1_CREATED = {42, 6}, HDR1_EXPIRY = {48, 6},
                   HDR1_SECURITY = {54, 1}, HDR1_BLOCK_COUNT = {55, 6}, HDR1_SYSTEM = {61, 13};

static const Field HDR2_FORMAT = {5, 1}, HDR2_BLOCK_LENGTH = {6, 5}, HDR2_RECORD_LENGTH = {11, 5},
                   HDR2_JOB = {16, 19}, HDR2_CONTROL = {37, 1}, HDR2_BLOCKING = {39, 1},
                   HDR2_BUFFER_OFFSET = {51, 2};

/* All of a label but its name. */
static const Field LABEL_BODY = {5, 76};

#define SYSTEM_ULTRIX "DECULTRIX"
#define SYSTEM_ANSITAPE "UNIXTAPE"
#define SYSTEM_RT11 "DECRT11A"
#define SYSTEM_FILES11 "DECFILE11A"

/*
 * How VOL1's owner starts on volumes that we make. Where nothing else in VOL1 names the dialect,
 * this does, since the readers of those dialects cannot pass a dummy file.
 */
#define OWNER_OURS "LTF-"
#define OWNER_ANSITAPE "LTA-"
#define OWNER_ULTRIX3 "LT3-"
#define OWNER_RT11 "LTR-"

/* What ULTRIX's labels can hold. The rest of a longer path is in the trailer. */
#define ULTRIX_LARGEST_ID 9999
#define ULTRIX_LARGEST_NUMBER G_GINT64_CONSTANT(9999999999)
#define ULTRIX_HEADER_PATH (36 + 6 * 76)

/* HDR2 has zeros for a longer block. */
#define LARGEST_HDR2_LENGTH 99999U

#define BLOCK_COUNT_MODULUS 1000000U
#define SEQUENCE_MODULUS 10000U

/* The labels of one file section. The trailer is empty until it has been read. */
typedef struct {
    LabelGroup header;
    LabelGroup trailer;
} FileLabels;

/* Whether HDR1's system code starts with `system`, even if three-digit years have moved it. */
gboolean standard_system_is(const Label *hdr1, const char *system);

/* Whether a label has the numbers of an HDR1, EOF1 or EOV1, whatever its name. */
gboolean standard_has_file_numbers(const Label *label);

/* From EOF1 or EOV1; NUMBER_UNKNOWN if it is no number. */
guint32 standard_block_count(const Label *trailer);

/* Reads HDR1, the standard part of HDR2, and the trailer's block count. */
void standard_describe(const FileLabels *labels, Description *description);

/* Appends an identifier to the path, without the blanks at its ends and before its dots. */
void standard_set_name(Description *description, const char *name);

/* With a directory's final slash. */
const char *standard_last_component(const char *path);

/* The last component of `path`, in upper case, with `other` for what is not in `allowed` too. */
char *standard_interchange_name(const char *path, const char *allowed, char other);

/* Adds HDR1 and HDR2, to be completed by the dialect; and returns HDR2. */
Label *standard_compose(const Description *description, const char *identifier, const char *system,
                        LabelGroup *header);

/* Adds an EOF label for each HDR label: a copy, with the block count in EOF1. */
void standard_compose_trailer(FileLabels *labels, guint64 blocks);

/* Whether its system ends each file with a trailer. Some from before HDR2 do not. */
gboolean standard_always_ends_files(const Description *file);
