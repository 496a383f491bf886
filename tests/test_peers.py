"""Programs that are not ours read what we write."""
import re
from pathlib import Path

import tapes
from harness import Case, snapshot

TEXT = b"".join(b"LINE %d OF SOME Text\n" % number for number in range(500))
BINARY = bytes(range(256)) * 10


class Peers(Case):
    def test_hercules(self):
        self.need("hetmap", "hetget")
        for target in "t.aws", "t.het":
            for recfm, lrecl in ("FB", 80), ("VB", 84):
                with self.subTest(f"{target} {recfm}"):
                    self.mkfs(target, "--force", "--dialect", "ibm", "--volume", "PEER")
                    self.add(
                        {"my.text": TEXT}, target, f"recfm={recfm},lrecl={lrecl},blocksize=3200"
                    )
                    self.add(
                        {"binary": BINARY}, target, f"recfm={recfm},lrecl={lrecl},blocksize=3200"
                    )
                    listing = self.call("hetmap", "-d", target).stdout
                    self.assertRegex(
                        listing,
                        (
                            rf"(?s)vol=PEER.*dsn=MY.TEXT.*recfm={recfm}"
                            rf" +lrecl={lrecl} +blksize=3200.*dsn=BINARY"
                        ),
                    )
                    self.call("hetget", "-a", "-s", target, "text", "1")
                    self.call("hetget", "-u", target, "binary", "2")
                    self.assertEqual(
                        (Path("text").read_bytes(), Path("binary").read_bytes()), (TEXT, BINARY)
                    )

    def test_we_read_what_hetinit_makes(self):
        self.need("hetinit", "hetget")
        self.call("hetinit", "t.het", "INIT")
        self.add({"text": TEXT}, "t.het")
        self.call("hetget", "-a", "-s", "t.het", "text", "1")
        self.assertEqual(Path("text").read_bytes(), TEXT)

    def test_mtdump(self):
        self.need("mtdump")
        for container, flag in ("simh", "-s"), ("e11", "-e"), ("tpc", "-c"):
            with self.subTest(container):
                self.add(
                    {"binary": BINARY},
                    self.mkfs("t", "--force", "--container", container),
                    "blocksize=333",
                )
                listing = self.call("mtdump", flag, "t").stdout
                lengths = [
                    int(length) for length in re.findall(r"record \d+, length = (\d+)", listing)
                ]
                self.assertEqual(
                    [length for length in lengths if length != 80],
                    [333] * len(tapes.f_blocks(BINARY, 333)),
                )
                self.assertRegex(listing, r"(?s)end of tape file 3.*end of logical tape")

    def test_cpio(self):
        self.need("cpio")
        files = {"README": TEXT, "EMPTY.H": b"", "SHORT": b"1"}
        for target in "t.cpio", "t.tap":
            self.add({"FIRST.C": b"int\tx;\n"}, self.mkfs(target, "--dialect", "cug"))
            self.add(files, target)
        Path("joined").write_bytes(b"".join(filter(None, tapes.read_simh("t.tap"))))
        for archive in "t.cpio", "joined":
            self.sh(f"rm -rf out; mkdir out; cd out; cpio -i -H odc <../{archive}")
            self.assertEqual(snapshot("out"), {"FIRST.C": b"int     x;\n", **files})
