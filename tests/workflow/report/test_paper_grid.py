"""Part of the paper's grid, from the campaign to the fits, the report and the guide's examples."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import mmcore
from tests.workflow.helpers import group, snapshot
from workflow import report, run_campaign
from workflow.campaigns.campaign_file import load_campaign
from workflow.report import offsets


@pytest.fixture(scope="module")
def part(tmp_path_factory, client):
    grid = load_campaign("paper").as_json()["grid"]
    grid |= {"t_coh_days": [1, 5], "t_semi_days": 120, "duty_cycle": 0.5}
    store = tmp_path_factory.mktemp("part") / "results" / "paper.zarr"
    run_campaign({"trials": 512, "grid": grid}, store, client=client)
    return store


@pytest.fixture(autouse=True)
def _coarse_maps(monkeypatch):
    monkeypatch.setattr(offsets, "SIGNALS_PER_PIXEL", 2)


def table(folder, name):
    with (folder / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.reader(file))


def test_the_fits(mismatch, part):
    found, stored = json.loads(mismatch("fit", part, "--json").out), group(part, "fits")
    assert found["n_points"] == 96
    assert found["mean"]["published_rms_relative_error"] < 0.03
    assert found["mean"]["rms_relative_error"] < 0.02
    assert found["std"]["rms_relative_error"] < found["std"]["published_rms_relative_error"] < 0.2
    assert (
        found["mean"]["coefficients"]["e"]
        == stored.mean_coefficients.sel(mean_letter="e").values.tolist()
    )
    assert found["std"]["coefficients"]["H"][2] == 0

    summary = group(part, "summary")[["mu_fstat_mean"]].to_dataframe()
    means = summary.mu_fstat_mean.values.reshape(2, 2, 48).mean(axis=1).ravel()  # over frequency
    assert stored.mean_measured.values == pytest.approx(means)
    maxima = mmcore.Lattice("Ans", 4).mean * np.array([stored.semi_max, stored.coh_max])
    errors = mmcore.published_mean(stored.t_coh_days, 120, *maxima) / means - 1
    assert found["mean"]["published_rms_relative_error"] == pytest.approx(np.mean(errors**2) ** 0.5)
    assert re.search(r"10\.9 +0\.1 +0\.53 +0\.5[23]", mismatch("fit", part).out)


def test_the_report(mismatch, part, tmp_path):
    before = snapshot(part)
    printed = mismatch("report", part, "--output", tmp_path, "--workers", 2)
    page = Path(printed.out.strip()).read_text()
    assert snapshot(part) == before
    links = set(re.findall(r'(?:href|src)="(?!#|data:)([^"]+)"', page))
    assert links == {path.name for path in tmp_path.iterdir()} - {"index.html"}  # all local
    assert (
        sum(name.endswith(".pdf") for name in links) == sum(n.endswith(".png") for n in links) == 7
    )
    assert "Left out: Figure " in page
    assert "We see that anomaly" not in page

    claims = {row[0]: row[2:] for row in table(tmp_path, "claims")}
    assert float(claims["Sensitivity lost for that (%)"][0]) == pytest.approx(25, abs=2)
    assert claims["Scatter of the mean with T_semi"][0] == "not in this campaign"
    quality = {row[1]: row[2] for row in table(tmp_path, "fit_quality") if row[0] == "mean"}
    order = [
        "refit, relative weights",
        "published fit",
        "sin²√μ, and 1 beyond its peak",
        "plain metric",
    ]
    assert sorted(order, key=lambda model: float(quality[model])) == order
    rms = {row[1]: float(row[3]) for row in table(tmp_path, "surface_quality") if row[0] == "mean"}
    assert rms["the cases' own standard errors"] < rms["surface, each case left out"]
    assert rms["surface, each case left out"] < rms["published fit"]
    assert len(table(tmp_path, "predictions")) == 97
    titles = re.findall(r"Figure (\d[ab]?)\.", page)
    assert titles == sorted(titles) != []


def test_the_plotted_means_are_the_summarys(part):
    axes = report.plot_means(report.Results(part)).axes[0]
    x, y = axes.containers[1].lines[0].get_data()  # after the curve without interpolation
    summary = group(part, "summary")[["t_coh_days", "semi_max", "coh_max", "mu_fstat_mean"]]
    chosen = summary.to_dataframe().query("t_coh_days == 1 and coh_max == 0.1")
    expected = chosen.groupby("semi_max").mu_fstat_mean.mean()
    assert np.array([x, y], float) == pytest.approx(np.array([expected.index, expected]))


def test_the_maps_put_each_offset_on_its_axis(part):
    study = offsets.offset_study(report.Results(part), 1, 120, 0.3)
    measured, predicted = study.maps[0, 3]
    middle = offsets.PIXELS // 2
    assert predicted[middle, middle] == pytest.approx(
        mmcore.published_mean(1, 120, 0, 0.156), abs=0.01
    )
    assert measured[middle, middle] < 0.2 < 0.6 < measured[middle, 0]
    along_nu = study.at(np.tile([0, 0, 0, study.half_widths[3]], (50, 1))).measured.mean()
    assert measured[middle, -1] == pytest.approx(along_nu, abs=0.12)


def test_the_report_of_an_unfinished_store_with_awkward_names(client, tmp_path):
    (segments := tmp_path / "<b>.txt").write_text("1000000000 1000090000\n1000200000 1000250000\n")
    grid = {"segments": str(segments), "spindowns": 0, "sky": [1, 0], "frequency_hz": [50, 99]}
    store = tmp_path / "=1+1"
    campaign = {"trials": 9, "keep_trials": 0, "grid": grid | {"max_mismatch": [[1, 0]]}}
    run_campaign(campaign, store, client=client)
    root = (store / "zarr.json").read_text()
    (store / "zarr.json").write_text(root.replace('"summarised": true', '"summarised": false'))
    for row, reason in (0, "no pairs of offsets"), (1, "no case has two trials yet"):
        (store / "tallies" / "record" / f"c.{row}.0.0").unlink()
        page = report.write_report(store, tmp_path / "out").read_text()
        for text in "unfinished", "too few points", reason, "&lt;b&gt;.txt":
            assert text in page
    assert ["store", "'=1+1"] in table(tmp_path / "out", "provenance")


def test_a_report_overwrites_nothing_of_the_users(mismatch, part, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert "not an earlier report" in mismatch("report", part, "--output", tmp_path, status=2).err
    assert "inside the store" in mismatch("report", part, "--output", part / "r", status=2).err


@pytest.mark.parametrize("page", ["guides/reusing-the-store.md", "reference/python.md"])
def test_the_guides_examples(part, tmp_path, monkeypatch, page):
    text = (Path(__file__).parents[3] / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    shutil.copytree(part.parent, tmp_path / "results")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks), names)
    if page == "reference/python.md":
        assert names["each"].mean(axis=1) == pytest.approx(names["trials"].mu_fstat_ni, abs=1e-4)
    else:
        stored = group(part, "trials").mu_fstat.sel(case=names["chosen"].case)
        assert names["upper"].values == pytest.approx(np.quantile(stored, 0.9, axis=1))
        assert len(table(tmp_path, "means")) == 193
