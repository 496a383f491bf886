"""What a rescue leaves for the record, and what a damaged read may not spoil."""
import hashlib
import json
import os
import random
import re
import tarfile
from pathlib import Path

import archives
import keepers
import samples
import tapes
from harness import Case, snapshot
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(600000)
FILES = {"first": DATA[:5000], "d/second": DATA, "empty": b""}
ITEMS = list(tapes.ultrix_tape(FILES.items()))
START = ITEMS.index(DATA[2048:4096], 12) - 1  # of the second file's data


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def with_bad(items, *places):
    return [Bad(b"") if at in places else item for at, item in enumerate(items)]


class Rescue(Case):
    fake = True


class Report(Rescue):
    def test_the_lines(self):
        tapes.write("t.drive", with_bad(ITEMS, START - 3, START + 6, len(ITEMS) - 3))
        lines = self.call("ltffs", "copy", "t.drive", "c.tap", status=1).stdout.splitlines()
        version = self.call("ltffs", "--version").stdout.split()[-1]
        self.assertRegex(
            "\n".join([*lines[:2], lines[-1]]), r"^copied: .*\nerrors: 3 bad blocks.*\nsha256: "
        )
        self.assertRegex(lines[5], r"^date: 20\d\d-\d\d-\d\d \d\d:\d\d:\d\d UTC$")
        self.assertEqual(
            [line.split(": the drive")[0] for line in lines[2:5] + lines[6:-1]],
            [
                "bad: file 2 (d/second), in the header labels",
                "bad: file 2 (d/second), block 7",
                "bad: file 3 (empty), in the trailer labels",
                f"program: ltffs {version}",
                "source: t.drive",
                "drive: LTFFS FAKE",
                "volume: ULTRIX",
            ],
        )
        self.assertIn(
            "file 2 (d/second): block 7",
            self.fsck(tapes.write("t.tap", with_bad(ITEMS, START + 6)), status=4),
        )

    def test_json_from_and_to_anything(self):
        items = with_bad(ITEMS, START + 6)
        named = {"position": 2, "path": "d/second", "part": "data"}
        for source, target, names in [
            ("t.drive", "c.tap", named),
            ("t.tap", "c.aws", named),
            ("t.tap", "-", named),
            ("t.drive", "c.het", named),
            ("t.drive", "-", {}),
        ]:
            with self.subTest(f"{source} {target}"):
                result = self.call(
                    "ltffs",
                    "copy",
                    "-j",
                    "--allow-unmarked",
                    tapes.write(source, items),
                    target,
                    status=1,
                )
                report = json.loads(
                    result.stderr[result.stderr.index("{") :] if target == "-" else result.stdout
                )
                report["bad_blocks"][0].pop("cause")
                self.assertEqual(report["bad_blocks"], [{**names, "block": 7, "tape_file": 5}])
                self.assertEqual(
                    (report["volume_id"], report["source"]["name"]), ("ULTRIX", source)
                )
        report = json.loads(
            self.call(
                "ltffs", "copy", "-jf", "--verify", tapes.write("t.tap", ITEMS), "c.aws"
            ).stdout
        )
        sums = [sha256(Path(name).read_bytes()) for name in ("t.tap", "c.aws")]
        self.assertEqual(
            [report["sha256"], report["target"]["sha256"], report["verification"]],
            [*sums, "verified"],
        )

    def test_places_without_labels(self):
        tapes.write("t.tap", [DATA[:99], MARK, MARK, DATA[:99], Bad(b"x"), MARK, MARK])
        self.assertIn(
            "bad: file 3 (file0003), block 2",
            self.call("ltffs", "copy", "t.tap", "a.tap", status=1).stdout,
        )
        tapes.write("t.tap", [*ITEMS, DATA[:99], Bad(b"x"), MARK])
        self.assertIn(
            "bad: tape file 11, block 2",
            self.call("ltffs", "copy", "t.tap", "b.tap", status=1).stdout,
        )

    def test_fsck_says_what_would_help(self):
        cut = b"".join(map(tapes.simh_frame, ITEMS))[:9000]
        Path("cut.tap").write_bytes(cut)
        self.call("ltffs", "copy", "cut.tap", "flagged.tap", status=1)
        for source, advice in [
            (tapes.write("bad.tap", with_bad(ITEMS, START)), ["--mend"]),
            (tapes.write("bad.drive", with_bad(ITEMS, START)), ["--mend"]),
            (tapes.write("both.tap", with_bad(ITEMS, START)[: START + 9]), ["--mend", "--resume"]),
            ("cut.tap", ["--resume"]),
            (tapes.write("unlabeled.tap", [DATA[:99], Bad(b"")]), ["--resume"]),
            ("flagged.tap", ["--resume"]),
            (tapes.write("lost.tap", ITEMS[:START] + ITEMS[START + 1 :]), []),
        ]:
            self.assertEqual(
                re.findall("--mend|--resume", self.fsck(source, status=4)), advice, source
            )

    def test_a_receipt_without_a_terminal(self):
        for flags, count in (["-v"], 1), ([], 0):
            self.mount(self.mkfs("t.tap", "-f"))
            self.put({"new": b"1"})
            self.assertEqual(self.umount(*flags).count("recorded 1 file, 1 byte: new"), count)

    def test_a_pattern_in_the_wrong_case(self):
        tapes.write("t.tap", ITEMS)
        for command in ["list", "t.tap"], ["extract", "t.tap", "out"]:
            self.assertRegex(
                self.call("ltffs", *command, "D/SEC*", status=1).stderr, "case.* d/second"
            )
            self.assertNotIn("case", self.call("ltffs", *command, "other", status=1).stderr)


class Manifest(Rescue):
    def extract(self, source, *arguments, status=0):
        self.sh("rm -rf out")
        self.call(
            "ltffs", "extract", "--manifest", "sums", source, "out", *arguments, status=status
        )
        self.sh("cd out; sha256sum --strict -c ../sums")
        return [line.split("  ", 1)[1] for line in Path("sums").read_text().split("\n")[:-1]]

    def test_each_whole_file_under_its_last_name(self):
        link = {"type": tarfile.LNKTYPE, "linkname": "m"}
        tar = b"".join(archives.tar([("m", DATA), ("n", b"", link), ("a\\b\nc", b"1")]))
        items = list(
            tapes.ultrix_tape(
                [
                    *FILES.items(),
                    ("first", b"2"),
                    ("-", b"3"),
                    ("t", tar),
                    ("l", b"first", {"kind": "sym"}),
                ]
            )
        )
        whole = ["first.~1~", "d/second", "empty", "first", "./-", "t/m", "t/n", "t/a\\\\b\\nc"]
        for source in "t.tap", "t.drive":
            self.assertEqual(self.extract(tapes.write(source, items), "-o", "unpack"), whole)
            self.assertEqual(self.extract(source, "-o", "unpack", "t/n"), ["t/n"])
            tapes.write(source, with_bad(items, START + 6))
            self.assertNotIn("d/second", self.extract(source, status=1))
            self.assertNotIn("d/second", self.extract(source, "-o", "salvage"))

    def test_a_second_run_keeps_the_record_of_what_it_leaves(self):
        self.extract(tapes.write("t.tap", ITEMS))
        before = Path("sums").read_bytes()
        self.call("ltffs", "extract", "--manifest", "sums", "t.tap", "out", status=1)
        self.assertEqual(Path("sums").read_bytes(), before)
        os.unlink("out/first")
        tapes.write("t.tap", with_bad(ITEMS, START + 6))
        self.call("ltffs", "extract", "-f", "--manifest", "sums", "t.tap", "out", status=1)
        self.assertEqual(Path("sums").read_bytes(), before)

    def test_refusals(self):
        image = Path(tapes.write("t.tap", ITEMS)).read_bytes()
        for manifest, target, status in [
            ("t.tap", "a", 1),
            ("no/sums", "b", 1),
            ("sums", "-", 2),
            ("/dev/full", "c", 1),
            ("d/first", "d", 1),
        ]:
            self.call(
                "ltffs", "extract", "-f", "--manifest", manifest, "t.tap", target, status=status
            )
        self.assertEqual(Path("t.tap").read_bytes(), image)


class Inventory(Rescue):
    def listing(self, *arguments, status=0, **options):
        return json.loads(
            self.call("ltffs", "list", "--json", *arguments, status=status, **options).stdout
        )

    def test_sums_of_every_kind_of_source(self):
        image = Path(tapes.write("t.tap", [*ITEMS, b"old data" * 9, MARK])).read_bytes()
        self.sh("cp t.tap t.drive; gzip -k t.tap")
        packed = Path("t.tap.gz").read_bytes()
        for source, data in (
            ("t.tap", image),
            ("t.drive", image),
            ("t.tap.gz", packed),
            ("-", packed),
        ):
            with self.subTest(source):
                listing = json.loads(
                    self.sh(
                        f"cat t.tap.gz | fake-ltffs list --json --sums {source} || [ {source} != - ]"
                    ).stdout
                )
                self.assertEqual(
                    {file["path"]: file["sha256"] for file in listing["files"]},
                    {name: sha256(data) for name, data in FILES.items()},
                )
                self.assertEqual(
                    [listing["source"][key] for key in ("name", "size", "sha256")],
                    [source, len(data), sha256(data)],
                )
                self.assertEqual(listing["verdict"], "clean")
        self.assertEqual(self.listing("t.drive")["verdict"], "unchecked")
        self.assertEqual(self.listing("t.tap")["source"], {"name": "t.tap", "size": len(image)})

    def test_sums_are_those_of_the_mount(self):
        kinds = {name: archives.labeled(blocks) for name, (blocks, _) in archives.SAMPLES.items()}
        kinds["links"] = archives.labeled(archives.cpio_newc([("a", b"", 1, 2), ("b", b"1", 1, 2)]))
        kinds["damaged"] = with_bad(ITEMS, START)
        for name, items in {**kinds, **samples.TAPES, "enstore": keepers.enstore_cpio()}.items():
            with self.subTest(name), self.mounted(tapes.write("t.tap", items), "unpack=all"):
                for file in self.listing("--sums", "-o", "unpack=all", "t.tap")["files"]:
                    is_whole = file["type"] == "file" and "damage" not in file
                    self.assertEqual(
                        file.get("sha256"),
                        sha256((self.mnt / file["path"]).read_bytes()) if is_whole else None,
                    )

    def test_the_verdict_is_that_of_fsck(self):
        small = list(tapes.ultrix_tape([("a", DATA[:5000]), ("b", DATA[:99])]))
        for at in range(1, len(small)):
            for items in small[:at], with_bad(small, at), small[:at] + small[at + 1 :]:
                status = self.call(
                    "fsck.ltffs", tapes.write("t.tap", items), status=None
                ).returncode
                self.assertEqual(
                    self.listing("t.tap", status=None)["verdict"],
                    {0: "clean", 4: "damaged"}[status],
                )

    def test_an_unreadable_source(self):
        Path("letter").write_text("Dear archivist,\n" * 99)
        for source, size in ("letter", 1584), ("missing", None):
            listing = self.listing("--sums", source, status=1)
            self.assertEqual(
                (listing["verdict"], listing["source"]["size"], listing["files"]),
                ("unreadable", size, []),
            )
            self.assertIn(source, listing["cause"])

    def test_a_set(self):
        source = self.listing(
            "--sums",
            self.mkfs("a.tap", "-d", "ansitape") + ":" + self.mkfs("b.tap", "-d", "ansitape"),
            status=None,
        )["source"]
        self.assertEqual(
            [part["sha256"] for part in source["parts"]],
            [sha256(Path(name).read_bytes()) for name in ("a.tap", "b.tap")],
        )
        self.assertEqual(source["size"], 2 * os.path.getsize("a.tap"))


class Overwriting(Rescue):
    def test_a_whole_file_is_not_replaced_by_its_start(self):
        for source in "t.tap", "t.drive":
            for items, options in [
                (with_bad(ITEMS, START + 200), "ro"),
                (with_bad(ITEMS, START), "ro"),
                (ITEMS[: START + 6], "ro"),
                (ITEMS[: START + 6], "salvage"),
            ]:
                with self.subTest(f"{source} {options}"):
                    self.put({**FILES, "first": b"old"}, "out")
                    said = self.call(
                        "ltffs",
                        "extract",
                        "-f",
                        "-o",
                        options,
                        tapes.write(source, items),
                        "out",
                        status=1,
                    ).stderr
                    self.assertEqual(said.count("d/second is left as it is"), 1)
                    self.assertEqual(snapshot("out"), {**FILES, "d": 0o40000})

    def test_nor_by_one_with_zeros_for_a_lost_block(self):
        self.put(FILES, "out")
        self.call(
            "ltffs",
            "extract",
            "-fo",
            "salvage",
            tapes.write("t.tap", with_bad(ITEMS, START + 6)),
            "out",
        )
        self.assertEqual(Path("out/d/second").read_bytes(), DATA)

    def test_another_file_or_a_shorter_one_is(self):
        tapes.write("t.tap", with_bad(ITEMS, START + 6))
        for old in DATA[::-1], DATA[:99]:
            self.put({"d/second": old}, "out")
            self.call("ltffs", "extract", "-f", "t.tap", "out", status=1)
            self.assertEqual(Path("out/d/second").read_bytes(), DATA[: 6 * 2048])

    def test_nor_is_a_member_that_is_found_out_late(self):
        blocks = archives.tar([("m", DATA[:50000]), ("n", DATA)])
        for source in "t.tap", "t.drive":
            items = archives.labeled(blocks)
            self.put({"a/m": b"old"}, "out")
            self.call("ltffs", "extract", "-fo", "unpack", tapes.write(source, items), "out")
            items.insert(items.index(blocks[-2]), blocks[-2])
            self.call(
                "ltffs", "extract", "-fo", "unpack", tapes.write(source, items), "out", status=1
            )
            self.assertEqual(snapshot("out/a"), {"m": DATA[:50000], "n": DATA})


class Gaps(Rescue):
    def check(self, items, name, expected, options="salvage"):
        for source in "t.tap", "t.drive":
            self.call(
                "ltffs", "extract", "-fo", options, tapes.write(source, items), source + ".out"
            )
            self.assertEqual(Path(source + ".out", name).read_bytes(), expected)
            os.unlink(Path(source + ".out", name))
            with self.mounted(source, options), open(self.mnt / name, "rb", buffering=0) as file:
                for at in reversed(range(0, len(expected), 150000)):
                    self.assertEqual(
                        os.pread(file.fileno(), 150000, at), expected[at : at + 150000]
                    )
                self.assertEqual(os.fstat(file.fileno()).st_size, len(expected))

    def zeroed(self, size, *numbers):
        blocks = tapes.f_blocks(DATA, size, None)
        return b"".join(
            bytes(len(block)) if at in numbers else block for at, block in enumerate(blocks)
        )

    def test_lost_blocks_of_known_length_become_zeros(self):
        for lost in [0], [15, 16, 17, 128], [292]:
            self.check(
                with_bad(ITEMS, *(START + at for at in lost)), "d/second", self.zeroed(2048, *lost)
            )

    def test_in_files_of_ours(self):
        for dialect, size in ("ansi", 2048), ("ibm", 32760):
            self.add({"f": DATA}, self.mkfs("t.tap", "-fd", dialect))
            items = tapes.read_simh("t.tap")
            self.check(
                with_bad(items, items.index(DATA[size : 2 * size])), "f", self.zeroed(size, 1)
            )

    def test_a_last_block_has_no_known_length_without_a_size(self):
        items = [
            tapes.ibm_volume(),
            *tapes.ibm_file("A", tapes.f_blocks(DATA, 64000, None), "F", 64000, 80),
            MARK,
        ]
        first = items.index(DATA[:64000])
        self.check(with_bad(items, first + 2, first + 9), "a", self.zeroed(64000, 2)[:576000])

    def test_nor_has_one_among_short_blocks(self):
        file = tapes.ibm_file("A", [DATA[:800], Bad(b""), DATA[:800]], "F", 32000, 80)
        self.check([tapes.ibm_volume(), *file, MARK], "a", DATA[:800] * 2)

    def test_nor_has_one_of_text_or_of_format_u(self):
        cards = [tapes.cards([text]) for text in "ABC"]
        for kind, expected in ("F", b"A\nC\n"), ("U", cards[0] + cards[2]):
            items = [
                tapes.ibm_volume(),
                *tapes.ibm_file("A", [cards[0], Bad(b""), cards[2]], kind, 80, 80),
                MARK,
            ]
            self.check(items, "a", expected)

    def test_a_sparse_member_keeps_its_holes(self):
        for size in 200000, 50 << 20:
            items = archives.labeled(archives.sparse_tar(size, "0,512,100000,512", DATA[:1024]))
            expected = (DATA[:512].ljust(100000, b"\0") + DATA[512:1024]).ljust(size, b"\0")
            for source in "t.tap", "t.drive":
                for _ in "made", "replaced":
                    self.call(
                        "ltffs", "extract", "-fo", "unpack", tapes.write(source, items), "out"
                    )
                    self.assertTrue(Path("out/a/m").read_bytes() == expected)
                    self.assertLess(os.stat("out/a/m").st_blocks * 512, 50000)
                self.sh("rm -r out")
