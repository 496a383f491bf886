"""Runs the examples in the README and the manual, on a terminal, and compares what they print.

An example is the lines that start with "$ ". In its output, "..." stands for anything.
"""
import os
import pty
import re
import subprocess
import textwrap
from pathlib import Path

from harness import Case

SOURCE = Path(__file__).resolve().parents[1]

# /dev/nst0 is the fake drive, and plain umount would need the helper to be installed.
PRELUDE = """umount() { umount.ltffs "$@"; }
# The reel of the example has a bad block on its first day.
ltffs() { FAKE_DRIVE=$([[ $* != 'copy /dev/nst0 worn.tap' ]] || echo bad=13) fake-ltffs "${@/#\\/dev\\/nst0/t.drive}"; }
mkfs.ltffs() { fake-mkfs.ltffs "${@/#\\/dev\\/nst0/t.drive}"; }
mount.ltffs() { fake-mount.ltffs "${@/#\\/dev\\/nst0/t.drive}"; }
"""


def steps(blocks):
    for block in blocks:
        yield from re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", block)


def plain(text):
    """Without progress lines, the width of columns, or who is running the tests."""
    text = re.sub(r"(?m)^.*(\r(?!\n)|\x1b\[K)", "", text)
    return " ".join(text.replace(f" {os.getuid()}/{os.getgid()} ", " 0/0 ").split())


class Examples(Case):
    knows_tapes = True

    def on_terminal(self, command):
        master, slave = pty.openpty()
        status = subprocess.call(
            ["bash", "-c", PRELUDE + command],
            env=dict(self.env, LC_ALL="C"),
            stdout=slave,
            stderr=slave,
        )
        os.write(slave, b"\0")
        output = b""
        while not output.endswith(b"\0"):
            output += os.read(master, 9999)
        os.close(master)
        os.close(slave)
        return status, output[:-1].decode()

    def check(self, blocks, least):
        self.need_fuse()
        self.sh(
            f"{SOURCE}/build-aux/sample-tapes; cp vms.tap t.drive; echo '      END' >hello.for;"
            " echo '//MY JOB' >my.jcl; mkdir lab; echo started >lab/run.log"
        )
        found = list(steps(blocks))
        self.assertGreaterEqual(len(found), least)
        for command, expected in found:
            status, output = self.on_terminal(command)
            self.assertEqual(status, 0, f"{command}: {output}")
            self.assertRegex(
                plain(output),
                "^" + ".*".join(map(re.escape, plain(expected).split("..."))) + "$",
                command,
            )

    def check_page(self, name, least):
        self.check(
            re.findall(
                r"(?ms)^\.Bd -literal[^\n]*\n(.*?)^\.Ed",
                (SOURCE / "man" / name).read_text().replace("\\&", ""),
            ),
            least,
        )

    def test_readme(self):
        self.check(
            map(
                textwrap.dedent, re.findall(r"(?m)(?:^    .*\n)+", (SOURCE / "README").read_text())
            ),
            11,
        )

    def test_mount(self):
        self.check_page("mount.ltffs.8", 20)

    def test_ltffs(self):
        self.check_page("ltffs.1", 8)

    def test_mkfs(self):
        self.check_page("mkfs.ltffs.8", 3)

    def test_fsck(self):
        self.check_page("fsck.ltffs.8", 1)
