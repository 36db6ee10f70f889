"""Through a real HTCondor, with two schedds."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import dask
import pytest

import mmcore
import workflow
from tests.workflow.clusters.pools import (
    AP1,
    AP2,
    PROFILES,
    SLOW_TASKS,
    condor_jobs,
    kill_when_waiting,
    output,
    preload,
    records,
    run_folder,
    wrap,
)
from tests.workflow.helpers import assert_same_results, chunks_done, wait_until
from workflow.clusters.batch import pool
from workflow.clusters.batch.job_scripts import job_script
from workflow.clusters.batch.sites import load_site
from workflow.clusters.systems.htcondor import HTCondor
from workflow.clusters.systems.queues import QueueError, State

pytestmark = pytest.mark.batch

NEVER = {"job-extra-directives": {"requirements": "TARGET.Memory < 0"}}
IDLE_JOB = "executable = /bin/true\nrequirements = false\nqueue\n"
# This ends a worker as it starts on one chunk too many.
SHORT_LIFE = """
import itertools, os
from workflow.tasks import tasks
def dask_setup(worker):
    real, started = tasks.advance_chunk, itertools.count()
    tasks.advance_chunk = lambda *args: real(*args) if next(started) < {chunks} else os._exit(1)
"""


def submit_other(schedd, folder):
    answer = output("condor_submit", *schedd, "-terse", "-file", "-", input=IDLE_JOB, cwd=folder)
    return int(answer.split(".")[0])


def others_with_the_next_ids_of_ap2(folder):
    """Give the user jobs at the first schedd whose numbers the second will hand out next."""
    first, second = submit_other(AP1, folder), submit_other(AP2, folder)
    while second < first:
        second = submit_other(AP2, folder)
    while submit_other(AP1, folder) < second + 2:
        pass
    return condor_jobs(AP1, "true")


def test_evicted_jobs_are_replaced(start_driver, condor, many, tmp_path, undisturbed):
    store = tmp_path / "it's a $(store) %j; #1"
    settings = {"job-script-prologue": ["# a remark", 'echo "in $(basename "$PWD")" >&2']}
    settings |= preload(tmp_path / "slow.py", SLOW_TASKS.format(seconds=0.1))
    driver = start_driver(many, store, "--cluster", condor(settings))
    for done, command in (2, "condor_rm"), (20, "condor_vacate_job"):
        driver.wait_until(lambda done=done: chunks_done(store) >= done)
        output(command, *condor_jobs(AP1, "JobStatus == 2"))
    printed = driver.finish()
    assert "ssh -N -L" in printed
    assert "results come back here" not in printed
    assert_same_results(store, undisturbed)
    folder = run_folder(store)
    logs = "".join(path.read_text() for path in folder.glob("worker-*.0.err"))
    assert "in dir_" in logs
    assert "tls://127.0.0.1" in logs
    assert (folder / "performance.html").exists()
    assert not any(b"PRIVATE KEY" in path.read_bytes() for path in folder.iterdir())
    assert not records(store)


def test_the_ligo_profile_as_it_is_shipped(mismatch, condor, many, store, undisturbed, monkeypatch):
    text = (PROFILES / "ligo.yaml").read_text()
    (recipe,) = re.findall(r"(?m)^# +\$ (.*)", text)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    subprocess.run(["bash", "-c", recipe], cwd=PROFILES.parent, check=True)
    (profile := store.with_name("ligo.yaml")).write_text(text.replace("CHANGE.ME", "someone"))

    hidden = [str(many), sys.executable, os.__file__, workflow.__file__, dask.__file__]
    look = f'import os, sys; print("sees", list(filter(os.path.isfile, {json.dumps(hidden)})))'
    usual = {
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host", "127.0.0.1", "--preload", f"'{look}; sys.stdout.flush()'"],
    }
    with dask.config.set({f"jobqueue.htcondor.{key}": value for key, value in usual.items()}):
        printed = mismatch("run", many, "--store", store, "--cluster", profile, "--workers", 4)
    Path("~/mismatch-env.tar.gz").expanduser().unlink()
    assert "their results come back here" in printed.err
    (log,) = run_folder(store).glob("*.out")
    assert set(log.read_text().splitlines()) == {"sees []"}
    assert_same_results(store, undisturbed)


@pytest.mark.parametrize(
    "options, host",
    [(["-name", "ap2@"], None), (["-r", "ap2@", "-pool", "127.0.0.1"], None), ([], "ap2@")],
)
def test_jobs_are_removed_at_the_schedd_that_took_them(
    start_driver, condor, many, store, monkeypatch, options, host
):
    others = others_with_the_next_ids_of_ap2(store.parent)
    with monkeypatch.context() as patch:
        if host:
            patch.setenv("_CONDOR_SCHEDD_HOST", host)
        profile = condor(NEVER | {"submit-command-extra": options})
        driver = start_driver(many, store, "--cluster", profile)
    driver.wait_until(lambda: "0 running, 2 waiting in the queue" in driver.output)
    assert set(condor_jobs(AP2)) < set(others)
    driver.process.send_signal(signal.SIGINT)
    driver.finish(130)
    assert not condor_jobs(AP2)
    assert condor_jobs(AP1, "JobStatus == 1") == others
    assert not records(store)


def test_clean_asks_the_schedd_on_record(mismatch, start_driver, condor, many, store, monkeypatch):
    others = others_with_the_next_ids_of_ap2(store.parent)
    with monkeypatch.context() as patch:  # as on another access point
        patch.setenv("_CONDOR_SCHEDD_HOST", "ap2@")
        kill_when_waiting(start_driver(many, store, "--cluster", condor(NEVER)))

    output("condor_off", "-fast", "-subsystem", "SCHEDD2")
    try:
        wait_until(lambda: subprocess.run(["condor_q", *AP2], capture_output=True).returncode)
        assert "they went to the schedd ap2@" in mismatch("clean", store, status=1).err
        with pytest.raises(QueueError):
            (queue := HTCondor("any", AP2)).reach()
            queue.jobs([])
    finally:
        output("condor_on", "-subsystem", "SCHEDD2")
        wait_until(lambda: not subprocess.run(["condor_q", *AP2], capture_output=True).returncode)
    assert records(store)
    assert "Jobs cancelled: 2" in mismatch("clean", store).out
    assert condor_jobs(AP1, "JobStatus == 1") == others
    assert not records(store)


@pytest.mark.parametrize("options", [[], ["-forcex", "-reason", "done"]])
def test_an_id_alone_removes_nothing(condor, tmp_path, options):
    other = str(submit_other(AP1, tmp_path))
    (queue := HTCondor("mismatch-1", ["-terse"], options)).locate()
    ours = queue.submit(IDLE_JOB, tmp_path)
    assert list(queue.jobs([ours, other])) == [ours]
    queue.cancel([ours, other])
    assert condor_jobs(AP1, "JobStatus == 1") == [other]


@pytest.mark.parametrize("flag", ["-addr", "-address"])
def test_a_schedd_given_by_its_address(condor, tmp_path, flag):
    address = output("condor_status", "-schedd", "ap2@", "-af", "MyAddress").strip()
    (queue := HTCondor("mismatch-1", [flag, address])).locate()
    job = queue.submit(IDLE_JOB, tmp_path)
    (later := HTCondor("mismatch-1", queue.submit_options, place=queue.place)).reach()
    assert list(later.jobs([])) == condor_jobs(AP2, "true") == [job]
    later.cancel([job])
    assert not condor_jobs(AP2, "JobStatus == 1")


def test_cancel_options_for_another_schedd(mismatch, condor, many, store):
    profile = condor({"cancel-command-extra": list(AP2)})
    message = mismatch("run", many, "--store", store, "--cluster", profile, status=1).err
    assert "cancel-command-extra names the schedd ap2@" in message


def test_a_record_of_the_first_release(mismatch, condor, undisturbed, store):
    shutil.copytree(undisturbed, store)
    others = others_with_the_next_ids_of_ap2(store.parent)
    options = "-batch-name", "mismatch-0123", "-terse", "-file", "-"
    job = output("condor_submit", *AP2, *options, input=IDLE_JOB, cwd=store).split(".")[0]
    queue = {"system": "htcondor", "submit_options": AP2, "cancel_options": ["-all"]}
    (folder := store.with_name("store.logs") / "earlier").mkdir(parents=True)
    lines = {"queue": queue, "name": "mismatch-0123"}, {"job": job}
    (folder / "open-jobs.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    before = condor_jobs(AP2, "true")
    assert "Jobs cancelled: 1" in mismatch("clean", store).out
    assert set(before) - set(condor_jobs(AP2, "true")) == {job}
    assert condor_jobs(AP1, "JobStatus == 1") == others
    assert not records(store)


def test_a_spooled_run(mismatch, condor, many, store, undisturbed):
    profile = condor({"submit-command-extra": ["-spool"]}, workers=1)
    mismatch("run", many, "--store", store, "--cluster", profile)
    assert_same_results(store, undisturbed)
    (log,) = run_folder(store).glob("*.err")
    assert "Registered to" in log.read_text()
    assert not any(b"PRIVATE KEY" in path.read_bytes() for path in log.parent.iterdir())


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"job-extra-directives": {"universe": "no"}}, "rejected: condor_submit failed: .*'no'"),
        ({"job-extra-directives": {"hold": True}}, "cannot start: submitted on hold"),
        ({"python": "/no/such/python"}, "/no/such/python: No such file"),
        (
            {"python": "/no/such/python", "submit-command-extra": ["-spool"]},
            r"exit status 127.*/no/such/python: No such file",
        ),
        (
            {
                "job-script-prologue": ["echo stuck >&2; sleep 200"],
                "submit-command-extra": ["-remote", "ap2@"],
            },
            "did not connect.*stuck",
        ),
    ],
)
def test_jobs_of_no_use_end_the_run(mismatch, condor, many, store, settings, message):
    settings |= {"log-directory": str(store.with_name("my $(logs), 100%"))}
    profile = condor(settings, workers=1, **{"connect-timeout": "2s"})
    printed = mismatch("run", many, "--store", store, "--cluster", profile, status=1)
    assert re.search(message, printed.err.split("Error: ", 1)[1], re.DOTALL)


def test_a_slow_transfer_is_not_a_failure_to_connect(start_driver, condor, many, store):
    os.mkfifo(slow := store.with_name("slow"))  # it arrives once this test has written to it
    settings = {"job-extra-directives": {"transfer_input_files": f"file://{slow}"}}
    profile = condor(settings | {"python": "sleep 200;"}, workers=1, **{"connect-timeout": "2s"})
    driver = start_driver(many, store, "--cluster", profile)
    driver.wait_until(lambda: "1 waiting in the queue (transferring input)" in driver.output)
    (job,) = condor_jobs(AP1, "JobStatus == 2")
    time.sleep(4)
    assert condor_jobs(AP1, "JobStatus == 2") == [job]
    assert "did not connect" not in driver.output
    slow.write_text("at last")
    driver.wait_until(lambda: f"job {job} ran for 2 s and did not connect" in driver.output)
    driver.process.terminate()
    driver.finish(130)


def test_a_job_that_fits_no_machine_says_why(start_driver, condor, many, store):
    driver = start_driver(many, store, "--cluster", condor({"cores": 48, "memory": "14GiB"}))
    reason = "no machine in the pool meets TARGET.Cpus >= RequestCpus"
    driver.wait_until(lambda: "as things are" in driver.output)
    assert reason in driver.output
    assert "RequestCpus = 48" in driver.output
    driver.process.terminate()
    driver.finish(130)


def test_a_pool_that_is_only_busy_is_not_blamed(condor, tmp_path):
    sleepers = "executable = /bin/sleep\narguments = 600\nrequest_cpus = 7\nqueue\n"
    output("condor_submit", "-file", "-", input=sleepers, cwd=tmp_path)
    wait_until(lambda: condor_jobs(AP1, "JobStatus == 2"))
    (queue := HTCondor("mismatch-1")).locate()
    needs = 'executable = /bin/true\nrequirements = regexp("near", Name)\nrequest_cpus = 2\nqueue\n'
    job = queue.submit(needs, tmp_path)
    wait_until(lambda: queue.jobs([job])[job].unmatched)
    wait_until(
        lambda: (
            "1"
            in output("condor_status", "-constraint", "PartitionableSlot", "-af", "Cpus").split()
        )
    )
    assert queue.explain(job) == ""
    queue.cancel([job])


def test_an_option_that_is_not_understood_never_loses_a_job(
    mismatch, condor, many, store, monkeypatch
):
    wrap(
        monkeypatch,
        store.parent,
        "condor_submit",
        'exec $real $(echo "$@" | sed "s/-new/-name ap2@/; s/-append.*/worker.sub/")',
    )
    profile = condor(NEVER | {"submit-command-extra": ["-new"]})
    printed = mismatch("run", many, "--store", store, "--cluster", profile, status=1).err
    (job,) = condor_jobs(AP2)
    assert f"may still be queued (ids {job})" in printed and "-new may have sent them" in printed
    assert "never listed them" in mismatch("clean", store, status=1).err
    assert records(store)
    output("condor_rm", *AP2, job)
    wait_until(lambda: not condor_jobs(AP2))


def test_settings_reach_the_schedd(condor, tmp_path):
    older = {"accounting_group": "a.b", "batch_name": "mine", "hold": True}
    settings = {"job-extra": older, "cores": 3, "python": "$(which python3)", "disk": "2GiB"}
    with dask.config.set({"jobqueue.htcondor.job-extra-directives": {"priority": 7}}):
        site = load_site(str(condor(settings | {"job-directives-skip": ["stream_output"]})))
    (queue := site.new_queue()).locate()
    (tmp_path / "prologue.sh").touch()
    job = queue.submit(job_script(site, "tls://127.0.0.1:1", "w", None, tmp_path).text, tmp_path)
    names = "AcctGroup JobBatchName JobPrio RequestCpus RequestMemory RequestDisk StreamOut"
    found = output("condor_q", job, "-af", *names.split()).split()
    assert found == ["a.b", "mine", "7", "3", "3072", "2097152", "false"]
    assert "; $(which python3) -m" in output("condor_q", job, "-af", "Arguments").replace("'", "")
    assert queue.jobs([])[job].state is State.HELD
    queue.cancel([job])
    wait_until(lambda: not condor_jobs())


def test_the_plain_profile_with_the_driver_as_a_job(mismatch, condor, many, store, undisturbed):
    loopback = "scheduler-options: {host: 127.0.0.1}", "worker-extra-args: [--host, 127.0.0.1]"
    text = (PROFILES / "htcondor.yaml").read_text() + "".join(f"    {each}\n" for each in loopback)
    store.with_name("p.yaml").write_text(text)
    program = Path(sys.executable).with_name("mismatch")
    values = f"mismatch={program}", f"run={many} --store store --cluster p.yaml --workers 1"
    output("condor_submit", PROFILES / "driver.sub", *values, cwd=store.parent)
    wait_until(lambda: not condor_jobs(AP1, "true"))
    mismatch("status", store)
    assert_same_results(store, undisturbed)


def test_a_healthy_run_leaves_the_queue_alone(
    start_driver, condor, many, store, tmp_path, monkeypatch
):
    wrap(monkeypatch, tmp_path, "condor_q", f'echo >>{tmp_path}/looks; exec $real "$@"')
    slow = preload(tmp_path / "slow.py", SLOW_TASKS.format(seconds=1))
    profile = condor(slow, workers=1, **{"poll-interval": None})
    driver = start_driver(many, store, "--cluster", profile)
    driver.wait_until(lambda: chunks_done(store))
    before = (tmp_path / "looks").stat().st_size
    driver.wait_until(lambda: chunks_done(store) > 20)
    assert (tmp_path / "looks").stat().st_size - before <= 1
    driver.process.terminate()
    driver.finish(130)


def test_workers_reach_their_walltime_again_and_again(
    mismatch, condor, many, store, undisturbed, tmp_path
):
    short = condor(preload(tmp_path / "short.py", SHORT_LIFE.format(chunks=12)))
    assert mismatch("run", many, "--store", store, "--cluster", short).err.count("has ended") >= 2
    assert_same_results(store, undisturbed)


def test_a_walltime_shorter_than_a_task_ends_the_run(
    mismatch, condor, many, store, tmp_path, monkeypatch
):
    monkeypatch.setattr(pool, "IDLE_DEPARTURES", 0.5)
    short = condor(preload(tmp_path / "short.py", SHORT_LIFE.format(chunks=0)))
    message = mismatch("run", many, "--store", store, "--cluster", short, status=1).err
    assert "without finishing a task" in message


def test_a_worker_of_another_release_is_refused_by_name(mismatch, condor, many, store, tmp_path):
    for package in mmcore, workflow:
        shutil.copytree(Path(package.__file__).parent, tmp_path / "other" / package.__name__)
    with (tmp_path / "other" / "mmcore" / "constants.py").open("a") as file:
        file.write("# changed\n")
    other = condor({"job-script-prologue": [f"export PYTHONPATH={tmp_path / 'other'}"]}, workers=1)
    message = mismatch("run", many, "--store", store, "--cluster", other, status=1).err
    assert "refused: worker mismatch-" in message
    assert "but the driver has version" in message
    assert chunks_done(store) == 0


def test_a_worker_without_the_package_is_refused(mismatch, condor, many, store, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "workflow.py").touch()  # like the stranger's package of that name
    other = condor({"job-script-prologue": [f"export PYTHONPATH={tmp_path / 'other'}"]}, workers=1)
    message = mismatch("run", many, "--store", store, "--cluster", other, status=1).err
    assert "lacks cw-mismatch version" in message
