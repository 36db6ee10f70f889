"""Time and memory against the real Weave's, after calibration on another of its searches."""

import functools
import gzip
import json

import pytest
from astropy.io import fits

from tests.weave_costs import TIMED_FOLDER, TIMES_FILE, our_cost
from workflow import InputError
from workflow.inputs.weave.timings import read_timing

REAL = json.loads(TIMES_FILE.read_text())
RESULT = TIMED_FOLDER / "small-ffts.fits.gz"


@functools.cache
def calibrated(name):
    result = TIMED_FOLDER / "demod.fits.gz" if REAL[name]["case"].get("demodulates") else RESULT
    return our_cost(REAL[name]["case"], timing=result)


@pytest.mark.parametrize("name", REAL)
def test_the_cpu_time(name):
    assert 3600 * calibrated(name).core_hours == pytest.approx(REAL[name]["CPU TOTAL"], rel=0.25)


@pytest.mark.parametrize("name", REAL)
def test_the_memory(name):
    assert 1 / 1.5 < calibrated(name).memory_bytes / 2**20 / REAL[name]["PEAKMEM"] < 1.5


def changed(path, change):
    header = fits.getheader(RESULT)
    change(header)
    fits.PrimaryHDU(header=header).writeto(path)
    return path


def test_a_machine_of_half_the_speed_takes_twice_as_long(tmp_path):
    def slow_down(header):
        for key in [key for key in header if "TAU" in key or key.startswith("CPU")]:
            header.set(key, 2 * header[key], "")

    case = REAL["directed, mostly sums"]["case"]
    slow = our_cost(case, timing=changed(tmp_path / "slow.fits", slow_down))
    assert slow.core_hours == pytest.approx(2 * our_cost(case, timing=RESULT).core_hours)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header: header.remove("FSTAT TAU0_FFT"), "no FSTAT TAU0_FFT"),
        (lambda header: header.set("FSTAT TAU0_BARY", 0.0), "TAU0_BARY is 0"),
        (lambda header: header.set("NSEMITPL", header["NSEMITMPL NU2DOT"]), "too few frequencies"),
        (lambda header: header.set("CPU TOTAL", 0.01), "too short to time"),
    ],
)
def test_a_result_without_good_times_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_timing(changed(tmp_path / "result.fits", change))


def test_a_result_may_be_unpacked_but_not_cut_short(tmp_path):
    path, whole = tmp_path / "result.fits", gzip.decompress(RESULT.read_bytes())
    path.write_bytes(whole)
    assert read_timing(path) == read_timing(RESULT)
    path.write_bytes(whole[:2880])
    with pytest.raises(InputError, match="cannot take timing"):
        read_timing(path)
