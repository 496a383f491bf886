/*
 * 80-byte labels and the fields in them. A label is held as Latin-1 whatever the tape's character
 * set, so that one piece of code reads ASCII and EBCDIC labels. Its text has no final NUL.
 */
#pragma once

#include "medium/medium.h"
#include "record/codepage.h"

#define LABEL_SIZE 80

/* The most labels in one group. */
#define LABEL_GROUP_LIMIT 256

typedef struct {
    char text[LABEL_SIZE];
} Label;

typedef struct {
    Label labels[LABEL_GROUP_LIMIT];
    guint count;
} LabelGroup;

/* Columns count from 1, as in the standards. */
typedef struct {
    guint column;
    guint width;
} Field;

/* `ebcdic` is the code page of the labels, or NULL for ASCII. */
void label_decode(Label *label, const guint8 *block, const Codepage *ebcdic);
void label_encode(const Label *label, guint8 block[LABEL_SIZE], const Codepage *ebcdic);

/* Whether the item has the shape of a label: 80 bytes or more, with a name that may be spoiled. */
gboolean label_from_item(const Item *item, const Codepage *ebcdic, Label *label);

/* The same in whichever character set it is; `*ebcdic` is left NULL for ASCII. */
gboolean label_from_any_item(const Item *item, const Codepage **ebcdic, Label *label);

/* Whether the label starts with `prefix`, such as "HDR1" or "UHL". */
static inline gboolean label_is(const Label *label, const char *prefix)
{
    return memcmp(label->text, prefix, strlen(prefix)) == 0;
}

/* Whether the label starts with `prefix` but for at most one character, as a spoiled one may. */
gboolean label_is_nearly(const Label *label, const char *prefix);

/* The first label of this kind, such as "HDR", and number; or NULL. */
const Label *label_find(const LabelGroup *group, const char *kind, char number);

/* Adds a label that is blank after its first four columns. The group must have space. */
Label *label_add(LabelGroup *group, const char *kind, char number);

/* Adds the first `count` labels of a block. FALSE if the group has no space for them. */
gboolean label_add_block(LabelGroup *group, const guint8 *block, guint count,
                         const Codepage *ebcdic);

/* These are inline because a scan calls them dozens of times a file, mostly with fixed fields. */
static inline char label_char(const Label *label, Field field)
{
    return label->text[field.column - 1];
}

static inline gboolean label_has(const Label *label, Field field, const char *prefix)
{
    return memcmp(label->text + field.column - 1, prefix, strlen(prefix)) == 0;
}

/* FALSE unless the field is digits, perhaps after blanks. */
static inline gboolean label_number(const Label *label, Field field, guint base, guint64 *value)
{
    const char *text = label->text + field.column - 1, *end = text + field.width;
    while (text < end - 1 && *text == ' ')
        text++;
    guint64 number = 0;
    for (; text < end; text++) {
        guint digit = (guint)(*text - '0');
        if (digit >= base)
            return FALSE;
        number = number * base + digit;
    }
    *value = number;
    return TRUE;
}

/* The field as a decimal number, or `otherwise`. */
static inline guint32 label_decimal(const Label *label, Field field, guint32 otherwise)
{
    guint64 value;
    return label_number(label, field, 10, &value) ? (guint32)value : otherwise;
}

/* Appends the field as it is, but for NULs, which become blanks. */
void label_append(const Label *label, Field field, GString *out);

/* Copies the field without the blanks around it. `text` must have space for its width and a NUL. */
void label_copy(const Label *label, Field field, char *text);

/* Writes at most the field's width of `text`, and returns what is left of that. */
const char *label_put(Label *label, Field field, const char *text);
void label_put_char(Label *label, Field field, char character);

/* Writes the low digits of `value` that fit. */
void label_put_number(Label *label, Field field, guint base, guint64 value);

/* The field as it lies when an earlier one has overflowed by `columns`. */
static inline Field field_moved(Field field, guint columns)
{
    return (Field){field.column + columns, field.width};
}
