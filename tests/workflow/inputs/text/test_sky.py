import re

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from workflow import InputError, read_sky

CAS_A = np.radians([15 * (23 + 23 / 60 + 28 / 3600), 58 + 48 / 60 + 42 / 3600])


@pytest.mark.parametrize(
    "position",
    [
        "23:23:28,+58:48:42",
        " 23:23:28.0 58:48:42 ",
        "23 23 28 +58 48 42",
        "23h23m28s, +58d48m42s",
        "23h 23m 28s +58\u00b0 48\u2032 42\u2033",
        "350.8666667deg,58.8116667deg",
        "350.8666667 degrees 58.8116667 Deg",
        "(350.8666667\u00b0; 58.8116667\u00b0)",
        "6.12377857rad,1.02645722rad",
        "6.12377857 1.02645722",
        ["23:23:28", "+58:48:42"],
        [6.12377857, 1.02645722],
    ],
    ids=range(12),
)
def test_spellings(position):
    assert read_sky(position) == pytest.approx(CAS_A, abs=1e-7)


@pytest.mark.parametrize("minus", "-\u2212\u2013")
def test_a_declination_just_south_keeps_its_sign(minus):
    assert read_sky(f"06:00:00,{minus}00:30:00") == pytest.approx(np.radians([90, -0.5]))


def from_par(tmp_path, text):
    (tmp_path / "star.par").write_text(text)
    return read_sky("star.par", tmp_path)


def test_par_files(tmp_path):
    text = "PSRJ J2323+5848\n#RAJ 1:00:00\nC DECJ 1:00:00\nRAJ  23:23:28 1 2e-5\nDECJ\t+58:48:42\n"
    assert from_par(tmp_path, text) == pytest.approx(CAS_A)
    icrs = SkyCoord(286.86, -32.32, unit="deg", frame="barycentricmeanecliptic").icrs
    for text in "ELONG 286.86 1\nELAT -32.32 1", "lambda 2.8686D2\nbeta -32.32":
        assert from_par(tmp_path, text) == pytest.approx((icrs.ra.rad, icrs.dec.rad), abs=1e-7)


@pytest.mark.parametrize(
    "text, message",
    [
        ("F0 29.9\nRAJ 05:34:31", "neither RAJ and DECJ"),
        ("RAJ 05:34:31\nRAJ 05:35:31\nDECJ 22:00:52", "RAJ more than one value"),
        ("RAJ 1.46\nDECJ 0.38", "must be like 23:23:28"),
    ],
)
def test_faults_of_par_files(tmp_path, text, message):
    with pytest.raises(InputError, match=f"star.par: .*{message}"):
        from_par(tmp_path, text)


@pytest.mark.parametrize(
    "text, message",
    [
        ("350.9,58.8", "for degrees write 350.9deg,58.8deg"),
        ("5.5,58.8deg", "both angles a unit"),
        ("350:52:00,58:48:42", "'350:52:00' is not a valid angle (hours"),
        ("23:23:28,98:48:42", "90 deg"),
        ("23:73:28,58:48:42", "not a valid angle"),
        ("1km,2km", "not a valid angle"),
        ("nan,1", "write"),
        ("1,1,1", "write"),
        ("", "write"),
        ("missing.par", "cannot read missing.par"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_sky(text)


@pytest.mark.parametrize(
    ("declination", "degrees"), [("+22", 22), ("-1", -1), ("00", 0), ("22.0", 22)]
)
def test_a_par_files_declination_may_be_whole_degrees(tmp_path, declination, degrees):
    (tmp_path / "a.par").write_text(f"RAJ 05:30\nDECJ {declination}\n")
    assert np.degrees(read_sky(tmp_path / "a.par")) == pytest.approx([82.5, degrees])
