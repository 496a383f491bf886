#include "base/libarchive.h"

#include <dlfcn.h>

#include "base/error.h"
#include "base/thread.h"

static gboolean find_functions(void *handle, Libarchive *library)
{
    gboolean found = TRUE;
#define FIND(name) found &= (*(void **)&library->name = dlsym(handle, "archive_" #name)) != NULL;
    LIBARCHIVE_FUNCTIONS(FIND)
    FIND(entry_mtime)
#undef FIND
    /* Its own name cannot be a member's. */
    return found && (*(void **)&library->error_number = dlsym(handle, "archive_errno"));
}

const Libarchive *libarchive_load(GError **error)
{
    static GMutex lock;
    static Libarchive library;
    static gboolean loaded;
    HOLD_LOCK(&lock);
    void *handle = loaded ? NULL : dlopen(LIBARCHIVE_SONAME, RTLD_NOW | RTLD_LOCAL);
    loaded = loaded || (handle && find_functions(handle, &library));
    if (!loaded)
        fail(error, ERROR_IO,
             "reading it needs libarchive 3, and " LIBARCHIVE_SONAME " cannot be loaded");
    return loaded ? &library : NULL;
}
