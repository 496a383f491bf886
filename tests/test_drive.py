"""The drive code, over the fake drive: st's quirks, and how much the tape moves."""
import errno
import os
import random
import subprocess
import time
from pathlib import Path

import tapes
from harness import Case, is_mounted, snapshot, wait_until
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(300000)
SPACING = "ro,cache_size=0"  # with no room for data, the scan spaces over what it can


class Quirks(Case):
    fake = True

    def test_append_in_every_mode(self):
        for quirk in "", "fixed", "noseek", "notell", "limit=65535":
            with self.subTest(quirk):
                self.env["FAKE_DRIVE"] = quirk
                Path("t.drive").write_bytes(b"")
                self.mkfs("t.drive")
                self.add({"a": DATA}, "t.drive")
                self.add({"b": b"text\n"}, "t.drive")
                self.assertEqual(self.tree("t.drive", SPACING), {"a": DATA, "b": b"text\n"})
                self.assertEqual(self.motion().seeks > 0, quirk not in ("noseek", "notell"))

    def test_one_flush_a_commit(self):
        Path("t.drive").touch()
        self.add({f"f{n}": b"1" for n in range(50)}, self.mkfs("t.drive"), "eject")
        self.assertEqual((self.motion().flushes, self.motion().ejected), (1, 1))

    def test_blocks_larger_than_expected(self):
        blocks = [b"a", DATA, DATA * 4, b"z"]
        self.env["FAKE_DRIVE"] = "limit=1200001"
        self.assertEqual(
            self.tree(tapes.write("t.drive", [*blocks, MARK])), {"file0001": b"".join(blocks)}
        )

    def test_bad_block_against_end_of_data(self):
        blocks = tapes.f_blocks(DATA)
        blocks[4] = Bad(blocks[4])
        lines = [b"0005a", Bad(b"0005b"), b"0005c"]
        tapes.write(
            "t.drive",
            list(
                tapes.ultrix_tape(
                    [
                        ("binary", DATA, {"blocks": blocks}),
                        ("text", b"", {"kind": "asc", "blocks": lines}),
                        ("last", b"3"),
                    ]
                )
            )[:-1],
        )
        for quirk in "", "stays", "notell", "notell,stays":
            with self.subTest(quirk):
                self.env["FAKE_DRIVE"] = quirk
                with self.mounted("t.drive", SPACING):
                    self.assertEqual(self.read_damaged("mnt/binary"), DATA[:8192])
                    self.assertEqual(self.read_damaged("mnt/text"), b"a\n")
                    self.assertEqual(Path("mnt/last").read_bytes(), b"3")
                self.assertEqual(len(self.said.splitlines()), 1)
                self.assertEqual(self.tree("t.drive", "ro,salvage")["text"], b"a\nc\n")

    def test_checksum_and_count_of_data_that_was_spaced_over(self):
        self.add({"small": DATA, "large": DATA[::-1] * 20}, self.mkfs())
        image = Path("t.tap").read_bytes()
        Path("t.drive").write_bytes(
            image.replace(DATA[100:108], b"spoiled!").replace(DATA[108:100:-1], b"spoiled!")
        )
        with self.mounted("t.drive", SPACING):
            self.assertEqual(self.read_damaged("mnt/small"), b"")
            self.read_damaged("mnt/large")
        with self.mounted(
            tapes.write("t.drive", tapes.ultrix_tape([("f", DATA, {"count": 9})])), SPACING
        ):
            self.read_damaged("mnt/f")
        self.fsck("t.drive", status=4)

    def test_drives_that_cannot_be_written(self):
        image = Path(tapes.write("t.drive", tapes.ultrix_tape([("a", b"1")]))).read_bytes()
        for quirk, cause in ("empty", "no tape"), ("rewinding", "use /dev/nst7"):
            self.env["FAKE_DRIVE"] = quirk
            self.assertIn(cause, self.mount("t.drive", status=32))
        self.assertEqual(self.tree("t.drive"), {"a": b"1"})
        self.env["FAKE_DRIVE"] = "protected"
        with self.mounted("t.drive"), self.fails_with(errno.EROFS):
            self.assertIn("busy", self.fsck("t.drive", status=8))
            self.put({"b": b""})
        self.assertIn("read-only: the tape is write-protected", self.said)
        self.assertEqual(Path("t.drive").read_bytes(), image)

    def test_error_at_close_is_reported(self):
        self.env["FAKE_DRIVE"] = "closefails"
        self.mount(tapes.write("t.drive", tapes.ultrix_tape([])))
        self.assertIn("cannot close", self.umount(status=32))

    def test_tape_swapped_before_the_commit(self):
        self.mount(tapes.write("t.drive", tapes.ultrix_tape([("ours", b"1")])))
        self.put({"new": b"2"})
        other = Path(tapes.write("t.drive", tapes.ultrix_tape([("else", b"1")]))).read_bytes()
        self.assertIn("not the tape that was scanned", self.umount(status=32))
        self.umount("--keep-staged")
        self.assertEqual(Path("t.drive").read_bytes(), other)

    def test_full_tape(self):
        self.env["FAKE_DRIVE"] = "size=700000"
        Path("t.drive").touch()
        self.mount(self.mkfs("t.drive"))
        self.put({f"f{n}": DATA for n in range(4)})
        self.assertRegex(self.umount(status=32), "(?s)not recorded: f2.*not recorded: f3.*full")
        self.assertTrue(is_mounted("mnt"))
        self.assertEqual(tapes.read_simh("t.drive")[-2:], [MARK, MARK])
        worn = self.motion().moved
        self.umount(status=32)
        self.assertEqual(self.motion().moved, worn)
        self.assertEqual(snapshot(self.mnt), {f"f{n}": DATA for n in range(4)})
        self.sh("rm mnt/f2 mnt/f3; echo small >mnt/fits")
        self.umount()
        self.assertEqual(self.tree("t.drive"), {"f0": DATA, "f1": DATA, "fits": b"small\n"})
        self.fsck("t.drive")

    def test_copy_retries_and_marks(self):
        tapes.write("t.drive", [b"a", Bad(b"b"), b"c", MARK, MARK, b"beyond"])
        self.assertIn(
            "1 bad block,",
            self.call("ltffs", "copy", "--verify", "t.drive", "t.tap", status=1).stdout,
        )
        self.assertEqual(tapes.read_simh("t.tap"), [b"a", b"", b"c", MARK, MARK, b"beyond"])
        self.assertGreaterEqual(self.motion().reversals, 4)

    def test_scan_can_be_interrupted(self):
        self.need_fuse()
        self.env["FAKE_DRIVE"] = "gate"
        tapes.write("t.drive", tapes.ultrix_tape([("a", b"1")]))
        Path("t.drive.gate").touch()
        mount = subprocess.Popen(
            ["fake-mount.ltffs", "t.drive", "mnt"], env=self.env, stderr=subprocess.PIPE
        )
        wait_until(Path("t.drive.motion").exists)
        mount.terminate()
        time.sleep(0.5)  # for the signal to reach the daemon
        Path("t.drive.gate").unlink()
        self.assertIn(b"interrupted", mount.communicate(timeout=60)[1])
        self.assertEqual((mount.returncode, is_mounted("mnt")), (8, False))


# The directories come first, since two cp processes that make the same one can fail.
EIGHT_READERS = (
    "(cd mnt; find . -type d -exec mkdir -p ../out/{} ';'; "
    "find . -type f | sort -R | xargs -P8 -n10 cp --parents -t ../out)"
)


class Motion(Case):
    fake = True

    def setUp(self):
        super().setUp()
        rng = random.Random(2)
        names = rng.sample(range(1000), 1000)
        self.files = {}
        for number, name in enumerate(names):
            size = 6 << 20 if number % 250 == 7 else rng.randrange(1, 20000)
            data = rng.randbytes(size) if number % 2 else b"%d\n" % number * (size // 4)
            self.files[f"{names[number // 100]}/{names[number // 10]}/f{name}"] = data
        tapes.write(
            "t.drive",
            tapes.ultrix_tape(
                (path, data, {} if number % 2 else {"kind": "asc"})
                for number, (path, data) in enumerate(self.files.items())
            ),
        )
        self.length = os.path.getsize("t.drive")

    def passes(self, command):
        before = self.motion()
        self.sh("rm -rf out; mkdir out; " + command)
        after = self.motion()
        return (after.moved - before.moved) / self.length, after.reversals - before.reversals

    def forget_pages(self):
        for path in self.files:
            with open(self.mnt / path) as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def assert_copied(self):
        self.assertTrue(
            all(Path("out", path).read_bytes() == data for path, data in self.files.items())
        )

    def test_scan_is_one_pass_and_listing_is_free(self):
        with self.mounted("t.drive", SPACING):
            scan = self.motion()
            self.assertEqual((scan.moved, scan.reversals), (self.length, 0))
            self.assertLess(scan.bytes_read, self.length / 2)
            self.assertEqual(self.passes("ls -lR mnt; du mnt; df mnt"), (0, 0))
            self.assertIn(
                b"HDR1", os.getxattr(self.mnt / next(iter(self.files)), "user.ltffs.hdr1")
            )
            self.assertEqual(self.motion(), scan)

    def test_copies_do_not_move_it(self):
        self.need("rsync")
        for quirk, command in [
            ("", "cp -r mnt/. out"),
            ("", "tar c -C mnt . | tar x -C out"),
            ("", "rsync -a mnt/ out"),
            ("", EIGHT_READERS),
            ("notell", EIGHT_READERS),
        ]:
            self.env["FAKE_DRIVE"] = quirk
            with self.subTest(command), self.mounted("t.drive", "ro"):
                self.assertEqual(self.passes(command), (0, 0))
                self.assert_copied()
                self.forget_pages()
                self.assertEqual(self.passes(command), (0, 0))

    def test_no_cache_is_one_forward_pass(self):
        with self.mounted("t.drive", "ro,cache_size=0"):
            moved, reversals = self.passes("cp -r mnt/. out")
            self.assertLessEqual(moved, 2)
            self.assertLessEqual(reversals, 2)  # to wind back, and to set off again
        self.assert_copied()

    def test_small_cache_is_bounded_and_right(self):
        with self.mounted("t.drive", "ro,cache_size=25M"):
            self.passes(EIGHT_READERS)
        self.assert_copied()

    def test_extract_is_one_pass(self):
        self.call("ltffs", "extract", "t.drive", "out")
        self.assertEqual(self.motion()[:2], (self.length, 0))
        self.assert_copied()

    def test_nothing_else_waits_behind_the_drive(self):
        self.env["FAKE_DRIVE"] = "gate"
        text, *_ = self.files
        with self.mounted("t.drive", "ro,cache_size=25M"):
            binaries = [
                path for number, path in enumerate(self.files) if number % 2 and number > 920
            ]
            Path("t.drive.gate").touch()
            readers = [
                subprocess.Popen(["cat", self.mnt / path], stdout=subprocess.DEVNULL)
                for path in binaries
            ]
            try:
                self.sh(f"timeout 60 ls -lR mnt; timeout 60 cat mnt/{text}")
                self.assertEqual({reader.poll() for reader in readers}, {None})
            finally:
                Path("t.drive.gate").unlink()
            self.assertEqual({reader.wait(120) for reader in readers}, {0})
