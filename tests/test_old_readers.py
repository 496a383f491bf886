"""What ltf, ansitape and RT-11 need of the tapes that we write, and faults of theirs that we read
around.
"""
import os
import re
import struct
from pathlib import Path

import samples
import tapes
from harness import Case, snapshot
from tapes import MARK, hdr2, section


def recorded():
    return tapes.sections(tapes.read_simh("t.tap"))


def ltf_path(labels):
    names = [f"HDR{n}" for n in range(4, 10)] + [f"EOF{n}" for n in range(3, 10)]
    return (
        labels["HDR3"][44:] + "".join(labels[name][4:] for name in names if name in labels)
    ).split(" ")[0]


def counted_records(blocks):
    for block in blocks:
        while block and block[:1] != b"^":
            yield block[4 : int(block[:4])]
            block = block[int(block[:4]) :]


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
        tapes.write(
            "t.tap",
            [
                tapes.vol1(),
                *section("", [], hdr2("F", 0, 0), sequence=0, system=tapes.ULTRIX),
                MARK,
            ],
        )
        self.add({"a": b"1"})
        self.assertEqual([ltf_path(labels) for labels, _ in recorded()], ["A"])

    def test_rt11(self):
        self.mkfs("t.tap", "--dialect", "rt11")
        for name in "first", "second":
            self.add({name: b"text\n" * 200}, options="blocksize=2048")
            self.assertIn("blocks of 512 bytes", self.said)
        for labels, blocks in recorded():
            self.assertEqual(
                (labels["HDR2"][4:15], blocks),
                ("F0051200512", tapes.f_blocks(b"text\n" * 200, 512, b"\0")),
            )
        self.assertEqual(self.tree(), dict.fromkeys(["first", "second"], b"text\n" * 200))


class Ansitape(Case):
    def test_binary_and_empty_files_are_counted_records(self):
        files = {"binary": bytes(range(256)) * 100 + b"^^^", "empty": b"", "unended": b"no newline"}
        for block in 256, 2048, 32768:
            self.add(
                files, self.mkfs("t.tap", "--force", "--dialect", "ansitape"), f"blocksize={block}"
            )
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
        self.assertEqual(
            {
                (labels["HDR2"][5:10], len(block))
                for labels, blocks in recorded()
                for block in blocks
            },
            {("00768", 768)},
        )

    def test_a_file_that_it_appended_after_1999(self):
        def first(kind, count):
            return tapes.label(
                f"{kind}1{'LATE':17}TEST  00010001000100 126031 70000 {count:06} 000001UNIXTA"
            )

        items = section("LATE", tapes.d_blocks([b"a"]) * 12, hdr2("D", 2048, 5))
        items[0], items[-3] = first("HDR", 0), first("EOF", 12)
        tapes.write("t.tap", [tapes.vol1(), *items, MARK])
        self.assertEqual(self.tree("t.tap", "ro", "mtime"), {"late": (b"a\n" * 12, 1769904000)})
        self.fsck()


class UniqueNames(Case):
    def names(self, dialect):
        """What the standard labels call each file, by its contents."""
        found = tapes.sections(tapes.read_simh("t.tap"), "cp037" if dialect == "ibm" else "latin-1")
        return {
            re.search(rb"\0<(.*)>", b"".join(blocks))[1]
            .decode(): (labels["HDR1"][4:21] + labels.get("HDR4", "")[4:67])
            .replace(" ", "")
            for labels, blocks in found
            if blocks and b"\0<" in blocks[0]
        }

    def add_named(self, paths):
        self.add({path: b"\0<%s>" % path.encode() for path in paths})

    def test_no_two_files_have_one_name(self):
        long = "long" * 25
        rounds = [
            [
                "a/Makefile",
                "b/Makefile",
                "a/makefile",
                "x y.c",
                "x~y.c",
                f"a/{long}.1",
                f"b/{long}.1",
                f"a/{long}.2",
                "one/.3456789abcdefgh",
                "chapter1.txt",
            ],
            [
                "c/Makefile",
                "a.Makefile",
                "Makefile_2",
                "makef2",
                "chapter2.txt",
                "x_y.c",
                "two/.3456789abcdefgh",
                "two.3456789abcdefghi",
                "six.3456789abcdefghi",
            ],
            [f"{number}/{long}" for number in range(150)],
            [f"x/{long}", "d/Makefile"],
        ]
        for dialect in "ansi", "ansitape", "rt11", "ibm":
            with self.subTest(dialect):
                self.mkfs("t.tap", "--force", "--dialect", dialect)
                for paths in rounds:
                    self.add_named(paths)
                names, tree = self.names(dialect), self.tree()
                self.assertEqual(sorted(names), sorted(sum(rounds, [])))
                self.assertTrue(all(tree[path] == b"\0<%s>" % path.encode() for path in names))
                seen = set(names.values())
                if dialect == "rt11":
                    parts = (name.partition(".") for name in seen)
                    seen = {(stem[:6], kind[:3]) for stem, _, kind in parts}
                self.assertEqual(len(seen), len(names))
                self.fsck()

    def test_which_file_gets_the_number(self):
        for dialect, paths, expected in [
            ("ansitape", ["a/m.c", "b/m.c", "m_2.c"], ["M.C", "M_3.C", "M_2.C"]),
            ("ansitape", ["a b", "a_b"], ["A_B_2", "A_B"]),
            ("rt11", ["a/Makefile", "b/Makefile"], ["MAKEFILE", "MAKEF2"]),
            ("ibm", ["my/jcl", "my.jcl"], ["MY.JCL.N2", "MY.JCL"]),
        ]:
            self.mkfs("t.tap", "--force", "--dialect", dialect)
            self.add_named(paths)
            self.assertEqual(self.names(dialect), dict(zip(paths, expected)))

    def test_two_commits_of_one_mount(self):
        with self.mounted(self.mkfs("t.tap", "--dialect", "ansitape")):
            for folder in "abc":
                self.put({f"{folder}/f": b"\0<%s>" % folder.encode()})
                self.call("ltffs", "commit", "mnt")
        self.assertEqual(self.names("ansitape"), {"a": "F", "b": "F_2", "c": "F_3"})

    def test_names_from_the_system_itself_are_taken(self):
        self.fake = True
        theirs = section("PIP   .SAV", [bytes(512)], system="DECRT11A")
        for source in "t.tap", "t.drive":
            tapes.write(source, [tapes.vol1(), *theirs, MARK])
            self.add({"new/pip.sav": b"\0<new>"}, source)
            os.rename(source, "t.tap")
            self.assertEqual(self.names("rt11"), {"new": "PIP2.SAV"})


class Ltf(Case):
    def paths(self):
        return {
            b"".join(blocks).rstrip(b"^").decode(): ltf_path(labels)
            for labels, blocks in recorded()
            if blocks
        }

    def test_a_legal_name_never_gets_the_suffix(self):
        changed, legal = ["a b.c", "d d/f"], ["a_b.c", "d_d/f"]
        for dialect, case in ("ultrix", str), ("ultrix3", str.upper):
            for rounds in [changed + legal], [changed, legal], [legal, changed]:
                self.mkfs("t.tap", "--force", "--dialect", dialect)
                for names in rounds:
                    self.add({name: name.encode() for name in names})
                paths = self.paths()
                self.assertEqual([paths[name] for name in legal], list(map(case, legal)))
                self.assertRegex(
                    " ".join(paths[name] for name in changed), r"(?i)^a_b_\w{6}\.c d_d_\w{6}/f$"
                )

    def test_a_suffix_is_the_same_on_every_machine(self):
        self.add({"d d/a b": b"deep"}, self.mkfs())
        self.assertEqual(self.paths()["deep"], "d_d_8E6046/a_b_E83998")

    def test_a_legal_name_that_is_like_one_with_a_suffix(self):
        self.add({"a b": b"a b"}, self.mkfs())
        taken = self.paths()["a b"]
        self.add({"a b": b"a b", taken: b"legal"}, self.mkfs("t.tap", "--force"))
        self.assertEqual(self.paths()["legal"], taken)
        self.assertNotEqual(self.paths()["a b"], taken)

    def test_mixed_case_yields_in_version_3(self):
        self.add({"Case": b"Case", "case": b"case"}, self.mkfs("t.tap", "--dialect", "ultrix3"))
        self.assertEqual(self.paths()["case"], "CASE")

    def test_names_that_an_earlier_release_chose_stay_taken(self):
        self.add({"d/a_b": b"legal", "d/x": b"x"}, tapes.write("t.tap", samples.OWN))
        self.assertIn("ltf will see a_b as a_b_", self.said_at_umount)
        self.assertRegex(self.paths()["legal"], r"^d/a_b_\w{6}$")
        self.assertEqual(self.paths()["x"], "d/x")

    def test_different_files_have_different_paths(self):
        deep = "/".join(["a b" + "c" * 200] * 4 + ["x" * 200])
        rounds = [
            ["a b", "caf\u00e9", "caf\u00e8", "d d/f.txt", "Case", deep],
            ["a_b", "a\tb", "d_d/f.txt", "d d/g", "case", deep.replace(" ", "_")],
        ]
        for dialect in "ultrix", "ultrix3":
            with self.subTest(dialect):
                self.mkfs("t.tap", "--force", "--dialect", dialect)
                for names in rounds:
                    self.add({name: name.encode() for name in names})
                paths = self.paths()
                self.assertEqual(len(set(paths.values())), 12, paths)
                self.assertEqual(
                    os.path.dirname(paths["d d/g"]), os.path.dirname(paths["d d/f.txt"])
                )
                self.assertNotEqual(
                    os.path.dirname(paths["d_d/f.txt"]), os.path.dirname(paths["d d/f.txt"])
                )
                if dialect == "ultrix":
                    self.assertEqual(paths["caf\u00e9"].encode("latin-1"), "caf\u00e9".encode())
                tree = self.tree()
                self.assertEqual(
                    {name: tree[name] for name in paths}, {name: name.encode() for name in paths}
                )
                self.fsck()

    def test_no_fixed_record_is_too_long_for_ultrix_11(self):
        files = {"binary": bytes(range(256)) * 99 + b"^", "carets": b"^" * 3000, "empty": b""}
        for dialect in "ultrix", "ultrix3":
            for block in 80, 512, 514, 1000, 2048, 20480:
                self.add(files, self.mkfs("t.tap", "--force", "-d", dialect), f"blocksize={block}")
                for (labels, blocks), data in zip(recorded(), files.values()):
                    self.assertEqual(
                        {labels["HDR2"][4:15], labels["EOF2"][4:15]},
                        {f"F{block:05}{min(block, 512):05}"},
                    )
                    self.assertEqual(blocks, tapes.f_blocks(data, block))
                self.assertEqual(self.tree(), files)
                self.fsck()

    def test_a_symbolic_link_with_two_names_is_not_flagged(self):
        with self.mounted(self.mkfs()):
            os.symlink("target", "mnt/one")
            os.link("mnt/one", "mnt/two", follow_symlinks=False)
        self.assertEqual(
            [(labels["HDR2"][29:33], labels["HDR2"][49]) for labels, _ in recorded()],
            [("0000", "0")] * 2,
        )
        with self.mounted():
            self.assertEqual(
                snapshot(self.mnt, "nlink"), dict.fromkeys(["one", "two"], ("target", 2))
            )

    def test_a_long_path_in_a_plain_file_gets_a_warning(self):
        for length, warns in (92, False), (93, True):
            self.add(
                {("d" * 199 + "/") * 2 + "f" * length: b"1"},
                self.mkfs("t.ltf", "--force", "--container", "ltf"),
            )
            self.assertEqual("ltf stops" in self.said_at_umount, warns)

    def test_fortran_unformatted(self):
        items = tapes.ultrix_file(
            "dir/data.fuf", kind="fuf", layout="D", blocks=tapes.d_blocks([b"\3\xa5abcd"]), size=12
        )
        items = [item and item.replace(b"DECULTRIX0000", b"DECFILE11A   ") for item in items]
        count = struct.pack("<I", 4)
        self.assertEqual(
            self.tree(tapes.write("t.tap", [tapes.ultrix_volume(), *items, MARK]))["dir/data.fuf"],
            count + b"abcd" + count,
        )
        self.assertEqual(Path("t.tap").read_bytes().count(b"DECFILE11A"), 2)
