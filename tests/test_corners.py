"""Archives and volumes on which a reader could lose a member, or invent one, without a word."""
import json
import os
import random
import shutil
import struct
import tarfile

import archives
import tapes
from archives import FIRST_KINDS, SAMPLES, cpio_newc, cpio_old, labeled, reblocked, tar, vms_backup
from harness import DIRECTORY, Case, snapshot
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(60000)
FIRST = {"one": DATA[:700], "two": DATA[700:9000], "three": DATA[9000:9100]}
SECOND = {"four": DATA[10000:16000], "five": DATA[16000:16001]}


def numbered(files):
    return [(name, data, number, 1) for number, (name, data) in enumerate(files.items(), 1)]


def in_vms(files):
    return [(f"[]{name.upper()}.;1", data, 1) for name, data in files.items()]


PACKERS = {
    "tar": lambda files: tar(files.items(), 10240),
    "tar by 512": lambda files: tar(files.items(), 512),
    "newc": lambda files: cpio_newc(numbered(files), 5120),
    "odc": lambda files: cpio_old(numbered(files)),
    "binary": lambda files: cpio_old(numbered(files), order="<"),
    "save set": lambda files: vms_backup(in_vms(files)),
    "plain save set": lambda files: vms_backup(in_vms(files), group=0, crc=False),
}


def swapped(blocks):
    return [bytes(block[at ^ 1] for at in range(len(block))) for block in blocks]


class Corners(Case):
    def extract(self, items, options="unpack", status=0, top="out"):
        shutil.rmtree("out", ignore_errors=True)
        self.said = self.call(
            "ltffs", "extract", "-o", options, tapes.write("t.tap", items), "out", status=status
        ).stderr
        return {path: data for path, data in snapshot(top).items() if data != DIRECTORY}

    def members(self, blocks, options="", status=0):
        """The same from extract and from a mount."""
        found = self.extract(labeled(blocks), "unpack," + options, status, "out/a")
        said = self.said
        if not status:
            with self.mounted(options="unpack," + options):
                self.assertEqual(snapshot("mnt/a"), snapshot("out/a"))
        self.said = said
        return found

    def damaged(self):
        files = json.loads(self.call("ltffs", "list", "-j", "-o", "unpack", "t.tap").stdout)[
            "files"
        ]
        return {file["path"] for file in files if "damage" in file} - {"a"}


class AfterTheEnd(Corners):
    def test_joined_archives(self):
        for name, pack in PACKERS.items():
            for between in [], [bytes(len(pack(FIRST)[0]))]:
                with self.subTest(f"{name} {len(between)}"):
                    self.assertEqual(
                        self.members([*pack(FIRST), *between, *pack(SECOND)]), {**FIRST, **SECOND}
                    )
                    self.assertIn("joined", self.said)

    def test_joined_archives_in_other_blocks(self):
        for name in "tar by 512", "odc", "save set":
            for size in 80, 1000, 7168:
                with self.subTest(f"{name} {size}"):
                    blocks = reblocked(PACKERS[name](FIRST) + PACKERS[name](SECOND), size)
                    self.assertEqual(self.members(blocks), {**FIRST, **SECOND})
                    if name == "odc":
                        self.assertEqual(
                            self.extract([*blocks, MARK, MARK], "ro"), {**FIRST, **SECOND}
                        )

    def test_zeros_in_place_of_a_header(self):
        stream = b"".join(tar({**FIRST, **SECOND}.items(), 512))
        for size in 512, 2048, 10240:
            for length in 512, 1024, 2048:
                with self.subTest(f"{size} {length}"):
                    spoiled = stream[:1536] + bytes(length) + stream[1536 + length :]
                    found = self.members(reblocked([spoiled], size), status=1)
                    self.assertEqual(found.keys() | {"two"}, {**FIRST, **SECOND}.keys())
                    self.assertEqual(found["four"], SECOND["four"])

    def test_zeros_in_place_of_a_header_in_the_first_block(self):
        for rest in [("b", DATA[:30000])], [("b", DATA[:1700]), ("c", b"c")]:
            stream = b"".join(tar([("a", b"a"), *rest], 10240))
            self.members(reblocked([stream[:1024], bytes(1024), stream[2048:]], 10240), status=1)

    def test_a_block_of_zeros_spoils_the_member_that_ends_in_it(self):
        blocks = tar([("a", DATA[:5000]), ("b", DATA[:5000]), ("c", DATA[:100])], 4096)
        self.assertEqual(
            self.members([blocks[0], bytes(4096), *blocks[2:]], status=1),
            {"a": b"", "c": DATA[:100]},
        )

    def test_what_the_buffer_held_is_no_part_of_the_archive(self):
        files = {f"f{number}": DATA[number : number + 99] for number in range(13)}
        first, last = tar(files.items(), 10240)
        self.assertEqual(self.members([first, last[:4096] + first[4096:]]), files)
        self.assertEqual(self.said, "")

    def test_the_rest_of_an_older_archive(self):
        old = tar([("gone", DATA[:20000]), *SECOND.items()], 10240)
        new = tar([("new", b"1")], 10240)
        self.assertEqual(self.members([*new, *old[1:]]), {"new": b"1"})
        self.assertIn("salvage option shows them", self.said)
        self.assertEqual(self.members([*new, *old[1:]], "salvage"), {"new": b"1", **SECOND})
        found = self.extract([*new, MARK, MARK, *old[1:], MARK, MARK], "unpack,salvage", 1)
        self.assertEqual(
            found,
            {"file0001/new": b"1", **{"file0003/" + name: data for name, data in SECOND.items()}},
        )

    def test_a_tar_without_an_end_marker_needs_a_tape_mark(self):
        blocks = tar(FIRST.items(), 512)[:-2]
        self.extract([*tar([("zeros", DATA[:1000] + bytes(2000))], 512)[:-2], MARK, MARK])
        self.extract([*blocks, MARK, MARK])
        self.assertIn("clean", self.fsck("t.tap", "-o", "unpack"))
        self.assertEqual(self.extract(blocks, status=1, top="out/file0001"), FIRST)
        self.assertIn("members may be missing", self.fsck("t.tap", "-o", "unpack", status=4))


class Recognition(Corners):
    def test_a_bad_start(self):
        for name, (blocks, members) in FIRST_KINDS.items():
            if not name.startswith(
                ("iebcopy", "cpio-binary")
            ):  # only their first bytes tell what they are
                with self.subTest(name):
                    last = list(members)[-1]
                    found = self.extract(
                        labeled([Bad(bytes(len(blocks[0]))), *blocks[1:]]), status=None, top="out/a"
                    )
                    self.assertEqual(found[last], members[last])

    def test_a_bad_start_in_a_long_member(self):
        blocks = tar([("long", DATA), *SECOND.items()], 512)
        self.assertEqual(self.members([Bad(b""), *blocks[1:]], status=1), SECOND)

    def test_a_sound_file_with_an_archive_inside_stays_one_file(self):
        blocks = [bytes(1024), DATA[:1024], *tar(FIRST.items())]
        self.assertEqual(self.extract(labeled(blocks)), {"a": b"".join(blocks)})
        self.assertIn("may be a tar archive with zeros in place of its start", self.said)
        self.assertEqual(self.members(blocks, "salvage", 1), FIRST)

    def test_a_save_set_inside_a_tar_is_one_of_its_members(self):
        files = {"a": DATA[:9216], "kit.bck": b"".join(vms_backup(in_vms(FIRST)))}
        for size in 512, 2048, 10240:
            self.assertEqual(self.members(tar(files.items(), size)), files)
            self.assertEqual(
                self.members(tar([*files.items()][1:], size)), {"kit.bck": files["kit.bck"]}
            )
        self.extract(labeled([Bad(b""), *tar(files.items(), 10240)[1:]]), status=1)

    def test_swapped_bytes(self):
        for name, (blocks, members) in {
            **FIRST_KINDS,
            "cpio-binary": (PACKERS["binary"](FIRST), FIRST),
        }.items():
            if all(len(block) % 2 == 0 for block in blocks):
                with self.subTest(name):
                    self.assertEqual(self.members(swapped(blocks)), members)
                    self.assertIn("swapped", self.said)

    def test_a_swapped_header_that_passes_for_a_sound_one_gives_no_wrong_bytes(self):
        blocks = swapped(cpio_old([("ab", DATA[:3000], 1, 1)], order="<"))
        self.assertEqual(self.extract(labeled(blocks)), {"a": b"".join(blocks)})
        self.assertIn("swapped", self.said)

    def test_a_save_set_in_blocks_of_any_length(self):
        for size in 100, 512, 2050, 6144, 30000:
            with self.subTest(size):
                self.assertEqual(self.members(reblocked(vms_backup(in_vms(FIRST)), size)), FIRST)
                self.assertEqual(self.said, "")

    def test_a_save_set_that_ltffs_has_recorded(self):
        self.add({"a": b"".join(vms_backup(in_vms(FIRST), 2560))}, self.mkfs())
        self.assertEqual(
            self.tree(options="unpack"),
            {"a": DIRECTORY, **{"a/" + name: data for name, data in FIRST.items()}},
        )
        self.assertIn("clean", self.fsck("t.tap", "-o", "unpack"))

    def test_a_short_block_alone_is_no_dos11_label(self):
        for text in ":LBLDEMO\0\0\0\0", ":EOF\0\0\3\4\0\0\0\0":
            label = text.encode("cp037")
            self.assertEqual(
                self.extract([label, DATA[:28], MARK, MARK]), {"file0001": label + DATA[:28]}
            )

    def test_a_dos11_date_has_all_16_bits(self):
        self.extract([archives.dos11_label("NEW.DAT", date=54200), DATA[:512], MARK, MARK])
        self.assertEqual(os.stat("out/1,2/new.dat").st_mtime, 1721260800)

    def test_what_is_said_when_nothing_is_unpacked(self):
        for blocks, said in [
            ([b"plain text" * 9], "holds no archive"),
            ([b"\x1f\x8b\x08" + DATA[:99]], "file 1 looks like a file compressed by gzip"),
            ([Bad(DATA[:512]), DATA[:512]], "damage may hide one"),
            (vms_backup(in_vms(FIRST), summary={81: b"key"}), "encrypted"),
        ]:
            self.extract(labeled(blocks), status=None)
            self.assertIn(said, self.said)
            self.assertEqual("holds no archive" in self.said, said == "holds no archive")


class Names(Corners):
    def test_only_newc_borrows_data(self):
        files = [
            ("full", b"data", 7, 2),
            ("empty", b"", 7, 2),
            ("void", b"", 8, 2),
            ("other", b"more", 8, 2),
        ]
        for order in None, "<":
            self.assertEqual(
                self.members(cpio_old(files, order=order)), {name: data for name, data, *_ in files}
            )

    def test_a_name_keeps_its_bytes_in_every_locale(self):
        files = {"caf\u00e9": b"composed", "cafe\u0301": b"decomposed"}
        for self.env["LC_ALL"] in "C", "C.UTF-8":
            self.assertEqual(self.members(tar(files.items(), form=tarfile.PAX_FORMAT)), files)

    def test_every_name_of_a_damaged_member_is_damaged(self):
        link = {"type": tarfile.LNKTYPE, "linkname": "x"}
        for blocks, at in [
            (tar([("x", DATA[:3000]), ("y", b"", link)], 512), 3),
            (cpio_newc([("x", b"", 1, 2), ("y", DATA[:3000], 1, 2)]), 3),
            (archives.iebcopy([("X", [DATA[:800]] * 3)], 0xC0, 0, [("Y", "X")]), 4),
        ]:
            self.members([*blocks[:at], Bad(blocks[at]), *blocks[at + 1 :]], status=1)
            self.assertEqual(self.damaged(), {"a/x", "a/y"})

    def test_a_name_whose_data_was_under_a_lost_name(self):
        blocks = cpio_newc(
            [
                ("x", b"", 1, 2),
                ("pad", DATA[:1000], 2, 1),
                ("y", DATA[:3000], 1, 2),
                ("z", b"z", 3, 1),
            ]
        )
        self.members([*blocks[:2], Bad(b""), *blocks[3:]], status=1)
        self.assertIn("a/x", self.damaged())

    def test_an_odc_archive_that_starts_a_tape(self):
        first = cpio_old(
            [("x", b"same", 1, 2), ("y", b"same", 1, 2), ("z", b"else", 1, 2)], owner=21
        )
        tapes.write(
            "t.tap",
            [
                *first,
                *cpio_old([("joined", b"j", 1, 1)], owner=0),
                MARK,
                *tar([("later", b"l")]),
                MARK,
                MARK,
            ],
        )
        tree = self.tree("t.tap", "unpack", "uid", "nlink")
        self.assertEqual(
            [tree[name] for name in ("x", "y", "z", "joined")],
            [(b"same", 21, 2), (b"same", 21, 2), (b"else", 21, 1), (b"j", 0, 1)],
        )
        self.assertEqual(tree["file0005/later"][0], b"l")


def attributes(form=1, last=0, free=0, allocated=4):
    return {
        46: struct.pack("<I", allocated),
        52: struct.pack("<BBH4xHHH18x", form, 0, 512, 0, last, free),
    }


class SaveSets(Corners):
    def test_without_a_possible_end_of_file_the_whole_allocation_is_the_file(self):
        files = [
            ("[]ZERO.;1", DATA[:2048], 1, attributes()),
            ("[]PAST.;1", DATA[:2048], 1, attributes(last=99)),
            ("[]EMPTY.;1", b"", 1, attributes(last=1)),
        ]
        self.assertEqual(
            self.members(vms_backup(files)),
            {"zero": DATA[:2048], "past": DATA[:2048], "empty": b""},
        )

    def test_an_indexed_file_past_its_end(self):
        blocks = vms_backup([("[]A.;1", DATA[:2048], 1, attributes(0x21, 2))])
        self.assertEqual(self.members(blocks), {"a": DATA[:512]})
        self.assertIn("salvage", self.said)
        self.assertEqual(self.members(blocks, "salvage"), {"a": DATA[:2048]})

    def test_files_that_have_no_data(self):
        files = [
            ("[]HEAD.;1", DATA[:900], 1, {"flags": 0x20}),
            ("[000000]BADLOG.SYS;1", b"", 1, attributes(last=3)),
            ("[000000]D.DIR;1", DATA[:512], 1, {"flags": 2}),
        ]
        self.assertEqual(self.members(vms_backup(files)), {"head": b"", "badlog.sys": b""})
        self.assertRegex(
            self.said, r"^[^\n]*HEAD.;1 is empty, since it was saved as a header with no data\n$"
        )
        self.assertTrue(os.path.isdir("out/a/d"))

    def test_blocks_that_lie_on_another_disk_cost_only_their_file(self):
        blocks = vms_backup(
            [("[]A.;1", b"a", 5), ("[]B.;1", DATA[:512], 1, attributes(last=5))],
            4096,
            more=archives.vms_record(4, DATA[:512], 4),
        )
        self.assertEqual(self.members(blocks, status=1), {"a": b"a", "b": DATA[:512]})
        self.assertEqual(
            self.members(blocks, "salvage")["b"], DATA[:512] + bytes(1024) + DATA[:512]
        )

    def test_a_write_that_failed_is_counted_and_is_no_damage(self):
        blocks = vms_backup(in_vms(FIRST))
        self.assertEqual(self.extract(labeled(blocks, count=len(blocks) + 1), top="out/a"), FIRST)
        self.assertNotIn("salvage", self.said)
        self.assertIn("clean", self.fsck("t.tap", "-o", "unpack"))

    def test_a_lost_last_group_is_damage(self):
        blocks = vms_backup(in_vms({"a": DATA[:5632], "b": DATA[:600]}), 2368)
        self.extract(labeled(blocks[:4], count=len(blocks)), status=1)

    def test_an_older_version_stays_in_its_directory(self):
        names = "[A]X.;1", "[]A.;1", "[A]X.;2"
        self.assertEqual(
            sorted(self.members(vms_backup([(name, name.encode(), 5) for name in names])).values()),
            sorted(map(str.encode, names)),
        )


class Volumes(Corners):
    def rt11(self):
        return [
            tapes.vol1(),
            *(
                item
                for number in (1, 2, 3)
                for item in tapes.section(
                    f"F{number}", [DATA[:512]] * number, sequence=number, system="DECRT11A"
                )
            ),
            MARK,
        ]

    def test_a_lost_header_that_leaves_two_marks(self):
        for lost in 1, 2:
            items = [
                item for item in self.rt11() if not (item and item.startswith(b"HDR1F%d" % lost))
            ]
            found = self.extract(items, "ro", 1)
            self.assertEqual(found["f3"], DATA[:512] * 3)
            self.assertIn(DATA[:512] * lost, found.values())
            said = self.fsck("t.tap", status=4)
            self.assertIn(f"header labels of file {lost} are lost", said)
            self.assertNotIn("overwrite_tail", said)

    def test_a_label_that_is_lost_or_zeroed(self):
        form = tapes.hdr2("D", 512, 99), ["HDR3"]
        ansi = [
            tapes.vol1(),
            *(
                item
                for number in (1, 2)
                for item in tapes.section(
                    f"F{number}", [b"0005a".ljust(512, b"^")], *form, sequence=number
                )
            ),
            MARK,
        ]
        for items in ansi, self.rt11():
            for at in (
                at for at, item in enumerate(items) if item and item[:3] in (b"VOL", b"HDR")
            ):
                for instead in [bytes(80)], *([[]] if at else []):
                    with self.subTest(f"{items[at][:7]} {len(instead)}"):
                        self.extract([*items[:at], *instead, *items[at + 1 :]], "ro", 1)

    def test_a_doubled_mark_after_a_lone_header(self):
        items = self.rt11()
        self.extract([*items[:3], *items[2:]], "ro", 1)
        self.assertIn("(f1)", self.said)

    def test_whole_files_beyond_the_end_are_named_first(self):
        self.extract(
            [
                tapes.vol1(),
                *tapes.section("NEW", [b"new" * 9], set_id="OTHER"),
                MARK,
                *self.rt11()[8:],
            ],
            "ro",
        )
        self.assertIn("whole files follow the logical end", self.said)

    def test_a_volume_that_stops_early_fails_extraction(self):
        blocks = SAMPLES["iebcopy"][0]
        for items, options in (
            (labeled(blocks)[: 4 + len(blocks)], "unpack"),
            (labeled(blocks)[:6], "salvage"),
            ([tapes.vol1()], "ro"),
        ):
            self.extract(items, options, 1)
            self.assertIn("later files may be missing", self.said)
