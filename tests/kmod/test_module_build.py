"""The module needs nothing that only Debian's kernels export, or that only x86 has."""

import shutil
import subprocess

import pytest

from support import lab, paths


@pytest.fixture
def headers(tmp_path):
    """A copy of the lab's 6.12 headers, with the links that lead out of it kept alive."""
    subprocess.run(["cp", "--recursive", "--symbolic-link", lab.kernel_headers(),
                    tmp_path / "headers"], check=True)
    return tmp_path / "headers"


def make(tmp_path, headers):
    source = shutil.copytree(paths.ROOT / "kmod", tmp_path / "kmod")
    return subprocess.run(["make", "-s", "-C", source, f"KDIR={headers}",
                           "CONFIG_DEBUG_INFO_BTF_MODULES="],
                          capture_output=True, text=True)


def test_it_builds_on_a_kernel_without_task_work_add(tmp_path, headers):
    exports = headers / "Module.symvers"
    lines = exports.read_text().splitlines(keepends=True)
    kept = [line for line in lines if "\ttask_work_add\t" not in line]
    assert len(kept) == len(lines) - 1
    exports.unlink()
    exports.write_text("".join(kept))

    done = make(tmp_path, headers)
    assert done.returncode == 0, done.stderr
    needed = subprocess.check_output(["nm", "-u", tmp_path / "kmod/slotshift.ko"], text=True)
    assert "kick_process" in needed and "task_work_add" not in needed


def test_it_builds_for_arm64_without_a_warning():
    script = '. deploy/lab/host/cache.sh; k=$(lab_kernel 6.12-arm64); lab_module "$k" "$PWD/kmod"'
    done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=paths.ROOT,
                          capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "AArch64" in subprocess.check_output(
        ["readelf", "--file-header", f"{done.stdout.strip()}/slotshift.ko"], text=True)
