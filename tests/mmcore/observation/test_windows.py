import numpy as np
import pytest

import mmcore
from mmcore.observation import windows
from tests.frozen import with_gaps
from tests.plain import PlainSegment, plain_trials

DAY = 86400
T0 = 1_200_000_000
CASE = {"frequency_hz": 200.0, "semi_max": 8.0, "coh_max": 0.3}


def evenly(count, length_days, detectors, spindowns=1, **rest):
    starts = T0 + 3 * DAY * length_days * np.arange(count)
    segments = np.c_[starts, starts + DAY * length_days]
    return mmcore.Setup(segments, detectors, spindowns=spindowns, **rest)


@pytest.mark.parametrize("seed", range(8))
def test_intervals_against_counting_seconds(seed):
    random = np.random.default_rng(seed)
    starts = random.integers(0, 200, 12)
    intervals = np.c_[starts, starts + random.integers(1, 20, 12)]
    observing = np.zeros(240, bool)
    for start, end in intervals:
        observing[start:end] = True
    union = windows.merged(intervals)
    assert (union.ravel() == np.flatnonzero(np.diff(np.r_[False, observing]))).all()
    assert (windows.time_before(union, np.arange(1, 241)) == observing.cumsum()).all()

    segments = random.permutation(np.sort(random.choice(240, 8, replace=False)).reshape(4, 2))
    pieces, owners = windows.pieces(union, segments)
    lengths = np.bincount(owners, np.diff(pieces)[:, 0], 4)
    assert lengths.tolist() == [observing[start:end].sum() for start, end in segments]


@pytest.mark.parametrize("bandwidth, panels", [(0.2, 1), (13, 1), (400, 1), (150, 3)])
def test_a_window_sums_tones_as_the_closed_form_does(bandwidth, panels):
    edges = np.sort(np.random.default_rng(1).uniform(-1, 1, 20_000)).reshape(-1, 2)
    window = windows.Windows(np.array([[-1.0, 1.0]]), [edges], np.ones(1))
    rates, total = np.linspace(0.01, bandwidth, 7), 0
    for panel in range(panels):
        x, weights = window.rule(slice(1), bandwidth / panels, panel, panels)
        total += np.exp(1j * np.outer(rates, (x + 2 * panel + 1) / panels - 1)) @ weights[0, 0]
    exact = np.diff(np.exp(1j * rates[:, None, None] * edges)).sum(axis=(1, 2)) / (1j * rates)
    assert total == pytest.approx(exact / np.diff(edges).sum(), abs=1e-8)


@pytest.mark.parametrize(
    "setup",
    [
        pytest.param(with_gaps(evenly(16, 1, ("H1", "L1")), 1, without=[("H1", 2)]), id="usual"),
        pytest.param(with_gaps(evenly(3, 1, ("L1",)), 1, 3000, 50_000), id="one SFT"),
        pytest.param(with_gaps(evenly(2, 25, ("V1",)), 1, 1e5, 1e5), id="several panels"),
        pytest.param(with_gaps(evenly(4, 0.2, ("H1", "L1")), 1, 3000, 3000), id="short"),
        pytest.param(
            with_gaps(evenly(4, 3, ("H1", "V1"), 3, sensitivities=(1, 0.4)), 1), id="3 spindowns"
        ),
    ],
)
def test_trials_with_gaps_against_float64(setup):
    ours = mmcore.simulate(setup, **CASE, trials=24)
    segments = [PlainSegment(setup, k) for k in range(len(setup.segments))]
    exact = plain_trials(setup, segments, **CASE, count=24)
    for name in "mu_fstat", "mu_fstat_ni":
        assert getattr(ours, name) == pytest.approx(exact[name], abs=5e-4)


def test_a_segment_whose_data_are_one_stretch_is_that_stretch():
    stretch = [[T0 + 0.3 * DAY, T0 + 1.4 * DAY]]
    gapped = mmcore.Setup([[T0, T0 + 3 * DAY]], ref_time=T0, data={"H1": stretch, "L1": []})
    signal = np.array([1.0, 0.4, 100, -1e-10])
    arguments = signal, signal + np.outer(np.arange(9), [1e-3, -2e-3, 2e-6, 1e-11]), 0.3, 0.2
    expected = mmcore.fstat_mismatch(mmcore.Setup(stretch, ("H1",), T0), *arguments)
    assert np.ptp(expected) > 0.8
    assert mmcore.fstat_mismatch(gapped, *arguments) == pytest.approx(expected, abs=2e-4)


def test_only_gaps_inside_the_segments_change_the_trials():
    plain, always = evenly(3, 1, ("L1",)), [[T0 - 5, T0 + DAY / 2], [T0 + DAY / 2, T0 + 9 * DAY]]
    expected, covered, gapped = (
        mmcore.simulate(each, **CASE, trials=4)
        for each in (plain, evenly(3, 1, ("L1",), data={"L1": always}), with_gaps(plain, 1))
    )
    assert (covered.mu_fstat == expected.mu_fstat).all()
    assert (gapped.signal[:, 0] != expected.signal[:, 0]).all()  # a stream of their own


@pytest.mark.parametrize(
    "data, message",
    [
        ({"H1": [[T0, T0 + 9 * DAY]]}, "for each of H1, L1, not for H1"),
        ({"H1": [[T0, T0 + DAY]], "L1": []}, r"segments\[1\].* holds no data"),
        ({"H1": [[T0 + 9, T0]], "L1": []}, "ends before it starts"),
        ({"H1": [T0, T0 + 1, T0 + 2], "L1": []}, r"shape \(n, 2\)"),
        ({"H1": [[T0, np.nan]], "L1": []}, "finite"),
        ([[T0, T0 + DAY]], "must map"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=message):
        evenly(2, 1, ("H1", "L1"), data=data)
