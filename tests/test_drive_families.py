"""The ways in which real drives differ, on the fake drive. system/test_real_drive.py has them on
st.
"""
import errno
import os
import random
import subprocess
from pathlib import Path

import tapes
from harness import Case, is_mounted, snapshot
from tapes import MARK

DATA = random.Random(1).randbytes(300000)
TEXT = b"some text\n" * 999
OLD_REEL = list(tapes.ultrix_tape((f"old{n}", DATA) for n in range(3)))


class Family(Case):
    fake = True

    def load(self, quirks, items=()):
        self.env["FAKE_DRIVE"] = quirks
        return tapes.write("t.drive", items)

    def copy(self, *flags, status=0):
        return self.call("ltffs", "copy", "--force", *flags, "t.drive", "copy.tap", status=status)


class WholeJob(Family):
    def test_mkfs_append_read_check_and_copy(self):
        for quirks in (
            "dat",
            "exabyte",
            "reel",
            "unbuffered",
            "no-locate",
            "recorded-to-end",
            "loading",
            "button",
            "sili",
            "nowait",
            "power",
            "max-transfer=64",
            "dat,unbuffered",
            "exabyte,no-locate",
        ):
            for dialect in ("ultrix", "ansi", "ibm")[: 1 if quirks == "loading" else 3]:
                with self.subTest(f"{quirks} {dialect}"):
                    self.mkfs(self.load(quirks), "--dialect", dialect)
                    self.add({"a": DATA, "empty": b""}, "t.drive")
                    self.add({"b": TEXT}, "t.drive")
                    self.assertEqual(self.tree("t.drive"), {"a": DATA, "empty": b"", "b": TEXT})
                    self.assertIn("3 with checksums: clean", self.fsck("t.drive"))
                    self.copy("--verify")
                    self.assertEqual(Path("copy.tap").read_bytes(), Path("t.drive").read_bytes())


class Reading(Family):
    def test_dat_addresses_are_not_used(self):
        self.load("dat", tapes.ultrix_tape([("a", DATA), ("b", DATA[::-1])]))
        self.assertEqual(self.tree("t.drive", "ro,cache_size=0"), {"a": DATA, "b": DATA[::-1]})
        self.assertEqual(self.motion().seeks, 0)

    def test_unreadable_item_never_changes_its_kind(self):
        items = [b"one", b"two", MARK, b"three", MARK, MARK, b"four", MARK]
        for quirk in "bad", "bad-ili":
            for others in "", ",no-locate", ",dat":
                for number, item in enumerate(items):
                    with self.subTest(f"{quirk}={number}{others}"):
                        self.load(f"{quirk}={number}{others}", items)
                        self.assertIn(
                            f"{int(bool(item))} bad block", self.copy(status=int(bool(item))).stdout
                        )
                        self.assertEqual(
                            tapes.read_simh("copy.tap"),
                            [*items[:number], item and b"", *items[number + 1 :]],
                        )

    def test_data_that_runs_to_the_physical_end(self):
        items = list(tapes.ultrix_tape([("whole", b"1"), ("cut", DATA)]))[:40]
        self.load("recorded-to-end", items)
        self.copy(status=0)
        self.assertEqual(tapes.read_simh("copy.tap"), items)
        with self.mounted("t.drive", "ro"):
            self.assertEqual(self.read_damaged("mnt/cut"), DATA[: 2048 * items[::-1].index(MARK)])

    def test_sili_cuts_no_block(self):
        items = [DATA, DATA[:262144], b"short", MARK]
        for quirks in "sili", "sili,nosysfs":
            self.load(quirks, items)
            self.copy("--verify")
            self.assertEqual(tapes.read_simh("copy.tap"), items)

    def test_sili_that_cannot_be_turned_off_is_refused(self):
        self.load("sili,user", [DATA, MARK])
        self.assertIn("stclearoptions sili", self.copy(status=1).stderr)

    def test_block_beyond_the_adapter_is_reported(self):
        for quirks, cause in ("max-transfer=64", "too long"), (
            "max-transfer=64,sili,nosysfs",
            "sili",
        ):
            self.load(quirks, [DATA, b"short", MARK])
            self.assertIn(cause, self.copy(status=1).stderr)
            self.assertEqual(tapes.read_simh("copy.tap"), [b"", b"short", MARK])

    def test_fixed_blocks_can_be_read(self):
        items = [
            tapes.vol1(size=512),
            *tapes.section("A", tapes.f_blocks(DATA[:5120], 512), size=512),
            MARK,
        ]
        self.assertEqual(self.tree(self.load("fixed-512", items), "rw"), {"a": DATA[:5120]})
        self.assertIn("read-only: the drive takes only blocks of one length", self.said)
        self.call("ltffs", "extract", "t.drive", "out")
        self.copy()
        self.assertEqual(
            (snapshot("out"), tapes.read_simh("copy.tap")), ({"a": DATA[:5120]}, items)
        )


class Loading(Family):
    def test_waits_and_says_so(self):
        self.assertEqual(self.tree(self.load("loading", [b"1", MARK])), {"file0001": b"1"})
        self.assertIn("waiting for the tape to become ready", self.said)

    def test_wait_can_be_interrupted(self):
        self.need_fuse()
        mount = subprocess.Popen(
            ["fake-mount.ltffs", self.load("loading=999"), "mnt"],
            env=self.env,
            stderr=subprocess.PIPE,
        )
        self.assertIn(b"waiting", mount.stderr.readline())
        mount.terminate()
        self.assertIn(b"interrupted", mount.communicate(timeout=60)[1])
        self.assertEqual((mount.returncode, is_mounted("mnt")), (8, False))


class Unreadable(Family):
    def test_it_stops_soon_and_says_why(self):
        for items in OLD_REEL, [DATA, MARK, MARK]:
            for command, status in [
                ("ltffs list t.drive", 1),
                ("ltffs extract t.drive out", 1),
                ("ltffs copy t.drive copy.tap", 1),
                ("fsck.ltffs t.drive", 8),
                ("mount.ltffs t.drive mnt", 32),
            ]:
                with self.subTest(command):
                    self.load("encrypted", items)
                    said = self.call(*command.split(), status=status).stderr
                    self.assertRegex(said, "no block .*can be read.*density.*key.*kernel's log")
                    self.assertLess(
                        self.motion().moved, 3 * len(DATA) * (4 if len(items) == 3 else 1)
                    )
        self.assertFalse(any(snapshot("out").values()) or os.path.exists("copy.tap"))
        self.assertNotIn("--force", self.call("mkfs.ltffs", "t.drive", status=1).stderr)

    def test_a_worn_start_is_passed(self):
        for count, flags in (9, []), (30, ["--salvage"]):
            self.load("", [tapes.Bad(b"worn")] * count + [DATA, MARK])
            self.assertIn(f"{count} bad blocks", self.copy(*flags, status=1).stdout)
            self.assertEqual(tapes.read_simh("copy.tap"), [b""] * count + [DATA, MARK])
        self.assertIn("salvage tries further", self.copy(status=1).stderr)
        self.assertEqual(self.tree("t.drive", "salvage"), {"file0001": DATA})


class Largest(Family):
    """The first file has one block over and over, so the others lie at high addresses."""

    def visit(self, blocks):
        files = {f"{n}": random.Random(n).randbytes(5 << 20) for n in range(4)}
        items = [tapes.ultrix_volume()]
        for number, (name, data) in enumerate(
            [("before", TEXT), ("huge", b"x"), *files.items()], 1
        ):
            size = 9999999999 if name == "huge" else None
            items += tapes.ultrix_file(name, data, size=size, sequence=number)
        huge = items.index(tapes.f_blocks(b"x")[0])
        self.load(f"repeat={huge},times={blocks}", [*items, MARK])
        with self.mounted("t.drive", "cache_size=0"):
            for name in "3102":
                with open(self.mnt / name, "rb") as file:
                    self.assertEqual(file.read(99), files[name][:99])
                    self.assertEqual(file.read(), files[name][99:])
            self.put({"new": DATA})
        motion = self.motion()
        with self.mounted("t.drive", "cache_size=0,ro"):
            for name, data in ("before", TEXT), ("new", DATA), ("0", files["0"]):
                self.assertEqual((self.mnt / name).read_bytes(), data)
        self.assertEqual(tapes.read_simh("t.drive")[: len(items)], items)
        return motion.seeks, round(motion.moved / (blocks * 2056))

    def test_addresses_past_31_bits_are_used(self):
        seeks, passes = self.visit(2**31 + 9)
        self.assertEqual((seeks >= 4, passes), (True, 1))

    def test_the_head_spaces_where_addresses_have_run_out(self):
        for blocks in 2**32 - 3000, 2**32 - 9:
            self.assertEqual(self.visit(blocks)[1], 1)

    def test_addresses_that_went_all_the_way_round_are_found_out(self):
        self.assertLessEqual(self.visit(2**32 + 9)[1], 3)


class Swapping(Family):
    def press_button(self, quirks):
        self.load(quirks, tapes.ultrix_tape([("a", DATA), ("b", DATA)]))
        other = tapes.ultrix_tape([(name, DATA[::-1], {"mtime": 5}) for name in "ab"])
        self.other = Path(tapes.write("t.drive.other", other)).read_bytes()
        self.mount("t.drive", "cache_size=0")
        Path("t.drive.button").touch()

    def test_door_is_locked_while_mounted(self):
        self.press_button("button")
        self.assertEqual(snapshot(self.mnt), {"a": DATA, "b": DATA})
        self.umount()
        self.assertEqual(self.motion().locked, 0)

    def test_door_is_locked_on_a_drive_that_was_just_switched_on(self):
        self.press_button("button,power")
        self.assertEqual(snapshot(self.mnt), {"a": DATA, "b": DATA})

    def test_no_byte_of_the_other_tape(self):
        for quirks in "button,nolock", "button,nolock,no-locate", "button,nolock,dat":
            with self.subTest(quirks):
                self.press_button(quirks)
                for name in "abab":
                    with self.fails_with(errno.EIO), open(self.mnt / name, "rb") as file:
                        file.read(1)
                self.umount()

    def test_no_write_to_the_other_tape(self):
        self.press_button("button,nolock")
        self.put({"new": b"1"})
        self.assertIn("not the tape that was scanned", self.umount("--force", status=32))
        self.assertEqual(Path("t.drive.other").read_bytes(), self.other)


class Writing(Family):
    def test_lost_write_is_noticed_when_marks_do_not_flush(self):
        self.mkfs(self.load("nowait"))
        self.env["FAKE_FAULT"] = "late:30"
        self.mount("t.drive")
        self.put({"a": DATA})
        self.assertIn("not recorded: a", self.umount(status=32))
        self.umount()
        self.assertEqual(self.tree("t.drive"), {"a": DATA})

    def test_fixed_blocks_are_refused_before_anything_is_erased(self):
        items = [bytes(512), MARK]
        self.load("fixed-512", items)
        tapes.write("mixed.tap", [DATA[:512], b"short", MARK])
        for command in ["mkfs.ltffs", "--force"], ["ltffs", "copy", "--force", "mixed.tap"]:
            self.assertIn(
                "only blocks of 512 bytes", self.call(*command, "t.drive", status=1).stderr
            )
            self.assertEqual(tapes.read_simh("t.drive"), items)

    def test_exabyte_never_rewrites_a_member(self):
        self.add({"A": b"1\n"}, self.mkfs(self.load("exabyte"), "--dialect", "cug"))
        before = Path("t.drive").read_bytes()
        self.mount("t.drive")
        self.put({"B": b"2\n"})
        self.assertIn("between two blocks", self.umount("--force", status=32))
        self.assertEqual((Path("t.drive").read_bytes(), len(self.areas())), (before, 1))


class Reel(Family):
    def test_old_data_is_erased_only_when_told(self):
        for dialect in "ultrix", "ansi", "ibm":
            with self.subTest(dialect):
                self.mkfs(self.load("reel", OLD_REEL), "--force", "--dialect", dialect)
                self.assertEqual(self.tree("t.drive", "rw"), {})
                self.assertRegex(self.said, "read-only: .*overwrite_tail")
                self.add({"a": TEXT}, "t.drive", "overwrite_tail")
                self.add({"b": b"2"}, "t.drive", "overwrite_tail")
                self.assertEqual(self.tree("t.drive"), {"a": TEXT, "b": b"2"})
                self.fsck("t.drive")

    def test_killed_commit_is_recovered_without_the_option(self):
        self.mkfs(self.load("reel", OLD_REEL), "--force")
        self.env["FAKE_FAULT"] = "kill:60"
        self.mount("t.drive", "overwrite_tail")
        self.put({"a": TEXT, "b": DATA})
        self.umount(status=32)
        self.umount(status=32)
        del self.env["FAKE_FAULT"]
        self.tree("t.drive", "rw")
        self.assertEqual((self.tree("t.drive"), self.areas()), ({"a": TEXT, "b": DATA}, []))
        self.assertGreater(os.path.getsize("t.drive"), 2 * len(DATA))
