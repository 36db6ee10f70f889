"""`collect`, on results that are made up to hold one thing each."""

import json
import math

import numpy as np
import pytest

import workflow
from mmcore.banks.supersky import supersky_metrics
from tests.workflow.running.searches import Forger, first_format, rows, stretched
from workflow.planning.folder.reading import read_plan
from workflow.running.collecting import collector, depths
from workflow.running.collecting.lines import read_lines, touches
from workflow.running.results import survey
from workflow.running.results.peaks import Gatherer


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Six jobs of noise, and a way to replace one. The slow steps have a test of their own."""
    monkeypatch.setattr(depths, "_depth", lambda _, threshold, hz: 100 / math.sqrt(threshold - 4))
    monkeypatch.setattr(collector, "write_page", lambda *_: None)
    folder, pattern = stretched(tmp_path, 6, h0=1e-24)

    def put(job, *loud, **options):
        (folder / "results" / f"job-{job}.fits").write_bytes(Forger(pattern)(job, loud, **options))

    for job in range(6):
        put(job)
    return folder, put


def test_a_plan_of_format_1_gives_its_page(tmp_path, mismatch, monkeypatch):
    monkeypatch.setattr(depths, "SIGNALS", 512)
    folder = first_format(tmp_path)
    written = json.loads((folder / "plan.json").read_text())
    (folder / "plan.json").write_text(json.dumps(written | {"threshold": 18}))
    (folder / "results" / "job-<b>.fits").touch()
    facts = json.loads(mismatch("collect", folder, "--json").out)
    assert (facts["jobs"], facts["finished"], facts["expected_outliers"]) == (2, 2, None)
    assert facts["outliers"] == len(rows(folder / "outliers.csv")) > 0
    assert facts["core_hours"] == pytest.approx(0.84 / 3600, rel=0.2)
    page = (folder / "results.html").read_text()
    assert "assume Gaussian noise" in page and "job-&lt;b&gt;.fits" in page
    assert "lack each detector" in page and "give --sfts" in page

    band = rows(folder / "limits.csv")[0]
    made = workflow.plan(tmp_path / "plan.toml", folder)
    search = {"frequency_hz": 100.5, "semi_max": made.semi_max, "coh_max": 0, "sky": made.sky}
    alone = workflow.depth(
        made.setup, **search, threshold=float(band["loudest_mean2F"]), trials=512
    )
    assert float(band["depth"]) == pytest.approx(alone.depth, rel=0.02)


def test_a_peak_has_one_row_across_the_edge_of_two_jobs(plan):
    folder, put = plan
    put(1, (100.52 - 1e-6, 40), (100.52 - 4e-6, 35), (100.515, 30))
    put(2, (100.52 + 2e-6, 45))
    table = workflow.collect(folder).outlier_table
    assert table["mean2F"].tolist() == [45, 30] and table["job"].tolist() == [2, 1]


@pytest.mark.parametrize("axis", range(4))
def test_peaks_on_the_sky_follow_the_metric_of_their_own_frequency(tmp_path, axis):
    plan = read_plan(first_format(tmp_path))
    metric = supersky_metrics(plan.setup, 900).semi
    middle = metric.to_supersky([[1, 0.5, 900, -1e-9]])
    steps = np.outer(np.sqrt([0, 3.5, 4.5]), np.linalg.inv(metric.whitening)[:, axis])
    columns = metric.to_physical(middle + steps).T
    table = dict(zip(["alpha", "delta", "freq", "f1dot"], columns, strict=True))
    assert Gatherer(plan)(table | {"mean2F": np.array([9, 8, 7])})["mean2F"].tolist() == [9, 7]


def test_each_mark_is_given_for_its_own_cause(plan, tmp_path):
    folder, put = plan
    put(0, (100.505, 90, 170, 5), (100.507, 80, 60, 24))
    put(2, (100.525, 70))
    put(5, floor=22)
    # In these two days, the Earth's motion lowers that source's frequency by 6 mHz.
    (tmp_path / "lines.txt").write_text("100.519 0 0 1 1 0.0005 0.0005\n")
    outcome = workflow.collect(folder, lines={"L1": tmp_path / "lines.txt"})
    marks = outcome.outlier_table["marks"].tolist()
    assert marks[:4] == ["one-detector", "", "known-line", ""]
    assert set(marks[4:]) == {"full-toplist"} and outcome.unmarked_outliers == 2
    bands = outcome.limit_table["marks"]
    assert "one-detector" in bands[0] and bands[2] == "disturbed known-line"
    assert (bands[4], bands[5]) == ("", "disturbed full-toplist")


def test_a_limit_follows_the_loudest_result_and_the_data(plan):
    folder, put = plan
    put(0, (100.505, 29))
    put(1, (100.515, 104))
    put(2, (100.525, 29), NSFTS=48)
    table = workflow.collect(folder).limit_table
    np.testing.assert_allclose(table["depth"][:3], [20, 10, 10])
    np.testing.assert_allclose(table["h0"][:3] * 1e24, 23.306 / table["depth"][:3], rtol=1e-4)
    assert table["marks"][:3].tolist() == ["", "", "less-data"]


@pytest.mark.parametrize(
    "spoil, fault",
    [
        (lambda data, _: data[:-2880], "truncated"),
        (lambda data, _: data[: 3 * 2880], "truncated"),
        (lambda data, _: data[:100], "truncated"),
        (lambda data, _: b"", "truncated"),
        (lambda data, _: b"<html>", "foreign: it is no FITS"),
        (lambda data, _: data[:-2880] + bytes(2880), "corrupt"),
        (lambda _, folder: (folder / "results/job-2.fits").read_bytes(), "foreign: its --freq"),
        (lambda _, folder: (folder / "setup.fits").read_bytes(), "foreign: it has no toplist"),
        (lambda data, _: data.replace(b"0.08097", b"0.18097"), "foreign: its --semi-max"),
        (lambda data, _: data.replace(b"1104105616", b"1104105617"), "foreign: its detectors"),
    ],
)
def test_an_unsound_result_is_named_and_gives_no_limit(plan, mismatch, spoil, fault):
    folder, _ = plan
    mismatch("collect", folder)
    path = folder / "results" / "job-3.fits"
    path.write_bytes(spoil(path.read_bytes(), folder))
    (folder / "results" / "job-5.fits").unlink()
    said = mismatch("collect", folder, status=1).out
    assert f"job-3.fits is {fault}" in said and "job-5.fits is missing" in said
    limits = [(row["marks"], row["h0"] == "nan") for row in rows(folder / "limits.csv")]
    assert limits[2:] == [("", False), ("unfinished", True)] * 2


def test_only_what_has_changed_is_read_again(plan, monkeypatch):
    folder, put = plan
    put(1, (100.515, 30))
    put(4, (100.545, 50))
    workflow.collect(folder)
    read, real = [], survey.parse_toplist
    monkeypatch.setattr(survey, "parse_toplist", lambda data: read.append(1) or real(data))
    put(4, (100.546, 25))
    assert workflow.collect(folder).outlier_table["mean2F"].tolist() == [30, 25]
    assert len(read) == 1
    for path in (folder / ".cache").iterdir():
        path.write_bytes(path.read_bytes()[:50])
    assert workflow.collect(folder).outlier_table["mean2F"].tolist() == [30, 25]
    assert len(read) == 7


def test_a_search_that_has_not_begun_gives_a_page(tmp_path, mismatch):
    folder, _ = stretched(tmp_path, 30)
    assert "Also missing: jobs 5-29" in mismatch("collect", folder, status=1).out
    assert rows(folder / "outliers.csv") == [] and len(rows(folder / "limits.csv")) == 10
    assert "The search is unfinished" in (folder / "results.html").read_text()


@pytest.mark.parametrize(
    "text",
    [
        "# tag\nFrequency [Hz],Type (0:line; 1:comb),Offset,First,Last,Left,Right,Comments\n"
        '16,0,0,1,1,0.1,0.2,"A line; 2, 3"\n10,1,0.5,2,3,0.1,0.1,\n25,2,0,2,2,0.1,0.2,x\n70.5,?',
        "% old\n16 0 0 1 1 0.1 0.2 % a, b\n10\t1\t0.5 2 3 0.1 0.1\n25 2 0 2 2 .1 .2 x\n70.5 % ?",
        "\ufeff16;0;0;1;1;0,1;0,2;a\r\n10;1;0,5;2;3;0,1;0,1\r\n25;2;0;2;2;0,1;0,2\r\n70,5;?\r\n;;;",
    ],
)
def test_lists_of_lines(tmp_path, text):
    (tmp_path / "lines").write_text(text)
    lines = read_lines({"H1": tmp_path / "lines"})["H1"]
    expected = [[15.9, 16.2], [20.4, 20.6], [30.4, 30.6], [49.8, 50.4], [70.5, 70.5]]
    np.testing.assert_allclose(lines, expected)
    low = np.array([15, 16.1, 16.3, 70.45, 80])
    assert touches(lines, low, low + 0.1).tolist() == [False, True, False, True, False]


@pytest.mark.parametrize(
    "option, text, words",
    [
        ("H1={}", "16,0,0,1,1,0.1,0.1\n17,3,0,1,1,0,0", "line 2: the type must be"),
        ("H1={}", "16,0,0,1,1", "line 1: a row is one frequency, or the seven"),
        ("H1={}", "1,1,0,1,1e12,0,0", "the harmonics"),
        ("H1={}", "16 Hz,0,0,1,1,0.1,0.1", "words among its numbers"),
        ("H1={}", "#REF!,0,0,1,1,0.1,0.1", "does not start with a frequency"),
        ("H1={}", "16\nsixty", "line 2"),
        ("H1={}", "<html>", "lists no lines"),
        ("H1={}.absent", "", "cannot read"),
        ("X9={}", "16", "'X9'"),
        ("{}", "16", "as in H1=lines.csv"),
    ],
)
def test_a_bad_list_of_lines_is_refused(tmp_path, mismatch, option, text, words):
    (tmp_path / "lines").write_text(text)
    folder, given = first_format(tmp_path), option.format(tmp_path / "lines")
    assert words in mismatch("collect", folder, "--lines", given, status=2).err
    assert not (folder / "results.html").exists()
