/*
 * libarchive, loaded when it is first needed. Linking it would load a dozen more libraries into
 * every command, which doubles the time that mounting a plain image takes to start.
 */
#pragma once

#include <archive.h>
#include <archive_entry.h>
#include <glib.h>

/* clang-format off */
#define LIBARCHIVE_FUNCTIONS(X) \
    X(read_new) X(read_free) X(read_open_fd) X(read_open2) X(read_next_header) X(read_data) \
    X(read_data_block) X(read_data_skip) X(error_string) X(filter_bytes) \
    X(read_support_format_zip_streamable) X(entry_is_encrypted) \
    X(read_support_filter_xz) X(read_support_filter_zstd) \
    X(read_support_filter_compress) X(read_support_format_raw) X(read_support_format_zip) \
    X(read_support_format_tar) X(read_support_format_cpio) X(entry_pathname) X(entry_filetype) \
    X(entry_size) X(entry_mode) X(entry_uid) X(entry_gid) X(entry_mtime_nsec) \
    X(entry_rdev) X(entry_symlink) X(entry_hardlink) X(entry_uname) X(entry_sparse_reset) \
    X(entry_sparse_next) X(entry_nlink)
/* clang-format on */

/* Each member is the function of the same name with "archive_" in front. */
typedef struct {
/* NOLINTNEXTLINE(bugprone-macro-parentheses): a member's name cannot have them */
#define DECLARE(name) __typeof__(archive_##name) *name;
    LIBARCHIVE_FUNCTIONS(DECLARE)
#undef DECLARE
    __typeof__(archive_errno) *error_number;
    LIBRARY_TIME (*entry_mtime)(struct archive_entry *entry);
} Libarchive;

/* Any thread may call this. The result is never freed. */
const Libarchive *libarchive_load(GError **error);
