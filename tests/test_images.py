"""Images as people get them: compressed, in other containers, with noise, and with untidy ends."""
import gzip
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
        return [name for top in ("temporary", "state") for _, _, names in os.walk(top) for name in names]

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
            self.assertEqual(self.sh(f"gzip <t.tap | ltffs {command} - | grep -ci three").stdout,
                             self.sh(f"ltffs {command} t.tap | grep -ci three").stdout)
        self.sh("cat t.tap | fsck.ltffs -; ltffs extract <(cat t.tap) out")
        self.assertEqual(snapshot("out"), FILES)
        self.sh("cat t.tap | ltffs copy -c aws - - | ltffs copy - back.tap; cmp t.tap back.tap")

    def test_a_cpio_file_stays_a_volume(self):
        self.assertEqual(sorted(self.tree(save("a.cpio", [samples.CPIO]))), ["A.TXT", "B", "EMPTY"])


class Containers(Case):
    def test_each_is_recognized(self):
        for container in "bus-tech", "simh-be", "faketape", "tif":
            with self.subTest(container):
                self.assertEqual(self.tree(tapes.write("t.tap", ITEMS, container)), FILES)
                self.call("ltffs", "copy", "--force", "t.tap", "copy.tap")
                self.assertEqual(tapes.read_simh("copy.tap"), ITEMS)

    def test_seven_tracks(self):
        tree = self.tree(tapes.write("t.tap", [b"\x61\x62" * 40] * 3 + [MARK, b"\x01" * 30, MARK, MARK], "p7b"), "rw")
        self.assertEqual(tree, {"file0001": b"ab" * 120, "file0002": b"\1" * 30})
        self.assertIn("read-only", self.said)

    def test_other_files_are_no_tapes(self):
        generator = random.Random(3)
        others = [b"\x89PNG\r\n\x1a\n" + generator.randbytes(9000), "\ufeffcaf\u00e9 au lait\n".encode() * 300,
                  b"0123456789ABCDEF" * 500, b"\x80" + bytes(5000), "PLAIN TEXT ".encode("cp037") * 500,
                  *(b"\x8f" + generator.randbytes(20000) for _ in range(20))]
        for other in others:
            self.assertIn("not a tape image", self.call("ltffs", "list", save("other", [other]), status=1).stderr)

    def test_an_unknown_aws_flag_is_damage(self):
        frames = framed(ITEMS, "aws")
        at = ITEMS.index(DATA[2048:4096])
        frames[at] = frames[at][:5] + b"\x04" + frames[at][6:]
        with self.mounted(save("t.aws", frames)):
            self.assertEqual(self.read_damaged("mnt/two"), DATA[:2048])
        self.assertIn("flag", self.fsck("t.aws", status=4))
        self.assertNotIn("verified", self.call("ltffs", "copy", "--verify", "t.aws", "c.tap", status=1).stdout)

    def test_simh_classes(self):
        def record(kind, data):
            word = struct.pack("<I", kind << 28 | len(data))
            return word + data + word
        frames = framed(ITEMS)
        frames.insert(ITEMS.index(DATA[2048:4096]), record(3, b"mine") + struct.pack("<I", 0x70000001))
        save("t.tap", [record(0xE, b"a description."), *frames])
        self.assertEqual(self.tree(), FILES)
        self.assertIn("private", self.said)
        self.assertIn("verified", self.call("ltffs", "copy", "--verify", "t.tap", "c.tap").stdout)
        self.sh("cmp t.tap c.tap")
        self.call("ltffs", "copy", "t.tap", "c.aws", status=1)
        self.assertNotIn("verified", self.call("ltffs", "copy", "--verify", "--allow-unmarked", "t.tap", "c.aws", status=1).stdout)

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
                self.assertEqual(self.tree(tapes.write("t", [DATA, MARK, DATA, DATA], container)),
                                 {"file0001": DATA, "file0002": DATA * 2})
                self.assertIn("no tape mark", self.fsck("t"))
                self.assertEqual(self.tree(save("t", [*framed(ITEMS, container), b"\x1a" * 77]), "rw"), FILES)
                self.fsck("t")

    def test_old_data_after_the_end_of_a_reel(self):
        form = hdr2("U", 100, 0)
        tapes.write("1.tap", [tapes.vol1(), *section("A", [b"1" * 50], form, end="EOV"), *section("OLD", [b"x" * 50], form), MARK])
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
        self.assertEqual(self.tree(options="ro,recfm=FB,lrecl=80,codepage=037"), {"file0001": b"ONE\n\nTHREE\n"})
        tapes.write("t.tap", [tapes.vol1(), *section("BARE", [b"a   b   "]), *section("OWN", [b"a   b   "], hdr2("F", 8, 8)), MARK])
        self.assertEqual(self.tree(options="ro,recfm=F,lrecl=4"), {"bare": b"a\nb\n", "own": b"a   b\n"})

    def test_no_option_is_ignored_in_silence(self):
        tapes.write("t.tap", ITEMS)
        for option in "recfm=F,lrecl=80", "codepage=500", "eject", "cache_size=1M", "blocksize=512", "member=x", "overwrite_tail":
            with self.subTest(option):
                self.assertEqual(self.tree(options="ro," + option), FILES)
                self.assertIn(option.split("=")[0], self.said)
        self.assertIn("blocksize", self.call("ltffs", "list", "-o", "blocksize=512", "t.tap").stderr)
