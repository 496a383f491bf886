"""Failed commits and recovery, through real mounts. unit/crash_test.c tries every point of failure.
"""
import os
import re
import resource
import signal
import subprocess
from pathlib import Path

import tapes
from harness import METADATA, Case, is_mounted, snapshot, wait_until

FILES = {"a": b"first\n" * 500, "d/b": bytes(range(256)) * 40, "c": b"third"}


class Recovery(Case):
    fake = True

    def setUp(self):
        super().setUp()
        self.add({"old": b"1"}, self.mkfs())
        self.image = Path("t.tap").read_bytes()

    def stage_and_keep(self):
        self.mount()
        self.put(FILES)
        self.assertIn("stay staged", self.umount("--keep-staged"))
        self.assertEqual(Path("t.tap").read_bytes(), self.image)

    def assert_complete(self, source="t.tap"):
        tree = self.tree(source)
        del tree["d"]
        self.assertEqual((tree, self.areas()), ({"old": b"1", **FILES}, []))
        self.assertIn("5 files, 5 with checksums: clean", self.fsck(source))

    def test_daemon_killed_before_the_commit(self):
        daemon = self.start_daemon()
        self.put({"a": FILES["a"], "e/x": FILES["d/b"], "c": FILES["c"], "gone": b""})
        self.sh("cd mnt; mv e/x e/b; mv e d; rm gone; chmod 600 c")
        before = snapshot(self.mnt, *METADATA)
        self.kill_daemon(daemon)
        self.assertEqual(self.tree(), {"old": b"1"})
        self.assertEqual(self.tree("t.tap", "rw", *METADATA), before)
        self.assertIn("recovered 4 staged files", self.said)
        self.assert_complete()

    def test_daemon_killed_in_the_commit(self):
        self.env["FAKE_FAULT"] = "kill:200"
        self.mount()
        self.put(FILES)
        self.assertIn("daemon died", self.umount(status=32))
        self.assertIn("is unmounted, but its daemon had died", self.umount(status=32))
        del self.env["FAKE_FAULT"]
        self.assertIn("torn", self.fsck(status=4))
        self.tree(options="rw")
        self.assertRegex(self.said, "(?s)interrupted.*recovered 2 staged files")
        self.assert_complete()

    def test_a_daemon_that_dies_before_it_hears_the_unmount_is_cleared_away(self):
        """A killed daemon closes its files one by one, so its socket may still take calls."""
        daemon = self.start_stopped_daemon()
        device = re.search(
            rf"([0-9]+:[0-9]+) / {self.mnt} ", Path("/proc/self/mountinfo").read_text()
        )[1]

        def sockets():
            return Path("/proc/net/unix").read_text(errors="replace").count(f"/{device}/")

        before = sockets()
        umount = subprocess.Popen(["umount.ltffs", self.mnt], stderr=subprocess.PIPE, text=True)
        wait_until(lambda: sockets() > before)
        daemon.kill()
        self.assertIn("is unmounted, but its daemon had died", umount.communicate()[1])
        self.assertEqual((umount.returncode, is_mounted("mnt")), (32, False))

    def test_write_error_leaves_it_mounted(self):
        for fault in "error:200", "late:200":
            with self.subTest(fault):
                Path("t.tap").write_bytes(self.image)
                self.env["FAKE_FAULT"] = fault
                self.mount()
                self.put(FILES)
                self.assertRegex(
                    self.umount(status=32),
                    "(?s)not recorded: d/b.*Input/output error.*stays mounted",
                )
                self.fsck()
                self.umount()
                self.assert_complete()

    def test_full_disk(self):
        self.stage_and_keep()
        self.call(
            "mount.ltffs",
            "t.tap",
            "mnt",
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (13000, 13000)),
        )
        self.assertIn("not recorded: d/b", self.umount("--force", status=32))
        self.assertFalse(is_mounted("mnt"))
        self.assertIn("3 files", self.fsck())
        self.tree(options="rw")
        self.assert_complete()

    def test_unfinished_file_is_never_committed(self):
        daemon = self.start_daemon()
        self.put({"whole": b"2"})
        file = open("mnt/half", "wb", buffering=0)
        file.write(b"so far")
        os.close(os.dup(file.fileno()))
        self.kill_daemon(daemon)
        self.assertRaises(OSError, file.close)
        for _ in range(2):
            self.assertEqual(self.tree(options="rw"), {"old": b"1", "whole": b"2"})
            self.assertIn("half was still being written", self.said)
        self.assertIn("half (incomplete)", self.call("ltffs", "staged").stdout)
        self.call("ltffs", "staged", "export", *self.areas(), "out")
        self.assertEqual(snapshot("out"), {"half.incomplete": b"so far"})

    def test_data_lost_in_a_power_cut_is_not_committed(self):
        self.stage_and_keep()
        os.truncate(
            next(path for path in self.staging.glob("*/*") if path.read_bytes() == FILES["a"]), 7
        )
        self.assertNotIn("a", self.tree(options="rw"))

    def test_volume_is_known_by_its_contents(self):
        self.stage_and_keep()
        os.rename("t.tap", "moved.tap")
        self.add({"old": b"1"}, self.mkfs())
        self.assertEqual(self.tree(options="rw"), {"old": b"1"})
        self.assertIn("other contents", self.said)
        os.remove("t.tap")
        self.tree("moved.tap", "rw")
        self.assert_complete("moved.tap")

    def test_two_empty_volumes_differ(self):
        for dialect in "ultrix", "ultrix3", "ansi", "ibm":
            self.mount(self.mkfs("t.tap", "--force", "--dialect", dialect))
            self.put(FILES)
            self.umount("--keep-staged")
            self.assertEqual(
                self.tree(self.mkfs("t.tap", "--force", "--dialect", dialect), "rw"), {}
            )

    def test_torn_end_of_another_is_left_alone(self):
        self.stage_and_keep()
        foreign = self.image[:-4] + b"".join(
            map(tapes.simh_frame, tapes.ultrix_file("theirs", bytes(9000))[:6])
        )
        Path("t.tap").write_bytes(foreign)
        with self.mounted():
            self.assertEqual(os.listdir("mnt"), ["old", "theirs"])
        self.assertEqual(Path("t.tap").read_bytes(), foreign)

    def test_image_changed_under_the_mount(self):
        self.mount()
        self.put(FILES)
        other = self.image.replace(b"old", b"new")
        before = os.stat("t.tap")
        Path("t.tap").write_bytes(other)
        os.utime("t.tap", ns=(before.st_atime_ns, before.st_mtime_ns))
        self.assertIn("changed", self.umount(status=32))
        self.umount("--keep-staged")
        self.assertEqual(Path("t.tap").read_bytes(), other)

    def test_list_export_and_discard(self):
        self.stage_and_keep()
        (area,) = self.areas()
        self.assertRegex(
            self.call("ltffs", "staged").stdout,
            rf"(?s){area}: 4 files for volume ULTRIX.*10240 d/b",
        )
        self.call("ltffs", "staged", "export", area, "out")
        self.assertEqual(
            {name: data for name, data in snapshot("out").items() if name != "d"}, FILES
        )
        self.mount()
        self.assertIn("mounted", self.call("ltffs", "staged", "discard", area, status=1).stderr)
        self.umount("--keep-staged")
        self.call("ltffs", "staged", "discard", "..", status=1)
        self.call("ltffs", "staged", "discard", area)
        self.assertEqual((self.areas(), self.tree(options="rw")), ([], {"old": b"1"}))

    def test_area_of_the_first_release(self):
        """Never change this journal: it is what release 0.1 leaves."""
        tapes.write("t.tap", tapes.ultrix_tape([("old", b"1")]))
        area = self.staging / "00000000000000ff"
        area.mkdir(parents=True)
        (area / "1").write_bytes(b"kept\n")
        (area / "journal").write_text(
            "ltffs-staging 1\nvolume 255 1 18226254501420597309 /ultrix /ULTRIX"
            " //somewhere/t.tap\nnode 1 1 33184 0 0 5 0 0 0 0 /\nname 1 /first\nnode 1 0 33184 0 0"
            " -7 0 0 5 0 /\nmove /first /a%20b\nnode 2 0 41471 0 0 9 0 0 3 0 /old\nname 2"
            " /link\nname 2 /x\ndrop /x\nbegun\nname 1 /cut sh"
        )
        self.tree(options="rw")
        self.assertEqual(
            self.tree("t.tap", "ro", "mode", "mtime"),
            {
                "old": (b"1", 0o100644, 600000000),
                "a b": (b"kept\n", 0o100640, -7),
                "link": ("old", 0o120777, 9),
            },
        )

    def test_other_ways_to_end_a_mount(self):
        for end in (
            lambda _: self.call("fusermount3", "-u", "mnt"),
            lambda _: self.call("fusermount3", "-uz", "mnt"),
            lambda _: self.umount("--lazy"),
            lambda daemon: daemon.send_signal(signal.SIGTERM),
        ):
            Path("t.tap").write_bytes(self.image)
            Path("log").write_text("")
            daemon = self.start_daemon()
            self.put(FILES)
            end(daemon)
            self.assertEqual(daemon.wait(60), 0)
            self.assertIn("recorded 4 files", Path("log").read_text())
            self.assert_complete()

    def test_new_mount_waits_for_the_commit(self):
        for number, options in enumerate(["ro", "rw"]):
            self.mount()
            self.put({f"big{number}": bytes(50 << 20)})
            self.call("fusermount3", "-u", "mnt")
            with self.mounted(options=options):
                self.assertEqual(os.path.getsize(f"mnt/big{number}"), 50 << 20)

    def test_two_writers_cannot_meet(self):
        os.mkdir("second")
        with self.mounted():
            self.assertIn("busy", self.call("mount.ltffs", "t.tap", "second", status=32).stderr)
        with self.mounted(options="ro"):
            self.assertIn("busy", self.call("mkfs.ltffs", "--force", "t.tap", status=1).stderr)
        self.assertEqual(Path("t.tap").read_bytes(), self.image)

    def test_interrupting_a_commit(self):
        os.rename("t.tap", "t.drive")
        self.env["FAKE_DRIVE"] = "gate"
        self.mount("t.drive")
        self.put(FILES)
        Path("t.drive.gate").touch()
        terminal, device = os.openpty()
        client = subprocess.Popen(["ltffs", "commit", "mnt"], stderr=device)
        os.close(device)
        wait_until(lambda: "committing" in self.call("ltffs", "status", "mnt").stdout)
        self.assertEqual(sorted(os.listdir("mnt")), ["a", "c", "d", "old"])
        client.send_signal(signal.SIGINT)
        shown = os.read(terminal, 1000)
        self.call("sleep", "0.5")  # progress is shown five times a second
        Path("t.drive.gate").unlink()
        self.assertEqual(client.wait(60), 1)
        shown += os.read(terminal, 10000)
        os.close(terminal)
        self.assertRegex(shown.decode(), "(?s)stopping.*committing: .*interrupted")
        self.umount()
        self.assert_complete("t.drive")
