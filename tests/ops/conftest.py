import shutil
import subprocess

import pytest

from support import manual, paths


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    """The folder of packages that a new user builds from a clone, which is then deleted."""
    home = tmp_path_factory.mktemp("home")
    done = subprocess.run(
        ["bash", "-euc", 'URL=$1\n' + manual.sections("host-setup.md")["Build"], "bash",
         paths.ROOT.as_uri()], cwd=home, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]
    shutil.rmtree(home / "slotshift")
    return home / "packages"
