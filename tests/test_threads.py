"""Work goes on when the system allows no more threads. system/test_install.py has a real limit."""
import random
from pathlib import Path

import tapes
from harness import Case, is_mounted, snapshot
from tapes import MARK

OPTIONAL = "prefetch,extract,unpack,drive,sync,free,client,serve=1"
LARGE = random.Random(1).randbytes(10 << 20)
FILES = {"large": LARGE, **{f"f{n}": b"%d\n" % n * 900 for n in range(1500)}}


class NoMoreThreads(Case):
    fake = True

    def setUp(self):
        super().setUp()
        self.env["FAKE_THREADS"] = OPTIONAL

    def write_archive(self, path):
        self.put(FILES, "in")
        self.sh("tar cf in.tar -C in .")
        tapes.write(path, [*tapes.f_blocks(Path("in.tar").read_bytes(), 10240), MARK, MARK])

    def test_commit_and_read(self):
        for source in "t.tap", tapes.write("t.drive", []):
            self.add({"large": LARGE, "small": b"1"}, self.mkfs(source))
            self.assert_same(self.tree(source, "ro,cache_size=0"), {"large": LARGE, "small": b"1"})

    def test_two_readers_do_not_shuttle_the_tape(self):
        self.env["FAKE_THREADS"] = "drive"
        files = {"a": LARGE[: 4 << 20], "b": LARGE[4 << 20 : 8 << 20]}
        self.put(files, "in")
        with self.mounted(tapes.write("t.drive", tapes.ultrix_tape(files.items())), "cache_size=0"):
            self.sh("cmp in/a mnt/a & cmp in/b mnt/b; wait $!")
        self.assertLess(self.motion().reversals, 10)

    def test_extract_an_archive(self):
        for source in "t.tap", "t.drive":
            self.write_archive(source)
            self.call("ltffs", "extract", "-o", "unpack", source, source + ".out")
            self.assert_same(snapshot(source + ".out/file0001"), FILES)

    def test_an_archive_that_cannot_wait_on_disk_is_an_error(self):
        self.write_archive("t.tap")
        said = self.sh("ulimit -f 1000; fake-fsck.ltffs -o unpack t.tap", status=8).stderr
        self.assertRegex(said, "cannot be unpacked: a temporary file cannot be used")

    def test_a_mount_needs_two(self):
        self.mkfs()
        for name in "control", "serve":
            self.env["FAKE_THREADS"] = name
            self.assertIn("no more threads", self.mount(status=32))
            self.assertFalse(is_mounted("mnt"))
