#include "label/label.h"

void label_decode(Label *label, const guint8 *block, const Codepage *ebcdic)
{
    memcpy(label->text, block, LABEL_SIZE);
    for (gsize i = 0; ebcdic && i < LABEL_SIZE; i++)
        label->text[i] = (char)ebcdic->unicode[block[i]];
}

void label_encode(const Label *label, guint8 block[LABEL_SIZE], const Codepage *ebcdic)
{
    memcpy(block, label->text, LABEL_SIZE);
    for (gsize i = 0; ebcdic && i < LABEL_SIZE; i++)
        block[i] = (guint8)ebcdic->from_latin1[block[i]];
}

gboolean label_is_nearly(const Label *label, const char *prefix)
{
    guint differences = 0;
    for (gsize i = 0; prefix[i]; i++)
        differences += label->text[i] != prefix[i];
    return differences <= 1;
}

const Label *label_find(const LabelGroup *group, const char *kind, char number)
{
    for (guint i = 0; i < group->count; i++) {
        if (group->labels[i].text[3] == number && memcmp(group->labels[i].text, kind, 3) == 0)
            return &group->labels[i];
    }
    return NULL;
}

Label *label_add(LabelGroup *group, const char *kind, char number)
{
    g_assert(group->count < LABEL_GROUP_LIMIT);
    Label *label = &group->labels[group->count++];
    memset(label->text, ' ', LABEL_SIZE);
    memcpy(label->text, kind, 3);
    label->text[3] = number;
    return label;
}

gboolean label_add_block(LabelGroup *group, const guint8 *block, guint count,
                         const Codepage *ebcdic)
{
    if (count > LABEL_GROUP_LIMIT - group->count)
        return FALSE;
    for (gsize i = 0; i < count; i++)
        label_decode(&group->labels[group->count++], block + i * LABEL_SIZE, ebcdic);
    return TRUE;
}

static const char *start_of(const Label *label, Field field)
{
    return label->text + field.column - 1;
}

void label_append(const Label *label, Field field, GString *out)
{
    g_string_append_len(out, start_of(label, field), (gssize)field.width);
    char *end = out->str + out->len;
    for (char *nul = end - field.width; (nul = memchr(nul, '\0', (gsize)(end - nul)));)
        *nul = ' ';
}

void label_copy(const Label *label, Field field, char *text)
{
    const char *start = start_of(label, field), *end = start + field.width;
    while (start < end && (*start == ' ' || !*start))
        start++;
    while (start < end && (end[-1] == ' ' || !end[-1]))
        end--;
    for (; start < end; start++)
        *text++ = (char)(*start ? *start : ' ');
    *text = '\0';
}

const char *label_put(Label *label, Field field, const char *text)
{
    gsize length = strnlen(text, field.width);
    memset(label->text + field.column - 1, ' ', field.width);
    memcpy(label->text + field.column - 1, text, length);
    return text + length;
}

void label_put_char(Label *label, Field field, char character)
{
    label->text[field.column - 1] = character;
}

void label_put_number(Label *label, Field field, guint base, guint64 value)
{
    for (guint i = field.width; i-- > 0; value /= base)
        label->text[field.column - 1 + i] = "0123456789ABCDEF"[value % base];
}

gboolean label_from_item(const Item *item, const Codepage *ebcdic, Label *label)
{
    if (item->length < LABEL_SIZE)
        return FALSE;
    label_decode(label, item->data, ebcdic);
    if (g_ascii_isupper(label->text[0]) && g_ascii_isupper(label->text[1]) &&
        g_ascii_isupper(label->text[2]))
        return TRUE;
    static const char *const kinds[] = {"VOL", "HDR", "UHL", "EOF", "EOV", "UTL"};
    for (gsize i = 0; i < G_N_ELEMENTS(kinds) && g_ascii_isdigit(label->text[3]); i++) {
        if (label_is_nearly(label, kinds[i]))
            return TRUE;
    }
    return FALSE;
}

gboolean label_from_any_item(const Item *item, const Codepage **ebcdic, Label *label)
{
    *ebcdic = NULL;
    return label_from_item(item, NULL, label) ||
           ((*ebcdic = codepage_get(CODEPAGE_DEFAULT, NULL)) &&
            label_from_item(item, *ebcdic, label));
}
