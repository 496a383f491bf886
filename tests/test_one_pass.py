"""Fragile tapes, on the fake drive: how far the tape moves, sets in one drive, and resuming a copy.
"""
import os
import random
import re
import signal
import subprocess
from pathlib import Path

import archives
import tapes
from harness import DIRECTORY, METADATA, Case, snapshot, wait_until
from tapes import MARK, Bad, hdr2, section

DATA = random.Random(1).randbytes(300000)

COPIES = {
    "tape order": "cp -r mnt/. out",
    "name order": "cd mnt; find . -type f | sort | xargs cp --parents -t ../out",
    # The directories come first, since two cp processes that make the same one can fail.
    "eight readers": (
        "cd mnt; find . -type d -exec mkdir -p ../out/{} ';'; find . -type f | sort -R | xargs -P8"
        " -n5 cp --parents -t ../out"
    ),
}


def many_files(megabytes):
    """Text and binaries, whose order on the tape is not that of their names."""
    rng = random.Random(2)
    names = rng.sample(range(200), 200)
    return {
        f"{names[number // 20]}/f{name}": (
            rng.randbytes if number % 2 else lambda size: b"some text\n" * (size // 10)
        )(rng.randrange(megabytes * 10000))
        for number, name in enumerate(names)
    }


def regular(tree):
    return {path: data for path, data in tree.items() if data != DIRECTORY}


class Motion(Case):
    fake = True

    def setUp(self):
        super().setUp()
        self.files = many_files(40)
        self.add(self.files, self.mkfs())
        os.rename("t.tap", "t.drive")

    def lengths(self):
        return self.motion().moved / os.path.getsize("t.drive")

    def test_a_tape_that_fits_the_cache_passes_once(self):
        middle = list(self.files)[100]
        for name, command in {
            **COPIES,
            "one file": f"cd mnt; cp --parents {middle} ../out",
        }.items():
            with self.subTest(name):
                with self.mounted("t.drive"):
                    self.sh("rm -rf out; mkdir out; " + command)
                self.assertEqual((self.lengths(), self.motion().reversals), (1, 0))
                self.assertIn("will not have to move again", self.said)
                self.assert_same(
                    regular(snapshot("out")),
                    {middle: self.files[middle]} if name == "one file" else self.files,
                )

    def test_a_smaller_cache_costs_no_more_than_none(self):
        for size in "0", "25M":
            with self.mounted("t.drive", f"ro,cache_size={size}"):
                self.sh("rm -rf out; mkdir out; " + COPIES["tape order"])
            self.assertLessEqual(self.lengths(), 3)
            self.assertEqual(self.said, "")
            self.assert_same(regular(snapshot("out")), self.files)

    def test_list_and_no_cache_still_space(self):
        self.call("ltffs", "list", "t.drive")
        self.assertLess(self.motion().bytes_read, 1 << 20)
        with self.mounted("t.drive", "ro,cache_size=0"):
            self.assertLess(self.motion().bytes_read, 1 << 20)

    def test_cached_files_are_verified_before_their_first_byte(self):
        self.add({"big": DATA * 20}, self.mkfs())
        Path("t.drive").write_bytes(
            Path("t.tap").read_bytes()[::-1].replace(DATA[:-9:-1], b"spoiled!", 1)[::-1]
        )
        with self.mounted("t.drive", "ro"):
            self.assertEqual(self.read_damaged("mnt/big"), b"")

    def test_extract_passes_once_whatever_the_cache(self):
        for options in "ro", "cache_size=1M":
            self.sh("rm -rf out")
            self.call("ltffs", "extract", "-o", options, "t.drive", "out")
            self.assertEqual((self.lengths(), self.motion().reversals), (1, 0))
        self.assert_same(snapshot("out", *METADATA), self.tree("t.drive", "ro", *METADATA))


class Extract(Case):
    fake = True

    def compare(self, items, *arguments, status=0):
        """Extracts from the drive, in one pass, and from an image."""
        tapes.write("t.tap", items)
        tapes.write("t.drive", items)
        for source in "t.tap", "t.drive":
            self.sh(f"rm -rf {source}.out")
            self.call("ltffs", "extract", source, source + ".out", *arguments, status=status)
        self.assertEqual(self.motion().reversals, 0)
        self.assertEqual(snapshot("t.drive.out", *METADATA), snapshot("t.tap.out", *METADATA))
        return regular(snapshot("t.drive.out"))

    def test_names_that_only_the_whole_tree_settles(self):
        items = list(
            tapes.ultrix_tape(
                [
                    ("a", b"1"),
                    ("a/b", b"2"),
                    ("a/b", b"3"),
                    ("../up", b"4", {"linked": True}),
                    ("again", b"4", {"link": 4, "linked": True}),
                    ("link", b"/tmp", {"kind": "sym"}),
                    ("link/x", b"5"),
                    ("long/" * 110 + "x", b"6"),
                    ("d/", b"", {"kind": "dir", "mode": 0o40750}),
                    ("d/empty", b""),
                ]
            )
        )
        self.assertEqual(len(self.compare(items)), 9)
        for pattern, expected in (
            ("a/b", {"a/b": b"3"}),
            ("a.~1~", {"a.~1~": b"1"}),
            ("again", {"again": b"4"}),
            ("*/long/x", {"long/" * 110 + "x": b"6"}),
        ):
            self.assertEqual(self.compare(items, pattern), expected)
        self.assertEqual(self.call("ltffs", "extract", "t.drive", "-", "a/b", "up").stdout, "34")
        self.assertEqual(self.motion().reversals, 0)

    def test_text_that_turns_out_to_be_binary_and_damage(self):
        cards = tapes.cards(["TEXT"] * 9000)
        files = [
            ("TEXT", [cards[:8000]] * 90),
            ("BINARY", [cards[:8000]] * 90 + [bytes(80)]),
            ("HURT", [cards[:80], Bad(cards[:80])]),
        ]
        items = [
            item
            for number, (name, blocks) in enumerate(files, 1)
            for item in tapes.ibm_file(name, blocks, "F", 8000, 80, sequence=number)
        ]
        for count, status in (2, 0), (3, 1):
            tapes.write(
                "t.drive",
                [tapes.ibm_volume(), *items[: len(items) - (9 if count == 2 else 0)], MARK],
            )
            self.call("ltffs", "extract", "-f", "t.drive", "out", status=status)
        self.assertEqual(
            snapshot("out"),
            {"text": b"TEXT\n" * 9000, "binary": cards + bytes(80), "hurt": b"TEXT\n"},
        )

    def test_members_of_archives(self):
        items = archives.labeled(
            *(blocks for blocks, _ in archives.SAMPLES.values()),
            archives.tar([("big", DATA * 60)], 10240),
            archives.vms_backup([], summary={81: b"key"}),
        )
        count = sum(
            isinstance(data, bytes)
            for _, members in archives.SAMPLES.values()
            for data in members.values()
        )
        self.assertEqual(len(self.compare(items, "-o", "unpack=all")), count + 2)
        self.assertEqual(list(self.compare(items, "-o", "unpack", "c/last")), ["c/last"])
        with self.mounted("t.drive", "unpack"):
            self.assertEqual(snapshot("mnt/c"), archives.SAMPLES["vms-backup"][1])
        self.assertEqual(self.motion().reversals, 0)

    def test_files_that_exist_are_kept(self):
        tapes.write("t.drive", tapes.ultrix_tape([("a", b"1"), ("way/b", b"2")]))
        self.sh("mkdir out elsewhere; echo mine >out/a; ln -s ../elsewhere out/way")
        self.call("ltffs", "extract", "t.drive", "out", status=1)
        self.assertEqual(
            (snapshot("out"), snapshot("elsewhere")), ({"a": b"mine\n", "way": "../elsewhere"}, {})
        )


def three_volumes():
    """The reels of a set with a file across each join, and its files."""
    form, half = hdr2("U", 4000, 0), lambda at: tapes.f_blocks(DATA[at : at + 40000], 4000)
    reels = [
        [
            tapes.vol1("ONE"),
            *section("FIRST", half(0), form),
            *section("A", half(1), form, sequence=2, end="EOV"),
            MARK,
        ],
        [
            tapes.vol1("TWO"),
            *section("A", half(2), form, sequence=2, part=2),
            *section("B", half(3), form, sequence=3, end="EOV"),
            MARK,
        ],
        [
            tapes.vol1("THREE"),
            *section("B", half(4), form, sequence=3, part=2),
            *section("LAST", half(5), form, sequence=4),
            MARK,
        ],
    ]
    return reels, {
        name: b"".join(block for at in parts for block in half(at))
        for name, parts in {"first": [0], "a": [1, 2], "b": [3, 4], "last": [5]}.items()
    }


class Sets(Case):
    fake = True

    def load(self, first, *others):
        self.env["FAKE_DRIVE"] = "stacker"
        tapes.write("t.drive", first)
        for number, items in enumerate(others, 1):
            tapes.write(f"t.drive.{number}", items)

    def test_three_volumes_with_wrong_tapes_offered(self):
        reels, files = three_volumes()
        self.load(reels[0], reels[2], [tapes.ibm_volume("OTHER"), MARK], [], reels[1], reels[2])
        said = self.call("ltffs", "extract", "-o", "next_volume", "t.drive", "out").stderr
        self.assertEqual(snapshot("out"), files)
        self.assertRegex(
            said,
            (
                "(?s)set TEST.*section 2 of file 2.*THREE is the wrong.*OTHER is the wrong.*no"
                " volume label.*section 2 of file 3"
            ),
        )

    def test_list_and_fsck(self):
        reels, _ = three_volumes()
        self.load(*reels)
        self.assertRegex(
            self.call("ltffs", "list", "-o", "next_volume", "t.drive").stdout,
            r"(?s) 80000 U +- +a\n.* last\n",
        )
        self.load(*reels)
        self.assertIn("4 files", self.fsck("t.drive", "-o", "next_volume"))

    def test_without_the_option_it_is_named(self):
        self.load(three_volumes()[0][0])
        self.assertIn(
            "next_volume", self.call("ltffs", "extract", "t.drive", "out", status=1).stderr
        )
        self.assertEqual(self.motion().ejected, 0)

    def test_files_appear_as_they_pass_and_an_interrupt_keeps_them(self):
        reels, files = three_volumes()
        self.load(*reels[:2])
        with open("said", "w") as said:
            job = subprocess.Popen(
                ["fake-ltffs", "extract", "-o", "next_volume", "t.drive", "out"],
                env=self.env,
                stderr=said,
            )
        self.daemons.append(job)
        wait_until(lambda: "of file 3" in Path("said").read_text())
        self.assertEqual(Path("out/a").read_bytes(), files["a"])
        job.send_signal(signal.SIGINT)
        self.assertEqual(job.wait(60), 1)
        self.assertEqual(
            snapshot("out"), {"first": files["first"], "a": files["a"], "b": files["b"][:40000]}
        )
        self.assertRegex(Path("said").read_text(), r"(?s)\(b\).*next volume.*interrupted")


class Resume(Case):
    fake = True
    ITEMS = [
        *tapes.f_blocks(DATA, 999, None),
        MARK,
        b"small",
        Bad(b""),
        MARK,
        MARK,
        *tapes.f_blocks(DATA[::-1], 3000),
        MARK,
    ]

    def test_three_interruptions_equal_one_go(self):
        for suffix in "tap", "het":
            flags = ["--allow-unmarked"] * (suffix == "het")
            tapes.write("t.drive", [item for item in self.ITEMS if suffix == "tap" or item != b""])
            whole = self.call(
                "ltffs", "copy", *flags, "t.drive", "whole." + suffix, status=int(suffix == "tap")
            ).stdout
            image, target = Path("whole." + suffix).read_bytes(), Path("t." + suffix)
            for length in 1500, len(image) // 2 + 700, len(image) - 4000:
                self.call("ltffs", "copy", "--resume", *flags, "t.drive", target, status=None)
                self.assertEqual(target.read_bytes(), image)
                os.truncate(target, length)
            again = self.call(
                "ltffs",
                "copy",
                "--resume",
                "--quick",
                "--verify",
                *flags,
                "t.drive",
                target,
                status=int(suffix == "tap"),
            ).stdout
            self.assertEqual(target.read_bytes(), image)
            self.assertEqual(
                *(re.findall("(?m)^(?:errors|sha256: .*SIMH).*", out) for out in (again, whole))
            )
            self.assertLess(self.motion().bytes_read, len(image) / 4)

    def test_a_real_interrupt(self):
        self.env["FAKE_DRIVE"] = "gate"
        tapes.write("t.drive", self.ITEMS[:302])
        Path("t.drive.gate").touch()
        job = subprocess.Popen(
            ["fake-ltffs", "copy", "t.drive", "t.tap"], env=self.env, stderr=subprocess.PIPE
        )
        wait_until(Path("t.tap").exists)
        job.send_signal(signal.SIGINT)
        Path("t.drive.gate").unlink()
        self.assertIn(b"--resume", job.communicate(timeout=60)[1])
        self.call("ltffs", "copy", "--resume", "t.drive", "t.tap")
        self.assertEqual(tapes.read_simh("t.tap"), self.ITEMS[:302])

    def test_another_tape_is_refused(self):
        for at in 0, 195:
            image = Path(tapes.write("t.tap", self.ITEMS[:200])).read_bytes()
            for source in "t.drive", "source.tap":
                tapes.write(source, [*self.ITEMS[:at], b"another block", *self.ITEMS[at + 1 :]])
                self.assertIn(
                    "differ",
                    self.call("ltffs", "copy", "--resume", source, "t.tap", status=1).stderr,
                )
                self.assertEqual(Path("t.tap").read_bytes(), image)
        Path("t.tap").write_text("a letter")
        self.call("ltffs", "copy", "--resume", "t.drive", "t.tap", status=1)
        self.assertEqual(Path("t.tap").read_text(), "a letter")
