"""Help, messages, and what people are used to from other file systems."""
import errno
import os
import pty
import re
import signal
import subprocess
from pathlib import Path

import archives
import samples
import tapes
from harness import Case, is_mounted, wait_until

COMPLETION = Path(__file__).resolve().parents[1] / "src/cmd/completion.bash"


class Help(Case):
    def options(self, *command):
        return set(
            re.findall(
                r"(?m)^  ([a-z_]+)\S*  +[A-Z]",
                self.call(*command, "--help").stdout.partition("Options for -o")[2],
            )
        )

    def test_each_command_lists_the_options_that_apply_to_it(self):
        self.assertLessEqual(
            {"view", "unpack", "blocksize", "auto_unmount"}, self.options("mount.ltffs")
        )
        tapes.write("t.tap", samples.OWN)
        everything = self.options("mount.ltffs") | self.options("ltffs", "list")
        for *command, operands in (
            ("ltffs", "list", []),
            ("ltffs", "extract", ["-"]),
            ("ltffs", "labels", []),
            ("ltffs", "copy", ["-"]),
            ("fsck.ltffs", []),
        ):
            refused = {
                name
                for name in everything
                if "not apply to this command"
                in self.call(*command, "-o", name, "t.tap", *operands, status=None).stderr
            }
            self.assertEqual(self.options(*command), everything - refused)

    def test_help_command(self):
        self.assertEqual(self.call("ltffs", "help").stdout, self.call("ltffs", "--help").stdout)
        self.assertEqual(
            self.call("ltffs", "help", "copy").stdout, self.call("ltffs", "copy", "--help").stdout
        )

    def test_the_nearest_right_word(self):
        for command, nearest in [
            ("ltffs lsit", "list"),
            ("ltffs help extrct", "extract"),
            ("ltffs list -o unpak t", "unpack"),
            ("ltffs list -o code_page=500 t", "codepage"),
            ("ltffs copy --verfy a b", "--verify"),
            ("ltffs staged exprot", "export"),
        ]:
            self.assertIn(
                f"did you mean '{nearest}'?", self.call(*command.split(), status=2).stderr
            )
        self.assertNotIn("did you mean", self.call("ltffs", "zzzzzz", status=2).stderr)

    def test_completion(self):
        """The words are split as bash splits them."""
        for words, expected in [
            ("ltffs l", "list labels"),
            ("ltffs help co", "copy commit"),
            ("ltffs copy --ver", "--verify --version"),
            ("mkfs.ltffs -d u", "ultrix ultrix3"),
            ("mkfs.ltffs --dialect = r", "rt11"),
            ("mount.ltffs -o ro,sal", "ro,salvage"),
            ("mount.ltffs -o ro,view = r", "raw records"),
            ("mount.ltffs -o case =", "lower asis"),
            ("ltffs list -o view = raw,ne", "raw,next_volume"),
            ("ltffs list -o view=t", "view=text"),
            ("ltffs labels -o v", ""),
        ]:
            said = self.sh(
                f". {COMPLETION}; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); "
                '_ltffs "${COMP_WORDS[0]}" || :; echo "${COMPREPLY[*]}"'
            )
            self.assertEqual((words, said.stdout.strip()), (words, expected))


class Habits(Case):
    def setUp(self):
        super().setUp()
        self.add({"d/old": b"1"}, self.mkfs())

    def test_r_and_w(self):
        for flags, writable in (["-r"], False), (["-o", "ro", "-w"], True):
            self.call("mount.ltffs", "t.tap", "mnt", *flags)
            self.assertEqual(os.access("mnt", os.W_OK), writable)
            self.umount()

    def test_auto_unmount(self):
        self.add({"new": b"2"}, options="auto_unmount")
        self.assertEqual(self.tree()["new"], b"2")
        daemon = self.start_daemon(options="auto_unmount")
        daemon.send_signal(signal.SIGKILL)
        wait_until(lambda: not is_mounted("mnt"))

    def test_list_takes_patterns(self):
        self.add({"d/new.c": b"2", "top.c": b"3"})
        self.assertEqual(
            [
                line.split()[-1]
                for line in self.call("ltffs", "list", "t.tap", "*.c").stdout.splitlines()[2:]
            ],
            ["d/new.c", "top.c"],
        )
        self.assertIn(
            "nothing matches 'x'",
            self.call("ltffs", "list", "--json", "t.tap", "x", status=1).stderr,
        )

    def test_status_and_commit_from_inside(self):
        with self.mounted():
            self.put({"d/new": b"2"})
            self.assertIn(
                "staged: 1 file, 1 byte\n", self.call("ltffs", "status", cwd="mnt/d").stdout
            )
            self.call("ltffs", "commit", "mnt/d")
            self.assertIn("staged: 0 files", self.call("ltffs", "status", ".", cwd="mnt/d").stdout)
            self.assertIn("no tape is mounted", self.call("ltffs", "status", status=1).stderr)

    def test_umount_tells_a_terminal_what_it_recorded(self):
        self.add({"quiet": b"2"})
        self.assertEqual(self.said_at_umount, "")
        self.mount()
        self.put({"new": b"2", ".new.swp": b"33"})
        master, slave = pty.openpty()
        subprocess.run(["umount.ltffs", "mnt"], stdout=slave, stderr=slave, check=True)
        self.assertRegex(
            os.read(master, 9999).decode(),
            r"^[^\n]*recorded 2 files, 3.bytes: new, \.new\.swp\r\n$",
        )

    def test_access_is_truthful_and_the_reason_is_logged_once(self):
        with self.mounted(options="log=log"):
            self.put({"d/new": b"2"})
            self.assertEqual(
                [os.access("mnt/d" + name, os.W_OK) for name in ("", "/new", "/old")],
                [True, True, False],
            )
            self.assertEqual(
                [os.access("mnt/d/old", mode) for mode in (os.R_OK, os.X_OK)], [True, False]
            )
            for change in lambda: open("mnt/d/old", "w"), lambda: os.unlink("mnt/d/old"):
                with self.fails_with(errno.EPERM):
                    change()
        self.assertEqual(Path("log").read_text().count("cannot be changed"), 1)

    def test_a_touched_image_gets_advice_that_works(self):
        self.mount()
        self.put({"new": b"2"})
        os.utime("t.tap", (1, 1))
        said = self.umount(status=32)
        self.assertRegex(said, "Run 'umount.ltffs --keep-staged', and mount the image again")
        self.assertNotIn("try again", said)
        self.umount("--keep-staged")
        self.add({})
        self.assertEqual(self.tree()["new"], b"2")

    def test_a_chmod_or_a_link_stops_no_commit(self):
        for number, command in enumerate(
            ["chmod 600 t.tap", "ln t.tap other.tap", "sleep 0.1; chmod 400 t.tap; chmod 600 t.tap"]
        ):
            with self.mounted():
                self.put({f"new{number}": b"2"})
                self.sh(command)
            self.assertEqual(self.tree()[f"new{number}"], b"2")

    def test_df_knows_the_disk_of_the_image(self):
        self.need_root()
        self.sh("mkdir small; mount -t tmpfs -o size=2M none small; cp t.tap small")
        for options in "rw", "capacity=1G":
            with self.mounted("small/t.tap", options):
                disk = os.statvfs("mnt")
                self.assertTrue(1 << 20 < disk.f_bavail * disk.f_frsize < 2 << 20, disk)


class Messages(Case):
    def test_what_a_file_that_is_no_tape_looks_like(self):
        for data, likeness in [
            (b"Dear reader,\n" * 99, "text"),
            (b"".join(archives.tar([("a", b"1")])), "tar archive"),
            (b"".join(archives.SAMPLES["vms-backup"][0]), "save set"),
            (b"CKD_P370".ljust(9999, b"\1"), "disk image"),
            (bytes(32768) + b"\1CD001".ljust(4096, b"\7"), "disk"),
            (b"\xeb\x3c".ljust(510, b"\0") + b"\x55\xaa" + bytes(9999), "disk"),
        ]:
            Path("file").write_bytes(data)
            self.assertRegex(
                self.call("ltffs", "list", "file", status=1).stderr,
                f"not a tape image: .*{likeness}",
            )

    def test_a_fresh_ibm_image_is_simh(self):
        self.add({"odd": b"\0" * 99}, self.mkfs("t.tap", "-d", "ibm"))
        self.assertEqual(self.said + self.said_at_umount, "")

    def test_one_is_singular(self):
        with self.mounted(self.mkfs()):
            self.put({"a": b"1"})
            said = self.call("ltffs", "staged").stdout
        said += self.sh(
            "ltffs list t.tap; ltffs labels t.tap; fsck.ltffs t.tap; mount.ltffs -v t.tap mnt 2>&1;"
            " umount.ltffs mnt"
        ).stdout
        self.assertEqual(
            (said.count(" 1 file"), re.findall(r"\b1 (?:files|blocks|bytes)", said)), (4, [])
        )

    def test_broken_framing_is_told_in_whole_clauses(self):
        image = b"".join(tapes.aws_frames(samples.TAPES["ibm"]))
        Path("t.aws").write_bytes(image[:400] + b"\xff" * 50 + image[450:])
        for line in self.fsck("t.aws", status=4).splitlines():
            self.assertNotRegex(line, r"\) where|\([^)]*\(")

    def test_deep_paths_are_refused_before_they_fill_the_memory(self):
        tapes.write(
            "t.tap",
            tapes.ultrix_tape((f"{number}/" + "a/" * 500 + "f", b"") for number in range(4000)),
        )
        # The sanitizers reserve far more address space than any such limit.
        limit = "" if "ASAN_OPTIONS" in self.env else "ulimit -v 500000;"
        self.assertIn(
            "more directories than the limit", self.sh(f"{limit} ltffs list t.tap", status=1).stderr
        )
        tapes.write(
            "t.tap",
            tapes.ultrix_tape((f"{number}/" + "a/" * 500 + "f", b"") for number in range(9)),
        )
        self.call("ltffs", "list", "t.tap")
