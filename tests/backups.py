"""Builds dumps, XMITs, PDP-10 save sets and compressed files, without any of ltffs's code."""
import stat
import struct

import tapes

DATE = 600000000


class Dump:
    """A Unix dump in the making. `kind` is bsd, big-endian, linux, v7 or 2.9bsd."""

    def __init__(self, kind="bsd", base=0, date=DATE):
        self.kind, self.base, self.date = kind, base, date
        self.is_wide = kind not in ("v7", "2.9bsd")
        self.order = ">" if kind == "big-endian" else "<"
        self.size = 512 if kind == "v7" else 1024
        self.records, self.volume = [], 1
        self.header(1)

    def long(self, value):
        if self.is_wide:
            return struct.pack(self.order + "I", value)
        return struct.pack("<HH", value >> 16, value & 0xFFFF)

    def word(self, value):
        return struct.pack(self.order + ("I" if self.is_wide else "H"), value)

    def header(self, kind, inode=0, mode=0, size=0, flags=0, count=0, present=b"", device=0):
        short = struct.Struct(self.order + "4H").pack(mode, 1, 7, 8)
        start = self.word(kind) + self.long(self.date) + self.long(self.base)
        start += self.word(self.volume) + self.long(len(self.records)) + self.word(inode)
        fields = {0: start + self.word(60012 if self.is_wide else 60011)}
        places = (32, 40, 56, 72, 160) if self.is_wide else (22, 30, 78, 35, 86)
        values = short, self.long(size), self.long(DATE - inode), self.word(device)
        fields.update(zip(places, (*values, self.word(count or len(present)) + present)))
        if self.kind == "linux":
            fields[144] = self.long(70000) + self.long(80000)
        if self.is_wide:
            fields[888] = self.long(flags | 2 * (self.kind == "linux"))
        record = bytearray(self.size)
        for at, value in fields.items():
            record[at : at + len(value)] = value
        width = len(self.word(0))
        total = sum(struct.unpack_from(self.order + ("256I" if self.is_wide else "256H"), record))
        at = len(fields[0])
        record[at : at + width] = self.word((84446 - total) % 256**width)
        self.records.append(bytes(record))

    def bitmaps(self, due):
        bits = sum(1 << inode - 1 for inode in due).to_bytes(max(due) // 8 + 1, "little")
        for kind in 6, 3:
            records = tapes.f_blocks(bits, self.size, b"\0")
            self.header(kind, count=len(records))
            self.records += [record.ljust(self.size, b"\0") for record in records]

    def inode(self, number, mode, data=b"", longest_map=400, **more):
        records = [data[at : at + self.size] for at in range(0, len(data), self.size)]
        for at in range(0, max(len(records), 1), longest_map):
            part = records[at : at + longest_map]
            present = bytes(any(record) for record in part)
            self.header(4 if at else 2, number, mode, len(data), present=present, **more)
            self.records += [record.ljust(self.size, b"\0") for record in part if any(record)]

    def entry(self, name, inode):
        room = 4 + len(name) // 4 * 4
        length = (
            bytes([0, len(name)])
            if self.kind == "linux"
            else struct.pack(self.order + "H", len(name))
        )
        return struct.pack(self.order + "IH", inode, 8 + room) + length + name.ljust(room, b"\0")

    def fill_sector(self, entries):
        """The last entry takes up the rest."""
        sector, at = bytearray(entries.ljust(512, b"\0")), 0
        while (end := at + struct.unpack_from(self.order + "H", sector, at + 4)[0]) < len(entries):
            at = end
        struct.pack_into(self.order + "H", sector, at + 4, 512 - at)
        return bytes(sector)

    def directory(self, number, entries):
        listed = [(name.encode(), inode) for name, inode in [(".", number), ("..", 2), *entries]]
        if not self.is_wide:
            data = b"".join(struct.pack("<H14s", inode, name) for name, inode in listed)
        else:
            sectors = tapes.pack([self.entry(*each) for each in listed], 512, fill=None)
            data = b"".join(map(self.fill_sector, sectors))
        self.inode(number, stat.S_IFDIR | 0o750, data)

    def blocks(self, records=2):
        self.header(5)
        while len(self.records) % records:
            self.records.append(self.records[-1])
        return tapes.f_blocks(b"".join(self.records), records * self.size, None)


def dump(files, kind="bsd", records=2, **options):
    """`files` holds (name, data), all in the root."""
    made = Dump(kind)
    made.bitmaps(range(2, 3 + len(files)))
    made.directory(2, [(name, number) for number, (name, _) in enumerate(files, 3)])
    for number, (_, data) in enumerate(files, 3):
        made.inode(number, stat.S_IFREG | 0o640, data, **options)
    return made.blocks(records)


def dump_volumes(blocks, starts, inode=0):
    """Cuts a dump of the bsd kind before these records. Each later volume adds a header."""
    made = Dump()
    made.records = []
    for number, record in enumerate(tapes.f_blocks(b"".join(blocks), 1024, None)):
        if number in starts:
            made.volume += 1
            made.header(1, inode)
        if record[24:28] == made.word(60012):
            record = bytearray(record)
            gain = made.volume - 1 + len(made.records) - number
            struct.pack_into("<II", record, 12, made.volume, len(made.records))
            struct.pack_into(
                "<I", record, 28, (struct.unpack_from("<I", record, 28)[0] - gain) % 2**32
            )
        made.records.append(bytes(record))
    cuts = [0, *(at + count for count, at in enumerate(starts)), len(made.records)]
    return [made.records[start:end] for start, end in zip(cuts, cuts[1:])]


def segments(record, flags=0):
    parts = [record[at : at + 253] for at in range(0, max(len(record), 1), 253)]
    return b"".join(
        bytes([len(part) + 2, flags | 0x80 * (at == 0) | 0x40 * (at == len(parts) - 1)]) + part
        for at, part in enumerate(parts)
    )


def control(name, units=(), number=None):
    record = name.encode("cp037") + (b"" if number is None else struct.pack(">I", number))
    for key, values in dict(units).items():
        encoded = [value.encode("cp037") if isinstance(value, str) else value for value in values]
        record += struct.pack(">HH", key, len(values))
        record += b"".join(struct.pack(">H", len(value)) + value for value in encoded)
    return segments(record, 0x20)


def xmit(files, time="20010203040506"):
    """`files` holds (data set name, records, RECFM), and may add the utility. The result is bytes."""
    described = sent = b""
    for number, (name, records, recfm, *utility) in enumerate(files, 1):
        units = {0x42: [b"\0\0\0\x50"], 0x49: [bytes([recfm, 0])]}
        if name is not None:
            units |= {0x02: name.split(".")} if name else {0x28: []}
        for each in *utility, "INMCOPY":
            described += control("INMR02", {0x1028: [each], **units}, number)
        sent += control("INMR03") + b"".join(map(segments, records))
    whole = control("INMR01", {0x1024: [time]}) + described + sent + control("INMR06")
    return whole + b"\x40" * (-len(whole) % 80)


def sent_library(name, unload):
    """An entry for xmit(), from the blocks of an unload that is not spanned."""
    return name, [block[8:] for block in unload], 0x90, "IEBCOPY"


def on_tape(words):
    return b"".join(struct.pack(">IB", word >> 4, word & 15) for word in words)


def text_words(text):
    return [
        sum(byte << 29 - 7 * place for place, byte in enumerate(text[at : at + 5]))
        for at in range(0, len(text), 5)
    ]


def pdp10_time(seconds):
    return ((seconds + 40587 * 86400 << 18) + 43200) // 86400


def tops10(files, has_sums=True, number=1):
    """`files` holds (parts of the name by their type, words, length, byte size)."""

    def group(kind, words):
        return [kind << 18 | len(words) + 1, *words]

    def record(kind, flags=0, others=(), data=(), file_id=0, position=0):
        flags |= 0 if has_sums else 2
        words = [kind, len(blocks) + number, 1, flags << 32, 0, len(data), len(others), *[0] * 5]
        words = [*words, file_id, position, *[0] * 18, *others, *data]
        words += [0] * (544 - len(words))
        total = 0
        for word in words:
            total = (total + word) % 2**36
            total = (total << 1 | total >> 35) % 2**36
        blocks.append(on_tape([*words[:4], total * has_sums, *words[5:]]))

    blocks = []
    record(2)
    for file_id, (parts, words, length, size) in enumerate(files, 1):
        name = [
            w
            for kind, text in parts.items()
            for w in group(kind, text_words(text.encode() + b"\0"))
        ]
        others = group(1, name + [0] * (127 - len(name)))
        others += group(2, [0, 0, pdp10_time(DATE), 0, 0, length, size, *[0] * 120])
        starts = [0, *range(256, len(words), 512)]
        for at, end in zip(starts, [*starts[1:], len(words)]):
            flags = (at == 0) | 8 * (end == len(words))
            record(4, flags, others * (at == 0), words[at:end], file_id, at)
    record(3)
    return blocks


def tops20(files, start=1, form=4, first_page=0, number=1):
    """`files` holds (name, words, length, byte size). A page of zeros is left out."""

    def record(kind, page=(), place=0):
        words = [0, 0, 0, place, -kind % 2**36, len(blocks) + number, *page]
        words += [0] * (512 - len(page))
        blocks.append(on_tape([-sum(words) % (2**36 - 1), *words[1:]]))

    blocks = []
    record(start, [form])
    for name, words, length, size in files:
        pages = {at // 512: words[at : at + 512] for at in range(0, len(words), 512)}
        pages = {number: page for number, page in pages.items() if any(page)}
        text = text_words(name.encode() + b";P777700\0")
        facts = [size << 24 | len(pages), length, 0, pdp10_time(DATE)]
        record(2, [*text, *[0] * (137 - len(text)), *facts])
        for place, page in pages.items():
            if place >= first_page:
                record(0, page, place)
        record(3)
    record(4)
    return blocks


def lzw(data, widest=16):
    """As compress writes it, but the table is cleared as soon as it is full."""
    out, group, width = bytearray(b"\x1f\x9d" + bytes([0x80 | widest])), [], 9

    def flush(length):
        value = sum(code << width * place for place, code in enumerate(group))
        out.extend(value.to_bytes(length, "little"))
        group.clear()

    def put(code):
        group.append(code)
        if len(group) == 8:
            flush(width)

    table, string = {}, data[:1]
    for at in range(1, len(data)):
        if string + data[at : at + 1] in table:
            string += data[at : at + 1]
            continue
        put(table.get(string, string[0]))
        is_full = len(table) + 257 == 1 << widest
        if is_full:
            put(256)
        if is_full or len(table) + 257 == 1 << width:
            flush(width if group else 0)
            width = 9 if is_full else width + 1
        table = {} if is_full else table
        if not is_full:
            table[string + data[at : at + 1]] = len(table) + 257
        string = data[at : at + 1]
    put(table.get(string, string[0]))
    flush(-(-len(group) * width // 8))
    return bytes(out)
