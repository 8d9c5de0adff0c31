"""What the build of the manual cannot check: the README's links, and that no name is missing."""

import re
from pathlib import Path

import mitp_pyomo as mitp

ROOT = Path(__file__).parents[1]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def test_the_links_in_the_readme_lead_somewhere():
    assert list(broken_links(ROOT / "README.md")) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# Step 1: `cut`\n[a](#step-1-cut) [b](page.md#gone) ![c](gone.png) [d](https://a.invalid)"
    )
    assert list(broken_links(page)) == ["page.md#gone", "gone.png"]


def test_the_api_page_has_every_public_name_once():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^\.\. auto\w+:: mitp_pyomo\.(\w+)", page)) == sorted(
        mitp.__all__
    )
