"""The kinds of archive that only unpack=all opens: dump, compressed ones, XMIT and the PDP-10's."""
import bz2
import gzip
import json
import lzma
import os
import random
import resource
import stat
import subprocess
from pathlib import Path

import backups
import tapes
from archives import SAMPLES, ebcdic, iebcopy, labeled, tar
from backups import DATE, Dump, dump, on_tape, text_words, tops10, tops20, xmit
from harness import DIRECTORY, Case, snapshot
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(60000)
FILE = stat.S_IFREG | 0o640
ALL = "unpack=all"


def unlabeled(*files, name="t.tap"):
    return tapes.write(name, [*(item for blocks in files for item in (*blocks, MARK)), MARK])


def blocked(data, size=10240):
    return tapes.f_blocks(data, size, b"\0")


def cap_memory():
    """The sanitizers reserve terabytes, so they get no cap."""
    if not os.environ.get("ASAN_OPTIONS"):
        resource.setrlimit(resource.RLIMIT_DATA, (200 << 20, 200 << 20))


class Opened(Case):
    def members(self, *files, options=""):
        """The tree of the first tape file, which is sound."""
        with self.mounted(unlabeled(*files), ALL + options):
            tree = snapshot("mnt/file0001")
        self.assertIn("clean", self.fsck("t.tap", "-o", ALL + options))
        return tree

    def listed(self, source="t.tap", options=ALL):
        result = self.call("ltffs", "list", "-j", "-o", options, source, preexec_fn=cap_memory)
        self.said = result.stderr
        return {file["path"]: file for file in json.loads(result.stdout)["files"]}

    def damaged(self, source="t.tap"):
        return [path for path, file in self.listed(source).items() if "damage" in file]


class Option(Opened):
    def test_plain_unpack_opens_no_new_kind_and_says_what_does(self):
        for name in "dump", "xmit", "tops10-backup", "tops20-dumper", "tar-gzip", "dump-bzip2":
            blocks = SAMPLES[name][0]
            for options in "ro", "unpack":
                with self.subTest(f"{name} {options}"):
                    tree = self.tree(unlabeled(blocks), options)
                    self.assertEqual(tree, {"file0001": b"".join(blocks)})
                    self.assertRegex(
                        self.said, r"\Amount.ltffs: 1 file is a .*=all shows[^\n]*\n\Z"
                    )

    def test_the_hint_names_the_least_that_is_needed(self):
        self.listed(unlabeled(SAMPLES["tar"][0]), "ro")
        self.assertIn("-o unpack shows", self.said)
        self.listed(unlabeled(SAMPLES["tar"][0], SAMPLES["dump"][0]), "ro")
        self.assertIn("2 files are archives; -o unpack=all", self.said)

    def test_a_first_block_that_is_spoiled_but_not_flagged(self):
        for name in "dump", "tops10-backup", "tops20-dumper":
            first, *rest = SAMPLES[name][0]
            with self.subTest(name):
                files = self.listed(unlabeled([first[:99] + b"\x55" + first[100:], *rest]))
                self.assertGreater(len(files), len(SAMPLES[name][1]))
                self.assertIn("members may be missing", self.fsck("t.tap", "-o", ALL, status=4))
        inside = [DATA[:512], *SAMPLES["dump"][0]]
        self.assertEqual(self.tree(unlabeled(inside), ALL), {"file0001": b"".join(inside)})

    def test_its_values(self):
        self.assertIn("file0001/last", self.listed(unlabeled(SAMPLES["dump"][0]), ALL + ",unpack"))
        self.assertIn("'all'", self.mount("t.tap", "unpack=some", status=1))


class Dumps(Opened):
    def system(self, kind):
        made = Dump(kind)
        made.bitmaps(range(2, 10))
        made.directory(2, [("d", 3), ("a", 4), ("link", 5), ("tty", 6), ("fourteen_bytes", 7)])
        made.directory(3, [("b", 4), ("gone", 0), ("x/y", 8)])
        made.inode(4, FILE | stat.S_ISUID, DATA, longest_map=7)
        made.inode(5, stat.S_IFLNK | 0o755, b"d/b")
        made.inode(6, stat.S_IFCHR | 0o600, device=0x0305)
        made.inode(7, FILE, b"x" + bytes(300000) + b"y" + bytes(5000))
        made.inode(8, FILE)
        made.inode(9, FILE, b"nameless")
        return made

    def test_each_kind_in_blocks_of_any_length(self):
        for kind in "bsd", "big-endian", "linux", "v7", "2.9bsd":
            for length in 10240, 512, 1000:
                with self.subTest(f"{kind} {length}"):
                    data = b"".join(self.system(kind).blocks())
                    self.assertEqual(
                        self.members(tapes.f_blocks(data, length, None)),
                        {
                            "d": DIRECTORY,
                            "a": DATA,
                            "d/b": DATA,
                            "link": "d/b",
                            "tty": stat.S_IFCHR,
                            "fourteen_bytes": b"x" + bytes(300000) + b"y" + bytes(5000),
                            "d/x_y": b"",
                            "inode9": b"nameless",
                        },
                    )
            with self.mounted("t.tap", ALL):
                info = os.stat("mnt/file0001/a")
                self.assertEqual(
                    (info.st_mode, info.st_nlink, info.st_mtime, info.st_uid, info.st_gid),
                    (
                        FILE | stat.S_ISUID,
                        2,
                        DATE - 4,
                        *((70000, 80000) if kind == "linux" else (7, 8)),
                    ),
                )
                self.assertEqual(os.stat("mnt/file0001/tty").st_rdev, os.makedev(3, 5))

    def test_an_incremental_dump_shows_what_changed(self):
        made = Dump(base=DATE - 9)
        made.bitmaps([2, 4])
        made.directory(2, [("old", 3), ("new", 4)])
        made.inode(4, FILE, b"new")
        self.assertEqual(self.members(made.blocks()), {"new": b"new"})

    def test_records_past_the_size_and_attributes(self):
        made = Dump("linux")
        made.directory(2, [("written", 3), ("counted", 4)])
        made.header(2, 3, FILE, 5, present=b"\1\1")
        made.records += [DATA[:1024], DATA[1024:2048]]
        made.inode(3, FILE, b"an attribute", flags=0x8000)
        made.header(2, 4, FILE, 6, present=b"\1\1")
        made.records += [DATA[:1024]]
        self.assertEqual(self.members(made.blocks()), {"written": DATA[:5], "counted": DATA[:6]})

    def test_a_file_that_holds_the_start_of_the_same_dump(self):
        inner = b"".join(dump([("a", DATA)]))[:6144]
        self.assertEqual(self.members(dump([("a", inner)])), {"a": inner})

    def test_maps_that_fall_short_leave_only_the_first_good(self):
        made = Dump("v7")
        made.directory(2, [("a", 3)])
        for kind in 2, 4:
            made.header(kind, 3, FILE, 99999, present=b"\1")
            made.records.append(DATA[:512])
        with self.mounted(unlabeled(made.blocks()), ALL):
            self.assertEqual(self.read_damaged("mnt/file0001/a"), DATA[:512])

    def test_a_missing_block_spoils_only_its_map(self):
        blocks = dump([("a", DATA), ("b", b"b")], longest_map=10)
        with self.mounted(unlabeled(blocks[:16] + blocks[17:]), ALL):
            self.assertEqual(self.read_damaged("mnt/file0001/a"), DATA[:20480])
            self.assertEqual(Path("mnt/file0001/b").read_bytes(), b"b")

    def test_a_missing_block_before_a_bad_one_or_the_end(self):
        blocks = dump([("a", DATA), ("b", b"b")])
        shifted = [*blocks[:8], *blocks[9:20], Bad(blocks[20]), *blocks[21:]]
        with self.mounted(unlabeled(shifted), ALL):
            self.assertEqual(self.read_damaged("mnt/file0001/a"), b"")
        items = labeled(blocks[:20])
        items.remove(blocks[8])
        with self.mounted(tapes.write("t.tap", items), ALL):
            self.assertEqual(self.read_damaged("mnt/a/a"), b"")

    def test_salvage_keeps_the_offsets_after_a_bad_block(self):
        blocks = dump([("a", DATA)])
        with self.mounted(unlabeled([*blocks[:6], Bad(b""), *blocks[7:]]), ALL + ",salvage"):
            expected = DATA[:4096] + bytes(2048) + DATA[6144:]
            self.assertEqual(Path("mnt/file0001/a").read_bytes(), expected)

    def test_a_spoiled_directory_is_told(self):
        for kind in "bsd", "v7":
            made = Dump(kind)
            made.directory(2, [("a", 3)])
            made.records[-1] = bytes(made.size)
            made.inode(3, FILE, b"a")
            unlabeled(made.blocks())
            self.assertIn("may lack names", self.fsck("t.tap", "-o", ALL, status=4))
        blocks = [block.replace(b"\3\0abc\0", b"\0\1abc\0") for block in dump([("abc", b"a")])]
        self.assertIn("file0001/inode3", self.listed(unlabeled(blocks)))
        self.assertIn("a name of inode 3 is spoiled", self.said)

    def test_loops_and_depth_end(self):
        made = Dump()
        made.directory(2, [("d", 3), ("root", 2)])
        for number in range(3, 2000):
            made.directory(number, [("d", number + 1), ("up", 3)])
        made.directory(3000, [("other", 3001)])
        made.directory(3001, [("other", 3000), ("file", 3002)])
        made.inode(2000, FILE, b"deep")
        made.inode(3002, FILE, b"in a loop")
        paths = self.listed(unlabeled(made.blocks(10)))
        self.assertIn("root is left out, since it is a second name", self.said)
        self.assertEqual(paths["file0001/inode3000/other/file"]["size"], 9)
        self.assertEqual(
            sorted(file["size"] for file in paths.values() if file["type"] == "file"), [4, 9]
        )
        self.assertLess(max(path.count("/") for path in paths), 260)

    def test_many_long_paths_from_few_bytes_are_refused(self):
        made = Dump("v7")
        for number in range(2, 130):
            made.directory(number, [("fourteen_bytes", number + 1)])
        made.directory(130, [(str(number), 131) for number in range(200000)])
        made.inode(131, FILE)
        self.assertEqual(list(self.listed(unlabeled(made.blocks(20)))), ["file0001"])
        self.assertIn("its paths together are longer than the limit", self.said)

    def volumes(self):
        parts = backups.dump_volumes(dump([("a", DATA), ("b", b"b")]), [20, 40], inode=3)
        return [unlabeled(part, name=f"{number}.tap") for number, part in enumerate(parts, 1)]

    def test_a_set_of_volumes(self):
        source = ":".join(self.volumes())
        expected = {"file0001": DIRECTORY, "file0001/a": DATA, "file0001/b": b"b"}
        self.assertEqual(self.tree(source, ALL), expected)
        self.call("ltffs", "extract", "-o", ALL, source, "out")
        self.assertEqual(snapshot("out"), expected)
        self.assertEqual(len(self.tree(source, "unpack")), 3)

    def test_a_set_that_lacks_a_volume_or_is_out_of_order(self):
        self.volumes()
        for source in "1.tap", "1.tap:2.tap", "1.tap:3.tap", "1.tap:3.tap:2.tap":
            with self.subTest(source), self.mounted(source, ALL):
                self.assertTrue(DATA.startswith(self.read_damaged("mnt/file0001/a")))
        self.assertEqual(self.damaged("3.tap"), ["file0001/inode3"])
        self.assertIn("file0001/inode4", self.listed("3.tap"))

    def test_a_later_volume_that_starts_in_a_directory_keeps_the_other_trees(self):
        made = Dump()
        made.directory(2, [("d", 3)])
        made.directory(3, [("f", 4)])
        made.inode(4, FILE, b"f")
        files = self.listed(unlabeled(backups.dump_volumes(made.blocks(), [2], inode=2)[1]))
        self.assertEqual(files["file0001/inode3/f"]["size"], 1)
        self.assertIn("damage", files["file0001/inode2"])

    def test_another_dump_does_not_go_on_with_it(self):
        self.volumes()
        other = Dump(date=DATE + 1)
        other.records, other.volume = [], 2
        other.header(1)
        other.inode(9, FILE, b"other")
        paths = self.listed("1.tap:" + unlabeled(other.blocks()))
        self.assertEqual([path for path in paths if "inode" in path], ["file0003/inode9"])

    def test_what_is_not_opened_is_told(self):
        made = Dump("linux")
        made.records = []
        made.header(1, flags=0x80)
        self.assertEqual(self.listed(unlabeled(made.blocks()))["file0001"]["type"], "file")
        self.assertIn("its blocks are compressed", self.said)
        unlabeled(dump([("a", b"a")]) + dump([("b", b"b")]))
        self.assertIn("another dump is joined", self.fsck("t.tap", "-o", ALL, status=4))
        blocks = dump([("a", b"a")])
        for after, is_told in (tar([("b", b"b")]), True), (
            [blocks[-1][-1024:], bytes(2048)],
            False,
        ):
            self.listed(unlabeled(blocks + after))
            self.assertEqual("other data follows" in self.said, is_told)


class Compressed(Opened):
    FILES = {"a": b"some text\n" * 3000, "b": DATA, "c": b"c"}
    TAR = b"".join(tar(FILES.items(), 10240))

    def test_each_program_and_several_parts(self):
        for name, compress in ("gzip", gzip), ("bzip2", bz2), ("xz", lzma):
            parts = compress.compress(self.TAR[:999]), compress.compress(self.TAR[999:])
            with self.subTest(name):
                self.assertEqual(self.members(blocked(b"".join(parts), 512)), self.FILES)
                self.assertEqual(self.listed()["file0001"]["compression"], name)

    def test_compress_at_each_width(self):
        self.need("compress")
        files = {**self.FILES, "d": b"".join(b"%d\n" % number for number in range(150000))}
        for width in 10, 12, 16:
            packed = subprocess.run(
                ["compress", "-cfb", str(width)],
                input=b"".join(tar(files.items(), 10240)),
                capture_output=True,
            ).stdout
            with self.subTest(width):
                self.assertEqual(self.members(blocked(packed)), files)

    def test_other_files_stay_compressed(self):
        packed = gzip.compress(DATA)
        self.assertEqual(self.tree(unlabeled([packed]), ALL), {"file0001": packed})

    def test_damage_before_the_first_header_is_told(self):
        for compress in gzip, bz2, lzma:
            packed = compress.compress(self.TAR)
            for spoiled in packed[:40], packed[:10] + b"\xff" * 9 + packed[19:]:
                with self.subTest(f"{compress.__name__} {len(spoiled)}"):
                    unlabeled(tapes.f_blocks(spoiled, 10240, None))
                    self.assertIn("near its start", self.fsck("t.tap", "-o", ALL, status=4))
        unlabeled(blocked(bz2.compress(DATA)), blocked(gzip.compress(DATA)))
        self.fsck("t.tap", "-o", ALL)

    def test_a_wrong_checksum_condemns_every_member(self):
        packed = bytearray(gzip.compress(self.TAR))
        packed[-6] ^= 1
        self.call("ltffs", "extract", "-o", ALL, unlabeled(blocked(packed)), "out", status=1)
        self.assertEqual(snapshot("out/file0001"), dict.fromkeys(self.FILES, b""))

    def test_a_bad_block_keeps_what_came_before(self):
        blocks = blocked(gzip.compress(self.TAR))
        with self.mounted(unlabeled([*blocks[:3], Bad(blocks[3]), *blocks[4:]]), ALL):
            self.assertEqual(Path("mnt/file0001/a").read_bytes(), self.FILES["a"])
            good = self.read_damaged("mnt/file0001/b")
        self.assertTrue(len(good) > 25000 and DATA.startswith(good))

    def test_a_lost_block_that_only_ends_the_data_early(self):
        """In stored data the rest then moves up, and no checksum is reached."""
        blocks = blocked(gzip.compress(b"".join(tar([("b", DATA)], 10240)), 0), 2048)
        with self.mounted(unlabeled(blocks[:3] + blocks[9:20]), ALL):
            self.assertEqual(self.read_damaged("mnt/file0001/b"), b"")

    def test_a_wrong_code_casts_doubt_on_the_member_before_it(self):
        start = self.TAR[: self.TAR.index(DATA) + len(DATA) + 500]
        for end in [MARK, MARK], []:
            tapes.write("t.tap", blocked(backups.lzw(start) + b"\xff" * 9) + end)
            self.assertEqual(self.damaged(), ["file0001/b"])
            self.assertIn("its compress data is damaged", self.said)
        self.assertEqual(self.damaged(unlabeled([backups.lzw(start)])), ["file0001/b"])

    def test_two_files_of_compress_with_no_mark_between(self):
        one, other = (backups.lzw(b"".join(tar([(name, b"text")], 10240))) for name in "ab")
        self.assertEqual(self.damaged(unlabeled(blocked(one + bytes(9)) + blocked(other))), [])
        self.assertIn("another compressed file", self.fsck("t.tap", "-o", ALL, status=4))
        self.assertEqual(self.damaged(unlabeled([one + other])), [])
        self.assertIn("other data follows", self.said)

    def test_damage_inside_a_member_says_nothing_of_the_compressed_data(self):
        cut = xmit([("A", [DATA[:800]], 0x90)])[:400]
        packed = backups.lzw(b"".join(tar([("x", cut), ("b", b"b")], 10240)))
        self.assertEqual(self.damaged(unlabeled(blocked(packed))), ["file0001/x/a"])

    def test_a_bomb_stays_compressed(self):
        self.sh("truncate -s 8G zeros; tar c zeros | head -c 1M >start || true")
        packed = gzip.compress(Path("start").read_bytes()) + gzip.compress(bytes(1 << 24)) * 500
        files = self.listed(unlabeled(blocked(packed), blocked(gzip.compress(self.TAR))))
        self.assertEqual(files["file0001"]["type"], "file")
        self.assertIn("expand_limit=SIZE", self.said)

    def test_the_limit_is_for_all_files_together(self):
        packed = blocked(gzip.compress(self.TAR))
        options = f"{ALL},expand_limit={len(self.TAR) * 5 // 2}"
        expected = {"file0003": b"".join(packed)}
        for name in "file0001", "file0002":
            expected |= {name: DIRECTORY, **{f"{name}/{n}": data for n, data in self.FILES.items()}}
        self.assertEqual(self.tree(unlabeled(packed, packed, packed), options), expected)
        self.assertNotIn("does not apply", self.said)
        self.call("ltffs", "extract", "-o", options, "t.tap", "out")
        self.assertEqual(snapshot("out"), expected)

    def test_the_limit_is_named_wherever_it_is_reached(self):
        packed = blocked(gzip.compress(self.TAR))
        options = f"{ALL},expand_limit=50K"
        said = self.call("ltffs", "extract", "-o", options, unlabeled(packed, packed), "out").stderr
        self.assertEqual(said.count("stays one file"), 2)
        self.assertEqual(said.count("expand_limit=SIZE"), said.count("\n"))


class OnADrive(Case):
    fake = True

    def test_a_large_compressed_archive_that_is_refused_passes_once(self):
        made = Dump("linux")
        made.records = []
        made.header(1, flags=0x80)
        packed = gzip.compress(made.records[0] + bytes(18 << 20), 0)
        unlabeled(tapes.f_blocks(packed, 65536, None), name="t.drive")
        self.call("ltffs", "extract", "-o", ALL + ",cache_size=1M", "t.drive", "out")
        self.assertEqual(self.motion().reversals, 0)
        self.assertTrue(Path("out/file0001").read_bytes() == packed)


class Xmits(Opened):
    def test_names_formats_and_the_time(self):
        lines = [ebcdic(line, 0) for line in ("ONE", "", "X" * 600)]
        library = iebcopy(
            [("A", [tapes.cards(["A"])]), ("EMPTY", [])], aliases=[("B", "A")], kind=1
        )
        sent = xmit(
            [
                ("", lines, 0x50),
                (None, [tapes.cards(["A", "B"]), tapes.cards(["C"])], 0x90),
                ("MY.BINARY", [b"\0\1", b"\2"], 0x40),
                ("MY.U", [b"\0\1", b"\2"], 0xC0),
                backups.sent_library("MY.LIB", library),
                ("..", [], 0x90),
            ]
        )
        self.assertEqual(
            self.members(tapes.f_blocks(sent, 80, None)),
            {
                "message": b"ONE\n\n" + b"X" * 600 + b"\n",
                "file0002": b"A\nB\nC\n",
                "my.binary": b"\0\6\0\0\0\1\0\5\0\0\2",
                "my.u": b"\0\1\2",
                "my.lib": DIRECTORY,
                "my.lib/a": b"A\n",
                "my.lib/b": b"A\n",
                "my.lib/empty": b"",
                "file0006": b"",
            },
        )
        self.assertEqual(self.listed()["file0001/my.lib/a"]["date"], "2001-02-03 04:05:06")

    def test_a_large_file_is_read_from_any_offset(self):
        lines = [f"LINE {number}" + "." * (number % 400) for number in range(5000)]
        sent = xmit([("A", [ebcdic(line, 0) for line in lines], 0x50)])
        expected = "".join(line + "\n" for line in lines).encode()
        with self.mounted(unlabeled(tapes.f_blocks(sent, 3200, None)), ALL):
            with open("mnt/file0001/a", "rb", buffering=0) as file:
                for at in range(len(expected), 0, -100003):
                    self.assertEqual(os.pread(file.fileno(), 999, at), expected[at : at + 999])

    def test_a_file_is_whole_only_before_a_control_record(self):
        sent = xmit([("A", [tapes.cards(["A"])], 0x90), ("B", [], 0x90)])
        end = sent.rindex(backups.control("INMR03"))
        self.assertEqual(self.damaged(unlabeled([sent[:end]])), ["file0001/a", "file0001/b"])

    def test_what_is_not_opened_is_told(self):
        self.assertEqual(
            list(self.listed(unlabeled([xmit([("A", [DATA], 0x40, "AMSCIPHR")])]))), ["file0001"]
        )
        self.assertIn("encrypted", self.said)
        unlabeled([xmit([("A", [], 0x90)]), xmit([("B", [], 0x90)])])
        self.assertIn("another XMIT follows", self.fsck("t.tap", "-o", ALL, status=4))


class Pdp10(Opened):
    NUMBERED = [text_words(b"00100")[0] | 1, *text_words(b"\tA\r\n\0")]
    CONTENTS = {
        "cut": ((text_words(b"AB\r\nCDEFGH"), 7, 7), b"AB\nCDE"),
        "words": ((text_words(b"AB\r\nC\0\0DEF"), 2, 36), b"AB\nCDEF"),
        "lined": ((NUMBERED, 10, 7), b"00100\tA\n"),
        "spare": (([NUMBERED[1] | 1], 5, 7), on_tape([NUMBERED[1] | 1])),
        "low": ((text_words(b"A\3"), 2, 7), on_tape(text_words(b"A\3"))),
        "eight": (([0x010203040, 0x050607080], 7, 8), bytes(range(1, 8))),
        "empty": (([], 0, 0), b""),
    }

    def test_text_and_binary(self):
        files = [(name.upper(), *stored) for name, (stored, _) in self.CONTENTS.items()]
        for blocks in (
            tops10([({2: name}, *rest) for name, *rest in files]),
            tops10([({2: name}, *rest) for name, *rest in files], has_sums=False),
            tops20([(name + "..1", *rest) for name, *rest in files]),
        ):
            self.assertEqual(
                self.members(blocks), {name: shown for name, (_, shown) in self.CONTENTS.items()}
            )
            self.assertEqual(self.listed()["file0001/cut"]["mtime"], DATE)
            self.assertEqual(
                self.members(blocks, options=",view=raw"),
                {name.lower(): on_tape(words) for name, words, *_ in files},
            )

    def test_paths_and_generations(self):
        name = {1: "DSKB", 32: "76_5", 33: "SUB", 2: "A", 3: "MAC"}
        unlabeled(
            tops10([({**name, 5: number}, [], 0, 7) for number in ("2", "10")]),
            tops20(
                [
                    (text, [], 0, 7)
                    for text in ("PS:<A.B>C\x16.D.E.7", "<A>F..2", "<A>F..1", "<..>\x16.\x16..")
                ]
            ),
        )
        self.assertEqual(
            list(self.listed()),
            [
                "file0001",
                "file0001/dskb/76,5/sub/a.mac;2",
                "file0001/dskb/76,5/sub/a.mac",
                "file0002",
                "file0002/ps/a/b/c.d.e",
                "file0002/a/f",
                "file0002/a/f;1",
                "file0002/__",
            ],
        )

    def test_long_text_is_read_from_any_offset(self):
        text = b"".join(b"LINE %d\r\n" % number for number in range(70000))
        blocks = tops20([("A..1", text_words(text + b"junk"), len(text), 7)])
        expected = text.replace(b"\r", b"")
        with self.mounted(unlabeled(blocks), ALL), open(
            "mnt/file0001/a", "rb", buffering=0
        ) as file:
            for at in range(len(expected) - 9, 0, -100003):
                self.assertEqual(os.pread(file.fileno(), 999, at), expected[at : at + 999])

    def test_a_record_that_was_written_again(self):
        blocks, members = SAMPLES["tops10-backup"]
        tapes.write("t.tap", labeled([*blocks[:2], blocks[2][:-1] + b"\1", *blocks[2:]]))
        self.call("ltffs", "extract", "-o", ALL, "t.tap", "out")
        self.assertEqual(snapshot("out/a"), members)

    def two_sets(self, make, first_number):
        """A short set, then one with other files."""
        for letter, number in ("A", 1), ("B", first_number):
            names = [f"{letter}{count}" for count in range(3)]
            files = [({2: n} if make is tops10 else n + "..1", [2], 1, 36) for n in names]
            yield make(files, number=number)

    def test_sets_whose_numbers_run_on_or_start_again(self):
        for make, length in (tops10, 5), (tops20, 11):
            for number in 1, length + 1:
                first, second = self.two_sets(make, number)
                self.assertEqual(len(self.members(first + second)), 6)
                for rest in second[1:], [Bad(b""), *second[1:]]:
                    self.assertIn("file0001/b2", self.listed(unlabeled(first + rest)))
                    self.assertIn("members may be missing", self.said)
                if make is tops10 or number > 1:
                    unlabeled(first[: -2 if make is tops10 else -4] + second)
                    self.assertIn("members may be missing", self.fsck("t.tap", "-o", ALL, status=4))

    def test_a_wrong_checksum(self):
        for name in "tops10-backup", "tops20-dumper":
            blocks = list(SAMPLES[name][0])
            blocks[2] = blocks[2][:500] + bytes([blocks[2][500] ^ 2]) + blocks[2][501:]
            self.assertEqual(self.damaged(unlabeled(blocks)), ["file0001/text"])

    def test_skipped_pages_are_zeros_and_blocks_may_hold_several_records(self):
        words = [*[0] * 512, *[2] * 512, *[0] * 512 * 30, 4, *[0] * 1000]
        blocks = tops20([(name, words, len(words), 36) for name in ("A..1", "B..1")])
        self.assertEqual(self.members([b"".join(blocks)]), dict.fromkeys("ab", on_tape(words)))

    def test_a_file_that_lies_on_two_volumes_gets_no_zeros(self):
        file = ("A..1", [2] * 1024, 1024, 36)
        self.assertEqual(self.damaged(unlabeled(tops20([file], 6, first_page=1))), ["file0001/a"])
        self.assertEqual(self.damaged(unlabeled(tops20([file], first_page=2))), ["file0001/a"])

    def test_tenex_stays_one_file(self):
        self.listed(unlabeled(tops20([("A..1", [], 0, 7)], form=text_words(b"TENEX")[0])))
        self.assertIn("stays one file, since it is in the older format of TENEX", self.said)
