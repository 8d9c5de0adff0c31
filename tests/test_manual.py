"""What the build of the manual cannot check: the README's links, names, and problem files."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import mitp_pyomo as mitp
from mitp_pyomo.cli import main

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


def toml_blocks(page):
    return re.findall(r"(?ms)^```toml\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"))


def test_the_tutorial_can_be_followed(tmp_path, monkeypatch, capsys):
    shutil.copy(ROOT / "models" / "brewery" / "brewery.xlsx", tmp_path)
    monkeypatch.chdir(tmp_path)
    shown, scenarios = toml_blocks("tutorial.md")
    assert main(["init", "brewery.xlsx", "--out", "plan.toml"]) == 0
    draft = Path("plan.toml").read_text("utf-8")
    assert tomllib.loads(draft) == tomllib.loads(shown)
    Path("plan.toml").write_text(draft + scenarios, "utf-8")
    capsys.readouterr()
    assert main(["compare", "plan.toml", "--strict", "--json"]) == 0
    base, more, dearer, boom = json.loads(capsys.readouterr().out)["scenarios"]
    assert more["objective"] < base["objective"] < dearer["objective"]
    assert (round(base["objective"], 2), boom["status"]) == (22963.33, "infeasible")


def test_the_file_with_the_planning_options_solves(tmp_path):
    (text,) = (block for block in toml_blocks("files.md") if "[[group]]" in block)
    (tmp_path / "p.toml").write_text(text, "utf-8")
    assert mitp.solve(mitp.read_problem(tmp_path / "p.toml")).status == "optimal"
