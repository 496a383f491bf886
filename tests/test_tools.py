"""ltffs list, labels, extract and copy."""
import hashlib
import json
import os
import random
import re
from pathlib import Path

import samples
import tapes
from harness import DIRECTORY, IS_ROOT, METADATA, Case, snapshot
from tapes import MARK, Bad

HOSTILE = '\x1b[2J\x07\x9b\r"\\\xff'


class Listing(Case):
    def test_list(self):
        lines = self.call(
            "ltffs", "list", tapes.write("t.tap", samples.TAPES["ultrix"])
        ).stdout.splitlines()
        self.assertEqual(lines[0], "volume ULTRIX: ultrix, simh, 5 files")
        self.assertEqual(
            lines[4].split(),
            (
                f"3 -rw-r--r-- 7/8 1989-01-05 10:40:00 {len(samples.TEXT)} S asc"
                " d/again link to d/text"
            ).split(),
        )
        self.assertRegex(lines[6], r"^ +5 lrw.* D +sym +link -> d/text$")

    def test_a_time_after_2038(self):
        tapes.write("t.tap", tapes.ultrix_tape([("f", b"1", {"mtime": 1 << 32})]))
        self.assertIn("2106-02-07 06:28:16", self.call("ltffs", "list", "t.tap").stdout)
        self.call("ltffs", "extract", "t.tap", "out")
        self.assertIn("2106-02-07", self.sh("ls -l --full-time out/f").stdout)

    def test_json(self):
        found = json.loads(
            self.call(
                "ltffs", "list", "--json", tapes.write("t", samples.TAPES["ibm"], "het")
            ).stdout
        )
        self.assertEqual(
            (found["volume"]["volume_id"], found["volume"]["dialect"], found["problems"]),
            ("TEST", "ibm", []),
        )
        file = found["files"][0]
        self.assertEqual(
            [
                file[key]
                for key in (
                    "position",
                    "path",
                    "type",
                    "mode",
                    "size",
                    "record_format",
                    "record_length",
                )
            ],
            [1, "cards", "file", "0644", 11, "FB", 80],
        )
        self.assertEqual(file["labels"]["hdr1"][:9], "HDR1CARDS")

    def test_json_for_any_bytes_in_labels(self):
        rng = random.Random(1)
        for _ in range(30):
            items = [
                (
                    item[:4]
                    + bytes(rng.randrange(256) if rng.random() < 0.2 else byte for byte in item[4:])
                    if item
                    else item
                )
                for item in samples.TAPES["ultrix"]
            ]
            found = json.loads(
                self.call("ltffs", "list", "--json", tapes.write("t.tap", items)).stdout.encode(
                    "ascii"
                )
            )
            self.assertEqual(found["files"][0]["labels"]["hdr1"].encode("latin-1"), items[1])

    def test_labels(self):
        tapes.write("t.tap", [*samples.TAPES["ibm"], b"stale", Bad(b"x")])
        self.assertRegex(
            self.call("ltffs", "labels", "t.tap").stdout,
            r"(?s)VOL1TEST.*EBCDIC.*record_format: FB.*2 blocks of 80 to 160 bytes.*\|ONE"
            r" .*block_count: 2"
            r".*\|stale\|.*bad block.*end of recorded data",
        )

    def test_no_control_character_reaches_the_terminal(self):
        items = list(
            tapes.ultrix_tape(
                [
                    (HOSTILE, b"1", {"count": 5, "name": HOSTILE}),
                    ("link", HOSTILE.encode("latin-1"), {"kind": "sym"}),
                ]
            )
        )
        items[0] = tapes.vol1(HOSTILE[:6], "4")
        tapes.write("t.tap", items)
        self.need_fuse()
        shown = self.sh(
            """set +e; exec 2>&1; ltffs list t.tap; ltffs list --json t.tap; ltffs labels t.tap
            fsck.ltffs t.tap
                           ltffs extract -v t.tap out; ltffs extract t.tap out; mkfs.ltffs t.tap
                           mount.ltffs -v t.tap mnt; ltffs status mnt; umount.ltffs mnt
                           mkfs.ltffs u.tap; mount.ltffs u.tap mnt; cp -a out/. mnt
                           ltffs status mnt
                           umount.ltffs -k mnt; ltffs staged"""
        ).stdout
        self.assertGreater(shown.count(r"\x1b[2J"), 12)
        self.assertEqual(re.findall(r"[^\n -~]", shown), [])


class Extract(Case):
    def extract(self, files, *arguments, status=0):
        return self.call(
            "ltffs",
            "extract",
            tapes.write("t.tap", tapes.ultrix_tape(files)),
            *arguments,
            status=status,
        )

    def test_same_tree_as_the_mount(self):
        fields = METADATA if IS_ROOT else ("mode", "mtime_ns", "nlink")
        for name, items in samples.TAPES.items():
            for options in "ro", "ro,view=raw,case=asis,umask=027":
                self.sh("rm -rf out")
                self.call("ltffs", "extract", "-o", options, tapes.write(name, items), "out")
                self.assertEqual(snapshot("out", *fields), self.tree(name, options, *fields))

    def test_patterns_and_standard_output(self):
        files = [("d/a.c", b"1"), ("d/b.h", b"2"), ("e/f/c.c", b"3")]
        self.assertEqual(self.extract(files, "-", "*.c").stdout, "13")
        self.assertEqual(self.extract(files, "--stdout", "./d/").stdout, "12")
        self.assertIn("nothing matches 'x'", self.extract(files, "out", "e", "x", status=1).stderr)
        self.assertEqual(snapshot("out"), {"e": DIRECTORY, "e/f": DIRECTORY, "e/f/c.c": b"3"})

    def test_damage_is_reported(self):
        said = self.extract(
            [("a", b"1234", {"blocks": [b"12", Bad(b"34")]}), ("b", b"5")], "out", status=1
        ).stderr
        self.assertIn("file 1 (a): block 2", said)
        self.assertEqual(snapshot("out"), {"a": b"12", "b": b"5"})

    def test_overwrites_only_when_told(self):
        self.put({"a": b"mine"}, "out")
        self.assertIn("exists", self.extract([("a", b"1"), ("b", b"2")], "out", status=1).stderr)
        self.assertEqual(snapshot("out"), {"a": b"mine", "b": b"2"})
        self.extract([("a", b"1")], "out", "--overwrite")
        self.assertEqual(snapshot("out")["a"], b"1")

    def test_never_writes_outside(self):
        self.put({"victim": b"safe"}, "outside")
        before = snapshot("outside", *METADATA)
        outside, link = str(self.top / "outside"), {"kind": "sym", "mode": 0o120777}
        files = [
            ("../outside/victim", b"1"),
            (outside + "/victim", b"2"),
            ("l", outside.encode(), link),
            ("l/victim", b"3"),
            ("m", b"../outside/victim", link),
            ("m", b"4"),
            ("planted/victim", b"5"),
            ("trap", b"6"),
            ("planted/", b"", {"kind": "dir", "mode": 0o40000}),
        ]
        for arguments, status in ([], 1), (["--overwrite"], 0):
            self.sh(
                "chmod -Rf u+rwx out || :; rm -rf out; mkdir out; ln -s ../outside out/planted; ln"
                " -s ../outside/victim out/trap"
            )
            self.extract(files, "out", *arguments, status=status)
            self.assertEqual(snapshot("outside", *METADATA), before)
            self.assertEqual(Path("out/l/victim").read_bytes(), b"3")


class Copy(Case):
    ITEMS = [*samples.TAPES["ansi"], MARK, b"beyond the end", MARK]

    def test_through_every_container_and_back(self):
        original = Path(tapes.write("0.tap", self.ITEMS)).read_bytes()
        chain = ["0.tap", "1.het", "2.tpc", "3.e11", "4.aws", "5.tap"]
        for source, target in zip(chain, chain[1:]):
            said = self.call(
                "ltffs",
                "copy",
                "--verify",
                source,
                target,
                *(["--container=e11"] * target.endswith("e11")),
            ).stdout
            self.assertRegex(
                said, rf"(?s)MB/s.*0 bad blocks.*{hashlib.sha256(original).hexdigest()}.*verified"
            )
            self.assertIn(hashlib.sha256(Path(target).read_bytes()).hexdigest(), said)
        self.assertEqual(Path("5.tap").read_bytes(), original)
        for name, container in ("2.tpc", "tpc"), ("3.e11", "e11"), ("4.aws", "aws"):
            self.assertEqual(
                Path(name).read_bytes(), b"".join(tapes.FRAMERS[container](self.ITEMS))
            )

    def test_refusals(self):
        tapes.write("big.tap", [b"x" * 70000, MARK])
        tapes.write("bad.tap", [b"a", Bad(b"b"), MARK])
        before = Path(self.mkfs()).read_bytes()
        for arguments, cause in [
            ("big.tap t.tap", "volume ULTRIX"),
            ("--force t.tap ./t.tap", "same"),
            ("--force --container tpc big.tap t.tap", "cannot hold"),
            ("big.tap new.ltf", "cannot hold"),
            ("bad.tap new.aws", "cannot mark"),
            ("missing new.tap", "missing"),
        ]:
            self.assertIn(cause, self.call("ltffs", "copy", *arguments.split(), status=1).stderr)
        self.assertEqual((Path("t.tap").read_bytes(), list(Path().glob("new.*"))), (before, []))

    def test_damage_stays_marked(self):
        tapes.write("bad.tap", [b"a", Bad(b"b"), MARK, b"cut"])
        os.truncate("bad.tap", os.path.getsize("bad.tap") - 1)
        self.assertIn("ends early", self.call("ltffs", "copy", "bad.tap", "t.tap", status=1).stdout)
        self.assertEqual(
            [(item, isinstance(item, Bad)) for item in tapes.read_simh("t.tap")],
            [(b"a", False), (b"b", True), (MARK, False), (b"", True)],
        )
