"""The manual's links, and the tutorial's commands."""

import csv
import re
from pathlib import Path

import pytest

from tests.lalsuite import needs_lalsuite, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose_of(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def links_of(page):
    """Yield the file and the heading of each link within the project."""
    for name, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        yield (page.parent / name).resolve() if name else page, heading


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    broken = [
        (page.name, target.name, heading)
        for page in PAGES
        for target, heading in links_of(page)
        if not target.exists() or (heading and heading not in anchors_of(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {target for target, _ in links_of(PAGES[0])}


@pytest.mark.weave
@needs_lalsuite
def test_the_tutorial_finds_its_signal(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    run("sh", "-ec", "".join(re.findall(r"(?s)```sh\n(.*?)```", text)), cwd=tmp_path)
    named = set(re.findall(r"`(casa/\S+)`", text))
    assert "casa/results.html" in named
    assert all((tmp_path / name).is_file() for name in named)
    with (tmp_path / "casa" / "outliers.csv").open(encoding="utf-8") as file:
        loudest = max(csv.DictReader(file), key=lambda row: float(row["mean2F"]))
    assert float(loudest["freq"]) == pytest.approx(100.27, abs=1e-4)
    assert float(loudest["f1dot"]) == pytest.approx(-2e-9, abs=1e-10)
