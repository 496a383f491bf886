/*
 * Turns a command's -o lists into Settings, by the table in options.c. No option is ignored without
 * a word: one that does not apply to the command, or to the tape, gets a warning.
 */
#pragma once

#include "options/options.h"
#include "scan/volume_open.h"

/* Applies the settings' `lists` to the defaults. Refuses if any output would go to `source`. */
gboolean settings_parse(Settings *settings, Command command, const char *source, GError **error);
void settings_clear(Settings *settings);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Settings, settings_clear)

/* Warns of each option that means nothing for what has been opened. `volume` may be NULL. */
void settings_warn(const Settings *settings, const Medium *medium, const Volume *volume,
                   gboolean writable);

/* Scans `source` as the settings say, showing progress on a terminal. */
Volume *settings_open_volume(Settings *settings, const char *source, Receiver *receiver,
                             GError **error);
