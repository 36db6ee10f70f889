import gzip
import re

import numpy as np
import pytest
from astropy.io import fits

from workflow import InputError, predict, read_setup

A, B, C, D = 1238166018, 1238252418, 1238400000, 1238490000
TIMES = [[A, B], [C, D]]


def read(tmp_path, text, **options):
    path = tmp_path / "segments.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_setup(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"{A} {B}\n{C} {D}",
        f"{C} {D}\n{A} {B}\n",
        f"{A} {B} 48\n{C} {D} 50\n",
        f"Start GPS\tStop GPS\tduration(sec)\n\n{A}\t{B}\t86400\n{C}\t{D}\t90000\n",
        f"7  {A}  {B}  86400 # O3\n\n7  {C}  {D}  90000 % again\n",
        f"{A} {B} 86400 48\n{C} {D} 90000 50\n",
        f"{A} {B} 24.000 48\n{C} {D} 25.0 50\n",
        f"0,{A},{B}\n1,{C},{D}\n",
        f"My segments\n# made in 2019\nstart,end\n{A},{B},\n,,\n{C}, {D}\n",
        f"sep=;\r\n{A};{B}\r\n{C};{D}\r\n",
        f"{A},0;{B},0\r{C},0;{D},0\r",
        f"{A},00 {B},00\n{C},00 {D},00\n",
        f'"start","end"\n"{A:,}","{B:,}"\n"{C:,}","{D:,}"\n',
        f"{A}.000 {B}.\n{C:.18e} {D:.18e}\n",
        f"\ufeff{A} {B}\n{C}\u00a0{D}\n",
        f"{A} {B}\r\n{C} {D}\r\n".encode("utf-16"),
        f"# d\u00e9but\n{A} {B}\n{C} {D}\n".encode("latin-1"),
    ],
    ids=range(17),
)
def test_layouts_and_spellings(tmp_path, text):
    setup = read(tmp_path, text)
    assert setup.segments.tolist() == TIMES
    assert (setup.detectors, setup.ref_time) == (("L1",), (A + D) / 2)


def test_decimal_times(tmp_path):
    assert read(tmp_path, f"{A}.25 {B}.5").segments.tolist() == [[A + 0.25, B + 0.5]]


@pytest.mark.parametrize(
    "text, message",
    [
        ("# nothing\n", "holds no segments"),
        (f"# c\n{A} {B}\n\n{B - 1} {D}\n", "line 2 and line 4: the segments overlap"),
        (f"{A} {B}\n{A} {B}\n", "line 1 and line 2: the segments overlap"),
        (f"{A} {B}\n{D} {C}\n", f"line 2: {D} to {C} is reversed"),
        (f"{B} {A}\n", "line 1: "),
        (f"{A} {B}\n{C} {D}000\n", f"line 2: {D}000 cannot be a time in GPS seconds"),
        ("58574.5 58575.5\n", "line 1: 58574.5 cannot be a time in GPS seconds"),
        (f"{A} {B}\n{C} nan\n", "line 2: 'nan' is not a number"),
        (f"{A}x {B}\n{C} {D}\n", f"line 1: '{A}x' is not a number"),
        (f"{A} {B}\n{C}\n{D} {D + 99}\n", "line 2: it has 1 columns"),
        (f"1 {A} {B} 86400\n2 {C} {D} 9000\n", "line 2: the duration 9000 is not"),
        ("1.23817E+09,1.23825E+09\n", "line 1: 1.23817E+09 has lost digits"),
        (f"{A} {A + 10**8}\n", "line 1: "),
        (f"#REF!,{B}\n{C},{D}\n", "line 1: #REF! is a spreadsheet's error"),
        (f"{A}.0\n{B}.0\n", "timestamps file"),
        (f"{A} 0\n{B} 123456\n{C} 999999999\n", "timestamps file"),
        ("".join(f"{A + 9 * k} {A + 9 * k + 5}\n" for k in range(20_001)), "limit of 20000"),
    ],
    ids=range(17),
)
def test_faults_name_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, text)


def weave_setup(path, name_key="EXTNAME", dimensions=4, **keywords):
    primary = fits.PrimaryHDU()
    primary.header.update(
        {"DATE-OBS": "2019-04-01T15:00:00.250000000", "DETECT1": "H1", "DETECT2": "V1"}
    )
    primary.header.update({f"HIERARCH {key}": value for key, value in keywords.items()})
    columns = {"start_s": [A, C], "start_ns": [0, 500_000_000], "end_s": [B, D], "end_ns": [0, 0]}
    table = fits.BinTableHDU.from_columns(
        [fits.Column(k, "J", array=v) for k, v in columns.items()]
    )
    table.header[name_key] = "segments"
    metric = fits.ImageHDU(np.eye(dimensions))
    metric.header[name_key] = "semi_rssky_metric"
    fits.HDUList([primary, metric, table]).writeto(path)
    return path


@pytest.mark.parametrize("name_key", ["HDUNAME", "EXTNAME"])
def test_weave_setups(tmp_path, name_key):
    path = weave_setup(tmp_path / "setup", name_key)
    setup = read_setup(path)
    assert setup.segments.tolist() == [[A, B], [C + 0.5, D]]
    assert (setup.detectors, setup.ref_time) == (("H1", "V1"), A + 0.25)  # O3 began at GPS A
    chosen = read_setup(path, detectors=["K1"], ref_time=B)
    assert (chosen.detectors, chosen.ref_time) == (("K1",), B)


def test_all_that_a_weave_setup_says_is_used(tmp_path):
    """The keywords are those that LALSuite 8 writes."""
    said = {"METRIC-TYPE": "directed", "PROGARG SPINDOWNS": "2", "DETECT3": "H2"}
    path = weave_setup(tmp_path / "directed", **said)
    with pytest.raises(InputError, match=r"names H2, .* name the detectors"):
        read_setup(path)
    path.write_bytes(gzip.compress(path.read_bytes()))
    setup = read_setup(path, detectors=["H1", "V1"])
    assert (setup.spindowns, read_setup(path, detectors="L1", spindowns=0).spindowns) == (2, 0)
    search = {"frequency_hz": 100, "semi_max": 1, "coh_max": 0, "trials": 2}
    with pytest.raises(InputError, match=r"directed.*--sky"):
        predict(setup, **search)
    assert "a fixed sky position" in predict(setup, sky=(1, 1), **search).outside_fit
    assert read_setup(weave_setup(tmp_path / "three", dimensions=6)).spindowns == 3


def test_a_list_with_data(tmp_path):
    (path := tmp_path / "V1.txt").write_text(f"{A - 600}\n{A + 9000}\n")
    data = {"V1": path, "H1": [[A, A + 50], [C, D + 5]]}
    setup = read(tmp_path, f"{A} {B}\n{C} {D}", data=data, sft_seconds=900)
    assert (setup.detectors, setup.observed_s.tolist()) == (("V1", "H1"), [[1200, 50], [0, D - C]])
    with pytest.raises(InputError, match=f"segments.txt: the segment {C} to {D} holds no data"):
        read(tmp_path, f"{A} {B}\n{C} {D}", data=data, detectors=["V1"])
    with pytest.raises(InputError, match="none for L1"):
        read(tmp_path, f"{A} {B}", data=data, detectors=["V1", "L1"])


@pytest.mark.parametrize("size", [100, 2880, 11530])
def test_a_weave_setup_that_is_cut_short(tmp_path, size):
    path = weave_setup(tmp_path / "setup.fits", "EXTNAME")
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(InputError, match="not a whole lalpulsar_WeaveSetup file"):
        read_setup(path)
