"""The commands' own behaviour: bad input, options and mkfs."""
import errno
import os
import random
from pathlib import Path

import samples
import tapes
from harness import IS_ROOT, Case, is_mounted, snapshot

COMMANDS = [
    "mount.ltffs",
    "umount.ltffs",
    "mkfs.ltffs",
    "fsck.ltffs",
    "ltffs",
    *(
        f"ltffs {name}"
        for name in ("list", "labels", "extract", "copy", "status", "commit", "staged")
    ),
]


class Mount(Case):
    def test_bad_input_gives_one_line(self):
        self.mkfs()
        os.mkfifo("pipe")
        self.put(
            {
                "empty": b"",
                "text": b"Not a tape.\n" * 9000,
                "noise": random.Random(1).randbytes(300000),
                "zeros": bytes(100000),
            },
            ".",
        )
        before = snapshot(".")
        for arguments, cause in [
            ("missing mnt", "No such file"),
            ("empty mnt", "empty"),
            ("text mnt", "not a tape"),
            ("noise mnt", "not a tape"),
            ("zeros mnt", "not a tape"),
            (". mnt", "directory"),
            ("pipe mnt", "pipe"),
            ("/dev/null mnt", "not a tape drive"),
            ("t.tap:missing mnt", "missing"),
            ("t.tap nowhere", "nowhere"),
            ("t.tap text", "not a directory"),
            ("t.tap", "usage"),
            ("t.tap mnt -x", "-x"),
            ("t.tap mnt -o colour", "unknown option 'colour'"),
            ("t.tap mnt -o view=side", "view="),
            ("t.tap mnt -o blocksize=17", "blocksize="),
            ("t.tap mnt -o capacity=-1", "capacity="),
            ("t.tap mnt -o uid", "uid="),
            ("t.tap mnt -o container=zip", "container"),
            ("t.tap mnt -o codepage=9", "code page"),
            ("t.tap mnt -o staging=mnt/s", "staging"),
            ("t.tap mnt -o staging=text/s", "staging"),
        ]:
            with self.subTest(arguments):
                result = self.call("mount.ltffs", *arguments.split(), status=None)
                self.assertIn(result.returncode, (1, 32))
                self.assertRegex(result.stderr, rf"\A[^\n]*{cause}[^\n]*\n\Z")
                self.assertEqual((is_mounted("mnt"), snapshot(".")), (False, before))

    def test_what_mount_passes_on(self):
        self.need_fuse()
        self.mkfs("a, b.tap")
        self.call("mount.ltffs", "a, b.tap", "mnt", "-f")
        self.assertFalse(is_mounted("mnt"))
        said = self.call(
            "mount.ltffs",
            "a, b.tap",
            "mnt",
            "-snv",
            "-t",
            "fuse.ltffs",
            "-o",
            "rw,user,nofail,_netdev,relatime,noexec,x-any=1,helper=ltffs,sloppy=1",
        ).stderr
        self.assertIn("writable", said)
        self.assertRegex(
            Path("/proc/self/mounts").read_text(),
            rf"a,\\040b.tap {self.mnt} fuse.ltffs rw,nosuid,nodev,noexec",
        )
        self.umount()
        self.assertIn("no tape is mounted", self.umount(status=32))

    def test_every_general_option_of_mount(self):
        options = """async sync dirsync atime noatime diratime nodiratime relatime norelatime
            strictatime nostrictatime lazytime nolazytime auto noauto defaults dev nodev exec noexec
            suid nosuid group nogroup owner noowner user user=name nouser users nousers iversion
            noiversion mand nomand _netdev nofail silent loud ro rw X-mount.mkdir x-any=1
            comment=text nosymfollow symfollow"""
        if not os.path.exists("/sys/fs/selinux/enforce"):
            options += ' context="a:b:c:s0:c1,c2" fscontext=a defcontext=a rootcontext=a'
        self.assertEqual(self.mount(self.mkfs(), ",".join(options.split())), "")

    def test_quotes_hide_commas_only_if_they_are_closed(self):
        for options, state in ('x-a="b,ro"', "writable"), ('x-a="b,ro', "read-only"):
            with self.mounted(self.mkfs("t.tap", "--force"), options):
                self.assertIn(f"state: {state}", self.call("ltffs", "status", "mnt").stdout)

    def test_nosymfollow(self):
        with self.mounted(self.mkfs()):
            self.put({"f": b"1"})
            os.symlink("f", "mnt/link")
        with self.mounted(options="ro,noexec,nosymfollow"):
            self.assertEqual(os.readlink("mnt/link"), "f")
            if IS_ROOT:
                with self.fails_with(errno.ELOOP):
                    open("mnt/link")
                table = Path("/proc/self/mounts").read_text()
                self.assertRegex(
                    table, f"{self.mnt} fuse.ltffs ro,nosuid,nodev,noexec,.*nosymfollow"
                )
            else:
                self.assertIn("no effect", self.said)

    def test_write_protected_image(self):
        os.chmod(self.mkfs(), 0o444)
        self.tree(options="rw")
        self.assertIn("read-only: the image is write-protected", self.said)

    def test_figures(self):
        tapes.write("t.tap", tapes.ultrix_tape([("f", bytes(100000))]))
        with self.mounted(options="ro"):
            disk = os.statvfs("mnt")
            self.assertEqual(
                (disk.f_blocks, disk.f_bfree, disk.f_files),
                (-(-os.path.getsize("t.tap") // 512), 0, 2),
            )
            self.assertEqual(self.sh("du -sk mnt").stdout.split()[0], "98")

    def test_bind_mount_does_not_hold_up_the_commit(self):
        self.need_root()
        os.mkdir("bound")
        self.mount(self.mkfs())
        self.put({"f": b"1"})
        self.call("mount", "--bind", "mnt", "bound")
        self.assertIn("another mount", self.umount())
        self.assertEqual(len(tapes.sections(tapes.read_simh("t.tap"))), 1)
        self.call("umount.ltffs", "bound")

    def test_log_file(self):
        self.add({"f": b"1"}, self.mkfs(), "log=daemon.log")
        self.assertIn("recorded 1 file,", Path("daemon.log").read_text())

    def test_help_and_version(self):
        for command in COMMANDS:
            self.assertIn(command, self.call(*command.split(), "--help").stdout)
            self.assertRegex(
                self.call(*command.split(), "--version").stdout, rf"^{command} \(ltffs\) \d"
            )
        self.assertIn("unknown command", self.call("ltffs", "frob", status=2).stderr)


class Mkfs(Case):
    def test_container_from_suffix(self):
        for target, container in {
            "a.tap": "simh",
            "a.TPC": "tpc",
            "a.aws": "aws",
            "a.het": "het",
            "a.ltf": "ltf",
            "a": "simh",
        }.items():
            self.assertIn(
                f"ultrix, {container}, 0 files",
                self.call("ltffs", "list", self.mkfs(target)).stdout,
            )

    def test_refuses_to_lose_anything(self):
        self.put({"notes": b"mine", "cpio": samples.CPIO}, ".")
        for target, named in [
            (self.mkfs("t.tap", "--volume", "Keep"), "volume KEEP"),
            ("notes", "no tape image"),
            (tapes.write("ibm", samples.TAPES["ibm"], "het"), "volume TEST"),
            ("cpio", "cpio archive"),
            (tapes.write("raw", samples.TAPES["unlabeled"]), "unlabeled data"),
        ]:
            before = Path(target).read_bytes()
            self.assertIn(named, self.call("mkfs.ltffs", target, status=1).stderr)
            self.assertEqual(Path(target).read_bytes(), before)
            self.assertIn("0 files", self.fsck(self.mkfs(target, "--force")))

    def test_bad_arguments_make_no_file(self):
        for arguments in (
            "--dialect vms",
            "--volume TOOLONG",
            "--volume a~",
            "--container zip",
            "--dialect ibm --container ltf",
        ):
            self.call("mkfs.ltffs", *arguments.split(), "t.tap", status=2)
            self.assertFalse(os.path.exists("t.tap"))
