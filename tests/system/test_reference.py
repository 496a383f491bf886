"""Tapes that other systems wrote, from $REFERENCE/tapes, and a large real tree."""
import itertools
import os
import random
import re
import shutil
from pathlib import Path

import tapes
from harness import METADATA, Case, describe, snapshot
from routes import VIEWS, Routes, exactly, files_of

TAPES = Path(os.environ["REFERENCE"], "tapes").resolve()
SEED = int(os.environ.get("SEED", 1))


def cases(top, pattern="*.expect"):
    """The source and the options of each mount that is expected to work."""
    return [
        (
            ":".join(str(path.parent / name) for name in names.split(":")),
            options.replace("\t", ",") or "ro",
        )
        for path in sorted(top.rglob(pattern))
        for names, options in re.findall(r"^mount\t([^\t\n]+)\t?(.*)$", path.read_text(), re.M)
    ]


def damage(path):
    try:
        return os.getxattr(path, "user.ltffs.damage", follow_symlinks=False).decode()
    except OSError:
        return None


class Reference(Case):
    def compare_with_mount(self, source, options):
        shutil.rmtree("out", ignore_errors=True)
        extracted = self.call("ltffs", "extract", "-o", options, source, "out", status=None)
        out, damaged = snapshot("out", *METADATA), 0
        with self.mounted(source, options):
            for path in self.mnt.rglob("*"):
                name = str(path.relative_to(self.mnt))
                if damage(path) and not path.is_dir():
                    self.assertEqual(out.pop(name)[0], self.read_damaged(path))
                    self.assertIn(damage(path), extracted.stderr)
                    damaged += 1
                else:
                    self.assertEqual(out.pop(name), describe(path, METADATA))
        self.assertEqual((out, extracted.returncode), ({}, int(damaged > 0)))

    def test_extract_gives_the_same_tree_as_the_mount(self):
        found = cases(TAPES) + cases(TAPES.parent / "archives")
        self.assertGreater(len(found), 140)
        for source, options in found:
            with self.subTest(f"{os.path.basename(source)} {options}"):
                self.compare_with_mount(source, options + ",ro")

    def test_untidy_endings_are_no_damage(self):
        found = cases(TAPES.parent / "field", "endings.expect")
        self.assertGreater(len(found), 2)
        for source, options in found:
            with self.subTest(source):
                self.fsck(source, "-o", options)

    def test_we_write_what_ltf_wrote(self):
        def status(hdr2):
            """Unlike ltf, we keep F records to the 512 bytes that ULTRIX-11 can take."""
            length = min(int(hdr2[10:15]), 512) if hdr2[4] == "F" else int(hdr2[10:15])
            return hdr2[:10], length, hdr2[15:29], hdr2[36:]

        def by_path(image):
            """For each path: format, lengths, mode, owner, size, the path labels, and the data."""
            return {
                labels["HDR3"][44:]
                + "".join(
                    labels.get(f"{kind}{n}", "")[4:]
                    for kind in ("HDR", "EOF")
                    for n in range(3 + (kind == "HDR"), 10)
                ): (
                    labels["HDR1"][4:21],
                    labels["HDR1"][41:],
                    status(labels["HDR2"]),
                    labels["HDR3"][:14],
                    data,
                )
                for labels, data in tapes.sections(tapes.read_simh(image))
            }

        for name, block in (
            ("ultrix4-tree.tap", 2048),
            ("ultrix4-block-odd.tap", 333),
            ("ultrix4-block-20480.tap", 20480),
        ):
            with self.subTest(name):
                self.sh("rm -rf copy")
                with self.mounted(TAPES / "ultrix" / name, "ro"):
                    self.sh("cp -a mnt/proj copy")
                with self.mounted(self.mkfs("t.tap", "--force"), f"blocksize={block}"):
                    self.sh("cp -a copy mnt/proj")
                self.assertEqual(by_path("t.tap"), by_path(TAPES / "ultrix" / name))

    def test_appending_to_each_tape_that_allows_it(self):
        writable = 0
        for tape in sorted(path for path in TAPES.glob("*/*") if path.suffix != ".expect"):
            shutil.copyfile(tape, "t")
            if "read-only" in self.mount("t"):
                self.umount()
                continue
            before = snapshot(self.mnt)
            self.put({"ADDED.TXT": b"added\n"})
            self.umount()
            with self.subTest(tape.name):
                self.assertEqual(self.tree("t"), {**before, "ADDED.TXT": b"added\n"})
                self.fsck("t")
            writable += 1
        self.assertGreater(writable, 30)

    def test_no_tape_of_a_present_day_system_is_written_or_called_damaged(self):
        modern = [
            tape for tape in sorted(TAPES.parent.glob("modern/*.tap")) if tape.stem != "zos-lbi"
        ]
        self.assertGreater(len(modern), 10)
        everything = "rw,overwrite_tail,blocksize=4096,capacity=1G,recfm=FB,lrecl=80,case=asis"
        for tape in modern:
            with self.subTest(tape.name):
                shutil.copyfile(tape, "t")
                refused = tape.name == "cta-lbp.tap"
                for options in everything, everything + ",salvage,view=raw":
                    self.assertIn("belongs to", self.mount("t", options, status=32 * refused))
                    if not refused:
                        self.sh("! touch mnt/new")
                        self.umount()
                self.fsck("t", "--repair", "--yes", status=8 * refused)
                self.assertEqual(Path("t").read_bytes(), tape.read_bytes())

    def test_simh_to_het_and_back(self):
        for name in (
            "ultrix/ultrix4-block-odd.tap",
            "dec/rt11-v4-bootable.tap",
            "other/prime-drb-emacs23.tap",
        ):
            self.sh(
                f"ltffs copy -f {TAPES / name} t.het; ltffs copy -f t.het t.tap; cmp t.tap"
                f" {TAPES / name}"
            )

    def test_usr_include(self):
        self.mkfs()
        tools = {
            "cp": "cp -a /usr/include mnt/cp",
            "rsync": "rsync -aH /usr/include/ mnt/rsync",
            "tar": "mkdir mnt/tar; tar c --format=posix -C /usr/include . | tar x -C mnt/tar",
        }
        for command in tools.values():
            with self.mounted():
                self.sh(command)
        original = snapshot("/usr/include", *METADATA)
        with self.mounted(options="ro"):
            for name in tools:
                self.assert_same(snapshot(self.mnt / name, *METADATA), original)
        self.fsck()


class EveryRoute(Routes):
    """Each tape with its own options, and with others by $SEED, or with all if THOROUGH=2."""

    def load_drive(self, source, options):
        """Returns an image and a drive that hold the tape, or None if no drive can."""
        if ":" in source or re.search("container=|member=", options):
            return None
        copy = Path("copy.tap")
        copy.unlink(missing_ok=True)
        self.call("ltffs", "copy", source, copy, status=None)  # a bad block gives 1
        items = tapes.read_simh(copy) if copy.exists() else []
        if not items or b"".join(map(tapes.simh_frame, items)) != copy.read_bytes():
            return None  # it has extras, which were never on a tape
        for name in "t.tap", "t.drive":
            tapes.write(
                name, [tapes.Bad() if isinstance(item, tapes.Bad) else item for item in items]
            )
        return "t.tap", "t.drive"

    def compare_all(self, folder, least):
        found, in_drive = cases(TAPES.parent / folder), 0
        for source, options in found:
            rng = random.Random(f"{SEED} {os.path.basename(source)} {options}")
            others = [
                f",view={view}{unpack}{salvage}"
                for view, unpack, salvage in itertools.product(
                    VIEWS, ("", ",unpack=all"), ("", ",salvage")
                )
            ]

            def any_names(tree):
                names = sorted(name for name in files_of(tree) if "\\" not in name)
                return [[exactly(name) for name in rng.sample(names, min(2, len(names)))]]

            copies = self.load_drive(source, options)
            in_drive += bool(copies)
            with self.subTest(f"{os.path.basename(source)} {options}"):
                self.compare_routes(source, None, options + ",ro", choose=any_names)
            for more in "", *(
                others if os.environ.get("THOROUGH") == "2" else rng.sample(others, 1)
            ):
                with self.subTest(f"SEED={SEED} {os.path.basename(source)} {options}{more}"):
                    self.compare_routes(*copies or (source, None), f"{options},ro{more}")
        self.assertGreater(in_drive, least)

    def test_tapes(self):
        self.compare_all("tapes", 50)

    def test_field(self):
        self.compare_all("field", 10)

    def test_archives(self):
        self.compare_all("archives", 20)

    def test_backups(self):
        self.compare_all("backups", 20)
