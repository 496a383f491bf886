"""Reading what ULTRIX ltf writes, and writing what it reads."""
import mmap
import os
import random
import stat
import struct
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import samples
import tapes
from harness import DIRECTORY, HAS_WIDE_TIMES, Case, snapshot
from tapes import MARK

TEXT = {"kind": "asc"}
DIR = {"kind": "dir", "mode": 0o40750}


class Reading(Case):
    def read(self, files, options="ro", *fields, version="4"):
        return self.tree(tapes.write("t.tap", tapes.ultrix_tape(files, version)), options, *fields)

    def test_every_container(self):
        items = samples.TAPES["ultrix"]
        for container in samples.containers_for(items):
            with self.subTest(container):
                tree = self.tree(tapes.write("any-name", items, container))
                self.assertEqual(tree["d/again"], samples.TEXT)
                self.assertEqual(tree["d/" + "long/" * 110 + "binary"], samples.BINARY)
                self.assertEqual(tree["link"], "d/text")

    def test_attributes_and_links(self):
        self.read(
            [
                ("d/", b"", DIR),
                ("d/a", b"x\n", {**TEXT, "mode": 0o104711, "linked": True, "mtime": 5}),
                ("b", b"x\n", {**TEXT, "link": 2, "linked": True}),
                ("implied/c", b"12345"),
            ]
        )
        with self.mounted(options="ro"):
            a, b, d = (os.stat(f"mnt/{name}") for name in ("d/a", "b", "d"))
            self.assertEqual(
                (a.st_mode, a.st_uid, a.st_gid, a.st_mtime, a.st_nlink, a.st_blocks),
                (0o104711, 7, 8, 5, 2, 1),
            )
            self.assertEqual(a.st_ino, b.st_ino)
            self.assertEqual((d.st_mode, d.st_nlink, os.stat("mnt").st_nlink), (0o40750, 2, 4))
            self.assertEqual(os.listdir("mnt"), ["d", "b", "implied"])

    def test_special_files(self):
        kinds = {
            "csp": stat.S_IFCHR,
            "bsp": stat.S_IFBLK,
            "pip": stat.S_IFIFO,
            "soc": stat.S_IFSOCK,
        }
        self.assertEqual(
            self.read(
                [(kind, b"", {"kind": kind, "mode": bits | 0o644}) for kind, bits in kinds.items()]
            ),
            kinds,
        )

    def test_special_file_with_data_keeps_it_reachable(self):
        self.assertEqual(
            self.read([("p", b"data", {"kind": "pip", "mode": 0o10644})]), {"p": b"data"}
        )

    def test_fortran_unformatted(self):
        blocks = tapes.d_blocks([b"\3\0ab", b"\1\0cd", b"\0\0ef", b"\2\0g"], 18)
        whole = b"".join(
            struct.pack("<I", len(r)) + r + struct.pack("<I", len(r)) for r in (b"ab", b"cdefg")
        )
        self.assertEqual(
            self.read([("f", whole, {"kind": "fuf", "layout": "D", "blocks": blocks})]),
            {"f": whole},
        )

    def test_repeated_names(self):
        tree = self.read(
            [
                ("a", b"1"),
                ("d/", b"", DIR),
                ("a", b"2"),
                ("d/x", b"3"),
                ("a/b", b"4"),
                ("d/", b"", {**DIR, "mode": 0o40700}),
                ("e/y", b"5"),
                ("e", b"6"),
            ],
            "ro",
            "mode",
        )
        self.assertEqual(
            {name: value[0] for name, value in tree.items()},
            {
                "a.~1~": b"1",
                "a.~3~": b"2",
                "a": DIRECTORY,
                "a/b": b"4",
                "d": DIRECTORY,
                "d/x": b"3",
                "e.~7~": DIRECTORY,
                "e.~7~/y": b"5",
                "e": b"6",
            },
        )
        self.assertEqual(tree["d"][1], 0o40700)

    def test_paths_stay_inside(self):
        self.assertEqual(
            self.read(
                [("/a", b"1"), ("./b", b"2"), ("../../c", b"3"), ("..", b"4"), ("n" * 300, b"5")]
            ),
            {"a": b"1", "b": b"2", "c": b"3", "file0004": b"4", "n" * 255: b"5"},
        )

    def test_version_3_is_folded(self):
        self.assertEqual(self.read([("README", b"1")], version="3"), {"readme": b"1"})
        self.assertEqual(
            self.read([("README", b"1")], "ro,case=asis", version="3"), {"README": b"1"}
        )

    def test_foreign_labels_and_buffer_offset(self):
        text = tapes.ultrix_file(
            "t", b"a\nb\n", kind="asc", offset=3, blocks=tapes.d_blocks([b"a", b"b"], 20, b"xyz")
        )
        binary = tapes.ultrix_file("b", b"123", offset=2, blocks=[b"..123^^^"], sequence=2)
        text[3:3] = [tapes.label("UHL1 somebody else's")]
        text[-1:-1] = [tapes.label("UTL1 somebody else's")]
        tapes.write(
            "t.tap",
            [tapes.ultrix_volume(), tapes.label("VOL2"), tapes.label("UVL1"), *text, *binary, MARK],
        )
        self.assertEqual(self.tree(), {"t": b"a\nb\n", "b": b"123"})

    def test_writer_faults(self):
        name = "d" * 26 + "/report.tx"
        tree = self.read(
            [
                ("cut", b"whole\ndropped", TEXT),
                (name, b"1", {"name": "REPORT.TXT"}),
                ("uid", b"2", {"uid": 65534}),
                ("gid", b"3", {"gid": 10001}),
                ("both", b"4", {"uid": 20000, "gid": 30000}),
                ("late", b"5", {"date": "0117251"}),
            ],
            "ro",
            "uid",
            "gid",
        )
        self.assertIn("drops a last line", self.said)
        del tree["d" * 26]
        self.assertEqual(
            tree,
            {
                "cut": (b"whole\n", 7, 8),
                name + "t": (b"1", 7, 8),
                "uid": (b"2", 65534, 8),
                "gid": (b"3", 7, 10001),
                "both": (b"4", 20000, 30000),
                "late": (b"5", 7, 8),
            },
        )

    def test_any_offset_from_many_readers(self):
        rng = random.Random(1)
        text = b"".join(b"x" * rng.choice([0, 3, 70, 3000]) + b"%d\n" % n for n in range(4000))
        files = {"s": text, "d": text, "f": rng.randbytes(3000001)}
        self.read(
            [
                ("s", text, {**TEXT, "layout": "S"}),
                ("d", text, {**TEXT, "block": 4000}),
                ("f", files["f"]),
            ]
        )

        def probe(seed):
            own = random.Random(seed)
            name = own.choice(list(files))
            with open(f"mnt/{name}", "rb", buffering=0) as file:
                for _ in range(100):
                    at, size = own.randrange(len(files[name]) + 10), own.randrange(200000)
                    self.assertEqual(os.pread(file.fileno(), size, at), files[name][at : at + size])

        with self.mounted(options="ro"), ThreadPoolExecutor(8) as pool:
            list(pool.map(probe, range(16)))
        with self.mounted(options="ro"), open("mnt/s", "rb") as file:
            with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as mapped:
                self.assertEqual(mapped[:], text)

    def test_what_the_first_release_wrote(self):
        tree = self.tree(tapes.write("t.tap", samples.OWN), "ro", "uid", "mtime_ns")
        self.assertEqual(tree["d/a b"], (b"hello\n", 70000, -86400 * 10**9 + 5))
        self.assertEqual(tree["abc"], (b"abc", 0, 10**18))
        self.assertIn("2 with checksums: clean", self.fsck())

    def test_later_label_version_is_not_misread(self):
        tapes.write("t.tap", [item and item.replace(b"LTFFS1", b"LTFFS3") for item in samples.OWN])
        self.assertIn("later version", self.fsck(status=4))


class Writing(Case):
    def record(self, files, options="rw"):
        self.add(files, self.mkfs(), options)
        return tapes.sections(tapes.read_simh("t.tap"))

    def test_labels_to_the_column(self):
        self.need_root()
        with self.mounted(self.mkfs("t.tap", "--volume", "vol1")):
            self.sh(
                "cd mnt; mkdir -m 750 d; printf 'a\\nbc\\n' >d/Te~t; ln d/Te~t d/twin; ln -s far"
                " d/link; : >d/nil;printf 'b^' >d/bin; chown -h 12:34 d d/*; touch -hd @616144676"
                " d/* d"
            )
        items = tapes.read_simh("t.tap")
        found = tapes.sections(items)
        self.assertRegex(items[0].decode(), r"^VOL1VOL1 {16}DECULTRIX0000[-A-Z0-9]{14} {28}4$")
        self.assertEqual(items[-2:], [MARK, MARK])
        self.assertEqual(
            [labels["HDR2"].rstrip() for labels, _ in found],
            [
                "HDR2F0204800000040750001200340000dir 000000000030 00",
                "HDR2D0204800006100644001200340000asc 000000000530100",
                "HDR2D0204800006100644001200340002asc 000000000530100",
                "HDR2D0204800007120777001200340000sym 000000000330000",
                "HDR2F0204800512100644001200340000nul 000000000030000",
                "HDR2F0204800512100644001200340000binM000000000230000",
            ],
        )
        labels = found[1][0]
        self.assertEqual(
            labels["HDR1"].rstrip(),
            "HDR1TEZT             VOL1  00010002000100 89192 99366 000000DECULTRIX0000",
        )
        self.assertEqual(labels["EOF1"], "EOF" + labels["HDR1"][3:59] + "1" + labels["HDR1"][60:])
        self.assertEqual(
            (labels["HDR3"][:14], labels["HDR3"][44:].rstrip(), labels["EOF3"].rstrip()),
            ("HDR30616144676", "d/Te~t", "EOF3"),
        )
        self.assertEqual(
            [data for _, data in found],
            [
                [],
                *[tapes.d_blocks([b"a", b"bc"])] * 2,
                tapes.d_blocks([b"far"]),
                [],
                tapes.f_blocks(b"b^"),
            ],
        )

    def test_choice_of_format(self):
        files = {
            "fits": b"x" * 75 + b"\n",
            "long": b"x" * 76 + b"\n",
            "unfinished": b"a\nb",
            "nul": b"a\0\n",
        }
        found = self.record(files, "blocksize=80")
        self.assertEqual(
            [labels["HDR2"][4:15] for labels, _ in found],
            ["D0008000079", "S0008000076", "F0008000080", "F0008000080"],
        )
        self.assertEqual(found[1][1], tapes.s_blocks([b"x" * 76], 80))

    def test_no_count_passes_9999(self):
        data = b"y" * 15000 + b"\n" + b"z" * 120000 + b"\n"
        ((labels, blocks),) = self.record({"f": data}, "blocksize=20480")
        self.assertEqual(
            (labels["HDR2"][4:15], blocks[0][:5], blocks[0][9999:10001]),
            ("S2048000000", b"19999", b"^^"),
        )
        self.assertEqual(self.tree(), {"f": data})

    def test_paths_at_label_boundaries(self):
        paths = [
            "/".join(["p" * 99] * (length // 100) + ["q" * (length % 100)])
            for length in (36, 37, 112, 113, 492, 493, 568, 569, 1024)
        ]
        found = self.record(dict.fromkeys(paths, b"1"))
        rebuilt = {
            "".join(
                [
                    labels["HDR3"][44:],
                    *(labels.get(f"HDR{n}", "")[4:] for n in range(4, 10)),
                    *(labels.get(f"EOF{n}", "")[4:] for n in range(3, 10)),
                ]
            ).rstrip(): labels["HDR2"][47:49]
            for labels, data in found
            if data
        }
        self.assertEqual(
            rebuilt, dict(zip(paths, ["30", "40", "40", "50", "90", "93", "93", "94", "99"]))
        )
        self.assertLessEqual(set(paths), set(self.tree()))

    def test_what_standard_labels_cannot_hold(self):
        self.need_root()
        with self.mounted(self.mkfs()):
            self.put({"a b": b"1", "caf\u00e9 \udcff\n": b"2"})
            os.chown("mnt/a b", 4000000000, 70000)
            os.utime("mnt/a b", ns=(0, -(10**18) - 1))
            os.mknod("mnt/device", stat.S_IFCHR | 0o600, os.makedev(300, 70000))
            os.utime("mnt/device", (0, 2**35 if HAS_WIDE_TIMES else 2**31 - 1))
            before = snapshot(self.mnt, "uid", "gid", "mtime_ns", "rdev")
        self.assertEqual(self.tree("t.tap", "ro", "uid", "gid", "mtime_ns", "rdev"), before)
        for labels, _ in tapes.sections(tapes.read_simh("t.tap")):
            self.assertRegex(
                labels["HDR1"], r"^HDR1.{37}[ 0-9]\d{5} 99366 000000DECULTRIX0000 {7}$"
            )
            self.assertRegex(labels["HDR2"], r"^HDR2F\d{28}[a-z]{3}[M ]\d{15} {28}$")
            self.assertRegex(labels["HDR3"], r"^HDR3\d{10}.{30}[!-~\x80-\xff]+ *$")

    def test_size_past_ten_digits(self):
        """Writing that much is for the benchmark; here the labels alone must carry the size."""
        own = [
            item
            and item.replace(b"Z=3;", b"Z=12345678901;")[:80].replace(
                b"M0000000003", b"M" + b" " * 10
            )
            for item in samples.OWN
        ]
        with self.mounted(tapes.write("t.tap", own), "ro"):
            self.assertEqual(os.stat("mnt/abc").st_size, 12345678901)

    def test_more_than_9999_files(self):
        tapes.write("t.tap", tapes.ultrix_tape((f"old/{n}", b"") for n in range(9998)))
        with self.mounted():
            self.put({"a": b"1", "b": b"", "c": b"3"})
            os.link("mnt/c", "mnt/d")
        found = tapes.sections(tapes.read_simh("t.tap"))
        self.assertEqual(
            [labels["HDR1"][31:35] for labels, _ in found[-4:]], ["9999", "0000", "0001", "0002"]
        )
        with self.mounted(options="ro"):
            self.assertEqual(
                [Path("mnt", name).read_bytes() for name in "abcd"], [b"1", b"", b"3", b"3"]
            )
            self.assertTrue(os.path.samefile("mnt/c", "mnt/d"))
            self.assertEqual(os.getxattr("mnt/b", "user.ltffs.position"), b"10000")

    def test_data_that_looks_like_a_mark(self):
        files = {"trap": tapes.LTF_MARK * 3, "after": b"1"}
        self.add(files, self.mkfs("t.ltf"))
        self.assertEqual(self.tree("t.ltf"), files)
