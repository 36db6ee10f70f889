"""A plan's scripts, unedited, with the real LALSuite and in awkward folders."""

import json
import re
import shutil

import numpy as np
import pytest
from astropy.io import fits

import workflow
from mmcore.observation.segments import even_segments
from tests.lalsuite import make_sfts, needs_lalsuite, run
from tests.workflow.helpers import snapshot, unpack_fixture
from tests.workflow.planning.plans import DAY, START
from workflow.planning.folder.reading import read_plan

pytestmark = [needs_lalsuite, pytest.mark.usefixtures("few_signals")]

AWKWARD = "Vela Jr's (O3) [H1,L1] #1; 50% $(touch hacked)"
PLAN = f"""budget_core_hours = 4e-4
job_hours = 1e-4
t_coh_days = [1, 1]
sft_files = "sfts/*.sft"
[data]
H1 = [[{START}, {START + 6 * DAY}]]
L1 = [[{START}, {START + 6 * DAY}]]
V1 = [[{START}, {START + 6 * DAY}]]
[asd]
H1 = 1e-23
L1 = 1e-23
V1 = 1e-20
[target]
sky = [6.12, 1.03]
band_hz = "100.5/0.04"
f1dot = [-1e-9, 0]
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory, client, few_signals):
    root = tmp_path_factory.mktemp("scripts") / AWKWARD
    make_sfts(root / "sfts", START, 6, (100.3, 100.75), "H1,L1,V1")
    next(root.glob("sfts/V-*")).rename(root / "sfts" / "third.sft")
    (root / "plan.toml").write_text(PLAN)
    plan = workflow.plan(root / "plan.toml", root / "keep(2)", client=client)
    run("sh", plan.folder / "setup.sh", cwd="/")
    return plan


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made.folder, tmp_path / AWKWARD)


def test_the_jobs_run_from_anywhere_on_the_kept_detectors_and_only_once(made, folder, tmp_path):
    assert made.setup.detectors == ("H1", "L1") and made.cost.jobs > 1
    run("sh", f"{AWKWARD}/search.sh", 1, "--toplist-limit=5", cwd=tmp_path)
    first = snapshot(folder / "results")
    assert "Job 1 is finished" in run("sh", "search.sh", cwd=folder)
    assert first.items() < snapshot(folder / "results").items()
    results = [folder / "results" / f"job-{job}.fits" for job in range(made.cost.jobs)]
    assert sorted(results) == sorted((folder / "results").iterdir())
    assert [len(fits.getdata(each)) for each in results[:2]] == [1000, 5]
    assert fits.getheader(results[0])["NSFTS"] == made.data_days * 48
    assert not list(tmp_path.rglob("hacked"))


def test_a_job_that_fails_or_was_cut_short_leaves_no_result(folder):
    run("sh", folder / "search.sh", 0, "--injections=missing.ini", status=1)
    assert not list((folder / "results").iterdir())
    (folder / "results" / "job-0.fits").write_bytes(b"SIMPLE  =")
    run("sh", folder / "search.sh", 0)
    assert len(fits.getdata(folder / "results" / "job-0.fits")) == 1000


def test_sfts_may_be_listed_and_in_narrow_bands(made, folder, tmp_path):
    (tmp_path / "bands").mkdir()
    for file in made.folder.parent.glob("sfts/[HL]-*"):
        shutil.copy(file, tmp_path)
        split = ["-fs", 100.3, "-fe", 100.75, "-fb", 0.05, "-n", "bands", "--", file.name]
        run("lalpulsar_splitSFTs", *split, cwd=tmp_path)
    listed = [f"bands/{file.name}\r\n" for file in (tmp_path / "bands").iterdir()]
    (tmp_path / "list.txt").write_text("".join(["# SFTs\n", *listed]))
    log = run(
        "sh", folder / "search.sh", 0, cwd=tmp_path, SFT_FILES="list:list.txt", RESULTS="mine"
    )
    assert int(re.search(r"Using (\d+) SFTs", log)[1]) < len(listed) * 288 / 2
    run("sh", folder / "search.sh", 0)
    narrow, whole = (
        fits.getdata(x / "job-0.fits") for x in (tmp_path / "mine", folder / "results")
    )
    np.testing.assert_array_equal(narrow["mean2F"], whole["mean2F"])


def test_a_strangers_setup_is_neither_used_nor_overwritten(folder):
    with (folder / "setup.fits").open("ab") as file:
        file.write(b" " * 2880)
    before = snapshot(folder)
    for script in "setup.sh", "search.sh":
        assert "was not made by setup.sh for this plan" in run("sh", folder / script, status=2)
    assert snapshot(folder) == before


def test_a_rehearsal_has_about_the_false_alarms_that_were_asked_for(client, tmp_path):
    data = {"t_semi_days": 12, "detectors": ["H1"]}
    target = {"sky": [6.12, 1.03], "band_hz": [100, 100.05], "f1dot": [-1e-10, 0]}
    plan = {"budget_core_hours": 2e-4, "t_coh_days": [1, 1], "data": data, "target": target}
    made = workflow.plan(plan, tmp_path / AWKWARD, client=client)
    run("sh", made.folder / "setup.sh")
    run("sh", made.folder / "search.sh")
    loudest = np.concatenate(
        [fits.getdata(x)["mean2F"] for x in made.folder.glob("results/rehearsal-*")]
    )
    assert (loudest > made.threshold).sum() < 20
    assert loudest.max() > 0.85 * made.threshold


def test_a_folder_of_format_1_opens_and_keeps_its_jobs(tmp_path):
    unpack_fixture("plan-v1", tmp_path)
    before, written = snapshot(tmp_path), json.loads((tmp_path / "plan" / "plan.json").read_text())
    plan = workflow.plan(tmp_path / "plan.toml", tmp_path / "plan")
    assert snapshot(tmp_path) == before
    assert (plan.depth, plan.core_hours, plan.cost.jobs) == (
        written["depth"],
        written["core_hours"],
        2,
    )
    assert plan.recipe == read_plan(tmp_path / "plan").recipe
    assert plan.recipe.search_options.startswith("--semi-max-mismatch=0.08097 --interpolation=no")
    assert (plan.recipe.sft_files, plan.recipe.sft_seconds, plan.recipe.seed) == (None, 1800, 1)

    text = (tmp_path / "plan.toml").read_text()
    for old, new in ("100.52", "100.53"), ("-1e-8", "-2e-8"), ("0.0001", "0.001"):
        (tmp_path / "other.toml").write_text(text.replace(old, new))
        with pytest.raises(workflow.InputError, match="holds a plan with another"):
            workflow.plan(tmp_path / "other.toml", tmp_path / "plan")


def test_a_metric_that_rounding_spoils_is_tried_again(folder):
    """LALSuite 8.0.2 fails on both of these segments as they are."""
    (folder / "setup.fits").unlink()
    np.savetxt(folder / "segments.txt", even_segments(2, 24, 0.5)[3:5], "%d")
    options = "--detectors=H1,L1 --ref-time=1104105616 --spindowns=2 --metric-type=directed"
    script = re.sub(
        "setup_options='.*'", f"setup_options='{options}'", (folder / "setup.sh").read_text()
    )
    (folder / "setup.sh").write_text(script)
    run("sh", folder / "setup.sh")
    assert workflow.read_setup(folder / "setup.fits").segments == pytest.approx(
        np.loadtxt(folder / "segments.txt"), abs=0.3
    )
