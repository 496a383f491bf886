INCLUDE_FLAGS = -include config.h -I$(top_srcdir)/src $(DEPS_CFLAGS) $(FUSE_CFLAGS) $(MOUNT_CFLAGS) $(ARCHIVE_CFLAGS)
AM_CPPFLAGS = $(WIDE_TIME_FLAGS) $(INCLUDE_FLAGS)
AM_CFLAGS = -std=gnu11 -pthread -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes \
	-Wmissing-prototypes
AM_LDFLAGS = -Wl,--as-needed
LDADD = src/libltffs.a $(DEPS_LIBS) $(MOUNT_LIBS)
ARFLAGS = cr

EXTRA_DIST = HACKING build-aux/setup build-aux/demo build-aux/sample-tapes build-aux/check-32bit build-aux/deb build-aux/debian src/cmd/completion.bash
dist_man_MANS = man/ltffs.1 man/ltffs.5 man/mount.ltffs.8 man/umount.ltffs.8 man/mkfs.ltffs.8 \
	man/fsck.ltffs.8

include src/local.mk
include tests/local.mk

completiondir = $(datadir)/bash-completion/completions
completed = ltffs mount.ltffs umount.ltffs mkfs.ltffs fsck.ltffs

install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(completiondir)"
	for name in $(completed); do \
	  $(INSTALL_DATA) $(srcdir)/src/cmd/completion.bash "$(DESTDIR)$(completiondir)/$$name" || exit; \
	done

# mount(8) and umount(8) look only in /sbin, and there under both names of the type.
install-exec-hook:
	@to="$(DESTDIR)$(helperdir)"; \
	if $(MKDIR_P) "$$to" 2>/dev/null && test -w "$$to"; then \
	  for verb in mount umount; do \
	    echo " installing $$verb.ltffs and $$verb.fuse.ltffs in $$to"; \
	    test "$$to" -ef "$(DESTDIR)$(sbindir)" || $(INSTALL_PROGRAM) src/$$verb.ltffs "$$to" || exit; \
	    rm -f "$$to/$$verb.fuse.ltffs" && $(LN_S) $$verb.ltffs "$$to/$$verb.fuse.ltffs" || exit; \
	  done; \
	else \
	  echo "warning: cannot write to $$to, so run mount.ltffs and umount.ltffs by those names" >&2; \
	fi

uninstall-local:
	for name in $(completed); do rm -f "$(DESTDIR)$(completiondir)/$$name"; done
	test ! -w "$(DESTDIR)$(helperdir)" || for name in mount umount mount.fuse umount.fuse; do \
	  rm -f "$(DESTDIR)$(helperdir)/$$name.ltffs"; \
	done

AM_DISTCHECK_CONFIGURE_FLAGS = --with-helperdir='$${prefix}/helpers'
