"""Takes one tape to the user by every route, and compares what arrives."""
import errno
import fnmatch
import glob
import json
import os
import shutil
import stat
import subprocess
from collections import namedtuple
from urllib.parse import unquote_to_bytes

from harness import DIRECTORY, IS_ROOT, METADATA, Case

FIELDS = METADATA if IS_ROOT else ("mode", "mtime_ns", "nlink")
VIEWS = "auto", "raw", "records", "text", "guess"
NO_CACHE = ",cache_size=0"

# `content` is a file's good bytes, a link's target, or the type of anything else.
Node = namedtuple("Node", "content attributes damage inode")


def salvages(options):
    return "salvage" in options.split(",")


def good_bytes(path):
    """The bytes that come before the end or EIO, and whether it was EIO."""
    good = bytearray()
    with open(path, "rb", buffering=0) as file:
        try:
            while piece := file.read(1 << 20):
                good += piece
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            return bytes(good), True
    return bytes(good), False


def pieces_of(path):
    """Each read of a file as (offset, bytes), with None for EIO, which does not end the reading."""
    pieces = []
    with open(path, "rb", buffering=0) as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        for at in range(0, os.fstat(file.fileno()).st_size, 16384):
            try:
                pieces.append((at, os.pread(file.fileno(), 16384, at)))
            except OSError as error:
                if error.errno != errno.EIO:
                    raise
                pieces.append((at, None))
    return pieces


def wrong_pieces(pieces, expected):
    return [
        at
        for at, piece in pieces
        if piece is not None and not (piece and expected.startswith(piece, at))
    ]


def damage_of(path):
    try:
        return os.fsdecode(os.getxattr(path, "user.ltffs.damage", follow_symlinks=False))
    except OSError:
        return None


def look_at(path, salvage):
    info = os.lstat(path)
    attributes = tuple(getattr(info, "st_" + field) for field in FIELDS)
    if not stat.S_ISREG(info.st_mode):
        content = os.readlink(path) if stat.S_ISLNK(info.st_mode) else stat.S_IFMT(info.st_mode)
        return Node(content, attributes, damage_of(path), info.st_ino)
    foreseen = damage_of(path)
    content, failed = good_bytes(path)
    damage = damage_of(path)  # of a file that was spaced over, it is known only now
    if failed and not foreseen:
        # That reading went through the page cache, which drops a part of a page.
        first, (content, failed) = content, good_bytes(path)
        assert content.startswith(first), f"{path}: the first reading gave bytes that are not good"
    assert failed == (bool(damage) and not salvage), f"{path}: EIO is {failed}, damage is {damage}"
    assert damage or len(content) == info.st_size, f"{path}: stat's size is wrong"
    return Node(content, attributes, damage, info.st_ino)


def look_into(top, salvage=False):
    paths = [
        os.path.join(folder, name)
        for folder, folders, files in os.walk(top)
        for name in folders + files
    ]
    return {os.path.relpath(path, top): look_at(path, salvage) for path in paths}


def contents(tree):
    return {name: node.content for name, node in tree.items()}


def files_of(tree):
    return {name: node.content for name, node in tree.items() if isinstance(node.content, bytes)}


def lineage(name):
    parts = name.split("/")
    return ["/".join(parts[:count]) for count in range(1, len(parts) + 1)]


def matching(tree, patterns):
    return {
        name: node
        for name, node in tree.items()
        if not patterns
        or any(fnmatch.fnmatchcase(path, pattern) for path in lineage(name) for pattern in patterns)
    }


def exactly(name):
    return glob.escape(name)


def contrast(found, expected):
    if not (isinstance(found, bytes) and isinstance(expected, bytes)):
        return f"{found!r:.60}, not {expected!r:.60}"
    at = len(os.path.commonprefix([found, expected]))
    return (
        f"{len(found)} bytes for {len(expected)}; at {at}, "
        f"{found[at:at + 8].hex()} for {expected[at:at + 8].hex()}"
    )


def differences(found, expected):
    return [
        f"{name}: {contrast(found.get(name), expected.get(name))}"
        for name in sorted({*found, *expected})
        if found.get(name) != expected.get(name)
    ]


class Routes(Case):
    """A mount of the image is the measure. A tape's differences are all reported together."""

    fake = True

    def differ(self, route, found):
        self.found += [f"{route}: {text}" for text in found[:4]]

    def by_mount(self, source, options):
        with self.mounted(source, options):
            return look_into(self.mnt, salvages(options))

    def run_extract(self, source, options, target, patterns):
        result = subprocess.run(
            [self.program("ltffs"), "extract", "-o", options, "--", source, target, *patterns],
            env=self.env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=600,
        )
        return result.returncode, result.stdout, os.fsdecode(result.stderr)

    def listed(self, source, options):
        listing = json.loads(self.call("ltffs", "list", "-j", "-o", options, source).stdout)
        return [
            (
                os.fsdecode(unquote_to_bytes(file["path_percent"]))
                if "path_percent" in file
                else file["path"]
            )
            for file in listing["files"]
        ]

    def compare_trees(self, route, found, expected):
        self.differ(route, differences(contents(found), contents(expected)))
        self.differ(
            route,
            [
                f"{name}: {FIELDS} are {found[name].attributes}, not {node.attributes}"
                for name, node in expected.items()
                if name in found and found[name].attributes != node.attributes
            ],
        )

    def links_taken_on_trust(self, route, found, tree):
        """Each name of a file is recorded with a copy, and one that is damaged stands alone.

        A scan that spaces over the copies cannot tell, so each name gives the first copy.
        """
        linked = {}
        for name, node in found.items():
            if name in tree and isinstance(node.content, bytes):
                linked.setdefault(node.inode, []).append(name)
        trusted = {}
        for names in linked.values():
            if len(names) > 1 and any(tree[name].damage for name in names):
                copies = {(tree[name].content, bool(tree[name].damage)) for name in names}
                self.differ(
                    route,
                    [
                        f"{name} is none of its copies"
                        for name in names
                        if (found[name].content, bool(found[name].damage)) not in copies
                    ],
                )
                trusted |= {name: found[name] for name in names}
        return trusted

    def compare_mount(self, source, options, tree):
        route, found = f"mount {source} -o {options}", self.by_mount(source, options)
        if NO_CACHE in options:
            tree = {**tree, **self.links_taken_on_trust(route, found, tree)}
        self.compare_trees(route, found, tree)
        # Only whether there is damage: a drive and an image have their own words for a fault.
        self.differ(
            route,
            [
                f"{name}: damage is {found[name].damage}, not {node.damage}"
                for name, node in tree.items()
                if name in found and bool(found[name].damage) != bool(node.damage)
            ],
        )
        return found

    def compare_extract(self, source, options, tree, worded, order, patterns=()):
        """Into a directory, and to standard output. `worded` is a mount of the same source."""
        wanted = matching(tree, patterns)
        statuses = {}
        for target in "out", "-":
            route = f"extract -o {options} {source} {target} {' '.join(patterns)}"
            status, output, said = self.run_extract(source, options, target, patterns)
            statuses[route] = status
            if target == "-":
                files = files_of(wanted)
                self.differ(
                    route,
                    differences(
                        {"output": output}, {"output": b"".join(files.get(n, b"") for n in order)}
                    ),
                )
            elif patterns:
                parents = {path: DIRECTORY for name in wanted for path in lineage(name)[:-1]}
                self.differ(
                    route, differences(contents(look_into("out")), {**parents, **contents(wanted)})
                )
            else:
                self.compare_trees(route, look_into("out"), tree)
            shutil.rmtree("out", ignore_errors=True)
            damage = {worded[name].damage for name in files_of(wanted) if name in worded} - {None}
            self.differ(route, [f"does not say '{text}'" for text in damage if text not in said])
            if status not in (0, 1) or (damage and not status and not salvages(options)):
                self.differ(route, [f"status {status}: {said.strip()}"])
        return statuses

    def compare_known(self, drive, options, tree, order, pattern_lists):
        """The same tape once its catalog is saved, as it is unless something on it is damaged."""
        self.fsck(drive, "-o", options, status=None)
        self.knows_tapes = True
        try:
            if self.listed(drive, options) != order:
                self.differ("list of a known tape", ["its paths differ"])
            self.compare_mount(drive, options + NO_CACHE, tree)
            for patterns in pattern_lists:
                self.compare_extract(drive, options, tree, tree, order, patterns)
        finally:
            self.knows_tapes = False

    def compare_routes(self, image, drive, options, *, known=None, choose=lambda tree: []):
        """`drive` holds the same tape, or is None. `known` has bytes that a sound tape must give.

        `choose` makes lists of patterns from the tree.
        """
        self.found = []
        tree, order = self.by_mount(image, options), self.listed(image, options)
        self.differ("list", sorted({*files_of(tree)} - {*order}))
        if known is not None:
            self.differ(
                "what went in",
                differences({name: contents(tree).get(name) for name in known}, known),
            )
            self.differ("what went in", [node.damage for node in tree.values() if node.damage])
        mounts = {image: tree}
        if drive:
            mounts[drive] = self.compare_mount(drive, options, tree)
            self.compare_mount(drive, options + NO_CACHE, tree)
        for patterns in [], *choose(tree):
            statuses = {}
            for source, worded in mounts.items():
                statuses |= self.compare_extract(source, options, tree, worded, order, patterns)
            if len({*statuses.values()}) > 1 or (known is not None and any(statuses.values())):
                self.differ(
                    "status",
                    [f"{status} from {route}" for route, status in statuses.items() if status],
                )
        if drive and not salvages(options) and not any(node.damage for node in tree.values()):
            self.compare_known(drive, options, tree, order, choose(tree))
        if self.found:
            self.fail("the routes differ\n" + "\n".join(self.found[:30]))
