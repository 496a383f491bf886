#!/usr/bin/env python3
"""What the tests that run the commands share. As a program: runs a test file, and reports in TAP.
"""
import contextlib
import errno
import importlib.util
import os
import shutil
import signal
import stat
import struct
import subprocess
import sys
import tempfile
import time
import traceback
import unittest
from collections import namedtuple
from pathlib import Path

Motion = namedtuple("Motion", "moved reversals bytes_read writes flushes seeks ejected locked")
IS_ROOT = os.geteuid() == 0
HAS_WIDE_TIMES = sys.maxsize > 2**32  # whether Python can give a file a time after 2037


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


def is_mounted(path):
    return f" {os.path.abspath(path)} " in Path("/proc/self/mountinfo").read_text(errors="replace")


def describe(path, fields):
    info = path.lstat()
    content = (
        path.read_bytes()
        if stat.S_ISREG(info.st_mode)
        else os.readlink(path)
        if stat.S_ISLNK(info.st_mode)
        else stat.S_IFMT(info.st_mode)
    )
    assert (
        not isinstance(content, bytes) or len(content) == info.st_size
    ), f"{path}: stat's size is wrong"
    return (content, *(getattr(info, "st_" + field) for field in fields)) if fields else content


def snapshot(top, *fields):
    """Each path below `top`, with its bytes, target or type, and the stat fields asked for."""
    return {
        os.path.relpath(os.path.join(folder, name), top): describe(Path(folder, name), fields)
        for folder, folders, files in os.walk(top)
        for name in folders + files
    }


METADATA = ("mode", "uid", "gid", "mtime_ns", "nlink", "rdev")
DIRECTORY = stat.S_IFDIR


class Case(unittest.TestCase):
    """Runs each test in a directory of its own, with its own staging."""

    maxDiff = 2000
    fake = False  # whether to run the commands that have the fake drive and faults beneath them
    knows_tapes = False  # whether a command finds the catalogs that earlier ones have saved

    def setUp(self):
        self.top = Path(tempfile.mkdtemp(prefix="ltffs-test.")).resolve()
        self.addCleanup(self.clean_up)
        os.chdir(self.top)
        self.mnt = self.top / "mnt"
        self.mnt.mkdir()
        self.staging = self.top / "state/ltffs/staging"
        self.catalogs = self.top / "cache/ltffs"
        self.env = dict(os.environ, XDG_STATE_HOME=str(self.top / "state"))
        self.env["XDG_CACHE_HOME"] = str(self.catalogs.parent)
        self.daemons = []

    def clean_up(self):
        os.chdir("/")
        for daemon in self.daemons:
            daemon.kill()
            daemon.wait()
        for path in self.top.iterdir():
            while is_mounted(path):
                subprocess.run(
                    ["umount", "-il", path] if IS_ROOT else ["fusermount3", "-uz", path], check=True
                )
        subprocess.run(["chmod", "-R", "u+rwx", self.top], stderr=subprocess.DEVNULL)
        shutil.rmtree(self.top, ignore_errors=True)

    def need(self, *programs):
        for program in programs:
            if not shutil.which(program):
                self.skipTest(f"{program} is not installed")

    def need_fuse(self):
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            self.skipTest("/dev/fuse cannot be used")

    def need_root(self):
        if not IS_ROOT:
            self.skipTest("needs root")

    def program(self, name):
        if not self.knows_tapes:
            shutil.rmtree(self.catalogs, ignore_errors=True)
        return (
            f"fake-{name}"
            if self.fake and name in ("mount.ltffs", "mkfs.ltffs", "fsck.ltffs", "ltffs")
            else name
        )

    def call(self, program, *arguments, status=0, **options):
        """Runs a command, and checks its exit status unless that is None."""
        options.setdefault("stdin", None if "input" in options else subprocess.DEVNULL)
        result = subprocess.run(
            [self.program(program), *map(str, arguments)],
            env=self.env,
            timeout=600,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            **options,
        )
        if status is not None:
            self.assertEqual(
                result.returncode, status, f"{program} {arguments}: {result.stdout}{result.stderr}"
            )
        return result

    def sh(self, command, **options):
        return self.call("bash", "-o", "pipefail", "-ec", command, **options)

    def mkfs(self, target="t.tap", *arguments):
        if target.endswith(".drive"):
            Path(target).touch()
        self.call("mkfs.ltffs", *arguments, target)
        return target

    def mount(self, source="t.tap", options="rw", status=0):
        self.need_fuse()
        return self.call("mount.ltffs", source, self.mnt, "-o", options, status=status).stderr

    def umount(self, *arguments, status=0):
        return self.call("umount.ltffs", *arguments, self.mnt, status=status).stderr

    @contextlib.contextmanager
    def mounted(self, source="t.tap", options="rw"):
        self.said = self.mount(source, options)
        yield self.mnt
        self.said_at_umount = self.umount()

    def tree(self, source="t.tap", options="ro", *fields):
        with self.mounted(source, options):
            return snapshot(self.mnt, *fields)

    def add(self, files, source="t.tap", options="rw"):
        with self.mounted(source, options):
            self.put(files)

    def put(self, files, top=None):
        for name, data in files.items():
            path = Path(top or self.mnt, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)

    def start_daemon(self, source="t.tap", options="rw", *flags):
        """Mounts in the foreground, with the daemon's messages in the file "log"."""
        self.need_fuse()
        with open("log", "a") as log:
            daemon = subprocess.Popen(
                [
                    self.program("mount.ltffs"),
                    source,
                    self.mnt,
                    "-o",
                    "foreground," + options,
                    *flags,
                ],
                env=self.env,
                stderr=log,
            )
        self.daemons.append(daemon)
        wait_until(lambda: daemon.poll() is not None or is_mounted(self.mnt))
        self.assertIsNone(daemon.poll(), Path("log").read_text())
        os.statvfs(self.mnt)  # returns once the daemon serves, and so has its socket
        return daemon

    def start_stopped_daemon(self, source="t.tap"):
        """It leaves libmount's table alone, or it could stop with that locked for everyone."""
        daemon = self.start_daemon(source, "rw", "--no-mtab")
        daemon.send_signal(signal.SIGSTOP)
        os.waitpid(daemon.pid, os.WUNTRACED)
        return daemon

    def kill_daemon(self, daemon):
        self.call("ltffs", "status", self.mnt)  # by now the last close has reached it
        daemon.send_signal(signal.SIGKILL)
        daemon.wait()
        self.assertIn("daemon had died", self.umount("--lazy", status=32))

    def fsck(self, source="t.tap", *arguments, status=0, **options):
        result = self.call("fsck.ltffs", *arguments, source, status=status, **options)
        return result.stdout + result.stderr

    def assert_same(self, found, expected):
        """For large trees, where a whole diff would say less than the first difference."""
        self.assertEqual(sorted(found), sorted(expected))
        for path, value in expected.items():
            self.assertEqual((path, found[path]), (path, value))

    def areas(self):
        return sorted(path.name for path in self.staging.glob("*"))

    def motion(self, drive="t.drive"):
        return Motion(*struct.unpack("8Q", Path(drive + ".motion").read_bytes()))

    @contextlib.contextmanager
    def fails_with(self, code):
        with self.assertRaises(OSError) as caught:
            yield
        self.assertEqual(errno.errorcode[caught.exception.errno], errno.errorcode[code])

    def read_damaged(self, path):
        """The bytes that come before EIO, which must come before the size is reached."""
        good = bytearray()
        with open(path, "rb", buffering=0) as file, self.fails_with(errno.EIO):
            while piece := file.read(1 << 16):
                good += piece
        self.assertLess(len(good), os.stat(path).st_size)
        return bytes(good)


class TapResult(unittest.TestResult):
    count = 0

    def line(self, verdict, test, note=""):
        self.count += 1
        print(f"{verdict} {self.count} {test.id().split('.', 1)[-1]}{note}", flush=True)

    def addSuccess(self, test):
        self.line("ok", test)

    def addSkip(self, test, reason):
        if os.environ.get("CI"):
            self.line("not ok", test, f" (may not be skipped in CI: {reason})")
        else:
            self.line("ok", test, f" # SKIP {reason}")

    def addError(self, test, error):
        self.line("not ok", test)
        for text in "".join(traceback.format_exception(*error)).splitlines()[-40:]:
            print("#", ascii(text[:400])[1:-1], flush=True)

    addFailure = addError

    def addSubTest(self, test, subtest, error):
        if error:
            self.addError(subtest, error)


def main(path, *patterns):
    specification = importlib.util.spec_from_file_location(Path(path).stem, os.path.abspath(path))
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    loader, result = unittest.TestLoader(), TapResult()
    loader.testNamePatterns = [f"*{pattern}*" for pattern in patterns] or None
    os.umask(0o022)
    loader.loadTestsFromModule(module).run(result)
    print(f"1..{result.count}")


if __name__ == "__main__":
    main(*sys.argv[1:])
