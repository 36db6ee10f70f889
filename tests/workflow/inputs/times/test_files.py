"""The printed lists, the flag's JSON and gwpy-flags.xml are as GWpy 4 writes them."""

import bz2
import contextlib
import gzip
import json
import lzma
import os
import re
from pathlib import Path

import numpy as np
import pytest

from tests.workflow.inputs.times.test_segments import TIMES, A, B, C, D, read
from workflow import InputError, read_setup
from workflow.inputs.times.observing import read_data, read_observing_times

FLAGS = Path(__file__).parents[3] / "data" / "gwpy-flags.xml"
KNOWN = [[A - 18, D + 10_000]]
FLAG = {"ifo": "H1", "name": "READY", "version": 1, "active": TIMES, "known": KNOWN}
OLD_XML = f"""<?xml version="1.0"?>
<LIGO_LW>
 <Table Name="segment_definergroup:segment_definer:table">
  <Column Name="segment_definergroup:segment_definer:segment_def_id" Type="ilwd:char"/>
  <Column Name="segment_definergroup:segment_definer:ifos" Type="lstring"/>
  <Column Name="segment_definergroup:segment_definer:name" Type="lstring"/>
  <Stream Name="segment_definergroup:segment_definer:table" Type="Local" Delimiter=",">
   "segment_definer:segment_def_id:0","H1","READY","segment_definer:segment_def_id:1","H1","RESULT"
  </Stream>
 </Table>
 <Table Name="segmentgroup:segment:table">
  <Column Name="segmentgroup:segment:segment_def_id" Type="ilwd:char"/>
  <Column Name="segmentgroup:segment:start_time" Type="int_4s"/>
  <Column Name="segmentgroup:segment:end_time" Type="int_4s"/>
  <Stream Name="segmentgroup:segment:table" Type="Local" Delimiter=",">
   "segment_definer:segment_def_id:1",{A},{B},
   "segment_definer:segment_def_id:1",{C},{D}
  </Stream>
 </Table>
</LIGO_LW>
"""
SPELLINGS = {
    "gwosc": json.dumps({"dataset": "O3a", "id": "H1_DATA", "start": A, "segments": TIMES}),
    "gwosc-v2": json.dumps({"next": None, "results": [{"start": a, "stop": b} for a, b in TIMES]}),
    "flag": json.dumps(FLAG | {"metadata": {"active_indicates_ifo_badness": False}}, indent=1),
    "pairs": json.dumps(TIMES),
    "quoted-pairs": json.dumps([[str(a), str(b)] for a, b in TIMES]),
    "by-detector": json.dumps({"H1": TIMES}),
    "tuples": f"# mine\nsegs = [({A}, {B}),\n ({C}, {D}),]",
    "gwpy": f"[[{A} ... {B})\n [{C}.0 ... {D})]",
    "gwpy-lines": f"Run O3a\n[{A} ... {B})\n[{C} ... {D})\n",
    "gwpy-repr": f"<SegmentList([Segment({A}, {B})\n              Segment({C}, {D})])>",
    "gwpy-flag": f"<DataQualityFlag('H1:READY:1',\n known=[[{A - 18} ... {D})]\n"
    f" active=[[{A} ... {B})\n  [{C} ... {D})]\n description='O3 (a)')>",
    "ligotimegps": f"[segment(LIGOTimeGPS({A}, 0), LIGOTimeGPS({B}, 0)), segment({C}, {D})]",
    "numpy": str(np.array(TIMES)),
    "old-xml": OLD_XML,
    "durations": f"{A} {B - A}\n{C} {D - C}\n",
    "indexed-durations": f"1 {A} {B - A}\n2 {C} {D - C}\n",
    "hours": f"start,duration (h)\n{A},24\n{C},25\n",
    "indexed-header": f"# seg\tstart\tstop\tduration\n0\t{A}\t{B}\t86400.0\n1\t{C}\t{D}\t90000.0",
    "title": f"Run O3a 20190401\n{A} {B}\n{C} {D}\n",
    "title-with-times": f"O3a from {A} to {D}\n{A} {B}\n{C} {D}\n",
    "title-with-pair": f"O3a ({A}, {D})\n{A} {B}\n{C} {D}\n",
    "title-in-brackets": f"[H1]\n{A} {B}\n{C} {D}\n",
    "other-order": f"duration,start\n{B - A},{A}\n{D - C},{C}\n",
    "end-last": f"start duration end\n{A} {B - A} {B}\n{C} {D - C} {D}\n",
    "thousands": f'start,duration\n"{A:,}","{B - A:,}"\n"{C:,}","{D - C:,}"\n',
    "thousands-points": f"{A:,};{B - A:,}\n{C:,};{D - C:,}\n".replace(",", "."),
    "thousands-blanks": f"{A:,};{B:,}\n{C:,};{D:,}\n".replace(",", " "),
    "pasted": f"```json\n// saved 2020-06-07\n{json.dumps(FLAG)}\n```\n",
    "marked": f"{A}GPS {B} GPS\n{C}gps {D}.0GPS\n",
    "only-zeros-left-off": f"1.238166018e9 1.238252418e9\n1.2384e9 {D}\n",
}


def times(tmp_path, text, *options):
    (path := tmp_path / "times").write_text(text)
    return read_observing_times(path, *options)


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_serves_as_segments_and_as_data(tmp_path, name):
    assert read(tmp_path, SPELLINGS[name]).segments.tolist() == TIMES
    assert times(tmp_path, SPELLINGS[name]).intervals.tolist() == TIMES


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(tmp_path, module):
    for name in "flag", "old-xml", "title":
        packed = module.compress(SPELLINGS[name].encode("utf-16"))
        assert read(tmp_path, packed).segments.tolist() == TIMES
    with pytest.raises(InputError, match="cannot decompress"):
        read(tmp_path, packed[:-9])


def test_a_small_file_that_unpacks_past_the_limit(tmp_path):
    with pytest.raises(InputError, match="larger than the limit of 32 MiB"):
        read(tmp_path, gzip.compress(b" " * 2**20) * 33)


def test_a_pipe():
    source, sink = os.pipe()
    os.write(sink, gzip.compress(SPELLINGS["pairs"].encode()))
    os.close(sink)
    assert read_setup(f"/dev/fd/{source}").segments.tolist() == TIMES
    os.close(source)


def test_the_detector_chooses_among_a_files_flags():
    data, remarks = read_data({"H1": FLAGS, "l1": str(FLAGS)})
    assert (data["H1"].tolist(), data["L1"].tolist()) == ([[A, B], [C + 0.5, D]], [[A, B]])
    assert not remarks
    with pytest.raises(InputError, match=r"2 lists \(H1:DMT-ANALYSIS_READY, L1:"):
        read_setup(FLAGS)


def test_another_detectors_file_is_remarked_on(tmp_path):
    (remark,) = times(tmp_path, SPELLINGS["gwosc"], 1800, "L1").remarks
    assert "given for L1, but calls itself 'H1_DATA'" in remark


@pytest.mark.parametrize(
    "text, message",
    [
        ("1.23817e+09 1.23825e+09", "line 1: 1.23817e+09 has lost digits"),
        (f"{A} {B}\n{C} 1.2384900e9", "line 2: 1.2384900e9 has lost digits"),
        ("1,23817E+09;1,23825E+09", "1.23817E+09 has lost digits"),
        ("1238170e3 86400", "1238170e3 has lost digits"),
        ("1.23817e9GPS\n1.23818e9GPS", "has lost digits"),
        ("[[1.23817e+09, 1.23825e+09]]", "entry 1: 1.23817e+09 has lost digits"),
        (str(np.array(TIMES, float)), "line 1: 1.23816602e+09 has lost digits"),
        (f"[[{A} {B}]\n ...\n [{C} {D}]]", "line 2: '...' stands for segments that were left out"),
        (f"[[{A} ... {B})\n [{C} ... 12384", f"line 2: '{C}' is in no pair"),
        (f"[[{A}, {B}],\n [{C}, {D}],", "may be cut short"),
        (SPELLINGS["flag"][:-20], "not valid JSON"),
        (json.dumps({"known": TIMES}), "no list called 'segments' or 'active', only ['known']"),
        (json.dumps(FLAG | {"active": []}), "holds no segments"),
        (json.dumps(FLAG | {"active": [[A, None]]}), "entry 1: "),
        (json.dumps(FLAG | {"metadata": {"active_indicates_ifo_badness": True}}), "vetoed times"),
        (json.dumps({"next": "page=2", "results": TIMES}), "only one page"),
        (f'{{"active": [[{A}, {B}]], "active": [[{C}, {D}]]}}', "gives 'active' twice"),
        (OLD_XML[:-60], "not a whole LIGO_LW file"),
        (OLD_XML.replace(f",{D}", ",12x"), "not a whole LIGO_LW file"),
        ("<!DOCTYPE html><html>Sign in</html>", "a web page"),
        ("<LIGO_LW></LIGO_LW>", "no rows in a table called segment"),
        (f"{A} 5\n{A + 1800} 70\n{A + 3600} 500\n", "may be durations or the nanoseconds"),
        (f"{A} 90000\n{A + 2000} 80000\n", "may be durations or the nanoseconds"),
        (f"nan {B}\n{C} {D}\n", "line 1: 'nan' is not a number"),
        (f"l{str(A)[1:]} {B}\n{C} {D}\n", "line 1: 'l238166018' is not a number"),
        (f"12381x6018\n{C}\n", "line 1: '12381x6018' is not a number"),
        (f"{A} {B}\n{D} {C}\n", f"line 2: {D} to {C} is reversed"),
        ("58574.5\n58575.5\n", "if it is an MJD, write 58574.5MJD"),
        (f"start,duration\nn/a,900\n{A},900\n", "line 2: 'n/a' is not a number"),
        (f"start,end\n{A},\n{C},\n", "one column, where the header names two"),
        (f"start;duration\n{A};4,531\n{C};900\n", "may have a mark for thousands"),
        ("PK\3\4\0", "a zip archive or a spreadsheet"),
        ("1\n" * 500_001, "more rows than the limit"),
    ],
    ids=range(33),
)
def test_faults_name_their_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        times(tmp_path, text)


@pytest.mark.parametrize(
    "text, starts",
    [
        # The times are those that LALSuite's XLALReadTimestampsFile gives.
        ("% c\n714180733 % x\n714184533.5GPS # y\n", [714180733, 714184533.5]),
        ("52510MJD\n52510.35629842592593MJD", [714182348.816, 714213133]),
        ("714180733 0\n714184533 9876545\n714188533 0", [714180733, 714184533.0098765, 714188533]),
        ("714180733 0\n714184533.5", [714180733, 714184533.5]),
        ("714180733 500000000\n714184533 750000000", [714180733.5, 714184533.75]),
        ("714180733 750000000\n714184533 750000000", [714180733.75, 714184533.75]),
        (f"seconds nanoseconds\n{A} 900\n{B} 900", [A + 9e-7, B + 9e-7]),
        (f"{B}\n{A}\n{A}", [A, B]),
        (f"[{A}, {B}, {C}]", [A, B, C]),
        (f"{A} 0", [A]),
        (f"# SFT length 900\n{A} 50000000\n{B} 60000000", [A + 0.05, B + 0.06]),
    ],
    ids=range(11),
)
def test_timestamps(tmp_path, text, starts):
    expected = np.add.outer(starts, [0, 900])
    assert times(tmp_path, text, 900).intervals == pytest.approx(expected, abs=1e-6, rel=0)


def test_sfts_that_abut_or_overlap_are_merged_and_a_doubtful_length_is_remarked_on(tmp_path):
    text = "\n".join(str(A + 900 * k) for k in [0, 1, 2, 3, 9])
    exact, overlapping = times(tmp_path, text, 900), times(tmp_path, text)
    assert (exact.intervals - A).tolist() == [[0, 3600], [8100, 9000]]
    assert (overlapping.intervals - A).tolist() == [[0, 4500], [8100, 9900]]
    assert not exact.remarks and "mostly 900 s apart" in overlapping.remarks[0]


def test_a_detectors_files_are_taken_together(tmp_path):
    (tmp_path / "a").write_text(f"{A} {B}\n{C} {C}\n")
    (tmp_path / "b").write_text(f"{C} {D}\n{A + 5} {B - 5}\n")
    assert read_data({"V1": ["a", "b"]}, folder=tmp_path)[0]["V1"].tolist() == TIMES


@pytest.mark.parametrize(
    ("name", "vetoed"),
    [
        ("VETO_CAT1", True),
        ("cat2_vetoes", True),
        ("SCIENCE_MINUS_VETOES", False),
        ("CBC_CAT1", False),
    ],
)
def test_a_veto_flag_is_refused_in_any_format(tmp_path, name, vetoed):
    xml = OLD_XML.replace("RESULT", name)
    for text in xml, json.dumps(FLAG | {"name": name}):
        (tmp_path / "flag").write_text(text)
        refusal = pytest.raises(InputError, match="lists vetoed times")
        with refusal if vetoed else contextlib.nullcontext():
            assert len(read_observing_times(tmp_path / "flag", detector="H1").intervals)
