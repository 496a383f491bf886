"""view=guess: more text, and the code page that suits each file."""
import os
import random

import tapes
from archives import SAMPLES, iebcopy, tape_dump
from backups import xmit
from harness import Case
from routes import Routes
from tapes import MARK

PROGRAM = ["int a[10], b[2][3];", "if (!a[0] || b[i][j]) x ^= 1;"]
PROSE = [f"THIS IS LINE {number}" for number in range(30)]
BINARY = random.Random(1).randbytes(8000)


def encode(line, page):
    if page != "1047":
        return line.encode("cp" + page)
    return line.encode("cp037").translate(bytes.maketrans(b"\xba\xbb\xb0", b"\xad\xbd\x5f"))


def cards(lines, page="037", width=80):
    return b"".join(encode(line.ljust(width), page) for line in lines)


def text(lines):
    return "".join(line + "\n" for line in lines).encode()


def fixed(data):
    return tapes.f_blocks(data, 8000, None), "F", 8000, 80


def ibm_tape(files):
    items = [
        item
        for number, (name, form) in enumerate(files.items(), 1)
        for item in tapes.ibm_file(name.upper(), *form, sequence=number)
    ]
    return [tapes.ibm_volume(), *items, MARK]


class Guess(Case):
    def shown(self, items, options="view=guess"):
        """Each file's bytes, and what its attributes say of them."""
        with self.mounted(tapes.write("t.tap", items), "ro," + options):
            return {
                str(path.relative_to(self.mnt)): (path.read_bytes(), *self.chosen(path))
                for path in self.mnt.rglob("*")
                if path.is_file()
            }

    def chosen(self, path):
        for name in "contents", "codepage":
            try:
                yield os.getxattr(path, "user.ltffs." + name).decode()
            except OSError:
                yield None

    def test_each_file_gets_its_own_page(self):
        files = {page: fixed(cards(PROGRAM, page)) for page in ("037", "1047", "500")}
        files["late"] = fixed(cards(PROSE * 500 + PROGRAM, "1047"))
        files["v"] = tapes.v_blocks([encode(line, "1047") for line in PROGRAM], 400), "V", 400, 84
        files["cents"] = fixed(cards(["ONLY 5¢ EACH!", "REALLY!"]))
        expected = {page: (text(PROGRAM), "text", page) for page in ("037", "1047", "500")}
        expected["late"] = text(PROSE * 500 + PROGRAM), "text", "1047"
        expected["v"] = expected["1047"]
        expected["cents"] = text(["ONLY 5¢ EACH!", "REALLY!"]), "text", "037"
        self.assertEqual(self.shown(ibm_tape(files)), expected)
        given = self.shown(ibm_tape(files), "view=guess,codepage=500")
        self.assertEqual(given, self.shown(ibm_tape(files), "codepage=500"))

    def test_one_stray_byte_in_a_hundred(self):
        def with_strays(count):
            return fixed(bytes(count) + cards(PROSE[:10])[count:])

        shown = self.shown(ibm_tape({"text": with_strays(8), "binary": with_strays(9)}))
        self.assertEqual(shown["text"], (bytes(8) + text(PROSE[:10])[8:], "text", "037"))
        self.assertEqual(shown["binary"], (with_strays(9)[0][0], "records", None))

    def test_no_stray_byte_is_dropped_or_ends_a_line(self):
        strays = [*range(0x40), 0xFF]
        data = b"".join((b"\xc1" + bytes([byte])).ljust(160, b"\x40") for byte in strays)
        lines = self.shown(ibm_tape({"a": fixed(data)}))["a"][0].decode().split("\n")[:-1:2]
        expected = ["A" + bytes([byte]).decode("cp037") for byte in strays]
        self.assertEqual(lines, [line.replace("\n", "\\x25") for line in expected])

    def test_binary_files_and_archives_are_as_in_auto(self):
        items = ibm_tape(
            {
                "f": fixed(BINARY * 100),
                "v": (tapes.v_blocks([BINARY[:300]], 400), "V", 400, 304),
                "u": ([BINARY], "U", 8000, 0),
                "xmit": fixed(xmit([("A", [cards(PROSE * 20)[:32000]], 0x90)])),
                "unload": (iebcopy([("A", [cards(PROSE * 13)] * 5)]), "V", 32760, 32756, "S"),
            }
        )
        self.assertEqual(self.shown(items), self.shown(items, "view=auto"))
        self.assertNotIn("guess", self.said)

    def test_a_damaged_binary_file_keeps_its_good_bytes(self):
        blocks = [BINARY, tapes.Bad(BINARY), BINARY]
        for items in ibm_tape({"file0001": (blocks, "F", 8000, 80)}), [*blocks, MARK, MARK]:
            with self.mounted(tapes.write("t.tap", items), "ro,view=guess"):
                self.assertEqual(self.read_damaged("mnt/file0001"), BINARY)

    def test_cards_and_lines_with_no_labels(self):
        lines = [encode(line, "037") for line in PROSE]
        texts = [
            tapes.f_blocks(cards(PROSE), 800, None),
            tapes.f_blocks(cards(PROSE, width=133), 1330, None),
            tapes.f_blocks(cards(PROSE, width=120), 1200, None),
            lines,
            tapes.v_blocks(lines, 200),
            [line.ljust(80).encode() for line in PROSE],
            tapes.d_blocks([line.encode() for line in PROSE], 200),
        ]
        others = [
            [BINARY],
            [text(PROSE).ljust(800)],
            [*tapes.v_blocks(lines, 200), lines[0]],
            [*texts[0], BINARY],
            [b"A" * 80, b"B" * 100],
            [*texts[-1], b"^^^^ no filling"],
            SAMPLES["cms-tape-dump"][0],
        ]
        shown = self.shown([*(item for blocks in texts + others for item in (*blocks, MARK)), MARK])
        self.assertEqual(
            [shown[name][:2] for name in sorted(shown)],
            [(text(PROSE), "text")] * len(texts) + [(b"".join(blocks), "raw") for blocks in others],
        )

    def test_members(self):
        records = [encode(line, "1047") for line in PROGRAM]
        files = [
            iebcopy([("A", [cards(PROGRAM, "1047")])]),
            tape_dump(
                [
                    ("F A", [cards([line], "1047") for line in PROGRAM], False),
                    ("V A", records, True),
                ]
            ),
            [xmit([("A", records, 0x50)])],
        ]
        items = [*(item for blocks in files for item in (*blocks, MARK)), MARK]
        shown = self.shown(items, "view=guess,unpack=all")
        self.assertEqual(list(shown.values()), [(text(PROGRAM), "text", "1047")] * 4)

    def test_auto_says_when_it_would_help(self):
        for items, helps in (
            (ibm_tape({"a": fixed(cards(PROGRAM, "1047"))}), True),
            (ibm_tape({"a": fixed(b"\0" + cards(PROSE)[1:])}), True),
            ([cards(PROSE), MARK, MARK], True),
            (ibm_tape({"a": fixed(cards(PROGRAM)), "b": fixed(BINARY)}), False),
        ):
            self.shown(items, "view=auto")
            self.assertEqual(self.said.count("view=guess"), helps)
            self.shown(items)
            self.assertEqual(self.said, "")


class ByEveryRoute(Routes):
    def test_files_larger_than_a_buffer(self):
        lines = [f"{line} {number}" for number in range(9000) for line in PROGRAM]
        late = cards(lines) + BINARY * 10
        files = {page: fixed(cards(lines, page)) for page in ("037", "1047", "500")}
        for name in "t.tap", "t.drive":
            tapes.write(name, ibm_tape({**files, "late": fixed(late)}))
        known = {**dict.fromkeys(files, text(lines)), "late": late}
        self.compare_routes("t.tap", "t.drive", "ro,view=guess", known=known)
