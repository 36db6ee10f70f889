import codecs
import re

import pytest

from tests.workflow.helpers import MANY
from workflow import InputError
from workflow.campaigns.campaign_file import load_campaign
from workflow.inputs.search.labels import Kind


def load(tmp_path, text):
    path = tmp_path / "campaign.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_campaign(path)


def edited(line):
    """MANY, with this line in place of the one with the same key, or else at its end."""
    text, count = re.subn(rf"(?m)^{line.split()[0]} =.*$", line, MANY)
    return text if count else f"{MANY}{line}\n"


def test_the_papers_campaign():
    campaign = load_campaign("paper")
    cases = campaign.grid.cases
    assert (len(campaign.grid.max_mismatch), len(set(cases)), campaign.trials) == (
        48,
        3456,
        100_000,
    )
    assert {case.kind for case in cases} == {Kind()}
    values = 3 * campaign.trials * sum(case.layout.n_segments for case in cases)
    assert f"{values:.1e}" == "7.8e+10"  # F-statistic values, as the paper counts them


@pytest.mark.parametrize(
    "line, message",
    [
        ("frequency = [1]", "unknown key 'grid.frequency'; did you mean 'frequency_hz'?"),
        ("seed = 3", "did you mean 'seed', which belongs above [grid]?"),
        ("zzz = 3", "the keys here are t_coh_days"),
        ("t_coh_days = [1, 7]", "t_coh_days = 7 exceeds t_semi_days = 6"),
        ("t_coh_days = [1, 1.0]", "grid.t_coh_days: duplicate value: 1 is listed 2 times"),
        ("t_coh_days = []", "grid.t_coh_days: the list is empty"),
        ("t_coh_days = [1, nan]", "grid.t_coh_days[1]: must be a finite number"),
        ("t_coh_days = ['1']", "grid.t_coh_days[0]: must be a valid number, not '1'"),
        ("t_coh_days = true", "grid.t_coh_days"),
        ("t_coh_days = 0.0001", "grid.t_coh_days[0]: must be greater than or equal to 0.001"),
        ("duty_cycle = 0", "grid.duty_cycle[0]: must be greater than 0"),
        ("duty_cycle = [0.5, 75]", "grid.duty_cycle[1]: must be less than or equal to 1, not 75"),
        ("duty_cycle = 0.1", "duty_cycle = 0.1 of t_semi_days = 6 holds 0 segments"),
        ("frequency_hz = inf", "grid.frequency_hz"),
        (
            "max_mismatch = [0.5, 0.1]",
            "grid.max_mismatch[0]: 0.5 is not a [semicoherent, coherent]",
        ),
        ("max_mismatch = [[0, 0.1]]", "grid.max_mismatch[0]: semi_max must be"),
        ("max_mismatch = [[1, 0], [1, -0.0]]", "grid.max_mismatch: duplicate value: [1, 0]"),
        ("trials = 0", "trials: must be greater"),
        ("trials = 2.5", "trials: must be a valid integer"),
        ("trials = 10,000", "is not valid TOML"),
        ("detectors = ['H1', 'X1']", "grid.detectors[0]: detectors must be distinct names"),
        ("detectors = ['H1,L1', 'L1,H1']", "grid.detectors: duplicate value"),
        ("sensitivities = {V1 = 0.5}", "sensitivities names 'V1', which is not among"),
        ("sensitivities = [1, 0.5]", "must be a table such as {H1 = 1, V1 = 0.4}"),
        ("spindowns = 4", "grid.spindowns[0]"),
        ("sky = [83.6, 22.0]", "in radians"),
        ("lattice = 'An'", "grid.lattice[0]: must be 'Ans' or 'Zn'"),
        ("segments = 'none.txt'", "grid.segments[0]: cannot read"),
        (f"frequency_hz = {list(range(1, 5000))}", "119,976 cases, and the limit is 100,000"),
    ],
    ids=lambda text: text[:30],
)
def test_each_fault_names_its_key(tmp_path, line, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, edited(line))


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "grid: this key is missing"),
        (MANY + "t_coh_days = 3\n", "t_coh_days = 3"),
        (MANY.replace("t_semi_days = [6, 8]", ""), "t_semi_days is missing"),
        (b"PK\3\4\0\0" * 9, "not a text file"),
        (b"#" * 5_000_000, "larger than the limit"),
    ],
    ids=range(5),
)
def test_faults_of_the_whole_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + MANY.encode(),
        MANY.encode("utf-16"),
        MANY.encode("utf-16-be"),
        MANY.encode("utf-32"),
        MANY.replace("\n", "\r\n").encode("utf-16-le"),
        MANY.replace("\n", "\r").encode(),
        MANY.replace(" = ", "\u00a0= ").encode(),
        ("# Gr\u00f6\u00dfe\n" + MANY).encode("cp1252"),
        MANY.replace("300", "3e2").encode(),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(tmp_path, data):
    assert load(tmp_path, data) == load(tmp_path, MANY)


@pytest.mark.parametrize(
    "line, field, values",
    [
        ("detectors = ['H1', 'L1']", "detectors", {("H1", "L1")}),
        ("detectors = 'h1, l1'", "detectors", {("H1", "L1")}),
        ("detectors = ['H1,L1', 'V1']", "detectors", {("H1", "L1"), ("V1",)}),
        ("detectors = [['H1'], ['L1']]", "detectors", {("H1",), ("L1",)}),
        ("detectors = 'H1V1'\nsensitivities = {H1 = 2}", "sensitivities", {(1, 0.5)}),
        ("sky = [1, 0.5]", "sky", {(1, 0.5)}),
        ("sky = ['all', [1, 0.5]]", "sky", {None, (1, 0.5)}),
        ("sky = ['06:00:00', '-00:00:00']", "sky", {(1.570796326795, 0)}),
        (
            "sky = ['all', '90deg, 0deg', ['0 deg', '1rad']]",
            "sky",
            {None, (1.570796326795, 0), (0, 1)},
        ),
        ("ref_time = ['52510MJD', 1e9]", "ref_time", {714182348.816, 1e9}),
        ("spindowns = [0, 3]", "spindowns", {0, 3}),
    ],
)
def test_sweeps(tmp_path, line, field, values):
    assert {getattr(case.kind, field) for case in load(tmp_path, edited(line)).grid.cases} == values
