"""What the pages point to exists, and they speak of the present."""

import re
import subprocess

import pytest

from support import manual, paths

DOCS = paths.ROOT / "docs"
README, CHANGELOG = paths.ROOT / "README.md", paths.ROOT / "CHANGELOG.md"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]


def name_of(page):
    return str(page.relative_to(paths.ROOT))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor
            in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text())]


@pytest.mark.parametrize("page", [*PAGES, CHANGELOG], ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(PAGES) - {target for target, _ in links(index)} == {index}


def test_every_page_that_a_file_names_exists():
    # The package installs docs/ under the second name. Fixtures stay as they were released.
    named = subprocess.check_output(
        ["grep", "-rIoE", "--exclude-dir=.?*", "--exclude-dir=build*", "--exclude-dir=[0-9]*",
         r"\b(docs|doc/slotshift-agent)/[a-z/-]+\.(md|svg)", "."],
        cwd=paths.ROOT, text=True).splitlines()
    assert len(named) > 30
    assert [line for line in named
            if not (DOCS / re.sub(r".*:(docs|doc/slotshift-agent)/", "", line)).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_page_names_an_earlier_release(page):
    earlier = re.findall(r"(?m)^## (\S+)$", CHANGELOG.read_text())[1:]
    assert earlier
    words = [*map(re.escape, earlier), r"(earlier|older|previous|last|this)\s+release"]
    assert not re.search("|".join(words), page.read_text(), re.IGNORECASE)


def test_each_part_of_the_paper_names_a_function_that_exists():
    rows = manual.table("dev/paper.md", "The paper, and where slotshift differs")
    assert len(rows) > 10
    for _, *cells in rows:
        function, file = (cell.strip("`") for cell in cells)
        source = next(path for path in (paths.ROOT / "kmod/core" / file, paths.ROOT / file)
                      if path.exists())
        assert re.search(rf"\b{function}\(", source.read_text()), (file, function)


def test_the_agent_is_given_the_cores_that_the_boot_line_isolates():
    (command_line,) = manual.sections("host-setup.md", "text").values()
    cores = re.search(r"nohz_full=(\S+)", command_line)[1]
    assert f"/cores = {cores}/" in manual.sections("host-setup.md")["Configure"]
