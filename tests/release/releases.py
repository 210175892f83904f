"""The releases that are held: a folder of fixtures for each, named by its version."""

from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
RELEASES = sorted(HERE.glob("[0-9]*.[0-9]*.[0-9]*"),
                  key=lambda release: [*map(int, release.name.split("."))])
FIRST = RELEASES[0]

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
