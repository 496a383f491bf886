#include "label/crosscheck.h"

#include <sys/stat.h>

#include "base/calendar.h"

/* From the identifier to the sequence number: the part of HDR1 that every system repeats. */
static const Field HDR1_IDENTITY = {5, 31};

static gboolean same_field(const Label *a, const Label *b, Field field)
{
    return memcmp(a->text + field.column - 1, b->text + field.column - 1, field.width) == 0;
}

/* Three-digit years move the block count by up to two columns. */
static gboolean same_but_for_count(const Label *hdr1, const Label *eof1)
{
    guint after = HDR1_SYSTEM.column + 2;
    return same_field(hdr1, eof1, (Field){5, HDR1_BLOCK_COUNT.column - 5}) &&
           same_field(hdr1, eof1, (Field){after, LABEL_SIZE + 1 - after});
}

static gboolean trailer_repeats_header(const FileLabels *labels, gboolean is_ultrix,
                                       gboolean is_ours)
{
    const Label *hdr1 = labels->header.labels, *eof1 = labels->trailer.labels;
    const char *kind = label_is(eof1, "EOV") ? "EOV" : "EOF";
    gboolean exact = is_ultrix || is_ours;
    if (!(exact ? same_but_for_count(hdr1, eof1) : same_field(hdr1, eof1, HDR1_IDENTITY)))
        return FALSE;
    const char last = is_ours ? '9' : '2';
    for (char number = '2'; number <= last; number++) {
        const Label *header = label_find(&labels->header, "HDR", number);
        const Label *trailer = label_find(&labels->trailer, kind, number);
        if (!header != !trailer && (is_ours || (is_ultrix && trailer)))
            return FALSE;
        /* ULTRIX's later trailer labels hold the rest of a long path. */
        if (header && trailer && (number == '2' || !is_ultrix) &&
            !same_field(header, trailer, exact ? LABEL_BODY : HDR2_FORMAT))
            return FALSE;
    }
    return TRUE;
}

/* Whether a standard label could hold `recorded` for `name`: each system has its own stand-ins. */
static gboolean could_stand_for(const char *recorded, const char *name, gsize length)
{
    for (gsize i = 0; i < length; i++) {
        if (recorded[i] == name[i])
            continue;
        gboolean is_stand_in = !g_ascii_isalnum(recorded[i]) || recorded[i] == 'Z';
        if (g_ascii_isalnum(name[i]) ? g_ascii_toupper(name[i]) != g_ascii_toupper(recorded[i])
                                     : !is_stand_in)
            return FALSE;
    }
    return TRUE;
}

/* ltf may drop a path's last character, and ends it at a blank, which the identifier may not. */
static gboolean identifier_fits_path(const Description *file)
{
    const char *name = standard_last_component(file->path->str);
    gsize length = MIN(strlen(name), HDR1_IDENTIFIER.width), recorded = strlen(file->identifier);
    gboolean may_be_cut = file->path->len % LABEL_BODY.width == 36;
    if (file->path_has_more || (may_be_cut && g_str_has_suffix(file->path->str, "/")))
        return TRUE;
    if (recorded + 1 == length && g_str_has_suffix(file->path->str, "/"))
        length--; /* a directory's slash */
    return (recorded == length || (recorded == length + 1 && may_be_cut)) &&
           could_stand_for(file->identifier, name, length);
}

const char *crosscheck_standard(const FileLabels *labels, const Description *standard,
                                gboolean is_ours)
{
    gboolean is_ultrix = *standard->file_type != '\0';
    if (!trailer_repeats_header(labels, is_ultrix, is_ours))
        return "the trailer labels differ from the header labels";
    if (is_ultrix && !identifier_fits_path(standard))
        return "the name in HDR1 does not fit the path";
    return NULL;
}

static gboolean same_name(const Description *standard, const Description *user)
{
    const GString *recorded = standard->path, *path = user->path;
    if (*standard->file_type)
        return recorded->len == path->len && could_stand_for(recorded->str, path->str, path->len);
    if (standard->ebcdic) /* IBM keeps the end of the whole path */
        return recorded->len == MIN(path->len, HDR1_IDENTIFIER.width) &&
               could_stand_for(recorded->str, path->str + path->len - recorded->len, recorded->len);
    g_autofree char *name = standard_interchange_name(path->str, "", '_');
    return (recorded->len == strlen(name) || recorded->len >= LABEL_SIZE - 1) &&
           recorded->len <= strlen(name) && could_stand_for(recorded->str, name, recorded->len);
}

static gboolean same_status(const FileInfo *standard, const FileInfo *user, gboolean has_size)
{
    return standard->mode == user->mode && (!has_size || standard->size == user->size) &&
           standard->uid == MIN(user->uid, ULTRIX_LARGEST_ID) &&
           standard->gid == MIN(user->gid, ULTRIX_LARGEST_ID) &&
           standard->mtime == CLAMP(user->mtime, 0, ULTRIX_LARGEST_NUMBER);
}

const char *crosscheck_user(const Description *standard, const Description *user)
{
    gint64 time = user->info.mtime;
    if (!same_name(standard, user))
        return "the path in its ltffs labels does not fit the standard labels";
    if (*standard->file_type ? !same_status(&standard->info, &user->info, standard->has_size) ||
                                   (standard->link_sequence && !user->link_number)
                             : time >= 0 && time <= ULTRIX_LARGEST_NUMBER &&
                                   standard->info.mtime != time - time % SECONDS_A_DAY)
        return "the attributes in its ltffs labels differ from those in the standard labels";
    return NULL;
}
