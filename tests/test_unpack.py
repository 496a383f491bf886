"""The members of archives, with -o unpack."""
import json
import mmap
import os
import random
import shutil
import struct
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import archives
import tapes
from archives import FIRST_KINDS, SAMPLES, labeled, vms_backup, vms_lines
from harness import DIRECTORY, Case, snapshot
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(3 << 20)


class Unpacking(Case):
    def members(self, blocks, options="", *fields):
        tree = self.tree(tapes.write("t.tap", labeled(blocks)), "unpack," + options, *fields)
        return {path[2:]: value for path, value in tree.items() if path != "a"}

    def listed(self, source="t.tap"):
        return {
            file["path"]: file
            for file in json.loads(self.call("ltffs", "list", "-j", "-o", "unpack", source).stdout)[
                "files"
            ]
        }


class EachFormat(Unpacking):
    def test_mount_list_extract_and_fsck_agree(self):
        for name, (blocks, members) in FIRST_KINDS.items():
            with self.subTest(name):
                self.assertEqual(self.members(blocks), members)
                self.sh("rm -rf out; gzip <t.tap >t.gz; ltffs extract -o unpack t.gz out")
                self.assertEqual(snapshot("out/a"), members)
                listed = self.listed()
                self.assertIn(listed.pop("a")["archive_format"], name)
                self.assertEqual(
                    {path[2:]: file["size"] for path, file in listed.items()},
                    {path: len(data) for path, data in members.items()},
                )
                self.assertIn("members: 3", self.fsck("t.tap", "-o", "unpack"))

    def test_without_the_option_there_is_only_a_hint(self):
        blocks = SAMPLES["iebcopy"][0]
        self.assertEqual(
            self.tree(tapes.write("t.tap", labeled(blocks, [b"plain"], blocks)), "rw"),
            {"a": b"".join(blocks), "b": b"plain", "c": b"".join(blocks)},
        )
        for said in self.said, self.call("ltffs", "list", "t.tap").stderr:
            self.assertRegex(
                said, r"^[^\n]*: 2 files are IEBCOPY unloads; -o unpack shows their members\n$"
            )

    def test_the_mount_is_read_only(self):
        with self.mounted(
            tapes.write("t.tap", labeled(SAMPLES["tar"][0])), "rw,unpack"
        ), self.assertRaises(OSError):
            self.put({"new": b""})

    def test_across_volumes(self):
        for name, (blocks, members) in SAMPLES.items():
            with self.subTest(name):
                half = len(blocks) // 2
                tapes.write(
                    "1.tap", [tapes.vol1(), *tapes.section("A", blocks[:half], end="EOV"), MARK]
                )
                tapes.write(
                    "2.tap", [tapes.vol1("TWO"), *tapes.section("A", blocks[half:], part=2), MARK]
                )
                with self.mounted("1.tap:2.tap", "unpack=all"):
                    self.assertEqual(snapshot("mnt/a"), members)

    def test_large_members_at_any_offset(self):
        lines = [b"%d" % number * (number % 40) for number in range(30000)]
        text = b"\n".join(lines) + b"\n"
        cards = [line[:70].decode() for line in lines]
        cases = [
            (vms_backup([("[]M.;1", vms_lines(lines), 2)], 8192, 10), text),
            (archives.tar([("m", DATA)], 10240), DATA),
            (
                archives.tape_dump(
                    [("M", [tapes.cards([card], 70) for card in cards], False)], 4096
                ),
                "".join(card + "\n" for card in cards).encode(),
            ),
            (archives.iebcopy([("M", tapes.f_blocks(DATA, 6000, None))], 0xC0, 0), DATA),
        ]
        for blocks, expected in cases:
            with self.mounted(tapes.write("t.tap", labeled(blocks)), "unpack"), open(
                "mnt/a/m", "rb"
            ) as file:
                places = range(len(expected) - 1, 0, -70001)
                with ThreadPoolExecutor(6) as pool:
                    self.assertEqual(
                        list(pool.map(lambda at: os.pread(file.fileno(), 9000, at), places)),
                        [expected[at : at + 9000] for at in places],
                    )
                with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
                    self.assertTrue(mapped[:] == expected)

    def test_attributes_are_readable_and_not_listed(self):
        self.members(vms_backup([("[A]B.C;3", b"x", 5)]))
        expected = {
            "recorded_path": "[A]B.C;3",
            "record_format": "STMLF",
            "owner_name": "[11,10]",
            "archive_format": "vms-backup",
        }
        self.assertEqual({name: self.listed()["a/a/b.c"][name] for name in expected}, expected)
        with self.mounted(options="unpack"):
            self.assertEqual(
                {
                    name: os.getxattr("mnt/a/a/b.c", "user.ltffs." + name).decode()
                    for name in expected
                },
                expected,
            )
            self.assertEqual(os.listxattr("mnt/a/a/b.c"), [])

    def test_a_changed_image_is_noticed(self):
        with self.mounted(
            tapes.write("t.tap", labeled(archives.tar([("m", DATA[:9000])]))), "unpack"
        ):
            tapes.write("t.tap", labeled(archives.tar([("m", DATA[1:9001])])))
            self.assertEqual(self.read_damaged("mnt/a/m"), b"")

    def test_a_failed_checksum_of_the_tape_file_condemns_its_members(self):
        self.add(
            {"a": b"".join(archives.tar([("m", DATA[:9000])]))},
            self.mkfs("t.tap", "--dialect", "ansitape"),
        )
        self.assertEqual(self.tree(options="unpack")["a/m"], DATA[:9000])
        Path("t.tap").write_bytes(Path("t.tap").read_bytes().replace(DATA[:9], b"spoiled!!"))
        with self.mounted(options="unpack"):
            self.assertEqual(self.read_damaged("mnt/a/m"), b"")


class Damage(Unpacking):
    def outcome(self, items, members):
        """The members that come out whole. No other may give a wrong byte, or pass for sound."""
        shutil.rmtree("out", ignore_errors=True)
        result = self.call(
            "ltffs", "extract", "-o", "unpack", tapes.write("t.tap", items), "out", status=None
        )
        self.assertIn(result.returncode, (0, 1), result.stderr)
        found = snapshot("out/a") if os.path.isdir("out/a") else {}
        for name, data in members.items():
            if found.get(name, data) != data:
                self.assertTrue(
                    data.startswith(found[name]), f"{name} has wrong bytes: {result.stderr}"
                )
                self.assertIn(f"member {name}:", result.stderr)
        whole = {name for name, data in members.items() if found.get(name) == data}
        self.assertTrue(
            len(whole) == len(members) or result.returncode == 1 or not found, result.stderr
        )
        return whole

    def at_every_block(self, check):
        for name, (blocks, members) in FIRST_KINDS.items():
            for at in range(len(blocks)):
                with self.subTest(f"{name} {at}"):
                    check(name, blocks, members, at)

    def test_cut_at_every_block(self):
        self.at_every_block(
            lambda _, blocks, members, at: self.outcome(labeled(blocks)[: 4 + at], members)
        )

    def test_each_block_flagged(self):
        def check(name, blocks, members, at):
            for bad in Bad(b""), Bad(bytes(byte ^ 1 for byte in blocks[at])):
                whole = self.outcome(labeled([*blocks[:at], bad, *blocks[at + 1 :]]), members)
                self.assertGreaterEqual(len(whole), 3 if name == "vms-backup" else at > 2)

        self.at_every_block(check)

    def test_each_block_dropped(self):
        def check(name, blocks, members, at):
            whole = self.outcome(
                labeled(blocks[:at] + blocks[at + 1 :], count=len(blocks)), members
            )
            self.assertTrue(len(whole) == 3 or name != "vms-backup")

        self.at_every_block(check)

    def test_a_save_set_notices_and_mends_any_one_wrong_block(self):
        blocks, members = SAMPLES["vms-backup"]
        for at, block in enumerate(blocks):
            for offset in 9, 100, 1500:
                spoiled = block[:offset] + bytes([block[offset] ^ 4]) + block[offset + 1 :]
                self.assertEqual(
                    len(self.outcome(labeled([*blocks[:at], spoiled, *blocks[at + 1 :]]), members)),
                    3,
                )
                self.assertIn("XOR block", self.fsck("t.tap", "-o", "unpack", status=4))

    def test_two_lost_blocks_of_a_save_set(self):
        blocks, members = SAMPLES["vms-backup"]
        for second in range(len(blocks)):
            for first in range(second):
                with self.subTest(f"{first} {second}"):
                    kept = [block for at, block in enumerate(blocks) if at not in (first, second)]
                    whole = self.outcome(labeled(kept, count=len(blocks)), members)
                    self.assertTrue(len(whole) == 3 or first // 4 == second // 4)

    def test_the_good_copy_of_a_rewritten_block(self):
        blocks, members = SAMPLES["vms-backup-plain"]
        self.assertEqual(
            self.members([*blocks[:2], Bad(blocks[2][:900]), *blocks[3:5], *blocks[2:]]), members
        )
        self.assertIn("block 3 of the save set was written again", self.said)

    def test_kinds_that_stay_one_file(self):
        files = [("[]A.;1", b"a", 5)]
        for blocks, why in [
            (vms_backup(files, summary={81: b"key"}), "encrypted"),
            (vms_backup(files, more=archives.vms_record(6, bytes(512))), "physical"),
            (vms_backup(files, more=archives.vms_record(12, b"new")), "does not know"),
            (vms_backup(files, more=archives.vms_record(4, bytes(512), 9)), "does not know"),
            (archives.iebcopy([("A", [b"a"])], kind=0x41), "PDSE"),
            (SAMPLES["cms-tape-dump"][0][:2], "no descriptor"),
        ]:
            self.assertEqual(
                self.tree(tapes.write("t.tap", labeled(blocks)), "unpack"), {"a": b"".join(blocks)}
            )
            self.assertRegex(self.said, f"stays one file, since .*{why}")


class Rules(Unpacking):
    def test_iebcopy(self):
        statistics = (
            bytes.fromhex("01000056 0099001f 0124060f 1234")
            + bytes(6)
            + archives.ebcdic("SMITH", 10)
        )
        blocks = archives.iebcopy(
            [
                ("REAL", tapes.v_blocks([b"\xc1", b"\xc2\x40"], 99), statistics),
                ("EMPTY", []),
                ("../X", tapes.v_blocks([b"\0"], 99)),
            ],
            0x50,
            255,
            [("ALIAS", "REAL")],
        )
        real = (b"A\nB \n", 1709210096, 2)
        self.assertEqual(
            self.members(blocks, "", "mtime", "nlink"),
            {
                "real": real,
                "alias": real,
                "empty": (b"", 539136000, 1),
                ".._x": (tapes.descriptor(5) + b"\0", 539136000, 1),
            },
        )
        self.assertEqual(self.listed()["a/real"]["owner_name"], "SMITH")
        self.assertEqual(self.members(blocks, "view=records,case=lower")["real"], b"\xc1\xc2\x40")

    def test_two_archives_of_one_name_do_not_merge(self):
        parts = [
            tapes.section("A", archives.tar([(name, b"1")]), sequence=number)
            for number, name in enumerate("xy", 1)
        ]
        self.assertEqual(
            self.tree(tapes.write("t.tap", [tapes.vol1(), *parts[0], *parts[1], MARK]), "unpack"),
            {"a.~1~": DIRECTORY, "a.~1~/x": b"1", "a": DIRECTORY, "a/y": b"1"},
        )

    def test_cms(self):
        files = [("LONG MODULE", [DATA[:65535]], True), ("SHORT MODULE", [b"\0"], True)]
        self.assertEqual(
            self.members(archives.tape_dump(files, 4096), "", "mtime"),
            {
                "long.module": (b"\xff\xff" + DATA[:65535], 1709210096),
                "short.module": (tapes.descriptor(5) + b"\0", 1709210096),
            },
        )
        self.assertEqual(
            self.members(archives.tape_dump(files[1:]), "", "mtime")["short.module"][1], 1709210040
        )

    def test_vms_names(self):
        names = [
            "[A.B]N.T;2",
            "[A.B]N.T;3",
            "[A.B]N.T;1",
            "[000000]TOP.;1",
            "[A]Mixed^_^E9^U03A9^..txt;1",
            "[^.^..^2F]UP.;1",
            "[A].;1",
        ]
        files = [
            ("[A]B.DIR;1", b"d" * 512, 2, 0x2000),
            *((name, name.encode(), 5) for name in names),
        ]
        self.assertEqual(
            {
                path: data.decode()
                for path, data in self.members(vms_backup(files)).items()
                if data != DIRECTORY
            },
            dict(
                zip(
                    [
                        "a/b/n.t;2",
                        "a/b/n.t",
                        "a/b/n.t;1",
                        "top",
                        "a/Mixed \u00e9\u03a9..txt",
                        "_../_/up",
                        "a/_",
                    ],
                    names,
                )
            ),
        )

    def test_vms_contents(self):
        skipping = vms_lines([b"a"]) + b"\xff\xff".ljust(508) + vms_lines([b"b"])
        stored = {
            "var": (vms_lines([b"a", b"", b"bc"]), 2),
            "vfc": (vms_lines([b"abc"], b"\1\x8d"), 3),
            "skip": (skipping, 2),
            "nul": (vms_lines([b"a" * 3000, b"\0"]), 2),
            "stm": (b"a\r\nb\rc", 4),
            "cr": (b"a\rb\r", 6),
            "indexed": (b"\1\0a\0", 0x22),
            "cut": (b"\x09\0abc", 2),
        }
        blocks = vms_backup(
            [
                *((f"[]{name.upper()}.;1", *rest) for name, rest in stored.items()),
                ("[]SWAP.;1", b"x" * 900, 1, 2),
            ]
        )
        raw = {**{name: data for name, (data, _) in stored.items()}, "swap": b""}
        self.assertEqual(self.members(blocks, "view=raw"), raw)
        self.assertEqual(
            self.members(blocks),
            {
                **raw,
                "var": b"a\n\nbc\n",
                "vfc": b"abc\n",
                "skip": b"a\nb\n",
                "stm": b"a\nb\rc\n",
                "cr": b"a\nb\n",
            },
        )
        with self.mounted(options="unpack,view=text"):
            self.assertEqual(Path("mnt/a/nul").read_bytes(), b"a" * 3000 + b"\n\0\n")

    def test_dos11(self):
        label = archives.dos11_label
        linked = [struct.pack("<H", link) + b"x" * 510 for link in (0xFFFF, 0)]
        items = [
            label("NINECHARS.TXT", 0o300, 0o17),
            b"a\r\n\0b\r",
            b"\0\n".ljust(14, b"\0"),
            MARK,
            label("EMPTY"),
            MARK,
            label("X.SYS", protection=0),
            *linked,
            MARK,
            label("HURT"),
            b"good" * 9,
            Bad(b"bad" * 9),
            MARK,
            MARK,
        ]
        with self.mounted(tapes.write("t.tap", items), "unpack,view=text"):
            self.assertEqual(self.read_damaged("mnt/1,2/hurt"), b"good" * 9)
        tapes.write("t.tap", [*items[:10], MARK])
        self.assertEqual(
            {
                path: value
                for path, value in self.tree("t.tap", "unpack,view=text", "mtime").items()
                if "/" in path
            },
            {
                "300,17/ninechars.txt": (b"a\nb\n", 383788800),
                "1,2/empty": (b"", 383788800),
                "1,2/x.sys": (b"x" * 1020, 383788800),
            },
        )

    def test_tar(self):
        inner = b"".join(archives.tar([("x", b"1")]))
        files = [
            ("../../up", b"1", {"mode": 0o4711, "uid": 5}),
            ("/abs", b"2"),
            ("abs", b"3"),
            ("d/" * 300 + "deep", b"4"),
            ("hard", b"", {"type": tarfile.LNKTYPE, "linkname": "../../up"}),
            ("soft", b"", {"type": tarfile.SYMTYPE, "linkname": "/etc"}),
            ("inner.tar", inner),
        ]
        members = self.members(
            archives.tar(files, form=tarfile.PAX_FORMAT), "", "mode", "uid", "nlink"
        )
        self.assertEqual(
            {name: value[0] for name, value in members.items()},
            {
                "up": b"1",
                "hard": b"1",
                "abs.~2~": b"2",
                "abs": b"3",
                "file0004": b"4",
                "soft": "/etc",
                "inner.tar": inner,
            },
        )
        self.assertEqual(members["hard"][1:], (0o104711, 5, 2))

    def test_cpio_links(self):
        blocks = archives.cpio_newc(
            [("a", b"", 1, 2), ("b", b"data", 1, 2), ("c", b"one", 2, 2), ("d", b"two", 2, 2)]
        )
        self.assertEqual(
            self.members(blocks, "", "nlink"),
            {"a": (b"data", 2), "b": (b"data", 2), "c": (b"one", 1), "d": (b"two", 1)},
        )


class WhatLibarchivePassesOver(Unpacking):
    def test_the_checksums_of_cpio(self):
        self.need("cpio")
        files = {name: DATA[at : at + 1001 + at] for at, name in enumerate("abcdefg")}
        self.put(files, ".")
        self.sh("ls ? | cpio -o -H crc >sound.cpio")
        sound = Path("sound.cpio").read_bytes()
        for size in 50, 512, 5120:  # a header may lie across blocks
            self.assertEqual(self.members(tapes.f_blocks(sound, size, b"\0")), files)
            for name in files:
                at = sound.index(files[name]) + 500
                spoiled = sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :]
                self.assertRegex(
                    self.fsck(
                        tapes.write("t.tap", labeled(tapes.f_blocks(spoiled, size, b"\0"))),
                        "-o",
                        "unpack",
                        status=4,
                    ),
                    (
                        f"damaged\n.*\n[^\n]*member {name}: [^\n]*checksum fails;"
                        " [^\n]*salvage[^\n]*\n$"
                    ),
                )

    def test_the_rest_of_a_file_from_another_tape_is_not_the_file(self):
        self.put({"split": DATA[:30000], "last": b"last"}, ".")
        for label in "", "-V LABEL":
            self.sh(f"tar -cM -H gnu -L 20 {label} -f 1.tar -f 2.tar split last")
            tapes.write("t.tap", labeled(tapes.f_blocks(Path("2.tar").read_bytes(), 512)))
            with self.mounted(options="unpack"):
                self.assertEqual(self.read_damaged("mnt/a/split"), b"")
                self.assertEqual(Path("mnt/a/last").read_bytes(), b"last")
            self.assertEqual(
                self.tree(options="unpack,salvage")["a/split"],
                DATA[19456 if label else 19968 : 30000],
            )


class SparseMembers(Unpacking):
    SIZE = 5 << 20
    PLACES = {
        "ends": [0, SIZE - 5000],
        "middle": [1 << 20],
        "many": range(0, SIZE, 1 << 17),
        "hollow": [],
    }

    def archive(self, form, places=PLACES, size=SIZE):
        """The blocks that GNU tar makes of sparse files, and of one ordinary file after them."""
        for name, starts in places.items():
            with open(name, "wb") as file:
                file.truncate(size)
                for at in starts:
                    os.pwrite(file.fileno(), DATA[at >> 9 :][:5000], at)
        Path("last").write_bytes(b"last")
        self.sh(f"tar -cSf sparse.tar {form} {' '.join(places)} last")
        if os.path.getsize("sparse.tar") > size:
            self.skipTest("this file system keeps no holes")
        return tapes.f_blocks(Path("sparse.tar").read_bytes(), 2048, b"\0")

    def test_holes_read_as_zeros_in_each_of_tars_forms(self):
        for form in "-H gnu", *(
            f"-H posix --sparse-version={version}" for version in ("0.0", "0.1", "1.0")
        ):
            with self.subTest(form):
                found = self.members(self.archive(form))
                self.assertTrue(
                    found == {name: Path(name).read_bytes() for name in (*self.PLACES, "last")}
                )
                self.assertIn("clean", self.fsck("t.tap", "-o", "unpack"))

    def test_a_bad_block_costs_only_the_sparse_member(self):
        blocks = self.archive("-H gnu", {"ends": self.PLACES["ends"]})
        with self.mounted(
            tapes.write("t.tap", labeled([blocks[0], Bad(blocks[1]), *blocks[2:]])), "unpack"
        ):
            self.assertEqual(self.read_damaged("mnt/a/ends"), DATA[:1536])
            self.assertEqual(Path("mnt/a/last").read_bytes(), b"last")

    def test_a_map_that_cannot_be_right_gives_no_byte(self):
        self.assertEqual(
            self.members(archives.sparse_tar(2000, "0,512,1024,512", DATA[:1024])),
            {"m": DATA[:512] + bytes(512) + DATA[512:1024] + bytes(464)},
        )
        for pieces in "0,512,100,512", "0,512,1900,512", "1024,512,0,512":
            with self.subTest(pieces), self.mounted(
                tapes.write("t.tap", labeled(archives.sparse_tar(2000, pieces, DATA[:1024]))),
                "unpack",
            ):
                self.assertEqual(self.read_damaged("mnt/a/m"), b"")

    def test_holes_beyond_the_limit_are_refused(self):
        with self.mounted(
            tapes.write("t.tap", labeled(self.archive("-H gnu", {"vast": [0]}, 1 << 40))), "unpack"
        ):
            self.assertEqual(self.read_damaged("mnt/a/vast")[:5000], DATA[:5000])
            self.assertEqual(Path("mnt/a/last").read_bytes(), b"last")
        self.assertIn("limit of 4 GiB", self.said)
