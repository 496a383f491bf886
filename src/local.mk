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
	src/record/codepage.c src/record/codepage.h \
	src/record/decode.c src/record/decode.h \
	src/record/encode.c src/record/encode.h \
	src/record/kernels.c src/record/kernels.h \
	src/record/kernels_x86.c \
	src/record/output.c src/record/output.h \
	src/record/short_lines.h \
	src/record/text_profile.c src/record/text_profile.h \
	src/tape/copy.c src/tape/copy.h \
	src/tree/area.c src/tree/area.h \
	src/tree/build.c src/tree/build.h \
	src/tree/commit.c src/tree/commit.h \
	src/tree/edit.c src/tree/edit.h \
	src/tree/extract.c src/tree/extract.h \
	src/tree/handle.c src/tree/handle.h \
	src/tree/journal.c src/tree/journal.h \
	src/tree/recover.c src/tree/recover.h \
	src/tree/staging.c src/tree/staging.h \
	src/tree/status.c src/tree/status.h \
	src/tree/tree.c src/tree/tree.h \
	src/tree/workspace.c src/tree/workspace.h \
	src/volume/append.c src/volume/append.h \
	src/volume/entry.c src/volume/entry.h \
	src/volume/fields.c src/volume/fields.h \
	src/volume/format.c src/volume/format.h \
	src/volume/index.c src/volume/index.h \
	src/volume/labels.c src/volume/labels.h \
	src/volume/late_survey.c src/volume/late_survey.h \
	src/volume/read.c src/volume/read.h \
	src/volume/reader.c src/volume/reader.h \
	src/volume/room.c src/volume/room.h \
	src/volume/scan.c src/volume/scan.h \
	src/volume/scan_cug.c src/volume/scan_cug.h \
	src/volume/scan_labeled.c src/volume/scan_labeled.h \
	src/volume/scan_section.c src/volume/scan_section.h \
	src/volume/scan_set.c src/volume/scan_set.h \
	src/volume/scanner.c src/volume/scanner.h \
	src/volume/survey.c src/volume/survey.h \
	src/volume/view.c src/volume/view.h \
	src/volume/volume.c src/volume/volume.h \
	src/volume/write_cug.c \
	src/volume/write_labeled.c \
	src/volume/writer.c src/volume/writer.h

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
