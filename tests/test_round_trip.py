"""Seeded random trees come back from every dialect and container. $SEED gives other trees."""
import os
import random
import re
import shutil
from pathlib import Path

from harness import HAS_WIDE_TIMES, IS_ROOT, METADATA, Case, snapshot

SEED = int(os.environ.get("SEED", 1))
CONTAINERS = ["simh", "e11", "tpc", "aws", "het"]


def contents(rng):
    def line():
        length = rng.choice([0, 1, 5, 70, 79, 80, 81, rng.randrange(300)])
        return "".join(rng.choices("abc ^09\t\u00e9", k=length)).encode()

    text = b"".join(line() + b"\n" for _ in range(rng.randrange(40)))
    return rng.choice(
        [
            b"",
            b"\n",
            text,
            text,
            text + b"no final newline",
            text.replace(b" ", b"").replace(b"\t", b""),
            text + b"\0\n",
            text.replace(b"\n", b"\r\n"),
            b"^" * rng.randrange(1, 5000),
            b"^^^^\n" * 9,
            b"x" * rng.choice([9994, 9995, 9996, 40000, 110000]) + b"\n" + text,
            b"\n" * 3000,
            b"HDR1".ljust(80),
            rng.randbytes(rng.choice([1, 17, 18, 2048, rng.randrange(70000)]))
            + b"^" * rng.randrange(3),
        ]
    )


def name(rng):
    return "".join(rng.choices("aZ9._- %;^\u00e9\u4e16\n\udcff", k=rng.choice([1, 3, 8]))) + str(
        rng.randrange(10**6)
    )


def grow(rng, top, count):
    directories, files = [Path(top)], []
    for _ in range(count):
        path = rng.choice(directories[:4]) / name(rng)
        kind = rng.randrange(10)
        if kind == 0:
            path.mkdir()
            directories.append(path)
        elif kind == 1:
            path.symlink_to("/".join(name(rng) for _ in range(rng.choice([1, 2, 200]))))
            os.utime(path, (0, rng.randrange(2**30)), follow_symlinks=False)
        elif kind == 2 and files:
            os.link(rng.choice(files), path)
        else:
            path.write_bytes(contents(rng))
            files.append(path)
    for path in files + directories:
        if IS_ROOT:
            os.chown(path, rng.choice([0, 9999, 10000, 2**31]), rng.choice([0, 77, 65534]))
        os.chmod(path, rng.randrange(0o10000) | 0o700)
        os.utime(
            path,
            ns=(
                0,
                rng.randrange(-(2**30), 2 ** (31 + HAS_WIDE_TIMES)) * 10**9
                + rng.choice([0, 123456789]),
            ),
        )


class RoundTrip(Case):
    def round_trip(self, dialect, container, choose_options, tools=("cp -a {} mnt",) * 2):
        rng = random.Random(f"{SEED} {dialect} {container}")
        shutil.rmtree("source", ignore_errors=True)
        self.mkfs("t", "--force", "--dialect", dialect, "--container", container)
        for number, tool in enumerate(tools):
            os.makedirs(f"source/{number}")
            grow(rng, f"source/{number}", 30)
            with self.mounted("t", choose_options(rng)):
                self.assertNotIn("read-only", self.said)
                self.sh(tool.format(f"source/{number}", number=number))
        fields = METADATA if dialect == "ultrix" else ()
        self.assert_same(self.tree("t", "ro", *fields), snapshot("source", *fields))
        self.fsck("t")

    @staticmethod
    def block_size(rng):
        sizes = [18, 19, 80, 333, 2048, 9999, 10004, 20480, rng.randrange(18, 20481)]
        return f"blocksize={rng.choice(sizes)}"

    def test_ultrix_with_each_tool(self):
        self.need("rsync")
        tools = [
            "cp -a {} mnt",
            "rsync -aH {} mnt",
            "tar c --format=posix -C source {number} | tar xp -C mnt",
        ]
        self.round_trip("ultrix", "simh", self.block_size, tools * 3)

    def test_large_files(self):
        """Past the sizes at which commits and scans read ahead, and an image's scan spaces over
        data.
        """
        rng = random.Random(SEED)
        uneven = b"".join(
            b"".join(
                b"0123 5678"[: rng.randrange(1, 10)] * width + b"\n" for _ in range(30000 // width)
            )
            for width in (1, 30, 3, 100, 9)
        )
        files = {
            "uneven": uneven * ((65 << 20) // len(uneven) + 1),
            "long at last": b"short\n" * 2000000 + b"x" * 30000 + b"\n",
            "nul at last": b"text\n" * 2000000 + b"\0\n",
            "binary": rng.randbytes(999983) * 68,
        }
        self.add(files, self.mkfs())
        self.assertTrue(self.tree() == files)
        self.assertEqual(
            re.findall(r" ([DSF]) ", self.call("ltffs", "list", "t.tap").stdout), list("DSFF")
        )
        self.fsck()

    def test_ultrix_block_size_limits(self):
        for size in 18, 20480:
            self.round_trip("ultrix", "simh", lambda _: f"blocksize={size}")

    def test_ascii_dialects(self):
        for dialect in "ultrix", "ultrix3", "ansi", "ansitape":
            for container in CONTAINERS:
                with self.subTest(f"{dialect} {container}"):
                    self.round_trip(dialect, container, self.block_size)

    def test_plain_file(self):
        for dialect in "ultrix", "ultrix3":
            self.round_trip(dialect, "ltf", lambda _: "rw")

    def test_ibm(self):
        shapes = iter(
            [
                "rw",
                "recfm=FB,lrecl=80,blocksize=800",
                "recfm=F,lrecl=133",
                "recfm=VB,lrecl=255,blocksize=999",
                "recfm=V,lrecl=84",
                "recfm=VBS,blocksize=18",
                "recfm=VS,lrecl=32760,blocksize=501",
                "recfm=U",
                "codepage=1047",
                "lrecl=1,blocksize=19",
            ]
        )
        for container in CONTAINERS:
            with self.subTest(container):
                self.round_trip("ibm", container, lambda _: next(shapes))

    def test_cug(self):
        for container in CONTAINERS + ["plain"]:
            rng = random.Random(f"{SEED} cug {container}")
            expected = {}
            self.mkfs("t", "--force", "--dialect", "cug", "--container", container)
            for _ in range(2):
                files = {
                    f"F{rng.randrange(10**7)}.{rng.randrange(999)}": bytes(
                        rng.choices(
                            b"ab 0\t\n^", k=rng.choice([0, 1, 5030, 5050, rng.randrange(90000)])
                        )
                    )
                    for _ in range(8)
                }
                self.add(files, "t")
                expected.update((path, data.expandtabs()) for path, data in files.items())
            with self.subTest(container):
                self.assertEqual(self.tree("t"), expected)
                self.fsck("t")
