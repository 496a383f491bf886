"""Blocks of up to 1 MiB, as a modern drive needs them."""
import os
import random
from pathlib import Path

import tapes
from harness import Case

DATA = random.Random(1).randbytes((2 << 20) + 77)
FILES = {
    "binary": DATA,
    "cards": b"".join(b"card %d\n" % n for n in range(40000)),
    "lines": b"".join(b"%d %s \n" % (n, b"x" * (n * 37 % 3000)) for n in range(900)),
    "long": (b"y" * 30000 + b"\n" + b"z" * 20000 + b"\n") * 20,
    "tiny": b"1\n",
    "byte": b"\0",
    "empty": b"",
}


class Large(Case):
    fake = True

    def sections(self, dialect="ultrix", source="t.tap"):
        return tapes.sections(tapes.read_simh(source), "cp037" if dialect == "ibm" else "latin-1")

    def longest(self, dialect="ultrix"):
        return max(map(len, self.sections(dialect)[-1][1]))


class Recording(Large):
    def test_round_trips(self):
        cases = [("ultrix", size) for size in ("20481", "99999", "100000", "1M")]
        cases += [("ansi", "32769"), ("ansi", "1M"), ("ibm", "32768"), ("ibm", "256K")]
        cases += [("ibm", f"256K,recfm={form}") for form in ("F", "V", "VB", "VS", "VBS", "U")]
        for dialect, size in cases:
            for source in "t.tap", tapes.write("t.drive", []):
                with self.subTest(f"{dialect} {size} {source}"):
                    self.mkfs(source, "--force", "--dialect", dialect)
                    self.add(FILES, source, f"blocksize={size}")
                    self.assertEqual(self.said.count("old systems"), 1)
                    self.assert_same(self.tree(source, "ro,cache_size=0"), FILES)
                    self.fsck(source)

    def test_a_small_file_takes_little_room(self):
        for dialect in "ultrix", "ansi":
            self.mkfs("t.tap", "--force", "--dialect", dialect, "--block-size", "1M")
            self.add({"text": b"1\n", "binary": b"\0"})
            self.assertEqual([len(*blocks) for _, blocks in self.sections()], [18, 512])

    def test_labels_of_ansi(self):
        self.add({"f": DATA}, self.mkfs("t.tap", "--dialect", "ansi"), "blocksize=1M")
        labels, blocks = self.sections()[0]
        self.assertEqual((labels["HDR2"][:15], len(blocks[0])), ("HDR2F0000000512", 1 << 20))
        with self.mounted():
            self.assertEqual(os.getxattr("mnt/f", "user.ltffs.block_length"), b"1048576")

    def test_labels_and_descriptors_of_ibm(self):
        self.mkfs("t.tap", "--dialect", "ibm")
        self.add({"f": FILES["lines"][:-1] + b"\n" * 9}, options="blocksize=256K,recfm=VB")
        labels, blocks = self.sections("ibm")[0]
        for label in labels["HDR2"], labels["EOF2"]:
            self.assertEqual((label[4:15], label[70:]), ("V0000032756", "0000262144"))
        self.assertEqual(int.from_bytes(blocks[0][:4], "big"), 1 << 31 | len(blocks[0]))
        self.assertGreater(len(blocks[0]), 250000)

    def test_limits(self):
        for dialect, size in (
            ("ultrix", "1025K"),
            ("ibm", "257K"),
            ("ultrix3", "21K"),
            ("ansitape", "64K"),
        ):
            self.call("mkfs.ltffs", "--dialect", dialect, "--block-size", size, "new.tap", status=2)
            self.mkfs("t.tap", "--force", "--dialect", dialect)
            self.mount(options=f"blocksize={size}", status=1)
        for arguments in (
            "-b 64K new.aws",
            "-b 1K new.ltf",
            "-d cug -b 1K new.tap",
            "-d rt11 -b 1K new.tap",
        ):
            self.call("mkfs.ltffs", *arguments.split(), status=2)
        self.assertIn("65535", self.mount(self.mkfs("t.aws"), "blocksize=64K", status=1))
        self.assertEqual(list(Path().glob("new.*")), [])


class Default(Large):
    def test_it_lasts_and_is_said_once(self):
        for dialect in "ultrix", "ansi", "ibm":
            made = self.call("mkfs.ltffs", "-f", "-d", dialect, "--block-size", "256K", "t.tap")
            self.assertIn("old systems", made.stderr)
            for name, options, longest in (
                ("a", "rw", 1 << 18),
                ("b", "blocksize=4096", 4096),
                ("c", "rw", 1 << 18),
            ):
                self.add({name: DATA}, options=options)
                self.assertEqual((self.longest(dialect), self.said), (longest, ""))

    def test_the_label_that_holds_it(self):
        """Never change this: later releases must read it."""
        self.assertEqual(self.call("mkfs.ltffs", "--block-size", "8K", "t.tap").stderr, "")
        self.assertEqual(tapes.read_simh("t.tap")[0][51:], b"LTFFS1B=0008192             4")

    def test_it_gives_way_to_an_ibm_record_format(self):
        self.mkfs("t.tap", "--dialect", "ibm", "--block-size", "256K")
        for number, (options, longest) in enumerate([("lrecl=80", 262080), ("recfm=F", 80)]):
            self.add({f"f{number}": FILES["cards"]}, options=options)
            self.assertEqual(self.longest("ibm"), longest)

    def test_it_gives_way_to_a_container(self):
        self.call("ltffs", "copy", self.mkfs("t.tap", "--block-size", "1M"), "t.aws")
        self.add(FILES, "t.aws")
        self.assert_same(self.tree("t.aws"), FILES)


class Drives(Large):
    def commit(self, size, quirks="", options="rw", source="t.drive"):
        self.env["FAKE_DRIVE"] = quirks
        self.add({"f": bytes(size)}, self.mkfs(tapes.write(source, [])), options)
        return self.said_at_umount

    def test_the_hint(self):
        self.assertEqual(self.commit(16 << 20).count("blocksize=256K"), 1)
        self.assertEqual(self.commit(1 << 20), "")
        self.assertEqual(self.commit(16 << 20, "max-transfer=64"), "")
        self.assertEqual(self.commit(16 << 20, options="blocksize=256K"), "")
        self.assertEqual(self.commit(16 << 20, source="t.tap"), "")

    def test_blocks_that_the_adapter_cannot_move_lose_nothing(self):
        self.env["FAKE_DRIVE"] = "max-transfer=128"
        self.mount(self.mkfs(tapes.write("t.drive", []), "--block-size", "1M"))
        self.put({"f": DATA})
        self.assertIn("smaller blocksize=", self.umount("--force", status=32))
        self.tree("t.drive", "blocksize=128K")
        self.assertEqual(self.tree("t.drive"), {"f": DATA})
