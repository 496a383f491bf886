"""Staged files are ordinary files, and recorded ones never change."""
import contextlib
import errno
import mmap
import os
from pathlib import Path

import tapes
from harness import DIRECTORY, METADATA, Case, snapshot


class Writing(Case):
    def setUp(self):
        super().setUp()
        tapes.write(
            "t.tap",
            tapes.ultrix_tape([("d/", b"", {"kind": "dir", "mode": 0o40755}), ("d/old", b"1")]),
        )
        self.image = Path("t.tap").read_bytes()

    def test_recorded_files_refuse_every_change(self):
        with self.mounted():
            self.put({"new": b""})
            for act in [
                lambda: open("mnt/d/old", "w"),
                lambda: open("mnt/d/old", "a"),
                lambda: os.truncate("mnt/d/old", 0),
                lambda: os.rename("mnt/d/old", "mnt/x"),
                lambda: os.rename("mnt/d", "mnt/x"),
                lambda: os.rename("mnt/new", "mnt/d/old"),
                lambda: os.link("mnt/d/old", "mnt/x"),
                lambda: os.unlink("mnt/d/old"),
                lambda: os.rmdir("mnt/d"),
                lambda: os.chmod("mnt/d/old", 0o600),
                lambda: os.utime("mnt/d/old"),
            ]:
                with self.fails_with(errno.EPERM):
                    act()
            os.unlink("mnt/new")
        self.assertEqual((Path("t.tap").read_bytes(), self.areas()), (self.image, []))

    def test_staged_files_are_ordinary(self):
        script = """mkdir -p a/b d; echo one >a/b/f; echo two >>a/b/f; sed -i s/one/1/ a/b/f
        ln a/b/f d/hard; mv a c
                    ln -s ../c/b/f d/soft; echo x >gone; echo y >kept; mv kept gone
                    truncate -s 5000 gone; mkfifo pipe
                    printf Z | dd of=gone bs=1 seek=3 conv=notrunc status=none; mkdir empty
                    mkdir no; rmdir no
                    chmod 2750 c; mkdir c/sub; ! rmdir c 2>/dev/null
                    find . -name old -o -exec touch -hd @1000 {} +"""
        self.sh("mkdir -p plain/d; cd plain; " + script)
        expected = snapshot("plain", "mode", "mtime_ns", "nlink")
        with self.mounted():
            self.sh("cd mnt; " + script)
            staged = snapshot(self.mnt, "mode", "mtime_ns", "nlink")
        self.assertEqual(self.tree("t.tap", "ro", "mode", "mtime_ns", "nlink"), staged)
        del staged["d/old"]
        self.assertEqual(staged, expected)
        self.assertEqual(Path("t.tap").read_bytes()[: len(self.image) - 4], self.image[:-4])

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
        self.assertEqual(
            self.tree(), {"d": DIRECTORY, "d/old": b"1", "mapped": bytes(4500) + b"hi" + bytes(498)}
        )

    def test_unlinked_file_outlives_a_commit(self):
        def reopen(fd):
            with open(f"/proc/self/fd/{fd}", "r+b") as again:
                again.write(b"again")

        def through_mapping(fd):
            with mmap.mmap(fd, 0) as mapped:
                mapped[1:3] = b"mm"
                mapped.flush()

        acts = [
            lambda fd: os.write(fd, b"more"),
            lambda fd: os.ftruncate(fd, 9000),
            reopen,
            os.fsync,
            through_mapping,
            lambda fd: os.fchmod(fd, 0o600),
            lambda fd: os.fchown(fd, -1, os.getgid()),
            lambda fd: os.utime(fd, (5, 5)),
            lambda fd: os.ftruncate(fd, 3),
            os.listxattr,
            lambda fd: os.close(os.dup(fd)),
        ]

        def start(top, act_number):
            """Each act gets a file of its own, so that it is the first thing after the commit."""
            path = Path(top, f"temporary{act_number}")
            file = stack.enter_context(open(path, "w+b", buffering=0))
            if act_number % 2:
                self.put({"other": b""}, top)
                os.rename(Path(top, "other"), path)
            os.unlink(path)
            file.write(b"before")
            os.fsync(file.fileno())
            return file.fileno()

        def state(fd):
            info = os.fstat(fd)
            return os.pread(fd, 9999, 0), info.st_size, info.st_mode, info.st_nlink

        for stays in False, True:  # whether something else keeps the staging area
            with self.subTest(stays), self.mounted(), contextlib.ExitStack() as stack:
                pairs = [(start("mnt", n), start(".", n)) for n in range(len(acts))]
                if stays:
                    stack.enter_context(open("mnt/busy", "wb"))
                self.call("ltffs", "commit", "mnt", status=int(stays))
                for first, (ours, plain) in enumerate(pairs):
                    for act in acts[first:] + acts[:first]:
                        act(ours)
                        act(plain)
                        self.assertEqual(state(ours), state(plain))
                self.assertEqual(len(self.areas()), stays)
        self.assertEqual(self.tree(), {"d": DIRECTORY, "d/old": b"1", "busy": b""})

    def test_removed_directory_and_pipe_take_attributes(self):
        with self.mounted():
            for make, remove in (os.mkdir, os.rmdir), (os.mkfifo, os.unlink):
                make("mnt/gone")
                fd = os.open("mnt/gone", os.O_RDONLY | os.O_NONBLOCK)
                try:
                    remove("mnt/gone")
                    self.call("ltffs", "commit", "mnt")
                    os.fchmod(fd, 0o700)
                    self.assertEqual(os.fstat(fd).st_mode & 0o777, 0o700)
                finally:
                    os.close(fd)
        self.assertEqual((Path("t.tap").read_bytes(), self.areas()), (self.image, []))

    def test_reader_follows_a_writer(self):
        with self.mounted(), open("mnt/log", "wb", buffering=0) as writer, open(
            "mnt/log", "rb", buffering=0
        ) as reader:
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
            self.assertRegex(
                self.call("ltffs", "status", "mnt").stdout, r"(?s)staged: 2 files.*e/new"
            )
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
                self.assertIn(
                    "not recorded: busy", self.call("ltffs", "commit", "mnt", status=1).stderr
                )
                file.write(b" and half")
        self.assertEqual(self.tree()["busy"], b"half and half")

    def test_staging_is_private(self):
        with self.mounted(options="staging=elsewhere"):
            self.put({"secret": b"1"})
            modes = {
                path.stat().st_mode & 0o077
                for path in [Path("elsewhere"), *Path("elsewhere").rglob("*")]
            }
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
