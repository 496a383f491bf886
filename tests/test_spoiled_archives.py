"""Spoils each sample in archives.py one block at a time, and sees that no result hides it."""
import json
import shutil

import tapes
from archives import SAMPLES, dos11_label, labeled
from harness import DIRECTORY, Case, snapshot
from tapes import MARK, Bad


class Sweep(Case):
    def faults(self, items, folder, members):
        shutil.rmtree("out", ignore_errors=True)
        tapes.write("t.tap", items)
        result = self.call("ltffs", "extract", "-o", "unpack=all", "t.tap", "out", status=None)
        tree = snapshot("out")
        if result.returncode not in (0, 1):
            yield f"status {result.returncode}"
        if tree.get(folder) != DIRECTORY:  # it is one plain file, with all its bytes or an error
            return
        found = {name: tree[f"{folder}/{name}"] for name in members if f"{folder}/{name}" in tree}
        if found == members:
            return
        if not result.returncode:
            yield "members differ, with status 0"
        if "clean" in self.fsck("t.tap", "-o", "unpack=all", status=None):
            yield "fsck says clean"
        listed = json.loads(self.call("ltffs", "list", "-j", "-o", "unpack=all", "t.tap").stdout)[
            "files"
        ]
        damaged = {file["path"] for file in listed if "damage" in file}
        for name, data in found.items():
            if DIRECTORY in (data, members[name]):
                continue  # an inner archive that is damaged may stay one file
            if not members[name].startswith(data):
                yield f"{name} has wrong bytes"
            elif data != members[name] and f"{folder}/{name}" not in damaged:
                yield f"{name} is short, and not damaged"

    def sweep(self, spoil, has_labels, may_hide=lambda name, blocks, at: False):
        """`spoil` gives the blocks that are left, and whether the tape ends with them."""
        for name, (blocks, members) in SAMPLES.items():
            with self.subTest(name):
                faults = []
                for at in range(len(blocks)):
                    left, is_cut = spoil(blocks, at)
                    items = (
                        labeled(left, count=len(blocks))
                        if has_labels
                        else [b"first file", MARK, *left, MARK, MARK]
                    )
                    items = items[: (4 if has_labels else 2) + len(left)] if is_cut else items
                    if not may_hide(name, blocks, at):
                        faults += [
                            f"{at}: {fault}"
                            for fault in self.faults(
                                items, "a" if has_labels else "file0002", members
                            )
                        ]
                self.assertEqual(faults, [])


def flag(blocks, at):
    return [*blocks[:at], Bad(bytes(byte ^ 0x55 for byte in blocks[at])), *blocks[at + 1 :]], False


def drop(blocks, at):
    return blocks[:at] + blocks[at + 1 :], False


def double(blocks, at):
    return blocks[: at + 1] + blocks[at:], False


def cut(blocks, at):
    return blocks[:at], True


class Labeled(Sweep):
    def test_flagged(self):
        self.sweep(flag, True)

    def test_dropped(self):
        self.sweep(drop, True)

    def test_doubled(self):
        self.sweep(double, True)

    def test_cut(self):
        self.sweep(cut, True)


class Unlabeled(Sweep):
    def test_flagged(self):
        self.sweep(flag, False)

    def test_dropped(self):
        def holds_whole_members(name, blocks, at):
            """tar numbers nothing, so no trace is left of them."""
            return name == "tar" and blocks[at].startswith(b"last")

        self.sweep(drop, False, holds_whole_members)

    def test_cut(self):
        def is_between_files(name, blocks, at):
            """CMS writes no end marker, so a dump that stops after any file may be whole."""
            return (name == "vmfplc2" and len(blocks[at]) == 77) or (
                name.startswith("cms") and blocks[at - 1][4] == 0xD5
            )

        self.sweep(cut, False, is_between_files)


class Dos11(Sweep):
    """The whole tape is the archive. It gives no lengths, so a dropped block leaves no trace."""

    FILES = {name: [bytes([ord(name), number]) * 256 for number in range(3)] for name in "abc"}
    ITEMS = [
        *(
            item
            for name, blocks in FILES.items()
            for item in (dos11_label(name.upper()), *blocks, MARK)
        ),
        MARK,
    ]

    def test_flagged_and_cut(self):
        members = {name: b"".join(blocks) for name, blocks in self.FILES.items()}
        self.assertEqual(
            self.tree(tapes.write("t.tap", self.ITEMS), "unpack=all"),
            {"1,2": DIRECTORY, **{"1,2/" + name: data for name, data in members.items()}},
        )
        for at in (at for at, item in enumerate(self.ITEMS) if item is not MARK):
            for how, items in ("flagged", flag(self.ITEMS, at)[0]), ("cut", self.ITEMS[: at + 1]):
                with self.subTest(f"{how} {at}"):
                    self.assertEqual(list(self.faults(items, "1,2", members)), [])
