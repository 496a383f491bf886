"""Commands and daemons that meet: one is slow to end, or looks at what another is about to take."""
import fcntl
import os
import shutil
import subprocess
from pathlib import Path

import tapes
from harness import Case, is_mounted, wait_until


class Meeting(Case):
    def start(self, program, *arguments, **options):
        command = [self.program(program), *map(str, arguments)]
        self.daemons.append(subprocess.Popen(command, env=self.env, text=True, **options))
        return self.daemons[-1]


class SlowDaemons(Meeting):
    fake = True

    def test_umount_waits_for_a_drive_that_is_still_reading_ahead(self):
        tapes.write("t.drive", tapes.ultrix_tape([("f", bytes(9 << 20))]))
        self.env["FAKE_DRIVE"] = "wait=2500"
        self.mount("t.drive", "ro,cache_size=0")
        Path("t.drive.gate").touch()
        with open("mnt/f", "rb") as file:
            os.posix_fadvise(file.fileno(), 5 << 20, 4096, os.POSIX_FADV_WILLNEED)
            wait_until(Path("t.drive.waiting").exists)
        umount = self.start("umount.ltffs", "--lazy", "mnt", stderr=subprocess.PIPE)
        wait_until(lambda: not is_mounted("mnt"))
        with self.assertRaises(subprocess.TimeoutExpired):
            umount.wait(1.5)
        self.kill_daemon(self.start_daemon(self.mkfs()))  # the next mount gets its device number
        Path("t.drive.gate").unlink()
        self.assertEqual((umount.communicate()[1], umount.returncode), ("", 0))
        with open("t.drive") as drive:
            fcntl.flock(drive, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def test_keep_staged_holds_for_a_mount_that_outlasts_the_command(self):
        daemon = self.start_daemon(self.mkfs())
        self.put({"f": b"1"})
        with open("mnt/f"):
            self.assertIn("still in use", self.umount("--keep-staged", "--lazy"))
        self.assertEqual((daemon.wait(), self.tree(), len(self.areas())), (0, {}, 1))

    def test_umount_does_not_talk_to_an_earlier_daemon_with_the_same_device_number(self):
        self.mkfs()
        for n in range(6):
            self.start_stopped_daemon(self.mkfs(f"{n}.tap"))
            self.call("fusermount3", "-u", "mnt")
        self.mount()
        self.put({"f": b"1"})
        self.assertEqual(self.start("umount.ltffs", "mnt").wait(30), 0)
        self.assertEqual(len(tapes.sections(tapes.read_simh("t.tap"))), 1)


class Looking(Meeting):
    def setUp(self):
        super().setUp()
        self.mount(self.mkfs())
        self.put({f"{n:0200}": b"1" for n in range(600)})  # a listing that no pipe holds
        self.umount("--keep-staged")

    def look(self):
        area = os.open(self.staging / self.areas()[0], os.O_RDONLY)
        fcntl.flock(area, fcntl.LOCK_SH)
        return area

    def test_a_listing_that_waits_for_its_reader_holds_nothing(self):
        listing = self.start("ltffs", "staged", stdout=subprocess.PIPE)
        self.assertIn("600 files", listing.stdout.readline())
        self.assertIn("recovered 600", self.mount())

    def test_those_who_look_do_not_keep_each_other_out(self):
        self.addCleanup(os.close, self.look())
        self.assertNotIn("mounted", self.call("ltffs", "staged").stdout)
        self.tree(self.mkfs("other.tap"), "rw")
        self.assertEqual(self.said, "")

    def test_a_mount_waits_for_one_who_looks(self):
        area = self.look()
        mount = self.start("mount.ltffs", "t.tap", "mnt", stderr=subprocess.PIPE)
        self.assertIn("waiting for 'ltffs staged'", mount.stderr.readline())
        os.close(area)
        self.assertIn("recovered 600", mount.communicate()[1])
        self.assertEqual(len(os.listdir("mnt")), 600)

    def test_an_area_that_is_removed_meanwhile_is_no_error(self):
        area = self.look()
        mount = self.start("mount.ltffs", "t.tap", "mnt", stderr=subprocess.PIPE)
        mount.stderr.readline()
        shutil.rmtree(self.staging / self.areas()[0])
        os.close(area)
        self.assertEqual((mount.communicate()[1], mount.returncode), ("", 0))

    def test_the_wait_can_be_interrupted(self):
        self.addCleanup(os.close, self.look())
        mount = self.start(
            "mount.ltffs", "t.tap", "mnt", "-o", "foreground", stderr=subprocess.PIPE
        )
        mount.stderr.readline()
        mount.terminate()
        self.assertEqual((mount.wait(), is_mounted("mnt")), (8, False))
