"""Reads the pages under docs/, so that tests run the very commands that they show."""

import re

from support import paths

_PARTS = re.compile(r"^```(?P<language>\w*)\n(?P<code>.*?)^```$|^#+ (?P<heading>[^\n]*)$",
                    re.MULTILINE | re.DOTALL)


def sections(page, language="sh"):
    """The code in that language under each heading that has some."""
    found, heading = {}, ""
    for part in _PARTS.finditer((paths.ROOT / "docs" / page).read_text()):
        heading = part["heading"] or heading
        if part["language"] == language:
            found[heading] = found.get(heading, "") + part["code"]
    return found


def table(page, heading):
    """The rows of the first table under a heading, each as a list of cells."""
    below = (paths.ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1]
    lines = re.search(r"(^\|.*\n)+", below, re.MULTILINE)[0].splitlines()[2:]
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]


def names(cell):
    """The words of a cell that are set as code."""
    return re.findall(r"`([^`]+)`", cell)
