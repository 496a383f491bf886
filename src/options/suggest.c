#include "options/suggest.h"

#include <string.h>

enum {
    LONGEST_WORD = 40
};

/* How many letters must be added, dropped, changed or swapped with a neighbour. */
static gsize distance(const char *a, const char *b)
{
    gsize rows = strnlen(a, LONGEST_WORD), columns = strnlen(b, LONGEST_WORD);
    gsize cost[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (gsize i = 0; i <= rows; i++) {
        for (gsize j = 0; j <= columns; j++) {
            if (!i || !j) {
                cost[i][j] = i + j;
                continue;
            }
            gsize change = cost[i - 1][j - 1] + (g_ascii_tolower(a[i - 1]) != b[j - 1]);
            cost[i][j] = MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1, change);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[rows][columns];
}

char *suggest_hint(const char *word, const char *const *known)
{
    const char *nearest = NULL;
    gsize letters = strlen(word + strspn(word, "-")), least = MAX(letters / 3, 1) + 2;
    for (; *known; known++) {
        gsize found = letters >= 3 && g_str_has_prefix(*known, word) ? 1 : distance(word, *known);
        if (found < least && found < letters) {
            least = found;
            nearest = *known;
        }
    }
    return nearest ? g_strdup_printf("; did you mean '%s'?", nearest) : g_strdup("; try --help");
}
