"""Tapes that a present-day system owns are read exactly, and never written."""
import errno
import json
import os
from pathlib import Path

import keepers
import tapes
from harness import Case, snapshot
from keepers import BINARY, SAMPLES, TEXT
from tapes import MARK, Bad


class Kept(Case):
    fake = True

    def each(self, *sources):
        for name, (system, items, tree) in SAMPLES.items():
            for source in sources or ["t.tap"]:
                yield f"{name} {source}", system, tapes.write(source, items), items, tree


class Reading(Kept):
    def test_by_every_route(self):
        for name, system, source, _, tree in self.each("t.tap", "t.drive"):
            with self.subTest(name):
                self.assertEqual(self.tree(source, "ro,cache_size=0"), tree)
                self.call("ltffs", "extract", source, name)
                self.assertEqual(snapshot(name), tree)
                self.assertRegex(self.fsck(source), f"(?s): clean.*belongs to {system}")

    def test_the_system_is_named(self):
        for name, system, source, _, _ in self.each():
            with self.subTest(name), self.mounted(source, "ro"):
                heading = self.call("ltffs", "list", source).stdout.splitlines()[0]
                self.assertIn(f"belongs to {system} (", heading)
                listing = json.loads(self.call("ltffs", "list", "--json", source).stdout)
                self.assertEqual(
                    (listing["volume"]["owning_system"], listing["problems"]), (system, [])
                )
                self.assertIn(f"belongs to: {system}", self.call("ltffs", "status", "mnt").stdout)

    def test_their_data_is_never_text(self):
        for name, _, source, _, tree in self.each():
            with self.subTest(name):
                self.assertEqual(
                    self.tree(source, "ro,view=text,recfm=FB,lrecl=80,codepage=037"), tree
                )

    def test_unpack_opens_what_it_can(self):
        for name, path in ("hsm", "file0001/member"), ("osm", "file0002/f"):
            self.assertEqual(
                self.tree(tapes.write("t.tap", SAMPLES[name][1]), "unpack")[path], TEXT
            )

    def test_enstore_opens_only_its_own_wrapping(self):
        for build in keepers.enstore_cern, keepers.enstore_cpio:
            self.assertEqual(
                self.tree(tapes.write("t.tap", build({"t": keepers.TAR}))), {"t": keepers.TAR}
            )
        self.assertEqual(
            self.tree(options="view=raw"), {"file0001": keepers.wrapped("t", keepers.TAR)}
        )

    def test_enstore_attributes(self):
        with self.mounted(tapes.write("t.tap", keepers.enstore_cern({"empty": b"", "f": TEXT}))):
            info = os.stat("mnt/f")
            self.assertEqual((info.st_mode, info.st_uid, info.st_gid), (0o100640, 1012, 1530))
            self.assertEqual(os.getxattr("mnt/f", "user.ltffs.recorded_path"), b"/f")
            self.assertRegex(os.getxattr("mnt/f", "user.ltffs.checksum"), b"^adler32:")
            self.assertEqual(sorted(os.listdir("mnt")), ["empty", "f"])

    def test_enstore_checksums(self):
        for start in 0, 1:
            items = keepers.enstore_cern({"f": BINARY * 20}, start)
            self.assertIn("1 with checksums: clean", self.fsck(tapes.write("t.tap", items)))
            for spoiled in [b"X" + items[5][1:]], [], [items[5]] * 2:
                with self.mounted(tapes.write("t.tap", [*items[:5], *spoiled, *items[6:]])):
                    self.assertEqual(self.read_damaged("mnt/f"), b"")

    def test_enstore_labels_with_no_size(self):
        items = keepers.enstore_cern({"f": TEXT})
        items[2] = items[2].replace(b"%020d" % len(TEXT), b"AD".ljust(20))
        self.mount(tapes.write("t.tap", items))
        self.assertEqual(self.read_damaged("mnt/f"), b"")

    def test_each_bad_block_is_damage(self):
        for name, _, source, items, _ in self.each():
            for at in (at for at, item in enumerate(items) if item):
                with self.subTest(f"{name} {at}"):
                    tapes.write(source, [*items[:at], Bad(items[at]), *items[at + 1 :]])
                    self.fsck(source, status=4)

    def test_a_spoiled_system_code_does_not_make_text(self):
        items = keepers.cta()
        items[1] = items[1].replace(b"CTA", b"CUA")
        self.assertEqual(self.tree(tapes.write("t.tap", items)), SAMPLES["cta"][2])

    def test_crcs_that_the_drive_has_added_are_refused(self):
        tapes.write("t.tap", (item and item + b"\1\2\3\4" for item in keepers.cta()))
        self.assertIn("logical block protection", self.mount(status=32))

    def test_files_that_an_earlier_release_added_stay_as_they_were(self):
        self.add({"Ours": b"lines\n" * 9}, tapes.write("t.tap", keepers.cta("XYZZY")))
        items = tapes.read_simh("t.tap")
        items[1] = items[1].replace(b"XYZZY", b"CTA  ")
        self.assertEqual(
            self.tree(tapes.write("t.tap", items)), {**SAMPLES["cta"][2], "Ours": b"lines\n" * 9}
        )

    def test_an_owner_of_that_name_is_no_keeper(self):
        file = tapes.section(
            "A", tapes.d_blocks([b"line"]), tapes.hdr2("D", 2048, 80), system="DECVMS"
        )
        for start in [keepers.cta("CASTOR")[0], MARK], keepers.enstore_cpio()[:2]:
            self.assertEqual(
                self.tree(tapes.write("t.tap", [*start, *file, MARK])), {"a": b"line\n"}
            )
        tapes.write("t.tap", [keepers.cta("CASTOR")[0], *file, MARK])
        self.assertEqual((self.tree(options="rw"), self.said), ({"a": b"line\n"}, ""))

    def test_nor_is_a_file_of_that_name(self):
        for dialect in "ultrix", "ultrix3", "ansi", "ansitape", "rt11", "ibm":
            for name in "bacula.data", "bareos.data", "adsm.log":
                with self.subTest(f"{dialect} {name}"):
                    self.add({name: b"line\n"}, self.mkfs("t.tap", "-fd", dialect))
                    self.add({"z": BINARY})
                    self.assertEqual(self.tree(), {name: b"line\n", "z": BINARY})

    def test_nor_is_a_card_that_ends_as_a_volume_label_does(self):
        card = "A".ljust(79) + "0"
        tapes.write("t.tap", [card.encode(), MARK, MARK])
        self.assertEqual(self.tree(options="recfm=F,lrecl=80"), {"file0001": card.encode() + b"\n"})

    def test_a_later_header_shows_the_keeper_if_the_first_is_lost(self):
        items = keepers.cta(files=(BINARY, TEXT))
        items[0:2] = tapes.vol1(), Bad(b"")
        self.mount(tapes.write("t.tap", items))
        self.assertEqual(Path("mnt/a2").read_bytes(), TEXT)

    def test_an_enstore_file_whose_start_is_lost(self):
        for items in keepers.enstore_cpio({"f": BINARY}), keepers.enstore_cern({"f": BINARY}):
            for start in [], [bytes(len(items[2]))]:
                tapes.write("t.tap", [*items[:2], *start, *items[3:]])
                self.assertIn("has lost its start", self.fsck(status=4))
                self.call("ltffs", "extract", "-f", "t.tap", "out", status=1)

    def test_an_enstore_tape_whose_start_is_lost(self):
        items = keepers.enstore_cern()
        for lost in 0, 1:
            self.assertEqual(
                self.tree(tapes.write("t.tap", items[:lost] + items[lost + 1 :])), keepers.WHOLE
            )

    def test_blocks_that_a_small_buffer_has_cut(self):
        self.mount(tapes.write("t.tap", (item and item[:1024] for item in keepers.cta())))
        self.assertEqual(self.read_damaged("mnt/a2"), BINARY[:1024])

    def test_runs_that_no_trailer_follows(self):
        for items in keepers.bacula()[:-3], keepers.hsm(TEXT)[:-3]:
            self.assertIn("more may be lost", self.fsck(tapes.write("t.tap", items), status=4))


class Writing(Kept):
    def test_no_option_writes(self):
        for name, system, source, items, tree in self.each("t.tap", "t.drive"):
            with self.subTest(name), self.mounted(
                source, "overwrite_tail,blocksize=4096,capacity=1G"
            ):
                self.assertRegex(self.said, f"read-only: it belongs to {system}")
                self.assertEqual(snapshot("mnt"), tree)
                with self.fails_with(errno.EROFS):
                    self.put({"new": b"1"})
            self.assertEqual(tapes.read_simh(source), items)

    def test_no_repair_writes_or_is_advised_wherever_the_tape_stops(self):
        for name, system, source, items, _ in self.each():
            for end in range(2, len(items) + 1):
                with self.subTest(f"{name} {end}"):
                    said = self.fsck(
                        tapes.write(source, items[:end]), "--repair", "--yes", status=None
                    )
                    self.assertEqual(tapes.read_simh(source), items[:end])
                    self.assertRegex(said, f"belongs to {system}")
                    self.assertNotIn("--repair", said)

    def test_a_commit_that_an_earlier_release_began_is_not_finished(self):
        self.mount(tapes.write("t.tap", keepers.cta("XYZZY")))
        self.put({"f": BINARY})
        self.umount("--keep-staged")
        tapes.write("t.tap", keepers.cta())
        self.assertIn("belongs to CTA", self.mount(options=f"adopt={self.areas()[0]}", status=32))
        self.assertEqual(tapes.read_simh("t.tap"), keepers.cta())

    def test_no_repair_writes_where_the_owner_cannot_be_told(self):
        for name, _, source, items, _ in self.each("t.tap", "t.drive"):
            for start in [Bad(b"")], [Bad(items[1] or b"")], [bytes(80)], [MARK, items[1]], []:
                for end in range(6, len(items), 1 + len(items) // 8):
                    spoiled = [items[0], *start, *items[2:end]]
                    with self.subTest(f"{name} {start} {end}"):
                        image = Path(tapes.write(source, spoiled)).read_bytes()
                        self.fsck(source, "--repair", "--yes", status=None)
                        self.assertEqual(Path(source).read_bytes(), image)

    def test_it_makes_no_set_with_another_tape(self):
        self.mkfs("other.tap", "--dialect", "ansitape")
        tapes.write("t.tap", keepers.cta())
        for source in "other.tap:t.tap", "t.tap:other.tap":
            self.assertRegex(self.mount(source, status=1), "another set.*CTA")

    def test_only_force_writes(self):
        self.mkfs("other.tap")
        for name, system, source, items, _ in self.each("t.drive"):
            for command in ["mkfs.ltffs"], ["ltffs", "copy", "other.tap"]:
                with self.subTest(f"{name} {command}"):
                    said = self.call(*command, tapes.write(source, items), status=1).stderr
                    self.assertRegex(said, f"of {system} .*ltffs list.*--force")
                    self.assertEqual(tapes.read_simh(source), items)
                    self.call(*command, "--force", source)
        self.add({"f": b"1"}, source)


class Advice(Kept):
    def test_data_after_the_volume_label_and_a_mark(self):
        items = [tapes.vol1(), MARK, *keepers.runs(TEXT, BINARY), MARK]
        for source in "t.tap", "t.drive":
            for options in "ro", "rw", "overwrite_tail":
                self.assertEqual(self.tree(tapes.write(source, items), options), keepers.RUNS)
                self.assertNotRegex(self.said, "erase|--repair")
            self.assertIn("read-only", self.said)
            self.fsck(source, "--repair", "--yes")
            self.assertEqual(tapes.read_simh(source), items)
            self.assertNotIn("--repair", self.fsck(tapes.write(source, items[:3]), status=4))
            self.fsck(source, "--repair", "--yes", status=4)
            self.assertEqual(tapes.read_simh(source), items[:3])

    def test_erasing_is_not_offered_where_nothing_could_be_added(self):
        for items in [*keepers.cta(), MARK, TEXT, MARK], [
            tapes.vol1(version="1"),
            MARK,
            MARK,
            TEXT,
        ]:
            self.tree(tapes.write("t.tap", items), "rw")
            self.assertIn("salvage", self.said)
            self.assertNotIn("overwrite_tail", self.said)

    def test_nor_for_what_is_not_understood(self):
        tapes.write("t.tap", [TEXT, MARK])
        Path("letter").write_text("Dear archivist,\n" * 99)
        for target in "t.tap", "letter":
            self.assertNotIn("--force", self.call("mkfs.ltffs", target, status=1).stderr)

    def test_saving_comes_before_a_repair(self):
        tapes.write("t.tap", list(tapes.ultrix_tape([("torn", BINARY)]))[:-7])
        self.assertRegex(self.fsck(status=4), "ltffs extract.*--repair")
        self.assertRegex(self.mount(), "ltffs extract.*--repair")
