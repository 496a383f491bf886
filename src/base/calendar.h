/* Turns the dates in labels and archives, which have no zone, into Unix times. */
#pragma once

#include <glib.h>

#define SECONDS_A_DAY 86400

/* Midnight UTC of that day. `day` counts from 1, and may run on past the end of the month. */
static inline gint64 calendar_midnight(guint year, guint month, guint day)
{
    static const gint64 first_of_1970 = 719163; /* as GDate counts days */
    GDate date;
    g_date_clear(&date, 1);
    g_date_set_dmy(&date, 1, (GDateMonth)month, (GDateYear)year);
    return ((gint64)g_date_get_julian(&date) + day - 1 - first_of_1970) * SECONDS_A_DAY;
}
