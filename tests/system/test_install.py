"""The installed package, as root and as another user. Needs root, and the build in the current
directory.
"""
import os
import re
from pathlib import Path

from harness import Case

BUILD = os.getcwd()
SOURCE = Path(__file__).resolve().parents[2]

# Each script gets a mount namespace in which installing changes nothing that lasts.
ISOLATE = """
umount -ila -t fuse.ltffs  # our copy of another test's mount would keep its tape in use
for top in /usr /etc /var/lib; do
    mkdir -p layers$top/upper layers$top/work
    layer=$PWD/layers$top
    mount -t overlay -o lowerdir=$top,upperdir=$layer/upper,workdir=$layer/work none $top
done
mount -t tmpfs none /run
mknod -m 666 /run/fuse c 10 229; mount --bind /run/fuse /dev/fuse
unset XDG_STATE_HOME; export PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin
chmod 755 .
trap 'umount -il mnt home/mnt 2>/dev/null || :' EXIT
as() { setpriv --reuid=$1 --regid=$1 --clear-groups env HOME=$PWD/home "${@:2}"; }
refused() { ! "$@"; }
"""


class Installed(Case):
    def installed(self, script):
        self.need_root()
        result = self.call(
            "unshare",
            "--mount",
            "bash",
            "-ec",
            f"{ISOLATE}make -C {BUILD} install >/dev/null\n{script}",
        )
        return result.stdout + result.stderr

    def test_plain_umount_waits_and_reports(self):
        said = self.installed(
            """
            mkfs.ltffs t.tap; head -c 30M /dev/urandom >data
            echo "$PWD/t.tap $PWD/mnt ltffs noauto,nofail 0 0" >>/etc/fstab
            n=0
            for mount in "mount.ltffs t.tap mnt" "mount -t ltffs t.tap mnt" \\
                    "mount -t fuse.ltffs t.tap mnt" "mount $PWD/mnt"; do
                for umount in "umount mnt" "umount $PWD/mnt"; do
                    $mount; cp data mnt/$((++n)); $umount
                    (($(stat -c %s t.tap) > n * 30 * 1024 * 1024))
                    flock -n t.tap true
                done
            done
            mount mnt; echo x >mnt/x; touch t.tap
            refused umount $PWD/mnt; test -e mnt/x; ls /var/lib/ltffs/staging/*/journal
            umount.ltffs --keep-staged mnt; refused grep ltffs /run/mount/utab"""
        )
        self.assertIn("not recorded: x", said)

    def test_user_who_is_not_root(self):
        said = self.installed(
            """
            mkdir -p home/mnt; echo hello >home/f; chown -R nobody home; cd home
            as 65534 mkfs.ltffs t.tap
            as 65534 mount.ltffs t.tap mnt; as 65534 cp -a f mnt/1; as 65534 chmod 0 mnt/1
            refused as 1 ltffs commit mnt; refused as 1 umount.ltffs mnt
            ltffs commit mnt
            as 65534 cp f mnt/2; as 65534 umount mnt; grep -qa 'HDR12 ' t.tap
            echo "$PWD/t.tap $PWD/mnt ltffs noauto,user,staging=$PWD/staging 0 0" >>/etc/fstab
            as 65534 mount $PWD/mnt; as 65534 cmp f mnt/1; as 65534 cp f mnt/3
            as 65534 umount $PWD/mnt
            grep -qa 'HDR13 ' t.tap
            as 65534 mount.ltffs t.tap mnt; as 65534 cp f mnt/4; umount $PWD/mnt
            grep -qa 'HDR14 ' t.tap
            mount.ltffs t.tap mnt -o allow_other; refused as 1 cat mnt/1; as 1 cmp f mnt/2
            umount mnt
            cd .."""
        )
        self.assertIn("only root, or the user who mounted it", said)

    def test_a_user_who_may_start_no_thread(self):
        self.installed(
            """
            mkdir -p home/in; head -c 20M /dev/urandom >home/in/large; cd home
            for n in $(seq 200); do echo $n >in/$n; done; tar cf in.tar -C in .
            mkfs.ltffs t.tap; mount.ltffs t.tap ../mnt; cp in.tar ../mnt; umount ../mnt; chown 4711 .
            as 4711 prlimit --nproc=1 ltffs extract -o unpack t.tap out; diff -r in out/in.tar
            as 4711 prlimit --nproc=1 fsck.ltffs t.tap
            cd .."""
        )

    def test_busy_mount_of_a_user_commits_nothing(self):
        said = self.installed(
            """
            mkdir -p home/mnt; chown -R nobody home; cd home; echo user_allow_other >>/etc/fuse.conf
            as 65534 mkfs.ltffs t.tap
            try() {
                as 65534 mount.ltffs t.tap mnt -o $1; as 65534 sh -c "echo draft >mnt/$3"
                cp t.tap before
                coproc as $2 sh -c "$4; echo; read x"; read -r <&${COPROC[0]}
                refused as 65534 umount.ltffs mnt; refused as 65534 umount mnt; cmp t.tap before
                echo >&${COPROC[1]}; wait; as 65534 umount.ltffs mnt; refused cmp -s t.tap before
            }
            try rw 65534 a 'cd mnt'; try rw 65534 b 'exec 5<mnt/b'; try allow_other 1 c 'cd mnt'
            cd .."""
        )
        self.assertEqual(said.count("busy"), 6)

    def test_remount_says_that_it_is_not_supported(self):
        said = self.installed(
            "mkfs.ltffs t.tap; mount -t ltffs t.tap mnt; refused mount -o remount,ro mnt;"
            " umount mnt"
        )
        self.assertIn("remounting is not supported", said)

    def test_manual_lifts_the_time_limit_of_systemd(self):
        Path("fstab").write_text(
            re.search(r"(?m)^/dev/nst0 .*", (SOURCE / "man/mount.ltffs.8").read_text())[0]
        )
        self.sh(
            "mkdir units; SYSTEMD_FSTAB=$PWD/fstab"
            " /lib/systemd/system-generators/systemd-fstab-generator units units units"
        )
        self.assertIn("TimeoutSec=infinity", Path("units/mnt-tape.mount").read_text())

    def test_completion(self):
        said = self.installed(
            """
            . /usr/local/share/bash-completion/completions/ltffs
            try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _ltffs "$1"; echo "${COMPREPLY[*]}"
            }
            try ltffs l; try ltffs copy --ver; try mkfs.ltffs --dialect u
            try mount.ltffs -o ro,sal"""
        )
        self.assertEqual(
            said.splitlines(), ["list labels", "--verify --version", "ultrix ultrix3", "ro,salvage"]
        )

    def test_debian_package(self):
        self.need_root()
        self.sh(f"git clone -q {SOURCE} clone; clone/build-aux/deb; rm -rf clone")
        (package,) = Path().glob("ltffs_*_*.deb")
        errors = [
            line
            for line in self.call(
                "lintian", "--allow-root", package, status=None
            ).stdout.splitlines()
            if line.startswith("E:")
        ]
        self.assertEqual([line for line in errors if "copyright" not in line], [])
        said = self.call(
            "unshare",
            "--mount",
            "bash",
            "-ec",
            f"""{ISOLATE}
            dpkg -i {package}; dpkg -L ltffs >files
            mkfs.ltffs t.tap; mount -t ltffs t.tap mnt; cp -dpR /etc/apt mnt; umount mnt
            xz t.tap; mount -t ltffs t.tap.xz mnt; diff -r /etc/apt mnt/apt; umount mnt
            ltffs --version; dpkg --purge ltffs; test ! -e /var/lib/ltffs
            grep ltffs files | while read -r path; do test ! -e "$path" -a ! -L "$path"; done""",
        ).stdout
        self.assertIn(package.name.split("_")[1], said)
        self.assertRegex(
            Path("files").read_text(),
            r"(?s)(?=.*sbin/umount\.ltffs)(?=.*man5/ltffs\.5)(?=.*completions/ltffs)",
        )

    def test_uninstall_removes_everything(self):
        self.sh(f"make -C {BUILD} install DESTDIR=$PWD/root")
        self.assertEqual(
            sorted(os.listdir("root/sbin")),
            ["mount.fuse.ltffs", "mount.ltffs", "umount.fuse.ltffs", "umount.ltffs"],
        )
        self.assertEqual(
            self.sh(
                f"make -sC {BUILD} uninstall DESTDIR=$PWD/root >/dev/null; find root ! -type d"
            ).stdout,
            "",
        )

    def test_tarball_and_clone_stand_alone(self):
        for fetch in (
            f"make -C {BUILD} dist; tar xf {BUILD}/ltffs-*.tar.gz; mv ltffs-* tree; cd tree",
            f"git clone -q {SOURCE} tree; cd tree; autoreconf -i",
        ):
            self.need_root()
            self.call(
                "unshare",
                "--mount",
                "bash",
                "-ec",
                f"""{ISOLATE}
                ({fetch}; ./configure CFLAGS=-O0; make -j2 install); rm -rf tree
                mkfs.ltffs -f t.tap; mount -t ltffs t.tap mnt; cp -a /etc/apt mnt; umount mnt
                mount -t ltffs t.tap mnt; diff -r /etc/apt mnt/apt; umount mnt
                make -C {BUILD} uninstall""",
            )
