"""Numbers on pages."""

import math

import pytest

from workflow import read_sky
from workflow.pages.notation import GLUE, MINUS, TIMES, number, position, typeset


def plain(text):
    """Put look-alikes in place of the characters that are easily mistaken."""
    return text.translate(str.maketrans(f"{GLUE}\N{PRIME}\N{DOUBLE PRIME}", " '\""))


@pytest.mark.parametrize(
    ("printed", "written"),
    [
        ("9.9e+04 of 100000: 3%", f"9.9 {TIMES} 10⁴ of 100,000: 3%"),
        ("96.75 +- 0.077 / sqrt(Hz)", "96.75 ± 0.077 /√Hz"),
        ("f1dot -1e-09 to 0; h0 = 1e-25.", f"ḟ {MINUS}10⁻⁹ to 0; h₀ = 10⁻²⁵."),
        ("|f3dot| = 2e-30 Hz/s^3.", f"|f⁽³⁾| = 2 {TIMES} 10⁻³⁰ Hz/s³."),
        ("7 x 26.1 d", f"7 {TIMES} 26.1 d"),
        ("6.123771, 1.026457 rad; 20 Hz", "23ʰ 23ᵐ 27.9ˢ, +58° 48' 42\"; 20 Hz"),
    ],
)
def test_a_printout_is_rewritten(printed, written):
    assert plain(typeset(printed)) == written


@pytest.mark.parametrize(
    "text",
    [
        "GPS 1238166018, from 2000 to 2040",
        "/data/1e-09/f1dot/12345.txt and h0.txt and run-12345 and 1e-09.txt",
        "Add f2dot = [-1e-18, 0], or give --f1dot.",
        "<b>&",
    ],
)
def test_times_names_and_settings_stay_as_they_are(text):
    assert typeset(text) == text


def test_numbers():
    found = [plain(number(x)) for x in (0, 0.25, -1234.5, 1e-5, math.inf)]
    assert found == ["0", "0.25", f"{MINUS}1.23 {TIMES} 10³", "10⁻⁵", "inf"]


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("05:34:31.97,-00:30:00", f"05ʰ 34ᵐ 32.0ˢ, {MINUS}00° 30' 00\""),
        ("23:59:59.99,+09:59:59.9", "00ʰ 00ᵐ 00.0ˢ, +10° 00' 00\""),
    ],
)
def test_a_position_keeps_its_sign_and_carries(given, written):
    assert plain(position(*read_sky(given))) == written
