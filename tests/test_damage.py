"""Damaged tapes give all that is intact, and never wrong bytes."""
import errno
import mmap
import os
import random
import subprocess
import sys
from pathlib import Path

import samples
import tapes
from harness import Case
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(10000)


def three_files(**middle):
    return list(tapes.ultrix_tape([("before", b"1"), ("hurt", DATA, middle), ("after", b"3")]))


def patch(path, at, data):
    with open(path, "r+b") as file:
        file.seek(at)
        file.write(data)


class Damage(Case):
    def check(self, good, cause, source="t.tap"):
        image = Path(source).read_bytes()
        with self.mounted(source):
            self.assertEqual(self.read_damaged("mnt/hurt"), good)
            self.assertEqual(
                (Path("mnt/before").read_bytes(), Path("mnt/after").read_bytes()), (b"1", b"3")
            )
            self.assertNotEqual(
                self.sh("tar cf - -C mnt hurt | cat >/dev/null", status=None).returncode, 0
            )
        self.assertRegex(self.said, rf"volume ULTRIX, file 2 \(hurt\): .*{cause}")
        self.assertIn("read-only: the volume is damaged", self.said)
        self.assertRegex(self.fsck(source, "--repair", "--yes", status=4), cause)
        self.assertEqual(Path(source).read_bytes(), image)

    def test_flagged_block(self):
        blocks = tapes.f_blocks(DATA)
        blocks[3] = Bad(blocks[3])
        tapes.write("t.tap", three_files(blocks=blocks))
        self.check(DATA[:6144], "block 4: .*bad")
        self.assertEqual(self.tree(options="ro,salvage")["hurt"], DATA)

    def test_mapping_shows_no_zeros(self):
        blocks = tapes.f_blocks(DATA)
        with self.mounted(
            tapes.write("t.tap", three_files(blocks=[*blocks[:3], Bad(blocks[3]), blocks[4]]))
        ):
            code = (
                "import mmap; f = open('mnt/hurt'); print(mmap.mmap(f.fileno(), 0,"
                f" {mmap.MAP_PRIVATE}, 1)[7000])"
            )
            self.assertNotEqual(
                subprocess.run([sys.executable, "-c", code], capture_output=True).returncode, 0
            )

    def test_wrong_block_count(self):
        tapes.write("t.tap", three_files(count=6))
        self.check(b"", "block 5 .* counts 6")

    def test_less_and_more_data_than_the_size(self):
        tapes.write("t.tap", three_files(blocks=tapes.f_blocks(DATA)[:2]))
        self.check(b"", "4096 bytes, but the labels give 10000")
        tapes.write("t.tap", three_files(size=100))
        self.check(DATA[:100], "but the labels give 100")

    def test_bad_record_count(self):
        tapes.write("t.tap", three_files(kind="asc", blocks=[b"0005a00x5b^^", b"0005c^^"]))
        self.check(b"a\n", "block 1: .*count")
        self.assertEqual(self.tree(options="ro,salvage")["hurt"], b"a\nc\n")

    def test_unfinished_record(self):
        tapes.write("t.tap", three_files(kind="asc", layout="S", blocks=[b"00006a10006b"]))
        self.check(b"a\nb", "unfinished")

    def test_broken_framing(self):
        for container, offset in ("simh", -4), ("aws", -2):
            with self.subTest(container):
                tapes.write("t", three_files(), container)
                patch("t", Path("t").read_bytes().index(DATA[2048:2100]) + offset, b"\x77")
                self.check(DATA[:2048], "block 2: .*framing", "t")

    def test_whole_files_beyond_a_broken_chain(self):
        image = b"".join(tapes.aws_frames(three_files()))
        at = image.index(DATA[2048:2100])
        Path("t").write_bytes(image[:at] + b"extra" + image[at:])
        with self.mounted("t"):
            self.assertEqual(os.listdir("mnt"), ["before", "hurt", "after"])
            self.assertEqual(self.read_damaged("mnt/hurt")[:2048], DATA[:2048])
            self.assertEqual(Path("mnt/after").read_bytes(), b"3")
        self.assertEqual(self.tree("t", "ro,salvage")["after"], b"3")

    def test_block_that_does_not_decompress(self):
        tapes.write("t", three_files(), "het")
        patch("t", Path("t").read_bytes().index(DATA[2048:2100]), b"oops")
        self.check(DATA[:2048], "block 2: .*decompress", "t")

    def test_checksum(self):
        self.add({"before": b"1", "hurt": DATA, "after": b"3"}, self.mkfs())
        patch("t.tap", Path("t.tap").read_bytes().index(DATA[5000:5020]), b"oops")
        self.check(b"", "checksum")
        with self.mounted(options="ro,view=raw"):
            self.assertEqual(self.read_damaged("mnt/hurt"), b"")
        self.assertEqual(
            self.tree(options="ro,salvage")["hurt"], DATA[:5000] + b"oops" + DATA[5004:]
        )

    def test_large_file_is_checked_as_it_is_read(self):
        data = random.Random(2).randbytes(1 << 20) * 70
        self.add({"big": data, "after": b"3"}, self.mkfs())
        self.assertEqual(self.tree(), {"big": data, "after": b"3"})
        patch("t.tap", 2056 * 500 + 1500, b"oops")
        with self.mounted(options="ro"):
            self.read_damaged("mnt/big")
        with self.mounted(options="ro"), open("mnt/big", "rb") as file, self.fails_with(errno.EIO):
            os.pread(file.fileno(), 10, 60 << 20)
        self.assertIn("checksum", self.fsck(status=4))

    def test_large_file_with_a_block_missing(self):
        tapes.write(
            "t.tap", three_files(blocks=[DATA[:2048]] * 32999, size=33000 * 2048, count=33000)
        )
        with self.mounted():
            self.assertIn(b"counts 33000", os.getxattr("mnt/hurt", "user.ltffs.damage"))

    def test_unreadable_labels(self):
        items = three_files()
        items[0] = Bad(b"")
        items[-5] = Bad(b"")
        with self.mounted(tapes.write("t.tap", items)):
            self.assertEqual(Path("mnt/hurt").read_bytes(), DATA)
            self.assertEqual(os.listdir("mnt"), ["before", "hurt", "after"])
            self.assertEqual(self.read_damaged("mnt/after"), b"3")
        self.assertIn("volume label is damaged", self.said)

    def test_spoiled_first_header_loses_only_its_own_name(self):
        items = three_files()
        items[1] = b"XYZ" + items[1][3:]
        tree = self.tree(tapes.write("t.tap", items))
        self.assertEqual((tree["hurt"], tree["after"], tree["file0002"][:1]), (DATA, b"3", b"1"))
        self.assertIn("no label describes", self.said)

    def test_image_that_shrinks(self):
        with self.mounted(tapes.write("t.tap", three_files()), "ro"):
            os.truncate("t.tap", 5000)
            with self.fails_with(errno.EIO):
                Path("mnt/hurt").read_bytes()

    def test_limits(self):
        tapes.write("t.tap", [tapes.vol1(), *tapes.section("A", [], more=["UHL1"] * 300), MARK])
        self.assertIn("limit of 256 labels", self.mount(status=32))
        Path("t.cpio").write_bytes(tapes.cpio([(b"a/" * 600 + b"b", b"")]))
        self.assertIn("512 levels", self.mount("t.cpio", "ro", status=32))

    def test_cut_at_every_byte(self):
        Path("cpio").write_bytes(samples.CPIO)
        sources = ["cpio"] + [
            tapes.write(f"{name}.{container}", items, container)
            for name, items in samples.TAPES.items()
            for container in samples.containers_for(items)
            if container != "het-bzip2" or name == "ibm"
        ]
        for source in sources:
            with self.subTest(source):
                self.assertRegex(
                    self.call("cut-check", source).stdout, r"[1-9]\d* intact, [1-9]\d* damaged"
                )


class Repair(Case):
    def setUp(self):
        super().setUp()
        self.whole = b"".join(
            map(tapes.simh_frame, tapes.ultrix_tape([("keep", b"1"), ("torn", DATA)]))
        )

    def test_asks_and_says_what_it_would_erase(self):
        Path("t.tap").write_bytes(self.whole[:-5000])
        self.assertIn("--repair", self.fsck(status=4))
        self.assertRegex(
            self.fsck("t.tap", "--repair", status=4, input="n\n"), r"(?s)erase.*file 2 \(torn\)"
        )
        self.fsck("t.tap", "--repair", status=4)
        self.assertEqual(Path("t.tap").read_bytes(), self.whole[:-5000])
        self.fsck("t.tap", "--repair", status=1, input="y\n")
        self.assertEqual(tapes.read_simh("t.tap"), list(tapes.ultrix_tape([("keep", b"1")])))

    def test_missing_marks_erase_nothing(self):
        Path("t.tap").write_bytes(self.whole[:-8])
        self.assertIn("erase no data", self.fsck("t.tap", "--repair", "--yes", status=1))
        self.assertEqual(Path("t.tap").read_bytes(), self.whole)

    def test_exit_codes(self):
        Path("t.tap").write_bytes(self.whole)
        self.fsck("t.tap", "--repair")
        self.fsck("missing", status=8)
        self.fsck("t.tap", "--nonsense", status=16)


class Counts(Case):
    BLOCKS = [bytes([number]) * 512 for number in range(6)]

    def test_a_block_that_is_missing_somewhere_condemns_the_file(self):
        for blocks in self.BLOCKS[:2] + self.BLOCKS[3:], self.BLOCKS[:3] + self.BLOCKS[2:]:
            tapes.write("t.tap", [tapes.vol1(), *tapes.section("A", blocks, count=6), MARK])
            with self.mounted(options="ro"):
                self.assertEqual(self.read_damaged("mnt/a"), b"")
            self.assertRegex(self.said, "counts 6.*salvage")
            self.assertEqual(self.tree(options="ro,salvage"), {"a": b"".join(blocks)})

    def test_sections_may_be_counted_singly_or_added_up(self):
        for counts in (2, 3, 1), (2, 5, 6):
            parts = self.BLOCKS[:2], self.BLOCKS[2:5], self.BLOCKS[5:]
            for part, (blocks, count) in enumerate(zip(parts, counts), 1):
                section = tapes.section(
                    "A", blocks, part=part, count=count, end="EOV" if part < 3 else "EOF"
                )
                tapes.write(f"{part}.tap", [tapes.vol1(f"V{part}"), *section, MARK])
            self.assertEqual(self.tree("1.tap:2.tap:3.tap"), {"a": b"".join(self.BLOCKS)})
            self.assertEqual("earlier volumes too" in self.said, counts[2] == 6)
            self.assertIn("clean", self.fsck("1.tap:2.tap:3.tap"))
