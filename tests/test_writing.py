"""Staged files are ordinary files, and recorded ones never change."""
import errno
import mmap
import os
from pathlib import Path

import tapes
from harness import DIRECTORY, METADATA, Case, snapshot


class Writing(Case):
    def setUp(self):
        super().setUp()
        tapes.write("t.tap", tapes.ultrix_tape([("d/", b"", {"kind": "dir", "mode": 0o40755}), ("d/old", b"1")]))
        self.image = Path("t.tap").read_bytes()

    def test_recorded_files_refuse_every_change(self):
        with self.mounted():
            self.put({"new": b""})
            for act in [lambda: open("mnt/d/old", "w"), lambda: open("mnt/d/old", "a"), lambda: os.truncate("mnt/d/old", 0),
                        lambda: os.rename("mnt/d/old", "mnt/x"), lambda: os.rename("mnt/d", "mnt/x"),
                        lambda: os.rename("mnt/new", "mnt/d/old"), lambda: os.link("mnt/d/old", "mnt/x"),
                        lambda: os.unlink("mnt/d/old"), lambda: os.rmdir("mnt/d"), lambda: os.chmod("mnt/d/old", 0o600),
                        lambda: os.utime("mnt/d/old")]:
                with self.fails_with(errno.EPERM):
                    act()
            os.unlink("mnt/new")
        self.assertEqual((Path("t.tap").read_bytes(), self.areas()), (self.image, []))

    def test_staged_files_are_ordinary(self):
        script = """mkdir -p a/b d; echo one >a/b/f; echo two >>a/b/f; sed -i s/one/1/ a/b/f; ln a/b/f d/hard; mv a c
                    ln -s ../c/b/f d/soft; echo x >gone; echo y >kept; mv kept gone; truncate -s 5000 gone; mkfifo pipe
                    printf Z | dd of=gone bs=1 seek=3 conv=notrunc status=none; mkdir empty; mkdir no; rmdir no
                    chmod 2750 c; mkdir c/sub; ! rmdir c 2>/dev/null; find . -name old -o -exec touch -hd @1000 {} +"""
        self.sh("mkdir -p plain/d; cd plain; " + script)
        expected = snapshot("plain", "mode", "mtime_ns", "nlink")
        with self.mounted():
            self.sh("cd mnt; " + script)
            staged = snapshot(self.mnt, "mode", "mtime_ns", "nlink")
        self.assertEqual(self.tree("t.tap", "ro", "mode", "mtime_ns", "nlink"), staged)
        del staged["d/old"]
        self.assertEqual(staged, expected)
        self.assertEqual(Path("t.tap").read_bytes()[:len(self.image) - 4], self.image[:-4])

    def test_mapped_and_unlinked_files(self):
        with self.mounted():
            with open("mnt/mapped", "w+b") as file:
                file.truncate(5000)
                with mmap.mmap(file.fileno(), 0) as mapped:
                    mapped[4500:4502] = b"hi"
            with open("mnt/temporary", "w+b", buffering=0) as file:
                os.unlink("mnt/temporary")
                file.write(b"still here")
                self.assertEqual(os.pread(file.fileno(), 99, 0), b"still here")
        self.assertEqual(self.tree(), {"d": DIRECTORY, "d/old": b"1", "mapped": bytes(4500) + b"hi" + bytes(498)})

    def test_reader_follows_a_writer(self):
        with self.mounted(), open("mnt/log", "wb", buffering=0) as writer, open("mnt/log", "rb", buffering=0) as reader:
            for piece in b"first", b"second":
                writer.write(piece)
                self.assertEqual(reader.read(99), piece)

    def test_recorded_directory_takes_new_attributes(self):
        with self.mounted():
            os.chmod("mnt/d", 0o700)
            os.chmod("mnt/d", 0o755)
        self.assertEqual(Path("t.tap").read_bytes(), self.image)
        with self.mounted():
            os.chmod("mnt/d", 0o700)
            os.utime("mnt", (5, 5))
        with self.mounted(options="ro"):
            self.assertEqual((os.stat("mnt/d").st_mode, os.stat("mnt").st_mtime), (0o40700, 5))

    def test_path_too_long_fails_at_once(self):
        with self.mounted():
            deep = "mnt/s/" + "/".join(["x" * 250] * 4)
            os.makedirs(deep)
            with self.fails_with(errno.ENAMETOOLONG):
                Path(deep, "y" * 20).touch()
            with self.fails_with(errno.ENAMETOOLONG):
                os.rename("mnt/s", "mnt/" + "s" * 30)

    def test_commit_while_mounted(self):
        with self.mounted():
            self.put({"e/new": b"2\n"})
            before = snapshot(self.mnt, "ino", *METADATA)
            self.assertRegex(self.call("ltffs", "status", "mnt").stdout, r"(?s)staged: 2 files.*e/new")
            with open("mnt/e/new", "rb") as held:
                self.call("ltffs", "commit", "mnt")
                self.assertEqual(held.read(), b"2\n")
            self.assertIn("staged: 0 files", self.call("ltffs", "status", "mnt").stdout)
            self.assertEqual((snapshot(self.mnt, "ino", *METADATA), self.areas()), (before, []))
            self.assertEqual(os.getxattr("mnt/e/new", "user.ltffs.position"), b"4")
            with self.fails_with(errno.EPERM):
                os.unlink("mnt/e/new")
            self.put({"e/later": b"3"})
        self.assertIn("5 files, 3 with checksums: clean", self.fsck())

    def test_file_open_for_writing_waits(self):
        with self.mounted():
            self.put({"done": b"1"})
            with open("mnt/busy", "wb", buffering=0) as file:
                file.write(b"half")
                self.assertIn("busy", self.umount(status=32))
                self.assertEqual(Path("t.tap").read_bytes(), self.image)
                self.assertIn("not recorded: busy", self.call("ltffs", "commit", "mnt", status=1).stderr)
                file.write(b" and half")
        self.assertEqual(self.tree()["busy"], b"half and half")

    def test_staging_is_private(self):
        with self.mounted(options="staging=elsewhere"):
            self.put({"secret": b"1"})
            modes = {path.stat().st_mode & 0o077 for path in [Path("elsewhere"), *Path("elsewhere").rglob("*")]}
            self.assertEqual((modes, self.areas()), ({0}, []))

    def test_capacity(self):
        with self.mounted(options="capacity=100K"):
            self.assertEqual(os.statvfs("mnt").f_blocks * os.statvfs("mnt").f_frsize, 102400)
            self.put({"lines": b"\n" * 40000})
            free = os.statvfs("mnt").f_bavail * 512
            with self.fails_with(errno.ENOSPC):
                self.put({"big": bytes(free + 512)})
            self.put({"big": b"\0" * (free - 3500)})
        self.assertTrue(98000 < os.path.getsize("t.tap") <= 102400)
        self.assertEqual(self.tree()["lines"], b"\n" * 40000)

    def test_odd_block_on_an_undecided_image(self):
        self.add({"odd": b"1"}, options="blocksize=19")
        self.assertIn("container=e11", self.said_at_umount)
        self.assertEqual(tapes.sections(tapes.read_simh("t.tap"))[-1][1], [b"1".ljust(19, b"^")])
