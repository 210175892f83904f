"""A copy of this machine's root, on which packages are installed at native speed.

It has the lab's kernel with its headers, the lab's two CPUs, and no disk, network or running
systemd. The lab can boot it.
"""

import re
import subprocess
from pathlib import Path

from support import lab, paths

# The lab's cache and the two folders may lie on other file systems than the root.
ENTER = r"""
root=$STATE/root
overlay() {
  mkdir -p "$STATE/$1".{changes,work} "$root$2"
  mount -t overlay -o "lowerdir=$2,upperdir=$STATE/$1.changes,workdir=$STATE/$1.work" $1 "$root$2"
}
bind() { mkdir -p "$root$1"; mount --bind "$1" "$root$1"; }
overlay root /
overlay cache "${KERNEL%/*/*}"
bind "$CHECKOUT"
bind "$HOME"
bind "$CCACHE_DIR"
mount -t proc -o ro proc "$root/proc"
mount -t sysfs -o ro sysfs "$root/sys"
echo 0-1 >"$STATE/cpus"
mount --bind "$STATE/cpus" "$root/sys/devices/system/cpu/present"
mount --bind "$HOME/cpuinfo" "$root/proc/cpuinfo"
mount -t tmpfs run "$root/run"
mount -t tmpfs dev "$root/dev"
mkdir "$root/dev/shm"
cp -a /dev/{null,zero,urandom,fd,stdin,stdout,stderr} "$root/dev"
mkdir -p "$root/lib/modules"
ln -sfn "$KERNEL/usr/lib/modules/$(<"$KERNEL/release")" "$root/lib/modules"
exec chroot "$root" bash -euo pipefail -c "cd; $1"
"""


def ccache_folder():
    return subprocess.check_output(["ccache", "--get-config", "cache_dir"], text=True).strip()


class LocalRoot:
    """`home` is the same folder inside and outside, and scripts start there."""

    def __init__(self, folder):
        self._state, self.home = folder / "state", folder / "home"
        self._state.mkdir()
        self.home.mkdir()
        self.set_processor("AuthenticAMD", "svm")
        self._kernel = lab.kernel_headers().parents[2]
        self.release = (self._kernel / "release").read_text().strip()

    def set_processor(self, maker, flags):
        """At first it is like the lab's."""
        text = Path("/proc/cpuinfo").read_text()
        for field, value in ("vendor_id", maker), ("flags", flags):
            text = re.sub(rf"(?m)^({field}\s*:).*", rf"\1 {value}", text)
        (self.home / "cpuinfo").write_text(text)

    def run(self, script, check=True):
        environment = {
            "STATE": self._state, "KERNEL": self._kernel, "CHECKOUT": paths.ROOT, "HOME": self.home,
            "SLOTSHIFT_CACHE": self._kernel.parents[1], "CCACHE_DIR": ccache_folder(),
            "PATH": "/usr/lib/ccache:/usr/sbin:/usr/bin:/sbin:/bin", "LANG": "C.UTF-8"}
        done = subprocess.run(
            ["unshare", "--mount", "--net", "--uts", "--pid", "--fork", "--kill-child",
             "bash", "-euc", ENTER, "bash", script],
            env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, errors="replace")
        assert not (check and done.returncode), done.stdout[-6000:]
        return done
