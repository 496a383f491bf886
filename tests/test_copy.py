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
