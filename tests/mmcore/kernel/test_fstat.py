import itertools

import numpy as np
import pytest

import mmcore
from mmcore.kernel import bandwidth, half_angles
from mmcore.kernel.bandwidth import MANY_SEGMENTS
from mmcore.observation import quadrature
from tests.plain import PlainSegment, plain_templates, plain_trials

DAY = 86400
T0 = 1_200_000_000


@pytest.mark.parametrize("count", [4, MANY_SEGMENTS])
@pytest.mark.parametrize("t_coh, t_semi", [(1, 120), (1, 360), (7, 120), (7, 360)])
def test_the_grids_corners_against_float64(t_coh, t_semi, count):
    # Errors cannot average out over a few segments. The larger count just gets the thrifty rule.
    setup = mmcore.paper_setup(t_coh, t_semi, (count + 0.5) * t_coh / t_semi)
    segments = [PlainSegment(setup, k) for k in range(count)]
    pairs = (0.1, 0.1), (0.1, 75.3), (75.3, 0.5)
    for frequency_hz, (semi_max, coh_max) in itertools.product((100.0, 1000.0), pairs):
        case = {"frequency_hz": frequency_hz, "semi_max": semi_max, "coh_max": coh_max}
        ours = mmcore.simulate(setup, **case, trials=48)
        exact = plain_trials(setup, segments, **case, count=48)
        for name in "mu_fstat", "mu_fstat_ni":
            errors = getattr(ours, name) - exact[name]
            assert np.abs(errors).max() < 1e-3
            assert abs(errors.mean()) < 1e-4
        for name in "mu_semi", "mu_coh", "mu_total":
            assert getattr(ours, name) == pytest.approx(exact[name], rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_random_setups_against_float64(seed, monkeypatch):
    monkeypatch.setattr(half_angles, "FAST_TANGENT", bool(seed % 2))
    random = np.random.default_rng(seed)
    starts = T0 + DAY * random.permutation([0, 30, 70])
    lengths = DAY * 10 ** random.uniform(-1.2, 1, 3)
    names = random.choice(["H1", "L1", "V1", "K1", "G1"], random.integers(1, 4), replace=False)
    setup = mmcore.Setup(
        np.c_[starts, starts + lengths],
        names.tolist(),
        T0 + DAY * random.uniform(-100, 100),
        seed % 3,
        sensitivities=random.uniform(0.3, 1, len(names)),
    )
    found = plain_templates(
        setup, 10 ** random.uniform(1.3, 3.3), 10 ** random.uniform(-1, 1), 1, 24
    )
    arguments = [found[key] for key in ("signal", "template", "cos_iota", "psi")]
    exact = np.transpose([PlainSegment(setup, k).mismatch(*arguments) for k in range(3)])
    assert mmcore.fstat_mismatch(setup, *arguments) == pytest.approx(exact, abs=1e-3)


def evenly(count, length_days, detectors, spindowns, ref_time=None):
    starts = T0 + 3 * DAY * length_days * np.arange(count)
    return mmcore.Setup(np.c_[starts, starts + DAY * length_days], detectors, ref_time, spindowns)


@pytest.mark.parametrize(
    "setup, frequency_hz, semi_max, coh_max",
    [
        pytest.param(
            evenly(2, 0.07, ("V1", "L1", "G1"), 0), 1500.0, 30, 20, id="short, three detectors"
        ),
        pytest.param(evenly(1, 0.3, ("G1",), 0), 1500.0, 10, 0.3, id="steep sky terms"),
        pytest.param(evenly(1, 1.2, ("K1", "L1"), 1), 20.0, 3, 1, id="templates on both rims"),
        pytest.param(evenly(2, 0.79, ("V1",), 1), 300.0, 2, 2, id="own pivots"),
        pytest.param(evenly(16, 0.81, ("V1",), 2), 40.0, 0.1, 12, id="shared pivots, averaged"),
        pytest.param(evenly(16, 5, ("L1",), 1), 100.0, 0.9, 0.9, id="long, averaged"),
    ],
)
def test_awkward_trials_against_float64(setup, frequency_hz, semi_max, coh_max):
    case = {"frequency_hz": frequency_hz, "semi_max": semi_max, "coh_max": coh_max}
    segments = [PlainSegment(setup, k) for k in range(len(setup.segments))]
    ours, exact = (
        mmcore.simulate(setup, **case, trials=256),
        plain_trials(setup, segments, **case, count=256),
    )
    for name in "mu_fstat", "mu_fstat_ni":
        errors = getattr(ours, name) - exact[name]
        assert np.abs(errors).max() < 1e-3
        assert abs(errors.mean()) < 1e-4
    for name in "mu_semi", "mu_coh", "mu_total":
        assert getattr(ours, name) == pytest.approx(exact[name], rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    "length_days, days",
    [
        pytest.param(1, np.arange(360), id="whole days apart, so that errors add up"),
        pytest.param(5, 5 * np.arange(48), id="long"),
        pytest.param(1, np.r_[:24, 180, 340:364], id="a lone segment between two runs"),
        pytest.param(1, 365.25 / 4 * np.arange(61), id="every fourth a year on"),
    ],
)
def test_the_thrifty_rules_against_a_finer_one(length_days, days, monkeypatch):
    setup = mmcore.Setup(T0 + DAY * np.c_[days, days + length_days], ("L1",))
    pairs = (0.3, 17.7), (75.3, 0.5)

    def losses():
        cases = ({"frequency_hz": 100, "semi_max": a, "coh_max": b} for a, b in pairs)
        found = [mmcore.simulate(setup, **case, trials=256) for case in cases]
        return np.array([[each.mu_fstat, each.mu_fstat_ni] for each in found])

    ours = losses()
    for name in "ALIKE", "AVERAGED":
        monkeypatch.setattr(bandwidth, name, bandwidth.SINGLE._replace(margin_rad=40))
    monkeypatch.setattr(bandwidth, "SAMPLED_SEGMENTS", 1000)
    assert 0 < np.abs(ours - losses()).max() < 1e-4


def test_one_template_at_a_time_against_float64():
    # A lone template sizes the rule by itself, so it gets no slack from steeper ones.
    setup = evenly(1, 7, ("L1",), 1)
    found = plain_templates(setup, 100.0, 0.1, 1, 24)
    arguments = [found[key] for key in ("signal", "template", "cos_iota", "psi")]
    ours = [mmcore.fstat_mismatch(setup, *row).item() for row in zip(*arguments, strict=True)]
    assert ours == pytest.approx(PlainSegment(setup, 0).mismatch(*arguments), abs=1e-3)


def test_a_short_span_far_from_its_reference_time():
    # The signals drift kilohertz from the search's frequency, which float32 cannot hold.
    setup = evenly(1, 0.06, ("G1", "K1"), 2, T0 + 1e8)
    case = {"frequency_hz": 50, "semi_max": 0.2, "coh_max": 0, "sky": (1.0, 0.3)}
    ours = mmcore.simulate(setup, **case, trials=64)
    exact = mmcore.fstat_mismatch(setup, ours.signal, ours.template, ours.cos_iota, ours.psi)
    assert exact.mean() < 0.5
    assert ours.mu_fstat == pytest.approx(exact[:, 0], abs=1e-4)


def test_far_skies_in_a_segment_of_seconds():
    setup = mmcore.Setup([[T0, T0 + 7.7]], ("G1",), spindowns=0)
    found = plain_templates(setup, 30.0, 1.0, 3.0, 256)
    arguments = found["signal"], found["coherent"][0], found["cos_iota"], found["psi"]
    exact = PlainSegment(setup, 0).mismatch(*arguments)
    assert mmcore.fstat_mismatch(setup, *arguments)[:, 0] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("length_s", [2, 20, 600])
def test_very_short_segments(length_s):
    setup = mmcore.Setup([[T0, T0 + length_s]], ("L1",))
    signal = np.tile([1.0, 0.4, 100, 0], (9, 1))
    template = signal + np.outer(np.linspace(0, 4 / length_s, 9), [0, 0, 1, 0])
    arguments = signal, template, np.full(9, 0.3), np.full(9, 0.2)
    exact = PlainSegment(setup, 0).mismatch(*arguments)
    assert mmcore.fstat_mismatch(setup, *arguments)[:, 0] == pytest.approx(exact, abs=1e-3)


def test_a_frequency_offset_at_the_pole_has_a_closed_form():
    # From a celestial pole, a circularly polarised signal is a pure tone and the patterns span two
    # tones, one each side of it by twice the sidereal rate. Over whole days those are orthogonal.
    length = 2 * 86164.0905
    setup = mmcore.Setup([[T0, T0 + length]], ("H1",), spindowns=0)
    cycles = np.linspace(-1.5, 1.5, 13)
    templates = np.array([0, np.pi / 2, 50]) + np.outer(cycles / length, [0, 0, 1])
    ours = mmcore.fstat_mismatch(setup, [0, np.pi / 2, 50], templates, 1, 0)[:, 0]
    expected = [1 - np.sinc(cycles) ** 2 - np.sinc(cycles + side) ** 2 for side in (-8, 8)]
    assert min(np.abs(ours - each).max() for each in expected) < 2e-4


def test_the_signal_itself_loses_nothing_and_a_far_template_everything():
    setup, signal = mmcore.paper_setup(3, 30), np.array([2.0, -1.0, 700.0, -1e-9])
    templates = signal + np.outer([0, 1e-2, 50], [0, 0, 1, 0])
    same, far, lost = mmcore.fstat_mismatch(setup, signal, templates, 0.1, 0.5)
    assert same.max() < 1e-6
    assert far.min() > 0.9999
    assert (lost == 1).all()


def test_no_rows_give_no_rows():
    none = np.empty((0, 4))
    assert mmcore.fstat_mismatch(mmcore.paper_setup(1, 3), none, none, [], []).shape == (0, 3)


@pytest.mark.parametrize("width", [0.1, 7, 33, 278, 280, 2000])
def test_band_limited_rules_average_every_tone_in_their_band(width):
    rule = quadrature.band_limited_rule(width)
    x, weights = np.hstack([rule.panel(index) for index in range(rule.panels)])
    rates = np.linspace(0, width, 997)
    errors = np.exp(1j * np.outer(rates, x)) @ weights - np.sinc(rates / np.pi)
    assert np.abs(errors).max() < quadrature.TOLERANCE


@pytest.mark.parametrize(
    "change, message",
    [
        ({"signals": [1, 0, 100]}, r"signals must have shape \(n, 4\)"),
        ({"templates": [1, 45, 100, 0]}, "templates has a declination"),
        ({"templates": [1, 0, np.nan, 0]}, "templates must be finite"),
        ({"cos_iota": 1.5}, "cos_iota"),
        ({"cos_iota": [0, 0], "psi": [0, 0, 0]}, "equally long"),
    ],
)
def test_bad_arguments(change, message):
    good = {"signals": [1, 0, 100, 0], "templates": [1, 0, 100, 0], "cos_iota": 0, "psi": 0}
    with pytest.raises(ValueError, match=message):
        mmcore.fstat_mismatch(mmcore.paper_setup(1, 2), **good | change)
