#!/usr/bin/env python3
"""usage: seeds.py DIRECTORY      Writes a seed corpus for each fuzz target, from the sample tapes.
"""
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
import archives  # noqa: E402
import backups  # noqa: E402
import keepers  # noqa: E402
import samples  # noqa: E402
import tapes  # noqa: E402

FRAMINGS = {"U": [0], "F": [1], "D": [2, 5], "S": [3], "V": [4]}


def catalogs(items):
    """The first part of each catalog that tests/fake-ltffs saves of the tape."""
    with tempfile.TemporaryDirectory() as top:
        drive = tapes.write(top + "/t.drive", items)
        for options in "ro", "unpack=all":
            subprocess.run(
                ["tests/fake-ltffs", "list", "-o", options, drive],
                env=dict(os.environ, XDG_CACHE_HOME=top),
                capture_output=True,
            )
        for saved in sorted(map(Path.read_bytes, Path(top).glob("ltffs/*")), key=len):
            yield saved[168 : 168 + struct.unpack_from("Q", saved, 112)[0]]


def main(top):
    def put(target, name, data):
        os.makedirs(f"{top}/{target}", exist_ok=True)
        with open(f"{top}/{target}/{name}", "wb") as seed:
            seed.write(data)

    seeds = {name: blocks for name, (blocks, _) in archives.SAMPLES.items()}
    seeds["dos11"] = [
        archives.dos11_label("A.B", protection=0),
        b"\xff" * 512,
        b"\0\0a\r\n".ljust(512),
        b"",
    ] * 2
    seeds["vms-xor"] = archives.vms_backup(
        [
            ("[A.^_]B.C;1", archives.vms_lines([b"line"] * 300), 3),
            ("[A]D.DIR;1", b"", 2, 0x2000),
            ("[A]B.C;2", b"a\r\n" * 300, 4),
        ],
        1024,
        2,
        crc=False,
    )
    seeds["tops10-no-sums"] = backups.tops10(
        [({1: "D", 2: "N", 5: "3", 32: "1_2"}, [8] * 300, 9, 8)], False
    )
    seeds["cards"] = [tapes.cards(["A[1] ", "B"]), b"", *tapes.v_blocks([b"\xad\xbd\x25"], 99)]
    seeds["sparse"] = archives.sparse_tar(200000, "512,512,100000,9", b"x" * 521)
    for name, blocks in seeds.items():
        put(
            "archive",
            name,
            b"\x08" + b"".join(struct.pack("<H", len(block)) + block for block in blocks),
        )
    known = {name: archives.labeled(blocks) for name, (blocks, _) in archives.SAMPLES.items()}
    known["large"] = tapes.ultrix_tape([("text", b"line\n" * 200000, {"kind": "asc"})])
    for name, items in {**known, **samples.TAPES, "enstore": keepers.enstore_cpio()}.items():
        for number, saved in enumerate(catalogs(items)):
            put("catalog", f"{name}.{number}", saved)
    put("container", "cpio", samples.CPIO)
    for name, (_, items, _) in keepers.SAMPLES.items():
        put("container", name, b"".join(map(tapes.simh_frame, items)))
    for name, items in samples.TAPES.items():
        for container in samples.containers_for(items):
            if (
                container != "het-bzip2" or name == "unlabeled"
            ):  # bzip2 is slow to start, once a block
                put("container", f"{name}.{container}", b"".join(tapes.FRAMERS[container](items)))
        ebcdic = items[0][0] == 0xE5
        for number, (labels, blocks) in enumerate(
            tapes.sections(items, "cp037" if ebcdic else "latin-1")
        ):
            vol1 = items[0].decode("cp037" if ebcdic else "latin-1")
            texts = [vol1] + [text for key, text in labels.items() if key != "VOL1"]
            put("label", f"{name}.{number}", "".join(text[:80] for text in texts).encode("latin-1"))
            data = b"".join(struct.pack("<H", len(block)) + block for block in blocks)
            for framing in FRAMINGS.get(labels.get("HDR2", "    U")[4], []):
                for output in range(4):
                    recipe = bytes(
                        [
                            next(
                                b for b in range(256) if b % 6 == framing and b // 8 % 4 == output
                            ),
                            ebcdic | 2,
                            80,
                            0,
                        ]
                    )
                    put("record", f"{name}.{number}.{framing}.{output}", recipe + data)


if __name__ == "__main__":
    main(*sys.argv[1:])
