"""Power cuts. The staging area and the image are on a loop-mounted ext4, and a copy of its backing
file is the cut.
"""
import contextlib
import os
import random
import signal
import subprocess
from pathlib import Path

from harness import Case, snapshot, wait_until

SEED = int(os.environ.get("SEED", 1))


class PowerCuts(Case):
    def setUp(self):
        super().setUp()
        self.need_root()
        self.sh(
            "mkdir disk; truncate -s 64M disk.img; mkfs.ext4 -q disk.img; mount -o loop,commit=600"
            " disk.img disk"
        )
        self.env["XDG_STATE_HOME"] = str(self.top / "disk/state")
        self.mkfs("disk/t.tap")
        self.cuts = []

    def cut(self):
        name = f"cut{len(self.cuts)}.img"
        self.call("cp", "--sparse=always", "disk.img", name)
        self.cuts.append(name)
        return name

    def sync_another_file(self):
        """This commits ext4's own journal, with the names and sizes of files whose data is not on
        the disk.
        """
        self.sh("date >disk/other; sync disk/other")

    @contextlib.contextmanager
    def after(self, cut):
        """The machine starts again, with its disk where it was."""
        if os.path.ismount("disk"):
            self.sh("umount.ltffs -k mnt 2>/dev/null || :; umount -l disk")
        self.call("mount", "-o", "loop", cut, "disk")
        yield
        self.call("umount", "-l", "disk")
        os.remove(cut)

    def recovered(self, cut):
        """What is on the tape after the next mount, and what that mount said."""
        with self.after(cut):
            self.tree("disk/t.tap", "rw")
            said = self.said
            self.fsck("disk/t.tap")
            return self.tree("disk/t.tap"), said

    def test_file_that_ends_in_a_hole(self):
        self.sh("echo data >sparse; truncate -s 100000 sparse")
        self.mount("disk/t.tap")
        self.sh("cp sparse mnt; ltffs status mnt; sync disk/state/ltffs/staging/*/journal")
        tree, said = self.recovered(self.cut())
        self.assertTrue(
            tree == {"sparse": Path("sparse").read_bytes()}
            or (tree == {} and "sparse was still" in said)
        )

    def test_keep_staged(self):
        self.mount("disk/t.tap")
        self.put({"a": b"1" * 9999, "d/b": b"2"})
        before = snapshot(self.mnt)
        self.umount("--keep-staged")
        self.assertEqual(self.recovered(self.cut())[0], before)

    def test_fsync_means_what_it_does_elsewhere(self):
        self.mount("disk/t.tap")
        for name in "closed", "temporary":
            with open(self.mnt / name, "wb", buffering=0) as file:
                file.write(b"safe")
                os.fsync(file.fileno())
        first = self.cut()
        self.sh("mv mnt/temporary mnt/renamed; sync mnt")
        second = self.cut()
        self.assertEqual(self.recovered(first)[0], {"closed": b"safe", "temporary": b"safe"})
        self.assertEqual(self.recovered(second)[0], {"closed": b"safe", "renamed": b"safe"})

    def test_file_that_went_on_after_an_fsync_is_reported(self):
        self.mount("disk/t.tap")
        with open("mnt/half", "wb", buffering=0) as file:
            file.write(b"first")
            os.fsync(file.fileno())
            file.write(b"second")
            cut = self.cut()
        tree, said = self.recovered(cut)
        self.assertEqual((tree, "half was still being written" in said), ({}, True))

    def test_new_images_and_exports_are_durable(self):
        self.mount("disk/t.tap")
        self.put({"a": b"1"})
        self.umount("--keep-staged")
        self.sh(
            "ltffs copy disk/t.tap disk/copy.tap; ltffs staged export $(ls"
            " disk/state/ltffs/staging) disk/new/out"
        )
        with self.after(self.cut()):
            self.assertEqual(
                (snapshot("disk/new/out"), self.tree("disk/copy.tap")), ({"a": b"1"}, {})
            )

    def test_new_images_sync_their_directory(self):
        """ext4 would save the name with the data, so only the calls show this."""
        for command in "mkfs.ltffs disk/new.tap", "ltffs copy disk/t.tap disk/copy.tap":
            self.assertIn(
                f"<{self.top}/disk>", self.sh(f"strace -y -e trace=fsync {command}").stderr
            )

    def stop_at_random(self, daemon, client, rng):
        """Lets the daemon run for a few system calls at a time, and cuts between them."""
        cuts, calls = [], Path(f"/proc/{daemon.pid}/io")
        while client.poll() is None and daemon.poll() is None and len(cuts) < 12:
            before = calls.read_text()
            wait_until(lambda: client.poll() is not None or calls.read_text() != before)
            daemon.send_signal(signal.SIGSTOP)
            if rng.randrange(2):
                self.sync_another_file()
            cuts.append(self.cut())
            daemon.send_signal(signal.SIGCONT)
        return cuts

    def test_seeded_points(self):
        rng, files, synced, points, during_unmount = random.Random(SEED), {}, set(), [], 0

        def stage(count):
            for _ in range(count):
                name = f"f{len(files)}"
                data = rng.randbytes(rng.choice([0, 10, 5000, 300000]))
                files[name] = data + bytes(rng.choice([0, 0, 70000]))
                with open(self.mnt / name, "wb", buffering=0) as file:
                    for step in (
                        lambda: file.write(data[: len(data) // 2]),
                        lambda: file.write(data[len(data) // 2 :]),
                        lambda: file.truncate(len(files[name])),
                    ):
                        step()
                        disturb()
                    if rng.randrange(4) == 0:
                        os.fsync(file.fileno())
                        synced.add(name)
                disturb()

        def disturb():
            if rng.randrange(3) == 0:
                self.sh(
                    rng.choice(
                        [
                            "date >disk/other; sync disk/other",
                            "sync disk/state/ltffs/staging/*/journal",
                            ":",
                        ]
                    )
                )
            if rng.randrange(3) == 0:
                points.append((self.cut(), set(synced)))

        for flags in ["--keep-staged"], []:
            daemon = self.start_daemon("disk/t.tap")
            stage(30)
            client = subprocess.Popen(["umount.ltffs", *flags, "mnt"], stderr=subprocess.DEVNULL)
            cuts = self.stop_at_random(daemon, client, rng)
            during_unmount += len(cuts)
            points += [(cut, set(synced)) for cut in cuts]
            self.assertEqual((client.wait(60), daemon.wait(60)), (0, 0))
            synced.update(files)
            points.append((self.cut(), set(synced)))
        for cut, promised in points:
            tree, said = self.recovered(cut)
            self.assertEqual([name for name, data in tree.items() if data != files[name]], [], cut)
            self.assertEqual(promised - set(tree), set(), f"{cut}: {said}")
        print(f"# {len(points)} cuts, {during_unmount} of them during an unmount")
