import numpy as np
import pytest

import mmcore


def test_the_papers_segments():
    setup = mmcore.paper_setup(7, 120, 0.5)
    days = (setup.segments - 1104105616) / 86400
    assert days.shape == (8, 2)
    assert (days[0, 0], days[-1, 1]) == (-60, 60)
    assert (np.diff(setup.segments) == 7 * 86400).all()
    assert (setup.detectors, setup.ref_time) == (("L1",), 1104105616)


def test_rounding_neither_loses_a_segment_nor_makes_two_overlap():
    assert len(mmcore.paper_setup(0.1, 0.3).segments) == 3
    length = 1000.5 / 86400
    assert len(mmcore.paper_setup(length, 100 * length).segments) == 100


def test_the_default_reference_time_is_mid_span():
    assert mmcore.Setup([[1e9 + 500, 1e9 + 900], [1e9, 1e9 + 100]]).ref_time == 1e9 + 450


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"segments": np.empty((0, 2))}, "1 to 20000 rows"),
        ({"segments": [1e9, 1e9 + 9, 5]}, "shape"),
        ({"segments": [[1e9, np.inf]]}, "finite"),
        ({"segments": [[1e9, 1e9 - 5]]}, r"segments\[0\].*reversed"),
        (
            {"segments": [[1e9 + 50, 1e9 + 99], [1e9, 1e9 + 51]]},
            r"\[0\] and segments\[1\].*overlap",
        ),
        ({"segments": [[1e12, 1e12 + 99]]}, "GPS"),
        ({"segments": [[1e9, 1.1e9]]}, "longer than the limit"),
        ({"detectors": ("H1", "H1")}, "detectors"),
        ({"detectors": ("X9",)}, "H1, L1, V1, K1, G1"),
        ({"spindowns": 4}, "spindowns"),
        ({"ref_time": float("nan")}, "ref_time"),
        ({"sensitivities": (1, 0)}, "sensitivities"),
        ({"sensitivities": (1,)}, "each of H1, L1"),
    ],
)
def test_bad_setups(arguments, message):
    with pytest.raises(ValueError, match=message):
        mmcore.Setup(**{"segments": [[1e9, 1e9 + 1e5]]} | arguments)
