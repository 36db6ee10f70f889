"""We are held to the real lalpulsar_Weave's recorded answers. None of this needs LALSuite."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import ncx2

from benchmarks.support import weave_records
from benchmarks.support.injected_depth import (
    injected_depth,
    rank_and_weight,
    threshold,
)
from benchmarks.support.weave_records import Record
from benchmarks.support.weave_setups import IN_NOISE, WITH_GAPS, WITHOUT_GAPS, even, sft_times
from benchmarks.weave import our_losses, real_loss
from benchmarks.weave_depth import CASES, our_depth
from tests.lalsuite import needs_lalsuite


@pytest.mark.parametrize("row", range(len(WITHOUT_GAPS)))
def test_the_loss_without_gaps(row):
    real = real_loss(row)
    ours = our_losses(WITHOUT_GAPS[row], trials=256).mean()
    assert ours == pytest.approx(real.mean, abs=3 * real.error)


@pytest.mark.parametrize("name", WITH_GAPS)
def test_the_loss_with_gaps(name):
    real = Record(f"gaps-{name}", WITH_GAPS[name])["loss"].mean()
    assert our_losses(WITH_GAPS[name], trials=1024).mean() == pytest.approx(real, abs=0.015)


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[needs_lalsuite] * x.startswith("sfts")) for x in CASES]
)
def test_the_depth_in_noise(name):
    case = CASES[name]
    real = injected_depth(Record(name, case), threshold(len(case.setup.segments)), resamples=0)
    assert our_depth(case)[0] == pytest.approx(real.depth, rel=0.04)


@pytest.mark.parametrize("injected_at", [0.93, 1, 1.07])
def test_injections_give_a_known_depth_within_their_error(injected_at):
    def rho2(rank, depth):
        return 6e4 * (1 + 8 * rank**1.5) / depth**2

    ranks, limit = (np.arange(2000) + 0.5) / 2000, threshold(10)
    true = brentq(lambda d: ncx2.cdf(10 * limit, 40, rho2(ranks, d)).mean() - 0.1, 5, 100)
    ranks, weights = rank_and_weight(np.arange(400))
    record = Record("none", IN_NOISE["directed-fine"])
    random, found = np.random.default_rng(1), []
    for repeat in range(60):
        strengths = rho2(ranks, injected_at * true)
        columns = weights, strengths, random.noncentral_chisquare(40, strengths) / 10
        record.lines = [
            {"weight": weight, "rho2": strength, "mean_2f": mean_2f, "depth": injected_at * true}
            for weight, strength, mean_2f in zip(*columns, strict=True)
        ]
        found.append(injected_depth(record, limit, resamples=0 if repeat else 100))
    depths = [each.depth for each in found]
    assert np.mean(depths) == pytest.approx(true, rel=0.004)
    assert found[0].error == pytest.approx(np.std(depths), rel=0.35)


def test_a_record_resumes_but_not_as_another_search_or_program(tmp_path, monkeypatch):
    case = WITH_GAPS["directed"]
    monkeypatch.setattr(weave_records, "version", lambda _: "8.0.2")
    for loss in 0.25, 0.5:
        Record("a", case, tmp_path).append({"loss": loss})
    assert Record("a", case, tmp_path)["loss"].tolist() == [0.25, 0.5]
    for other in case._replace(semi_max=7), case._replace(setup=even("H1,L1", 30, 1, 30)):
        with pytest.raises(ValueError, match="another search"):
            Record("a", other, tmp_path)
    monkeypatch.setattr(weave_records, "version", lambda _: "9")
    with pytest.raises(ValueError, match="another LALSuite"):
        Record("a", case, tmp_path).append({"loss": 0})


def test_weave_gets_the_data_that_we_get():
    setup = WITH_GAPS["all-sky"].setup
    counts = [np.histogram(times, setup.segments.ravel())[0] for times in sft_times(setup).values()]
    assert np.array_equal(1800 * np.transpose(counts)[::2], setup.observed_s)
    assert (setup.observed_s == 0).sum(axis=0).tolist() == [2, 1]
