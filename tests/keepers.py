"""Builds the tapes of present-day systems, from the layouts in their sources and manuals."""
import struct
import zlib

import archives
import tapes
from tapes import MARK, label

TEXT = b"printable, and ends in blanks and circumflexes   ^^" * 30
BINARY = bytes(range(256)) * 20 + bytes(7)
FILES = {"pnfs/Lab/" + "Long" * 30 + ".txt": TEXT, "pnfs/empty": b"", "pnfs/data": BINARY}


def blocks(data, size=2048):
    return tapes.f_blocks(data, size, None)


def padded(data):
    return blocks(data + bytes(-len(data) % 512))


def cta(system="CTA", files=(TEXT, BINARY)):
    items = [label(f"VOL1{'KEPT':33}{system:40}023")]
    if not files:
        return [*items, tapes.section("PRELABEL", [], system=system + " 5")[0], MARK]
    for number, data in enumerate(files, 1):
        form = tapes.hdr2("F", 0, 0), [f"UHL1{number:010}{2048:010}"]
        items += tapes.section(
            f"A{number}", blocks(data), *form, sequence=number, system=system + " 5"
        )
    return items


def enstore_labels(kind, user, path, data, adler):
    texts = [
        f"{kind}1{path:17.17}{0:014}000100021063000000 000000v3",
        f"{kind}2D0000000000",
        f"{user}1",
        f"{user}2{'':30}0640{1012:<10}{1530:<10}{len(data):020}",
        f"{user}3{'someone':22}AD{adler:010}",
        *(
            f"{user}{letter}{path[at : at + 76]}"
            for letter, at in zip("ABC", range(17, len(path), 76))
        ),
    ]
    return b"".join(map(label, texts))


def enstore_file(path, data, start=1):
    header = enstore_labels("HDR", "UHL", "/" + path, data, 0)
    trailer = enstore_labels("EOF", "UTL", "/" + path, data, zlib.adler32(data, start))
    return [header, MARK, *padded(data), MARK, trailer, MARK]


def enstore_cern(files=FILES, start=1):
    volume = label(f"VOL1{'KEPT':33}{'Fermilab':42}3") + label("UVL10") + label("UVL2")
    sections = (enstore_file(path, data, start) for path, data in files.items())
    return [volume, MARK, *sum(sections, []), MARK]


def runs(*datas):
    return [item for data in datas for item in (*blocks(data), MARK)]


def wrapped(path, data):
    return b"".join(padded(tapes.cpio([(path.encode(), data)])))


def enstore_cpio(files=FILES):
    return [tapes.vol1("KEPT", "0"), MARK, *runs(*(wrapped(*file) for file in files.items())), MARK]


def bacula(name="BACULA", **form):
    hdr2 = tapes.hdr2("D", 32000, 32000)
    header = tapes.section(name + ".DATA", [], hdr2, count=0, system=name.title(), **form)
    trailer = header[-3:]
    return [
        tapes.vol1("KEPT", **form),
        *header[:3],
        *runs(TEXT),
        *trailer,
        *trailer,
        *runs(BINARY),
        *trailer,
    ]


def hsm(*datas):
    header = [label(f"HDR1{'':23}00010001000100025140{'':13}SAM-FS 2.0"), label("HDR2 62144")]
    return [
        tapes.vol1("KEPT", "4", "SAM-FS 2.0"),
        *header,
        MARK,
        *runs(*datas),
        label("EOF1\7\0\0\0"),
        MARK,
        MARK,
    ]


def tsm():
    file = tapes.section(
        "ADSM.BFS.V000", blocks(TEXT), "U2621400000", system="ADSM", **tapes.EBCDIC
    )
    return [tapes.ibm_volume("KEPT"), *file, MARK]


TAR = b"".join(archives.tar([("member", TEXT)]))
OSM_LABEL = (b" " * 128 + struct.pack(">8I", 1, 0, 0, 200, 1, 0, 0, 32) + b"\0\7\4\x60").ljust(
    32768, b"\0"
)
NETBACKUP_LABEL = (b"VOL1KEPT".ljust(112, b"\0") + b"ThIs Is A BP tApE hEaDer").ljust(1024, b"\0")
BAREOS_LABEL = bytes(12) + b"BB02" + bytes(20) + b"Bareos 2.0 immortal\n" + BINARY[:500]
RUNS = {"file0001": TEXT, "file0002": BINARY}
WHOLE = {**FILES, "pnfs": 0o40000, "pnfs/Lab": 0o40000}

# Each has its system's name, its items, and its tree.
SAMPLES = {
    "cta": ("CTA", cta(), {"a1": TEXT, "a2": BINARY}),
    "cta-empty": ("CTA", cta(files=()), {}),
    "castor": ("CASTOR", cta("CASTOR"), {"a1": TEXT, "a2": BINARY}),
    "enstore-cern": ("Enstore", enstore_cern(), WHOLE),
    "enstore-cpio": ("Enstore", enstore_cpio(), WHOLE),
    "enstore-empty": ("Enstore", enstore_cpio({}), {}),
    "osm": (
        "OSM",
        [OSM_LABEL, bytes(32768), MARK, *runs(wrapped("f", TEXT))],
        {"file0001": OSM_LABEL + bytes(32768), "file0002": wrapped("f", TEXT)},
    ),
    "ltfs": (
        "LTFS",
        [label(f"VOL1KEPT  L{'':13}{'LTFS':55}4"), MARK, *runs(TEXT), MARK, *runs(BINARY)],
        RUNS,
    ),
    "bacula": ("Bacula", bacula(), RUNS),
    "bareos-ibm": ("Bareos", bacula("BAREOS", **tapes.EBCDIC), RUNS),
    "bareos-unlabeled": (
        "Bareos",
        runs(BAREOS_LABEL, TEXT),
        {"file0001": BAREOS_LABEL, "file0002": TEXT},
    ),
    "netbackup": ("NetBackup", [NETBACKUP_LABEL, MARK, *runs(TEXT, BINARY)], RUNS),
    "tsm": ("TSM", tsm(), {"adsm.bfs.v000": TEXT}),
    "hsm": ("Oracle HSM", hsm(TAR, BINARY), {"file0001": TAR, "file0002": BINARY}),
    "hsm-empty": ("Oracle HSM", hsm(), {}),
}
