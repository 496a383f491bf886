/* The first pass over a file's data: it finds the size, builds the index and checks all it can. */
#pragma once

#include "catalog/entry.h"
#include "catalog/view.h"

/* The longest target of a symbolic link. */
#define LONGEST_TARGET 4095

typedef struct Survey Survey;

Survey *survey_new(gboolean on_drive);
void survey_free(Survey *survey);

/* Starts on a file. If the entry has an index already, readers may use it meanwhile. */
void survey_start(Survey *survey, Entry *entry, const ViewPlan *plan);

void survey_item(Survey *survey, Position position, const Item *item);

/* The same for an item that `decoder` has just put out in the shown way, from `start` on. */
void survey_decoded_item(Survey *survey, Position position, const Item *item,
                         const Decoder *decoder, gsize start, const char *fault);

/* Checks the number of blocks against the trailer's, and goes on to the next section. */
void survey_end_section(Survey *survey, guint32 block_count);

/* Records that the file is damaged from here on. The first fault is the one kept. */
void survey_fault(Survey *survey, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* How many bytes of the file have been decoded, and whether a fault has ended that. */
guint64 survey_reach(const Survey *survey);
gboolean survey_has_stopped(const Survey *survey);

guint64 survey_block_count(const Survey *survey);

/* Frees the working memory, for a survey that may rest for long. */
void survey_rest(Survey *survey);

/* Stores the results in the entry, whose checksum must be known by now. Returns the size. */
guint64 survey_finish(Survey *survey);

/* Decodes one item as the survey does. Readers must use this, to get the same bytes. */
const char *survey_decode(Decoder *decoder, const Item *item);
