"""What ltf, ansitape and RT-11 need of the tapes that we write, and faults of theirs that we read around."""
import os
import struct
from pathlib import Path

import tapes
from harness import Case, snapshot
from tapes import MARK, hdr2, section


def recorded():
    return tapes.sections(tapes.read_simh("t.tap"))


def ltf_path(labels):
    names = [f"HDR{n}" for n in range(4, 10)] + [f"EOF{n}" for n in range(3, 10)]
    return (labels["HDR3"][44:] + "".join(labels[name][4:] for name in names if name in labels)).split(" ")[0]


def counted_records(blocks):
    for block in blocks:
        while block and block[:1] != b"^":
            yield block[4:int(block[:4])]
            block = block[int(block[:4]):]


class EmptyVolumes(Case):
    def test_no_dummy_file_and_the_dialect_is_remembered(self):
        for dialect, system in ("ansitape", "UNIXTAPE"), ("ultrix3", "DECULTRIX"):
            with self.subTest(dialect):
                self.mkfs("t.tap", "--force", "--dialect", dialect)
                self.assertEqual(tapes.read_simh("t.tap")[1:], [MARK, MARK])
                with self.mounted():
                    self.assertEqual(os.getxattr("mnt", "user.ltffs.dialect").decode(), dialect)
                    self.put({"a": b"1"})
                self.assertIn(system, recorded()[0][0]["HDR1"])

    def test_the_dummy_of_release_0_1_still_names_the_dialect(self):
        tapes.write("t.tap", [tapes.vol1(), *section("", [], hdr2("F", 0, 0), sequence=0, system=tapes.ULTRIX), MARK])
        self.add({"a": b"1"})
        self.assertEqual([ltf_path(labels) for labels, _ in recorded()], ["A"])

    def test_rt11(self):
        self.mkfs("t.tap", "--dialect", "rt11")
        for name in "first", "second":
            self.add({name: b"text\n" * 200}, options="blocksize=2048")
            self.assertIn("blocks of 512 bytes", self.said)
        for labels, blocks in recorded():
            self.assertEqual((labels["HDR2"][4:15], blocks), ("F0051200512", tapes.f_blocks(b"text\n" * 200, 512, b"\0")))
        self.assertEqual(self.tree(), dict.fromkeys(["first", "second"], b"text\n" * 200))


class Ansitape(Case):
    def test_binary_and_empty_files_are_counted_records(self):
        files = {"binary": bytes(range(256)) * 100 + b"^^^", "empty": b"", "unended": b"no newline"}
        for block in 256, 2048, 32768:
            self.add(files, self.mkfs("t.tap", "--force", "--dialect", "ansitape"), f"blocksize={block}")
            self.assertEqual(self.tree(), files)
            for labels, blocks in recorded():
                records = list(counted_records(blocks))
                self.assertEqual((labels["HDR2"][4], labels["HDR2"][36]), ("D", "M"))
                self.assertGreater(int(labels["HDR2"][10:15]), 0)
                self.assertNotIn(b"", records)
                self.assertEqual(b"".join(records), files[labels["HDR1"][4:21].strip().lower()])

    def test_blocks_are_round_and_no_longer_than_the_first(self):
        self.add({"a": b"\0"}, self.mkfs("t.tap", "--dialect", "ansitape"), "blocksize=1000")
        self.assertIn("blocks of 768 bytes", self.said)
        self.add({"b": b"\0" * 3000, "c": b"text\n"})
        self.assertEqual({(labels["HDR2"][5:10], len(block)) for labels, blocks in recorded() for block in blocks},
                         {("00768", 768)})

    def test_a_file_that_it_appended_after_1999(self):
        def first(kind, count):
            return tapes.label(f"{kind}1{'LATE':17}TEST  00010001000100 126031 70000 {count:06} 000001UNIXTA")
        items = section("LATE", tapes.d_blocks([b"a"]) * 12, hdr2("D", 2048, 5))
        items[0], items[-3] = first("HDR", 0), first("EOF", 12)
        tapes.write("t.tap", [tapes.vol1(), *items, MARK])
        self.assertEqual(self.tree("t.tap", "ro", "mtime"), {"late": (b"a\n" * 12, 1769904000)})
        self.fsck()


class Ltf(Case):
    def test_different_files_have_different_paths(self):
        deep = "/".join(["a b" + "c" * 200] * 4 + ["x" * 200])
        rounds = [["a b", "caf\u00e9", "caf\u00e8", "d d/f.txt", "Case", deep],
                  ["a_b", "a\tb", "d_d/f.txt", "d d/g", "case", deep.replace(" ", "_")]]
        for dialect in "ultrix", "ultrix3":
            with self.subTest(dialect):
                self.mkfs("t.tap", "--force", "--dialect", dialect)
                for names in rounds:
                    self.add({name: name.encode() for name in names})
                paths = {b"".join(blocks).rstrip(b"^").decode(): ltf_path(labels) for labels, blocks in recorded() if blocks}
                self.assertEqual(len(set(paths.values())), 12, paths)
                self.assertEqual(os.path.dirname(paths["d d/g"]), os.path.dirname(paths["d d/f.txt"]))
                self.assertNotEqual(os.path.dirname(paths["d_d/f.txt"]), os.path.dirname(paths["d d/f.txt"]))
                if dialect == "ultrix":
                    self.assertEqual(paths["caf\u00e9"].encode("latin-1"), "caf\u00e9".encode())
                tree = self.tree()
                self.assertEqual({name: tree[name] for name in paths}, {name: name.encode() for name in paths})
                self.fsck()

    def test_no_fixed_record_is_too_long_for_ultrix_11(self):
        files = {"binary": bytes(range(256)) * 99 + b"^", "carets": b"^" * 3000, "empty": b""}
        for dialect in "ultrix", "ultrix3":
            for block in 80, 512, 514, 1000, 2048, 20480:
                self.add(files, self.mkfs("t.tap", "--force", "-d", dialect), f"blocksize={block}")
                for (labels, blocks), data in zip(recorded(), files.values()):
                    self.assertEqual({labels["HDR2"][4:15], labels["EOF2"][4:15]},
                                     {f"F{block:05}{min(block, 512):05}"})
                    self.assertEqual(blocks, tapes.f_blocks(data, block))
                self.assertEqual(self.tree(), files)
                self.fsck()

    def test_a_symbolic_link_with_two_names_is_not_flagged(self):
        with self.mounted(self.mkfs()):
            os.symlink("target", "mnt/one")
            os.link("mnt/one", "mnt/two", follow_symlinks=False)
        self.assertEqual([(labels["HDR2"][29:33], labels["HDR2"][49]) for labels, _ in recorded()], [("0000", "0")] * 2)
        with self.mounted():
            self.assertEqual(snapshot(self.mnt, "nlink"), dict.fromkeys(["one", "two"], ("target", 2)))

    def test_a_long_path_in_a_plain_file_gets_a_warning(self):
        for length, warns in (92, False), (93, True):
            self.add({("d" * 199 + "/") * 2 + "f" * length: b"1"}, self.mkfs("t.ltf", "--force", "--container", "ltf"))
            self.assertEqual("ltf stops" in self.said_at_umount, warns)

    def test_fortran_unformatted(self):
        items = tapes.ultrix_file("dir/data.fuf", kind="fuf", layout="D", blocks=tapes.d_blocks([b"\3\xa5abcd"]), size=12)
        items = [item and item.replace(b"DECULTRIX0000", b"DECFILE11A   ") for item in items]
        count = struct.pack("<I", 4)
        self.assertEqual(self.tree(tapes.write("t.tap", [tapes.ultrix_volume(), *items, MARK]))["dir/data.fuf"],
                         count + b"abcd" + count)
        self.assertEqual(Path("t.tap").read_bytes().count(b"DECFILE11A"), 2)
