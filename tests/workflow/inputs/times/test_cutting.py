import numpy as np
import pytest

from mmcore.observation.windows import merged
from workflow import InputError, cut_setup
from workflow.inputs.times import cutting
from workflow.inputs.times.cutting import Cutter, cut_into_segments

T0, DAY = 1238166018, 86400


def random_case(seed):
    """Data in a few hundred seconds, and how many detectors observe in each second."""
    rng = np.random.default_rng(seed)
    data, seen = {}, np.zeros(400)
    for name in ["H1", "L1", "V1"][: rng.integers(1, 4)]:
        edges = np.sort(rng.choice(np.arange(100, 300), 2 * rng.integers(1, 9), replace=False))
        data[name] = merged(T0 + edges)
        for start, end in edges.reshape(-1, 2):
            seen[start:end] += 1
    return data, seen, int(rng.integers(3, 70))


def most_held(seen, length, count):
    """What the best 0, 1, ... count segments hold, trying every second as a start."""
    best = np.zeros((count + 1, len(seen) + 1))
    for n in range(1, count + 1):
        for end in range(length, len(seen) + 1):
            with_one = best[n - 1, end - length] + seen[end - length : end].sum()
            best[n, end] = max(best[n, end - 1], with_one)
    return best[:, -1]


def held(seen, segments, length):
    assert (np.diff(segments) == length).all() and (np.diff(segments.ravel()) >= 0).all()
    each = [seen[start:end].sum() for start, end in segments.astype(int) - T0]
    assert min(each) > 0
    return sum(each)


@pytest.mark.parametrize("seed", range(25))
def test_every_cut_holds_as_much_as_the_best_by_brute_force(seed):
    data, seen, length = random_case(seed)
    cutter = Cutter(data, length, sft_seconds=1 / len(data))
    everything = cutter.segments()
    best = most_held(seen, length, len(everything))
    assert held(seen, everything, length) == seen.sum() > best[-2]
    for count in np.random.default_rng(seed).permutation(len(everything)) + 1:
        segments = cutter.segments(count)
        assert len(segments) == count
        assert held(seen, segments, length) == best[count] == cutter.held_s(segments)
    deepest = cutter.deepest()
    assert held(seen, deepest, length) / len(deepest) ** 0.5 == pytest.approx(
        max(best[1:] / np.arange(1, len(best)) ** 0.5), rel=0.03
    )


@pytest.mark.parametrize("seed", range(8))
def test_segments_stay_within_their_bounds(seed):
    data, seen, length = random_case(seed)
    cutter = Cutter(data, length, within=(T0 + 120, T0 + 270), sft_seconds=1 / len(data))
    segments = cutter.segments()
    assert segments.min() >= T0 + 120 and segments.max() <= T0 + 270
    assert held(seen, segments, length) == most_held(seen[120:270], length, 150 // length)[-1]


def test_data_without_gaps_are_cut_from_their_start():
    data = {"H1": np.array([[T0, T0 + 3.5 * DAY]])}
    assert (cut_into_segments(data, DAY)[:, 0] - T0).tolist() == [0, DAY, 2 * DAY, 3 * DAY]
    assert np.ptp(cut_into_segments(data, DAY, max_segments=2)) == 2 * DAY


def test_less_than_an_sft_gets_no_segment_of_its_own():
    for stray_s, count in (1799, 1), (1800, 2):
        data = {"L1": [[T0, T0 + DAY], [T0 + 9 * DAY, T0 + 9 * DAY + stray_s]]}
        assert len(cut_setup(data, 1).segments) == count
    assert cut_setup(data, 1).segments.max() == T0 + 9 * DAY + 1800


def test_thinned_starts_lose_little(monkeypatch):
    edges = T0 + np.random.default_rng(1).uniform(0, 30 * DAY, 600)
    data = {"H1": np.sort(edges).reshape(-1, 2)}
    exact = Cutter(data, DAY)
    monkeypatch.setattr(cutting, "MAX_STARTS", 3000)
    ratio = exact.held_s(Cutter(data, DAY).segments(12)) / exact.held_s(exact.segments(12))
    assert 0.99 < ratio < 1


@pytest.mark.parametrize(
    "times, days, options, message",
    [
        ([T0, T0 + 100], 1, {}, "no segment of 86400 s would hold 1800 s"),
        ([T0, T0 + 12_000 * DAY], 1, {}, "more than the limit of 10958 days"),
        ([T0, T0 + 300 * DAY], 0.01, {}, "30000 segments of 864 s; the limit is 20000"),
        ([T0, T0 + DAY], 0, {}, "t_coh_days must be"),
        ([T0, T0 + DAY], 1, {"max_segments": 0}, "max_segments must be"),
        ([T0 + DAY, T0], 1, {}, "reversed"),
    ],
)
def test_what_cannot_be_cut(times, days, options, message):
    with pytest.raises(ValueError, match=message) as error:
        cut_setup({"H1": [times]}, days, **options)
    assert isinstance(error.value, InputError) or "must be" in message
