AC_PREREQ([2.69])
AC_INIT([ltffs], [0.3.0])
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
AC_CHECK_TOOL([OBJDUMP], [objdump], [false])
AC_CHECK_PROG([PYTHON], [python3], [python3], [false])

# On many 32-bit systems time_t has 32 bits unless one asks, and the libraries have not asked.
m4_define([TIME_IS_WIDE], [AC_LANG_PROGRAM([$1
#include <time.h>], [_Static_assert(sizeof(time_t) >= 8, "");])])
AC_MSG_CHECKING([for 64-bit times])
library_time=time_t
AC_COMPILE_IFELSE([TIME_IS_WIDE([])], [AC_MSG_RESULT([yes])],
  [AC_COMPILE_IFELSE([TIME_IS_WIDE([#define _TIME_BITS 64])],
    [AC_MSG_RESULT([with _TIME_BITS]); WIDE_TIME_FLAGS=-D_TIME_BITS=64; library_time=long],
    [AC_MSG_RESULT([no])])])
AC_SUBST([WIDE_TIME_FLAGS])
AC_DEFINE_UNQUOTED([LIBRARY_TIME], [$library_time], [What time_t is to the libraries.])

AC_CHECK_FUNCS([closefrom memfd_create renameat2 statx sync_file_range syncfs], [],
  [AC_MSG_ERROR([the C library lacks $ac_func; glibc 2.34 or later has all that is needed])])

AC_MSG_CHECKING([whether iconv has IBM's code pages])
AC_RUN_IFELSE([AC_LANG_PROGRAM([#include <iconv.h>],
    [[const char *pages[] = {"IBM037", "IBM500", "IBM1047"};
      for (int i = 0; i < 3; i++) {
          iconv_t converter = iconv_open("UTF-8", pages[i]);
          if (converter == (iconv_t)-1 || iconv_close(converter) != 0)
              return 1;
      }]])],
  [AC_MSG_RESULT([yes])],
  [AC_MSG_RESULT([no])
   AC_MSG_ERROR([IBM tapes need them; install the C library's gconv modules])],
  [AC_MSG_RESULT([not tested, since this is a cross build])])

PKG_CHECK_MODULES([DEPS], [glib-2.0 >= 2.68 zlib liblzma libdeflate libxxhash >= 0.8.0])
# Only its headers: src/base/libarchive.c loads the library when it is needed.
PKG_CHECK_MODULES([ARCHIVE], [libarchive >= 3.4])
AC_MSG_CHECKING([for libarchive's soname])
saved_LIBS=$LIBS
LIBS="$LIBS $ARCHIVE_LIBS"
AC_LINK_IFELSE([AC_LANG_CALL([], [archive_read_new])],
  [soname=`$OBJDUMP -p conftest$EXEEXT | sed -n 's/^ *NEEDED *\(libarchive.*\)/\1/p'`], [soname=])
LIBS=$saved_LIBS
AC_MSG_RESULT([${soname:-none}])
test -n "$soname" || AC_MSG_ERROR([libarchive is required as a shared library, and objdump to find it])
AC_DEFINE_UNQUOTED([LIBARCHIVE_SONAME], ["$soname"], [The name to load libarchive by.])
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
