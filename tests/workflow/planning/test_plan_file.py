import numpy as np
import pytest

from tests.workflow.planning.plans import DAY, FUTURE, START, TINY, with_target
from workflow import InputError
from workflow.cli import main
from workflow.planning.plan_file import EXAMPLE, load_plan


def test_the_example_needs_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = load_plan("example")
    assert problem.sky == pytest.approx((6.1238, 1.0265), abs=1e-4)
    assert problem.chooses_spindowns


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_on_windows_is_the_same(tmp_path, encoding):
    path = tmp_path / "plan.toml"
    path.write_bytes(EXAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    assert load_plan(path).digests() == load_plan("example").digests()


def test_a_future_run_needs_no_table():
    flat = {key: FUTURE[key] for key in ("budget_core_hours", "target")} | FUTURE["data"]
    assert load_plan(flat).digests() == load_plan(FUTURE).digests()


def test_files_are_beside_the_plan_and_hold_whole_sfts(tmp_path):
    (tmp_path / "h.txt").write_text(f"{START} {START + 4000}\n{START + 5000} {START + 6000}\n")
    (tmp_path / "asd.txt").write_text("10 2e-23\n1000 2e-23\n")
    (tmp_path / "plan.toml").write_text(
        'budget_core_hours = 1\n[data]\nh1 = "h.txt"\n[asd]\nH1 = "asd.txt"\n'
        '[target]\nsky = "all"\nband_hz = [50, 60]\nf1dot = [0, -1e-9]\n'
    )
    problem = load_plan(tmp_path / "plan.toml")
    np.testing.assert_array_equal(problem.run.data["H1"], [[START, START + 3600]])
    assert problem.noise["H1"] * 1e23 == pytest.approx(2)
    assert (problem.sky, problem.ranges.spindowns) == (None, ((-1e-9, 0),))


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (FUTURE | {"budget_core_hours": 0}, "budget_core_hours: must be greater than 0"),
        (FUTURE | {"budget_core_hours": "1e4"}, "budget_core_hours: must be a valid number"),
        (FUTURE | {"memory_bg": 4}, "unknown key 'memory_bg'; did you mean 'memory_gb'"),
        (FUTURE | {"band_hz": [1, 2]}, r"belongs under \[target\]"),
        (with_target(FUTURE, memory_gb=4), r"belongs above \[target\]"),
        (with_target(FUTURE, sky=None), "target.sky: this key is missing"),
        (with_target(FUTURE, sky=3), 'must be "all", or a position'),
        (with_target(FUTURE, sky=[350, 58]), "target.sky"),
        (with_target(FUTURE, band_hz=100), "two ends of a range"),
        (with_target(FUTURE, band_hz=[200, 100]), "the band must rise"),
        (with_target(FUTURE, age_years=300), "either age_years or f1dot"),
        (with_target(FUTURE, f1dot=None), "give f1dot, or age_years"),
        (with_target(FUTURE, f1dot=None, age_years=9, braking_index=[1, 7]), "braking_index must"),
        (with_target(FUTURE, sky="all", f1dot=[0, 0]), "needs a range of f1dot"),
        (FUTURE | {"t_coh_days": [0.1, 0.5]}, "the least that lalpulsar_WeaveSetup takes"),
        (FUTURE | {"data": {"t_semi_days": 9}}, "t_semi_days and detectors"),
        (FUTURE | {"data": {"H1": "nowhere.txt"}}, "cannot read nowhere.txt"),
        (FUTURE | {"data": {"H3": "a.txt"}}, "unknown key 'data.H3'"),
        (TINY | {"data": TINY["data"] | {"duty_cycle": 1}}, "for a run still to come"),
        (TINY | {"data": {"H1": [[START, START + 0.01 * DAY]]}}, "never observes for a whole SFT"),
        (FUTURE | {"sft_seconds": 7200}, "refuses SFTs of 7200 s at 200.04. Hz, .* are 6494 s"),
        (FUTURE | {"asd": {"H1": 4.0, "L1": 1e-23}}, "a noise level of 4.0: .*neither a strain"),
        (TINY | {"asd": {"H1": "a.txt"}}, "a noise curve for each of H1, L1"),
    ],
)
def test_a_fault_is_named(plan, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(plan)


def test_a_refused_plan_leaves_no_folder(tmp_path, capsys):
    (tmp_path / "plan.toml").write_text("budget_core_hours = 1,000\n")
    assert main(["plan", str(tmp_path / "plan.toml"), "--output", str(tmp_path / "out")]) == 2
    assert "not valid TOML" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_overlapping_sfts_are_refused(tmp_path):
    np.savetxt(tmp_path / "half.txt", START + 900 * np.arange(200), "%d")
    plan = TINY | {"data": {"H1": tmp_path / "half.txt"}}
    with pytest.raises(InputError, match="overlap by 50%"):
        load_plan(plan)
    assert load_plan(plan | {"sft_seconds": 900}).run.observed_s("H1") == 180_000


def test_a_notch_is_no_refusal_unless_it_hides_the_band(tmp_path):
    (tmp_path / "asd.txt").write_text("20 4e-24\n109 4e-24\n110 inf\n111 4e-24\n300 4e-24\n")
    plan = FUTURE | {"asd": {"H1": tmp_path / "asd.txt", "L1": tmp_path / "asd.txt"}}
    problem = load_plan(plan)
    assert problem.noise["H1"] * 1e24 == pytest.approx(4 / 0.98**0.5)
    assert "the first at 110 Hz" in problem.remarks[0]
    with pytest.raises(InputError, match=r"no curve has a usable value from 109\.5"):
        load_plan(with_target(plan, band_hz="109.5/1"))
