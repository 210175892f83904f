"""Each deliberate break has a step in the changelog, and each step there a break with its test."""

import re
import tomllib

from release.releases import HERE
from support import paths

BREAKS = tomllib.loads((HERE / "breaks.toml").read_text())


def changes_with_a_step() -> dict[str, list[str]]:
    """By release."""
    parts = re.split(r"(?m)^## (\S+)$", (paths.ROOT / "CHANGELOG.md").read_text())
    return {release: re.findall(r"(?m)^\| (?!Change \|)(.+?) \| \S.* \|$", text)
            for release, text in zip(parts[1::2], parts[2::2])}


def test_each_break_has_its_step() -> None:
    changes = changes_with_a_step()
    assert [words for release, breaks in BREAKS.items() for words in breaks
            if not any(words in change for change in changes[release])] == []


def test_each_step_is_for_a_break_that_is_listed() -> None:
    assert [change for release, changes in changes_with_a_step().items() for change in changes
            if not any(words in change for words in BREAKS.get(release, ()))] == []


def test_each_break_names_a_test_that_exists() -> None:
    for breaks in BREAKS.values():
        for file, test in map(str.split, breaks.values()):
            assert re.search(rf"\b{test}\b", (paths.ROOT / "tests" / file).read_text()), test
