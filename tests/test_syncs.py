"""Each sync is made, and its failure is not passed over. system/test_power_cuts.py cuts power."""
import errno
import os
import random
import resource
from pathlib import Path

import tapes
from harness import Case, snapshot

DATA = random.Random(1).randbytes(20000)
AREA = "*/staging/" + "[0-9a-f]" * 16


class Failing(Case):
    fake = True

    def setUp(self):
        super().setUp()
        self.env["FAKE_SYNC"] = str(self.top / "failing")
        self.add({"old": b"1"}, self.mkfs())
        self.image = Path("t.tap").read_bytes()

    def break_sync(self, event):
        Path("failing").write_text(event)

    def mend_sync(self):
        Path("failing").unlink()


class BeforeACommit(Failing):
    def refused_until_synced(self, event, count=1):
        files = {f"f{n}": DATA for n in range(count)}
        self.mount()
        self.put(files)
        self.break_sync(event)
        self.assertIn("cannot sync the staging area", self.umount(status=32))
        self.assertEqual(Path("t.tap").read_bytes(), self.image)
        self.mend_sync()
        self.umount()
        self.assertEqual(self.tree(), {"old": b"1", **files})

    def test_the_data(self):
        self.refused_until_synced(f"fsync:{AREA}/1")

    def test_the_data_of_many_files(self):
        self.refused_until_synced(f"syncfs:{AREA}", 40)

    def test_the_names_of_the_data(self):
        self.refused_until_synced(f"fsync:{AREA}")

    def test_the_journal(self):
        self.refused_until_synced(f"fsync:{AREA}/journal")

    def test_the_name_of_the_area(self):
        self.refused_until_synced("fsync:*/staging")


class WhileMounted(Failing):
    def test_a_new_area(self):
        self.mount()
        for event in f"fsync:{AREA}/journal.new", f"fsync:{AREA}", "fsync:*/state":
            self.break_sync(event)
            with self.subTest(event), self.fails_with(errno.EIO):
                self.put({"f": b"1"})

    def test_fsync_of_a_file(self):
        self.mount()
        for number, event in enumerate(["fdatasync:*/1", "fsync:*/journal"]):
            with open(f"mnt/{number}", "wb", buffering=0) as file:
                file.write(DATA)
                self.break_sync(event)
                with self.subTest(event), self.fails_with(errno.EIO):
                    os.fsync(file)
                self.mend_sync()

    def test_fsync_of_a_directory(self):
        self.mount()
        os.mkdir("mnt/d")
        directory = os.open("mnt", os.O_RDONLY)
        self.addCleanup(os.close, directory)
        os.fsync(directory)
        self.break_sync("fsync:*/journal")
        with self.fails_with(errno.EIO):
            os.fsync(directory)

    def test_a_synced_file_changes_only_once_the_journal_calls_it_unfinished(self):
        self.mount()
        with open("mnt/f", "wb", buffering=0) as file:
            file.write(b"synced")
            os.fsync(file)
            self.break_sync("fdatasync:*/journal")
            with self.fails_with(errno.EIO):
                os.pwrite(file.fileno(), b"X", 0)
        self.assertEqual(Path("mnt/f").read_bytes(), b"synced")

    def test_a_synced_file_counts_as_whole_though_it_is_open(self):
        daemon = self.start_daemon()
        files = [os.open(f"mnt/{name}", os.O_WRONLY | os.O_CREAT) for name in ("synced", "went-on")]
        for file in files:
            os.write(file, DATA)
            os.fsync(file)
        os.write(files[1], DATA)
        self.kill_daemon(daemon)
        for file in files:
            with self.fails_with(errno.ENOTCONN):
                os.close(file)
        self.assertEqual(self.tree(options="rw"), {"old": b"1", "synced": DATA})
        self.assertIn("went-on was still being written", self.said)

    def test_a_write_that_the_disk_takes_in_part_is_undone(self):
        daemon = self.start_daemon()
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (30000, resource.RLIM_INFINITY))
        with open("mnt/f", "wb", buffering=0) as file:
            file.write(DATA)
            with self.fails_with(errno.EFBIG):
                file.write(DATA)
        self.assertEqual((self.staging / self.areas()[0] / "1").read_bytes(), DATA)
        self.assertIn("20000 f (incomplete)", self.call("ltffs", "status", "mnt").stdout)
        self.assertIn("a write to it failed", self.umount(status=32))
        self.assertEqual(Path("t.tap").read_bytes(), self.image)
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        with open("mnt/f", "ab") as file:
            file.write(DATA)
        self.umount()
        self.assertEqual(self.tree(), {"old": b"1", "f": DATA * 2})


class AtTheEnd(Failing):
    def test_keep_staged_with_a_lazy_unmount(self):
        self.mount()
        self.put({"f": DATA})
        self.break_sync(f"fsync:{AREA}/1")
        with open("mnt/old"):
            self.assertIn("cannot sync", self.umount("--keep-staged", "--lazy", status=32))

    def test_what_stays_staged_when_the_daemon_ends(self):
        daemon = self.start_daemon()
        self.put({"f": DATA})
        self.break_sync(f"fsync:{AREA}/1")
        daemon.terminate()
        self.assertEqual(daemon.wait(), 32)
        self.assertEqual(
            Path("log").read_text().count("cannot sync"), 2
        )  # the commit's, and its own

    def test_the_journal_is_gone_for_good_before_the_data_goes(self):
        self.env["FAKE_SYNC_KILLS"] = "1"
        daemon = self.start_daemon()
        with open("mnt/f", "wb"):
            os.remove("mnt/f")
        (self.staging / self.areas()[0] / "7").touch()
        self.break_sync(f"fsync:{AREA}")
        self.umount(status=32)
        daemon.wait()
        self.assertEqual(snapshot(self.staging / self.areas()[0]), {"7": b""})

    def test_the_name_of_a_new_image(self):
        self.break_sync(f"fsync:{self.top}")
        self.assertIn("cannot sync", self.call("mkfs.ltffs", "new.tap", status=1).stderr)

    def test_a_copy(self):
        self.break_sync(f"fsync:{self.top}")
        self.assertIn("cannot sync", self.call("ltffs", "copy", "t.tap", "c.tap", status=1).stderr)

    def test_an_export(self):
        self.mount()
        self.put({"f": DATA})
        self.umount("--keep-staged")
        self.break_sync("syncfs:*/out")
        said = self.call("ltffs", "staged", "export", self.areas()[0], "out", status=1).stderr
        self.assertIn("cannot sync", said)

    def test_what_a_repair_removes(self):
        torn = list(tapes.ultrix_tape([("whole", b"1"), ("torn", DATA)]))[:-9]
        for event in "fsync:*.removed", f"fsync:{self.top}":
            self.break_sync(event)
            said = self.fsck(tapes.write("t.tap", torn), "--repair", "--yes", status=12)
            self.assertIn("nothing was changed", said)
            self.assertEqual(tapes.read_simh("t.tap"), torn)
