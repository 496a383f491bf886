"""Linux's st driver, under $REFERENCE/tools/with-tape-drive. Needs the build that is in the current directory."""
import os
import random
import shutil
from pathlib import Path

import samples
import tapes
from harness import Case, snapshot

REFERENCE = Path(os.environ["REFERENCE"]).resolve()
BUILD = os.getcwd()


class RealDrive(Case):
    def setUp(self):
        super().setUp()
        self.call("make", "-C", BUILD, "install", f"DESTDIR={self.top}/root")
        self.env["PATH"] = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:" + os.environ["PATH"]

    def guest(self, script, *options):
        """Runs the script with ltffs installed. Only what it does to the current directory lasts."""
        Path("script").write_text("cp -a root/usr/local /usr; cp -a root/sbin/. /sbin/; mkdir -p /mnt/tape\n" + script)
        result = self.call(str(REFERENCE / "tools/with-tape-drive"), "--tape", "tape", *options, "--", "bash", "-e", "script")
        return result.stdout + result.stderr

    def test_main_job(self):
        original = REFERENCE / "tapes/ultrix/ultrix4-tree.tap"
        shutil.copyfile(original, "tape")
        self.put({"text": b"some text\n" * 1000, "d/binary": random.Random(1).randbytes(100001)}, "new")
        said = self.guest("""
            mount.ltffs /dev/nst0 /mnt/tape
            ls -lR /mnt/tape >listing; cp -a /mnt/tape/proj /tmp/; cp -a new /mnt/tape/
            umount /mnt/tape
            mt -f /dev/nst0 rewind
            tar cf proj.tar -C /tmp proj
            mt -f /dev/nst0 setblk 512
            fsck.ltffs /dev/nst0
            mount -t ltffs /dev/nst0 /mnt/tape; diff -r new /mnt/tape/new
            mount.ltffs /dev/nst0 mnt && exit 1
            umount /mnt/tape
            mount.ltffs /dev/st0 mnt && exit 1
            mt -f /dev/nst0 offline
            mount.ltffs /dev/nst0 mnt && exit 1
            true""")
        self.assertRegex(said, "(?s)clean.*drive is busy.*use /dev/nst0.*no tape is loaded")
        self.sh("mkdir out; tar xf proj.tar -C out")
        self.assertEqual(snapshot("out"), self.tree(original))
        self.assertEqual(Path("tape").read_bytes()[:original.stat().st_size - 4], original.read_bytes()[:-4])

    def test_full_tape(self):
        files = {f"f{n}": random.Random(n).randbytes(1 << 20) for n in range(8)}
        self.put(files, "new")
        said = self.guest("""
            mkfs.ltffs /dev/nst0; mount.ltffs /dev/nst0 /mnt/tape -o blocksize=20480
            cp new/* /mnt/tape
            umount /mnt/tape && exit 1
            diff -r new /mnt/tape; rm /mnt/tape/f7
            umount.ltffs --keep-staged /mnt/tape
            fsck.ltffs /dev/nst0
            ltffs staged export $(ltffs staged | sed -n '1s/:.*//p') /tmp/rest; cp -r /tmp/rest .""", "--size", "4")
        self.assertRegex(said, "(?s)3 files, 3 with checksums: clean.*not recorded: f3.*not recorded: f7.*full")
        del files["f7"]
        self.assertEqual((sorted(snapshot("rest")), {**self.tree("tape"), **snapshot("rest")}), (["f3", "f4", "f5", "f6"], files))

    def test_recovery_after_sigkill(self):
        files = {f"f{n}": random.Random(n).randbytes(1 << 20) for n in range(3)}
        self.put(files, "new")
        said = self.guest("""
            mkfs.ltffs /dev/nst0
            mount.ltffs /dev/nst0 /mnt/tape -o foreground & daemon=$!
            until ltffs status /mnt/tape >/dev/null 2>&1; do sleep 0.1; done
            cp new/* /mnt/tape; ltffs commit /mnt/tape &
            until (($(cat /sys/class/scsi_tape/nst0/stats/write_byte_cnt) > 1200000)); do :; done
            kill -9 $daemon; wait; umount /mnt/tape || :
            mount.ltffs /dev/nst0 /mnt/tape; umount /mnt/tape; fsck.ltffs /dev/nst0""")
        self.assertRegex(said, "(?s)3 files, 3 with checksums: clean.*interrupted.*recovered")
        self.assertEqual(self.tree("tape"), files)

    def test_ibm_and_rt11_write_protected(self):
        self.call("ltffs", "copy", REFERENCE / "tapes/ibm/ibm-mvs38-xmilib.aws", "ibm.tap")
        for source in "ibm.tap", REFERENCE / "tapes/dec/rt11-v4-bootable.tap":
            shutil.copyfile(source, "tape")
            said = self.guest("""mount.ltffs /dev/nst0 /mnt/tape; rm -rf out; cp -r /mnt/tape out
                                 touch /mnt/tape/x && exit 1; umount /mnt/tape""", "--write-protect")
            self.assertIn("read-only: the tape is write-protected", said)
            self.assertEqual(snapshot("out"), self.tree(source))

    def test_image_to_drive_and_back(self):
        tapes.write("in.tap", [*samples.TAPES["ansi"], b"large" * 100001, tapes.MARK, b"no mark after this"])
        self.guest("ltffs copy --verify in.tap /dev/nst0; ltffs copy /dev/nst0 out.tap; ltffs copy in.tap /dev/nst0 && exit 1; true")
        self.assertEqual({Path(name).read_bytes() for name in ("tape", "out.tap")}, {Path("in.tap").read_bytes()})
