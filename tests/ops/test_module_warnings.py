"""A later kernel may bring a new warning. It has to fail the lab's build, but not a user's."""

import shutil
import subprocess

from support import lab, paths


def test_a_warning_fails_only_the_labs_build(tmp_path):
    source = tmp_path / "warning"
    source.mkdir()
    for name in "Kbuild", "Makefile":
        shutil.copy(paths.ROOT / "kmod" / name, source)
    (source / "unit.c").write_text(
        '#include <linux/module.h>\n#warning new\nMODULE_LICENSE("GPL");\n')

    in_the_lab = subprocess.run(
        ["bash", "-euc", '. deploy/lab/host/cache.sh; k=$(lab_kernel 6.12); lab_module "$k" "$0"',
         source], cwd=paths.ROOT, capture_output=True, text=True)
    assert in_the_lab.returncode != 0 and "[-Werror=cpp]" in in_the_lab.stderr
    as_dkms = subprocess.run(["make", "-C", source, f"KDIR={lab.kernel_headers()}"],
                             capture_output=True, text=True)
    assert as_dkms.returncode == 0 and "[-Wcpp]" in as_dkms.stderr, as_dkms.stderr
