"""ANSI, IBM, unlabeled and CUG volumes, volume sets, views and attributes."""
import calendar
import errno
import itertools
import os
from pathlib import Path

import samples
import tapes
from harness import Case, snapshot
from tapes import EBCDIC, MARK, hdr2, section

FILES11 = {"system": "DECFILE11A"}


def day(year, month, number):
    return calendar.timegm((year, month, number, 0, 0, 0))


class Ansi(Case):
    def read(self, *sections, options="ro", fields=(), volume=None):
        items = [volume or tapes.vol1(), *(item for part in sections for item in part), MARK]
        return self.tree(tapes.write("t.tap", items), options, *fields)

    def test_names_and_formats(self):
        self.assertEqual(
            self.tree(tapes.write("t.tap", samples.TAPES["ansi"])),
            {
                "a_name_that_goes_on.txt": samples.TEXT,
                "pip.sav": samples.BINARY,
                "counts": b"abc\ndefg\n",
            },
        )

    def test_auto_rules(self):
        counted = tapes.d_blocks([b"1a ", b" b\n"], 30)
        self.assertEqual(
            self.read(
                section("U", [b"as is^^"], hdr2("U", 0, 0)),
                section("M", counted, hdr2("D", 30, 9, "M")),
                section("FORTRAN", counted, hdr2("D", 30, 9, "A")),
                section(
                    "STREAM",
                    tapes.d_blocks([b"a\n", b"b"]),
                    hdr2("D", 2048, 9),
                    ["HDR300450205"],
                    **FILES11,
                ),
                section("CARDS", [b"a\t  b^  ^^^^^^", b"c"], hdr2("F", 14, 4)),
                section("DATA", [b"a   ", b"\1   ^^^^"], hdr2("F", 8, 4)),
                section("SPANNED", tapes.s_blocks([b"x" * 50], 20), hdr2("S", 20, 0)),
                section("", [b"nameless"]),
            ),
            {
                "u": b"as is^^",
                "m": b"1a  b\n",
                "fortran": b"1a \n b\n\n",
                "stream": b"a\nb",
                "cards": b"a\t\nb^\nc\n",
                "data": b"a   \1   ",
                "spanned": b"x" * 50 + b"\n",
                "file0008": b"nameless",
            },
        )

    def test_views(self):
        parts = [
            section("D", [b"0005a0006b ^^"], hdr2("D", 13, 6)),
            section("F", [b"\1 c ^^"], hdr2("F", 6, 2)),
        ]
        for view, d, f in [
            ("raw", b"0005a0006b ^^", b"\1 c ^^"),
            ("records", b"ab ", b"\1 c "),
            ("text", b"a\nb \n", b"\1\nc\n"),
        ]:
            self.assertEqual(self.read(*parts, options=f"ro,view={view}"), {"d": d, "f": f})

    def test_dates_and_owner(self):
        dates = {
            " 87032": day(1987, 2, 1),
            "024001": day(2024, 1, 1),
            " 21068": day(2021, 3, 9),
            " <4001": day(2024, 1, 1),
            " 00000": 0,
        }
        tree = self.read(
            *(section(f"F{n}", [], date=date) for n, date in enumerate(dates)),
            section("A", [], date=" 87000", system="UNIXTAPEV2.0"),
            section("B", [], date=" 118000", system="UNIXTAPEV2.0"),
            fields=("mtime", "uid"),
        )
        self.assertEqual(
            [value[1:] for _, value in sorted(tree.items())],
            [(time, os.getuid()) for time in (day(1987, 1, 1), day(2018, 1, 1), *dates.values())],
        )

    def test_ownership_options(self):
        self.assertEqual(
            self.read(
                section("A", []), options="ro,uid=5,gid=6,umask=077", fields=("uid", "gid", "mode")
            ),
            {"a": (b"", 5, 6, 0o100600)},
        )

    def test_rt11_takes_blocks_of_512_bytes(self):
        tapes.write(
            "t.tap",
            [
                tapes.vol1(size=512),
                b"\xa0boot" * 100,
                *section("A     .TXT", [b"data"], system="DECRT11A", size=512),
                MARK,
                MARK,
            ],
        )
        with self.mounted():
            self.assertEqual(snapshot(self.mnt), {"a.txt": b"data"})
            self.assertEqual(os.getxattr("mnt", "user.ltffs.boot_blocks"), b"\xa0boot" * 100)
            self.assertEqual(os.getxattr("mnt", "user.ltffs.dialect"), b"ansi")
            self.put({"new": b"a line\n" * 100})
        labels, data = tapes.sections(tapes.read_simh("t.tap"))[1]
        self.assertEqual(
            (labels["HDR2"][4:15], data),
            ("F0051200512", tapes.f_blocks(b"a line\n" * 100, 512, b"\0")),
        )
        self.assertEqual(self.tree(), {"a.txt": b"data", "new": b"a line\n" * 100})

    def test_other_long_labels_are_read_only(self):
        self.read(section("A", [b"data"], size=512), volume=tapes.vol1(size=512), options="rw")
        self.assertRegex(self.said, "read-only: .*longer than 80")

    def test_ansitape_in_ebcdic(self):
        line = "0009[a]!".encode("cp500") + b"\x6a"
        self.assertEqual(
            self.read(
                section(
                    "T", [line + b"\x5f\x5f"], hdr2("V", 11, 9), system="UNIXTAPEV2.0", **EBCDIC
                ),
                volume=tapes.vol1(**EBCDIC),
                options="rw",
            ),
            {"t": b"[a]!|\n"},
        )
        self.assertIn("read-only", self.said)

    def test_appending_replaces_the_dummy(self):
        self.assertEqual(self.read(section("", [], hdr2("F", 0, 0), sequence=0, **FILES11)), {})
        files = {"a_name_that_goes_on.txt": b"a\nb\n", "Binary": b"^" * 600}
        self.add(files)
        (text, text_data), (binary, binary_data) = tapes.sections(tapes.read_simh("t.tap"))
        self.assertEqual(
            (text["HDR1"][4:35], text["HDR2"][4:37], text["HDR4"].rstrip(), text_data),
            (
                "A_NAME_THAT_GOES_TEST  00010001",
                "D0204800005".ljust(33),
                f"HDR4 {'ON.TXT':62}06",
                tapes.d_blocks([b"a", b"b"]),
            ),
        )
        self.assertEqual(
            (binary["HDR2"][4:15], binary["HDR2"][36], binary_data),
            ("F0204800512", "M", [(b"^" * 600).ljust(1024, b"\0")]),
        )
        self.assertEqual(self.tree(), files)

    def test_appending_as_ansitape_does(self):
        self.read(section("OLD", [], hdr2("D", 2048, 4), system="UNIXTAPEV2.0"))
        self.add({"a_name_that_goes_on.txt": b"a\n"})
        labels, _ = tapes.sections(tapes.read_simh("t.tap"))[1]
        self.assertEqual(
            (labels["HDR1"][60:72], labels["HDR4"].rstrip()),
            ("UNIXTAPEV2.0", f"HDR4{'ON.TXT':63}00"),
        )

    def test_attributes(self):
        parts = section("A", [b"0005x"], hdr2("D", 2048, 5), ["UHL1one", "UHL1two"], **FILES11)
        self.read(parts)
        with self.mounted(options="ro"):
            found = {
                name[len("user.ltffs.") :]: os.getxattr("mnt/a", name)
                for name in os.listxattr("mnt/a")
            }
            self.assertEqual(os.getxattr("mnt", "user.ltffs.vol1"), tapes.vol1())
            with self.fails_with(errno.ENODATA):
                os.getxattr("mnt/a", "user.ltffs.hdr9")
        self.assertEqual(
            [found[name] for name in ("hdr1", "hdr2", "uhl1", "uhl1.2", "eof1", "eof2")],
            [item for item in parts if item and len(item) == 80],
        )
        self.assertEqual(
            [found[name] for name in ("record_format", "block_count", "system", "contents")],
            [b"D", b"1", b"DECFILE11A", b"text"],
        )
        with self.mounted(options="ro,nolistxattr"):
            self.assertEqual(
                (os.listxattr("mnt/a"), os.getxattr("mnt/a", "user.ltffs.position")), ([], b"1")
            )


class Ibm(Case):
    def read(self, *files, options="ro"):
        items = [tapes.ibm_volume(), *(item for part in files for item in part), MARK]
        return self.tree(tapes.write("t.aws", items, "aws"), options)

    def test_formats(self):
        self.assertEqual(
            self.tree(tapes.write("t.het", samples.TAPES["ibm"], "het")),
            {
                "cards": b"ONE\n\nTHREE\n",
                "spanned": tapes.descriptor(263) + samples.BINARY + tapes.descriptor(5) + b"x",
            },
        )

    def test_one_unprintable_byte_decides_the_whole_file(self):
        cards = tapes.cards(["TEXT"] * 5000) + b"\x3f" * 80
        lines = ["A \u00a2 ".encode("cp037")] * 3
        self.assertEqual(
            self.read(
                tapes.ibm_file(".CUT.NAME", tapes.f_blocks(cards, 8000, None), "F", 8000, 80),
                tapes.ibm_file("V", tapes.v_blocks(lines, 20, 3), "V", 20, 8),
            ),
            {"_cut.name": cards, "v": "A \u00a2 \n".encode() * 3},
        )

    def test_long_spanned_records_at_any_offset(self):
        records = [bytes([n]) * (1000 + 997 * n) for n in range(60)]
        expected = b"".join(tapes.descriptor(len(record) + 4) + record for record in records)
        self.read(tapes.ibm_file("V", tapes.v_blocks(records, 500, 492), "V", 500, 0))
        with self.mounted("t.aws", "ro"), open("mnt/v", "rb", buffering=0) as file:
            for at in range(len(expected) - 1, 0, -30011):
                self.assertEqual(os.pread(file.fileno(), 5000, at), expected[at : at + 5000])

    def test_code_pages(self):
        part = tapes.ibm_file("A", [b"\x4a\xba"], "F", 2, 2)
        self.assertEqual(self.read(part), {"a": "\u00a2[\n".encode()})
        self.assertEqual(self.read(part, options="ro,codepage=500"), {"a": "[\u00ac\n".encode()})
        self.assertIn("EBCDIC", self.mount("t.aws", "codepage=latin1", status=1))

    def append(self, files, options):
        self.add(files, self.mkfs("t.tap", "--force", "--dialect", "ibm"), options)
        self.said_by_commit = self.said_at_umount
        self.assertEqual(self.tree(), files)
        return [
            (labels["HDR2"][4:15] + labels["HDR2"][38], data)
            for labels, data in tapes.sections(tapes.read_simh("t.tap"), "cp037")
        ]

    def test_appending_with_real_descriptors(self):
        lines = [b"\xc1", b"", b"\x82\x83"]
        text = {"Text.txt": b"A\n\nbc\n"}
        self.assertEqual(
            self.append(text, "rw"), [("F3272000080B", [tapes.cards(["A", "", "bc"])])]
        )
        self.assertEqual(
            self.append(text, "recfm=vb,lrecl=14,blocksize=18"),
            [("V0001800014B", [block.ljust(18, b"\0") for block in tapes.v_blocks(lines, 18)])],
        )
        self.assertEqual(
            self.append(text, "recfm=F,lrecl=20"),
            [("F0002000020 ", [line.ljust(20, b"\x40") for line in lines])],
        )
        self.assertEqual(
            self.append({"b": b"\0" * 38}, "blocksize=20"),
            [("U0002000000 ", [b"\0" * 20, b"\0" * 18])],
        )
        self.assertEqual(
            self.append({"b": "[\u20ac\n".encode()}, "codepage=1140,recfm=V")[0][1],
            [tapes.v_blocks([b"\xba\x9f"], 99)[0].ljust(18, b"\0")],
        )

    def test_no_block_is_short_enough_to_pass_for_noise(self):
        data = bytes(range(105))
        self.assertEqual(self.append({"b": data}, "blocksize=100")[0][1], [data[:87], data[87:]])
        self.assertEqual(
            self.append({"b": data}, "blocksize=100,lrecl=5")[0][1], [data[:85], data[85:]]
        )
        files = {
            "one": b"\1",
            "text": b"a\n",
            "more": b"ab\n" * 7,
            **{f"{n}": b"\0" * n for n in range(17, 60, 3)},
        }
        for options in (
            "rw",
            "blocksize=18",
            "recfm=F,lrecl=3",
            "recfm=FB,lrecl=4,blocksize=20",
            "recfm=V,lrecl=7",
            "recfm=VBS,blocksize=20",
        ):
            with self.subTest(options):
                self.assertGreaterEqual(
                    min(
                        len(block) for _, blocks in self.append(files, options) for block in blocks
                    ),
                    18,
                )

    def test_password_is_mentioned(self):
        part = tapes.ibm_file("SECRET", [tapes.cards(["A"])], "F", 80, 80)
        self.read(part)
        self.assertNotIn("password", self.said)
        for at in 0, 5:
            part[at] = part[at][:53] + "3".encode("cp037") + part[at][54:]
        self.assertEqual(self.read(part), {"secret": b"A\n"})
        self.assertIn("password", self.said)

    def test_text_that_cards_cannot_hold(self):
        self.assertEqual(
            self.append({"t": b"ends in a blank \n"}, "recfm=FB")[0][0], "V3276032756B"
        )
        self.assertIn("recorded as VB", self.said_by_commit)

    def saved(self, lines):
        """The text in each form that an editor may give it."""
        forms = itertools.product(["", "\ufeff"], ["\n", "\r\n", "\r"], [0, 1])
        return {
            f"f{number}": (mark + end.join(lines) + end * last).encode()
            for number, (mark, end, last) in enumerate(forms)
        }

    def test_text_as_people_save_it_becomes_cards(self):
        lines = ["//MY JOB", "", "\u00ac" * 80, "/*"]
        files = self.saved(lines)
        self.assertEqual(
            self.append(files, "recfm=FB,lrecl=80,blocksize=3200"),
            [("F0320000080B", [tapes.cards(lines)])] * len(files),
        )
        self.assertEqual(self.said_by_commit, "")
        self.assertEqual(set(self.tree(options="ro,view=text").values()), {files["f1"]})
        self.assertIn("12 with checksums: clean", self.fsck())
        # Release 0.2 reads version 1 only, and is to be kept from just what it would get wrong.
        versions = [
            labels["UHL1"][9] + labels["UTL1"][9]
            for labels, _ in tapes.sections(tapes.read_simh("t.tap"), "cp037")
        ]
        self.assertEqual(versions, ["11"] * 2 + ["22"] * 10)

    def test_hercules_reads_saved_text_as_cards(self):
        self.need("hetget")
        files = self.saved(["//MY JOB", "/*"])
        self.add(files, self.mkfs("t.aws", "--dialect", "ibm"), "recfm=FB,lrecl=80,blocksize=3200")
        for number in range(len(files)):
            self.call("hetget", "-a", "t.aws", "deck", number + 1)
            self.assertEqual(Path("deck").read_text(), f"{'//MY JOB':80}\n{'/*':80}\n")

    def test_saved_text_in_every_format(self):
        for options in (
            "rw",
            "recfm=F,lrecl=1",
            "lrecl=2",
            "lrecl=3",
            "recfm=V",
            "recfm=VBS,blocksize=20",
        ):
            for lines in [""], ["a"], ["a", "", ""], ["a " * 50, "b"]:
                with self.subTest((options, lines)):
                    self.append(self.saved(lines), options)
                    self.assertNotIn("binary", self.said_by_commit)

    def test_saved_text_can_be_read_from_anywhere(self):
        data = self.saved([f"CARD {number}" for number in range(99999)])["f8"]
        for options in "rw", "recfm=VBS,blocksize=99":
            with self.mounted(self.mkfs("t.tap", "--force", "--dialect", "ibm"), options):
                self.put({"deck": data})
                self.call("ltffs", "commit", "mnt")
                self.assertEqual(Path("mnt/deck").read_bytes(), data)
                self.assertEqual(os.getxattr("mnt/deck", "user.ltffs.contents"), b"text")
            with self.mounted(), open("mnt/deck", "rb", buffering=0) as file:
                for at in range(len(data) - 9, 0, -200001):
                    self.assertEqual(os.pread(file.fileno(), 99, at), data[at : at + 99])

    def test_labels_of_version_2(self):
        self.assertEqual(
            self.tree(tapes.write("t.tap", samples.OWN_WITH_FORM)),
            {"my.jcl": b"\xef\xbb\xbf//MY JOB\r\n/*"},
        )
        self.fsck()

    def test_commit_says_why_text_is_not_cards(self):
        deck = b"//MY JOB\n" * 2000
        binary, other = "binary, not as EBCDIC text", "VB with lrecl=31996"
        cases = {
            "quote": (
                "\u201cA\n".encode(),
                binary,
                "line 2001 has '\u201c' (U+201C), which code page 037 lacks",
            ),
            "mixed": (b"A\r\n", binary, "line 2001 ends in CR LF, but those before it end in LF"),
            "last": (b"A\r", binary, "line 2001 ends in CR, but"),
            "latin": (b"caf\xe9\n", binary, "line 2001 is not in UTF-8"),
            "cut": (b"caf\xc3", binary, "line 2001 is not in UTF-8"),
            "dos": (b"\x1a", binary, "line 2001 has the control character U+001A"),
            "joined": ("\ufeffA\n".encode(), binary, "line 2001 has '"),
            "huge": (b"A" * 40000, binary, "line 2001 has 40000 characters"),
            "long": (b"A" * 81 + b"\nB\n", other, "line 2001 has 81 characters, but"),
            "blank": (b"A \nB \n", other, "line 2001 ends in a blank, which FB would lose"),
        }
        files = {name: deck + case[0] for name, case in cases.items()}
        for name in "utf-16", "utf-16-be":
            files[name], cases[name] = deck.decode().encode(name), (b"", binary, "it is in UTF-16")
        self.append({**files, "object": bytes(range(256))}, "recfm=FB,lrecl=80,blocksize=32000")
        for name, (_, how, cause) in cases.items():
            self.assertIn(f"{name} is recorded as {how}: {cause}", self.said_by_commit)
        self.assertNotIn("object", self.said_by_commit)
        self.append(files, "recfm=U")
        self.assertEqual(self.said_by_commit, "")
        self.append({"deck": deck}, "capacity=60K")
        self.assertIn(f"deck is recorded as {binary}: as lines it would not", self.said_by_commit)

    def test_options_that_do_not_go_together(self):
        self.mkfs("t.tap", "--dialect", "ibm")
        for options, cause in [
            ("recfm=X", "recfm"),
            ("recfm=FB,lrecl=80,blocksize=100", "multiple"),
            ("recfm=VB,lrecl=100,blocksize=100", "lrecl"),
            ("blocksize=262145", "blocksize"),
        ]:
            self.assertIn(cause, self.mount(options=options, status=1))
        self.assertIn("'recfm' does not apply", self.mount(self.mkfs("u.tap"), "recfm=FB"))


class Sets(Case):
    def setUp(self):
        super().setUp()
        blocks = tapes.s_blocks([b"a" * 40, b"b"], 20)
        form = hdr2("S", 20, 0)
        tapes.write(
            "1.tap",
            [
                tapes.vol1(),
                *section("FIRST", [b"1"], hdr2("U", 1, 0)),
                *section("SPLIT", blocks[:2], form, sequence=2, end="EOV"),
                MARK,
            ],
        )
        for name, set_id in ("2.aws", "TEST"), ("other.aws", "OTHER"):
            tapes.write(
                name,
                [
                    tapes.vol1("NEXT"),
                    *section("SPLIT", blocks[2:], form, sequence=2, part=2, set_id=set_id),
                    *section("LAST", [b"3"], sequence=3, set_id=set_id),
                    MARK,
                ],
                "aws",
            )
        self.whole = {"first": b"1", "split": b"a" * 40 + b"\nb\n", "last": b"3"}

    def test_file_spans_volumes_and_the_last_takes_more(self):
        self.assertEqual(self.tree("1.tap:2.aws"), self.whole)
        self.add({"new": b"4"}, "1.tap:2.aws")
        self.assertEqual(self.tree("1.tap:2.aws"), {**self.whole, "new": b"4"})

    def test_wrong_sets(self):
        self.assertIn("out of order", self.mount("2.aws:1.tap", "ro", status=1))
        self.assertIn("out of order", self.mount("1.tap:1.tap", "ro", status=1))
        self.assertIn("another set", self.mount("1.tap:other.aws", "ro", status=1))

    def test_one_volume_alone(self):
        with self.mounted("1.tap"):
            self.assertEqual(self.read_damaged("mnt/split"), b"a" * 30)
        self.assertRegex(self.said, "(?s)split.*next volume.*read-only: it ends in EOV")
        with self.mounted("2.aws"):
            self.assertEqual(self.read_damaged("mnt/split"), b"")
        self.assertIn("earlier volume", self.said)
        self.assertEqual(self.tree("2.aws", "ro,salvage")["split"], b"a" * 10 + b"\nb\n")

    def test_name_with_a_colon(self):
        self.assertEqual(self.tree(tapes.write("1.tap:x", [b"data", MARK])), {"file0001": b"data"})


class Unlabeled(Case):
    def test_numbered_files(self):
        tapes.write(
            "t.tap",
            [MARK, b"one", tapes.label("HDR1 is only data"), MARK, MARK, b"two", MARK, MARK],
        )
        self.assertEqual(
            self.tree(options="rw"),
            {"file0002": b"one" + tapes.label("HDR1 is only data"), "file0004": b"two"},
        )
        self.assertIn("read-only: the tape is unlabeled", self.said)

    def test_cards_that_start_with_vol1(self):
        deck = [tapes.label("VOL1 DC C'VOL1'"), *[b"more cards".ljust(80)] * 3]
        self.assertEqual(
            self.tree(tapes.write("t.tap", [*deck, MARK])), {"file0001": b"".join(deck)}
        )

    def test_data_that_no_label_describes(self):
        tapes.write(
            "t.tap",
            [tapes.vol1(), *section("A", [b"1"]), b"stray", MARK, *section("B", [b"2"]), MARK],
        )
        self.assertEqual(self.tree(options="rw"), {"a": b"1", "file0002": b"stray", "b": b"2"})
        self.assertIn("read-only", self.said)

    def test_data_beyond_the_logical_end(self):
        tapes.write("t.tap", [*tapes.ultrix_tape([("a", b"1")]), b"stale", MARK])
        self.assertEqual(self.tree(options="rw"), {"a": b"1"})
        self.assertIn("read-only: there is data beyond the logical end", self.said)
        self.assertEqual(self.tree(options="ro,salvage"), {"a": b"1", "file0002": b"stale"})

    def test_two_equal_readings(self):
        Path("t").write_bytes(b"\6\0\0\0\xa0\0ab\0\0\0\0")
        self.assertRegex(self.mount("t", "ro", status=32), "container=aws or container=tpc")
        self.assertEqual(self.tree("t", "ro,container=aws,salvage"), {"file0001": b"ab\0\0\0\0"})
        self.assertEqual(self.tree("t", "ro,container=tpc"), {"file0001": b"\0\0\xa0\0ab"})


class Cug(Case):
    MEMBERS = {"A.TXT": samples.TEXT, "EMPTY": b"", "B": b"last\n"}

    def test_file_diskette_and_tape(self):
        Path("file").write_bytes(samples.CPIO + b"what follows is no member")
        Path("diskette").write_bytes(samples.CPIO.ljust(1024, b"\0").ljust(368640, b"\xf6"))
        for source in "file", "diskette", tapes.write("tape", samples.TAPES["cug"]):
            self.assertEqual(self.tree(source), self.MEMBERS)
        self.add({"NEW": b"1\n"}, "diskette")
        self.assertEqual(
            (self.tree("diskette"), os.path.getsize("diskette")),
            ({**self.MEMBERS, "NEW": b"1\n"}, 368640),
        )
        self.tree("tape", "rw")
        self.assertIn("read-only: the archive's end shares a block", self.said)

    def test_recorded_by_the_rules(self):
        with self.mounted(self.mkfs("t.cpio", "--dialect", "cug")):
            self.put({"main.c": b"\ta\tb\nab\tc"})
            self.assertEqual(os.listdir("mnt"), ["MAIN.C"])
            self.call("ltffs", "commit", "mnt")
            expanded = b"        a       b\nab      c"
            self.assertEqual(snapshot(self.mnt), {"MAIN.C": expanded})
        self.assertEqual(Path("t.cpio").read_bytes(), tapes.cpio([(b"MAIN.C", expanded)]))

    def test_refusals(self):
        with self.mounted(self.mkfs("t.cpio", "--dialect", "cug")):
            self.put({"OK": b"1"})
            for code, act in [
                (errno.ENAMETOOLONG, lambda: self.put({"NINECHARS": b""})),
                (errno.ENAMETOOLONG, lambda: self.put({"A.HTML": b""})),
                (errno.EINVAL, lambda: self.put({"A_B": b""})),
                (errno.EINVAL, lambda: self.put({"BINARY": b"\0"})),
                (errno.EINVAL, lambda: os.truncate("mnt/OK", 5)),
                (errno.EPERM, lambda: os.mkdir("mnt/D")),
                (errno.EPERM, lambda: os.symlink("OK", "mnt/L")),
                (errno.EPERM, lambda: os.link("mnt/OK", "mnt/L")),
            ]:
                with self.fails_with(code):
                    act()
        self.assertEqual(self.tree("t.cpio"), {"OK": b"1"})
