"""ltffs copy --mend takes a block from a second read only where it is sure of its place."""
import json
import os
import random
import signal
import struct
import subprocess
from pathlib import Path

import tapes
from harness import Case, wait_until
from tapes import MARK, Bad

SEED = int(os.environ.get("SEED", 1))
BLOCKS = [random.Random(number).randbytes(500) for number in range(60)]
LABELED = [tapes.vol1(), *tapes.section("DATA", BLOCKS, tapes.hdr2("F", 500, 500, "M")), MARK]
FIRST = LABELED.index(BLOCKS[0])


def with_bad(items, *places):
    return [Bad(b"") if at in places else item for at, item in enumerate(items)]


def framed(items):
    return b"".join(map(tapes.simh_frame, items))


def items_of(path):
    """As read_simh(), but a bad block is a Bad."""
    image, items, at = Path(path).read_bytes(), [], 0
    while at < len(image):
        (word,) = struct.unpack_from("<I", image, at)
        length = word & 0xFFFFFF
        data = image[at + 4 : at + 4 + length]
        items.append(Bad(data) if word >> 31 else data if word else MARK)
        at += 8 + length + length % 2 if word else 4
    return items


class Mending(Case):
    fake = True

    def mend(self, image, source, status=0, name="second.tap", *flags):
        tapes.write("t.tap", image)
        result = self.call(
            "ltffs", "copy", "--mend", *flags, tapes.write(name, source), "t.tap", status=status
        )
        self.assertEqual(list(Path().glob("*.mending*")), [])
        self.status = result.returncode
        return result.stdout + result.stderr

    def assert_mended(self, image, source, tape=LABELED):
        for name in "second.tap", "second.drive":
            said = self.mend(image, source, 0, name)
            self.assertEqual(Path("t.tap").read_bytes(), framed(tape))
        return said

    def assert_unchanged(self, image, source):
        said = self.mend(image, source, 1)
        self.assertEqual(Path("t.tap").read_bytes(), framed(image))
        return said


class Taken(Mending):
    def test_any_item_can_be_mended(self):
        short = [LABELED[0], *tapes.section("A", BLOCKS[:3], tapes.hdr2("U", 500, 0)), MARK]
        for at in range(len(short)):
            with self.subTest(at):
                self.assert_mended(with_bad(short, at), short, short)

    def test_bad_blocks_side_by_side(self):
        self.assert_mended(with_bad(LABELED, 10, 12, 20, 21), with_bad(LABELED, 9, 11, 13, 22))

    def test_what_is_bad_in_both_stays(self):
        said = self.mend(with_bad(LABELED, 10, 11, 30), with_bad(LABELED, 11), 1)
        self.assertEqual(Path("t.tap").read_bytes(), framed(with_bad(LABELED, 11)))
        self.assertRegex(
            said,
            r"(?s)mended: 2 bad.*1 bad block remains.*replaced: file 1 \(data\), block 7\n.*bad: file 1 \(data\), block 8:",
        )

    def test_split_and_joined_blocks_and_marks(self):
        def replaced(at, count, *by):
            return [*LABELED[:at], *by, *LABELED[at + count :]]

        for image in [
            replaced(10, 1, Bad(LABELED[10][:200]), Bad(LABELED[10][200:])),
            replaced(10, 3, Bad(b"".join(LABELED[10:13]))),
            replaced(FIRST - 2, 3, Bad(b"")),
        ]:
            self.assert_mended(image, LABELED)
            self.assertIn(
                "not in the source", self.assert_mended(with_bad(LABELED, 40), replaced(20, 2))
            )
            self.assert_mended(with_bad(LABELED, 40), image)
        self.assert_mended(
            with_bad(LABELED, 40), replaced(10, 1, LABELED[10][:200], LABELED[10][200:])
        )

    def test_splits_and_joins_on_both_sides_of_a_mark(self):
        end = FIRST + len(BLOCKS)
        flawed = misread(LABELED, {end - 1: "split", end + 1: "joined"})
        self.assert_mended(flawed, LABELED)
        self.assert_mended(with_bad(LABELED, end - 9), flawed)

    def test_a_long_run_of_bad_blocks(self):
        tape = [*(b"block %20d" % number for number in range(6000)), MARK]
        self.mend(with_bad(tape, *range(9, 5000), 5500), tape)
        self.assertEqual(Path("t.tap").read_bytes(), framed(tape))

    def test_blocks_that_are_all_alike(self):
        tape = [BLOCKS[0], *[bytes(500)] * 30, BLOCKS[1], MARK, BLOCKS[1], BLOCKS[2], MARK]
        self.assert_mended(with_bad(tape, 5, 31), with_bad(tape, 6, 20), tape)
        self.assert_mended([*tape[:5], Bad(b""), Bad(b""), *tape[6:]], tape, tape)

    def test_one_forward_pass_that_stops_early(self):
        self.env["FAKE_DRIVE"] = "bad-once=20"
        self.mend(with_bad(LABELED, 10), LABELED, 0, "t.drive")
        self.assertEqual((self.motion().reversals, self.motion().moved < 17 * 508), (0, True))
        self.mend(with_bad(LABELED, 20), LABELED, 0, "t.drive")
        self.mend(LABELED, LABELED, 0, "t.drive")
        self.assertEqual(self.motion().moved, 0)

    def test_all_else_stays_as_it_was(self):
        note = struct.pack("<I", 0xE0000004)
        parts = [
            note + b"mine" + note,
            framed(LABELED[:9]),
            b"\xfe\xff\xff\xff",
            framed(LABELED[9:11]),
        ]
        Path("real.tap").write_bytes(b"".join([*parts, framed([Bad(b"odd"), *LABELED[12:]])]))
        self.sh("chmod 640 real.tap; ln -s real.tap link.tap")
        self.call("ltffs", "copy", "--mend", tapes.write("second.tap", LABELED), "link.tap")
        self.assertEqual(Path("real.tap").read_bytes(), b"".join([*parts, framed(LABELED[11:])]))
        self.assertEqual(
            (os.path.islink("link.tap"), os.stat("real.tap").st_mode), (True, 0o100640)
        )

    def test_as_json(self):
        report = json.loads(
            self.mend(with_bad(LABELED, 10, 11), with_bad(LABELED, 11), 1, "t.drive", "--json")
        )
        self.assertEqual(
            [
                (place["path"], place["block"])
                for place in report["replaced"] + report["bad_blocks"]
            ],
            [("data", 7), ("data", 8)],
        )


class Refused(Mending):
    def test_another_tape(self):
        other_data = [item[::-1] if item in BLOCKS else item for item in LABELED]
        for other in [tapes.vol1("OTHER"), *LABELED[1:]], other_data, [b"x" * 99, MARK]:
            self.assertIn(
                "another tape", self.assert_unchanged(with_bad(LABELED, FIRST, 40), other)
            )

    def test_good_reads_that_differ(self):
        source = [*LABELED[:20], BLOCKS[0][::-1], *LABELED[21:]]
        self.assertIn(
            "differs: file 1 (data), block 17", self.mend(with_bad(LABELED, 40), source, 1)
        )
        self.assertEqual(Path("t.tap").read_bytes(), framed(LABELED))
        for neighbour in 19, 21:
            self.assert_unchanged(with_bad(LABELED, neighbour), source)

    def test_a_block_that_only_the_source_has(self):
        image = LABELED[:20] + LABELED[21:]
        self.assertIn("differs", self.mend(with_bad(image, 40), LABELED, 1))
        self.assertEqual(Path("t.tap").read_bytes(), framed(image))

    def test_a_source_that_has_lost_the_very_block(self):
        without = LABELED[:20] + LABELED[21:]
        self.assert_unchanged(with_bad(LABELED, 20), without)
        self.assert_unchanged(with_bad(LABELED, 20, 21), without)  # the trailer's count tells
        self.assert_unchanged(
            [*BLOCKS[:9], *map(Bad, BLOCKS[9:11]), *BLOCKS[11:]], BLOCKS[:9] + BLOCKS[10:]
        )

    def test_a_source_that_has_read_a_block_twice(self):
        self.assert_unchanged(with_bad(BLOCKS, 20), [*BLOCKS[:21], *BLOCKS[20:]])

    def test_a_source_that_ends_there(self):
        self.assert_unchanged(with_bad(LABELED, 20), LABELED[:21])
        self.assert_unchanged(with_bad(LABELED, *range(30, len(LABELED))), LABELED[:33])
        for end in 21, 40, len(LABELED):  # the flag of a copy whose source was cut
            self.assert_unchanged(with_bad(LABELED[:21], 20), LABELED[:end])

    def test_what_cannot_have_been_there(self):
        for wrong in b"abc", MARK:
            self.assert_unchanged(with_bad(LABELED, 20), [*LABELED[:20], wrong, *LABELED[21:]])
        self.assert_unchanged(
            misread(LABELED, {20: "bad"}), [*LABELED[:20], LABELED[20][:340], *LABELED[21:]]
        )

    def test_a_tape_that_is_alike_only_up_to_there(self):
        other = [
            *BLOCKS[:20],
            b"other" * 99,
            BLOCKS[21],
            *(block[::-1] for block in BLOCKS[22:]),
            MARK,
        ]
        for name in "second.tap", "second.drive":
            self.assertIn("another tape", self.mend(with_bad([*BLOCKS, MARK], 20), other, 1, name))
        self.assert_unchanged([Bad(b""), MARK, MARK], [BLOCKS[0], MARK, MARK])

    def test_targets_that_cannot_be_mended(self):
        tapes.write("second.tap", LABELED)
        tapes.write("t.aws", LABELED, "aws")
        self.sh("cp second.tap locked.tap; chmod a-w locked.tap; gzip -k second.tap")
        for target in "t.aws", "locked.tap", "second.tap.gz", "missing.tap", "second.tap":
            self.call("ltffs", "copy", "--mend", "second.tap", target, status=1)
        for arguments in ["-"], ["t.drive"], ["--force", "t.tap"], ["--resume", "t.tap"]:
            self.call("ltffs", "copy", "--mend", "second.tap", *arguments, status=2)
        self.assertFalse(os.path.exists("missing.tap"))

    def test_an_interruption_leaves_the_image_whole(self):
        for stop, left in (signal.SIGINT, [40]), (signal.SIGKILL, [10, 40]):
            tapes.write("t.tap", with_bad(LABELED, 10, 40))
            tapes.write("t.drive", LABELED)
            self.sh("rm -f t.drive.waiting; touch t.drive.gate")
            command = ["fake-ltffs", "copy", "--mend", "t.drive", "t.tap"]
            with subprocess.Popen(
                command, env=dict(self.env, FAKE_DRIVE="wait=30"), stdout=subprocess.DEVNULL
            ) as mend:
                wait_until(Path("t.drive.waiting").exists)
                mend.send_signal(stop)
                os.unlink("t.drive.gate")
            self.assertNotEqual(mend.returncode, 0)
            self.assertEqual(Path("t.tap").read_bytes(), framed(with_bad(LABELED, *left)))

    def test_a_failed_sync_leaves_it_too(self):
        self.env["FAKE_SYNC"] = "failing"
        Path("failing").write_text("fsync:*.mending*")
        self.assertIn("was not changed", self.assert_unchanged(with_bad(LABELED, 10), LABELED))


def some_tape(rng, has_repeats):
    items = [tapes.vol1()] if rng.randrange(2) else []
    is_labeled = bool(items)
    for number in range(1, 5):
        pool = [rng.randbytes(100) for _ in range(3)] + [bytes(100)] * 3
        blocks = [
            rng.choice(pool) if has_repeats and rng.randrange(2) else rng.randbytes(100)
            for _ in range(rng.randrange(8, 30))
        ]
        items += (
            tapes.section(f"F{number}", blocks, tapes.hdr2("U", 100, 0), sequence=number)
            if is_labeled
            else [*blocks, MARK]
        )
    return [*items, MARK]


def misread(items, faults):
    """`faults` has, by place, one of bad, split, joined and lost."""
    items = list(items)
    for at, fault in sorted(faults.items(), reverse=True):
        data = b"".join(item or b"" for item in items[at : at + 1 + (fault == "joined")])
        half = len(data) // 2
        items[at : at + 1 + (fault == "joined")] = {
            "split": [Bad(data[:half]), Bad(data[half:])],
            "lost": [],
        }.get(fault, [Bad(data)])
    return items


class Seeded(Mending):
    FLAGGED = "bad", "split", "joined"

    def test_faults_that_lie_apart_are_all_mended(self):
        rng = random.Random(SEED)
        for number in range(60):
            tape = some_tape(rng, False)
            places = rng.sample(range(2, len(tape) - 6, 8), 4)
            image = misread(tape, {at: rng.choice(self.FLAGGED) for at in places[:2]})
            source = misread(tape, {at: rng.choice([*self.FLAGGED, "lost"]) for at in places[2:]})
            with self.subTest(f"SEED={SEED} {number}"):
                self.mend(image, source)
                self.assertEqual(Path("t.tap").read_bytes(), framed(tape))

    def test_no_wrong_block_is_ever_taken(self):
        rng, mended = random.Random(SEED), 0
        for number in range(int(os.environ.get("CASES", 300))):
            tape = some_tape(rng, True)
            image, source = (
                misread(
                    tape, {at: rng.choice(kinds) for at in rng.sample(range(1, len(tape) - 2), 5)}
                )
                for kinds in (self.FLAGGED, [*self.FLAGGED, "lost"])
            )
            with self.subTest(f"SEED={SEED} {number}"):
                self.mend(image, source, None)
                result, rest = items_of("t.tap"), iter(tape)
                self.assertTrue(all(item in rest for item in result if not isinstance(item, Bad)))
                # A mark that both reads have lost, in whatever way, leaves no trace.
                self.assertTrue(
                    self.status == 1 or [*filter(None, result)] == [*filter(None, tape)]
                )
                mended += sum(isinstance(item, Bad) for item in image) - sum(
                    isinstance(item, Bad) for item in result
                )
        self.assertGreater(mended, 3 * number)
