AC_PREREQ([2.69])
AC_INIT([ltffs], [0.2.0])
AC_CONFIG_SRCDIR([src/cmd/mount.c])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_HEADERS([config.h:build-aux/config.h.in])
AC_REQUIRE_AUX_FILE([tap-driver.sh])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_RANLIB
AC_PROG_LN_S
AC_PROG_AWK
AC_CHECK_PROG([PYTHON], [python3], [python3], [false])

PKG_CHECK_MODULES([DEPS], [glib-2.0 >= 2.68 zlib libdeflate libxxhash >= 0.8.0])
# Only its headers: src/base/libarchive.c loads the library when it is needed.
PKG_CHECK_MODULES([ARCHIVE], [libarchive >= 3.4])
AC_SEARCH_LIBS([dlopen], [dl])
PKG_CHECK_MODULES([MOUNT], [mount >= 2.30])
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.10])
AC_DEFINE([FUSE_USE_VERSION], [35], [The libfuse interface in use.])
AC_SEARCH_LIBS([BZ2_bzBuffToBuffCompress], [bz2], [], [AC_MSG_ERROR([libbz2 is required])])
AC_CHECK_HEADER([bzlib.h], [], [AC_MSG_ERROR([bzlib.h is required])])

saved_LIBS=$LIBS
LIBS="$LIBS $DEPS_LIBS"
AC_CHECK_HEADER([xxh_x86dispatch.h], [AC_CHECK_FUNCS([XXH3_64bits_update_dispatch])])
LIBS=$saved_LIBS

AC_ARG_WITH([helperdir],
  [AS_HELP_STRING([--with-helperdir=DIR],
    [where mount(8) and umount(8) look for helpers @<:@/sbin@:>@])],
  [helperdir=$withval], [helperdir=/sbin])
AC_SUBST([helperdir])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
