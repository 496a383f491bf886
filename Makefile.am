AM_CPPFLAGS = -include config.h -I$(top_srcdir)/src $(DEPS_CFLAGS) $(FUSE_CFLAGS) $(MOUNT_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
	-Wmissing-prototypes
LDADD = src/libltffs.a $(DEPS_LIBS) $(MOUNT_LIBS)
ARFLAGS = cr

include src/local.mk
