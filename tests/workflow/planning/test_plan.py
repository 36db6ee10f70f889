"""Whole plans, with few signals and on workers in this process."""

import csv
import json
import re
import shutil
from dataclasses import asdict

import numpy as np
import pytest

import workflow
from tests.workflow.helpers import snapshot
from tests.workflow.planning.plans import TINY, with_target
from workflow.cli import main
from workflow.planning.choosing import candidates
from workflow.planning.folder import journal
from workflow.planning.folder.reading import read_plan
from workflow.planning.plan_file import load_plan

pytestmark = pytest.mark.usefixtures("few_signals")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    for name, intervals in TINY["data"].items():
        np.savetxt(folder / f"{name}.txt", intervals, "%d")
        (folder / f"{name}-asd.txt").write_text("10 1e-23\n1000 1e-23\n")
    (folder / "plan.toml").write_text(
        "budget_core_hours = 0.02\nmemory_gb = 0.2\n"
        '[data]\nH1 = "H1.txt"\nL1 = "L1.txt"\n[asd]\nH1 = "H1-asd.txt"\nL1 = "L1-asd.txt"\n'
        "[target]\nsky = [6.12, 1.03]\nband_hz = [100, 103]\nf1dot = [-3e-8, 0]\n"
    )
    return folder / "plan.toml"


@pytest.fixture(scope="module")
def made(source, client, few_signals):
    return workflow.plan(source, source.with_name("a <b> folder"), client=client)


def rows_of(folder):
    with (folder / "candidates.csv").open() as file:
        return list(csv.DictReader(file))


def test_cost_and_depth_agree_with_the_plan(made, source):
    data = load_plan(source).run.data
    setup = workflow.read_setup(
        made.folder / "segments.txt", data=data, ref_time=made.setup.ref_time
    )
    search = {"semi_max": made.semi_max, "coh_max": made.coh_max, "sky": made.sky}
    jobs = {"job_band_hz": made.cost.job_band_hz, "f1dot_slices": made.cost.f1dot_slices}
    cost = workflow.cost(setup, **search, **made.ranges, **jobs, random_origin=True)
    for name in "semi_templates", "coh_templates", "memory_bytes", "jobs", "margin_hz":
        assert getattr(cost, name) == getattr(made.cost, name)
    assert made.core_hours == made.cost.core_hours + made.cost.start_up_core_hours
    assert 0.8 * 0.02 < made.core_hours <= min(0.02, 1.05 * cost.total_core_hours)
    assert cost.memory_bytes < 0.2e9

    false_alarm = 1 / cost.semi_templates
    depth = workflow.depth(setup, frequency_hz=101.5, false_alarm=false_alarm, seed=9, **search)
    assert made.threshold == pytest.approx(depth.threshold)
    assert made.depth == pytest.approx(
        depth.depth, abs=4 * np.hypot(made.depth_error, depth.depth_error)
    )
    assert made.h0 * made.depth * 1e23 == pytest.approx(1)


def test_the_page_opens_offline_and_the_table_has_every_candidate(made):
    page = (made.folder / "index.html").read_text()
    links = set(re.findall(r'(?:src|href)="([^"]+)"', page)) - {"data:,"}
    assert {"depth-by-length.png", "depth-by-budget.png", "cost.png", "h0.png"} <= links
    assert all((made.folder / link).exists() for link in links)
    rows = rows_of(made.folder)
    assert len(rows) == len((made.folder / "journal.jsonl").read_text().splitlines()) - 1
    assert all(float(x["core_hours"]) <= float(x["budget_core_hours"]) for x in rows if x["depth"])
    (final,) = (row for row in rows if row["stage"] == "final")
    assert float(final["depth"]) == pytest.approx(made.depth, rel=1e-5)


def test_the_jobs_tile_the_ranges(made):
    text = (made.folder / "jobs.txt").read_text()
    boxes = np.array(re.findall(r"--freq=(.*),(.*) --f1dot=(.*),(.*) ", text), float).reshape(
        -1, 2, 2
    )
    assert len(np.unique(boxes, axis=0)) == len(boxes) == made.cost.jobs > 1
    assert np.diff(boxes).prod(axis=1).sum() == pytest.approx(3 * 3e-8, rel=1e-6)
    assert boxes.min(axis=(0, 2)).tolist() == [100, -3e-8]
    assert boxes.max(axis=(0, 2)).tolist() == [103, 0]


def test_a_folder_reads_back_as_its_plan(made):
    again = read_plan(made.folder)
    assert again.recipe == made.recipe and again.ranges == made.ranges
    assert asdict(again.cost) == pytest.approx(asdict(made.cost))
    assert again.setup.observed_s.sum() == pytest.approx(made.setup.observed_s.sum(), abs=1800)


def test_another_release_leaves_a_search_that_has_begun(made, source, tmp_path, monkeypatch):
    folder = shutil.copytree(made.folder, tmp_path / "begun")
    (folder / "results").mkdir()
    (folder / "results" / "job-0.fits").touch()
    before = snapshot(folder)
    monkeypatch.setattr(journal, "release", lambda: "a later one")
    again = workflow.plan(source, folder)
    assert (again.depth, again.cost.jobs) == (made.depth, made.cost.jobs)
    assert "search has begun" in again.notes[-1]
    assert snapshot(folder) == before


def test_a_stopped_plan_resumes_to_the_same_result(made, source, client, tmp_path, monkeypatch):
    lines = (made.folder / "journal.jsonl").read_text().splitlines()
    (tmp_path / "journal.jsonl").write_text("\n".join(lines[:-2])[:-40])  # cut within a line
    real, calls = candidates.simulate, []

    def fail_once(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise MemoryError("scripted")
        return real(*arguments)

    monkeypatch.setattr(candidates, "simulate", fail_once)
    with pytest.raises(workflow.RunError, match=r"scripted\nFinished candidates are kept"):
        workflow.plan(source, tmp_path, client=client)
    again = workflow.plan(source, tmp_path, client=client)
    assert 4 <= len(calls) <= 6
    assert (again.depth, again.cost) == (made.depth, made.cost)
    assert rows_of(tmp_path) == rows_of(made.folder)


def test_the_command_prints_a_finished_plan_without_workers(made, source, capsys, monkeypatch):
    monkeypatch.delattr("workflow.clusters.openers.LocalCluster")
    assert main(["plan", str(source), "--output", str(made.folder), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts == json.loads((made.folder / "plan.json").read_text())
    for name in "t_coh_days", "n_segments", "semi_max", "coh_max", "depth", "core_hours":
        assert facts[name] == getattr(made, name)


def test_other_work_is_not_overwritten(made, client, tmp_path):
    with pytest.raises(workflow.InputError, match=r"holds a plan with another .*target"):
        workflow.plan(TINY, made.folder, client=client)
    for name in "segments.txt", "setup.fits", "results/job-3.fits":
        (path := tmp_path / name.replace("/", "") / name).parent.mkdir(parents=True)
        path.write_text("mine")
        folder, before = tmp_path / name.replace("/", ""), snapshot(tmp_path)
        with pytest.raises(workflow.InputError, match=f"is no plan's, and .*{name} would"):
            workflow.plan(TINY, folder, client=client)
        assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (with_target(TINY, sky="all", band_hz=[500, 600]), "0.02 core-hours buys nothing"),
        (TINY | {"memory_gb": 0.001}, "Raise memory_gb"),
    ],
)
def test_a_plan_that_buys_nothing_says_why(plan, cause, client, tmp_path):
    with pytest.raises(workflow.InputError, match=cause):
        workflow.plan(plan, tmp_path, client=client)
    assert not (tmp_path / "journal.jsonl").exists()
