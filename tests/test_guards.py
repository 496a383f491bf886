"""Guards that only a rare accident calls on. mutations/list names the test for every guard."""
import errno
import os
import random
import stat
import subprocess
from pathlib import Path

import archives
import tapes
from harness import IS_ROOT, Case, snapshot, wait_until
from tapes import MARK, Bad

DATA = random.Random(1).randbytes(20000)
OTHER_END = "is not the tape that was scanned, or its end cannot be read again"


def ultrix(*names):
    return list(tapes.ultrix_tape((name, DATA) for name in names))


class Guarded(Case):
    fake = True

    def spoil(self, old, new, path="t.drive"):
        """Changes the last such bytes of the tape where they lie, as if it had been swapped."""
        image = bytearray(Path(path).read_bytes())
        at = image.rindex(old)
        image[at : at + len(new)] = new
        with open(path, "r+b") as tape:
            tape.write(image)
        return bytes(image)

    def assert_commit_refused(self, tape, why=OTHER_END):
        self.put({"NEW": b"new\n"})
        self.assertIn(why, self.umount("--force", status=32))
        self.assertEqual(Path("t.drive").read_bytes(), tape)


class AnotherTape(Guarded):
    def test_its_last_trailer_differs(self):
        """The head knows a tape file by its first eight blocks, and this differs after them."""
        more = [f"HDR{n}" for n in range(3, 10)]
        file = tapes.section("A", [DATA[:512]], tapes.hdr2("F", 512, 512), more)
        self.mount(tapes.write("t.drive", [tapes.vol1(), *file, MARK]))
        self.assert_commit_refused(self.spoil(b"EOF9 ", b"EOF9X"))

    def test_it_is_empty_and_has_another_volume_label(self):
        self.mount(self.mkfs(tapes.write("t.drive", []), "--volume", "FIRST"))
        self.assert_commit_refused(self.spoil(b"VOL1FIRST", b"VOL1OTHER"))

    def grown(self, options):
        """Two tapes with the same first file, of which the one in the drive is mounted."""
        self.env["FAKE_DRIVE"] = "button,nolock"
        self.mount(tapes.write("t.drive", ultrix("a")), options)
        other = Path(tapes.write("t.drive.other", ultrix("a", "b"))).read_bytes()
        Path("t.drive.button").touch()
        self.put({"new": b"1"})
        for _ in range(2):  # the first try meets the error that a swap gives
            self.assertIn("not the tape that was scanned", self.umount(status=32))
        self.assertEqual(Path("t.drive.other").read_bytes(), other)

    def test_it_has_one_more_file(self):
        self.grown("rw")

    def test_it_has_one_more_file_where_old_data_may_be_erased(self):
        self.grown("overwrite_tail")

    def test_before_a_repair(self):
        self.env["FAKE_DRIVE"] = "button,nolock"
        tapes.write("t.drive", ultrix("a", "torn")[:-9])
        command = ["fake-fsck.ltffs", "--repair", "t.drive"]
        pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        with subprocess.Popen(command, env=self.env, **pipes) as fsck:
            while fsck.stdout.read(1) not in b"?":
                continue
            other = self.spoil(b"EOF2F", b"EOF2D")
            self.assertIn(OTHER_END.encode(), fsck.communicate(b"y\n")[0])
        self.assertEqual(Path("t.drive").read_bytes(), other)

    def test_only_the_head_can_tell(self):
        """A commit compares VOL1 and the end, and the head what it counts its place from."""
        self.mount(tapes.write("t.drive", [tapes.vol1(), tapes.label("UVL1ours"), MARK, MARK]))
        self.assert_commit_refused(self.spoil(b"ours", b"else"), "the tape in")


class AnotherWriter(Guarded):
    """Files are staged, and then someone else appends to the tape before they are committed."""

    def stage(self, dialect="ultrix"):
        self.add({"OLD": b"1\n"}, self.mkfs("t.tap", "--dialect", dialect))
        self.image = Path("t.tap").read_bytes()
        self.env["FAKE_FAULT"] = "kill:0"
        self.mount()
        self.put({"MINE": b"2\n"})
        for _ in range(2):
            self.umount(status=32)
        del self.env["FAKE_FAULT"]
        self.assertIn("a commit was interrupted", self.call("ltffs", "staged").stdout)

    def assert_left_alone(self, items):
        with self.mounted(tapes.write("t.tap", items)):
            self.assertIn("read-only", self.said)
        self.assertEqual(tapes.read_simh("t.tap"), items)

    def test_the_torn_file_of_another_commit_is_not_erased(self):
        self.stage()
        self.add({"theirs": DATA}, options="staging=elsewhere")
        self.assert_left_alone(tapes.read_simh("t.tap")[:-10])

    def test_nor_is_a_torn_file_of_another_program(self):
        self.stage()
        theirs = tapes.ultrix_file("theirs", DATA, sequence=2)[:-8]
        self.assert_left_alone(tapes.read_simh("t.tap")[:-1] + theirs)

    def test_nor_is_a_torn_member_of_another_name(self):
        self.stage("cug")
        self.add({"THEIRS": b"line\n" * 9000}, options="staging=elsewhere")
        self.assert_left_alone(tapes.read_simh("t.tap")[:-6])

    def test_nor_is_a_member_that_has_come_to_share_the_last_block(self):
        self.stage("cug")
        self.assert_left_alone([b"".join(filter(None, tapes.read_simh("t.tap"))), MARK, MARK])

    def test_nor_is_data_beyond_the_logical_end(self):
        self.stage()
        self.assert_left_alone([*tapes.read_simh("t.tap"), DATA, MARK])


class Exabyte(Guarded):
    """It cannot write between two blocks, so an empty volume's labels are written again."""

    def refused(self, items, quirks=""):
        self.env["FAKE_DRIVE"] = "exabyte," + quirks
        self.mount(tapes.write("t.drive", items))
        self.put({"new": b"1"})
        said = self.umount("--force", status=32)
        self.assertEqual((tapes.read_simh("t.drive"), self.motion().writes), (items, 0))
        return said

    def dummy(self):
        return tapes.section("", [], tapes.hdr2("F", 0, 0), sequence=0)

    def test_a_write_that_was_refused_is_not_tried_again(self):
        """Closing the volume there would fail too, and leave it looking torn."""
        said = self.refused([tapes.vol1(), DATA[:512], *self.dummy(), MARK])
        self.assertNotIn("could not be closed", said)

    def test_not_with_boot_blocks(self):
        said = self.refused([tapes.vol1(), DATA[:512], *self.dummy(), MARK])
        self.assertIn("between two blocks", said)

    def test_not_if_they_cannot_be_read_again(self):
        items = [tapes.vol1(), *(tapes.label(f"UVL{n}") for n in range(1, 10)), *self.dummy(), MARK]
        self.assertIn("cannot read the volume label", self.refused(items, "bad-later=9"))


class ReadOnly(Guarded):
    def assert_read_only(self, source, why):
        with self.mounted(source), self.fails_with(errno.EROFS):
            self.put({"NEW": b"1\n"})
        self.assertRegex(self.said, f"read-only: .*{why}")

    def test_a_damaged_volume(self):
        items = ultrix("a", "b")
        items[7] = Bad(items[7])
        self.assert_read_only(tapes.write("t.tap", items), "damaged")

    def test_containers_that_are_only_read(self):
        for container in "tif", "bus-tech":
            self.assert_read_only(tapes.write("image", ultrix("a"), container), "not write")

    def test_an_archive_whose_last_member_shares_its_last_block(self):
        self.assert_read_only(
            tapes.write("t.tap", [tapes.cpio([(b"A", b"1")]), MARK, MARK]), "shares"
        )

    def test_another_dialect_in_ltfs_plain_form(self):
        file = tapes.section("A", [DATA[:80]], tapes.hdr2("F", 80, 80))
        self.assert_read_only(tapes.write("t.ltf", [tapes.vol1(), *file, MARK], "ltf"), "ULTRIX")

    def test_data_after_an_archive(self):
        Path("t.cpio").write_bytes(tapes.cpio([(b"A", b"1")]) + DATA)
        self.assert_read_only("t.cpio", "beyond the end")

    def test_mkfs_says_why_before_it_writes(self):
        for quirk, why in ("protected", "write-protected"), ("fixed-512", "tape was not changed"):
            self.env["FAKE_DRIVE"] = quirk
            tapes.write("t.drive", [DATA[:512], MARK])
            self.assertIn(why, self.call("mkfs.ltffs", "--force", "t.drive", status=1).stderr)


class Repair(Guarded):
    def assert_refused(self, items, why, *flags):
        before = Path(items if isinstance(items, str) else tapes.write("t.tap", items)).read_bytes()
        self.assertIn(why, self.fsck("t.tap", "--repair", "--yes", *flags, status=4))
        self.assertEqual(Path("t.tap").read_bytes(), before)

    def test_not_when_told_to_change_nothing(self):
        for flags in ["-n"], ["-o", "ro"]:
            self.assert_refused(ultrix("a", "torn")[:-9], "--repair can close it", *flags)

    def test_not_of_a_file_with_more_than_its_size(self):
        self.assert_refused([*ultrix("a", "torn")[:-9], DATA, DATA], "more than one torn file")

    def test_not_of_an_end_that_is_broken_in_the_middle(self):
        tapes.write("t.tap", ultrix("a", "torn")[:-9])
        frame = tapes.simh_frame(DATA[2048:4096])
        self.spoil(frame, frame[:-4] + b"\x01\x08\0\0", "t.tap")
        self.assert_refused("t.tap", "broken in the middle")

    def test_not_of_a_length_that_hides_whole_files(self):
        member = tapes.cpio([(b"A", b"1")])[:79].replace(b"00000000001A", b"00000070001A")
        self.assert_refused([member, tapes.cpio([(b"WHOLE", b"2")])], "further labels")

    def test_not_of_more_than_a_frame(self):
        """A length that is far too great makes all that follows look like the start of a block."""
        tapes.write("t.tap", ultrix("a", "torn")[:-14])
        with open("t.tap", "ab") as image:
            image.write(b"\0\0\1\0" + DATA)
        self.assert_refused("t.tap", "more than one torn file")

    def test_not_of_a_member_that_shares_a_block(self):
        archive = tapes.cpio([(b"WHOLE", b"1\n"), (b"TORN", DATA)])
        self.assert_refused([archive[:5120], archive[5120:10240]], "shares a block")


class Committing(Guarded):
    def test_a_busy_mount_is_not_committed(self):
        self.mount(self.mkfs())
        self.put({"f": b"1"})
        with open("mnt/f"):
            self.assertIn("busy", self.umount(status=32))
        self.assertEqual(tapes.sections(tapes.read_simh("t.tap")), [])

    def test_the_area_of_a_mount_is_not_adopted(self):
        self.mount(self.mkfs())
        self.put({"f": b"1"})
        os.mkdir("second")
        arguments = self.mkfs("other.tap"), "second", "-o", f"adopt={self.areas()[0]}"
        self.assertIn("is mounted", self.call("mount.ltffs", *arguments, status=32).stderr)

    def test_an_adopted_binary_file_does_not_go_into_a_cug_archive(self):
        self.mount(self.mkfs())
        self.put({"A": DATA})
        self.umount("--keep-staged")
        self.mount(self.mkfs("t.cpio", "--dialect", "cug"), f"adopt={self.areas()[0]}")
        self.assertIn("only printable", self.umount("--force", status=32))

    def test_each_kind_of_write_is_flushed(self):
        self.add({"A": b"1\n"}, self.mkfs(tapes.write("t.drive", []), "--dialect", "cug"))
        flushes = [self.motion().flushes]
        self.fsck(tapes.write("t.drive", ultrix("a")[:-2]), "--repair", "--yes", status=1)
        flushes.append(self.motion().flushes)
        self.env["FAKE_DRIVE"] = "exabyte"
        self.add({"A": b"1\n"}, self.mkfs("t.drive", "--force", "--dialect", "ibm"))
        self.assertEqual([*flushes, self.motion().flushes], [1, 1, 3])

    def test_a_volume_that_cannot_be_closed_is_finished_by_the_next_mount(self):
        self.mkfs(tapes.write("t.drive", []))
        self.env["FAKE_FAULT"] = "dead:20"
        self.mount("t.drive")
        self.put({"f": DATA})
        self.assertIn("could not be closed", self.umount("--force", status=32))
        self.assertIn("a commit was interrupted", self.call("ltffs", "staged").stdout)
        del self.env["FAKE_FAULT"]
        self.tree("t.drive", "rw")
        self.assertEqual(self.tree("t.drive"), {"f": DATA})

    def test_a_recorded_file_of_the_same_name_and_size_is_not_the_staged_one(self):
        self.add({"OLD": b"1\n"}, self.mkfs("t.tap", "--dialect", "cug"))
        self.env["FAKE_FAULT"] = "kill:0"
        self.mount()
        self.put({"SAME": b"mine\n"})
        for _ in range(2):
            self.umount(status=32)
        del self.env["FAKE_FAULT"]
        self.add({"SAME": b"else\n"}, options="staging=elsewhere")
        self.assertEqual(self.tree(options="rw")["SAME"], b"mine\n")


class Reading(Guarded):
    def test_a_small_file_that_was_spaced_over_is_checked_before_its_first_byte(self):
        self.add({"f": DATA * 100 + b"the end"}, self.mkfs(tapes.write("t.drive", [])))
        self.spoil(b"the end", b"THE END")
        self.mount("t.drive", "ro,cache_size=0")
        self.assertEqual(self.read_damaged("mnt/f"), b"")

    def test_a_file_that_was_spaced_over_and_has_a_wrong_count(self):
        tapes.write("t.drive", tapes.ultrix_tape([("f", DATA, {"count": 11})]))
        self.mount("t.drive", "ro,cache_size=0")
        self.assertEqual(self.read_damaged("mnt/f"), b"")

    def assert_damaged(self, items, path, good=b"", options="ro"):
        with self.mounted(tapes.write("t.tap", items), options):
            self.assertEqual(self.read_damaged(self.mnt / path), good)

    def test_a_file_whose_hdr2_is_lost(self):
        file = tapes.section("A", tapes.d_blocks([b"line"]), tapes.hdr2("D", 2048, 80))
        self.assert_damaged([tapes.vol1(), file[0], *file[2:], MARK], "a")

    def test_a_file_with_a_bad_header_label(self):
        file = tapes.section("A", tapes.d_blocks([b"line"]), tapes.hdr2("D", 2048, 80))
        self.assert_damaged([tapes.vol1(), file[0], Bad(file[1]), *file[2:], MARK], "a")

    def test_an_unlabeled_file_that_is_cut(self):
        tapes.write("t.tap", [DATA[:500], DATA[500:1000], DATA[1000:1500]])
        os.truncate("t.tap", 1200)
        self.mount(options="ro")
        self.assertEqual(self.read_damaged("mnt/file0001"), DATA[:1000])

    def test_records_that_make_no_sense(self):
        record = tapes.descriptor(24) + b"\xc1" * 20
        for block in [
            tapes.descriptor(99) + record,
            tapes.descriptor(28) + tapes.descriptor(99) + record[4:],
            tapes.descriptor(28) + tapes.descriptor(24, 2) + record[4:],
        ]:
            file = tapes.ibm_file("A", [block], "V", 800, 100)
            self.assert_damaged([tapes.ibm_volume(), *file, MARK], "a")

    def test_a_cms_file_that_lacks_a_block_or_a_format(self):
        blocks = archives.vmfplc2([("A DATA", [DATA[:800]] * 3, False)], counted=False)
        unknown = blocks[0].replace(archives.ebcdic("F", 2), archives.ebcdic("Q", 2))
        sound = archives.vmfplc2([("B DATA", [DATA[:800]], False)], counted=False)
        for spoiled in [*blocks[:2], *blocks[3:]], [unknown, *blocks[1:]]:
            items = [*sound, *spoiled, *sound, MARK, MARK]
            self.assert_damaged(items, "file0001/a.data", options="unpack")

    def test_the_header_of_a_save_set_without_block_crcs(self):
        blocks = archives.vms_backup([("[]A.;1", DATA, 1)], group=0, crc=False)
        blocks[2] = blocks[2][:200] + b"X" + blocks[2][201:]
        self.fsck(tapes.write("t.tap", [*blocks, MARK, MARK]), "-o", "unpack", status=4)

    def test_a_block_that_backup_could_not_read(self):
        blocks = archives.vms_backup([("[]A.DAT;1", DATA[:512], 1)], group=0, crc=False)
        at = blocks[0].index(DATA[:512]) - 12
        blocks[0] = blocks[0][:at] + b"\1" + blocks[0][at + 1 :]
        self.assert_damaged([*blocks, MARK, MARK], "file0001/a.dat", options="unpack")

    def test_a_record_that_is_too_long_for_its_length_word(self):
        blocks = tapes.v_blocks(
            [b"\xc1", b"\xc1" * 70000, *[b"\xc1" * 5000] * 3, b"\0"], 8000, 7000
        )
        self.assert_damaged(
            [tapes.ibm_volume(), *tapes.ibm_file("A", blocks, "V", 8000, 0), MARK], "a"
        )

    def test_links_with_no_usable_target(self):
        tapes.write("t.tap", tapes.ultrix_tape([("link", b"a\0b", {"kind": "sym"})]))
        self.assertIn("target of a symbolic link", self.fsck(status=4))
        blocks = archives.tar([("a", b"1"), ("link", b"", {"type": b"2"})])
        self.assert_damaged([*blocks, MARK, MARK], "file0001/link", options="unpack")

    def test_a_lost_trailer_label_of_ours(self):
        self.add({"f": DATA}, self.mkfs())
        items = [item for item in tapes.read_simh("t.tap") if not (item or b"").startswith(b"UTL")]
        self.assert_damaged(items, "f", DATA)

    def test_a_bad_header_label_on_a_later_volume(self):
        form = [DATA[:512]], tapes.hdr2("F", 512, 512, "M")
        first, second = tapes.section("A", *form, end="EOV"), tapes.section("A", *form, part=2)
        tapes.write("1.tap", [tapes.vol1(), *first, MARK])
        tapes.write("2.tap", [tapes.vol1(), second[0], Bad(second[1]), *second[2:], MARK])
        self.mount("1.tap:2.tap", "ro")
        self.assertEqual(self.read_damaged("mnt/a"), DATA[:512])

    def test_a_member_that_runs_into_the_filler_of_a_diskette(self):
        Path("t.img").write_bytes(tapes.cpio([(b"A", b"text\n" * 99)])[:300].ljust(368640, b"\xe5"))
        self.mount("t.img", "ro")
        self.assertEqual(self.read_damaged("mnt/A"), b"")

    def assert_a_member_is_damaged(self, blocks):
        said = self.fsck(tapes.write("t.tap", [*blocks, MARK, MARK]), "-o", "unpack", status=4)
        self.assertIn(", member ", said)
        return said

    def test_a_tp_block_of_another_length(self):
        blocks = archives.SAMPLES["tp"][0]
        self.assertIn(
            "512 bytes",
            self.assert_a_member_is_damaged([*blocks[:-2], blocks[-2] + b"x", blocks[-1]]),
        )

    def test_a_tp_member_that_the_image_cuts_short(self):
        tapes.write("t.tap", archives.tp([("a", DATA[:2000])])[:-1])
        self.assertIn("ends before this member", self.fsck("t.tap", "-o", "unpack", status=4))

    def test_a_dumped_cms_file_with_fewer_records_than_it_counts(self):
        blocks = archives.tape_dump([(f"{name} DATA", [DATA[:800]] * 5, False) for name in "AB"])
        self.assert_a_member_is_damaged([*blocks[:8], *blocks[9:]])

    def test_a_lost_block_of_a_save_set_with_no_groups(self):
        blocks = archives.vms_backup([("[]A.;1", DATA, 1)], group=0)
        self.assertIn(
            "cannot be rebuilt", self.assert_a_member_is_damaged([*blocks[:3], *blocks[4:]])
        )

    def test_a_cug_member_stops_at_a_bad_block(self):
        archive = tapes.cpio([(b"A", DATA)])
        self.mount(
            tapes.write("t.tap", [archive[:500], Bad(archive[500:900]), archive[900:], MARK])
        )
        self.assertEqual(self.read_damaged("mnt/A"), DATA[: 500 - 78])

    def test_a_link_to_nothing_is_no_empty_file(self):
        blocks = archives.tar([("a", b"1"), ("link", b"", {"type": b"1", "linkname": "missing"})])
        self.mount(tapes.write("t.tap", [*blocks, MARK, MARK]), "unpack")
        self.assertEqual(self.read_damaged("mnt/file0001/link"), b"")

    def test_a_cache_that_cannot_be_written(self):
        """Under the first limit it goes on in memory, and under the second with no cache at all."""
        files = {name: random.Random(name).randbytes(14 << 20) for name in "ab"}
        tapes.write(
            "t.drive", tapes.ultrix_tape((*file, {"block": 20480}) for file in files.items())
        )
        self.need_fuse()
        for limit in 25 << 10, 1 << 10:
            said = self.sh(f"ulimit -f {limit}; fake-mount.ltffs t.drive mnt -o ro").stderr
            self.assertIn("cannot write to the cache", said)
            self.assertNotIn("is in the cache", said)
            self.assert_same(snapshot("mnt"), files)
            self.umount()

    def test_an_xor_block_rebuilds_nothing_once_its_group_has_lost_a_block(self):
        """The XOR of three lost blocks has the shape of one, and here even the right address."""
        data = {f"{n}.dat": random.Random(n).randbytes(512) for n in range(40)}
        files = [(f"[]{name};1", value, 1) for name, value in data.items()]
        blocks = archives.vms_backup(files, group=30)
        kept = [block for at, block in enumerate(blocks) if at not in (3, 4, 7)]
        self.mount(tapes.write("t.tap", [*kept, MARK, MARK]), "unpack,salvage")
        self.assertIn("repaired while reading: 0", self.fsck("t.tap", "-o", "unpack", status=4))
        found = {name: value for name, value in snapshot("mnt/file0001").items() if value}
        self.assertLessEqual(found.items(), data.items())

    def test_lost_user_labels_leave_a_checksum_that_cannot_be_tested(self):
        self.add({"f": DATA}, self.mkfs())
        items = [item for item in tapes.read_simh("t.tap") if not (item or b"").startswith(b"UHL")]
        self.assertIn(
            "its ltffs header labels are lost", self.fsck(tapes.write("t.tap", items), status=4)
        )

    def test_labels_that_are_malformed_vouch_for_nothing(self):
        more = ["UHL1LTFFS1C=1;Z=none;"]
        file = tapes.section("A", [DATA[:512]], tapes.hdr2("F", 512, 512), more)
        self.mount(tapes.write("t.tap", [tapes.vol1(), *file, MARK]))
        self.assertEqual(self.read_damaged("mnt/a"), b"")


class Extracting(Guarded):
    def test_set_id_bits_go_where_the_owner_cannot_be_set(self):
        tapes.write("t.tap", tapes.ultrix_tape([("f", b"1", {"mode": 0o106755, "uid": 4711})]))
        without_chown = "setpriv --bounding-set -chown --inh-caps -chown" if IS_ROOT else ""
        self.sh(f"{without_chown} ltffs extract t.tap out")
        self.assertEqual(os.stat("out/f").st_mode, stat.S_IFREG | 0o755)

    def start(self, items, wait, *flags):
        """Starts to extract from the drive, and returns when that waits before an item."""
        self.env["FAKE_DRIVE"] = f"wait={wait}"
        Path(tapes.write("t.drive", items) + ".gate").touch()
        command = ["fake-ltffs", "extract", *flags, "t.drive", "out"]
        self.daemons.append(subprocess.Popen(command, env=self.env, stderr=subprocess.DEVNULL))
        wait_until(Path("t.drive.waiting").exists)
        return self.daemons[-1]

    def test_a_file_that_someone_has_written_to_is_not_taken_back(self):
        blocks = archives.tar([("edited", DATA), ("left", DATA), ("last", DATA)])
        file = tapes.section("A", blocks, tapes.hdr2("U", 1024, 0), count=len(blocks) + 1)
        extract = self.start([tapes.vol1(), *file, MARK], len(blocks), "-o", "unpack")
        wait_until(Path("out/a/left").exists)
        Path("out/a/edited").write_bytes(b"someone's work")
        Path("t.drive.gate").unlink()
        self.assertEqual(extract.wait(), 1)
        self.assertEqual(snapshot("out/a"), {"edited": b"someone's work", "left": b"", "last": b""})

    def test_an_export_does_not_enter_its_area_through_a_parent(self):
        self.mount(self.mkfs())
        self.put({"first": b"1"})
        area = self.areas()[0]
        self.put({f"{area}/7": b"2"})
        self.umount("--keep-staged")
        before = snapshot(self.staging / area)
        self.call("ltffs", "staged", "export", area, self.staging, status=1)
        self.assertEqual(snapshot(self.staging / area), before)

    def test_an_image_that_changes_meanwhile(self):
        """A pipe for the messages holds the extraction up."""
        tapes.write("t.tap", tapes.ultrix_tape((f"{n:0200}", b"1") for n in range(900)))
        command = ["ltffs", "extract", "-v", "t.tap", "out"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as extract:
            extract.stderr.readline()
            os.utime("t.tap", (1, 1))
            self.assertIn("has changed while it was read", extract.stderr.read())
        self.assertEqual(extract.returncode, 1)


class Images(Guarded):
    def test_one_that_is_moved_or_removed_gets_no_commit(self):
        for change in "mv t.tap moved.tap; chmod 600 moved.tap", "ln t.tap x; rm t.tap":
            self.mount(self.mkfs())
            self.put({"new": b"1"})
            self.sh(change)
            self.assertIn("moved or removed", self.umount("--force", status=32))

    def test_one_that_is_being_read_is_not_made_anew(self):
        self.add({"f": b"1"}, self.mkfs())
        self.mount(options="ro")
        self.assertIn("busy", self.call("mkfs.ltffs", "--force", "t.tap", status=1).stderr)
        self.assertEqual(snapshot("mnt"), {"f": b"1"})

    def test_a_copy_that_holds_more_than_its_source_is_not_resumed(self):
        tapes.write("t.tap", [DATA])
        tapes.write("copy.tap", [DATA, MARK, MARK])
        said = self.call("ltffs", "copy", "--resume", "t.tap", "copy.tap", status=1).stderr
        self.assertIn("holds more than", said)

    def test_a_second_tape_file_does_not_go_into_a_plain_file(self):
        tapes.write("t.tap", [DATA, MARK, DATA, MARK])
        self.call("ltffs", "copy", "--container", "plain", "t.tap", "plain", status=1)
        self.assertFalse(os.path.exists("plain"))

    def test_a_target_is_kept_if_it_cannot_hold_a_later_item(self):
        private = (3 << 28 | 4).to_bytes(4, "little")
        for item in tapes.simh_frame(DATA * 4), private + b"mine" + private:
            Path("t.tap").write_bytes(tapes.simh_frame(DATA) + item + tapes.simh_frame(MARK))
            old = Path(tapes.write("old.aws", [b"precious" * 9, MARK], "aws")).read_bytes()
            self.call("ltffs", "copy", "--force", "t.tap", "old.aws", status=1)
            self.assertEqual(Path("old.aws").read_bytes(), old)

    def test_what_a_failed_copy_has_read_is_kept(self):
        tapes.write("t.drive", [DATA, MARK, Bad(DATA), MARK])
        self.call("ltffs", "copy", "t.drive", "copy.aws", status=1)
        self.assertEqual(Path("copy.aws").read_bytes(), b"".join(tapes.aws_frames([DATA, MARK])))
