"""`search` on this machine and in dry runs, with a script in Weave's place."""

import json
import re
import types

import pytest

import workflow
from tests.workflow.helpers import snapshot, write_profile
from tests.workflow.running.searches import Forger, done, narrow_bands, stand_in, stretched
from workflow.running.searching import local
from workflow.running.searching.failures import failures_in

COPY = 'ls sfts/ > "$here/sfts-$job"; cp "$here/../made/$job" $out && echo $job >> "$here/done"'


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """A plan of 12 jobs and the options that search it. Weave is a script of the given lines."""

    def make(lines="", jobs=12, **changes):
        folder, pattern = stretched(tmp_path, jobs, **changes)
        (tmp_path / "made").mkdir()
        forge = Forger(pattern)
        for job in range(min(jobs, 12)):
            (tmp_path / "made" / str(job)).write_bytes(forge(job))
        monkeypatch.setenv("PATH", stand_in(tmp_path / "bin", f"{lines}\n{COPY}"))
        return folder, "--sfts", narrow_bands(tmp_path / "sfts", range(99, 104))

    return make


def test_only_jobs_without_a_sound_result_run_and_nothing_is_lost(plan, tmp_path, mismatch):
    folder, *sfts = plan('[ $job != 7 ] || ! mkdir "$here/once" || { echo No luck; exit 3; }')
    said = mismatch("search", folder, *sfts, "--workers", 2, status=1).err
    assert "11 of 12" in said and "job 7: lalpulsar_Weave exited with status 3: No luck" in said
    (folder / "results" / "job-2.fits").write_text("a thesis")
    printed = mismatch("search", folder, *sfts, "--json")
    assert "No luck" in printed.err and "job 2: its result is foreign" in printed.err
    assert json.loads(printed.out)["complete"]
    assert done(tmp_path / "bin") == sorted([*range(12), 2])
    assert [path.read_text() for path in folder.glob("set-aside/*")] == ["a thesis"]
    assert workflow.search(folder).started == 0
    given = (tmp_path / "bin" / "sfts-0").read_text()
    assert re.findall(r"_(..)_1800SFT_NBF(\d+)", given) == [("H1", "0100"), ("L1", "0100")]


def test_a_search_that_cannot_work_stops_early(plan, mismatch):
    assert (
        "jobs 10-11: not started"
        in mismatch("search", *plan("exit 1"), "--workers=1", status=1).err
    )


def test_jobs_without_sfts_are_named_and_the_others_run(plan, tmp_path, mismatch):
    folder, *_ = plan(jobs=52)
    few = narrow_bands(tmp_path / "few", [101])
    printed = mismatch("search", folder, "--sfts", few, "--dry-run")
    assert "no SFTs of every detector for jobs 0-49" in printed.err
    assert re.search(r"Would start: +2\n", printed.out)


def test_no_more_jobs_run_than_fit_in_memory(plan, mismatch, monkeypatch):
    words = plan(memory_bytes=1e8)
    for free, status, text in (3e8, 0, "2 at a time"), (9e7, 0, "1 at a time"):
        memory = types.SimpleNamespace(available=free, total=1e9)
        monkeypatch.setattr(local.psutil, "virtual_memory", lambda memory=memory: memory)
        assert text in mismatch("search", *words, "--workers=8", "--dry-run", status=status).out
    assert "0.09 GB free" in mismatch("search", *words, status=2).err


def test_bad_input_is_refused(plan, tmp_path, mismatch):
    folder, *sfts = plan()

    def refusal(*words):
        return mismatch("search", *words, status=2).err

    assert "is no plan's folder" in refusal(tmp_path)
    assert "give them with --sfts" in refusal(folder)
    assert "no SFT file matches" in refusal(folder, "--sfts", "absent*")
    assert "none of the SFTs is of L1" in refusal(folder, "--sfts", tmp_path / "sfts/H*")
    assert "no SFTs of every detector" in refusal(folder, "--sfts", tmp_path / "sfts/*F0103*")
    spooling = write_profile(tmp_path / "p.yaml", "htcondor", {"submit-command-extra": ["-spool"]})
    assert "-spool" in refusal(folder, *sfts, "--cluster", spooling, "--dry-run")
    (folder / "segments.txt").write_text("1104019216 1104105616\n1104105616 1104190000\n")
    assert "setup.fits cannot be used" in refusal(folder, *sfts)
    (folder / "jobs.txt").write_text("0 --freq=1,2 --rand-seed=2\n")
    assert "jobs.txt is damaged" in refusal(folder, *sfts)
    (tmp_path / "parts.json").write_text('{"parts": [{"folder": "plan"}]}')
    assert f"in turn:\n  {folder}" in refusal(tmp_path)
    assert done(tmp_path / "bin") == []


def test_a_dry_run_shows_requests_from_the_plan_and_changes_nothing(plan, tmp_path, mismatch):
    words = plan(jobs=200, memory_bytes=4e9, job_hours=3)
    slurm = write_profile(tmp_path / "s.yaml", "slurm", {"queue": "absent", "memory": "1GB"})
    before = snapshot(tmp_path)
    shown = mismatch("search", *words, "--cluster", slurm, "--dry-run").out
    for line in "--partition=absent", "--mem=5913M", "--time=370", "--array=0-199":
        assert f"#SBATCH {line}\n" in shown
    assert "checkpoints=yes" in shown
    shown = mismatch("search", *words, "--cluster", "htcondor", "--dry-run").out
    assert "request_memory = 5913MB" in shown and "max_idle" in shown
    assert snapshot(tmp_path) == before


def test_short_jobs_are_bundled(plan, mismatch):
    words = plan(jobs=300, job_hours=0.025)
    shown = mismatch("search", *words, "--cluster", "htcondor", "--dry-run").out
    assert "300 jobs in 15 tasks" in shown and "checkpoints=no" in shown


@pytest.mark.parametrize(
    "end, lacked",
    [
        (
            "slurmstepd: error: *** JOB 5 ON n CANCELLED AT 12:00 DUE TO TIME LIMIT ***",
            (False, True),
        ),
        ("slurmstepd: error: Detected 1 oom-kill event(s) in StepId=5.batch.", (True, False)),
        ("Error from slot1@n: Job has gone over cgroup memory limit of 256 MB", (True, False)),
        ("The job exceeded allowed execute duration of 20:00:00", (False, True)),
        ("slurmstepd: error: *** JOB 5 ON n CANCELLED AT 12:00 ***", (False, False)),
    ],
)
def test_what_ends_a_task_answers_for_its_unfinished_jobs(end, lacked):
    log = f"mismatch: job 1 began\nmismatch: job 1 finished\nmismatch: job 2 began\n{end}\n"
    assert failures_in(log, [1, 2, 3]) == dict.fromkeys([2, 3], (end, *lacked))
