"""However extract ends, what has passed the head is under its name, and nothing hidden is left."""
import contextlib
import os
import random
import resource
import shutil
import signal
import struct
import subprocess
from pathlib import Path

import archives
import tapes
from harness import Case, wait_until
from tapes import MARK

SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
DATA = random.Random(1).randbytes(4 << 20)
TEXT = b"some text\n" * 2000


def hidden(top):
    return set(Path(top).rglob(".*"))


def visible(top):
    """The bytes of each file. One that is renamed meanwhile is left out."""
    found = {}
    for folder, folders, files in os.walk(top):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(folder, name) for name in files if not name.startswith(".")):
            with contextlib.suppress(FileNotFoundError):
                found[str(path.relative_to(top))] = path.read_bytes()
    return found


class Tape:
    """`files` is all that it holds, and `passed` names what lies whole before the item `middle`."""

    def __init__(self, items, options, files, middle, passed):
        self.items, self.options, self.files = items, options, files
        self.middle = next(at for at, item in enumerate(items) if item and middle in item)
        self.passed = {name: files[name] for name in passed}


def plain_tape():
    files = [
        ("text", TEXT, {"kind": "asc"}),
        ("twice", b"1"),
        ("d/binary", DATA[:20001]),
        ("twice", b"2"),
        ("large", DATA),
        ("last", b"last"),
    ]
    names = ["text", "twice.~2~", "d/binary", "twice", "large", "last"]
    return Tape(
        list(tapes.ultrix_tape(files)),
        "ro",
        {name: file[1] for name, file in zip(names, files)},
        DATA[300000:300020],
        names[:4],
    )


def cards_tape():
    """Its middle lies in text that may yet turn out to be binary."""
    lines = [f"CARD {number}." for number in range(60000)]
    decks = {"first": lines[:100], "large": lines, "last": lines[:1]}
    items = [
        item
        for number, (name, deck) in enumerate(decks.items(), 1)
        for item in tapes.ibm_file(
            name.upper(),
            tapes.f_blocks(tapes.cards(deck), 8000, None),
            "F",
            8000,
            80,
            sequence=number,
        )
    ]
    files = {name: "".join(line + "\n" for line in deck).encode() for name, deck in decks.items()}
    return Tape(
        [tapes.ibm_volume(), *items, MARK], "ro", files, tapes.cards([lines[30000]]), ["first"]
    )


def archive_tape(pack):
    """Its middle lies in the second archive, well after the start of a member."""
    members = [(f"m{number}", DATA[number * 102400 :][:102400]) for number in range(8)]
    items = archives.labeled(
        [TEXT],
        pack([("whole", DATA[-9000:])]),
        pack(members),
        tapes.f_blocks(DATA[::-1], 8192),
        [b"last"],
    )
    files = {
        "a": TEXT,
        "b/whole": DATA[-9000:],
        **{"c/" + name: data for name, data in members},
        "d": DATA[::-1],
        "e": b"last",
    }
    return Tape(items, "unpack", files, members[2][1][90000:90020], list(files)[:4])


def save_set(members):
    return archives.vms_backup([(f"[]{name.upper()}.;1", data, 1) for name, data in members], 8192)


PLAIN, CARDS = plain_tape(), cards_tape()
TAR, SAVE_SET = archive_tape(archives.tar), archive_tape(save_set)
TAPES = {"plain": PLAIN, "cards": CARDS, "tar": TAR, "save set": SAVE_SET}


class Ends(Case):
    fake = True

    def setUp(self):
        super().setUp()
        os.mkdir("tmp")
        self.env["TMPDIR"] = str(self.top / "tmp")

    def load(self, tape):
        for job in self.daemons:
            job.kill()
            job.wait()
        self.sh("rm -rf out tmp t.drive.*; mkdir tmp")
        for name in "t.tap", "t.drive":
            tapes.write(name, tape.items)

    def start(self, *arguments, prepare=lambda: None, env=None, **streams):
        def prepare_child():
            for number in SIGNALS:  # a shell or nohup may have left them ignored
                signal.signal(number, signal.SIG_DFL)
            prepare()

        with open("said", "wb") as said:
            job = subprocess.Popen(
                [self.program("ltffs"), "extract", *arguments],
                env=env or self.env,
                preexec_fn=prepare_child,
                **{"stdin": subprocess.DEVNULL, "stderr": said, **streams},
            )
        self.daemons.append(job)
        return job

    def start_and_hold(self, tape, target="out", *flags, **streams):
        """Returns once the drive is waiting in the middle of the tape."""
        self.load(tape)
        Path("t.drive.gate").touch()
        job = self.start(
            *flags,
            "-o",
            tape.options,
            "t.drive",
            target,
            **streams,
            env=dict(self.env, FAKE_DRIVE=f"wait={tape.middle}"),
        )
        wait_until(lambda: job.poll() is not None or Path("t.drive.waiting").exists())
        self.assertIsNone(job.poll(), Path("said").read_text())
        return job

    def release(self, job):
        os.unlink("t.drive.gate")
        return job.wait(60)

    def send(self, job, number):
        """Returns once the signal has been taken, so that the drive cannot outrun it."""
        job.send_signal(number)
        wait_until(
            lambda: job.poll() is not None
            or "ShdPnd:\t0000000000000000" in Path(f"/proc/{job.pid}/status").read_text()
        )

    def wait_for_files(self, tape):
        wait_until(lambda: tape.passed.items() <= visible("out").items())

    def assert_kept(self, tape, whole, top="out"):
        """Any other file may be cut short, but has no wrong byte."""
        found = visible(top)
        self.assertEqual([name for name, data in whole.items() if found.get(name) != data], [])
        self.assertEqual(
            [
                name
                for name, data in found.items()
                if name not in tape.files or not tape.files[name].startswith(data)
            ],
            [],
        )

    def assert_tidy(self, top="out"):
        self.assertEqual((hidden(top), os.listdir("tmp")), (set(), []))

    def assert_stopped_early(self):
        self.assertLess(self.motion().moved, os.path.getsize("t.drive"))


class Signals(Ends):
    def test_files_and_members_are_there_while_the_tape_passes(self):
        for name, tape in TAPES.items():
            with self.subTest(name):
                job = self.start_and_hold(tape)
                self.wait_for_files(tape)
                self.assertEqual(self.release(job), 0)
                self.assert_kept(tape, tape.files)
                self.assert_tidy()

    def test_from_a_drive(self):
        for name, tape in TAPES.items():
            for number in SIGNALS:
                with self.subTest(f"{name} {number.name}"):
                    job = self.start_and_hold(tape)
                    self.send(job, number)
                    self.assertEqual(self.release(job), 1)
                    self.assert_kept(tape, tape.passed)
                    self.assert_tidy()
                    self.assert_stopped_early()

    def test_to_standard_output(self):
        for number in SIGNALS:
            with self.subTest(number.name), open("output", "wb") as output:
                job = self.start_and_hold(TAR, "-", stdout=output)
                self.send(job, number)
                self.assertEqual(self.release(job), 1)
                written = Path("output").read_bytes()
                self.assertTrue(written.startswith(b"".join(TAR.passed.values())), len(written))
                self.assertTrue(b"".join(TAR.files.values()).startswith(written))
                self.assert_tidy()

    def test_huge_files_from_an_image(self):
        size, block = 1 << 30, bytes(65536)
        huge = {"block": len(block), "blocks": [block] * (size // len(block)), "size": size}
        word = struct.pack("<I", len(block))
        with open("t.tap", "wb") as image:
            for item in tapes.ultrix_tape([("first", b"1"), ("a", b"", huge), ("b", b"", huge)]):
                if item is block:  # a hole, to spare the disk
                    image.write(word)
                    image.seek(len(block), os.SEEK_CUR)
                image.write(word if item is block else tapes.simh_frame(item))

        def largest():
            with contextlib.suppress(FileNotFoundError):
                return max((path.stat().st_size for path in Path("out").rglob("*")), default=0)
            return 0

        for number in SIGNALS:
            with self.subTest(number.name):
                shutil.rmtree("out", ignore_errors=True)
                job = self.start("t.tap", "out")
                wait_until(lambda: job.poll() is not None or largest() > 4 << 20)
                job.send_signal(number)
                self.assertEqual(job.wait(120), 1)
                self.assertLess(largest(), size)
                self.assertEqual(Path("out/first").read_bytes(), b"1")
                self.assert_tidy()


class Killed(Ends):
    def other_run(self, source):
        tapes.write(source, tapes.ultrix_tape([("other", b"other")]))
        self.call("ltffs", "extract", source, "out")
        os.unlink("out/other")

    def test_the_next_run_clears_what_is_hidden(self):
        for (name, tape), source in zip(TAPES.items(), ["o.tap", "o.drive"] * 2):
            with self.subTest(name):
                job = self.start_and_hold(tape)
                self.wait_for_files(tape)
                job.kill()
                job.wait()
                self.assert_kept(tape, tape.passed)
                self.assertEqual(
                    [
                        path
                        for path in hidden("out")
                        if not path.is_file() or not path.name.startswith(".ltffs-")
                    ],
                    [],
                )
                self.other_run(source)
                self.assert_kept(tape, tape.passed)
                self.assert_tidy()

    def test_a_run_that_is_still_going_is_left_alone(self):
        for name, tape in TAPES.items():
            with self.subTest(name):
                job = self.start_and_hold(tape)
                self.wait_for_files(tape)
                before = hidden("out")
                self.other_run("o.tap")
                self.other_run("o.drive")
                self.assertLessEqual(before, hidden("out"))
                self.assertEqual(self.release(job), 0)
                self.assert_kept(tape, tape.files)
                self.assert_tidy()

    def test_hidden_files_from_a_tape_are_not_cleared(self):
        files = {".profile": b"1", ".ltffs-notes": b"2"}
        self.call("ltffs", "extract", tapes.write("t.tap", tapes.ultrix_tape(files.items())), "out")
        self.other_run("o.drive")
        self.assertEqual({path.name: path.read_bytes() for path in hidden("out")}, files)


class ClosedStreams(Ends):
    def test_extraction_into_a_directory_needs_neither(self):
        for source in "t.tap", "t.drive":
            reader, writer = os.pipe()
            os.close(reader)
            self.addCleanup(os.close, writer)
            for name, how in {
                "a pipe with no reader": {"stderr": writer},
                "no standard error": {"prepare": lambda: os.close(2)},
                "no standard output": {"prepare": lambda: os.close(1)},
            }.items():
                with self.subTest(f"{source}, {name}"):
                    self.load(TAR)
                    image = Path(source).read_bytes()
                    job = self.start("-v", "-o", "unpack", source, "out", **how)
                    self.assertIn(job.wait(60), (0, 1))
                    self.assert_kept(TAR, TAR.files)
                    self.assert_tidy()
                    self.assertTrue(Path(source).read_bytes() == image)

    def test_a_reader_that_leaves_stops_the_tape(self):
        for name, tape in TAPES.items():
            for source in "t.tap", "t.drive":
                with self.subTest(f"{name} {source}"):
                    self.load(tape)
                    job = self.start("-o", tape.options, source, "-", stdout=subprocess.PIPE)
                    with job.stdout as output:
                        first = os.read(output.fileno(), 1)
                    self.assertEqual(first, next(iter(tape.files.values()))[:1])
                    status = job.wait(60)
                    self.assert_tidy()
                    if source == "t.drive":
                        self.assert_stopped_early()
                    self.assertEqual(status, -signal.SIGPIPE)


class Full(Ends):
    def test_a_small_file_system(self):
        self.need_root()
        os.mkdir("small")
        if self.call(
            "mount", "-t", "tmpfs", "-o", "size=640k", "tmpfs", "small", status=None
        ).returncode:
            self.skipTest("tmpfs cannot be mounted")
        for name, tape in TAPES.items():
            for source in "t.tap", "t.drive":
                with self.subTest(f"{name} {source}"):
                    self.load(tape)
                    shutil.rmtree("small/out", ignore_errors=True)
                    job = self.start("-o", tape.options, source, "small/out")
                    self.assertEqual(job.wait(60), 1)
                    self.assert_kept(tape, tape.passed, "small/out")
                    self.assert_tidy("small")

    def test_a_limit_on_the_size_of_files(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20))

        for name, tape in ("plain", PLAIN), ("tar", TAR), ("save set", SAVE_SET):
            for source in "t.tap", "t.drive":
                with self.subTest(f"{name} {source}"):
                    self.load(tape)
                    job = self.start("-o", tape.options, source, "out", prepare=limit)
                    self.assertEqual(job.wait(60), 1)
                    self.assert_kept(tape, dict(list(tape.files.items())[:-2]))
                    self.assert_tidy()


class Existing(Ends):
    def test_a_file_that_does_not_fit_replaces_nothing(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (10000, 10000))

        for source in "t.tap", "t.drive":
            self.load(PLAIN)
            self.sh("mkdir out; printf mine >out/text")
            self.assertEqual(self.start("-f", source, "out", prepare=limit).wait(60), 1)
            self.assertEqual(Path("out/text").read_bytes(), b"mine")

    def test_nor_does_one_that_is_interrupted(self):
        job = self.start_and_hold(PLAIN, "out", "-f")
        Path("out/large").write_bytes(b"mine")
        job.send_signal(signal.SIGINT)
        self.assertEqual(self.release(job), 1)
        self.assertEqual(Path("out/large").read_bytes(), b"mine")

    def test_a_second_signal_ends_a_blocked_write(self):
        self.load(PLAIN)
        job = self.start("t.tap", "-", stdout=subprocess.PIPE)
        with job.stdout as output:
            os.read(output.fileno(), 1)
            wait_until(lambda: job.terminate() or job.poll() is not None)

    def test_only_a_directory_below_may_be_writable(self):
        self.need_root()
        tapes.write("t.tap", tapes.ultrix_tape([("d/large", DATA), ("d/last", b"1")]))
        self.sh("mkdir -p out/d; chmod 555 out")
        self.call(
            "setpriv",
            "--bounding-set=-all",
            "--inh-caps=-all",
            self.program("ltffs"),
            "extract",
            "t.tap",
            "out",
        )
        self.assertEqual(visible("out"), {"d/large": DATA, "d/last": b"1"})

    def test_a_condemned_member_with_a_time_that_the_disk_cannot_hold(self):
        blocks = archives.tar(
            [("m", DATA[:5000], {"mtime": 1 << 35})], form=archives.tarfile.PAX_FORMAT
        )
        tapes.write("t.tap", archives.labeled(blocks, count=len(blocks) + 1))
        self.call("ltffs", "extract", "-o", "unpack", "t.tap", "out", status=1)
        self.assertEqual(visible("out"), {"a/m": b""})
