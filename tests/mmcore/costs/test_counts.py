import json
import math

import numpy as np
import pytest

import mmcore
import workflow
from mmcore.costs.counting.bounded_banks import TiledMetrics
from mmcore.costs.counting.coherent_rows import Effort, visited_rows
from mmcore.costs.counting.semicoherent_rows import semi_bank
from mmcore.costs.counting.sky_patches import patches_of
from mmcore.costs.ranges import YEAR_S, Division, Ranges
from mmcore.costs.totals import ROUGH, CostModel
from tests.mmcore.costs.replay import picked_rows, semi_rows
from tests.weave_costs import COUNTS_FILE, our_cost

FROZEN = json.loads(COUNTS_FILE.read_text())
SETUP = mmcore.paper_setup(2, 40, 0.3)


@pytest.mark.parametrize("name", FROZEN)
def test_counts_are_the_real_weaves(name):
    real, ours = FROZEN[name], our_cost(FROZEN[name]["case"])
    assert ours.frequency_step_hz == pytest.approx(real["DFREQ"], rel=1e-4)
    assert ours.semi_templates == pytest.approx(
        real["NSEMITPL"], rel=0.03 if ours.sky_patches > 1 else 0.01
    )
    assert ours.coh_templates == pytest.approx(real["NCOHTPL"], rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_sampled_rows_match_a_replay_of_every_row(seed):
    random, all_sky = np.random.default_rng(seed), seed < 2
    starts = 1.24e9 + 86400 * np.cumsum(random.uniform(2, 7, 4))
    setup = mmcore.Setup(np.c_[starts, starts + 86400 * random.uniform(1, 2, 4)], ["L1"])
    spindowns = [(-1e-9, 0)] if all_sky else [(-1e-8, 0), (0, 10 ** random.uniform(-18, -15))]
    ranges = Ranges.fixed((100, 100.1), *spindowns)
    metrics = TiledMetrics(setup, ranges.tiled, all_sky=all_sky, lattice="Ans")
    semi, coherent = metrics.at(100.1, random.uniform(0.5, 3), random.uniform(0.1, 0.5))
    box, lattice = ranges.whole[metrics.spins], metrics.lattice

    rows, size = semi_rows(semi, box), semi_bank(semi, box, 2048, random_origin=False)
    assert size.rows == pytest.approx(len(rows), rel=0.01)
    picked = [
        picked_rows(semi, coherent.take(slice(k, k + 1)), lattice, box, rows) for k in range(4)
    ]
    distinct = sum(len(np.unique(each @ 10_000 ** np.arange(each.shape[1]))) for each in picked)
    effort = Effort(2048, 128)
    used, _ = visited_rows(semi, coherent, lattice, box, size, effort, random_origin=False)
    assert used.sum() == pytest.approx(distinct, rel=0.08)


@pytest.mark.parametrize("sky", [None, (1, 1)])
def test_a_large_bank_has_the_lattices_density(sky):
    n, m = (2, 0.2) if sky else (4, 0.2)
    matrix = mmcore.supersky_metrics(SETUP, 2000.5).semi.matrix[-n:, -n:]
    thickness = math.sqrt(n + 1) * (n * (n + 2) / (12 * (n + 1))) ** (n / 2)
    volume = 0.5 * 1e-6 * (1 if sky else 2 * math.pi)
    expected = thickness * m ** (-n / 2) * math.sqrt(np.linalg.det(matrix)) * volume
    search = {"band_hz": (2000, 2000.5), "f1dot": (-1e-6, 0), "semi_max": m, "coh_max": m}
    assert workflow.cost(SETUP, sky=sky, **search).semi_templates == pytest.approx(expected, 0.02)


def test_random_origins_give_a_thin_range_its_mean_count():
    """With one spindown, the mean is the padded range over the step, whatever the range is."""
    ranges = Ranges.fixed((100, 100.1), (-3e-13, 0))
    metrics = TiledMetrics(SETUP, [1], all_sky=False, lattice="Ans")
    semi, _ = metrics.at(100.1, 0.5, 0.5)
    size = semi_bank(semi, ranges.whole[metrics.spins], 2048, random_origin=True)
    assert size.rows == pytest.approx((3e-13 + 2 * semi.half_box[0, 0]) / semi.steps[0, 0], 0.005)


@pytest.mark.parametrize("division", [Division(100), Division(16, 5)])
def test_a_sample_of_jobs_gives_the_sum_over_all(division):
    ranges = Ranges.of_age((50, 150), 30, (2, 7), 2)
    model = CostModel(SETUP, ranges, all_sky=False)
    whole, parts = model.cost(1, 0.3, division), []
    for box in ranges.every_box(division):
        model.ranges = Ranges.fixed(*box)
        parts.append(model.cost(1, 0.3, Division(), ROUGH))
    for name in "semi_templates", "coh_templates", "core_hours":
        assert getattr(whole, name) == pytest.approx(sum(getattr(p, name) for p in parts), 0.03)
    assert whole.memory_bytes == pytest.approx(max(p.memory_bytes for p in parts), 0.1)


@pytest.mark.parametrize("seed", range(10))
def test_an_ages_jobs_cover_the_standard_region_and_little_more(seed):
    random = np.random.default_rng(seed)
    low, age, least = random.uniform(20, 900), 10 ** random.uniform(1, 5), random.uniform(1.5, 4)
    band, indices = (low, low * random.uniform(1.01, 2)), (least, least + random.uniform(1, 5))
    ranges = Ranges.of_age(band, age, indices, 3)
    division = Division(int(random.integers(50, 100)), int(random.integers(1, 40)))
    boxes = ranges.every_box(division)

    f, b, share = random.uniform([band[0], least, 0], [band[1], indices[1], 1], (300, 3)).T
    share[:2] = 0, 1
    f1dot = -share * f / ((least - 1) * age * YEAR_S)
    points = np.c_[f, f1dot, b * f1dot**2 / f, b * (2 * b - 1) * f1dot**3 / f**2][:, None]
    assert ((boxes[..., 0] <= points) & (points <= boxes[..., 1])).all(axis=2).any(axis=1).all()

    rate = 1 / ((least - 1) * age * YEAR_S)
    volume = np.ptp(indices) * rate**3 * np.diff(np.power(band, 3))[0] / 9
    excess = np.diff(boxes[:, :3]).prod(axis=1).sum() / volume
    assert 1 < excess < 1.15 * (1 + 3 * sum(indices) / np.ptp(indices) / division.f1dot_slices)


@pytest.mark.parametrize("count", [4, 14, 200])
def test_sky_patches_have_equal_areas(count):
    semi, _ = TiledMetrics(SETUP, [1], all_sky=True, lattice="Ans").at(100, 1, 1)
    a, b = np.random.default_rng(1).uniform([-2, -1], [2, 1], (400_000, 2)).T
    inside = np.hypot(np.abs(a) - 1, b) < 1
    held = np.bincount(patches_of(count, semi).number(a[inside], b[inside]))
    assert len(held) == count
    assert np.abs(held - held.mean()).max() < 4 * np.sqrt(held.mean())
