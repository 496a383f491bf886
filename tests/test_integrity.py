"""Nothing is called clean that has changed, and nothing that is whole is erased."""
import errno
import os
import random
import re
import shutil
from pathlib import Path

import samples
import tapes
from harness import Case, snapshot
from tapes import MARK

SEED = int(os.environ.get("SEED", 1))
DIALECTS = "ultrix", "ultrix3", "ansi", "ansitape", "ibm"
DATA = random.Random(1).randbytes(10000)


def flipped(image, at, bit):
    return image[:at] + bytes([image[at] ^ 1 << bit]) + image[at + 1 :]


def framed(items, container="simh"):
    return b"".join(tapes.FRAMERS[container](items))


class Spoiling(Case):
    def own_tape(self, dialect):
        with self.mounted(self.mkfs("t.tap", "--force", "--dialect", dialect), "blocksize=80"):
            self.put({"pay1": b"a line\n" * 25, "d/Two words": DATA[:200], "last": b""})
            self.sh("ln mnt/pay1 mnt/twin; ln -s pay1 mnt/link; chmod 700 mnt/d")
        return tapes.read_simh("t.tap")

    def verdicts(self, images):
        os.makedirs("spoiled", exist_ok=True)
        for number, image in enumerate(images):
            Path(f"spoiled/{number}").write_bytes(image)
        return self.call(
            "spoil-check", *map(str, range(len(images))), cwd="spoiled"
        ).stdout.splitlines()

    def assert_noticed(self, original, spoiled):
        """`spoiled` maps a description to an image."""
        clean, *verdicts = self.verdicts([original, *spoiled.values()])
        self.assertRegex(clean, "^clean")
        self.assertEqual(
            [
                what
                for what, verdict in zip(spoiled, verdicts)
                if verdict.startswith("clean") and verdict != clean
            ],
            [],
        )
        self.assertGreater(sum(verdict != clean for verdict in verdicts), len(verdicts) / 2)


class QuietChanges(Spoiling):
    def test_a_bit_in_every_byte(self):
        for dialect in DIALECTS:
            with self.subTest(dialect):
                rng, image = random.Random(f"{SEED} {dialect}"), framed(self.own_tape(dialect))
                bits = [(at, rng.randrange(8)) for at in range(len(image))]
                self.assert_noticed(image, {where: flipped(image, *where) for where in bits})

    def test_each_block_dropped_doubled_and_swapped(self):
        for dialect in DIALECTS:
            with self.subTest(dialect):
                items, spoiled = self.own_tape(dialect), {}
                for at in range(len(items)):
                    spoiled[f"drop {at}"] = framed(items[:at] + items[at + 1 :])
                    spoiled[f"double {at}"] = framed(items[: at + 1] + items[at:])
                    spoiled[f"swap {at}"] = framed(
                        items[:at] + items[at : at + 2][::-1] + items[at + 2 :]
                    )
                self.assert_noticed(framed(items), spoiled)

    def test_each_file_dropped_doubled_and_swapped(self):
        ltf = list(tapes.ultrix_tape((name, b"1") for name in "abcd"))
        for dialect in (*DIALECTS, "ltf"):
            with self.subTest(dialect):
                items = ltf if dialect == "ltf" else self.own_tape(dialect)
                ends = [at + 1 for at, item in enumerate(items) if item is MARK][2::3]
                files = [items[start:end] for start, end in zip([1, *ends], ends)]
                orders = {}
                for at in range(len(files)):
                    orders[f"double {at}"] = files[: at + 1] + files[at:]
                    if at + 1 < len(
                        files
                    ):  # without its last file, a volume is just what it once was
                        orders[f"drop {at}"] = files[:at] + files[at + 1 :]
                        orders[f"swap {at}"] = (
                            files[:at] + files[at : at + 2][::-1] + files[at + 2 :]
                        )
                verdicts = self.verdicts(
                    [framed([items[0], *sum(order, []), MARK]) for order in orders.values()]
                )
                self.assertEqual(dict(zip(orders, verdicts)), dict.fromkeys(orders, "damaged -"))

    def test_file_with_labels_in_doubt_stays_readable(self):
        image = framed(self.own_tape("ultrix"))
        for old, new, name in (
            (b" pay1", b" pay0", "pay0"),
            (b"HDR1PAY1", b"HDS1PAY1", "pay1"),
            (b"VOL1", b"VOM1", "pay1"),
            (b"UHL1LTFFS1", b"UHL1LTFFS0", "pay1"),
            (b";H=", b";I=", "pay1"),
            (b"EOF1", b"EOG1", "pay1"),
        ):
            with self.subTest(new):
                Path("t.tap").write_bytes(image.replace(old, new, 1))
                self.assertEqual(self.tree()[name], b"a line\n" * 25)
                self.assertRegex(self.said, "in doubt|volume label is damaged")
                self.fsck(status=4)

    def test_labels_with_no_sum_are_compared_with_each_other(self):
        own, ltf, ibm = (framed(samples.TAPES[name]) for name in ("own", "ultrix", "ibm"))
        for image, old, new in (
            (own, b" abc", b" abb"),
            (own, b"M=100640", b"M=100660"),
            (own, b"P=d/a%20b", b"P=d/a%20c"),
            (own, b"T=1000000000", b"T=1000000001"),
            (own, b"UHL1LTFFS1C", b"UHL1LTFFS1B"),
            (ltf, b"d/text ", b"d/tezt "),
            (ltf, b"100644", b"100664"),
            (ibm, "CARDS".encode("cp037"), "CARTS".encode("cp037")),
        ):
            with self.subTest(new):
                Path("t.tap").write_bytes(image.replace(old, new, 1))
                self.assertIn("in doubt", self.fsck(status=4))

    def test_what_the_second_release_wrote(self):
        self.assertEqual(
            self.tree(tapes.write("t.tap", samples.OWN_WITH_LABEL_SUM)), {"abc": b"abc"}
        )
        self.assertIn("1 with checksums: clean", self.fsck())
        Path("t.tap").write_bytes(Path("t.tap").read_bytes().replace(b"somewhere", b"elsewhere"))
        self.assertIn("checksum of its labels", self.fsck(status=4))


class Repair(Spoiling):
    def test_no_length_flip_lets_it_erase_a_whole_file(self):
        cug = [*tapes.f_blocks(samples.CPIO, 128, b"\0"), MARK, MARK]
        for name, items, files in (
            ("own", self.own_tape("ultrix"), 6),
            ("ltf", list(tapes.ultrix_tape((n, DATA[:3000]) for n in "abcd")), 4),
            ("ibm", samples.TAPES["ibm"], 2),
            ("cug", cug, 3),
        ):
            for container, width in ("simh", 4), ("e11", 4), ("tpc", 2), ("aws", 4), ("het", 4):
                with self.subTest(f"{name} {container}"):
                    frames = list(tapes.FRAMERS[container](items))
                    image, places, start = b"".join(frames), [], 0
                    for frame in frames:
                        places += range(start, start + width)
                        start += len(frame)
                        places += (
                            range(start - 4, start)
                            if container in ("simh", "e11") and len(frame) > 4
                            else []
                        )
                    bits = [(at, bit) for at in places for bit in range(8)]
                    if not os.environ.get("THOROUGH"):
                        bits = random.Random(SEED).sample(bits, min(len(bits), 400))
                    verdicts = self.verdicts([flipped(image, *where) for where in bits])
                    self.assertEqual(
                        [
                            (where, verdict)
                            for where, verdict in zip(bits, verdicts)
                            if re.fullmatch(r"damaged \d+", verdict)
                            and int(verdict.split()[1]) < files
                        ],
                        [],
                    )

    def test_refuses_and_does_not_advise(self):
        image = framed(
            tapes.ultrix_tape((name, DATA[n : n + 3000]) for n, name in enumerate("abcd")), "tpc"
        )
        image = flipped(image, image.rindex(DATA[3:40]) - 1, 6)
        Path("t.tpc").write_bytes(image)
        self.mount("t.tpc")
        self.assertNotIn("--repair", self.call("ltffs", "status", "mnt").stdout)
        self.umount()
        self.fsck("t.tpc", "--repair", "--yes", status=4)
        self.assertEqual(Path("t.tpc").read_bytes(), image)

    def test_every_true_cut_can_be_repaired(self):
        for container in "simh", "tpc", "aws":
            image = framed(samples.OWN, container)
            start = image.index(b"HDR1ABC")
            verdicts = self.verdicts(
                [image[:length] for length in range(start, image.rindex(b"UTL1") + 80)]
            )
            self.assertEqual(set(verdicts), {"damaged 1"})

    def test_saves_what_it_removes(self):
        image = framed(tapes.ultrix_tape([("keep", b"1"), ("torn", DATA)]))[:-5000]
        Path("t.tap").write_bytes(image)
        Path("t.tap.removed").write_bytes(b"from before")
        self.assertIn("saved in t.tap.removed.2", self.fsck("t.tap", "--repair", "--yes", status=1))
        self.assertEqual(
            Path("t.tap").read_bytes()[:-4] + Path("t.tap.removed.2").read_bytes(), image
        )
        self.assertEqual(Path("t.tap.removed").read_bytes(), b"from before")


class OwnSource(Case):
    def test_no_output_is_the_source(self):
        image = Path(
            tapes.write(
                "t.tap",
                tapes.ultrix_tape([("t.tap", b"1"), ("alias.tap/x", b"2"), ("other", b"3")]),
            )
        ).read_bytes()
        os.symlink("t.tap", "alias.tap")
        for command in (
            "ltffs extract -f alias.tap .",
            "mount.ltffs t.tap mnt -o ro,log=alias.tap",
            "ltffs list t.tap >>t.tap",
            "ltffs extract -O t.tap >>t.tap",
            "ltffs labels t.tap >>t.tap",
            "fsck.ltffs t.tap >>t.tap",
            "ltffs copy t.tap u.tap >>t.tap",
            "ltffs extract -v t.tap out 2>>t.tap",
        ):
            with self.subTest(command):
                self.assertNotEqual(self.sh(command, status=None).returncode, 0)
                self.assertEqual(Path("alias.tap").read_bytes(), image)
        self.assertEqual(Path("other").read_bytes(), b"3")


class ChangedImage(Case):
    def patch(self, old):
        with open("t.tap", "r+b") as image:
            image.seek(image.read().index(old))
            image.write(b"?")

    def test_changed_file_gives_eio_and_the_others_are_read(self):
        self.add({"changed": DATA, "same": DATA[::-1]}, self.mkfs())
        shutil.copy("t.tap", "own.tap")
        tapes.write("ltf.tap", tapes.ultrix_tape([("changed", DATA), ("same", DATA[::-1])]))
        for original, options in (
            ("own.tap", "ro"),
            ("own.tap", "rw"),
            ("own.tap", "ro,view=raw"),
            ("ltf.tap", "ro"),
        ):
            with self.subTest(f"{original} {options}"), self.mounted(
                shutil.copy(original, "t.tap"), options
            ):
                self.patch(DATA[5000:5020])
                with self.fails_with(errno.EIO), open("mnt/changed", "rb") as file:
                    file.read(1)
                self.assertEqual(Path("mnt/same").read_bytes()[:10000], DATA[::-1])

    def test_reader_outlasts_an_append(self):
        files = {"small": DATA, "large": DATA * 4000}
        os.mkdir("reader")
        self.call(
            "mount.ltffs",
            tapes.write("t.tap", tapes.ultrix_tape(files.items())),
            "reader",
            "-o",
            "ro",
        )
        self.add({"new": b"1"})
        self.assertTrue(snapshot("reader") == files)

    def test_large_file_with_no_checksum(self):
        with self.mounted(
            tapes.write("t.tap", tapes.ultrix_tape([("large", DATA * 4000 + b"the end")])), "ro"
        ):
            self.patch(b"the end")
            with self.fails_with(errno.EIO):
                Path("mnt/large").read_bytes()
