# The library under every command. It has no FUSE in it.
noinst_LIBRARIES = src/libltffs.a src/liboperations.a
src_libltffs_a_SOURCES = \
	src/archive/collector.c src/archive/collector.h \
	src/archive/feed.c src/archive/feed.h \
	src/archive/format.h \
	src/base/buffer.c src/base/buffer.h \
	src/base/byte_order.h \
	src/base/calendar.h \
	src/base/checksum.c src/base/checksum.h \
	src/base/error.c src/base/error.h \
	src/base/escape.c src/base/escape.h \
	src/base/id_table.h \
	src/base/io.c src/base/io.h \
	src/base/libarchive.c src/base/libarchive.h \
	src/base/pieces.c src/base/pieces.h \
	src/base/progress.c src/base/progress.h \
	src/base/report.c src/base/report.h \
	src/base/scratch.c src/base/scratch.h \
	src/base/sources.c src/base/sources.h \
	src/base/tar.c src/base/tar.h \
	src/base/thread.c src/base/thread.h \
	src/catalog/catalog.c src/catalog/catalog.h \
	src/catalog/entry.c src/catalog/entry.h \
	src/catalog/index.c src/catalog/index.h \
	src/catalog/members.c src/catalog/members.h \
	src/catalog/view.c src/catalog/view.h \
	src/cmd/command.c src/cmd/command.h \
	src/cmd/settings.c src/cmd/settings.h \
	src/compress/expander.c src/compress/expander.h \
	src/compress/lzw.c src/compress/lzw.h \
	src/compress/part.c src/compress/part.h \
	src/container/aws.c \
	src/container/container.c src/container/container.h \
	src/container/faketape.c \
	src/container/lookalike.c src/container/lookalike.h \
	src/container/ltf.c \
	src/container/p7b.c \
	src/container/plain.c \
	src/container/simh.c \
	src/container/tif.c \
	src/container/tpc.c \
	src/container/window.c src/container/window.h \
	src/dec/dos11.c \
	src/dec/pdp10.c src/dec/pdp10.h \
	src/dec/tops10_backup.c \
	src/dec/tops20_dumper.c \
	src/dec/vms_backup.c \
	src/dec/vms_blocks.c src/dec/vms_blocks.h \
	src/dec/vms_framing.c src/dec/vms_framing.h \
	src/dec/vms_names.c src/dec/vms_names.h \
	src/drive/block_cache.c src/drive/block_cache.h \
	src/drive/device.c src/drive/device.h \
	src/drive/drive.c src/drive/drive.h \
	src/drive/head.c src/drive/head.h \
	src/drive/item_sums.c src/drive/item_sums.h \
	src/drive/landmarks.c src/drive/landmarks.h \
	src/drive/memory.c src/drive/memory.h \
	src/drive/position.h \
	src/drive/scheduler.c src/drive/scheduler.h \
	src/drive/streamer.c src/drive/streamer.h \
	src/files/browse.c src/files/browse.h \
	src/files/delivery.c src/files/delivery.h \
	src/files/destination.c src/files/destination.h \
	src/files/draft.c src/files/draft.h \
	src/files/edit.c src/files/edit.h \
	src/files/extract.c src/files/extract.h \
	src/files/filesystem_open.c src/files/filesystem_open.h \
	src/files/handle.c src/files/handle.h \
	src/files/maker.c src/files/maker.h \
	src/files/manifest.c src/files/manifest.h \
	src/files/patterns.c src/files/patterns.h \
	src/files/supersede.c src/files/supersede.h \
	src/fs/control.c src/fs/control.h \
	src/fs/mount_table.c src/fs/mount_table.h \
	src/fs/processes.c src/fs/processes.h \
	src/ibm/cms.c \
	src/ibm/iebcopy.c src/ibm/iebcopy.h \
	src/ibm/xmit.c \
	src/image/bisect.c src/image/bisect.h \
	src/image/choose.c src/image/choose.h \
	src/image/decompress.c src/image/decompress.h \
	src/image/expand.c src/image/expand.h \
	src/image/image.c src/image/image.h \
	src/image/lock.c src/image/lock.h \
	src/image/parts.c src/image/parts.h \
	src/image/spool.c src/image/spool.h \
	src/image/stream.c src/image/stream.h \
	src/image/unwrapper.c src/image/unwrapper.h \
	src/image/watch.c src/image/watch.h \
	src/image/wrapping.c src/image/wrapping.h \
	src/known/codec.c src/known/codec.h \
	src/known/coder.c src/known/coder.h \
	src/known/known.c src/known/known.h \
	src/known/saved.c src/known/saved.h \
	src/label/ansi.c \
	src/label/crosscheck.c src/label/crosscheck.h \
	src/label/cug.c src/label/cug.h \
	src/label/description.c src/label/description.h \
	src/label/dialect.c src/label/dialect.h \
	src/label/ibm.c \
	src/label/keeper.c src/label/keeper.h \
	src/label/label.c src/label/label.h \
	src/label/standard.c src/label/standard.h \
	src/label/ultrix.c \
	src/label/user.c src/label/user.h \
	src/medium/medium.c src/medium/medium.h \
	src/medium/syscalls.c src/medium/syscalls.h \
	src/options/help.c src/options/help.h \
	src/options/options.c src/options/options.h \
	src/options/suggest.c src/options/suggest.h \
	src/read/check.c src/read/check.h \
	src/read/deferred_check.c src/read/deferred_check.h \
	src/read/expanded.c src/read/expanded.h \
	src/read/fields.c src/read/fields.h \
	src/read/guesser.c src/read/guesser.h \
	src/read/label_hash.c src/read/label_hash.h \
	src/read/label_store.c src/read/label_store.h \
	src/read/pipeline.c src/read/pipeline.h \
	src/read/read.c src/read/read.h \
	src/read/reader.c src/read/reader.h \
	src/read/receiver.h \
	src/read/recheck.c src/read/recheck.h \
	src/read/slice.c src/read/slice.h \
	src/read/volume.c src/read/volume.h \
	src/record/codepage.c src/record/codepage.h \
	src/record/decode.c src/record/decode.h \
	src/record/decoder.h \
	src/record/encode.c src/record/encode.h \
	src/record/guess.c src/record/guess.h \
	src/record/kernels.c src/record/kernels.h \
	src/record/kernels_x86.c \
	src/record/netdata.c src/record/netdata.h \
	src/record/output.c src/record/output.h \
	src/record/running.c src/record/running.h \
	src/record/short_lines.h \
	src/record/text_profile.c src/record/text_profile.h \
	src/record/words.c src/record/words.h \
	src/rescue/align.c src/rescue/align.h \
	src/rescue/inventory.c src/rescue/inventory.h \
	src/rescue/mend.c src/rescue/mend.h \
	src/rescue/record.c src/rescue/record.h \
	src/scan/cug_archive.c src/scan/cug_archive.h \
	src/scan/doubts.c src/scan/doubts.h \
	src/scan/label_group.c src/scan/label_group.h \
	src/scan/labeled.c src/scan/labeled.h \
	src/scan/resync.c src/scan/resync.h \
	src/scan/scan.c src/scan/scan.h \
	src/scan/scanner.c src/scan/scanner.h \
	src/scan/section.c src/scan/section.h \
	src/scan/section_data.c src/scan/section_data.h \
	src/scan/set.c src/scan/set.h \
	src/scan/torn_end.c src/scan/torn_end.h \
	src/scan/volume_labels.c src/scan/volume_labels.h \
	src/scan/volume_open.c src/scan/volume_open.h \
	src/staging/area.c src/staging/area.h \
	src/staging/commit.c src/staging/commit.h \
	src/staging/filesystem.h \
	src/staging/journal.c src/staging/journal.h \
	src/staging/ledger.c src/staging/ledger.h \
	src/staging/match.c src/staging/match.h \
	src/staging/recover.c src/staging/recover.h \
	src/staging/status.c src/staging/status.h \
	src/staging/versions.c src/staging/versions.h \
	src/tape/copy.c src/tape/copy.h \
	src/tape/medium_open.c src/tape/medium_open.h \
	src/tape/resume.c src/tape/resume.h \
	src/tree/build.c src/tree/build.h \
	src/tree/tree.c src/tree/tree.h \
	src/unix/dump.c \
	src/unix/dump_names.c src/unix/dump_names.h \
	src/unix/dump_records.c src/unix/dump_records.h \
	src/unix/tar_cpio.c \
	src/unix/tp.c \
	src/unix/unix_stream.c src/unix/unix_stream.h \
	src/unpack/compressed.c src/unpack/compressed.h \
	src/unpack/formats.c src/unpack/formats.h \
	src/unpack/nesting.c src/unpack/nesting.h \
	src/unpack/unpacker.c src/unpack/unpacker.h \
	src/unpack/verdict.c src/unpack/verdict.h \
	src/write/append.c src/write/append.h \
	src/write/cug_layout.c \
	src/write/data_sum.c src/write/data_sum.h \
	src/write/format.c src/write/format.h \
	src/write/label_names.c src/write/label_names.h \
	src/write/label_paths.c src/write/label_paths.h \
	src/write/labeled_layout.c \
	src/write/new_file.c src/write/new_file.h \
	src/write/space.c src/write/space.h \
	src/write/writer.c src/write/writer.h

sbin_PROGRAMS = src/mount.ltffs src/umount.ltffs src/mkfs.ltffs src/fsck.ltffs
bin_PROGRAMS = src/ltffs

# This passes a struct stat to libfuse, so it must have the time_t that libfuse was built with.
src_liboperations_a_SOURCES = src/fs/operations.c src/fs/operations.h
src_liboperations_a_CPPFLAGS = $(INCLUDE_FLAGS)

src_mount_ltffs_SOURCES = \
	src/cmd/mount.c \
	src/fs/loop.c src/fs/loop.h \
	src/fs/server.c src/fs/server.h \
	src/fs/session.c src/fs/session.h \
	src/fs/xattr.c src/fs/xattr.h
src_mount_ltffs_LDADD = src/liboperations.a $(LDADD) $(FUSE_LIBS)
src_umount_ltffs_SOURCES = src/cmd/umount.c
src_mkfs_ltffs_SOURCES = src/cmd/mkfs.c
src_fsck_ltffs_SOURCES = src/cmd/fsck.c
src_ltffs_SOURCES = \
	src/cmd/ltffs.c \
	src/cmd/ltffs_catalog.c \
	src/cmd/ltffs_copy.c \
	src/cmd/ltffs_extract.c \
	src/cmd/ltffs_labels.c \
	src/cmd/ltffs_list.c \
	src/cmd/ltffs_staged.c \
	src/cmd/subcommands.h
