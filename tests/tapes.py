"""Builds and takes apart tape images without any of ltffs's code.

A tape is a list of items: bytes for a block, MARK, or Bad(bytes) for a flagged block.
"""
import bz2
import struct
import zlib

MARK = None
LTF_MARK = b"\x13TAPE_MARK".ljust(80, b"\x13")


class Bad(bytes):
    pass


def simh_frame(item, pad=True, order="<"):
    if item is MARK:
        return bytes(4)
    word = struct.pack(order + "I", len(item) | (0x80000000 if isinstance(item, Bad) else 0))
    return word + item + bytes(len(item) % 2 if pad else 0) + word


def aws_frames(items, compress=None, chunk=65535, bus_tech=False):
    previous = 0
    for item in items:
        if item is MARK:
            yield struct.pack("<HHH", 0, previous, 0x40)
            previous = 0
            continue
        method = {None: 0, zlib: 1, bz2: 2}[compress]
        data = compress.compress(item, 1) if compress else item
        for at in range(0, len(data), chunk):
            piece = data[at : at + chunk]
            flags = method | (0x80 if at == 0 else 0) | (0x20 if at + chunk >= len(data) else 0)
            if bus_tech:
                flags = flags & ~3 | 0x8000 | (0x10 if len(data) > chunk else 0)
            yield struct.pack("<HHH", len(piece), previous, flags) + piece
            previous = len(piece)


def faketape_frames(items):
    previous = 0
    for block in (item or b"" for item in items):
        yield b"%04X%04X%04X" % (previous, len(block), previous ^ len(block)) + block
        previous = len(block)


def tif_frames(items):
    previous = at = 0
    for item in items:
        following = at + 12 + len(item or b"")
        yield struct.pack("<III", item is MARK, previous, following) + (item or b"")
        previous, at = at, following


def p7b_frames(items):
    """For blocks of seven-bit characters."""
    return (b"\x8f" if item is MARK else bytes([item[0] | 0x80]) + item[1:] for item in items)


FRAMERS = {
    "simh": lambda items: map(simh_frame, items),
    "e11": lambda items: (simh_frame(item, pad=False) for item in items),
    "tpc": lambda items: (
        struct.pack("<H", len(item or b"")) + (item or b"") + bytes(len(item or b"") % 2)
        for item in items
    ),
    "aws": aws_frames,
    "aws-chunks": lambda items: aws_frames(items, chunk=50),
    "het": lambda items: aws_frames(items, zlib),
    "het-bzip2": lambda items: aws_frames(items, bz2),
    "bus-tech": lambda items: aws_frames(items, zlib, chunk=40, bus_tech=True),
    "simh-be": lambda items: (simh_frame(item, order=">") for item in items),
    "faketape": faketape_frames,
    "tif": tif_frames,
    "p7b": p7b_frames,
    "ltf": lambda items: (item or LTF_MARK for item in items),
}


def write(path, items, container="simh"):
    with open(path, "wb") as image:
        image.writelines(FRAMERS[container](items))
    return path


def read_simh(path):
    data, at, items = open(path, "rb").read(), 0, []
    while at < len(data):
        (word,) = struct.unpack_from("<I", data, at)
        length = word & 0xFFFFFF
        block = data[at + 4 : at + 4 + length]
        items.append(MARK if not word else Bad(block) if word >> 31 else block)
        at += 8 + length + length % 2 if word else 4
    return items


def sections(items, encoding="latin-1"):
    """Each file section as (labels by name, data blocks)."""
    groups = [[]]
    for item in items:
        groups.append([]) if item is MARK else groups[-1].append(item)
    found = []
    for header, data, trailer in zip(groups[::3], groups[1::3], groups[2::3]):
        labels = {text[:4]: text for text in (block.decode(encoding) for block in header + trailer)}
        if "HDR1" in labels:
            found.append((labels, data))
    return found


def label(text, encoding="latin-1", size=80):
    assert len(text) <= 80, text
    return text.ljust(80).encode(encoding).ljust(size, b"\xa5")


def vol1(volume="TEST", version="3", system="", **form):
    return label(f"VOL1{volume:6}{'':14}{system:13}{'':42}{version}", **form)


def section(
    name,
    blocks,
    hdr2=None,
    more=(),
    *,
    sequence=1,
    part=1,
    set_id="TEST",
    date=" 87032",
    system="",
    count=None,
    end="EOF",
    trailer_more=None,
    **form,
):
    """One file section. `more` holds whole header labels; the trailer repeats the HDR ones."""

    def first(kind, blocks):
        return (
            f"{kind}1{name:17.17}{set_id:6}{part:04}{sequence % 10000:04}000100{date} 00000 "
            f"{blocks % 1000000:06}{system}"
        )

    header = ([f"HDR2{hdr2}"] if hdr2 else []) + list(more)
    trailer = [end + text[3:] for text in header if text.startswith("HDR")]
    if trailer_more is not None:
        trailer = trailer[:1] + trailer_more
    return [
        label(first("HDR", 0), **form),
        *(label(text, **form) for text in header),
        MARK,
        *blocks,
        MARK,
        label(first(end, len(blocks) if count is None else count), **form),
        *(label(text, **form) for text in trailer),
        MARK,
    ]


def hdr2(kind, block, record, control=" ", blocking=" ", offset=0):
    return f"{kind}{block:05}{record:05}{'':21}{control} {blocking}{'':11}{offset:02}"


def pack(records, size, fill=b"^", prefix=b""):
    blocks = [prefix]
    for record in records:
        if len(blocks[-1]) + len(record) > size:
            blocks.append(prefix)
        blocks[-1] += record
    return [block.ljust(size, fill) if fill else block for block in blocks if block != prefix]


def d_blocks(lines, size=2048, prefix=b""):
    return pack((b"%04d%s" % (len(line) + 4, line) for line in lines), size, prefix=prefix)


def s_blocks(lines, size):
    blocks = [b""]
    for line in lines:
        first = True
        while True:
            if size - len(blocks[-1]) < 5 + bool(line):
                blocks.append(b"")
            room = size - len(blocks[-1]) - 5
            piece, line = line[:room], line[room:]
            kind = (1 if line else 0) if first else (2 if line else 3)
            blocks[-1] += b"%d%04d%s" % (kind, len(piece) + 5, piece)
            first = False
            if not line:
                break
    return [block.ljust(size, b"^") for block in blocks]


def f_blocks(data, size=2048, fill=b"^"):
    return [
        data[at : at + size].ljust(size if fill else 0, fill or b" ")
        for at in range(0, len(data), size)
    ]


def descriptor(length, flags=0):
    return struct.pack(">HBB", length, flags, 0)


def v_blocks(records, size, piece=None):
    """IBM V blocks; with `piece`, records are cut into segments of that length."""
    segments = []
    for record in records:
        parts = [record[at : at + piece] for at in range(0, len(record), piece)] if piece else []
        for index, part in enumerate(parts or [record]):
            flags = (2 if index else 0) | (1 if index + 1 < len(parts) else 0)
            segments.append(descriptor(len(part) + 4, flags) + part)
    return [descriptor(len(block) + 4) + block for block in pack(segments, size - 4, fill=None)]


ULTRIX = "DECULTRIX0000"


def ultrix_volume(version="4"):
    return vol1("ULTRIX", version, ULTRIX if version == "4" else "")


def ultrix_file(
    path,
    data=b"",
    *,
    kind="bin",
    mode=0o100644,
    uid=7,
    gid=8,
    mtime=600000000,
    block=2048,
    link=0,
    linked=False,
    blocks=None,
    size=None,
    layout=None,
    offset=0,
    name=None,
    **options,
):
    """A file as ltf records it: text if `kind` is asc, and otherwise binary."""
    layout = layout or ("D" if kind in ("asc", "sym") else "F")
    if blocks is None:
        lines = [data] if kind == "sym" else data.split(b"\n")[:-1]
        blocks = {
            "F": lambda: f_blocks(data, block),
            "D": lambda: d_blocks(lines, block),
            "S": lambda: s_blocks(lines, block),
        }[layout]()
    pieces = [path[at : at + 76] for at in range(36, len(path), 76)]
    more = [f"HDR3{mtime:010}{'someone':10}{'somewhere':20}{path[:36]}"]
    more += [f"HDR{number}{piece}" for number, piece in zip(range(4, 10), pieces)]
    trailer = [f"EOF{number + 3}{(pieces[6:] + [''] * 7)[number]}" for number in range(len(more))]
    status = (
        f"{layout}{block:05}{block:05}{mode:06o}{uid:04}{gid:04}{link:04}{kind:3}"
        f"{'M' if kind == 'bin' else ' '}{len(data) if size is None else size:010}"
        f"{len(more) + 2}0{int(linked)}{offset:02}"
    )
    name = name or path.rstrip("/").rsplit("/")[-1].upper()
    return section(
        name, blocks, status, more, system=ULTRIX, set_id="ULTRIX", trailer_more=trailer, **options
    )


def ultrix_tape(files, version="4"):
    """`files` holds (path, data) or (path, data, options)."""
    yield ultrix_volume(version)
    for sequence, (path, data, *options) in enumerate(files, 1):
        yield from ultrix_file(path, data, sequence=sequence, **(options[0] if options else {}))
    yield MARK


EBCDIC = {"encoding": "cp037"}


def ibm_volume(volume="TEST"):
    return label(f"VOL1{volume:6}0", **EBCDIC)


def ibm_file(name, blocks, kind, block, record, blocking="B", **options):
    return section(
        name,
        blocks,
        hdr2(kind, block, record, blocking=blocking)[:35],
        system="IBM OS/VS 370",
        **options,
        **EBCDIC,
    )


def cards(lines, width=80, encoding="cp037"):
    return b"".join(line.ljust(width).encode(encoding) for line in lines)


def cpio(members, mode=0o100666):
    """An odc archive of (name, data)."""
    return b"".join(
        b"070707%06o%06o%06o%06o%06o%06o%06o%011o%06o%011o%s\0%s"
        % (0, 0, mode, 0, 0, 1, 0, 0, len(name) + 1, len(data), name, data)
        for name, data in [*members, (b"TRAILER!!!", b"")]
    )
