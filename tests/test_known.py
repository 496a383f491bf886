"""Saved catalogs: a known tape is used without a scan, and never gives another tape's bytes."""
import json
import os
import random
import shutil
import stat
import subprocess
from pathlib import Path

import archives
import keepers
import tapes
from harness import METADATA, Case, is_mounted, snapshot
from tapes import MARK, Bad

FILES = {f"f{n}": random.Random(n).randbytes(100000) for n in range(40)}
SMALL = "cache_size=64K"


def ibm(files=FILES, volume="KNOWN", block=8000):
    items = [tapes.ibm_volume(volume)]
    for number, (name, data) in enumerate(files.items(), 1):
        blocks = tapes.f_blocks(data, block, None)
        items += tapes.ibm_file(name.upper(), blocks, "U", block, 0, sequence=number)
    return [*items, MARK]


def ultrix(files=FILES):
    return list(tapes.ultrix_tape(files.items()))


class Known(Case):
    fake = True
    knows_tapes = True

    def learn(self, items, options="ro"):
        self.call("ltffs", "list", "-o", options, tapes.write("t.drive", items))

    def fetch(self, name="f20", options="ro"):
        with self.mounted("t.drive", f"{SMALL},{options}"):
            return (self.mnt / name).read_bytes()

    def was_scanned(self):
        """Whether the last command read much of the tape, or went over all of it by spacing."""
        motion = self.motion()
        return motion.bytes_read > os.path.getsize("t.drive") / 5 or not motion.seeks

    def assert_fetched(self, scans, name="f20", options="ro", files=FILES):
        self.assertEqual(self.fetch(name, options), files[name])
        self.assertEqual(self.motion().bytes_read > os.path.getsize("t.drive") / 5, scans)

    def known(self):
        return json.loads(self.call("ltffs", "catalog", "--json").stdout)["tapes"]


class Recall(Known):
    def test_a_second_mount_reads_little(self):
        for quirks in "", "dat", "no-locate", "noseek", "exabyte":
            with self.subTest(quirks):
                shutil.rmtree(self.catalogs, ignore_errors=True)
                self.env["FAKE_DRIVE"] = quirks
                tapes.write("t.drive", ibm())
                self.assert_fetched(True)
                self.assert_fetched(False)
                self.assertLess(self.motion().bytes_read, 110000)

    def test_another_drive_numbers_the_tape_in_its_own_way(self):
        self.learn(ibm())
        for quirks in "no-locate", "noseek", "dat", "":
            self.env["FAKE_DRIVE"] = quirks
            self.assertEqual(self.fetch(), FILES["f20"])

    def test_list_and_extract(self):
        for build in ibm, ultrix:
            first = self.call("ltffs", "list", "-j", tapes.write("t.drive", build())).stdout
            self.assertEqual(
                self.call("ltffs", "list", "-j", "t.drive").stdout,
                first.replace('"clean"', '"unchecked"'),
            )
            self.assertLess(self.motion().bytes_read, 5000)
            self.call("ltffs", "extract", "t.drive", build.__name__, "f3", "f30")
            self.assertEqual(snapshot(build.__name__), {"f3": FILES["f3"], "f30": FILES["f30"]})
            self.assertLess(self.motion().bytes_read, 500000)

    def test_a_large_file_passes_once(self):
        files = {**FILES, "f20": FILES["f20"] * 300}
        self.learn(ultrix(files))
        self.call("ltffs", "extract", "t.drive", "out", "f20")
        self.assertEqual(snapshot("out"), {"f20": files["f20"]})
        self.assertLess(self.motion().bytes_read, 1.1 * len(files["f20"]))

    def test_every_kind_of_tape(self):
        kinds = {
            name: items for name, (_, items, _) in keepers.SAMPLES.items() if "empty" not in name
        }
        kinds["unlabeled"] = [
            MARK,
            *keepers.runs(FILES["f1"]),
            MARK,
            *keepers.runs(FILES["f2"]),
            MARK,
        ]
        kinds["after VOL1"] = [tapes.vol1(), MARK, *keepers.runs(FILES["f1"], FILES["f2"]), MARK]
        kinds["old data"] = [*ibm(), b"old data beyond the end", MARK]
        for name, items in kinds.items():
            with self.subTest(name):
                first = self.call("ltffs", "list", "-j", tapes.write("t.drive", items))
                tree = self.tree("t.drive", "nocatalog,ro", *METADATA)
                second = self.call("ltffs", "list", "-j", "t.drive")
                self.assertTrue(self.motion().seeks)
                self.assertEqual(
                    (second.stdout, second.stderr),
                    (first.stdout.replace('"clean"', '"unchecked"'), first.stderr),
                )
                self.assertEqual(self.tree("t.drive", "cache_size=0,ro", *METADATA), tree)

    def test_a_tape_that_fits_the_cache_is_scanned(self):
        self.learn(ibm())
        self.assert_fetched(True, options="cache_size=1G")
        self.assertIn("will not have to move", self.said)

    def test_fsck_rescan_and_nocatalog_read_the_tape(self):
        tapes.write("t.drive", ibm())
        self.assert_fetched(True, options="nocatalog")
        self.assertEqual(self.known(), [])
        self.assert_fetched(True, options="rescan")
        self.assert_fetched(False)
        self.assert_fetched(True, options="rescan")
        self.assert_fetched(True, options="nocatalog")
        self.fsck("t.drive")
        self.assertTrue(self.was_scanned())
        self.assert_fetched(False)
        self.assertEqual(len(self.known()), 1)

    def test_other_options_give_their_own_result(self):
        cards = tapes.ibm_file("CARDS", [tapes.cards(["[a]"] * 9)], "F", 800, 80)
        tar = tapes.ibm_file("TAR", archives.tar([("m", FILES["f1"])]), "U", 10240, 0, sequence=2)
        for source in "t.tap", "t.drive":
            tapes.write(source, [tapes.ibm_volume(), *cards, *tar, MARK])
        for again in False, True:
            for options in "ro", "view=raw", "codepage=1047", "unpack", "case=asis", "view=text":
                with self.subTest(options):
                    self.assertEqual(
                        self.tree("t.drive", options + ",ro,cache_size=0"),
                        self.tree("t.tap", options),
                    )
        self.assertEqual(len(self.known()), 1)

    def test_another_view_has_its_own_sizes(self):
        cards = tapes.ibm_file("CARDS", [tapes.cards(["A"] * 10)] * 900, "F", 800, 80)
        tapes.write("t.drive", [tapes.ibm_volume(), *cards, MARK])
        for view, size in ("auto", 18000), ("raw", 720000):
            listed = self.call("ltffs", "list", "-j", "-o", "view=" + view, "t.drive").stdout
            self.assertEqual(json.loads(listed)["files"][0]["size"], size)

    def test_an_image_has_no_catalog(self):
        self.tree(tapes.write("t.tap", ibm()))
        self.assertFalse(self.catalogs.exists())


class Changed(Known):
    def test_a_tape_that_has_grown(self):
        for build in ibm, ultrix:
            more = {**FILES, "more": b"more" * 999}
            self.learn(build())
            tapes.write("t.drive", build(more))
            for name in "more", "f20":
                self.assert_fetched(False, name, files=more)
            self.assertEqual(self.known()[0]["files"], 41)
        self.assertEqual(len(self.known()), 2)

    def test_one_that_is_shorter_or_ends_otherwise(self):
        for files in dict(list(FILES.items())[:30]), {**FILES, "f39": b"other"}:
            self.learn(ibm(), "rescan")
            tapes.write("t.drive", ibm(files))
            self.assertEqual(self.tree("t.drive", SMALL), files)

    def test_one_whose_last_name_differs(self):
        self.learn(ibm())
        tapes.write("t.drive", ibm({name.replace("f39", "g39"): FILES[name] for name in FILES}))
        self.assertIn("g39", self.call("ltffs", "list", "t.drive").stdout)

    def test_one_that_is_relabeled(self):
        self.learn(ibm())
        self.mkfs("t.drive", "--force", "--dialect", "ibm", "--volume", "KNOWN")
        self.assertEqual(self.tree("t.drive", SMALL), {})
        self.add({"new": FILES["f1"]}, "t.drive", SMALL)
        self.assertEqual(self.tree("t.drive", SMALL), {"new": FILES["f1"]})

    def assert_refused(self, name, first_good=0):
        with self.mounted("t.drive", f"{SMALL},ro,log={self.top}/log"):
            self.assertEqual((self.mnt / "f1").read_bytes(), FILES["f1"])
            self.assertLessEqual(len(self.read_damaged(self.mnt / name)), first_good)
        self.assertRegex(Path("log").read_text(), "saved catalog.*forgotten")
        self.assertEqual(self.known(), [])

    def test_other_data_under_the_same_labels(self):
        other = {**FILES, "f20": FILES["f20"][:50000] + FILES["f0"][:50000]}
        self.learn(ibm())
        tapes.write("t.drive", ibm(other))
        self.assert_refused("f20", 50000)
        self.assert_fetched(True, files=other)
        tapes.write("t.drive", ibm())
        self.assertIn(
            "saved catalog", self.call("ltffs", "extract", "t.drive", "out", "f20", status=1).stderr
        )
        self.assertEqual((snapshot("out"), self.known()), ({}, []))

    def test_another_file_where_the_scan_spaced_over_one(self):
        self.learn(ultrix())
        tapes.write(
            "t.drive",
            ultrix(
                {
                    name.replace("f20", "g20"): FILES["f0" if name == "f20" else name]
                    for name in FILES
                }
            ),
        )
        self.assert_refused("f20")

    def test_other_data_in_a_file_of_ours(self):
        self.add(FILES, self.mkfs("t.drive"))
        good = Path("t.drive").read_bytes()
        for is_spaced in False, True:
            if is_spaced:
                self.call("ltffs", "list", "t.drive")
            Path("t.drive").write_bytes(good.replace(FILES["f20"][:99], bytes(99)))
            self.assert_refused("f20")
            Path("t.drive").write_bytes(good)

    def test_twins_are_known_apart(self):
        twins = FILES, {**FILES, "f39": b"other"}
        for files in twins:
            self.learn(ibm(files))
        for files in twins:
            tapes.write("t.drive", ibm(files))
            self.assert_fetched(False, "f39", files=files)
        self.assertIn("several", self.call("ltffs", "catalog", "forget", "known", status=1).stderr)

    def test_many_tapes_with_one_volume_label(self):
        for scans in True, False:
            for number in range(6):
                tapes.write("t.drive", ibm({f"first{number}": b"1" * 99, **FILES}))
                self.assert_fetched(scans)

    def test_a_mount_whose_catalog_is_wrong_commits_nothing(self):
        self.learn(ibm())
        other = ibm({**FILES, "f20": FILES["f0"]})
        self.mount(tapes.write("t.drive", other), SMALL)
        self.put({"new": b"1"})
        self.read_damaged("mnt/f20")
        self.assertIn("wrong", self.call("ltffs", "status", "mnt").stdout)
        self.assertIn("adopt=", self.umount("--force", status=32))
        self.assertEqual(tapes.read_simh("t.drive"), other)

    def test_who_finds_nothing_hears_of_the_catalog(self):
        self.learn(ibm())
        for command in ["list", "t.drive"], ["extract", "t.drive", "out"]:
            self.assertIn("rescan", self.call("ltffs", *command, "g1", status=1).stderr)

    def test_a_block_that_has_gone_bad_is_no_other_tape(self):
        items = ibm()
        self.learn(items)
        self.env["FAKE_DRIVE"] = f"bad={items.index(FILES['f20'][:8000])}"
        with self.mounted("t.drive", SMALL):
            self.assertEqual(self.read_damaged("mnt/f20"), b"")
        self.assertEqual(len(self.known()), 1)
        self.fsck("t.drive", status=4)
        self.assertEqual(self.known(), [])

    def test_a_damaged_tape_is_read_afresh(self):
        items = ibm()
        at = items.index(FILES["f20"][:8000])
        for in_its_place in [Bad(b"")], []:
            self.learn([*items[:at], *in_its_place, *items[at + 1 :]])
            self.assertEqual(self.known(), [])


class Writing(Known):
    def test_appending_reads_little_and_saves_the_catalog(self):
        for dialect in "ultrix", "ibm", "ansitape", "rt11":
            files = dict(FILES)
            self.add(files, self.mkfs("t.drive", "-fd", dialect), SMALL)
            for week in range(3):
                with self.subTest(f"{dialect} {week}"):
                    files[f"w{week}"] = FILES["f0"][week:]
                    self.add({f"w{week}": files[f"w{week}"]}, "t.drive", SMALL)
                    self.assertLess(self.motion().bytes_read, 9000)
                    self.assertLess(self.motion().moved, 1.1 * os.path.getsize("t.drive"))
                    self.assert_fetched(False, f"w{week}", files=files)
            saved = self.call("ltffs", "list", "-j", "t.drive").stdout
            self.assertEqual(
                self.call("ltffs", "list", "-j", "-o", "rescan", "t.drive").stdout, saved
            )
            self.assertIn("43 with checksums: clean", self.fsck("t.drive"))

    def test_reading_goes_on_while_a_commit_saves_the_catalog(self):
        self.add(FILES, self.mkfs("t.drive"), SMALL)
        with self.mounted("t.drive", SMALL):
            self.sh(
                "cat mnt/f* >all & for n in 1 2 3; do echo >mnt/n$n; ltffs commit mnt; done; wait $!"
            )
        self.assertEqual(Path("all").read_bytes(), b"".join(FILES[name] for name in sorted(FILES)))
        self.assertEqual(self.known()[0]["files"], 43)

    def test_a_commit_that_cannot_read_the_end_may_be_tried_again(self):
        self.add(FILES, self.mkfs("t.drive"), SMALL)
        good = Path("t.drive").read_bytes()
        with self.mounted("t.drive", SMALL):
            self.put({"new": b"1"})
            Path("t.drive").write_bytes(good[:-30] + b"?" + good[-29:])
            self.umount(status=32)
            Path("t.drive").write_bytes(good)
        self.assertEqual(self.fetch("new"), b"1")

    def test_a_commit_in_another_view(self):
        self.add(FILES, self.mkfs("t.drive"), SMALL)
        self.add({"text": b"line\n"}, "t.drive", SMALL + ",view=raw")
        self.assertEqual(self.fetch("text", "view=raw"), b"0008line".ljust(2048, b"^"))

    def test_what_follows_the_end_is_never_taken_on_trust(self):
        self.learn(ibm())
        items = [*ibm(), b"old data beyond the end", MARK]
        self.assertIn("read-only", self.mount(tapes.write("t.drive", items), SMALL))

    def test_a_killed_commit(self):
        self.add(FILES, self.mkfs("t.drive"), SMALL)
        start = Path("t.drive").read_bytes()
        shutil.copytree(self.catalogs, "saved")
        new = {"a": FILES["f1"][:5000], "b": FILES["f2"][:5000]}
        for step in range(0, 34, 3):
            with self.subTest(step):
                Path("t.drive").write_bytes(start)
                shutil.copytree("saved", self.catalogs, dirs_exist_ok=True)
                self.env["FAKE_FAULT"] = f"{'kill' if step % 2 else 'power'}:{step}"
                self.mount("t.drive", SMALL)
                del self.env["FAKE_FAULT"]
                self.put(new)
                self.umount(status=None)
                if is_mounted("mnt"):
                    self.umount("--lazy", status=32)
                self.add({}, "t.drive", SMALL)
                self.assertLess(self.motion().bytes_read, 100000)
                self.assertEqual(
                    (self.tree("t.drive", SMALL), self.areas()), ({**FILES, **new}, [])
                )
                self.assertIn("42 with checksums: clean", self.fsck("t.drive"))


class Files(Known):
    def test_a_spoiled_catalog_costs_only_a_scan(self):
        self.learn(ibm())
        (path,) = self.catalogs.iterdir()
        good, rng = path.read_bytes(), random.Random(os.environ.get("SEED", 1))
        flipped = [
            16,
            *rng.sample(range(180), 4),
            *range(200, len(good), len(good) // 12),
            len(good) - 1,
        ]
        spoiled = [
            good[:at] + bytes([good[at] ^ 1 << rng.randrange(8)]) + good[at + 1 :] for at in flipped
        ]
        for number, bad in enumerate([b"", good[:100], good[:-1], good + b"x", *spoiled]):
            with self.subTest(number):
                shutil.rmtree(self.catalogs)
                self.put({path.name: bad}, self.catalogs)
                found = self.call("ltffs", "catalog", "find", "f1", status=None)
                self.assertTrue(found.returncode == 0 or "damaged" in found.stderr)
                self.assert_fetched(True)
                self.assertNotIn("catalog", self.said)
                self.assert_fetched(False)
                self.assertEqual(len(os.listdir(self.catalogs)), 1)

    def test_it_is_private(self):
        self.learn(ibm())
        modes = [
            stat.S_IMODE(path.stat().st_mode) for path in (self.catalogs, *self.catalogs.iterdir())
        ]
        self.assertEqual(modes, [0o700, 0o600])

    def test_the_usual_place(self):
        del self.env["XDG_CACHE_HOME"]
        self.env["HOME"] = str(self.top)
        self.learn(ibm())
        self.assertEqual(len(os.listdir(".cache/ltffs")), 1)

    def test_a_place_that_cannot_be_written_costs_only_a_scan(self):
        Path("cache").touch()
        tapes.write("t.drive", ibm())
        self.assert_fetched(True)
        self.assertIn("cannot be saved", self.said)

    def test_two_users(self):
        self.need_root()
        self.learn(ibm())
        self.sh(
            f"chmod 777 . t.drive*; cp {shutil.which('fake-ltffs')} theirs; mkdir -m 777 home; chown nobody home"
        )

        def as_nobody(cache, *arguments):
            env = dict(self.env, XDG_CACHE_HOME=str(self.top / cache))
            return subprocess.run(
                ["./theirs", *arguments], env=env, user="nobody", capture_output=True, text=True
            )

        self.assertNotIn("KNOWN", as_nobody("cache", "catalog").stdout)
        for cache, scans in ("cache", True), ("home", True), ("home", False):
            self.assertEqual(as_nobody(cache, "list", "t.drive").returncode, 0)
            self.assertEqual(self.was_scanned(), scans)
        # Root neither trusts another user's catalog, nor leaves one in their home.
        self.env["XDG_CACHE_HOME"] = str(self.top / "home")
        for _ in range(2):
            self.assertIn("another user's", self.call("ltffs", "list", "t.drive").stderr)
            self.assertTrue(self.was_scanned())
            shutil.rmtree("home/ltffs", ignore_errors=True)
        self.assertEqual(os.listdir("home"), [])

    def test_a_file_that_another_user_has_put_there(self):
        self.need_root()
        self.learn(ibm())
        os.chown(next(self.catalogs.iterdir()), 1234, 1234)
        self.assert_fetched(True)


class Command(Known):
    def find(self, *patterns, status=0):
        found = json.loads(
            self.call("ltffs", "catalog", "find", "--json", *patterns, status=status).stdout
        )
        return sorted(
            (file["volume_id"], file["position"], file["path"], file["size"])
            for file in found["files"]
        )

    def test_list_find_and_forget(self):
        self.assertEqual((self.known(), self.find("x", status=1)), ([], []))
        self.learn(ibm())
        tar = b"".join(archives.tar([("in/f1", b"1")]))
        self.learn(
            tapes.ultrix_tape([("d/f1", b"12"), ("d/f1", b"123"), ("t", tar), ("e\x1b", b"")])
        )
        self.call("ltffs", "list", "-o", "unpack", "t.drive")
        os.unlink("t.drive")
        self.assertRegex(self.call("ltffs", "catalog").stdout, r"(?s)ULTRIX +4 .*KNOWN +40 ")
        self.assertEqual(
            self.find("f1"),
            [
                ("KNOWN", 2, "f1", 100000),
                ("ULTRIX", 1, "d/f1.~1~", 2),
                ("ULTRIX", 2, "d/f1", 3),
                ("ULTRIX", 3, "t/in/f1", 1),
            ],
        )
        self.assertRegex(
            self.call("ltffs", "catalog", "find", "e*").stdout, r"ULTRIX +4 .* e\\x1b\n"
        )
        self.call("ltffs", "catalog", "forget", "ULTRIX")
        self.call("ltffs", "catalog", "forget", "ULTRIX", status=1)
        self.assertEqual(len(self.find("f1")), 1)
        self.call("ltffs", "catalog", "forget", self.known()[0]["tape"])
        self.assertEqual(os.listdir(self.catalogs), [])

    def test_wrong_arguments(self):
        for arguments in ["find"], ["forget"], ["fnid", "x"], ["list", "x"]:
            self.call("ltffs", "catalog", *arguments, status=2)


class First(Known):
    def extract(self, source, *patterns, options="ro", status=0):
        shutil.rmtree("out", ignore_errors=True)
        said = self.call(
            "ltffs", "extract", "--first", "-o", options, source, "out", *patterns, status=status
        ).stderr
        self.assertEqual(bool(said), bool(status))
        return {name: data for name, data in snapshot("out").items() if isinstance(data, bytes)}

    def test_it_stops_after_the_last_name(self):
        items = list(tapes.ultrix_tape([*FILES.items(), ("f1", b"later")]))
        for source in "t.tap", "t.drive":
            self.assertEqual(
                self.extract(tapes.write(source, items), "f3", "./f1"),
                {"f1": FILES["f1"], "f3": FILES["f3"]},
            )
        self.assertLess(self.motion().moved, 5 * 100000)
        self.assertEqual(self.known(), [])
        self.learn(items)
        self.assertEqual(self.extract("t.drive", "f1"), {"f1": FILES["f1"]})

    def test_each_kind_of_volume(self):
        for name, (_, items, tree) in keepers.SAMPLES.items():
            for path in [path for path, data in tree.items() if isinstance(data, bytes)][:1]:
                with self.subTest(name):
                    self.call(
                        "ltffs", "extract", "--first", tapes.write("t.tap", items), name, path
                    )
                    self.assertEqual(snapshot(name)[path], tree[path])
        Path("t.cpio").write_bytes(
            tapes.cpio([(b"A", b"a\n"), (b"B", b"b\n" * 9999), (b"A", b"c\n")])
        )
        self.assertEqual(self.extract("t.cpio", "A"), {"A": b"a\n"})

    def test_wildcards_and_directories_may_always_have_more(self):
        files = {"d/a": b"1", "x": b"2", "d/b": b"3"}
        tapes.write(
            "t.tap",
            tapes.ultrix_tape([("d/", b"", {"kind": "dir", "mode": 0o40755}), *files.items()]),
        )
        for pattern in "d", "d/*":
            self.assertEqual(self.extract("t.tap", pattern), {"d/a": b"1", "d/b": b"3"})
        self.assertEqual(self.extract("t.tap", "x", "missing", status=1), {"x": b"2"})
        self.call("ltffs", "extract", "--first", "t.tap", "out", status=2)

    def test_a_member_waits_for_the_end_of_its_archive(self):
        blocks = archives.tar([("m", FILES["f1"]), ("n", FILES["f2"])])
        items = archives.labeled(blocks, blocks)
        self.assertEqual(
            self.extract(tapes.write("t.tap", items), "a/m", options="unpack"), {"a/m": FILES["f1"]}
        )
        items.insert(items.index(blocks[-2]), blocks[-2])
        self.assertEqual(
            self.extract(tapes.write("t.tap", items), "a/m", options="unpack", status=1),
            {"a/m": b""},
        )
