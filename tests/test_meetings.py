"""Commands and daemons that meet: one is slow to end, or looks at what another is about to take."""
import fcntl
import os
import signal
import subprocess
import time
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
        Path("t.drive.gate").unlink()
        self.assertEqual((umount.communicate()[1], umount.returncode), ("", 0))
        with open("t.drive") as drive:
            fcntl.flock(drive, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def test_umount_does_not_talk_to_an_earlier_daemon_with_the_same_device_number(self):
        self.mkfs()
        for n in range(6):
            daemon = self.start_daemon(self.mkfs(f"{n}.tap"))
            daemon.send_signal(signal.SIGSTOP)
            self.call("fusermount3", "-u", "mnt")
        self.mount()
        self.put({"f": b"1"})
        self.assertEqual(self.start("umount.ltffs", "mnt").wait(30), 0)
        self.assertEqual(len(tapes.sections(tapes.read_simh("t.tap"))), 1)
