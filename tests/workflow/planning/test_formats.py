"""Plans' folders of format version 2, as commits d3c3a44 and 4c655cb wrote them."""

import json

import workflow
from tests.workflow.helpers import snapshot, unpack_fixture
from workflow.planning.folder.reading import read_plan


def unpack(name, root):
    unpack_fixture(name, root)
    for journal in root.rglob("journal.jsonl"):  # as any later release would see it
        head, rest = journal.read_text().split("\n", 1)
        journal.write_text(f"{json.dumps(json.loads(head) | {'release': 'older'})}\n{rest}")
    return root / "plan.toml", root / "plan"


def test_a_plan_opens_and_keeps_its_jobs(tmp_path):
    source, folder = unpack("plan-v2", tmp_path)
    before, written = snapshot(tmp_path), json.loads((folder / "plan.json").read_text())
    plan = workflow.plan(source, folder)
    assert snapshot(tmp_path) == before
    for name in "depth", "core_hours", "expected_outliers", "threshold":
        assert getattr(plan, name) == written[name]
    assert plan.recipe.search_options == written["recipe"]["search_options"]
    assert workflow.collect(folder).finished == written["jobs"]


def test_a_plan_in_parts_keeps_its_split(tmp_path):
    source, folder = unpack("plan-v2-parts", tmp_path)
    written = json.loads((folder / "parts.json").read_text())
    for part in written["parts"]:
        assert read_plan(folder / part["folder"]).depth == part["depth"]
        (folder / part["folder"] / "setup.fits").touch()  # its search has begun
    plan = workflow.plan(source, folder)
    assert [x.plan.ranges["band_hz"] for x in plan.parts] == [
        x["band_hz"] for x in written["parts"]
    ]
    assert plan.depth_gain == written["depth_gain"]
