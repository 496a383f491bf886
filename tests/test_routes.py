"""Every route from a tape to the user gives the same tree, bytes and damage.

$SEED gives other data, damage and options. With THOROUGH=2 each tape gets all the options.
"""
import itertools
import os
import random
import struct
import tarfile

import archives
import samples
import tapes
from harness import Case
from routes import VIEWS, Routes, exactly, files_of, good_bytes, pieces_of, wrong_pieces
from tapes import MARK, Bad, hdr2, section

SEED = int(os.environ.get("SEED", 1))
THOROUGH = os.environ.get("THOROUGH") == "2"


def some_lines(rng, count=60, longest=70):
    return [
        ("".join(rng.choices("ABC xyz019", k=rng.randrange(longest))) + ".").encode()
        for _ in range(count)
    ]


def as_text(lines):
    return b"".join(line + b"\n" for line in lines)


def in_ebcdic(lines):
    return [line.decode().encode("cp037") for line in lines]


def as_cards(lines):
    return tapes.cards(line.decode() for line in lines)


def some_records(rng, *lengths):
    return [b"\0" + rng.randbytes(length - 1) for length in lengths]


def with_length_words(records):
    return b"".join(tapes.descriptor(len(record) + 4) + record for record in records)


def fortran(records, block):
    """The bytes of an unformatted file, and the options that record it as ltf does."""
    segments = []
    for record in records:
        parts = tapes.f_blocks(record, block - 6, None)
        segments += [
            bytes([(at == 0) | (at == len(parts) - 1) << 1, 0]) + part
            for at, part in enumerate(parts)
        ]
    return (
        b"".join(
            word + record + word for record in records for word in [struct.pack("<I", len(record))]
        ),
        {"kind": "fuf", "layout": "D", "block": block, "blocks": tapes.d_blocks(segments, block)},
    )


def spoil(rng, items, how):
    """Damages several blocks, mostly of data. Some tapes end early too, or only."""
    items = list(items)
    blocks = [at for at, item in enumerate(items) if item and at > 4]
    data = [at for at in blocks if len(items[at]) != 80] or blocks
    if how == "cut":
        return items[: rng.choice(blocks[len(blocks) // 3 :])]
    places = {rng.choice(blocks), *rng.sample(data, min(len(data), 2 + len(data) // 40))}
    for at in sorted(places, reverse=True):
        if how == "bad":
            items[at] = Bad(b"")  # as a drive gives it
        elif how == "lost":
            del items[at]
        else:
            block = bytearray(items[at])
            # Counts and descriptors lie at the front.
            block[rng.randrange(min(len(block), rng.choice([8, 99999])))] ^= 1 << rng.randrange(8)
            items[at] = bytes(block)
    return items


class Kinds(Routes):
    def setUp(self):
        super().setUp()
        self.rng = random.Random(f"{SEED} {self._testMethodName}")

    def check(self, items, known, *, members=None, patterns=(), more=""):
        """`known` has the files' bytes in the default view, and `members` those with unpack."""
        rng, wanted = self.rng, members is not None
        product = list(itertools.product(VIEWS, (False, True), (False, True)))

        def drawn(salvage):
            view = rng.choice(["auto", rng.choice(VIEWS)])
            return view, wanted ^ (rng.randrange(5) == 0), salvage

        def any_names(tree):
            names = [name for name in files_of(tree) if name.isprintable() and "\\" not in name]
            return [[exactly(name) for name in rng.sample(names, min(2, len(names)))]]

        runs = [("sound", ("auto", wanted, False))]
        harms = ["bad", "lost", "flipped", "cut"]
        if THOROUGH:
            runs = itertools.product(["sound", *harms], product)
        else:
            runs.append(("sound", (rng.choice(VIEWS[1:]), *rng.choice(product)[1:])))
            runs += zip(rng.sample(harms, 3), map(drawn, [False, True, False]))
        for how, (view, unpack, salvage) in runs:
            options = f"ro,view={view}" + ",unpack=all" * unpack + ",salvage" * salvage + more
            tape = items if how == "sound" else spoil(rng, items, how)
            for name in "t.tap", "t.drive":
                tapes.write(name, tape)
            is_plain = (how, view, unpack, salvage) == ("sound", "auto", wanted, False)
            choose = (
                (lambda tree: patterns)
                if is_plain
                else any_names
                if rng.randrange(3) == 0
                else (lambda tree: [])
            )
            with self.subTest(f"SEED={SEED} {how} {options}"):
                self.compare_routes(
                    "t.tap",
                    "t.drive",
                    options,
                    choose=choose,
                    known={**known, **(members or {})} if is_plain else None,
                )

    def test_ultrix(self):
        rng = self.rng
        text, long_text = as_text(some_lines(rng)), as_text(some_lines(rng, 9, 3000))
        binary = rng.randbytes(rng.randrange(5000, 9000))
        unformatted, as_fuf = fortran(some_records(rng, 1, 1979, 506, 507, 70000, 3), 512)
        files = [
            ("d/", b"", {"kind": "dir", "mode": 0o40750}),
            ("d/text", text, {"kind": "asc", "block": 200, "linked": True}),
            ("d/binary", binary, {"block": 500, "mode": 0o100400}),
            ("segmented", long_text, {"kind": "asc", "layout": "S", "block": 700}),
            ("fortran", unformatted, as_fuf),
            ("again", text, {"kind": "asc", "block": 200, "link": 2, "linked": True}),
            ("link", b"d/text", {"kind": "sym"}),
            ("empty", b""),
            ("pipe", b"", {"kind": "pip", "mode": 0o10644}),
            ("long/" * 30 + "path", binary[::-1]),
        ]
        self.check(
            list(tapes.ultrix_tape(files)),
            {**{name: data for name, data, *_ in files if data}, "link": "d/text"},
            patterns=[["again"], ["d", "fortran"]],
        )

    def test_names_that_come_again(self):
        directory, link = {"kind": "dir", "mode": 0o40700}, {"kind": "sym"}
        data = [self.rng.randbytes(3000) for _ in range(12)]
        files = [
            ("name", data[0]),
            ("name", data[1], {"linked": True}),
            ("name", data[2]),
            ("grows", data[3]),
            ("grows/inner", data[4]),
            ("shrinks/inner", data[5], {"linked": True}),
            ("shrinks", data[6]),
            ("to_name", data[1], {"link": 2, "linked": True}),
            ("to_inner", data[5], {"link": 6, "linked": True}),
            ("way", b"grows", link),
            ("way/inner", data[7]),
            ("grows/", b"", directory),
            ("taken", data[8]),
            ("taken.~13~", data[9]),
            ("taken", data[10]),
            ("../up", data[11]),
            ("up", b"name", link),
            ("shrinks/", b"", directory),
        ]
        known = {
            "name.~1~": data[0],
            "name.~2~": data[1],
            "name": data[2],
            "grows.~4~": data[3],
            "grows/inner": data[4],
            "shrinks.~7~": data[6],
            "to_name": data[1],
            "to_inner": data[5],
            "way/inner": data[7],
            "taken": data[10],
            "up.~16~": data[11],
        }
        self.check(
            list(tapes.ultrix_tape(files)),
            known,
            patterns=[["name", "grows", "up"], ["name.~1~", "to_name", "to_inner"], ["*.~*~"]],
        )

    def written_by_ltffs(self, dialect, options):
        text = as_text(some_lines(self.rng))
        files = {
            "text": text,
            "d/binary": self.rng.randbytes(9001),
            "empty": b"",
            "unended": text + b"no newline",
            "long": b"x" * 12000 + b"\n" + text,
            "tar": b"".join(archives.SAMPLES["tar"][0]),
        }
        with self.mounted(self.mkfs("own.tap", "--dialect", dialect), options):
            self.put(files)
            os.link("mnt/text", "mnt/again")
        self.check(tapes.read_simh("own.tap"), {**files, "again": text}, patterns=[["again"]])

    def test_our_own_ultrix(self):
        self.written_by_ltffs("ultrix", "blocksize=512")

    def test_our_own_in_other_dialects(self):
        self.written_by_ltffs(
            *self.rng.choice(
                [
                    ("ansi", "blocksize=512"),
                    ("ansitape", "blocksize=512"),
                    ("ibm", "recfm=VBS,blocksize=500"),
                    ("ibm", "blocksize=800"),
                ]
            )
        )

    def test_ansi(self):
        rng = self.rng
        lines, long_lines = some_lines(rng), some_lines(rng, 9, 2000)
        text, binary = as_text(lines), b"\0" + rng.randbytes(3999)
        padded = b"".join(line.ljust(80) for line in lines)
        files = {
            "f": (tapes.f_blocks(padded, 800), hdr2("F", 800, 80), text),
            "f.bin": (tapes.f_blocks(binary, 400), hdr2("F", 400, 100), binary),
            "f.late": (
                tapes.f_blocks(padded + bytes(80), 800),
                hdr2("F", 800, 80),
                padded + bytes(80),
            ),
            "d": (tapes.d_blocks(lines, 300), hdr2("D", 300, 80), text),
            "d.own": (tapes.d_blocks(lines, 300), hdr2("D", 300, 80, "M"), b"".join(lines)),
            "d.offset": (tapes.d_blocks(lines, 300, b"ab"), hdr2("D", 300, 80, offset=2), text),
            "s": (tapes.s_blocks(long_lines, 400), hdr2("S", 400, 0), as_text(long_lines)),
            "u": (tapes.f_blocks(binary, 777, None), hdr2("U", 777, 0), binary),
            "rsx": (
                tapes.f_blocks(archives.vms_lines(lines), 512, None),
                hdr2("D", 512, 512),
                text,
            ),
            "no.hdr2": (tapes.f_blocks(binary, 512, None), None, binary),
        }
        items = [
            item
            for number, (name, (blocks, form, _)) in enumerate(files.items(), 1)
            for item in section(name.upper(), blocks, form, sequence=number, system="DECFILE11A")
        ]
        self.check(
            [tapes.vol1(), *items, MARK],
            {name: file[2] for name, file in files.items()},
            patterns=[["f.*", "rsx"]],
        )

    def check_ibm(self, files):
        items = [
            item
            for number, (name, (_, *form)) in enumerate(files.items(), 1)
            for item in tapes.ibm_file(name.upper(), *form, sequence=number)
        ]
        self.check(
            [tapes.ibm_volume(), *items, MARK], {name: file[0] for name, file in files.items()}
        )

    def test_ibm(self):
        lines, long_lines = some_lines(self.rng), some_lines(self.rng, 9, 2000)
        cards, spanned = as_cards(lines), some_records(self.rng, 1975, 1, 492, 493, 32000, 40)
        short = some_records(self.rng, *range(1, 300, 17))
        late, late_spanned = in_ebcdic(lines) + [b"\0"], in_ebcdic(long_lines) + spanned[:1]
        self.check_ibm(
            {
                "f": (as_text(lines), tapes.f_blocks(cards, 800, None), "F", 800, 80),
                "f.late": (
                    cards + bytes(80),
                    tapes.f_blocks(cards + bytes(80), 800, None),
                    "F",
                    800,
                    80,
                ),
                "v": (as_text(lines), tapes.v_blocks(in_ebcdic(lines), 400), "V", 400, 84),
                "v.bin": (with_length_words(short), tapes.v_blocks(short, 400), "V", 400, 304),
                "v.late": (with_length_words(late), tapes.v_blocks(late, 400), "V", 400, 84),
                "vbs": (
                    as_text(long_lines),
                    tapes.v_blocks(in_ebcdic(long_lines), 500, 492),
                    "V",
                    500,
                    2100,
                    "R",
                ),
                "vbs.bin": (
                    with_length_words(spanned),
                    tapes.v_blocks(spanned, 500, 492),
                    "V",
                    500,
                    32756,
                    "R",
                ),
                "vbs.late": (
                    with_length_words(late_spanned),
                    tapes.v_blocks(late_spanned, 500, 200),
                    "V",
                    500,
                    2100,
                    "R",
                ),
            }
        )

    def test_text_that_turns_binary_after_more_than_a_buffer(self):
        lines = [line.ljust(70, b".") for line in some_lines(self.rng, 100)] * 160
        cards = as_cards(lines) + bytes(80)
        records = in_ebcdic(some_lines(self.rng, 10, 9000)) * 350
        records = records[
            : next(n for n in itertools.count(10, 10) if sum(map(len, records[:n])) > 1200000)
        ] + [b"\0"]
        self.check_ibm(
            {
                "f": (cards, tapes.f_blocks(cards, 32000, None), "F", 32000, 80),
                "vbs": (
                    with_length_words(records),
                    tapes.v_blocks(records, 32000, 3000),
                    "V",
                    32000,
                    9100,
                    "R",
                ),
            }
        )

    def test_unlabeled(self):
        lines, binary = some_lines(self.rng), self.rng.randbytes(8000)
        items = [
            *tapes.f_blocks(as_cards(lines), 800, None),
            MARK,
            *tapes.f_blocks(binary, 800),
            MARK,
            MARK,
            *archives.SAMPLES["tar"][0],
            MARK,
            MARK,
        ]
        if self.rng.randrange(2):
            self.check(
                items,
                {"file0001": as_cards(lines), "file0002": binary},
                members={"file0004/last": b"LAST\n"},
            )
        else:
            self.check(
                items,
                {"file0001": as_text(lines), "file0002": binary},
                more=",recfm=FB,lrecl=80,codepage=037",
            )

    def test_dos11(self):
        text = as_text(some_lines(self.rng)).replace(b"\n", b"\r\n")
        files = [
            ("A.TXT", text.ljust(4608, b"\0")),
            ("EMPTY", b""),
            ("B.SAV", self.rng.randbytes(4096)),
            ("A.TXT", b"later\r\n".ljust(512, b"\0")),
        ]
        items = [
            item
            for name, data in files
            for item in [archives.dos11_label(name), *tapes.f_blocks(data, 512), MARK]
        ]
        self.check(
            [*items, MARK],
            {},
            members={"1,2/b.sav": files[2][1], "1,2/empty": b""},
            patterns=[["1,2/a.txt"]],
        )

    def test_cug(self):
        files = {f"F{number}.C": as_text(some_lines(self.rng, number * 9)) for number in range(6)}
        archive = tapes.cpio([(name.encode(), data) for name, data in files.items()])
        self.check([*tapes.f_blocks(archive, 512, b"\0"), MARK, MARK], files, patterns=[["F3.C"]])

    def test_each_archive_format(self):
        blocks, members = zip(*archives.SAMPLES.values())
        self.check(
            archives.labeled(*blocks),
            {},
            patterns=[["c", "*/last"]],
            members={
                f"{chr(97 + number)}/{name}": data
                for number, files in enumerate(members)
                for name, data in files.items()
            },
        )

    def test_members_whose_names_and_contents_settle_late(self):
        rng = self.rng
        data, lines = [rng.randbytes(3000) for _ in range(4)], some_lines(rng)
        rising, falling = (
            archives.vms_backup([(f"[D]N.T;{n}", data[n], 1) for n in order])
            for order in ([1, 2, 3], [3, 2, 1])
        )
        versions = {"d/n.t;1": data[1], "d/n.t;2": data[2], "d/n.t": data[3]}
        refused = archives.vms_backup(
            [("[]ONE.;1", data[0], 1), ("[]TWO.;1", data[1] * 3, 1)],
            more=archives.vms_record(12, b"new"),
        )
        tar = archives.tar(
            [
                ("first", data[0]),
                ("twice", data[1]),
                ("twice", data[2]),
                ("hard", b"", {"type": tarfile.LNKTYPE, "linkname": "first"}),
                ("soft", b"", {"type": tarfile.SYMTYPE, "linkname": "first"}),
                ("first/inner", data[3]),
            ]
        )
        cpio = archives.cpio_newc(
            [("early", b"", 1, 2), ("between", data[0], 2, 1), ("late", data[1], 1, 2)]
        )
        records = [*in_ebcdic(lines), b"\0"]
        library = archives.iebcopy(
            [
                ("REAL", tapes.v_blocks(in_ebcdic(lines), 400)),
                ("LATE", tapes.v_blocks(records, 400)),
            ],
            0x50,
            255,
            [("ALIAS", "REAL")],
            piece=300,
        )
        cms = archives.tape_dump([("LATE A", records, True)])
        sparse = archives.sparse_tar(9000, "0,512,4096,512", data[0][:1024])
        members = {
            **{f"{top}/{name}": value for top in "ab" for name, value in versions.items()},
            "c": b"".join(refused),
            "d/hard": data[0],
            "d/twice.~2~": data[1],
            "d/twice": data[2],
            "d/soft": "first",
            "d/first/inner": data[3],
            "e/early": data[1],
            "e/late": data[1],
            "f/real": as_text(lines),
            "f/alias": as_text(lines),
            "f/late": with_length_words(records),
            "g/late.a": with_length_words(records),
            "h/m": (data[0][:512].ljust(4096, b"\0") + data[0][512:1024]).ljust(9000, b"\0"),
        }
        self.check(
            archives.labeled(rising, falling, refused, tar, cpio, library, cms, sparse),
            {},
            members=members,
            patterns=[
                ["a/d/n.t", "b/d/n.t;1", "c", "d/hard", "e/early", "f/alias"],
                ["a/d/n.t;1", "b/d/n.t", "d/twice.~2~", "e/late", "f/real"],
            ],
        )

    def test_archives_of_one_name(self):
        data = [self.rng.randbytes(5000) for _ in range(3)]
        tars = [b"".join(archives.tar([("m", each)])) for each in data]
        files = [("a", tars[0]), ("a", tars[1]), ("b/m", data[0]), ("b", tars[2]), ("a", data[2])]
        self.check(
            list(tapes.ultrix_tape(files)),
            {"a": data[2]},
            members={"a.~1~/m": data[0], "a.~2~/m": data[1], "b/m": data[2]},
            patterns=[["a.~2~/m", "b"]],
        )

    def test_noise(self):
        lines, binary = some_lines(self.rng), self.rng.randbytes(5000)
        first = tapes.ultrix_file("text", as_text(lines), kind="asc", block=300)
        second = tapes.ultrix_file("binary", binary, block=500, sequence=2)
        first.insert(1, b"\xff\0\xff")
        second.insert(len(second) - 2, b"noise")
        self.check(
            [b"\1\2", tapes.ultrix_volume(), *first, b"\xff", *second, MARK],
            {"text": as_text(lines), "binary": binary},
        )

    def test_frozen_samples(self):
        self.check(
            [*samples.OWN, b"old data beyond the logical end", MARK],
            {"d/a b": b"hello\n", "abc": b"abc"},
        )


def worn_tape():
    """A tape too large for the memory of a mount, its files, and by name an item within each."""
    rng = random.Random(SEED)
    lines = some_lines(rng, 6000)
    members = [
        ("before", rng.randbytes(50000)),
        ("worn", rng.randbytes(200000)),
        ("after", rng.randbytes(200000)),
        ("between", rng.randbytes(2 << 20)),
        ("far", rng.randbytes(50000)),
    ]
    save_set = archives.vms_backup(
        [(f"[]{name.upper()}.;1", data[:200000], 1) for name, data in members[:3]],
        8192,
        group=0,
        crc=False,
    )
    plain = [
        ("text", as_text(lines), {"kind": "asc"}),
        ("binary", rng.randbytes(200000), {}),
        ("filler", (b"x" * 9000 + b"\n") * 3300, {"kind": "asc", "block": 64000}),
        ("last", b"last\n", {"kind": "asc"}),
    ]
    items = list(
        tapes.ultrix_tape(
            [
                *plain[:2],
                ("tar", b"".join(archives.tar(members)), {"block": 10240}),
                ("vms", b"".join(save_set), {"block": 8192}),
                *plain[2:],
            ]
        )
    )
    files = {
        **{name: data for name, data, _ in plain},
        **{"tar/" + name: data for name, data in members},
        **{"vms/" + name: data for name, data in members[:3]},
    }
    starts = [at + 1 for at, item in enumerate(items) if item is MARK][::3]
    return (
        items,
        files,
        {
            "text": starts[0] + 50,
            "binary": starts[1] + 50,
            "tar/worn": starts[2] + 12,
            "vms/worn": starts[3] + 15,
        },
    )


class Worn(Case):
    """A block that has left the cache does not read as it did before."""

    fake = True

    def check(self, quirk):
        items, files, places = worn_tape()
        tapes.write("t.drive", items)
        for (name, at), salvage in itertools.product(places.items(), (False, True)):
            if (quirk, name, salvage) == ("bad-once", "binary", True):
                continue  # the scan spaces over this file, and salvage then fills the gap
            options = "ro,cache_size=0" + ",unpack" * ("/" in name) + ",salvage" * salvage
            near = [name, name.replace("worn", "after")]
            far = [
                other
                for other in ("text", "binary", "last", "tar/far")
                if other != name and ("/" in name or "/" not in other)
            ]
            seen = files
            if quirk == "bad-once" and name != "binary":
                tapes.write("t.tap", [*items[:at], Bad(b""), *items[at + 1 : at + 500]])
                with self.mounted("t.tap", options):
                    seen = {path: good_bytes(self.mnt / path)[0] for path in near}
            self.env["FAKE_DRIVE"] = f"{quirk}={at}"
            with self.subTest(f"{name} {options}"):
                self.mount("t.drive", options)
                try:
                    self.read_twice(near, seen, must_fail=quirk != "bad-once")
                    for path in far:
                        self.assertTrue(good_bytes(self.mnt / path) == (files[path], False), path)
                finally:
                    self.umount()

    def read_twice(self, near, seen, must_fail):
        def read_near():
            found = {path: pieces_of(self.mnt / path) for path in near}
            for path, pieces in found.items():
                self.assertEqual(wrong_pieces(pieces, seen[path]), [], f"wrong bytes in {path}")
            return [piece for _, piece in found[near[0]]]

        read_near()
        self.assertFalse(good_bytes("mnt/filler")[1])
        again = read_near()
        if must_fail:
            self.assertIn(None, again, "the block never left the cache")

    def test_bad_once(self):
        self.check("bad-once")

    def test_bad_later(self):
        self.check("bad-later")

    def test_other_bytes_later(self):
        self.check("differs-later")
