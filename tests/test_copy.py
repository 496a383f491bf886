"""ltffs copy claims only what it has done: blank tapes, resuming, and the names of targets."""
from pathlib import Path

import tapes
from harness import Case
from tapes import MARK, Bad

ITEMS = [*(b"block %d" % number * 9 for number in range(100)), MARK, MARK]


class Copying(Case):
    fake = True

    def copy(self, *arguments, status=0):
        result = self.call("ltffs", "copy", *arguments, status=status)
        return result.stdout + result.stderr


class Nothing(Copying):
    def check_refused(self, cause, *arguments, targets=("old.tap", "old.aws", "old.drive")):
        for target in targets:
            before = Path(tapes.write(target, ITEMS)).read_bytes()
            said = self.copy("--force", "--verify", *arguments, target, status=1)
            self.assertRegex(said, f"{cause}.*nothing was written")
            self.assertNotRegex(said, "verified|--resume")
            self.assertEqual(Path(target).read_bytes(), before)

    def test_a_blank_tape(self):
        tapes.write("t.drive", [])
        self.check_refused("is blank", "t.drive", targets=("old.tap", "old.aws"))
        for arguments in ["new.tap"], ["--resume", "new.tap"], ["-"]:
            self.assertIn("is blank", self.copy("t.drive", *arguments, status=1))
            self.assertFalse(Path("new.tap").exists())

    def test_a_blank_image(self):
        Path("t.tap").write_bytes(b"\xff" * 4)
        self.check_refused("is blank", "--source-container=simh", "t.tap")

    def test_no_block_can_be_read(self):
        Path("t.tap").write_bytes(tapes.simh_frame(ITEMS[0])[:-9])
        self.check_refused("no block .* can be read", "--source-container=simh", "t.tap")

    def test_no_block_can_be_held(self):
        tapes.write("t.tap", [Bad(b"")])
        self.check_refused("can hold", "--allow-unmarked", "t.tap", targets=["old.aws"])

    def test_marks_alone_are_not_verified(self):
        tapes.write("old.tap", ITEMS)
        said = self.copy("--force", "--verify", tapes.write("t.drive", [MARK, MARK]), "old.tap")
        self.assertIn("holds no block", said)
        self.assertNotIn("verified", said)
        self.assertEqual(tapes.read_simh("old.tap"), [MARK, MARK])


class Resuming(Copying):
    def resume(self, items, *flags, target="t.tap", status=0):
        tapes.write("t.drive", items)
        return self.copy("--resume", "--verify", *flags, "t.drive", target, status=status)

    def test_a_similar_tape_is_refused(self):
        before = Path(tapes.write("t.tap", ITEMS[:80])).read_bytes()
        for at in range(0, 80, 13):
            said = self.resume([*ITEMS[:at], ITEMS[at].upper(), *ITEMS[at + 1 :]], status=1)
            self.assertIn("differ", said)
            self.assertEqual(Path("t.tap").read_bytes(), before)

    def test_all_is_compared_in_one_pass(self):
        tapes.write("t.tap", ITEMS[:80])
        self.assertRegex(self.resume(ITEMS), "resumed: 80 earlier blocks compared.*\nverified")
        self.assertEqual(tapes.read_simh("t.tap"), ITEMS)
        self.assertLessEqual(self.motion().reversals, 1)

    def test_quick_says_what_it_left_out(self):
        tapes.write("t.tap", ITEMS[:80])
        said = self.resume(ITEMS, "--quick")
        self.assertRegex(said, "32 earlier blocks compared.*\nnot compared: 48 blocks")
        self.assertNotIn("verified", said)
        self.assertEqual(tapes.read_simh("t.tap"), ITEMS)
        self.copy("--quick", "t.drive", "u.tap", status=2)

    def test_a_block_that_has_gone_bad(self):
        tapes.write("t.tap", ITEMS[:80])
        said = self.resume([*ITEMS[:40], Bad(b""), *ITEMS[41:]], status=1)
        self.assertIn("not compared: 1 bad block", said)
        self.assertNotIn("verified", said)
        self.assertEqual(tapes.read_simh("t.tap"), ITEMS)

    def test_a_join_that_cannot_be_read(self):
        tapes.write("t.tap", ITEMS[:80])
        said = self.resume([*ITEMS[:64], *[Bad(b"")] * 16, *ITEMS[80:]], status=1)
        self.assertIn("cannot be read where it ends", said)

    def test_a_bad_block_that_the_image_could_not_flag(self):
        tapes.write("t.aws", ITEMS[:80], "aws")
        items = [*ITEMS[:40], Bad(b""), *ITEMS[40:]]
        said = self.resume(items, "--allow-unmarked", target="t.aws", status=1)
        self.assertIn("not compared: 1 bad block", said)
        self.assertNotIn("verified", said)
        self.assertEqual(Path("t.aws").read_bytes(), b"".join(tapes.aws_frames(ITEMS)))


class Names(Copying):
    def test_a_target_is_said_not_to_be_compressed(self):
        tapes.write("t.tap", ITEMS)
        for name in "a.tap.gz", "a.aws.XZ", "a.bz2", "a.zst", "a.tap.Z", "a.zip", "a.tgz":
            for flags in [], ["--resume"]:
                self.assertRegex(self.copy(*flags, "t.tap", name), "is not compressed.*simh")
            self.assertEqual(tapes.read_simh(name), ITEMS)
        self.assertIn("is not compressed", self.call("mkfs.ltffs", "new.tap.gz").stderr)
        self.assertNotIn("compressed", self.copy("a.tap.gz", "b.tap"))
