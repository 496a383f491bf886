"""Builds archives, as lists of tape blocks, without any of ltffs's code."""
import bz2
import gzip
import io
import itertools
import lzma
import stat
import struct
import tarfile
import zlib

import backups
import tapes
from tapes import MARK


def ebcdic(text, width=8):
    return text.ljust(width).encode("cp037")


def iebcopy(members, recfm=0x90, lrecl=80, aliases=(), kind=0, piece=None):
    """`members` holds (name, disk blocks) or (name, disk blocks, user data); `aliases` (name,
    member's name).
    """

    def count(number, length):
        track, record = divmod(number, 15)
        extent, track = (0, 100 * 15 + 13 + track) if track < 1 else (1, 7 * 15 + track - 1)
        return struct.pack(">BBxxHHBBH", 0, extent, *divmod(track, 15), record + 1, 0, length)

    records, entries, number = [], {}, 0
    for name, blocks, *user in members:
        entries[name] = ((number // 15 << 8) + number % 15 + 1, 0, user[0] if user else b"")
        records += [count(number + index, len(block)) + block for index, block in enumerate(blocks)]
        number += len(blocks) + 1
        if kind == 1:  # from a PDSE
            records.append(count(number - 1 - len(blocks), 0))
        else:
            records.append((records.pop() if blocks else b"") + count(number - 1, 0))
    entries.update({name: (entries[real][0], 0x80, b"") for name, real in aliases})
    listed = sorted(
        ebcdic(name) + struct.pack(">I", ttr << 8 | flags | len(user) // 2) + user
        for name, (ttr, flags, user) in entries.items()
    )
    directory = [
        struct.pack(">9xBH8xH", 8, 256, len(block) + 2) + block.ljust(254, b"\0")
        for block in tapes.pack([*listed, b"\xff" * 8 + bytes(4)], 254, fill=None)
    ]
    directory[-1] += bytes(12)
    first = struct.pack(
        ">B3sHHHB15xH8xH18x", kind, b"\xca\x6d\x0f", 0x200, 3120, lrecl, recfm, 15, 2
    )
    second = (
        b"\2".ljust(16, b"\0")
        + struct.pack(">6xHH4xH", 100, 13, 1)
        + struct.pack(">6xHH4xH", 7, 0, 60000)
    ).ljust(276, b"\0")
    return [
        *tapes.v_blocks([first], 99),
        *(
            block
            for record in [second, *directory, *records]
            for block in tapes.v_blocks([record], (piece or 32752) + 8, piece)
        ),
    ]


def cms_data(records, variable):
    return b"".join(struct.pack(">H", len(record)) * variable + record for record in records)


def cms_descriptor(size, at, name, records, variable):
    fields = bytearray(size)
    for key, value in {
        "name": b"".join(map(ebcdic, name.split())).ljust(16, b"\x40"),
        "mode": ebcdic("A1", 2),
        "year": ebcdic("24", 2),
        "letter": ebcdic("FV"[variable], 2) + struct.pack(">I", max(map(len, records))),
        "count": struct.pack(">H", len(records) % 65536),
        "long": struct.pack(">I", len(records)),
        "date": bytes.fromhex("02291234"),
        "time": bytes.fromhex("240229123456"),
    }.items():
        fields[at[key] : at[key] + len(value)] = value
    return bytes(fields)


def vmfplc2(files, size=800, counted=True):
    """`files` holds (name and type, records, whether they are V)."""
    at = dict(name=0, mode=24, letter=30, count=26, long=56, year=38, date=16, time=62)
    blocks = []
    for name, records, variable in files:
        data = tapes.f_blocks(cms_data(records, variable), size, b"\xee")
        fields = cms_descriptor(72, at, name, records, variable)
        counts = struct.pack(">II", size // 800, len(data) - 1) if counted else bytes(8)
        blocks += [
            b"\2" + ebcdic("PLCH", 4) + fields[:40] + counts + fields[48:],
            *(b"\2" + ebcdic("PLCD", 4) + block for block in data),
        ]
    return blocks


def tape_dump(files, size=800):
    at = dict(name=64, mode=80, letter=10, count=6, long=32, year=18, date=20, time=38)
    blocks = []
    for name, records, variable in files:
        prefix = ebcdic("CMS" if size == 800 else "CMS" + "FV"[variable], 4)
        blocks += [
            b"\2" + prefix + data
            for data in tapes.f_blocks(cms_data(records, variable), size, b"\xee")
        ]
        fields = cms_descriptor(82, at, name, records, variable)
        blocks.append(
            b"\2"
            + ebcdic("CMSN", 4)
            + (fields if size != 800 else (fields[:24] + b"\x77" * 40 + fields[64:]).ljust(800))
        )
    return blocks


CRC16 = [0] * 256
for byte in range(256):
    CRC16[byte] = byte
    for _ in range(8):
        CRC16[byte] = CRC16[byte] >> 1 ^ (0xA001 if CRC16[byte] & 1 else 0)


def vms_seal(block, number, application, crc):
    block = bytearray(struct.pack("<HHHHI20x", 256, 0x400, 1, application, number) + block[32:])
    block[44] |= not crc
    header = 0
    for byte in block[:256]:
        header = header >> 8 ^ CRC16[(header ^ byte) & 255]
    block[36:40] = struct.pack("<I", zlib.crc32(block) if crc else 0)
    block[254:256] = struct.pack("<H", header)
    return bytes(block)


def vms_record(kind, body, address=0, flags=0):
    body += bytes(-len(body) % 16)
    return struct.pack("<HHII4x", len(body), kind, flags, address) + body


def vms_items(kind, items, flags=0):
    return vms_record(
        kind,
        b"\1\1"
        + b"".join(struct.pack("<HH", len(value), code) + value for code, value in items.items()),
        0,
        flags,
    )


def vms_lines(lines, control=b""):
    return b"".join(
        struct.pack("<H", len(control + line))
        + control
        + line
        + b"\xaa" * (len(control + line) % 2)
        for line in lines
    )


def vms_backup(files, size=2048, group=3, crc=True, summary=None, more=b"", time=10**9):
    """`files` holds (name, stored bytes, record format), and may add the characteristics, and a
    dict of other items and of the record's "flags". `more` is a last record."""
    bodies = [[b"", 0, [vms_items(1, {14: struct.pack("<H", group), **(summary or {})})]]]

    def room(name, file_id, least):
        if size - 256 - sum(map(len, bodies[-1][2])) < least:
            bodies.append([name, file_id, []])
        return size - 256 - sum(map(len, bodies[-1][2]))

    for file_id, (name, data, form, *bits) in enumerate(files, 1):
        last, free = divmod(len(data) + 512, 512)
        extra = dict(bits.pop()) if bits and isinstance(bits[-1], dict) else {}
        flags = extra.pop("flags", 0)
        record = vms_items(
            3,
            {
                42: name.encode(),
                44: struct.pack("<I2x", file_id),
                47: struct.pack("<HH", 8, 9),
                51: struct.pack("<I", bits[0] if bits else 0),
                55: struct.pack("<Q", (3506716800 + time) * 10**7),
                52: struct.pack("<BBH4xHHH18x", form, 2, 80, last >> 16, last & 0xFFFF, free),
                **extra,
            },
            flags,
        )
        room(b"", 0, len(record))
        bodies[-1][2].append(record)
        at = len(data) if bits == [2] or flags == 0x20 else 0
        while at < len(data):
            piece = data[at : at + (room(name.encode(), file_id, 528) - 16) // 512 * 512]
            bodies[-1][2].append(
                vms_record(4, piece + b"\xbb" * (-len(piece) % 512), at // 512 + 1)
            )
            at += len(piece)
    room(b"", 0, len(more))
    bodies[-1][2].append(more)
    blocks, total = [], 0
    for index, (name, file_id, records) in enumerate(bodies, 1):
        body = b"".join(records)
        body += vms_record(0, bytes(size - 272 - len(body))) if len(body) < size - 256 else b""
        block = struct.pack("<32xHH4xI36xI8xB163s", 0x101, 1, size, file_id, len(name), name) + body
        blocks.append(vms_seal(block, len(blocks) + 1, 1, crc))
        total ^= int.from_bytes(block, "little")
        if group and (index % group == 0 or index == len(bodies)):
            blocks.append(vms_seal(total.to_bytes(size, "little"), len(blocks) + 1, 2, crc))
            total = 0
    return blocks


def dos11_label(name, group=1, member=2, date=12060, protection=0o233):
    stem, _, kind = name.partition(".")
    codes = [
        " ABCDEFGHIJKLMNOPQRSTUVWXYZ$.%0123456789".index(letter) for letter in f"{stem:9}{kind:3}"
    ]
    first, second, third, kind = (a * 1600 + b * 40 + c for a, b, c in zip(*[iter(codes)] * 3))
    return struct.pack("<HHHBBHHH", first, second, kind, member, group, protection, date, third)


def tar(files, size=1024, form=tarfile.USTAR_FORMAT):
    """`files` holds (name, data) or (name, data, attributes of a TarInfo)."""
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w", format=form) as archive:
        for name, data, *attributes in files:
            member = tarfile.TarInfo(name)
            for key, value in dict(*attributes, size=len(data)).items():
                setattr(member, key, value)
            archive.addfile(member, io.BytesIO(data))
        end = archive.offset + 1024
    return tapes.f_blocks(stream.getvalue()[:end], size, b"\0")


def sparse_tar(size, pieces, data):
    """One member, "m", of which only `pieces` are stored: "OFFSET,LENGTH" and so on."""
    keys = {
        "GNU.sparse.size": str(size),
        "GNU.sparse.numblocks": str(pieces.count(",") // 2 + 1),
        "GNU.sparse.map": pieces,
    }
    return tar([("m", data, {"pax_headers": keys})], form=tarfile.PAX_FORMAT)


def cpio_newc(files, size=512):
    """`files` holds (name, data, inode, number of links)."""

    def padded(data):
        return data + bytes(-len(data) % 4)

    return tapes.f_blocks(
        b"".join(
            padded(
                b"070701"
                + b"%08X"
                * 13
                % (inode, 0o100640, 5, 6, links, 7, len(data), 0, 0, 0, 0, len(name) + 1, 0)
                + name.encode()
                + b"\0"
            )
            + padded(data)
            for name, data, inode, links in [*files, ("TRAILER!!!", b"", 0, 1)]
        ),
        size,
        b"\0",
    )


def cpio_old(files, size=512, order=None, owner=5):
    """The same in odc, or with `order` "<" or ">" in binary."""

    def member(name, data, inode, links):
        name = name.encode() + b"\0"
        numbers = 0o70707, 1, inode, 0o100640, owner, 6, links, 0
        if not order:
            return (
                b"%06o" * 8 % numbers + b"%011o%06o%011o" % (7, len(name), len(data)) + name + data
            )
        header = struct.pack(order + "13H", *numbers, 0, 7, len(name), *divmod(len(data), 65536))
        return header + name + bytes(len(name) % 2) + data + bytes(len(data) % 2)

    return tapes.f_blocks(
        b"".join(member(*file) for file in [*files, ("TRAILER!!!", b"", 0, 1)]), size, b"\0"
    )


def reblocked(blocks, size):
    return tapes.f_blocks(b"".join(blocks), size, None)


def tp(files):
    entries, blocks = b"", []
    for name, data in files:
        entry = struct.pack(
            "<32sHBBxBHHHH16x",
            name.encode(),
            0o640,
            3,
            4,
            len(data) >> 16,
            len(data) & 0xFFFF,
            1,
            2,
            63 + len(blocks),
        )
        entries += entry + struct.pack("<H", -sum(struct.unpack("<31H", entry)) & 0xFFFF)
        blocks += tapes.f_blocks(data, 512, b"\0")
    return [bytes(512), *tapes.f_blocks(entries.ljust(62 * 512, b"\0"), 512), *blocks]


def labeled(*archives, count=None):
    """An ANSI volume with the files A, B and so on."""
    return [
        tapes.vol1(),
        *itertools.chain(
            *(
                tapes.section(
                    chr(64 + number),
                    blocks,
                    tapes.hdr2("U", 32760, 0),
                    sequence=number,
                    count=count,
                )
                for number, blocks in enumerate(archives, 1)
            )
        ),
        MARK,
    ]


def _samples():
    lines = [f"LINE {number}" + " AND MORE" * (number % 7) for number in range(40)]
    text = "".join(line + "\n" for line in lines).encode()
    binary = bytes(number * 7 % 251 for number in range(2400))
    records = [binary[at : at + 80] for at in range(0, len(binary), 80)]
    plain = [("text", text), ("data", binary), ("last", b"LAST\n")]
    cms = [
        ("TEXT A", [tapes.cards([line], 70) for line in lines], False),
        ("DATA A", records, False),
        ("LAST A", [line.encode("cp037") for line in lines], True),
    ]
    in_cms = {"text.a": text, "data.a": binary, "last.a": text}
    vms = [
        ("[]TEXT.;1", vms_lines(line.encode() for line in lines * 3), 2),
        ("[]DATA.;1", binary * 3, 1),
        ("[]LAST.;1", b"LAST\r\n", 4),
    ]
    in_vms = {"text": text * 3, "data": binary * 3, "last": b"LAST\n"}
    library = [
        ("TEXT", tapes.f_blocks(tapes.cards(lines), 800, None)),
        ("DATA", tapes.f_blocks(binary, 800, None)),
        ("LAST", [tapes.cards(["LAST"])]),
    ]
    numbered = [(name, data, number, 1) for number, (name, data) in enumerate(plain, 1)]
    sent = [
        ("TEXT", tapes.f_blocks(tapes.cards(lines), 800, None), 0x90),
        ("DATA", records, 0x90),
        ("LAST", [ebcdic("LAST", 0), b""], 0x50),
    ]
    in_library = {"lib": stat.S_IFDIR, **{"lib/" + name: data for name, data in plain}}
    sent_library = backups.xmit([backups.sent_library("LIB", iebcopy(library))])
    nested = [("KIT", tapes.f_blocks(sent_library, 1600, None)), library[2]]
    characters = (text * 3).replace(b"\n", b"\r\n")
    words = [number * 0o1234567 for number in range(600)]
    in_words = {"text": text * 3, "data": backups.on_tape(words), "last": b"LAST\n"}
    on_pdp10 = [
        ("TEXT", backups.text_words(characters), len(characters), 7),
        ("DATA", words, len(words), 36),
        ("LAST", backups.text_words(b"LAST\r\n"), 2, 36),
    ]
    packed = b"".join(tar(plain, 10240))
    first_kinds = {
        "iebcopy": (iebcopy(library), dict(plain)),
        "iebcopy-spanned": (iebcopy(library, piece=500), dict(plain)),
        "vms-backup": (vms_backup(vms), in_vms),
        "vms-backup-plain": (vms_backup(vms, group=0, crc=False), in_vms),
        "vmfplc2": (vmfplc2(cms), in_cms),
        "cms-tape-dump": (tape_dump(cms), in_cms),
        "cms-tape-dump-4k": (tape_dump(cms, 4096), in_cms),
        "tar": (tar(plain), dict(plain)),
        "tp": (tp(plain), dict(plain)),
        "iebcopy-pdse": (
            iebcopy([(name, [b"".join(blocks)]) for name, blocks in library], kind=1),
            dict(plain),
        ),
        "vms-backup-reblocked": (reblocked(vms_backup(vms), 1536), in_vms),
        "cpio": (cpio_newc(numbered), dict(plain)),
        "cpio-odc": (cpio_old(numbered), dict(plain)),
        "cpio-binary": (cpio_old(numbered, order="<"), dict(plain)),
    }
    return first_kinds, {
        **first_kinds,
        "dump": (backups.dump(plain, longest_map=2), dict(plain)),
        "dump-v7": (backups.dump(plain, "v7", 3), dict(plain)),
        "xmit": (
            tapes.f_blocks(backups.xmit(sent), 800, None),
            {**dict(plain), "last": b"LAST\n\n"},
        ),
        "xmit-in-unload": (
            iebcopy(nested),
            {
                "kit": stat.S_IFDIR,
                "last": b"LAST\n",
                **{"kit/" + name: data for name, data in in_library.items()},
            },
        ),
        "tops10-backup": (
            backups.tops10([({2: name}, *rest) for name, *rest in on_pdp10]),
            in_words,
        ),
        "tops20-dumper": (
            backups.tops20([(name + "..1", *rest) for name, *rest in on_pdp10]),
            in_words,
        ),
        "tar-gzip": (tapes.f_blocks(gzip.compress(packed, mtime=0), 200, b"\0"), dict(plain)),
        "tar-compress": (tapes.f_blocks(backups.lzw(packed), 400, b"\0"), dict(plain)),
        "cpio-xz": (
            tapes.f_blocks(lzma.compress(b"".join(cpio_newc(numbered))), 250, None),
            dict(plain),
        ),
        "dump-bzip2": (
            tapes.f_blocks(bz2.compress(b"".join(backups.dump(plain))), 500, None),
            dict(plain),
        ),
    }


# By name: an archive's blocks, and its members. Each joins the tests that spoil archives.
# FIRST_KINDS has those that plain unpack opens.
FIRST_KINDS, SAMPLES = _samples()
