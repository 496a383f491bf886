/*
 * usage: time-scan SOURCE      Prints the seconds and the bytes of memory that a catalog takes.
 *
 * The fake drive indexes its whole tape when it is opened, so opening is left out.
 */
#include <stdio.h>
#include <unistd.h>

#include "scan/scan.h"
#include "scan/volume_open.h"

static gint64 resident_bytes(void)
{
    g_autofree char *text = NULL;
    g_assert_true(g_file_get_contents("/proc/self/statm", &text, NULL, NULL));
    return g_ascii_strtoll(strchr(text, ' '), NULL, 10) * sysconf(_SC_PAGESIZE);
}

int main(int argc, char **argv)
{
    g_autoptr(Volume) volume =
        argc == 2 ? volume_open_unscanned(argv[1], &(VolumeOptions){.keeps_catalog = TRUE}, NULL)
                  : NULL;
    gint64 memory = resident_bytes(), start = g_get_monotonic_time();
    if (!volume || !scan_volume(volume, NULL, NULL))
        return 1;
    printf("%f %" G_GINT64_FORMAT " %u\n",
           (double)(g_get_monotonic_time() - start) / G_USEC_PER_SEC, resident_bytes() - memory,
           volume->catalog.entries->len);
    return 0;
}
