/* A whole image: detection, framing, the scan, the tree, and reading every file. */
#include "fuzz.h"
#include "volume.h"

int LLVMFuzzerTestOneInput(const guint8 *data, size_t size)
{
    VolumeOptions options = {.view = {.view = (View)(size / 2 % 4), .salvage = size % 2 != 0}};
    check_image(data, size, &options);
    return 0;
}
