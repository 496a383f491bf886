#!/usr/bin/env python3
"""Times ltffs beside other programs, and measures its memory. Run it with `make bench`.

usage: bench.py [WORK...]      by default all; see WORKS below

It needs about 25 GB in $BENCH_DIR (default /var/tmp), and 1 GB in /dev/shm.
It fails if a figure is beyond its limit.
"""
import io
import itertools
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time

sys.path.insert(0, os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
import archives  # noqa: E402
import backups  # noqa: E402
import tapes  # noqa: E402

MB = 1 << 20
SIZE = 512 * MB
RUNS = int(os.environ.get("BENCH_RUNS", 9))
verdicts = []


def sh(command):
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def mounted(tape, work):
    return f"mount.ltffs {tape} mnt -o staging=staging && {work} && umount.ltffs mnt"


def beside(mount, work):
    return f"{mount} mnt && {work} && fusermount3 -u mnt"


def medians(*commands, prepare="true", runs=RUNS):
    """Alternates the commands, so that a drift in the machine's speed falls on all of them."""
    times = [[] for _ in commands]
    for _ in range(3):
        subprocess.run(
            [
                "hyperfine",
                "--style=none",
                "--warmup=1",
                f"--runs={max(runs // 3, 1)}",
                "--prepare",
                prepare,
                "--export-json=times.json",
                *commands,
            ],
            check=True,
            stderr=subprocess.DEVNULL,
        )
        for collected, result in zip(times, json.load(open("times.json"))["results"]):
            collected += result["times"]
    return [sorted(collected)[len(collected) // 2] for collected in times]


def verdict(name, detail, figure, limit, unit="x"):
    verdicts.append(figure <= limit)
    print(
        (
            f"{name:46} {detail:25} {figure:7.2f} {unit:2} (at most {limit:g})"
            f"{'' if figure <= limit else '  MISSED'}"
        ),
        flush=True,
    )


def cache_afresh(*paths):
    """How a file was written decides the size of its cached pages, and so how fast it reads."""
    sh("sync")
    for path in paths:
        sh(f"dd if={path} iflag=nocache count=0 status=none && cat {path} >/dev/null")


def race(name, ours, theirs, limit, **options):
    sh("sync")
    our_time, their_time = medians(ours, theirs, **options)
    verdict(name, f"{our_time:.3f} s / {their_time:.3f} s", our_time / their_time, limit)


def same(ours, theirs):
    if sh(ours) != sh(theirs):
        sys.exit(f"wrong bytes: '{ours}' and '{theirs}' differ")


def repeat(path, unit, times):
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "wb") as file:
        file.writelines(itertools.repeat(unit, times))


def words(rng, length):
    return bytes(rng.choices(b"abcdefghijklmnopqrstuvwxyz      ", k=length))


def ultrix_file(name, size, text):
    """NAME/file holds the bytes, and NAME.tap the same as ltf would have recorded them."""
    if os.path.exists(f"{name}.tap"):
        return
    rng = random.Random(1)
    if text:  # with its count, a record averages 36 bytes
        lines = [words(rng, rng.randrange(65)) for _ in range(250000)]
        unit, blocks = b"\n".join(lines) + b"\n", tapes.d_blocks(lines)
    else:
        unit = rng.randbytes(8 * MB)
        blocks = tapes.f_blocks(unit)
    times = -(-size // len(unit))
    repeat(f"{name}/file", unit, times)
    items = tapes.ultrix_file(
        "file", kind="asc" if text else "bin", blocks=blocks * times, size=len(unit) * times
    )
    tapes.write(f"{name}.tap", [tapes.ultrix_volume(), *items, tapes.MARK])


def both_writers(name, text):
    ultrix_file(name, SIZE, text)
    if not os.path.exists(f"{name}-own.tap"):
        sh(f"mkfs.ltffs {name}-own.tap && " + mounted(f"{name}-own.tap", f"cp {name}/file mnt"))
    cache_afresh(f"{name}/file", f"{name}.tap", f"{name}-own.tap")
    return [(f"{name}.tap", "ltf's"), (f"{name}-own.tap", "checksummed")]


def cat(name, text, limit):
    for tape, writer in both_writers(name, text):
        sh(mounted(tape, f"cmp mnt/file {name}/file"))
        work = "cat mnt/file >/dev/null"
        race(
            f"cat 512 MB {name}, {writer} / bindfs",
            mounted(tape, work),
            beside(f"bindfs {name}", work),
            limit,
        )


def in_memory(name, tape, ours, original, theirs, limit):
    """`ours` is the part of the extracted tree that must equal `original`."""
    fresh = "rm -rf memory/out && mkdir memory/out"
    sh(f"{fresh} && ltffs extract {tape} memory/out && diff -r memory/out/{ours} {original}")
    race(name + ", into memory", f"ltffs extract {tape} memory/out", theirs, limit, prepare=fresh)
    sh("rm -r memory/out")


def cards():
    rng = random.Random(2)
    lines = [words(rng, rng.randrange(81)).decode().upper() for _ in range(409 * 256)]
    blocks = tapes.f_blocks(tapes.cards(lines), 32720) * 65
    tapes.write(
        "cards.aws",
        [tapes.ibm_volume(), *tapes.ibm_file("CARDS", blocks, "F", 32720, 80), tapes.MARK],
        "aws",
    )
    unit = "".join(line.rstrip() + "\n" for line in lines).encode()
    repeat("cards/file", unit, 65)
    sh(mounted("cards.aws", "cmp mnt/cards cards/file"))
    race(
        "cat 512 MB of FB 80 cards / hetget",
        mounted("cards.aws", "cat mnt/cards >/dev/null"),
        "hetget -a -s cards.aws /dev/null 1",
        0.15,
    )
    in_memory(
        "extract the cards / hetget",
        "cards.aws",
        "cards",
        "cards/file",
        "hetget -a -s cards.aws memory/out/cards 1",
        0.2,
    )


def small_files(count, per_directory):
    for number in range(count):
        yield f"d{number // per_directory:04}/f{number:07}.txt", b"file %d\n" % number


def tree_tape(count, per_directory):
    name = f"tree-{count}-{per_directory}.tap"
    if not os.path.exists(name):
        tapes.write(
            name,
            tapes.ultrix_tape(
                (path, data, {"kind": "asc", "block": 512})
                for path, data in small_files(count, per_directory)
            ),
        )
    return name


FIND = "find mnt -type f -printf '%s %p\\n'"


def find():
    write_tar("tree.tar", small_files(100000, 100))
    tape, peer = tree_tape(100000, 100), "archivemount -o readonly tree.tar"
    same(mounted(tape, FIND + " | sort"), beside(peer, FIND + " | sort"))
    race(
        "find over 100,000 files / archivemount",
        mounted(tape, FIND + " >/dev/null"),
        beside(peer, FIND + " >/dev/null"),
        0.2,
        runs=6,
    )


def write_tar(name, files):
    with tarfile.open(name, "w", format=tarfile.USTAR_FORMAT) as archive:
        for path, data in files:
            member = tarfile.TarInfo(path)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


def beside_tar(name, tape, files, limit, inside="."):
    """`files` holds the (path, data) that extracting the tape gives."""
    write_tar("files.tar", files)
    ours, theirs = f"ltffs extract {tape} out", "tar xf files.tar -C out"
    sh(
        f"rm -rf out && {ours} && mv out ours && mkdir out && {theirs} && diff -r ours/{inside} out"
        " && rm -r ours"
    )
    # ext4 shuns inodes that were freed in the last seconds, so old trees are only moved aside.
    race(
        f"extract {name} / tar x",
        ours,
        theirs,
        limit,
        runs=6,
        prepare="mkdir -p old && mv out $(mktemp -up old) && mkdir out && sync"
        + " && rm -r old" * (len(files) < 1000),
    )
    sh("rm -rf old out")


def extract():
    files = list(small_files(25000, 100))
    beside_tar("25,000 small files", tree_tape(25000, 100), files, 1.0)
    sh("mkdir small && tar xf files.tar -C small")
    in_memory(
        "the same / tar x",
        tree_tape(25000, 100),
        ".",
        "small",
        "tar xf files.tar -C memory/out",
        1.0,
    )
    race(
        "list 25,000 files / tar tv",
        f"ltffs list {tree_tape(25000, 100)}",
        "tar tvf files.tar",
        1.0,
        runs=60,
    )
    ultrix_file("text", SIZE, True)
    sh("tar cf files.tar -C text file")
    cache_afresh("text.tap", "files.tar")
    in_memory(
        "extract 512 MB text / tar x",
        "text.tap",
        "file",
        "text/file",
        "tar xf files.tar -C memory/out",
        1.1,
    )


def links():
    commands = []
    for count in 4000, 40000:
        names = [(f"n{n}", b"", {"type": tarfile.LNKTYPE, "linkname": "f"}) for n in range(count)]
        tapes.write(f"links-{count}.tap", archives.labeled(archives.tar([("f", b"1"), *names])))
        commands.append(f"ltffs list -o unpack links-{count}.tap")
    race("list 40,000 / 4,000 names of one file", *reversed(commands), 12)


def save_set(megabytes, text):
    """A tape with a save set of files of 1 MB, and those files."""
    rng = random.Random(3)
    lines = [words(rng, rng.randrange(65)) for _ in range(31800)]
    data = b"\n".join(lines) + b"\n" if text else rng.randbytes(MB)
    stored = archives.vms_lines(lines) if text else data
    name = f"set-{megabytes}-{text}.tap"
    if not os.path.exists(name):
        tapes.write(
            name,
            archives.labeled(
                archives.vms_backup(
                    [(f"[D{n % 9}]F{n}.DAT;1", stored, 2 if text else 1) for n in range(megabytes)],
                    8192,
                    10,
                )
            ),
        )
    return f"-o unpack {name}", [(f"d{n % 9}/f{n}.dat", data) for n in range(megabytes)]


def unload(count):
    rng = random.Random(4)
    lines = [words(rng, rng.randrange(73)).decode().upper().rstrip() for _ in range(100)]
    members = [(f"M{n:07}", lines[: 1 + n % 100]) for n in range(count)]
    blocks = [tapes.f_blocks(tapes.cards(lines[: length + 1]), 3120, None) for length in range(100)]
    name = f"unload-{count}.tap"
    if not os.path.exists(name):
        tapes.write(
            name,
            archives.labeled(
                archives.iebcopy([(member, blocks[len(text) - 1]) for member, text in members])
            ),
        )
    return f"-o unpack {name}", [
        (member.lower(), "".join(line + "\n" for line in text).encode()) for member, text in members
    ]


def unpack():
    for kind in "text", "binaries":
        beside_tar(f"256 MB save set of {kind}", *save_set(256, kind == "text"), 1.5, "a")
    beside_tar("unload of 20,000 members", *unload(20000), 1.5, "a")
    growth(
        "256 MB / 25 MB save set",
        (save_set(25, True)[0], None),
        (save_set(256, True)[0], None),
        lambda _: "cat mnt/a/*/* >/dev/null",
    )
    memory = growth(
        "100,000 / 10,000 members",
        (unload(10000)[0], None),
        (unload(100000)[0], None),
        lambda _: FIND + " >/dev/null",
    )
    verdict("memory a member", "", (memory[1] - memory[0]) / 90000, 500, "B")


def megabytes_of_text(count):
    rng = random.Random(5)
    vocabulary = [words(rng, rng.randrange(1, 12)).strip() for _ in range(5000)]
    data = b" ".join(rng.choices(vocabulary, k=300000))[:MB]
    return [(f"f{number}", data) for number in range(count)]


def dump_tape(megabytes):
    """NAME.tap and NAME hold the same dump, of files of 1 MB."""
    name = f"dump-{megabytes}"
    made = backups.Dump("linux")
    files = megabytes_of_text(megabytes)
    made.bitmaps(range(2, 3 + megabytes))
    made.directory(2, [(path, number) for number, (path, _) in enumerate(files, 3)])
    for number, (_, data) in enumerate(files, 3):
        made.inode(number, 0o100644, data, longest_map=512)
    blocks = made.blocks(10)
    with open(name, "wb") as file:
        file.writelines(blocks)
    return name, tapes.write(name + ".tap", [*blocks, tapes.MARK, tapes.MARK])


def compressed_tape(megabytes):
    """NAME.tap and NAME hold the same tar.gz file."""
    name = f"kit-{megabytes}.tar.gz"
    write_tar(name[:-3], megabytes_of_text(megabytes))
    sh(f"gzip -f {name[:-3]}")
    with open(name, "rb") as file:
        blocks = tapes.f_blocks(file.read(), 10240, b"\0")
    return name, tapes.write(name + ".tap", [*blocks, tapes.MARK, tapes.MARK])


def extraction_peak(tape):
    sh("rm -rf memory/out")
    return int(sh(f"env time -f %M ltffs extract -o unpack=all {tape} memory/out 2>&1")) / 1024


def backup_kinds():
    for kind, make, peer, limit in (
        ("dump / restore", dump_tape, "cd memory/out && restore -rf $OLDPWD/{}", 1.0),
        ("tar.gz / tar xzf", compressed_tape, "tar xzf {} -C memory/out", 1.2),
    ):
        (plain, tape), (_, small) = make(256), make(25)
        sh(f"mkdir memory/out && ({peer.format(plain)}) && rm -f memory/out/restoresymtable")
        sh("mv memory/out theirs")
        in_memory(
            f"256 MB {kind}",
            f"-o unpack=all {tape}",
            "file0001",
            "theirs",
            peer.format(plain),
            limit,
        )
        race(
            "256 MB / 25 MB of that",
            *(f"ltffs extract -o unpack=all {each} memory/out" for each in (tape, small)),
            12,
            prepare="rm -rf memory/out",
        )
        verdict("memory while extracting it", "", extraction_peak(tape), 32, "MB")
        sh("rm -r theirs memory/out")


FRESH = "rm -f copy1 copy2 && mkfs.ltffs --force new.tap && sync"


def commit():
    for name in "binary", "text":
        ultrix_file(name, SIZE, name == "text")
        ours = mounted("new.tap", f"cp {name}/file mnt")
        sh(f"{FRESH} && {ours} && " + mounted("new.tap", f"cmp mnt/file {name}/file"))
        race(
            f"cp in 512 MB {name}, commit / cp, sync twice",
            ours,
            f"cp {name}/file copy1 && sync && cp {name}/file copy2 && sync",
            1.25,
            prepare=FRESH,
        )


def random_reads():
    for tape, writer in both_writers("text", True):
        work = "random-reads mnt/file"
        same(mounted(tape, work), "random-reads text/file")
        race(
            f"10,000 random reads, {writer} / bindfs",
            mounted(tape, work),
            beside("bindfs text", work),
            2,
        )


def peak_memory(tape, work):
    """The daemon's highest resident size, which is a little more than its private memory."""
    daemon = subprocess.Popen(
        ["mount.ltffs", *tape.split(), "mnt", "-o", "foreground,staging=staging"],
        stderr=subprocess.DEVNULL,
    )
    while subprocess.call("ltffs status mnt >/dev/null 2>&1", shell=True):
        if daemon.poll() is not None:
            sys.exit(f"cannot mount {tape}")
        time.sleep(0.05)
    sh(work)
    peak = re.search(r"VmHWM:\s*(\d+)", open(f"/proc/{daemon.pid}/status").read())
    sh("umount.ltffs mnt")
    daemon.wait()
    return int(peak[1]) * 1024


def growth(name, small, large, work, prepare="true"):
    """`small` and `large` are (tape, argument of work)."""
    sh("sync")
    times = medians(
        *(mounted(tape, work(argument)) for tape, argument in (small, large)),
        prepare=prepare,
        runs=3,
    )
    verdict(f"{name}: time", f"{times[1]:.3f} s / {times[0]:.3f} s", times[1] / times[0], 12)
    memory = [
        (sh(prepare), peak_memory(tape, work(argument)))[1] for tape, argument in (small, large)
    ]
    verdict(
        f"{name}: memory",
        f"{memory[1] / MB:.1f} MB / {memory[0] / MB:.1f} MB",
        memory[1] / memory[0],
        12,
    )
    return memory


def large_file():
    ultrix_file("text", SIZE, True)
    ultrix_file("huge", 10 * SIZE, True)
    sh(mounted("huge.tap", "cmp mnt/file huge/file"))
    memory = growth(
        "read 5 GB / 512 MB",
        ("text.tap", None),
        ("huge.tap", None),
        lambda _: "cat mnt/file >/dev/null",
    )
    verdict("memory while reading 5 GB", "", memory[1] / MB, 64, "MB")
    os.remove("huge.tap")
    memory = growth(
        "commit 5 GB / 512 MB",
        ("new.tap", "text"),
        ("new.tap", "huge"),
        lambda name: f"cp {name}/file mnt && ltffs commit mnt",
        FRESH,
    )
    verdict("memory while committing 5 GB", "", memory[1] / MB, 64, "MB")
    sh(mounted("new.tap", "cmp mnt/file huge/file") + " && rm -r huge new.tap")


def many_files():
    def work(_):
        return FIND + " >/dev/null"

    growth(
        "100,000 / 10,000 in a directory",
        (tree_tape(10000, 10000), None),
        (tree_tape(100000, 100000), None),
        work,
    )
    memory = growth(
        "1,000,000 / 100,000 files",
        (tree_tape(100000, 100), None),
        (tree_tape(1000000, 100), None),
        work,
    )
    name = len("f0000000.txt")
    verdict("memory a file, less its name", "", memory[1] / 1000000 - name, 400, "B")


def catalog():
    image = tree_tape(1000000, 100)
    os.link(image, "known.drive")
    os.environ["XDG_CACHE_HOME"] = os.path.abspath("cache")
    sh("time-scan known.drive && sync")
    runs = [
        [sh(f"time-scan {source}").split() for source in ("known.drive", image)] for _ in range(3)
    ]
    assert {count for run in runs for _, _, count in run} == {"1000000"}
    for field, name, unit, limit in (0, "time", "s", 0.33), (1, "memory", "B", 1):
        loaded, scanned = (sorted(float(run[side][field]) for run in runs)[1] for side in (0, 1))
        verdict(
            f"saved catalog of 1,000,000 / scan: {name}",
            f"{loaded:.3g} / {scanned:.3g} {unit}",
            loaded / scanned,
            limit,
        )
    print("the catalog takes", sh("du -sh cache").split()[0])
    sh("rm -r cache known.drive")


WORKS = {
    "binary": lambda: cat("binary", False, 1.0),
    "text": lambda: cat("text", True, 1.5),
    "cards": cards,
    "find": find,
    "commit": commit,
    "random": random_reads,
    "extract": extract,
    "links": links,
    "unpack": unpack,
    "backups": backup_kinds,
    "many": many_files,
    "catalog": catalog,
    "large": large_file,
}


def main(names):
    missing = [
        tool
        for tool in ("hyperfine", "bindfs", "hetget", "archivemount", "restore", "time")
        if not shutil.which(tool)
    ]
    if missing or set(names) - set(WORKS):
        sys.exit(
            f"missing {', '.join(missing)}: run build-aux/setup --bench" if missing else __doc__
        )
    with tempfile.TemporaryDirectory(
        dir=os.environ.get("BENCH_DIR", "/var/tmp")
    ) as directory, tempfile.TemporaryDirectory(dir="/dev/shm") as memory:
        os.chdir(directory)
        os.symlink(memory, "memory")
        os.mkdir("mnt")
        try:
            for name in names or WORKS:
                WORKS[name]()
        finally:
            subprocess.call(["fusermount3", "-quz", "mnt"])
    print(f"{sum(verdicts)} of {len(verdicts)} figures hold")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
