"""Searches on the real SLURM and HTCondor of cluster/test_pools.sh."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from astropy.io import fits

import workflow
from tests.lalsuite import PATH
from tests.workflow.clusters.pools import condor_jobs, output, slurm_jobs, wrap
from tests.workflow.helpers import wait_until, write_profile
from tests.workflow.running import searches
from tests.workflow.running.searches import counting_weave, done, stand_in, toplists
from workflow.running.searching import tasks

pytestmark = pytest.mark.batch

SYSTEMS = pytest.mark.parametrize("system", ["slurm", "htcondor"])
STALL = '[ $job != 1 ] || ! mkdir "$here/once" 2> /dev/null || exec sleep 600'


def in_queue():
    factories = output("condor_q", "-factory", "-af", "ClusterId").split()
    return slurm_jobs("") + condor_jobs(constraint="true") + factories


def drain(seconds=180):
    wait_until(lambda: not in_queue(), seconds)


@pytest.fixture(autouse=True)
def _empty_queues():
    yield
    subprocess.run(["scancel", "--me"], check=True)
    subprocess.run(["condor_rm", "-all"], capture_output=True, check=False)
    drain()


@pytest.fixture
def everywhere():
    """A folder that even the far node sees, as it would see CVMFS."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        yield Path(name)


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """The words that search a plan of any size, with a script in Weave's place."""

    def make(jobs, lines, **changes):
        folder, pattern = searches.stretched(tmp_path, jobs, **changes)
        (tmp_path / "made").mkdir()
        for job in range(min(jobs, 8)):
            (tmp_path / "made" / str(job)).write_bytes(searches.Forger(pattern)(job))
        copy = 'cp "$here/../made/$job" $out && echo $job >> "$here/done"'
        stand_in(tmp_path / "bin", f"{lines}\n{copy}")
        monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
        return (
            "search",
            folder,
            "--sfts",
            searches.narrow_bands(tmp_path / "sfts", range(95, 1200, 10), 10),
        )

    return make


@SYSTEMS
def test_a_search_survives_an_eviction_and_kill_9(
    system, folder, real, expected, tmp_path, monkeypatch, mismatch
):
    counting_weave(tmp_path / "bin", STALL)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{PATH}")
    words = folder, "--cluster", system, "--workers", 2
    with monkeypatch.context() as patch:  # the command dies before it learns of its submission
        (tmp_path / "fatal").mkdir()
        submit = "sbatch" if system == "slurm" else "condor_submit"
        wrap(patch, tmp_path / "fatal", submit, '"$real" "$@"; kill -9 $PPID')
        assert searches.start_search(*words).wait() == -9
    assert json.loads(mismatch("search", *words, "--json").out)["started"] == 0

    wait_until((tmp_path / "bin" / "once").exists)
    state = workflow.search(folder, cluster=system)
    assert state.started == 0 and state.queued > 0
    assert workflow.search(folder).started == 0
    if system == "slurm":
        output("scancel", "--me")
        drain()
        assert "CANCELLED" in mismatch("search", *words).err
    else:
        output("condor_vacate_job", "-constraint", "ProcId == 0")
    drain()
    assert workflow.search(folder, cluster=system).complete
    assert toplists(folder) == expected
    assert done(tmp_path / "bin") == list(range(len(expected)))
    searches.assert_signal_and_line(folder, real / "lines.csv")
    assert not list(tmp_path.rglob("hacked")) and not list(folder.rglob("open-jobs.jsonl"))


def test_a_search_with_no_shared_files(folder, real, expected, tmp_path, everywhere, monkeypatch):
    import lalpulsar

    packages = Path(lalpulsar.__file__).parents[1]
    weave = everywhere / "_lalsuite" / "bin" / "lalpulsar_Weave"
    weave.parent.mkdir(parents=True)
    shutil.copy(packages / weave.relative_to(everywhere), weave)
    shutil.copytree(packages / "lalsuite.libs", everywhere / "lalsuite.libs")
    # Each job checkpoints several times, and one is evicted after its first checkpoint.
    lines = f"""set -f; [ ! -e {real.parent} ] || exit 9
        cat $(find -L sfts/ -type f) | wc -c > "$here/bytes-$job"
        if [ -n "$(find . -name 'after-*')" ]; then {STALL}; fi
        {weave} $(printf '%s\\n' "$@" | sed 's/period=1$/fraction=0.97/') || exit
        echo $job >> "$here/done" """
    stand_in(everywhere / "bin", lines)
    monkeypatch.setattr(tasks, "PERIOD_S", 1)
    settings = {
        "job-extra-directives": {"accounting_group": "ligo.test", "getenv": "False"},
        "job-script-prologue": [f"PATH={everywhere}/bin:$PATH"],
    }
    profile = write_profile(tmp_path / "far.yaml", "htcondor", settings)
    assert workflow.search(folder, cluster=profile).started == len(expected)
    wait_until((everywhere / "bin" / "once").exists)
    output("condor_vacate_job", "-fast", "-constraint", "ProcId == 0")
    drain()
    state = workflow.search(folder, cluster=profile, dry_run=True)
    assert state.complete, state.failures
    searches.assert_same_after_checkpoints(folder, expected)
    assert done(everywhere / "bin") == list(range(len(expected)))
    assert fits.getheader(folder / "results" / "job-1.fits")["NUMCKPT"] > 0
    whole = sum(path.stat().st_size for path in real.glob("sfts/*"))
    assert 0 < int((everywhere / "bin" / "bytes-1").read_text()) < whole / 2
    searches.assert_signal_and_line(folder, real / "lines.csv")


@SYSTEMS
@pytest.mark.parametrize("job_hours", [1e-4, 1], ids=["short", "long"])
def test_100000_jobs_are_accepted_and_cleaned(system, job_hours, plan, mismatch):
    words = *plan(100_000, "exit 0", job_hours=job_hours), "--cluster", system, "--json"
    if system == "slurm":  # another's job, which must stay
        stranger = output("sbatch", "--parsable", "--hold", "--wrap=true").split()
    else:
        output("condor_submit", input="executable = /bin/true\nhold = true\nqueue\n")
        stranger = condor_jobs(constraint="true")
    assert json.loads(mismatch(*words).out)["started"] == 100_000
    wait_until(
        lambda: (
            any(words[1].glob("checkpoints/*")) or any(words[1].glob("submissions/*/task-0.log"))
        )
    )
    again = json.loads(mismatch(*words, "--dry-run").out)
    assert again["queued"] > 90_000 and again["queued"] + again["started"] <= 100_000
    assert "Jobs cancelled: 1" in mismatch("clean", words[1]).out
    wait_until(lambda: in_queue() == stranger, 30)


@SYSTEMS
def test_a_job_that_ran_out_of_memory_asks_for_more(system, plan, tmp_path, mismatch):
    asked = "${SLURM_MEM_PER_NODE:-$(sed -n 's/^RequestMemory = //p' $_CONDOR_JOB_AD)}"
    lines = (
        f'echo {asked} >> "$here/asked-$job"; [ $job != 2 ] || [ {asked} -gt 300 ] || kill -9 $$'
    )
    words = *plan(4, lines), "--cluster", system
    mismatch(*words)
    drain()
    said = mismatch(*words).err
    assert "job 2: lalpulsar_Weave was killed by SIGKILL" in said and "2 times the memory" in said
    drain()
    assert "4 of 4 jobs" in mismatch(*words).out
    assert (tmp_path / "bin" / "asked-2").read_text().split() == ["221", "442"]
    assert done(tmp_path / "bin") == [0, 1, 2, 3]


def test_a_held_job_is_replaced_unless_its_owner_held_it(plan, tmp_path, mismatch):
    policy = {
        "periodic_hold": "RequestMemory < 300 && ProcId == 1",
        "periodic_hold_reason": '"Job has gone over cgroup memory limit"',
        "requirements": "RequestMemory > 300",
    }
    profile = write_profile(tmp_path / "p.yaml", "htcondor", {"job-extra-directives": policy})
    words = *plan(2, ""), "--cluster", profile
    mismatch(*words)
    wait_until(lambda: condor_jobs(constraint="JobStatus == 5"))
    output("condor_hold", "-constraint", "ProcId == 0")
    said = mismatch(*words).err
    assert "job 1: Job has gone over" in said and "job 0: via condor_hold" in said
    wait_until((words[1] / "results" / "job-1.fits").exists)
    wait_until(lambda: condor_jobs(constraint="true", attribute="JobStatus") == ["5"])
    assert done(tmp_path / "bin") == [1]


def test_a_slurm_job_that_ran_out_of_time_asks_for_more(plan, mismatch):
    words = *plan(2, STALL), "--cluster", "slurm"
    mismatch(*words)
    wait_until(lambda: len(output("squeue", "-h", "-t", "R").splitlines()) == len(in_queue()) == 1)
    job, before = output("squeue", "-h", "-o", "%i %l").split()
    output("scontrol", "update", f"JobId={job}", "TimeLimit=1")
    drain()
    printed = mismatch(*words, "--dry-run")
    assert "DUE TO TIME LIMIT" in printed.err and "2 times the time for job 1" in printed.err
    assert before == "11:00" and "--time=21\n" in printed.out


def test_a_slurm_task_that_outlasts_its_time_goes_back_into_the_queue(plan, tmp_path, mismatch):
    profile = write_profile(tmp_path / "p.yaml", "slurm", {"job-extra-directives": ["-t 0:20"]})
    words = *plan(2, "[ $job != 0 ] || sleep 9"), "--cluster", profile, "--workers", 1
    mismatch(*words)
    wait_until(lambda: "BeginTime" in output("squeue", "-h", "-o", "%r"))
    assert done(tmp_path / "bin") == [0]
    assert json.loads(mismatch(*words, "--json").out)["queued"] == 1
    drain(300)
    assert done(tmp_path / "bin") == [0, 1]


def test_nothing_travels_to_nodes_that_share_files(plan, tmp_path, mismatch):
    shared = {"job-extra-directives": {"should_transfer_files": False}}
    profile = write_profile(tmp_path / "p.yaml", "htcondor", shared)
    words = *plan(2, 'readlink setup.fits > "$here/setup"'), "--cluster", profile
    mismatch(*words)
    drain()
    assert "2 of 2 jobs" in mismatch(*words).out
    assert (tmp_path / "bin" / "setup").read_text() == f"{words[1] / 'setup.fits'}\n"
