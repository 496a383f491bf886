"""Linux's st driver, under $REFERENCE/tools/with-tape-drive.

Needs the build that is in the current directory. $KERNEL may name the Debian suite to boot.
"""
import os
import pickle
import random
import re
import shutil
from pathlib import Path

import harness
import routes
import samples
import tapes
import test_known
import test_one_pass
import test_routes
from harness import Case, snapshot

REFERENCE = Path(os.environ["REFERENCE"]).resolve()
BUILD = os.getcwd()
KERNEL = ["--kernel", os.environ["KERNEL"]] if os.environ.get("KERNEL") else []


class Guest(Case):
    def setUp(self):
        super().setUp()
        self.call("make", "-C", BUILD, "install", f"DESTDIR={self.top}/root")
        self.env["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME", "")  # which has the rig
        self.env["PATH"] = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:" + os.environ["PATH"]

    def guest(self, script, *options):
        """Runs the script with ltffs installed. Only changes in the current directory last."""
        Path("script").write_text(
            "cp -a root/usr/local /usr; cp -a root/sbin/. /sbin/; mkdir -p /mnt/tape\n" + script
        )
        result = self.call(
            str(REFERENCE / "tools/with-tape-drive"),
            "--tape",
            "tape",
            *KERNEL,
            *options,
            "--",
            "bash",
            "-e",
            "script",
        )
        return result.stdout + result.stderr


class RealDrive(Guest):
    def test_main_job(self):
        original = REFERENCE / "tapes/ultrix/ultrix4-tree.tap"
        shutil.copyfile(original, "tape")
        self.put(
            {"text": b"some text\n" * 1000, "d/binary": random.Random(1).randbytes(100001)}, "new"
        )
        said = self.guest(
            """
            mount.ltffs /dev/nst0 /mnt/tape
            ls -lR /mnt/tape >listing; cp -a /mnt/tape/proj /tmp/; cp -a new /mnt/tape/
            umount /mnt/tape
            mt -f /dev/nst0 rewind
            tar cf proj.tar -C /tmp proj
            mt -f /dev/nst0 setblk 512
            fsck.ltffs /dev/nst0
            mount -t ltffs /dev/nst0 /mnt/tape; diff -r new /mnt/tape/new
            mount.ltffs /dev/nst0 mnt && exit 1
            umount /mnt/tape
            mount.ltffs /dev/st0 mnt && exit 1
            mt -f /dev/nst0 offline
            mount.ltffs /dev/nst0 mnt && exit 1
            true"""
        )
        self.assertRegex(said, "(?s)clean.*drive is busy.*use /dev/nst0.*no tape is loaded")
        self.sh("mkdir out; tar xf proj.tar -C out")
        self.assertEqual(snapshot("out"), self.tree(original))
        self.assertEqual(
            Path("tape").read_bytes()[: original.stat().st_size - 4], original.read_bytes()[:-4]
        )

    def test_full_tape(self):
        files = {f"f{n}": random.Random(n).randbytes(1 << 20) for n in range(8)}
        self.put(files, "new")
        said = self.guest(
            """
            mkfs.ltffs /dev/nst0; mount.ltffs /dev/nst0 /mnt/tape -o blocksize=20480
            cp new/* /mnt/tape
            umount /mnt/tape && exit 1
            diff -r new /mnt/tape; rm /mnt/tape/f7
            umount.ltffs --keep-staged /mnt/tape
            fsck.ltffs /dev/nst0
            ltffs staged export $(ltffs staged | sed -n '1s/:.*//p') /tmp/rest
            cp -r /tmp/rest .""",
            "--size",
            "4",
        )
        self.assertRegex(
            said, "(?s)3 files, 3 with checksums: clean.*not recorded: f3.*not recorded: f7.*full"
        )
        del files["f7"]
        self.assertEqual(
            (sorted(snapshot("rest")), {**self.tree("tape"), **snapshot("rest")}),
            (["f3", "f4", "f5", "f6"], files),
        )

    def test_recovery_after_sigkill(self):
        files = {f"f{n}": random.Random(n).randbytes(1 << 20) for n in range(3)}
        self.put(files, "new")
        said = self.guest(
            """
            mkfs.ltffs /dev/nst0
            mount.ltffs /dev/nst0 /mnt/tape -o foreground & daemon=$!
            until ltffs status /mnt/tape >/dev/null 2>&1; do sleep 0.1; done
            cp new/* /mnt/tape; ltffs commit /mnt/tape &
            until (($(cat /sys/class/scsi_tape/nst0/stats/write_byte_cnt) > 1200000)); do :; done
            kill -9 $daemon; wait; umount /mnt/tape || :
            mount.ltffs /dev/nst0 /mnt/tape; umount /mnt/tape; fsck.ltffs /dev/nst0"""
        )
        self.assertRegex(said, "(?s)3 files, 3 with checksums: clean.*interrupted.*recovered")
        self.assertEqual(self.tree("tape"), files)

    def test_ibm_and_rt11_write_protected(self):
        self.call("ltffs", "copy", REFERENCE / "tapes/ibm/ibm-mvs38-xmilib.aws", "ibm.tap")
        for source in "ibm.tap", REFERENCE / "tapes/dec/rt11-v4-bootable.tap":
            shutil.copyfile(source, "tape")
            said = self.guest(
                """mount.ltffs /dev/nst0 /mnt/tape; rm -rf out; cp -r /mnt/tape out
                                 touch /mnt/tape/x && exit 1; umount /mnt/tape""",
                "--write-protect",
            )
            self.assertIn("read-only: the tape is write-protected", said)
            self.assertEqual(snapshot("out"), self.tree(source))

    def test_image_to_drive_and_back(self):
        tapes.write(
            "in.tap", [*samples.TAPES["ansi"], b"large" * 100001, tapes.MARK, b"no mark after this"]
        )
        self.guest(
            "ltffs copy --verify in.tap /dev/nst0; ltffs copy /dev/nst0 out.tap; ltffs copy in.tap"
            " /dev/nst0 && exit 1; true"
        )
        self.assertEqual(
            {Path(name).read_bytes() for name in ("tape", "out.tap")}, {Path("in.tap").read_bytes()}
        )


DATA = random.Random(2).randbytes(70001)
WHOLE_JOB = """
    for dialect in $dialects; do
        mkfs.ltffs --force --dialect $dialect /dev/nst0
        for name in a b; do
            eval "$before_mount"; mount.ltffs /dev/nst0 /mnt/tape -o $options
            cp new/$name /mnt/tape; umount /mnt/tape
        done
        mount.ltffs /dev/nst0 /mnt/tape -o ro,cache_size=0; diff -r new /mnt/tape; umount /mnt/tape
        fsck.ltffs /dev/nst0
    done
    ltffs copy --verify /dev/nst0 copy.tap"""


class Families(Guest):
    def whole_job(self, *rig, dialects="ultrix", options="rw", before_mount=":"):
        files = {"a": DATA, "b": b"text\n" * 999}
        self.put(files, "new")
        said = self.guest(
            f"dialects='{dialects}' options={options} before_mount='{before_mount}'\n{WHOLE_JOB}",
            *rig,
        )
        self.assertEqual(said.count("2 files, 2 with checksums: clean"), len(dialects.split()))
        self.assertEqual(
            (self.tree("tape"), Path("copy.tap").read_bytes()), (files, Path("tape").read_bytes())
        )
        return said

    def test_dat(self):
        self.whole_job("--quirk", "dat", dialects="ibm ultrix")

    def test_dat_unbuffered(self):
        self.whole_job("--quirk", "dat", "--quirk", "unbuffered")

    def test_unbuffered(self):
        self.whole_job("--quirk", "unbuffered")

    def test_exabyte(self):
        self.whole_job("--quirk", "exabyte", dialects="ibm ansi")

    def test_exabyte_no_locate(self):
        self.whole_job("--quirk", "exabyte", "--quirk", "no-locate", dialects="ibm")

    def test_no_locate(self):
        self.whole_job("--quirk", "no-locate")

    def test_small_adapter(self):
        self.whole_job("--max-transfer", "64")

    def test_loading(self):
        self.assertIn(
            "waiting for the tape",
            self.whole_job("--quirk", "loading=loading", before_mount="touch loading"),
        )

    def test_reel(self):
        tapes.write("tape", tapes.ultrix_tape((f"old{n}", DATA) for n in range(4)))
        self.whole_job("--quirk", "reel", dialects="ibm ultrix", options="overwrite_tail")

    def test_marks_that_do_not_flush_are_followed_by_a_rewind(self):
        self.whole_job(before_mount="mt -f /dev/nst0 stsetoptions 0x8000")
        self.assertIn(
            "At block 0",
            self.guest(
                """mt -f /dev/nst0 stsetoptions 0x8000
            mount.ltffs /dev/nst0 /mnt/tape; echo >/mnt/tape/c; umount /mnt/tape
            mt -f /dev/nst0 tell"""
            ),
        )

    def test_recorded_to_end(self):
        items = list(tapes.ultrix_tape([("whole", b"1"), ("cut", DATA)]))[:30]
        tapes.write("tape", items)
        self.guest(
            """ltffs copy /dev/nst0 cut.tap; mount.ltffs /dev/nst0 /mnt/tape; cat /mnt/tape/whole
                      cat /mnt/tape/cut >/dev/null && exit 1; umount /mnt/tape""",
            "--quirk",
            "recorded-to-end",
            "--timeout",
            "90",
        )
        self.assertEqual(tapes.read_simh("cut.tap"), items)
        self.whole_job("--quirk", "recorded-to-end")

    def test_unreadable_block_and_mark(self):
        items = [b"one", tapes.MARK, b"two", b"three", tapes.MARK, b"four", tapes.MARK]
        for block, mark, *more in (
            ("bad", "bad-ili"),
            ("bad-ili", "bad"),
            ("bad-ili", "bad", "--quirk", "no-locate"),
        ):
            tapes.write("tape", items)
            said = self.guest(
                "ltffs copy -f /dev/nst0 copy.tap && exit 1; fsck.ltffs /dev/nst0 && exit 1; true",
                "--quirk",
                f"{block}=2",
                "--quirk",
                f"{mark}=4",
                *more,
            )
            self.assertIn("1 bad block,", said)
            self.assertEqual(tapes.read_simh("copy.tap"), [*items[:2], b"", *items[3:]])

    def test_a_tape_with_no_key(self):
        tapes.write("tape", tapes.ultrix_tape([("a", DATA * 9)]))
        said = self.guest(
            "ltffs copy /dev/nst0 copy.tap || :; test ! -e copy.tap; ltffs list /dev/nst0 || :",
            "--quirk",
            "encrypted",
        )
        self.assertEqual(len(re.findall("no block.*encryption key", said)), 2)

    def test_two_reads_make_a_whole_image(self):
        tapes.write("tape", tapes.ultrix_tape([("a", DATA[:40000]), ("b", DATA[::-1][:9000])]))
        self.guest(
            "ltffs copy /dev/nst0 first.tap || cp first.tap again.tap", "--quirk", "bad=2,9,10,20"
        )
        said = self.guest(
            "ltffs copy --mend /dev/nst0 first.tap; ! ltffs copy /dev/nst0 second.tap",
            "--quirk",
            "bad=8,11,30",
        )
        self.assertRegex(said, r"(?s)mended: 4 bad.*\ndrive: \S+ \S")
        self.call("ltffs", "copy", "--mend", "second.tap", "again.tap")
        self.sh("cmp tape first.tap; cmp tape again.tap")

    def test_large_blocks(self):
        files = {"a": DATA * 50, "b": b"text\n" * 99999}
        self.put(files, "new")
        said = self.guest(
            """mkfs.ltffs --block-size 1M /dev/nst0
            mount.ltffs /dev/nst0 /mnt/tape; cp new/* /mnt/tape; umount /mnt/tape
            mount.ltffs /dev/nst0 /mnt/tape -o cache_size=0; diff -r new /mnt/tape; umount /mnt/tape
            fsck.ltffs /dev/nst0"""
        )
        self.assertIn("2 with checksums: clean", said)
        self.assertEqual(max(len(item or b"") for item in tapes.read_simh("tape")), 1 << 20)

    def test_sili(self):
        tapes.write("tape", [DATA * 5, b"short", tapes.MARK])
        self.assertIn(
            "sili",
            self.guest(
                """mt -f /dev/nst0 stsetoptions sili; ltffs copy --verify /dev/nst0 copy.tap
                                            mt -f /dev/nst0 stshowoptions"""
            ),
        )
        self.assertEqual(Path("copy.tap").read_bytes(), Path("tape").read_bytes())

    def test_fixed_512(self):
        items = [
            tapes.vol1(size=512),
            *tapes.section("A", tapes.f_blocks(DATA[:51200], 512), size=512),
            tapes.MARK,
        ]
        tapes.write("tape", items)
        said = self.guest(
            """ltffs list /dev/nst0; ltffs extract /dev/nst0 out; ltffs copy /dev/nst0 copy.tap
                             mount.ltffs /dev/nst0 /mnt/tape; diff -r out /mnt/tape
                             umount /mnt/tape; fsck.ltffs /dev/nst0
                             mkfs.ltffs -f /dev/nst0 && exit 1; true""",
            "--quirk",
            "fixed-512",
        )
        self.assertIn("only blocks of 512 bytes", said)
        self.assertEqual(
            (snapshot("out"), tapes.read_simh("copy.tap"), tapes.read_simh("tape")),
            ({"a": DATA[:51200]}, items, items),
        )

    def swap(self, script):
        tapes.write("tape", tapes.ultrix_tape([("a", DATA)]))
        tapes.write("other", tapes.ultrix_tape([("z", DATA[::-1])]))
        self.put({"a": DATA}, "new")
        return self.guest(
            script + "\nltffs extract /dev/nst0 out", "--quirk", "button=button", "--next", "other"
        )

    def test_door_is_locked_until_the_unmount(self):
        self.swap(
            "mount.ltffs /dev/nst0 /mnt/tape -o cache_size=0; touch button; diff -r new /mnt/tape;"
            " umount /mnt/tape"
        )
        self.assertEqual(snapshot("out"), {"z": DATA[::-1]})

    def test_the_first_command_after_the_drive_was_switched_on(self):
        items = tapes.read_simh(tapes.write("tape", tapes.ultrix_tape([("a", DATA)])))
        tapes.write("other", tapes.ultrix_tape([("z", DATA[::-1])]))
        self.put({"a": DATA}, "new")
        said = self.guest(
            """mt -f /dev/nst0 fsf; touch power; fsck.ltffs /dev/nst0
            touch power; ltffs copy /dev/nst0 copy.tap
            touch power; mount.ltffs /dev/nst0 /mnt/tape -o cache_size=0
            touch button; diff -r new /mnt/tape; rm button
            touch power; echo 1 >/mnt/tape/b; umount /mnt/tape || umount /mnt/tape""",
            *"--quirk power=power --quirk button=button --next other".split(),
        )
        self.assertIn("clean", said)
        self.assertEqual(tapes.read_simh("copy.tap"), items)
        self.assertEqual(self.tree("tape"), {"a": DATA, "b": b"1\n"})

    def test_door_is_unlocked_after_sigkill(self):
        self.swap(
            """mount.ltffs /dev/nst0 /mnt/tape -o ro,foreground & daemon=$!
                     until ltffs status /mnt/tape >/dev/null 2>&1; do sleep 0.1; done
                     kill -9 $daemon; wait; umount /mnt/tape
                     while grep -qs 'tape-door) [^Z]' /proc/*/stat; do sleep 0.1; done
                     touch button"""
        )
        self.assertEqual(snapshot("out"), {"z": DATA[::-1]})

    def test_manual_gives_a_line_for_the_tape_group(self):
        manual = (Path(__file__).resolve().parents[2] / "man/mount.ltffs.8").read_text()
        prepare, line = (
            re.search(rf"(?m)^(?:# )?({start}.*)", manual)[1]
            for start in ("install -d", "/dev/nst0 ")
        )
        self.guest(
            f"""rmdir /mnt/tape; {prepare}; echo '{line}' >>/etc/fstab; mkfs.ltffs /dev/nst0
            chgrp tape /dev/nst0; chmod 660 /dev/nst0; chmod 666 /dev/fuse
            useradd -mG tape archivist; cd /
            setpriv --reuid=archivist --regid=archivist --init-groups env HOME=/home/archivist \\
                sh -ec 'mount /mnt/tape; echo 1 >/mnt/tape/f; umount /mnt/tape'"""
        )
        self.assertEqual(self.tree("tape"), {"f": b"1\n"})


class OnePass(Guest):
    def test_the_tape_passes_once(self):
        files = test_one_pass.many_files(30)
        self.add(files, self.mkfs("tape"))
        middle = list(files)[100]
        jobs = {
            name: (f"mount.ltffs /dev/nst0 mnt; ({copy}); umount mnt", 1.01)
            for name, copy in test_one_pass.COPIES.items()
        }
        jobs["one file"] = (
            f"mount.ltffs /dev/nst0 mnt; (cd mnt; cp --parents {middle} ../out); umount mnt",
            1.01,
        )
        jobs["extract"] = ("ltffs extract -o cache_size=1M /dev/nst0 out", 1.01)
        jobs["small cache"] = (
            "mount.ltffs /dev/nst0 mnt -o cache_size=1M; cp -r mnt/. out; umount mnt",
            3.01,
        )
        for name, (job, most) in jobs.items():
            with self.subTest(name):
                self.sh("rm -rf out; mkdir out")
                self.guest(job, "--motion", "motion")
                lengths = int(re.search(r"\d+", Path("motion").read_text())[0]) / os.path.getsize(
                    "tape"
                )
                print(f"# {lengths:.3f} lengths: {name}")
                self.assertTrue(0.99 <= lengths <= most, lengths)
                self.assert_same(
                    test_one_pass.regular(snapshot("out")),
                    {middle: files[middle]} if name == "one file" else files,
                )

    def test_a_known_tape(self):
        self.knows_tapes = True
        data = random.Random(1).randbytes(512 << 10)
        files = {f"f{number}": data[number:] + data[:number] for number in range(200)}
        self.put({"new": data[:100000]}, ".")
        mount = "mount.ltffs /dev/nst0 /mnt/tape -o cache_size=2M"
        for kind in "IBM", "ours":
            if kind == "IBM":
                tapes.write("tape", test_known.ibm(files, block=32760))
            else:
                self.add(files, self.mkfs("tape", "--force"))
            for name, job in [
                ("scan", "ltffs list /dev/nst0"),
                ("fetch", f"{mount}; cp /mnt/tape/f100 .; umount /mnt/tape"),
                ("append", f"{mount}; cp new /mnt/tape; umount /mnt/tape"),
            ]:
                self.guest(f"export XDG_CACHE_HOME=$PWD/cache; {job}", "--motion", "motion")
                *_, commands, read = map(int, re.findall(r"\d+", Path("motion").read_text()))
                share = read / os.path.getsize("tape")
                print(f"# {kind}, {name}: {commands} commands, {share:.2%} of the tape read")
                self.assertTrue(name == "scan" or (commands <= 300 and share <= 0.03))
            self.assertEqual(Path("f100").read_bytes(), files["f100"])
            self.assert_same(self.tree("tape"), {**files, "new": data[:100000]})

    def test_a_set_in_one_drive(self):
        reels, files = test_one_pass.three_volumes()
        for name, items in zip(
            ["tape", "wrong", "two", "three"], [reels[0], reels[2], reels[1], reels[2]]
        ):
            tapes.write(name, items)
        said = self.guest(
            "ltffs extract -o next_volume /dev/nst0 out",
            "--next",
            "wrong",
            "--next",
            "two",
            "--next",
            "three",
        )
        self.assertIn("THREE is the wrong tape", said)
        self.assertEqual(snapshot("out"), files)

    def test_resuming_a_copy(self):
        items = [item for item in test_one_pass.Resume.ITEMS if item != b""]
        image = Path(tapes.write("tape", items)).read_bytes()
        self.guest(
            f"""for length in 1500 {len(image) // 2 + 700} {len(image) - 4000}; do
                ltffs copy --resume /dev/nst0 t.tap; truncate -s $length t.tap
            done; ltffs copy --resume --verify /dev/nst0 t.tap"""
        )
        self.assertTrue(Path("t.tap").read_bytes() == image)


READ_NEAR_AND_FAR = """
import pickle, routes
with open("pieces", "wb") as file:
    names = "tar/worn", "tar/after", "tar/far", "last"
    pickle.dump({name: routes.pieces_of("/mnt/tape/" + name) for name in names}, file)
"""


class RightBytes(Guest):
    def test_spanned_records(self):
        records = test_routes.some_records(random.Random(3), 1975, 1, 32000, 40)
        unformatted, as_fuf = test_routes.fortran(records, 512)
        spanned = tapes.ibm_file("VBS", tapes.v_blocks(records, 500, 492), "V", 500, 32756, "R")
        tapes.write("tape", [tapes.ibm_volume(), *spanned, tapes.MARK])
        tapes.write("ultrix.tap", tapes.ultrix_tape([("fortran", unformatted, as_fuf)]))
        self.guest(
            """ltffs extract /dev/nst0 out; ltffs extract /dev/nst0 - >output
                      ltffs copy -f ultrix.tap /dev/nst0; ltffs extract /dev/nst0 out"""
        )
        expected = test_routes.with_length_words(records)
        self.assertEqual(
            routes.differences(
                {**snapshot("out"), "output": Path("output").read_bytes()},
                {"vbs": expected, "output": expected, "fortran": unformatted},
            ),
            [],
        )

    def test_a_block_that_fails_when_it_is_read_again(self):
        items, files, places = test_routes.worn_tape()
        tapes.write("tape", items)
        for module in harness, routes:
            shutil.copy(module.__file__, ".")
        Path("read.py").write_text(READ_NEAR_AND_FAR)
        self.guest(
            """mount.ltffs /dev/nst0 /mnt/tape -o ro,unpack,cache_size=0
                      cat /mnt/tape/filler >/dev/null; python3 -B read.py; umount /mnt/tape""",
            "--quirk",
            f"bad-later={places['tar/worn']}",
        )
        found = pickle.loads(Path("pieces").read_bytes())
        for name, pieces in found.items():
            self.assertEqual(routes.wrong_pieces(pieces, files[name]), [], f"wrong bytes in {name}")
        failed = {name for name, pieces in found.items() if None in dict(pieces).values()}
        self.assertEqual(failed - {"tar/after"}, {"tar/worn"})
