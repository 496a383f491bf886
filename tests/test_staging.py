"""Which tape staged files go to, and which of them count as whole. system/test_power_cuts.py cuts
the power.
"""
import errno
import os
import random
import resource
import shutil
from pathlib import Path

import tapes
from harness import DIRECTORY, IS_ROOT, Case, snapshot

DATA = random.Random(1).randbytes(20000)


class Adoption(Case):
    fake = True

    def setUp(self):
        super().setUp()
        self.add({"old": b"1"}, self.mkfs("master.tap"))
        self.master = Path("master.tap").read_bytes()

    def stage(self, source, files=None):
        self.mount(shutil.copy("master.tap", source))
        self.put(files or {"draft": b"2"})
        self.umount("--keep-staged")

    def test_files_for_a_copy_are_left_alone(self):
        for source in "work.tap", "t.drive":
            self.stage(source)
            self.assertEqual(self.tree("master.tap", "rw"), {"old": b"1"})
            self.assertRegex(self.said, f"staged for {self.top}/{source}.*adopt={self.areas()[0]}")
            self.assertEqual(Path("master.tap").read_bytes(), self.master)
            self.assertIn("draft", self.tree(source, "rw"))

    def test_same_image_under_another_name(self):
        self.stage("work.tap")
        os.symlink("work.tap", "alias.tap")
        self.assertIn("draft", self.tree("alias.tap", "rw"))

    def test_files_for_a_deleted_image_do_not_go_to_a_drive(self):
        self.stage("work.tap")
        os.rename("work.tap", "t.drive")
        self.assertEqual(self.tree("t.drive", "rw"), {"old": b"1"})

    def test_torn_commit_is_finished_wherever_it_is(self):
        self.env["FAKE_FAULT"] = "kill:100"
        self.mount(shutil.copy("master.tap", "work.tap"))
        self.put({"draft": DATA})
        self.umount(status=32)
        self.umount(status=32)
        del self.env["FAKE_FAULT"]
        self.tree(shutil.copy("work.tap", "copy.tap"), "rw")
        self.assertEqual(self.tree("copy.tap"), {"old": b"1", "draft": DATA})

    def test_rest_of_a_full_tape_goes_to_another(self):
        self.env["FAKE_DRIVE"] = "size=35000"
        self.mount(shutil.copy("master.tap", "t.drive"))
        self.put({"d/first": DATA})
        os.link("mnt/d/first", "mnt/d/second")
        self.assertIn("not recorded: d/second", self.umount("--force", status=32))
        self.mkfs("next.aws", "--dialect", "ibm")
        self.tree("next.aws", f"adopt={self.areas()[0]}")
        self.assertEqual(
            (self.tree("next.aws"), self.areas()), ({"d": DIRECTORY, "d/second": DATA}, [])
        )

    def test_refusals_leave_the_area_as_it_was(self):
        self.stage("work.tap", {"no 8.3 name": b"2"})
        adopt, before = f"adopt={self.areas()[0]}", snapshot(self.staging)
        self.assertIn(
            "cannot record", self.mount(self.mkfs("t.cpio", "--dialect", "cug"), adopt, status=32)
        )
        self.assertIn("can be written", self.mount("master.tap", "ro," + adopt, status=32))
        self.assertIn("no staging area", self.mount("master.tap", "adopt=0123", status=1))
        self.assertEqual(snapshot(self.staging), before)


class Wholeness(Case):
    def test_checksum_follows_any_change(self):
        rng, daemon = random.Random(2), self.start_daemon(self.mkfs())
        for name in "abcdef":
            with open(self.mnt / name, "w+b", buffering=0) as file:
                for _ in range(rng.randrange(1, 30)):
                    at = rng.choice([0, 4096, 8192, rng.randrange(200000)])
                    if rng.randrange(4):
                        os.pwrite(
                            file.fileno(), rng.choice([DATA, bytes(5000), b"x", DATA[:4096]]), at
                        )
                    else:
                        file.truncate(at)
        before = snapshot(self.mnt)
        self.kill_daemon(daemon)
        self.assertEqual(self.tree(options="rw"), before)

    def test_data_that_turned_to_zeros_is_not_committed(self):
        self.mount(self.mkfs())
        self.put({"a": DATA, "b": b"whole"})
        self.umount("--keep-staged")
        self.staged_copy(DATA).write_bytes(bytes(len(DATA)))
        self.assertIn("a (incomplete)", self.call("ltffs", "staged").stdout)
        self.assertEqual(self.tree(options="rw"), {"b": b"whole"})
        self.assertIn("did not reach the disk", self.said)

    def staged_copy(self, data):
        return next(path for path in self.staging.glob("*/*") if path.read_bytes() == data)

    def alter(self, data, at):
        with open(self.staged_copy(data), "r+b") as file:
            os.pwrite(file.fileno(), bytes([data[at] ^ 1]), at)

    def test_data_that_was_altered_under_the_mount_is_not_committed(self):
        text = b"a line of text\n" * 700000
        for dialect, data in [
            ("ultrix", DATA),
            ("ultrix", DATA * 999),
            ("ibm", text),
            ("rt11", text),
            ("cug", text[:999]),
        ]:
            for spoil in (
                lambda: self.alter(data, 0),
                lambda: self.alter(data, len(data) - 2),
                lambda: os.truncate(self.staged_copy(data), 5),
                lambda: self.staged_copy(data).unlink(),
            ):
                self.mount(self.mkfs("t.tap", "--force", "--dialect", dialect))
                self.put({"A": b"1", "BAD": data, "C": b"3"})
                spoil()
                self.assertRegex(
                    self.umount(status=32),
                    (
                        "(?s)staged copy of BAD is damaged"
                        ".*not recorded: BAD.*2 files were recorded, and 1 stays"
                    ),
                )
                self.assertRegex(self.fsck(), "2 files.*clean")
                if dialect != "ibm":  # there it is written over instead
                    os.remove("mnt/BAD")
                self.put({"BAD": data})
                self.umount()
                self.assertEqual(self.tree(), {"A": b"1", "BAD": data, "C": b"3"})

    def test_later_changes_do_not_hide_an_altered_byte(self):
        daemon = self.start_daemon(self.mkfs())
        self.put({"kept": DATA, "again": DATA[1:]})
        os.link("mnt/kept", "mnt/twin")
        self.alter(DATA, 5)
        self.alter(DATA[1:], 5)
        with open("mnt/kept", "r+b", buffering=0) as file:
            file.write(b"x")
            limits = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (len(DATA), limits[1]))
            with self.fails_with(errno.EFBIG):
                os.pwrite(file.fileno(), b"more", len(DATA))
            resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, limits)
            os.pwrite(file.fileno(), b"more", len(DATA))
            file.truncate(9999)
        self.assertIn("0 files were recorded, and 3 stay", self.umount(status=32))
        self.put({"again": b"whole"})
        self.umount("--force", status=32)
        self.assertEqual(self.tree(options="rw"), {"again": b"whole"})
        self.assertIn("kept (incomplete)", self.call("ltffs", "staged").stdout)

    def test_altered_data_on_a_drive(self):
        self.fake = True
        self.mount(shutil.move(self.mkfs(), "t.drive"))
        self.put({"a": b"1", "bad": DATA * 50, "c": b"3"})
        self.alter(DATA * 50, 5)
        self.assertIn("staged copy of bad is damaged", self.umount("--force", status=32))
        self.assertEqual(self.tree("t.drive"), {"a": b"1", "c": b"3"})
        self.fsck("t.drive")

    def test_file_whose_write_failed_is_not_recorded(self):
        self.mount(self.mkfs(), "capacity=30K")
        for name in "rewritten", "removed":
            with self.fails_with(errno.ENOSPC), open(self.mnt / name, "wb", buffering=0) as file:
                file.write(b"start")
                file.write(DATA * 2)
        self.put({"whole": b"1"})
        self.assertRegex(
            self.umount(status=32),
            "(?s)not recorded: rewritten.*not recorded: removed.*a write to it failed",
        )
        self.assertEqual(self.fsck().count("1 with checksums"), 1)
        self.sh("echo again >mnt/rewritten; rm mnt/removed")
        self.umount()
        self.assertEqual(self.tree(), {"whole": b"1", "rewritten": b"again\n"})

    def test_write_that_succeeds_on_a_second_try(self):
        with self.mounted(self.mkfs(), "capacity=40K"):
            self.put({"ballast": DATA})
            with open("mnt/f", "wb", buffering=0) as file:
                with self.fails_with(errno.ENOSPC):
                    file.write(DATA)
                os.remove("mnt/ballast")
                file.write(DATA)
        self.assertEqual(self.tree(), {"f": DATA})

    def test_export_does_not_write_into_its_area(self):
        self.mount(self.mkfs())
        self.put({"journal": b"1"})
        self.umount("--keep-staged")
        self.call(
            "ltffs",
            "staged",
            "export",
            "-f",
            self.areas()[0],
            self.staging / self.areas()[0],
            status=1,
        )
        self.assertEqual(self.tree(options="rw"), {"journal": b"1"})

    def test_area_of_the_second_release(self):
        """Never change this journal: it is what release 0.2 leaves."""
        tapes.write("t.tap", tapes.ultrix_tape([("old", b"1")]))
        area = self.staging / "00000000000000ff"
        area.mkdir(parents=True)
        (area / "1").write_bytes(b"kept\n".ljust(8192, b"\0") + b"end\0")
        (area / "journal").write_text(
            "ltffs-staging 2\nvolume 255 1 18226254501420597309 /ultrix /ULTRIX"
            " //somewhere/t.tap\nnode 1 0 33184 0 0 5 0 0 8196 0 3535427767266559213 /\nname 1"
            " /a\noverwrite\nbegun\n\0\0\0drop /a\n"
        )
        self.assertEqual(
            self.tree(options="rw"), {"old": b"1", "a": b"kept\n".ljust(8192, b"\0") + b"end\0"}
        )


class Directories(Case):
    def test_mode_and_owner_come_back_in_every_dialect(self):
        for dialect in "ultrix3", "ansi", "ansitape", "ibm":
            with self.subTest(dialect):
                with self.mounted(self.mkfs("t.tap", "--force", "--dialect", dialect)):
                    self.put(
                        {
                            f"{name}/f": b""
                            for name in ("private", "plain", "theirs", "later", "opened")
                        }
                    )
                    self.sh("cd mnt; chmod 700 private opened" + "; chown 5:6 theirs" * IS_ROOT)
                with self.mounted():
                    self.sh(
                        "cd mnt; chmod 710 later; chmod 755 opened; chmod 700 plain; chmod 755"
                        " plain; touch private"
                    )
                    before = snapshot(self.mnt, "mode", "uid", "gid")
                self.assertEqual(self.tree("t.tap", "ro", "mode", "uid", "gid"), before)
                self.assertIn(f"{9 + IS_ROOT} files", self.fsck())
