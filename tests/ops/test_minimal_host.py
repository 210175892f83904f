"""From a Debian that holds nothing else to a running witness, so that no dependency goes unnamed.

It needs Debian's archive. CPU 0 is not hushed, so the figures are left to tests/lab.
"""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from support import manual

pytestmark = [pytest.mark.slow, pytest.mark.lab]


@pytest.mark.parametrize("suite, kernel", [("bookworm", "6.1"), ("trixie", "6.12")])
def test_the_packages_build_and_run_the_witness(suite, kernel, tmp_path):
    (tmp_path / "steps").mkdir()
    for page in ("host-setup.md", "reference/witness.md"):
        for heading, commands in manual.sections(page).items():
            # CPU 1 stands for the page's CPUs 2 to 7.
            (tmp_path / "steps" / heading).write_text(commands.replace("cores = 2-7", "cores = 1"))
    subprocess.run(["unshare", "--mount", Path(__file__).with_name("minimal_host.sh"), suite,
                    kernel], cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    shutil.rmtree(tmp_path / "builder")

    assert json.loads((tmp_path / "out/console").read_text().split("\n")[-2])["work_ppm"] > 0
    (vm,) = json.loads((tmp_path / "out/list").read_text())["vms"]
    assert vm["name"] == "witness" and vm["vcpus"][0]["delivery"]["granted_slots"] > 0
