"""Through a real SLURM, whose partitions are test, long (12 hours) and short (10 minutes)."""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.workflow.clusters.pools import (
    POOLS,
    PROFILES,
    SLOW_TASKS,
    kill_when_waiting,
    output,
    preload,
    records,
    run_folder,
    slurm_jobs,
    wrap,
)
from tests.workflow.helpers import assert_same_results, chunks_done, wait_until
from workflow import run_campaign
from workflow.clusters.batch import ledger, pool
from workflow.clusters.batch.job_scripts import job_script
from workflow.clusters.batch.sites import load_site
from workflow.clusters.systems.queues import State
from workflow.clusters.systems.slurm import Slurm

pytestmark = pytest.mark.batch

LATER = {"job-extra-directives": ["--begin=now+1hour"]}
FILTERS = {
    "SQUEUE_PARTITION": "short",
    "SQUEUE_NAMES": "other",
    "SQUEUE_STATES": "all",
    "SQUEUE_FORMAT2": "jobid",
    "SCANCEL_PARTITION": "short",
    "SCANCEL_STATE": "SUSPENDED",
}


@pytest.fixture
def filters(monkeypatch, slurm):
    """What a user may have exported for their own commands."""
    with monkeypatch.context() as patch:
        for name, value in FILTERS.items():
            patch.setenv(name, value)
        yield


def submit_other(folder, *options):
    command = "sbatch", "--parsable", "-J", "other", *options, "--wrap", "sleep 600"
    return output(*command, cwd=folder).strip()


def submit_one(profile, folder):
    site = load_site(str(profile))
    (queue := site.new_queue()).locate()
    return queue, queue.submit(
        job_script(site, "tls://127.0.0.1:1", "w", None, folder).text, folder
    )


@pytest.mark.parametrize("cores", [1, 2])
def test_cancelled_jobs_are_replaced(start_driver, slurm, many, tmp_path, undisturbed, cores):
    store = tmp_path / "it's a $(store) %j; #1"
    (tmp_path / "slow.py").write_text(SLOW_TASKS.format(seconds=0.2))
    settings = {"cores": cores, "worker-extra-args": ["--preload", str(tmp_path / "slow.py")]}
    driver = start_driver(many, store, "--cluster", slurm(settings))
    output("scancel", driver.wait_until(slurm_jobs)[0])  # before it connects
    for _ in range(2):
        before = chunks_done(store)
        driver.wait_until(lambda before=before: chunks_done(store) >= before + 2)
        output("scancel", "--signal=KILL", *(killed := slurm_jobs()))
        driver.wait_until(lambda killed=killed: set(slurm_jobs()) - set(killed))
    assert "has ended" in driver.finish()
    assert_same_results(store, undisturbed)


def test_a_lost_job_is_replaced_without_waiting_a_minute(
    start_driver, slurm, many, store, tmp_path
):
    slow = preload(tmp_path / "slow.py", SLOW_TASKS.format(seconds=1))
    profile = slurm(slow, workers=1, **{"poll-interval": "1h"})
    driver = start_driver(many, store, "--cluster", profile)
    driver.wait_until(lambda: chunks_done(store))
    output("scancel", *(killed := slurm_jobs()))
    driver.wait_until(lambda: set(slurm_jobs()) - set(killed))
    driver.process.terminate()
    driver.finish(130)


def test_a_run_under_the_users_filters(mismatch, slurm, filters, many, store, undisturbed):
    logs = store.with_name('my "logs" 100%j #1')
    settings = {"log-directory": str(logs), "local-directory": "$HOME/my scratch"}
    mismatch("run", many, "--store", store, "--cluster", slurm(settings, workers=1))
    assert_same_results(store, undisturbed)
    (log,) = logs.glob("*.err")  # of the only job
    assert f"Local Directory: {Path.home()}/my scratch/" in log.read_text()
    assert not records(store)


def test_a_killed_plan_is_cleaned_and_then_equals_a_local_one(
    start_driver, mismatch, slurm, tmp_path
):
    source, folder = tmp_path / "plan.toml", tmp_path / "plan"
    source.write_text(
        'budget_core_hours = 0.01\nt_semi_days = 2\ndetectors = ["L1"]\n'
        "[target]\nsky = [6.12, 1.03]\nband_hz = [100, 101]\nf1dot = [-3e-8, 0]\n"
    )
    kill_when_waiting(start_driver(source, folder, "--cluster", slurm(LATER), plan=True))
    assert "cancelled: 2" in mismatch("clean", folder).out
    batch, local = (
        json.loads(mismatch("plan", source, "--json", "--output", *words).out)
        for words in [(folder, "--cluster", slurm()), (tmp_path / "local", "--workers", 2)]
    )
    assert batch | {"folder": ""} == local | {"folder": ""}


def test_a_cancelled_job_is_gone_and_an_id_alone_cancels_nothing(slurm, filters, tmp_path):
    other = submit_other(tmp_path, "--hold")
    queue, job = submit_one(slurm(LATER), tmp_path)
    assert list(queue.jobs([job, other])) == [job]
    queue.cancel([job, other])
    assert queue.jobs([job])[job].state is State.GONE
    assert slurm_jobs("other") == [other]


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"queue": "nowhere"}, "invalid partition"),
        ({"job-script-prologue": ["echo no such module >&2; exit 1"]}, "no such module"),
        ({"cores": 8, "memory": "8GB"}, "cannot start: PartitionConfig"),
        ({"job-extra-directives": ["--hold"]}, "cannot start: JobHeldUser"),
        ({"queue": "short"}, "cannot start: Partition"),
        ({"queue": "long,short", "walltime": "1-00:00:00"}, "cannot start: Partition"),
    ],
)
def test_jobs_of_no_use_end_the_run(mismatch, slurm, many, store, settings, message):
    profile = slurm(settings, **{"connect-timeout": "2s"})
    printed = mismatch("run", many, "--store", store, "--cluster", profile, status=1)
    assert message in printed.err.split("Error: ", 1)[1]


def test_a_job_too_long_for_one_partition_waits_for_the_other(
    start_driver, slurm, many, store, undisturbed
):
    other = submit_other(store.parent, "--exclusive")
    profile = slurm({"queue": "long, short", "walltime": "01:00:00"}, workers=1)
    driver = start_driver(many, store, "--cluster", profile)
    driver.wait_until(lambda: "(PartitionTimeLimit)" in driver.output)
    output("scancel", other)
    assert "Warning" not in driver.finish()
    assert len(list(run_folder(store).glob("*.err"))) == 1
    assert_same_results(store, undisturbed)


def test_settings_reach_the_controller(slurm, tmp_path, monkeypatch):
    for name, value in {"PARTITION": "short", "TIMELIMIT": "5", "WAIT": "1"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    settings = LATER | {"queue": "long", "job-extra": ["-J mine", "--comment='a b'  # why"]}
    queue, job = submit_one(slurm(settings | {"project": "ours"}), tmp_path)
    found = output("squeue", "-h", "-j", job, "-o", "%P|%l|%a|%k|%j")
    assert found.startswith("long|30:00|ours|a b|mine-")
    queue.cancel([job])
    assert not slurm_jobs("mine")


def test_a_dry_run_asks_slurm(mismatch, slurm, many, store):
    command = "run", many, "--store", store, "--dry-run", "--cluster"
    assert "Warning" not in mismatch(*command, PROFILES / "slurm.yaml").err
    assert "configuration is not available" in mismatch(*command, slurm({"cores": 8}), status=2).err
    assert [path.name for path in store.parent.iterdir()] == ["p.yaml"]


def test_a_dry_run_only_warns_of_drained_nodes(mismatch, slurm, many, store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{POOLS}/other/slurm.conf")
        command = "run", many, "--store", store, "--dry-run", "--cluster"
        assert "may have to wait" in mismatch(*command, slurm()).err
        assert "invalid partition" in mismatch(*command, slurm({"queue": "no"}), status=2).err


def test_workers_behind_a_firewall_end_the_run(mismatch, slurm, many, store):
    walled = {"worker-extra-args": ["--no-nanny", "--worker-port", "9000:9010"]}
    profile = slurm(walled, workers=1, **{"connect-timeout": "8s"})
    printed = mismatch("run", many, "--store", store, "--cluster", profile, status=1).err
    assert "cannot reach the worker at tls://127.0.0.1:900" in printed.split("Error: ")[1]


def test_one_worker_behind_a_firewall_is_sent_away(mismatch, slurm, many, store, undisturbed):
    walled = {"cores": 2, "worker-extra-args": ["--worker-port", "9010:9011"]}
    profile = slurm(walled, **{"connect-timeout": "10s"})
    assert "It is sent away" in mismatch("run", many, "--store", store, "--cluster", profile).err
    assert_same_results(store, undisturbed)


def test_a_job_of_many_processes_in_few_open_files(
    mismatch, slurm, many, store, undisturbed, monkeypatch
):
    monkeypatch.setattr(pool, "IDLE_DEPARTURES", 0.5)  # so that three are many
    profile, limits = slurm({"cores": 3}, workers=1), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 12, limits[1]))
    try:
        assert "Warning" not in mismatch("run", many, "--store", store, "--cluster", profile).err
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert_same_results(store, undisturbed)


def test_a_reason_that_passes_is_not_final(start_driver, slurm, many, store):
    profile = slurm({"job-extra-directives": ["--hold"]}, workers=1)
    driver = start_driver(many, store, "--cluster", profile)
    driver.wait_until(lambda: "(JobHeldUser)" in driver.output)
    output("scontrol", "release", *slurm_jobs())
    assert "Warning" not in driver.finish()


@pytest.mark.parametrize("pause_s", [0.01, 1.3])
def test_a_second_signal_does_not_leave_the_jobs(
    start_driver, slurm, many, store, monkeypatch, pause_s
):
    with monkeypatch.context() as patch:
        wrap(patch, store.parent, "squeue", 'sleep 1; exec $real "$@"')
        driver = start_driver(many, store, "--cluster", slurm(LATER))
    driver.wait_until(lambda: "2 waiting in the queue" in driver.output)
    for _ in range(2):
        driver.process.terminate()
        time.sleep(pause_s)
    assert f"mismatch clean {store}" in driver.finish(130)
    assert not slurm_jobs() and not records(store)


def test_a_record_stays_until_its_jobs_are_known_to_be_gone(
    mismatch, start_driver, slurm, filters, many, store, monkeypatch
):
    kill_when_waiting(start_driver(many, store, "--cluster", slurm(LATER)))
    with monkeypatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{POOLS}/other/slurm.conf")
        assert "went to the cluster slurm" in mismatch("clean", store, status=1).err
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "PAUSES_S", [0])
        wrap(patch, store.parent, "scancel", "exit 0")  # the real one does its work
        assert "still there after being cancelled" in mismatch("clean", store, status=1).err
    for name in "", ".logs":
        shutil.copytree(f"{store}{name}", store.with_name(f"copy{name}"))
    assert "Jobs cancelled: 0" in mismatch("clean", store.with_name("copy")).out
    assert len(slurm_jobs()) == 2
    assert "Jobs cancelled: 2" in mismatch("clean", store).out
    assert not records(store)


def test_a_job_that_was_never_recorded_is_found_by_name(slurm, tmp_path):
    (queue := Slurm("mismatch-1", ["--hold"])).locate()
    record = ledger.Ledger.begin(tmp_path, queue)
    job = queue.submit("#!/bin/sh\n", tmp_path)
    assert record.cancel_all() == [job]


def test_the_next_run_cancels_a_killed_drivers_jobs(
    start_driver, slurm, many, store, client, undisturbed
):
    driver = start_driver(many, store, "--cluster", slurm(LATER))
    driver.wait_until(lambda: "(BeginTime)" in driver.output)
    kill_when_waiting(driver)
    assert len(slurm_jobs()) == 2
    run_campaign(many, store, client=client)
    assert_same_results(store, undisturbed)


def test_the_driver_as_a_job(mismatch, slurm, many, store, undisturbed, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    arguments = many, "--store", store, "--cluster", slurm(workers=1)
    subprocess.run(["sbatch", PROFILES / "driver.sbatch", *arguments], cwd=store.parent, check=True)
    wait_until(lambda: not slurm_jobs())
    mismatch("status", store)
    assert_same_results(store, undisturbed)
