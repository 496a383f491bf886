#pragma once

#include <glib.h>
#include <string.h>

/* g_assert_cmpmem() takes its lengths as int. */
#define assert_same_bytes(a, a_length, b, b_length)                                                \
    G_STMT_START                                                                                   \
    {                                                                                              \
        g_assert_cmpuint(a_length, ==, b_length);                                                  \
        g_assert_true((a_length) == 0 || memcmp(a, b, a_length) == 0);                             \
    }                                                                                              \
    G_STMT_END
