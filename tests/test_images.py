"""Images as people get them: compressed, in other containers, with noise, and with untidy ends."""
import bz2
import gzip
import lzma
import os
import random
import struct
import tarfile
import zipfile
import zlib
from pathlib import Path

import samples
import tapes
from harness import Case, snapshot
from tapes import MARK, hdr2, section, simh_frame

DATA = random.Random(1).randbytes(7000)
FILES = {"one": b"1", "two": DATA, "three": b"3"}
ITEMS = list(tapes.ultrix_tape(FILES.items()))


def framed(items, container="simh"):
    return list(tapes.FRAMERS[container](items))


def save(name, pieces):
    Path(name).write_bytes(b"".join(pieces))
    return name


class Compressed(Case):
    def setUp(self):
        super().setUp()
        tapes.write("t.tap", ITEMS)
        os.mkdir("temporary")
        self.env["TMPDIR"] = str(self.top / "temporary")

    def leftovers(self):
        return [
            name for top in ("temporary", "state") for _, _, names in os.walk(top) for name in names
        ]

    def test_each_compressor(self):
        for program in "gzip", "bzip2", "xz", "zstd", "compress":
            with self.subTest(program):
                self.need(program)
                self.sh(f"{program} -cf <t.tap >packed || test $? = 2")
                self.assertEqual(self.tree("packed", "rw"), FILES)
                self.assertIn("read-only", self.said)
                self.fsck("packed")
        self.assertEqual(self.leftovers(), [])

    def test_the_one_image_among_other_files(self):
        with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("README", "words\n" * 50)
            archive.write("t.tap", "in/side.bin")
        self.sh("echo words >README; tar czf a.tgz README t.tap")
        for source in "a.zip", "a.tgz":
            self.assertEqual(self.tree(source), FILES)

    def test_several_images_are_listed(self):
        tapes.write("other.aws", samples.TAPES["ibm"], "aws")
        with tarfile.open("a.tar", "w") as archive:
            archive.add("t.tap")
            archive.add("other.aws")
        self.assertRegex(self.mount("a.tar", "ro", status=1), "member=NAME: t.tap, other.aws")
        self.assertEqual(self.tree("a.tar", "ro,member=t.tap"), FILES)
        self.assertIn("no member 'x'", self.mount("a.tar", "ro,member=x", status=1))

    def test_damage_is_not_passed_on(self):
        packed = bytearray(gzip.compress(Path("t.tap").read_bytes(), 0))
        self.assertIn("cut short", self.mount(save("cut.gz", [packed[:-900]]), "ro", status=32))
        packed[packed.index(DATA[:20])] ^= 1
        self.assertIn("damaged", self.mount(save("bad.gz", [packed]), "ro", status=32))

    def test_the_limit(self):
        deflater = zlib.compressobj(9, wbits=31)
        megabyte = simh_frame(bytes(32760)) * 32
        start = deflater.compress(megabyte) + deflater.flush(zlib.Z_FULL_FLUSH)
        more = deflater.compress(megabyte) + deflater.flush(zlib.Z_FULL_FLUSH)
        save("bomb.gz", [start, more * (10**6 // len(more))])
        # The sanitizers reserve far more address space than any such limit.
        limit = "" if "ASAN_OPTIONS" in self.env else "ulimit -v 200000;"
        self.assertIn("expand_limit=", self.sh(f"{limit} ltffs list bomb.gz", status=1).stderr)
        self.assertEqual(self.leftovers(), [])
        self.sh("gzip -k t.tap")
        self.assertIn("expand_limit=", self.mount("t.tap.gz", "expand_limit=4K", status=32))
        self.assertEqual(self.tree("t.tap.gz", "ro,expand_limit=1M"), FILES)

    def test_pipes(self):
        for command in "list", "labels":
            self.assertEqual(
                self.sh(f"gzip <t.tap | ltffs {command} - | grep -ci three").stdout,
                self.sh(f"ltffs {command} t.tap | grep -ci three").stdout,
            )
        self.sh("cat t.tap | fsck.ltffs -; ltffs extract <(cat t.tap) out")
        self.assertEqual(snapshot("out"), FILES)
        self.sh("cat t.tap | ltffs copy -c aws - - | ltffs copy - back.tap; cmp t.tap back.tap")

    def test_a_cpio_file_stays_a_volume(self):
        self.assertEqual(sorted(self.tree(save("a.cpio", [samples.CPIO]))), ["A.TXT", "B", "EMPTY"])


class DamagedWrappings(Case):
    LARGE = {"first": b"1", "large": random.Random(2).randbytes(700000), "last": b"3"}
    IMAGE = b"".join(framed(ITEMS))

    def salvage(self, source, cause, options="salvage"):
        """The files that salvage gives, once every command has told of the damage."""
        self.sh("rm -rf out")
        self.assertRegex(self.fsck(source, status=8), f"{cause}.*-o salvage")
        self.assertRegex(self.fsck(source, "-o", options, status=4), f"(?s): damaged.*{cause}")
        said = self.call("ltffs", "extract", "-o", options, source, "out", status=1).stderr
        self.assertRegex(said, cause)
        return snapshot("out")

    def zip(self, members, method=zipfile.ZIP_STORED):
        with zipfile.ZipFile("a.zip", "w", method) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return Path("a.zip").read_bytes()

    def extract(self, source, *arguments, status=0):
        self.sh("rm -rf out")
        said = self.call("ltffs", "extract", *arguments, source, "out", status=status).stderr
        if not status:
            self.assertEqual(snapshot("out"), FILES)
        return said

    def test_a_cut_gives_the_start(self):
        self.need("bzip2", "xz", "zstd", "zip")
        tapes.write("t.tap", tapes.ultrix_tape(self.LARGE.items()))
        for command in (
            "gzip <t.tap",
            "bzip2 -1 <t.tap",
            "xz -0 <t.tap",
            "zstd <t.tap",
            "zip -q - t.tap | cat",
            "tar cf - t.tap",
            "tar czf - t.tap",
        ):
            with self.subTest(command):
                self.sh(f"{command} >packed; truncate -s 600000 packed")
                found = self.salvage("packed", "(data|t.tap) is (damaged or )?cut short")
                self.assertEqual(found["first"], b"1")
                self.assertGreater(len(found["large"]), 300000)
                self.assertTrue(self.LARGE["large"].startswith(found["large"]))

    def test_a_wrong_checksum_gives_everything(self):
        wrong = {**FILES, "two": b"?" + DATA[1:]}
        for packed in gzip.compress(self.IMAGE, 0), self.zip({"t.tap": self.IMAGE}):
            save("packed", [packed.replace(DATA[:20], b"?" + DATA[1:20])])
            self.assertEqual(self.salvage("packed", "is damaged"), wrong)
        self.assertEqual(self.tree("packed", "rw,salvage"), wrong)
        self.assertIn("any file may be wrong", self.said)

    def test_a_later_part_is_spoiled(self):
        frames, at = framed(ITEMS), ITEMS.index(DATA[2048:4096])
        for module in gzip, bz2:
            first, second, third = (
                module.compress(b"".join(part))
                for part in (frames[:at], frames[at : at + 1], frames[at + 1 :])
            )
            self.extract(save("packed", [first, second, third, bytes(99), b"\x1a\r\n"]))
            save("packed", [first, b"\0", second[1:], third])
            self.assertEqual(self.salvage("packed", "data is damaged"), FILES)
            for lost in bytes(len(second)), second[:-5] + b"wrong":
                save("packed", [first, lost, third])
                self.assertEqual(self.salvage("packed", "data is damaged")["three"], b"3")

    def test_nothing_is_left(self):
        for packed in bz2.compress(self.IMAGE), lzma.compress(self.IMAGE):
            said = self.extract(save("packed", [packed[:20]]), "-o", "salvage", status=1)
            self.assertRegex(said, "its (xz|bzip2) data is .*cut short, and none of it can be")

    def test_copying(self):
        save("packed", [gzip.compress(self.IMAGE)[:-3]])
        self.assertIn("--salvage", self.call("ltffs", "copy", "packed", "c.tap", status=1).stderr)
        self.assertFalse(Path("c.tap").exists())
        for target in "c.tap", "c.aws":
            result = self.call("ltffs", "copy", "--salvage", "--verify", "packed", target, status=1)
            self.assertIn("gzip data is cut short", result.stderr)
            self.assertIn("not a full copy", result.stdout)
        self.assertEqual(tapes.read_simh("c.tap"), [*ITEMS, tapes.Bad(b"")])

    def test_other_members_do_not_spoil_the_choice(self):
        others = {"zeros": bytes(512), "disk": bytes(3 << 20), "notes": b"some words\n" * 9}
        whole = self.zip({**others, "t.tap": self.IMAGE})
        self.assertEqual(self.extract("a.zip", "-o", "expand_limit=2M"), "")
        header = whole.index(b"notes") - 30
        self.assertIn(
            "member notes is damaged",
            self.extract(save("a.zip", [whole.replace(b"some", b"same", 1)])),
        )
        save("a.zip", [whole[:header], b"??", whole[header + 2 :]])
        for options in "ro", "member=t.tap":
            self.assertIn("zip archive is damaged", self.extract("a.zip", "-o", options))
        self.zip({"notes.gz": gzip.compress(others["notes"])[:-9], "t.tap": self.IMAGE})
        self.assertIn("member notes.gz: its gzip data is cut short", self.extract("a.zip"))

    def test_a_damaged_image_is_still_offered(self):
        whole = self.zip({"a.tap": self.IMAGE, "b.tap": self.IMAGE})
        save("a.zip", [whole.replace(DATA[:20], bytes(20), 1)])
        self.assertIn("member=NAME: a.tap (damaged), b.tap", self.extract("a.zip", status=1))
        self.extract("a.zip", "-o", "member=b.tap")

    def test_members_that_cannot_be_opened(self):
        self.need("zip")
        save("t.tap", [self.IMAGE])
        self.sh("zip -qP word locked.zip t.tap")
        self.assertIn("member t.tap is encrypted", self.extract("locked.zip", status=1))
        whole = bytearray(self.zip({"t.tap": self.IMAGE}))
        whole[8] = whole[whole.rindex(b"PK\1\2") + 10] = 6
        self.assertIn("a method that ltffs cannot", self.extract(save("a.zip", [whole]), status=1))

    def test_a_sparse_member(self):
        items = [b"a" * 99, bytes(60000), b"b" * 99, *[MARK] * 3000]
        tapes.write("t.tap", items)
        self.sh("cp --sparse=always t.tap holes; tar cSf a.tar holes; ltffs copy a.tar c.tap")
        self.assertEqual(tapes.read_simh("c.tap"), items)

    def test_names_in_any_locale(self):
        names = ["b\u00e4nd1.tap", "ba\u0308nd2.tap"]
        self.zip(dict.fromkeys(names, self.IMAGE))
        with tarfile.open("a.tar", "w", format=tarfile.PAX_FORMAT) as archive:
            for name in names:
                archive.add(save("t.tap", [self.IMAGE]), name)
        for self.env["LC_ALL"] in "C", "C.UTF-8":
            for source in "a.zip", "a.tar":
                self.assertRegex(self.extract(source, status=1), "NAME: b.+nd1.tap, b.+nd2.tap")
                for name in names:
                    self.extract(source, "-o", "member=" + name)


class Containers(Case):
    def test_each_is_recognized(self):
        for container in "bus-tech", "simh-be", "faketape", "tif":
            with self.subTest(container):
                self.assertEqual(self.tree(tapes.write("t.tap", ITEMS, container)), FILES)
                self.call("ltffs", "copy", "--force", "t.tap", "copy.tap")
                self.assertEqual(tapes.read_simh("copy.tap"), ITEMS)

    def test_seven_tracks(self):
        tree = self.tree(
            tapes.write("t.tap", [b"\x61\x62" * 40] * 3 + [MARK, b"\x01" * 30, MARK, MARK], "p7b"),
            "rw",
        )
        self.assertEqual(tree, {"file0001": b"ab" * 120, "file0002": b"\1" * 30})
        self.assertIn("read-only", self.said)

    def test_other_files_are_no_tapes(self):
        generator = random.Random(3)
        others = [
            b"\x89PNG\r\n\x1a\n" + generator.randbytes(9000),
            "\ufeffcaf\u00e9 au lait\n".encode() * 300,
            b"0123456789ABCDEF" * 500,
            b"\x80" + bytes(5000),
            "PLAIN TEXT ".encode("cp037") * 500,
            *(b"\x8f" + generator.randbytes(20000) for _ in range(20)),
        ]
        for other in others:
            self.assertIn(
                "not a tape image",
                self.call("ltffs", "list", save("other", [other]), status=1).stderr,
            )

    def test_an_unknown_aws_flag_is_damage(self):
        frames = framed(ITEMS, "aws")
        at = ITEMS.index(DATA[2048:4096])
        frames[at] = frames[at][:5] + b"\x04" + frames[at][6:]
        with self.mounted(save("t.aws", frames)):
            self.assertEqual(self.read_damaged("mnt/two"), DATA[:2048])
        self.assertIn("flag", self.fsck("t.aws", status=4))
        self.assertNotIn(
            "verified", self.call("ltffs", "copy", "--verify", "t.aws", "c.tap", status=1).stdout
        )

    def test_a_lost_or_added_byte_costs_one_block(self):
        at = ITEMS.index(DATA[2048:4096])
        for container in "aws", "het", "faketape":
            for middle in b"", b"??":
                frames = framed(ITEMS, container)
                frames[at] = frames[at][:99] + middle + frames[at][100:]
                self.call("ltffs", "copy", "--force", save("t", frames), "c.tap", status=1)
                found = tapes.read_simh("c.tap")
                self.assertIsInstance(found.pop(at), tapes.Bad)
                self.assertEqual(found, ITEMS[:at] + ITEMS[at + 1 :])

    def test_a_wrong_aws_length_gives_no_wrong_bytes(self):
        at = ITEMS.index(DATA[2048:4096])
        for length in 5, 2047, 2050, 3000:
            frames = framed(ITEMS, "aws")
            frames[at] = struct.pack("<H", length) + frames[at][2:]
            self.call("ltffs", "extract", "-f", save("t", frames), "out", status=1)
            self.assertEqual(snapshot("out"), {**FILES, "two": DATA[:2048]})

    def test_a_broken_first_frame(self):
        first, *rest = framed([DATA[:40], DATA[:40], MARK, DATA, MARK, MARK])
        for broken in b"\x08" + first[1:], first[:-4] + b"????", first[:9] + first[10:]:
            said = self.call("ltffs", "extract", "-f", save("t", [broken, *rest]), "out", status=1)
            self.assertIn("framing is broken", said.stderr)
            self.assertEqual(Path("out/file0002").read_bytes(), DATA)

    def test_simh_classes(self):
        def record(kind, data):
            word = struct.pack("<I", kind << 28 | len(data))
            return word + data + word

        frames = framed(ITEMS)
        frames.insert(
            ITEMS.index(DATA[2048:4096]), record(3, b"mine") + struct.pack("<I", 0x70000001)
        )
        save("t.tap", [record(0xE, b"a description."), *frames])
        self.assertEqual(self.tree(), FILES)
        self.assertIn("private", self.said)
        self.assertIn("verified", self.call("ltffs", "copy", "--verify", "t.tap", "c.tap").stdout)
        self.sh("cmp t.tap c.tap")
        self.call("ltffs", "copy", "t.tap", "c.aws", status=1)
        self.assertNotIn(
            "verified",
            self.call(
                "ltffs", "copy", "--verify", "--allow-unmarked", "t.tap", "c.aws", status=1
            ).stdout,
        )

    def test_nothing_is_read_past_the_end_of_the_medium(self):
        save("t.tap", [*framed([DATA, MARK]), b"\xff" * 4, *framed([b"stale" * 9, MARK, MARK])])
        self.assertEqual(self.tree(), {"file0001": DATA})


class Structure(Case):
    def check_named(self, items, cause):
        self.assertEqual(self.tree(tapes.write("t.tap", items), "rw"), FILES)
        self.assertRegex(self.said, f"(?s){cause}.*read-only")

    def test_noise_costs_no_name(self):
        for at in range(len(ITEMS) - 1):
            with self.subTest(at):
                self.check_named([*ITEMS[:at], b"\xff\x01\x02", *ITEMS[at:]], "noise")

    def test_no_volume_label(self):
        self.check_named(ITEMS[1:], "no volume label")

    def test_a_mark_first(self):
        self.check_named([MARK, *ITEMS], "mark comes before")

    def test_endings_that_are_no_damage(self):
        for container in "simh", "aws", "tpc":
            with self.subTest(container):
                self.assertEqual(
                    self.tree(tapes.write("t", [DATA, MARK, DATA, DATA], container)),
                    {"file0001": DATA, "file0002": DATA * 2},
                )
                self.assertIn("no tape mark", self.fsck("t"))
                self.assertEqual(
                    self.tree(save("t", [*framed(ITEMS, container), b"\x1a" * 77]), "rw"), FILES
                )
                self.fsck("t")

    def test_old_data_after_the_end_of_a_reel(self):
        form = hdr2("U", 100, 0)
        tapes.write(
            "1.tap",
            [
                tapes.vol1(),
                *section("A", [b"1" * 50], form, end="EOV"),
                *section("OLD", [b"x" * 50], form),
                MARK,
            ],
        )
        tapes.write("2.tap", [tapes.vol1("TWO"), *section("A", [b"2" * 50], form, part=2), MARK])
        self.assertEqual(self.tree("1.tap:2.tap"), {"a": b"1" * 50 + b"2" * 50})
        self.fsck("1.tap:2.tap")

    def test_whole_files_beyond_broken_framing(self):
        at = ITEMS.index(DATA[2048:4096])
        for container in "aws", "het", "tpc":
            with self.subTest(container):
                frames = framed(ITEMS, container)
                frames[at] = b"\x11\x27" + frames[at][2:]
                with self.mounted(save("t", frames)):
                    self.assertEqual(self.read_damaged("mnt/two"), DATA[:2048])
                    self.assertEqual(Path("mnt/three").read_bytes(), b"3")

    def test_a_sound_tpc_file_may_have_longer_blocks_than_hdr2_says(self):
        tapes.write("t.tpc", [tapes.vol1(), *section("A", [DATA], hdr2("U", 3, 0)), MARK], "tpc")
        self.assertEqual(self.tree("t.tpc"), {"a": DATA})

    def test_recfm_describes_files_with_no_hdr2(self):
        tapes.write("t.tap", [tapes.cards(["ONE", "", "THREE"]), MARK, MARK])
        self.assertEqual(
            self.tree(options="ro,recfm=FB,lrecl=80,codepage=037"), {"file0001": b"ONE\n\nTHREE\n"}
        )
        tapes.write(
            "t.tap",
            [
                tapes.vol1(),
                *section("BARE", [b"a   b   "]),
                *section("OWN", [b"a   b   "], hdr2("F", 8, 8)),
                MARK,
            ],
        )
        self.assertEqual(
            self.tree(options="ro,recfm=F,lrecl=4"), {"bare": b"a\nb\n", "own": b"a   b\n"}
        )

    def test_no_option_is_ignored_in_silence(self):
        tapes.write("t.tap", ITEMS)
        for option in (
            "recfm=F,lrecl=80",
            "codepage=500",
            "eject",
            "cache_size=1M",
            "blocksize=512",
            "member=x",
            "overwrite_tail",
        ):
            with self.subTest(option):
                self.assertEqual(self.tree(options="ro," + option), FILES)
                self.assertIn(option.split("=")[0], self.said)
        self.assertIn(
            "blocksize", self.call("ltffs", "list", "-o", "blocksize=512", "t.tap").stderr
        )
