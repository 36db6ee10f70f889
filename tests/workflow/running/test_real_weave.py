"""A whole search on this machine, with the real LALSuite."""

import signal

import numpy as np
import psutil
import pytest
from astropy.io import fits

import workflow
from tests.lalsuite import make_sfts, needs_lalsuite, run
from tests.workflow.helpers import snapshot, wait_until
from tests.workflow.running import searches
from tests.workflow.running.searches import counting_weave, done, rows, toplists
from workflow.running.results.toplists import parse_toplist
from workflow.running.searching import tasks

pytestmark = [needs_lalsuite, pytest.mark.weave]


def test_the_signal_is_the_loudest_unmarked_outlier(real):
    searches.assert_signal_and_line(real / "searched", real / "lines.csv")
    bands = rows(real / "searched" / "limits.csv")
    for band in bands:
        if float(band["low_hz"]) <= searches.LINE_HZ < float(band["high_hz"]):
            assert band["marks"] == "disturbed known-line one-detector full-toplist"
        elif float(band["low_hz"]) <= searches.SIGNAL_HZ < float(band["high_hz"]):
            assert float(band["h0"]) > 6e-25
    quiet = min(bands, key=lambda band: float(band["h0"]))
    assert float(quiet["h0"]) == pytest.approx(float(quiet["planned_h0"]), rel=0.15, abs=0)


def test_the_results_are_those_of_the_plans_own_script(folder, expected, real):
    run("sh", folder / "setup.sh")
    run("sh", folder / "search.sh", 1)
    assert toplists(folder) == {"job-1.fits": expected["job-1.fits"]}
    assert workflow.search(folder, dry_run=True).finished == 1

    path = folder / "results" / "job-1.fits"
    header, columns = parse_toplist(path.read_bytes())
    assert {*columns, "serial"} == set(fits.getdata(path).names)
    for name, column in columns.items():
        np.testing.assert_array_equal(column, fits.getdata(path)[name])
    assert header["PROGARG SFT-FILES"] == fits.getheader(path)["PROGARG SFT-FILES"]


def test_kill_9_leaves_no_process_and_no_finished_job_runs_again(
    folder, expected, tmp_path, monkeypatch, mismatch
):
    stall = '[ $job != 2 ] || ! mkdir "$here/once" || { echo $$ > "$here/pid"; sleep 600; }'
    monkeypatch.setenv("PATH", counting_weave(tmp_path / "bin", stall))
    process, pid = searches.start_search(folder, "--workers", 1), tmp_path / "bin" / "pid"
    stalled = psutil.Process(int(wait_until(lambda: pid.exists() and pid.read_text())))
    assert "is locked" in mismatch("search", folder, status=2).err
    assert "job-2.fits is missing" in mismatch("collect", folder, status=1).out
    process.send_signal(signal.SIGKILL)
    process.wait()
    wait_until(lambda: not stalled.is_running() or stalled.status() == psutil.STATUS_ZOMBIE, 30)

    mismatch("search", folder, "--workers", 2)
    assert toplists(folder) == expected
    assert done(tmp_path / "bin") == list(range(len(expected)))
    assert not list(tmp_path.rglob("hacked"))


def test_checkpoints_change_no_result_and_lose_no_time(folder, expected, tmp_path, monkeypatch):
    # Weave then stops after each of its last few blocks, and cannot resume from the very last.
    often = 'set -- $(printf "%s\\n" "$@" | sed "s/period=1$/fraction=0.97/")'
    monkeypatch.setenv("PATH", counting_weave(tmp_path / "bin", f"set -f; {often}"))
    monkeypatch.setattr(tasks, "PERIOD_S", 1)
    assert workflow.search(folder, workers=2).complete
    searches.assert_same_after_checkpoints(folder, expected)
    headers = [fits.getheader(path) for path in folder.glob("results/*")]
    assert min(header["NUMCKPT"] for header in headers) > 0
    last_stretches = sum(header["CPU TOTAL"] for header in headers)
    assert workflow.collect(folder).core_hours * 3600 > 2 * last_stretches
    assert not list((folder / "checkpoints").iterdir())


def test_weaves_own_words_are_quoted(folder, tmp_path, mismatch):
    make_sfts(tmp_path / "thin", searches.START, searches.DAYS, (100, 100.2))
    said = mismatch("search", folder, "--sfts", tmp_path / "thin/*.sft", status=1).err
    assert "exited with status 1" in said and "XLALLoadSFTs" in said


def test_a_plan_of_format_1_is_finished(tmp_path):
    folder = searches.first_format(tmp_path)
    make_sfts(tmp_path / "sfts", 1104019216, 2, (100.3, 100.7))
    for name in "results/job-1.fits", "setup.fits":
        (folder / name).unlink()
    before = snapshot(folder / "results")
    assert workflow.search(folder, sfts=tmp_path / "sfts/*.sft").started == 1
    assert before.items() < snapshot(folder / "results").items()
    outcome = workflow.collect(folder)
    assert outcome.complete and outcome.planned_h0 is None
    assert outcome.h0 * outcome.depth == pytest.approx(1e-23, rel=0.03, abs=0)
