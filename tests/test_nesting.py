"""Archives inside members, and images in archives inside archives."""
import io
import tarfile
import zipfile
from pathlib import Path

import tapes
from archives import iebcopy, labeled, tar, vms_backup, vms_record
from backups import xmit
from harness import Case
from routes import Routes
from tapes import MARK, Bad
from test_backups import ALL, DATA, Opened, unlabeled

CARD = tapes.cards(["INNERMOST"])


def sent(name, data):
    return xmit([(name, tapes.f_blocks(data, 8000, None), 0x90)])


def save_set(*files, **options):
    return b"".join(vms_backup([(name, data, 1) for name, data in files], **options))


class Members(Opened):
    def nest(self, levels):
        data = CARD
        for _ in range(levels):
            data = sent("A", data)
        return data

    def test_four_levels_open_and_the_fifth_stays_a_file(self):
        self.assertEqual(self.members([self.nest(5)])["a/a/a/a/a"], b"INNERMOST\n")
        self.assertEqual(self.members([self.nest(6)])["a/a/a/a/a"], self.nest(1))
        self.listed(unlabeled(tapes.f_blocks(self.nest(150), 8000, None)))
        self.assertIn("deeper than the limit", self.said)

    def test_plain_unpack_leaves_it_and_says_so(self):
        inner = sent("A", CARD)
        tree = self.tree(unlabeled(tar([("kit", inner)])), "unpack")
        self.assertEqual(tree["file0001/kit"], inner)
        self.assertIn("an archive inside another; -o unpack=all", self.said)

    def test_a_tar_member_and_one_that_is_refused_stay_files(self):
        files = {
            "t.tar": b"".join(tar([("a", b"a")])),
            "new.bck": save_set(("[]A.;1", DATA), more=vms_record(12, b"new")),
        }
        self.assertEqual(self.members(tar(files.items())), files)

    def test_damage_in_it_costs_only_what_it_touches(self):
        inner = save_set(("[]A.;1", DATA[:3000]), ("[]B.;1", DATA), group=0)
        blocks = tar([("set", inner), ("last", b"last")])
        blocks[30] = Bad(b"")
        with self.mounted(unlabeled(blocks), ALL):
            self.assertEqual(Path("mnt/file0001/set/a").read_bytes(), DATA[:3000])
            self.assertTrue(DATA.startswith(self.read_damaged("mnt/file0001/set/b")))
            self.assertEqual(Path("mnt/file0001/last").read_bytes(), b"last")
        self.assertIn("member set/b: ", self.fsck("t.tap", "-o", ALL, status=4))

    def test_its_members_are_condemned_with_it(self):
        blocks = tar([("kit", sent("A", CARD)), ("next", DATA)], 512)
        header = next(at for at, block in enumerate(blocks) if block.startswith(b"next"))
        del blocks[header]
        self.assertIn("file0001/kit/a", self.damaged(unlabeled(blocks)))


class ByEveryRoute(Routes):
    def test_names_that_settle_late_and_links(self):
        one, two = (save_set(("[D]A.;1", data)) for data in (DATA * 6, DATA[:999]))
        kit = sent("A", CARD)
        link = {"type": tarfile.LNKTYPE, "linkname": "kit"}
        items = labeled(
            vms_backup([("[]S.A;1", one, 1), ("[]S.A;2", two, 1), ("[]Z.;1", b"z", 1)], 32256),
            tar([("kit", kit), ("again", b"", link), ("kit", sent("B", CARD))]),
            iebcopy([("KIT", [kit])], aliases=[("ALIAS", "KIT")]),
        )
        for name in "t.tap", "t.drive":
            tapes.write(name, items)
        known = {
            "a/s.a;1/d/a": DATA * 6,
            "a/s.a/d/a": DATA[:999],
            "a/z": b"z",
            "b/kit.~1~/a": b"INNERMOST\n",
            "b/again": kit,
            "b/kit/b": b"INNERMOST\n",
            "c/kit": kit,
            "c/alias": kit,
        }
        patterns = [["a/s.a;1/d/a", "b/kit/b"], ["b/again"]]
        self.compare_routes("t.tap", "t.drive", ALL, known=known, choose=lambda tree: patterns)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def image(text):
    return b"".join(map(tapes.simh_frame, [text * 20, MARK, MARK]))


class Zips(Case):
    def read(self, members, options="ro", status=0):
        Path("a.zip").write_bytes(zipped(members))
        result = self.call("ltffs", "extract", "-o", options, "a.zip", "-", status=status)
        return result.stderr if status else result.stdout[0]

    def test_the_only_image_needs_no_option(self):
        self.read({"readme": b"words", "in.zip": zipped({"t.tap": image(b"a"), "x": b"x"})})
        self.assertEqual(self.tree("a.zip"), {"file0001": b"a" * 20})

    def test_an_image_further_out_comes_first(self):
        members = {"in.zip": zipped({"t.tap": image(b"a")}), "t.tap": image(b"b")}
        self.assertEqual(self.read(members), "b")
        self.assertEqual(self.read(members, "member=t.tap"), "b")
        self.assertEqual(self.read(members, "member=in.zip/t.tap"), "a")

    def test_several_are_named_and_chosen(self):
        members = {
            "d/1.zip": zipped({"t.tap": image(b"a")}),
            "2.zip": zipped({"t.tap": image(b"b"), "u.tap": image(b"c")}),
        }
        self.assertIn("d/1.zip/t.tap, 2.zip/t.tap, 2.zip/u.tap", self.read(members, status=1))
        self.assertIn("holds 2 tape images", self.read(members, "member=t.tap", status=1))
        for name, expected in ("d/1.zip", "a"), ("2.zip/t.tap", "b"), ("u.tap", "c"):
            self.assertEqual(self.read(members, "member=" + name), expected)
        self.assertIn("no member 'v.tap'", self.read(members, "member=v.tap", status=1))

    def test_damage_to_the_outer_member_counts(self):
        packed = bytearray(zipped({"in.zip": zipped({"t.tap": image(b"a")})}))
        for at in 14, packed.rindex(b"PK\1\2") + 16:  # both copies of its checksum
            packed[at] ^= 1
        Path("a.zip").write_bytes(packed)
        self.assertIn("in.zip is damaged", self.call("ltffs", "list", "a.zip", status=1).stderr)

    def test_depth_is_limited(self):
        members = {"t.tap": image(b"a")}
        for _ in range(30):
            members = {"in.zip": zipped(members)}
        self.assertIn("limit of 3 levels", self.read(members, status=1))
