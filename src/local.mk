# The library under every command. It has no FUSE in it.
noinst_LIBRARIES = src/libltffs.a
src_libltffs_a_SOURCES = \
	src/base/buffer.c src/base/buffer.h \
	src/base/checksum.c src/base/checksum.h \
	src/base/error.c src/base/error.h \
	src/base/escape.c src/base/escape.h \
	src/base/io.c src/base/io.h \
	src/base/prefetch.c src/base/prefetch.h \
	src/base/progress.c src/base/progress.h \
	src/base/report.c src/base/report.h \
	src/base/thread.c src/base/thread.h \
	src/catalog/entry.c src/catalog/entry.h \
	src/catalog/index.c src/catalog/index.h \
	src/catalog/view.c src/catalog/view.h \
	src/catalog/volume.c src/catalog/volume.h \
	src/cmd/command.c src/cmd/command.h \
	src/cmd/settings.c src/cmd/settings.h \
	src/container/aws.c \
	src/container/container.c src/container/container.h \
	src/container/ltf.c \
	src/container/plain.c \
	src/container/simh.c \
	src/container/tpc.c \
	src/container/window.c src/container/window.h \
	src/drive/block_cache.c src/drive/block_cache.h \
	src/drive/drive.c src/drive/drive.h \
	src/drive/head.c src/drive/head.h \
	src/drive/scheduler.c src/drive/scheduler.h \
	src/drive/streamer.c src/drive/streamer.h \
	src/files/browse.c src/files/browse.h \
	src/files/edit.c src/files/edit.h \
	src/files/extract.c src/files/extract.h \
	src/files/handle.c src/files/handle.h \
	src/fs/control.c src/fs/control.h \
	src/fs/mount_table.c src/fs/mount_table.h \
	src/image/bisect.c src/image/bisect.h \
	src/image/image.c src/image/image.h \
	src/image/lock.c src/image/lock.h \
	src/label/ansi.c \
	src/label/cug.c src/label/cug.h \
	src/label/description.c src/label/description.h \
	src/label/dialect.c src/label/dialect.h \
	src/label/ibm.c \
	src/label/label.c src/label/label.h \
	src/label/standard.c src/label/standard.h \
	src/label/ultrix.c \
	src/label/user.c src/label/user.h \
	src/medium/medium.c src/medium/medium.h \
	src/medium/syscalls.c src/medium/syscalls.h \
	src/read/check.c src/read/check.h \
	src/read/deferred_check.c src/read/deferred_check.h \
	src/read/fields.c src/read/fields.h \
	src/read/labels.c src/read/labels.h \
	src/read/read.c src/read/read.h \
	src/read/reader.c src/read/reader.h \
	src/record/codepage.c src/record/codepage.h \
	src/record/decode.c src/record/decode.h \
	src/record/encode.c src/record/encode.h \
	src/record/kernels.c src/record/kernels.h \
	src/record/kernels_x86.c \
	src/record/output.c src/record/output.h \
	src/record/short_lines.h \
	src/record/text_profile.c src/record/text_profile.h \
	src/scan/cug_archive.c src/scan/cug_archive.h \
	src/scan/labeled.c src/scan/labeled.h \
	src/scan/scan.c src/scan/scan.h \
	src/scan/scanner.c src/scan/scanner.h \
	src/scan/section.c src/scan/section.h \
	src/scan/set.c src/scan/set.h \
	src/staging/area.c src/staging/area.h \
	src/staging/commit.c src/staging/commit.h \
	src/staging/journal.c src/staging/journal.h \
	src/staging/ledger.c src/staging/ledger.h \
	src/staging/recover.c src/staging/recover.h \
	src/staging/status.c src/staging/status.h \
	src/tape/copy.c src/tape/copy.h \
	src/tree/build.c src/tree/build.h \
	src/tree/tree.c src/tree/tree.h \
	src/write/append.c src/write/append.h \
	src/write/cug_layout.c \
	src/write/format.c src/write/format.h \
	src/write/labeled_layout.c \
	src/write/space.c src/write/space.h \
	src/write/writer.c src/write/writer.h

sbin_PROGRAMS = src/mount.ltffs src/umount.ltffs src/mkfs.ltffs src/fsck.ltffs
bin_PROGRAMS = src/ltffs

src_mount_ltffs_SOURCES = \
	src/cmd/mount.c \
	src/fs/loop.c src/fs/loop.h \
	src/fs/operations.c src/fs/operations.h \
	src/fs/server.c src/fs/server.h \
	src/fs/session.c src/fs/session.h \
	src/fs/xattr.c src/fs/xattr.h
src_mount_ltffs_LDADD = $(LDADD) $(FUSE_LIBS)
src_umount_ltffs_SOURCES = src/cmd/umount.c
src_mkfs_ltffs_SOURCES = src/cmd/mkfs.c
src_fsck_ltffs_SOURCES = src/cmd/fsck.c
src_ltffs_SOURCES = \
	src/cmd/ltffs.c \
	src/cmd/ltffs_control.c \
	src/cmd/ltffs_copy.c \
	src/cmd/ltffs_extract.c \
	src/cmd/ltffs_labels.c \
	src/cmd/ltffs_list.c \
	src/cmd/ltffs_staged.c \
	src/cmd/subcommands.h
