"""New versions of recorded files."""
import errno
import json
import os
import random
from pathlib import Path

import tapes
from harness import Case, snapshot

DATA = random.Random(1).randbytes(3 << 20)


class Superseding(Case):
    fake = True

    def start(self, dialect="ultrix", source="t.tap"):
        self.add({"log": b"one\n", "data": DATA}, self.mkfs(source, "-fd", dialect))
        self.before = tapes.read_simh(source)[:-1]
        self.mount(source, "supersede,cache_size=0" if "drive" in source else "supersede")

    def finish(self, expected, source="t.tap"):
        """The mount shows what the next one will, and the tape has only grown."""
        expected = {"log": b"one\n", "data": DATA, **expected}
        self.assertEqual(snapshot("mnt"), expected)
        self.umount()
        self.assertEqual(self.tree(source), expected)
        self.assertEqual(tapes.read_simh(source)[: len(self.before)], self.before)
        self.fsck(source)

    def recorded(self, source="t.tap"):
        listing = json.loads(self.call("ltffs", "list", "--json", source).stdout)
        return [file["path"] for file in listing["files"]]


class Changes(Superseding):
    def test_each_way_to_change_a_file(self):
        for dialect in "ultrix", "ansi", "ibm":
            for command, result in [
                ("echo two >>mnt/log", b"one\ntwo\n"),
                ("echo two >mnt/log", b"two\n"),
                ("echo two >mnt/new; mv mnt/new mnt/log", b"two\n"),
                ("sed -i s/one/two/ mnt/log", b"two\n"),
                ("truncate -s 2 mnt/log", b"on"),
                ("printf X | dd of=mnt/log seek=1 bs=1 conv=notrunc", b"oXe\n"),
                ("chmod 600 mnt/log", b"one\n"),
                ("touch mnt/log", b"one\n"),
                ("for n in 2 3; do echo $n >>mnt/log; done; echo 4 >mnt/log", b"4\n"),
            ]:
                with self.subTest(f"{dialect} {command}"):
                    self.start(dialect)
                    self.sh(command)
                    self.finish({"log": result, "log.~1~": b"one\n"})

    def test_attributes_belong_to_their_own_version(self):
        self.start()
        old = snapshot("mnt", "mode", "mtime_ns")["log"]
        os.chmod("mnt/log", 0o600)
        os.truncate("mnt/data", 5)
        self.finish({"log.~1~": b"one\n", "data": DATA[:5], "data.~2~": DATA})
        tree = self.tree("t.tap", "ro", "mode", "mtime_ns")
        self.assertEqual((tree["log.~1~"], tree["log"]), (old, (old[0], 0o100600, old[2])))

    def test_a_large_file_from_a_drive(self):
        self.start(source="t.drive")
        with open("mnt/data", "rb") as old, open("mnt/data", "r+b") as new:
            new.write(b"new")
            new.flush()
            self.assertEqual(old.read(), b"new" + DATA[3:])
        self.finish({"data": b"new" + DATA[3:], "data.~2~": DATA}, "t.drive")

    def test_an_open_file_stays_the_same_file(self):
        self.start()
        with open("mnt/log", "rb") as file:
            inode = os.stat("mnt/log").st_ino
            os.fchmod(file.fileno(), 0o600)
            os.utime(file.fileno(), (5, 5))
            self.assertEqual(os.fstat(file.fileno())[:2], (0o100600, inode))
            self.call("ltffs", "commit", "mnt")
            Path(f"/proc/self/fd/{file.fileno()}").write_bytes(b"two\n")
            self.assertEqual(file.read(), b"two\n")
        self.finish({"log": b"two\n", "log.~1~": b"one\n", "log.~3~": b"one\n"})

    def test_it_does_so_after_an_unchanged_copy_is_dropped(self):
        self.start()
        with open("mnt/log", "rb") as file:
            open("mnt/log", "r+b").close()
            self.call("ltffs", "commit", "mnt")
            self.sh(f"echo two >>/proc/{os.getpid()}/fd/{file.fileno()}")
            self.assertEqual(file.read(), b"one\ntwo\n")
        self.finish({"log": b"one\ntwo\n", "log.~1~": b"one\n"})

    def test_the_old_file_comes_back_in_a_later_mount_too(self):
        self.start()
        self.sh("echo two >>mnt/log")
        self.umount("--keep-staged")
        self.mount()
        os.unlink("mnt/log")
        self.finish({})

    def test_replacing_does_not_fetch(self):
        self.start(source="t.drive")
        Path("mnt/data").write_bytes(b"new")
        self.assertLess(self.motion().bytes_read, len(DATA) // 10)

    def test_several_versions_in_one_mount(self):
        self.start()
        self.sh("echo two >>mnt/log; ltffs commit mnt; echo three >>mnt/log")
        self.finish({"log.~1~": b"one\n", "log.~3~": b"one\ntwo\n", "log": b"one\ntwo\nthree\n"})

    def test_writers_at_once(self):
        self.start()
        self.sh("for n in 1 2 3 4 5 6; do echo $n >>mnt/data & done; wait")
        added = Path("mnt/data").read_bytes()[len(DATA) :]
        self.assertEqual(sorted(added.split()), [b"%d" % n for n in range(1, 7)])
        self.finish({"data": DATA + added, "data.~2~": DATA})

    def test_all_names_of_a_file_get_the_change(self):
        with self.mounted(self.mkfs()):
            self.sh("echo one >mnt/a; ln mnt/a mnt/b")
        with self.mounted(options="supersede"):
            self.sh("echo two >>mnt/b")
        tree = self.tree("t.tap", "ro", "nlink")
        self.assertEqual((tree["a"], tree["b.~2~"]), ((b"one\ntwo\n", 2), (b"one\n", 2)))

    def test_what_changes_nothing_records_nothing(self):
        self.start()
        self.sh("chmod 644 mnt/log; : >>mnt/data; touch -r mnt/log mnt/log")
        self.umount()
        self.assertEqual((self.recorded(), self.areas()), (["log", "data"], []))

    def test_the_old_file_comes_back_if_the_new_one_goes(self):
        self.start()
        self.sh("echo two >mnt/log; rm mnt/log; echo new >mnt/data; mv mnt/data mnt/other")
        self.finish({"other": b"new\n"})

    def test_a_new_version_survives_a_crash(self):
        self.add({"log": b"one\n"}, self.mkfs())
        daemon = self.start_daemon(options="supersede")
        self.sh("echo two >>mnt/log")
        self.kill_daemon(daemon)
        self.tree(options="rw")
        self.assertEqual(self.tree(), {"log": b"one\ntwo\n", "log.~1~": b"one\n"})


class Refusals(Superseding):
    def test_removing_renaming_and_changing_an_old_version(self):
        self.start()
        self.sh("echo two >mnt/log")
        self.umount()
        self.mount(options="supersede")
        self.put({"new": b""})
        for change, *arguments in [
            (os.unlink, "mnt/log"),
            (os.rename, "mnt/log", "mnt/moved"),
            (os.rename, "mnt/log", "mnt/data"),
            (os.rename, "mnt/new", "mnt/log.~1~"),
            (os.truncate, "mnt/log.~1~", 0),
            (open, "mnt/log.~1~", "a"),
        ]:
            with self.subTest(f"{change} {arguments}"), self.fails_with(errno.EPERM):
                change(*arguments)
        self.finish({"log": b"two\n", "log.~1~": b"one\n", "new": b""})

    def test_a_version_that_this_mount_has_set_aside(self):
        self.start()
        self.sh("echo two >mnt/log")
        with self.fails_with(errno.EPERM):
            open("mnt/log.~1~", "a")

    def test_without_the_option(self):
        self.add({"log": b"one\n"}, self.mkfs())
        with self.mounted(options=f"log={self.top}/said"), self.fails_with(errno.EPERM):
            open("mnt/log", "a")
        self.assertIn("supersede", Path("said").read_text())

    def test_a_damaged_file_is_not_copied(self):
        self.add({"data": DATA * 2}, self.mkfs("t.drive"))
        image = bytearray(Path("t.drive").read_bytes())
        image[-9000] ^= 1
        Path("t.drive").write_bytes(image)
        with self.mounted("t.drive", "supersede,cache_size=0"), self.fails_with(errno.EIO):
            os.truncate("mnt/data", 5)
        self.assertEqual((Path("t.drive").read_bytes(), self.areas()), (image, []))

    def test_what_a_view_shows_is_not_copied(self):
        self.add({"log": b"one\n"}, self.mkfs())
        with self.mounted(options="supersede,view=raw"), self.fails_with(errno.EPERM):
            os.chmod("mnt/log", 0o600)

    def test_a_copy_that_does_not_fit(self):
        self.add({"data": DATA}, self.mkfs())
        with self.mounted(options="supersede,capacity=5M"), self.fails_with(errno.ENOSPC):
            open("mnt/data", "a")


class Weekly(Superseding):
    knows_tapes = True

    def test_three_runs_of_rsync(self):
        self.need("rsync")
        for dialect, source in ("ultrix", "t.drive"), ("ibm", "t.tap"), ("ansi", "t.tap"):
            self.sh("rm -rf home")
            self.put({"d/log": b"one\n", "d/data": DATA, "d/e/same": b"same\n"}, "home")
            self.sh("ln -s d/log home/link; touch -d 2020-01-01 home/d/* home/d home")
            self.mkfs(source, "-fd", dialect)
            count = 0
            for change, changed in [
                (":", None),
                ("echo two >>d/log; chmod 600 d/data", {"d/log", "d/data"}),
                (
                    "echo three >>d/log; ln -sfn d/data link; echo 1 >d/e/new",
                    {"d/log", "link", "d/e/new"},
                ),
                (":", set()),
            ]:
                with self.subTest(f"{dialect} {change}"):
                    self.sh("cd home; " + change)
                    with self.mounted(source, "supersede"):
                        self.sh("rsync -a home/ mnt/")
                    paths = self.recorded(source)
                    added = {path.split(".~")[0] for path in paths[count:]}
                    directories = {".", "d/e"} if dialect == "ultrix" and "new" in change else set()
                    self.assertEqual(added, added if changed is None else changed | directories)
                    count = len(paths)
            tree = {name: data for name, data in self.tree(source).items() if ".~" not in name}
            self.assertEqual(tree, snapshot("home"))
