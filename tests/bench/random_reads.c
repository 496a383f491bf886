/* Makes seeded random 4 KB reads in a file, and prints a hash of what they gave. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/checksum.h"

enum {
    READ_SIZE = 4096,
    READS = 10000
};

int main(int argc, char **argv)
{
    int fd = argc == 2 ? open(argv[1], O_RDONLY) : -1;
    off_t size = lseek(fd, 0, SEEK_END);
    if (size <= READ_SIZE) {
        fputs("usage: random-reads LARGE-FILE\n", stderr);
        return 2;
    }
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    guint64 hash = 0;
    for (int i = 0; i < READS; i++) {
        char data[READ_SIZE];
        off_t offset = (off_t)(g_rand_double(random) * (double)(size - READ_SIZE));
        if (pread(fd, data, sizeof data, offset) != READ_SIZE) {
            perror(argv[1]);
            return 1;
        }
        hash = checksum_chain(hash, data, sizeof data);
    }
    printf("%016" G_GINT64_MODIFIER "x\n", hash);
    return 0;
}
