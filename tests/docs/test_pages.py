"""What the pages point to exists."""

import re

import pytest

from support import manual, paths

PAGES = [paths.ROOT / "README.md", *sorted((paths.ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, paths.ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_each_promise_names_a_test_that_exists():
    rows = re.findall(r"\| `(\S+/\S+)` \| (?:`(\w+)`|all) \|$",
                      (paths.ROOT / "docs/promises.md").read_text(), re.MULTILINE)
    assert len(rows) > 40
    for file, test in rows:
        assert re.search(rf"\b{test}\b", (paths.ROOT / "tests" / file).read_text()), (file, test)


def test_each_part_of_the_paper_names_a_function_and_a_test_that_exist():
    rows = re.findall(r"\| `(\w+)` \| `(\S+)` \| `(\S+)` \| `(\w+)` \|$",
                      (paths.ROOT / "docs/paper.md").read_text(), re.MULTILINE)
    assert len(rows) > 10
    for function, file, test_file, test in rows:
        source = next(path for path in (paths.ROOT / "kmod/core" / file, paths.ROOT / file)
                      if path.exists())
        assert re.search(rf"\b{function}\(", source.read_text()), (file, function)
        assert re.search(rf"\b{test}\b", (paths.ROOT / "tests" / test_file).read_text()), test


def test_the_path_from_a_fresh_host_agrees_with_itself_and_with_the_page_on_packages():
    steps, packages = manual.sections("host-setup.md"), manual.sections("install.md")
    assert steps["4. Install slotshift"] == packages["Build"] + packages["Install"]
    (command_line,) = manual.sections("host-setup.md", "text").values()
    cores = re.search(r"nohz_full=(\S+)", command_line)[1]
    assert f"/cores = {cores}/" in steps["Configure"]
