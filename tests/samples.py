"""Small tapes of every kind, for the tests that cut them up and for the fuzzers."""
import tapes
from tapes import MARK

TEXT = b"".join(b"line %d%s\n" % (number, b" ^" * number) for number in range(12))
BINARY = bytes(range(256)) + b"^^^"
LINES = TEXT.split(b"\n")[:-1]
CPIO = tapes.cpio([(b"A.TXT", TEXT), (b"EMPTY", b""), (b"B", b"last\n")])

# What release 0.1 writes for a file of "hello\n" and one of three bytes. Never change these.
OWN = [
    tapes.ultrix_volume(),
    *map(
        tapes.label,
        [
            "HDR1AZB              ULTRIX00010001000100 70001 99366 000000DECULTRIX0000",
            "HDR2D0008000009100640999900050000asc 000000000630000",
            "HDR30000000000          somewhere           d/a_b",
            "UHL1LTFFS1C=1F;N=1;Z=6;E=T;M=100640;U=70000;G=5;T=-86400,5;P=d/a%20b;",
        ],
    ),
    MARK,
    b"0009hello".ljust(80, b"^"),
    MARK,
    *map(
        tapes.label,
        [
            "EOF1AZB              ULTRIX00010001000100 70001 99366 000001DECULTRIX0000",
            "EOF2D0008000009100640999900050000asc 000000000630000",
            "EOF3",
            "UTL1LTFFS1X=99FC819AABA2462A;",
        ],
    ),
    MARK,
    *map(
        tapes.label,
        [
            "HDR1ABC              ULTRIX00010002000100001252 99366 000000DECULTRIX0000",
            "HDR2F0008000080100644000000000000binM000000000330000",
            "HDR31000000000root      somewhere           abc",
            "UHL1LTFFS1C=1F;N=2;Z=3;E=B;M=100644;U=0;G=0;T=1000000000;",
        ],
    ),
    MARK,
    b"abc".ljust(80, b"^"),
    MARK,
    *map(
        tapes.label,
        [
            "EOF1ABC              ULTRIX00010002000100001252 99366 000001DECULTRIX0000",
            "EOF2F0008000080100644000000000000binM000000000330000",
            "EOF3",
            "UTL1LTFFS1X=78AF5F94892F3950;",
        ],
    ),
    MARK,
    MARK,
]

# What release 0.2 writes for a file of three bytes, with the sums of VOL1 and of the labels. Never
# change it.
OWN_WITH_LABEL_SUM = [
    *OWN[:1],
    *map(
        tapes.label,
        [
            "HDR1ABC              ULTRIX00010001000100001252 99366 000000DECULTRIX0000",
            "HDR2F0008000080100644000000000000binM000000000330000",
            "HDR31000000000root      somewhere           abc",
            "UHL1LTFFS1C=1F;N=1;Z=3;E=B;M=100644;U=0;G=0;T=1000000000;",
        ],
    ),
    MARK,
    b"abc".ljust(80, b"^"),
    MARK,
    *map(
        tapes.label,
        [
            "EOF1ABC              ULTRIX00010001000100001252 99366 000001DECULTRIX0000",
            "EOF2F0008000080100644000000000000binM000000000330000",
            "EOF3",
            "UTL1LTFFS1X=78AF5F94892F3950;V=7D6CA3E9684B8EE9;H=CACD0B4C5B9F271E;",
        ],
    ),
    MARK,
    MARK,
]

# Labels of version 2, for a deck with a byte order mark, CR LF and no last line end.
# Never change them.
OWN_WITH_FORM = [
    *(
        tapes.label(text, "cp037")
        for text in [
            "VOL1XFER  0                              ZJC87H6CQ9",
            "HDR1MY.JCL           XFER  00010001      001252 000000000000LTFFS",
            "HDR2F032000008000LTFFS   /COMMIT      B",
            "UHL1LTFFS2C=43EEB1A9A7BB3A31;N=1;Z=15;E=T;M=100644;U=0;G=0;T=1000000000;K=037;W=",
            "UHL2LTFFS2BOM,CRLF;P=my.jcl;",
        ]
    ),
    MARK,
    tapes.cards(["//MY JOB", "/*"]),
    MARK,
    *(
        tapes.label(text, "cp037")
        for text in [
            "EOF1MY.JCL           XFER  00010001      001252 000000000001LTFFS",
            "EOF2F032000008000LTFFS   /COMMIT      B",
            "UTL1LTFFS2X=426380BDE8DA1288;V=C2AE9F8E37A99CF9;H=4050A0EDD08C4559;",
        ]
    ),
    MARK,
    MARK,
]

TAPES = {
    "own": OWN,
    "ultrix": list(
        tapes.ultrix_tape(
            [
                ("d/", b"", {"kind": "dir", "mode": 0o40755}),
                ("d/text", TEXT, {"kind": "asc", "block": 80, "linked": True}),
                (
                    "d/again",
                    TEXT,
                    {"kind": "asc", "block": 80, "layout": "S", "link": 2, "linked": True},
                ),
                ("d/" + "long/" * 110 + "binary", BINARY, {"block": 80}),
                ("link", b"d/text", {"kind": "sym", "block": 80}),
            ]
        )
    ),
    "ansi": [
        tapes.vol1(),
        *tapes.section(
            "A_NAME_THAT_GOES_",
            tapes.d_blocks(LINES, 101),
            tapes.hdr2("D", 101, 50),
            ["HDR3", f"HDR4 {'ON.TXT':62}06"],
            system="DECFILE11A",
        ),
        *tapes.section("PIP   .SAV", tapes.f_blocks(BINARY, 99, None), sequence=2),
        *tapes.section(
            "COUNTS",
            [b"\3\0abc\0\4\0de", b"fg\xff\xffjunk"],
            tapes.hdr2("D", 512, 512),
            sequence=3,
            system="DECFILE11A",
        ),
        MARK,
    ],
    "ibm": [
        tapes.ibm_volume(),
        *tapes.ibm_file(
            "CARDS", tapes.f_blocks(tapes.cards(["ONE", "", "THREE"]), 160, None), "F", 160, 80
        ),
        *tapes.ibm_file(
            "SPANNED", tapes.v_blocks([BINARY, b"x"], 101, 60), "V", 101, 300, "R", sequence=2
        ),
        MARK,
    ],
    "unlabeled": [b"first" * 5] * 5 + [MARK, MARK, b"second" * 7, MARK, MARK],
    "cug": [*tapes.f_blocks(CPIO, 128, b"\0"), MARK, MARK],
}


def containers_for(items):
    fits_ltf = all(item is MARK or len(item) == 80 for item in items)
    fits = {"ltf": fits_ltf, "p7b": items is TAPES["unlabeled"]}
    return [name for name in tapes.FRAMERS if fits.get(name, True)]
