FAKES = tests/fake/fake.h tests/fake/faults.c tests/fake/drive.c
FAKE_SYSTEM = tests/fake/system.c
FAKE_SYSTEM_FLAGS = $(AM_LDFLAGS) -Wl,--wrap=g_thread_try_new,--wrap=fsync,--wrap=fdatasync,--wrap=syncfs

unit_tests = tests/record.test tests/text.test tests/crash.test tests/marks.test
check_PROGRAMS = $(unit_tests) tests/cut-check tests/spoil-check tests/fake-mount.ltffs tests/fake-mkfs.ltffs \
	tests/fake-fsck.ltffs tests/fake-ltffs
tests_record_test_SOURCES = tests/unit/record_test.c tests/unit/same_bytes.h
tests_text_test_SOURCES = tests/unit/text_test.c
tests_crash_test_SOURCES = tests/unit/crash_test.c $(FAKES)
tests_marks_test_SOURCES = tests/unit/marks_test.c $(FAKES)
tests_cut_check_SOURCES = tests/unit/cut_check.c
tests_spoil_check_SOURCES = tests/unit/spoil_check.c

# The same commands, with the fakes linked in place of src/medium/syscalls.c.
tests_fake_mount_ltffs_SOURCES = $(src_mount_ltffs_SOURCES) $(FAKES) $(FAKE_SYSTEM)
tests_fake_mount_ltffs_LDFLAGS = $(FAKE_SYSTEM_FLAGS)
tests_fake_mount_ltffs_LDADD = $(src_mount_ltffs_LDADD)
tests_fake_mkfs_ltffs_SOURCES = $(src_mkfs_ltffs_SOURCES) $(FAKES) $(FAKE_SYSTEM)
tests_fake_mkfs_ltffs_LDFLAGS = $(FAKE_SYSTEM_FLAGS)
tests_fake_fsck_ltffs_SOURCES = $(src_fsck_ltffs_SOURCES) $(FAKES) $(FAKE_SYSTEM)
tests_fake_fsck_ltffs_LDFLAGS = $(FAKE_SYSTEM_FLAGS)
tests_fake_ltffs_SOURCES = $(src_ltffs_SOURCES) $(FAKES) $(FAKE_SYSTEM)
tests_fake_ltffs_LDFLAGS = $(FAKE_SYSTEM_FLAGS)

command_tests = tests/test_round_trip.py tests/test_drive.py tests/test_drive_families.py tests/test_integrity.py tests/test_staging.py tests/test_ultrix.py \
	tests/test_dialects.py tests/test_damage.py tests/test_writing.py tests/test_commit.py \
	tests/test_routes.py tests/test_extract_ends.py tests/test_copy.py tests/test_spoiled_images.py \
	tests/test_spoiled_archives.py tests/test_corners.py tests/test_threads.py tests/test_meetings.py \
	tests/test_backups.py tests/test_nesting.py tests/test_guess.py tests/test_guards.py tests/test_mend.py tests/test_rescue.py tests/test_known.py tests/test_supersede.py tests/test_keepers.py tests/test_large_blocks.py tests/test_syncs.py \
	tests/test_one_pass.py tests/test_habits.py tests/test_examples.py tests/test_unpack.py tests/test_images.py tests/test_old_readers.py tests/test_mount.py tests/test_tools.py tests/test_peers.py

# The longest start first, so that no processor idles at the end.
TESTS = $(unit_tests) $(command_tests)
TEST_EXTENSIONS = .test .py
TEST_LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
PY_LOG_DRIVER = $(TEST_LOG_DRIVER)
PY_LOG_COMPILER = $(PYTHON) -B $(srcdir)/tests/harness.py
BUILT_FIRST = PATH="$(abs_builddir)/src:$(abs_builddir)/tests:$$PATH:/usr/sbin"
AM_TESTS_ENVIRONMENT = export $(BUILT_FIRST);

# The tests in which threads work together, for a build with ThreadSanitizer: see HACKING.
thread_tests = tests/test_extract_ends.py tests/test_round_trip.py tests/test_one_pass.py \
	tests/test_commit.py tests/test_drive.py tests/test_writing.py tests/test_threads.py \
	tests/test_meetings.py tests/test_ultrix.py tests/test_syncs.py tests/test_unpack.py \
	tests/test_supersede.py tests/test_known.py tests/test_nesting.py
check-threads:
	$(MAKE) $(AM_MAKEFLAGS) check TESTS='$(thread_tests)'

check-mutations:
	$(PYTHON) -B $(srcdir)/tests/mutations/run.py $(WORDS)

EXTRA_PROGRAMS = tests/random-reads tests/time-scan $(fuzzers)
tests_random_reads_SOURCES = tests/bench/random_reads.c
tests_time_scan_SOURCES = tests/bench/time_scan.c $(FAKES)

bench: all tests/random-reads tests/time-scan
	$(BUILT_FIRST) $(PYTHON) -B $(srcdir)/tests/bench/bench.py $(WORKS)

# These need clang, and -fsanitize=fuzzer-no-link in CFLAGS: see HACKING.
fuzzers = tests/archive-fuzz tests/catalog-fuzz tests/container-fuzz tests/label-fuzz tests/record-fuzz
tests_archive_fuzz_SOURCES = tests/fuzz/archive_fuzz.c
tests_archive_fuzz_LDFLAGS = -fsanitize=fuzzer
tests_catalog_fuzz_SOURCES = tests/fuzz/catalog_fuzz.c
tests_catalog_fuzz_LDFLAGS = -fsanitize=fuzzer
tests_container_fuzz_SOURCES = tests/fuzz/container_fuzz.c tests/fuzz/fuzz.h tests/fuzz/volume.h
tests_container_fuzz_LDFLAGS = -fsanitize=fuzzer
tests_label_fuzz_SOURCES = tests/fuzz/label_fuzz.c
tests_label_fuzz_LDFLAGS = -fsanitize=fuzzer
tests_record_fuzz_SOURCES = tests/fuzz/record_fuzz.c
tests_record_fuzz_LDFLAGS = -fsanitize=fuzzer

FUZZ_FLAGS = -seed=1 -runs=50000

fuzz-seeds: tests/fake-ltffs
	$(PYTHON) -B $(srcdir)/tests/fuzz/seeds.py corpus

fuzz-archive fuzz-catalog fuzz-container fuzz-label fuzz-record: $(fuzzers) fuzz-seeds
	target=`echo $@ | cut -d- -f2`; \
	tests/$$target-fuzz -timeout=10 -malloc_limit_mb=256 $(FUZZ_FLAGS) corpus/$$target

.PHONY: bench check-mutations check-threads fuzz-seeds fuzz-archive fuzz-catalog fuzz-container fuzz-label fuzz-record
CLEANFILES = $(EXTRA_PROGRAMS)
EXTRA_DIST += $(command_tests) tests/archives.py tests/backups.py tests/harness.py tests/keepers.py tests/routes.py tests/samples.py tests/tapes.py \
	tests/bench/bench.py tests/fake/glib_locks.c tests/mutations/list tests/mutations/run.py tests/fuzz/seeds.py tests/system/test_install.py \
	tests/system/test_reference.py tests/system/test_real_drive.py tests/system/test_power_cuts.py
