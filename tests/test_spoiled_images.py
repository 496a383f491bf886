"""Spoils sound images in one place at a time, and sees that no result hides it.

A container joins by its framer in tapes.FRAMERS, and a compression or archive by a line in
WRAPPINGS. SEED=2 chooses other places, and PLACES=100 more of them.
"""
import os
import random
import shutil
from pathlib import Path

import samples
import tapes
from harness import Case, snapshot
from tapes import MARK

SEED, PLACES = os.environ.get("SEED", "1"), int(os.environ.get("PLACES", 4))

# Each command turns t.tap, or its halves a and b, into one file on standard output.
WRAPPINGS = {
    "gzip": "gzip -n <t.tap",
    "gzip-parts": "gzip -n <a; gzip -n <b",
    "bzip2": "bzip2 <t.tap",
    "bzip2-parts": "bzip2 <a; bzip2 <b",
    "xz": "xz -0 <t.tap",
    "xz-parts": "xz -0 <a; xz -0 <b",
    "zstd": "zstd <t.tap",
    "zstd-parts": "zstd <a; zstd <b",
    "compress": "compress -cf <t.tap",
    "zip": "zip -qX w.zip README t.tap; cat w.zip",
    "zip-stored": "zip -qX0 w.zip t.tap README; cat w.zip",
    "zip-streamed": "zip -qX - README t.tap | cat",
    "zip-of-gzip": "gzip -nk t.tap; zip -qX w.zip t.tap.gz; cat w.zip",
    "tar": "tar -cb1 README t.tap",
    "tar-in-gzip": "tar c README t.tap | gzip -n",
}

# These have no check of their own, so only a tape with checksums shows every fault in them.
UNCHECKED = {"compress", "tar", "tpc", "p7b", "ltf"}

# A HET block that is not flagged as compressed is a sound one, whatever it holds.
HET_FLAG_CLEARED = {(0xA1, 0xA0), (0xA2, 0xA0)}


def letters(seed, count):
    """Seven-bit bytes, which every container can hold."""
    return bytes(random.Random(seed).choices(b"abcdefghijklmnopqrstuvwxyz", k=count))


def labeled():
    form = {"block": 80}
    files = [("one", letters(1, 400), form), ("two", letters(2, 160), form)]
    return list(tapes.ultrix_tape(files))


def unlabeled():
    """Its blocks are even, since SIMH and E11 allow an odd one two sizes of frame."""
    return [*tapes.f_blocks(letters(3, 3000), 700, None), MARK, letters(4, 90), MARK, MARK]


def framed(items, container):
    return b"".join(tapes.FRAMERS[container](items))


def framing_of(items, container):
    """The offsets at which a container can know of a changed byte: all but those of plain data."""
    image = framed(items, container)
    other = framed([item and bytes(byte ^ 1 for byte in item) for item in items], container)
    if not any(item and item[:20] in image for item in items):
        return range(len(image))
    return [at for at, pair in enumerate(zip(image, other)) if pair[0] == pair[1]]


def cuts_between_items(items, container):
    """Up to three zeros may follow, since those pass for part of a mark."""
    whole = [framed(items[:count], container) for count in range(len(items))]
    return {image + bytes(zeros) for image in whole for zeros in range(4)}


def spoilings(image, chance, changeable=None, may_cut=True):
    """Each as (what was done, the bytes). The ends of a file hold most of its structure."""

    def places(among):
        among = among or range(len(image))
        return [
            *chance.sample(among, min(PLACES, len(among))),
            chance.choice(among[:30]),
            chance.choice(among[-30:]),
        ]

    for at in places(changeable):
        changed = image[at] ^ 1 << chance.randrange(8)
        if (image[at], changed) not in HET_FLAG_CLEARED:
            yield f"byte {at} is {changed}", image[:at] + bytes([changed]) + image[at + 1 :]
    for at in places(None):
        yield f"byte {at} is lost", image[:at] + image[at + 1 :]
    for at in places(None):
        yield f"a byte comes before {at}", image[:at] + b"?" + image[at:]
    for at in places(None) if may_cut else []:
        yield f"cut at {at}", image[:at]


class Sweep(Case):
    def extract(self, image, *options):
        Path("spoiled").write_bytes(image)
        shutil.rmtree("out", ignore_errors=True)
        result = self.call("ltffs", "extract", *options, "spoiled", "out", status=None)
        self.assertIn(result.returncode, (0, 1), result.stderr)
        self.assertTrue(result.stderr or not result.returncode, "it fails without a word")
        return result.returncode, snapshot("out")

    def sweep(self, name, image, spoiled, *, may_end=(), has_good_starts=False, options=()):
        """Nothing shows the loss of whole files from an image that is in `may_end`."""
        status, sound = self.extract(image)
        self.assertEqual((name, status, bool(sound)), (name, 0, True))
        faults = []
        for what, data in spoiled:
            status, tree = self.extract(data, *options)
            if tree == sound or (data in may_end and tree.items() <= sound.items()):
                continue
            if not status:
                faults.append(f"{what}: extract gives other files, with status 0")
            elif "clean" in self.fsck("spoiled", *options, status=None):
                faults.append(f"{what}: fsck says clean")
            elif has_good_starts and not all(
                sound[path].startswith(tree[path]) for path in tree.keys() & sound.keys()
            ):
                faults.append(f"{what}: a file has wrong bytes before its error")
        if faults:
            self.fail("\n".join([name, *faults]))

    def each(self, names, check):
        for name in names:
            with self.subTest(name):
                check(name, random.Random(f"{SEED} {name}"))


class Containers(Sweep):
    CHECKED = [name for name in tapes.FRAMERS if name not in UNCHECKED]

    def test_a_tape_with_checksums(self):
        def check(name, chance):
            items = samples.OWN_WITH_LABEL_SUM
            image = framed(items, name)
            # P7B has no lengths, and a tape whose VOL1 is not 80 bytes long is an unlabeled one.
            kept = image[:80] if name == "p7b" else b""
            spoiled = ((what, kept + rest) for what, rest in spoilings(image[len(kept) :], chance))
            self.sweep(name, image, spoiled, may_end=cuts_between_items(items, name))

        self.each(tapes.FRAMERS, check)

    def test_a_labeled_tape(self):
        def check(name, chance):
            image, framing = framed(labeled(), name), framing_of(labeled(), name)
            self.sweep(
                name,
                image,
                spoilings(image, chance, framing),
                may_end=cuts_between_items(labeled(), name),
                has_good_starts=True,
            )

        self.each(self.CHECKED, check)

    def test_an_unlabeled_tape(self):
        """Nothing tells a cut between two of its blocks from its true end."""

        def check(name, chance):
            image, framing = framed(unlabeled(), name), framing_of(unlabeled(), name)
            self.sweep(
                name, image, spoilings(image, chance, framing, may_cut=False), has_good_starts=True
            )

        self.each(self.CHECKED, check)


class Wrappings(Sweep):
    def check(self, name, chance):
        command = WRAPPINGS[name]
        self.need(command.split()[0])
        items = samples.OWN_WITH_LABEL_SUM if name in UNCHECKED else unlabeled()
        # The halves meet after a tape mark, where the loss of the second would not show.
        half = items.index(MARK) + 1
        self.sh("rm -f w.zip t.tap.gz; echo words >README")
        for path, part in ("t.tap", items), ("a", items[:half]), ("b", items[half:]):
            tapes.write(path, part)
        self.sh(f"touch -d 2001-01-01 README t.tap; ({command}) >packed")
        image = Path("packed").read_bytes()
        spoiled = list(spoilings(image, chance))
        if name.endswith("-parts"):
            self.sh(command.split(";")[0] + " >packed")
            at = os.path.getsize("packed")
            spoiled = [case for case in spoiled if case[1] != image[:at]]
            spoiled += [
                ("the second part starts with 0", image[:at] + b"\0" + image[at + 1 :]),
                ("the second part has one byte", image[: at + 1]),
            ]
        if name in UNCHECKED:
            cuts = {image[:at] for at in range(len(image))}
            self.sweep(name, image, spoiled, may_end=cuts if name == "compress" else ())
        else:
            self.sweep(name, image, spoiled)
            self.sweep(name, image, spoiled, options=["-o", "salvage"])

    def test_each(self):
        self.each(WRAPPINGS, self.check)
