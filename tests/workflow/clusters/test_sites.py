"""Profiles, and the job scripts that come from them."""

import os
import subprocess
from pathlib import Path

import dask
import pytest

from tests.workflow.clusters.pools import PROFILES
from tests.workflow.helpers import write_profile
from workflow import InputError
from workflow.clusters.batch.job_scripts import job_script
from workflow.clusters.batch.jobqueue import defaults
from workflow.clusters.batch.sites import load_site

# A value for each of dask-jobqueue's keys, and the trace that it must leave.
EVERY_SETTING = {
    "name": ("mine", "mine-"),
    "cores": (6, "--nworkers 6"),
    "memory": ("3GiB", "--memory-limit 3.00GiB"),
    "processes": (2, "--nthreads 2"),
    "python": ("python9", "python9 -m"),
    "interface": ("ib7", "--interface ib7"),
    "death-timeout": (77, "--death-timeout 77"),
    "local-directory": ("$TMPDIR/a b", r"--local-directory $TMPDIR/a\ b"),
    "shared-temp-directory": ("/x", "shared-temp-directory is not needed"),
    "extra": (["--old"], "--old"),
    "worker-command": ("my.worker", "-m my.worker"),
    "worker-extra-args": (["--new"], "--new"),
    "shebang": ("#!/bin/zsh", "#!/bin/zsh"),
    "queue": (["a", "b"], "-p a,b"),
    "account": ("ours", "-A ours"),
    "walltime": ("7:00", "-t 7:00"),
    "env-extra": (["echo old"], "echo old"),
    "job-script-prologue": (["echo new"], "echo new"),
    "job-cpu": (5, "--cpus-per-task=5"),
    "job-mem": ("9G", "--mem=9G"),
    "log-directory": ("/no/such", "/no/such"),
    "scheduler-options": ({"port": 8123}, "8123"),
    "disk": ("7MB", "7000000"),
    "submit-command-extra": (["-spool"], "-spool"),
    "cancel-command-extra": (["-forcex"], "-forcex"),
}
DIRECTIVES = {
    "slurm": {
        "job-extra": (["--qos=old"], "#SBATCH --qos=old"),
        "job-extra-directives": (["--nice=3"], "#SBATCH --nice=3"),
        "job-directives-skip": (["--mem"], "--cpus-per-task=1\n#SBATCH -t"),
    },
    "htcondor": {
        "job-extra": ({"accounting_group": "a.b"}, "accounting_group = a.b"),
        "job-extra-directives": ({"priority": 3}, "priority = 3"),
        "job-directives-skip": (["Stream_Output"], ".log\nStream_Error"),
    },
}


def script(choice):
    return job_script(load_site(str(choice)), "tls://127.0.0.1:1", "w", {"key": "a\nb"}, Path("/l"))


def test_the_slurm_profile():
    text = script(PROFILES / "slurm.yaml").text
    for part in "--cpus-per-task=4", "--mem=4G", "-t 02:00:00", "--nworkers 4", "--nthreads 1":
        assert part in text
    assert "OPENBLAS_NUM_THREADS=1" in text
    subprocess.run(["/bin/bash", "-n"], input=text, text=True, check=True)


@pytest.mark.parametrize("system", ["slurm", "htcondor"])
def test_no_accepted_setting_is_dropped(tmp_path, capsys, recwarn, system):
    for key in defaults(system):
        value, trace = (EVERY_SETTING | DIRECTIVES[system])[key]
        settings = {key: value} | ({"cores": 4} if key == "processes" else {})
        path = write_profile(tmp_path / "p.yaml", system, settings)
        site = load_site(str(path))
        seen = *script(path), site.new_queue(), site.scheduler_options, capsys.readouterr().err
        assert trace in "".join(map(str, seen)).replace("$(DOLLAR)", "$"), key
    assert not recwarn.list


def test_older_and_newer_names_add_up(tmp_path, capsys):
    profile = {"job-extra": {"a": "profile"}, "env-extra": ["one"], "job-script-prologue": ["two"]}
    usual = {"job-extra-directives": {"a": "usual", "b": "usual"}, "walltime": 1}
    with dask.config.set({f"jobqueue.htcondor.{key}": value for key, value in usual.items()}):
        text, prologue = script(write_profile(tmp_path / "p.yaml", "htcondor", profile))
    assert "a = profile\nb = usual" in text
    assert "one\ntwo" in prologue
    assert "htcondor.walltime in Dask's configuration means nothing" in capsys.readouterr().err


def test_a_profile_lies_over_the_usual_configuration(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "jobqueue:\r\n  slurm:\r\n    walltime: 12:00:00\r\n    job_cpu: 3\r\n", "utf-16"
    )
    with dask.config.set({"jobqueue.slurm.queue": "long", "jobqueue.slurm.walltime": "1"}):
        assert "-t 1\n" in script("slurm").text
        for part in "-p long", "-t 12:00:00", "--cpus-per-task=3":
            assert part in script(path).text


def test_a_dry_run_prints_the_job_script(mismatch, many, store):
    assert (
        "#SBATCH" in mismatch("run", many, "--store", store, "--cluster", "slurm", "--dry-run").out
    )
    assert not list(store.parent.iterdir())


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "exactly one section"),
        ("- slurm", "must be a section"),
        ("jobqueue: {pbs: {}}", "slurm or htcondor"),
        ("jobqueue: {slurm: {wall-time: 1}}", "did you mean 'walltime'"),
        ("jobqueue: {htcondor: {walltime: 1}}", "unknown key jobqueue.htcondor.walltime"),
        ("jobqueue: {slurm: {memory: 4}}", "memory must be a size with its unit"),
        ("jobqueue: {slurm: {cores: 0}}", "cores must be a whole number"),
        ("jobqueue: {slurm: {cores: 2, processes: 3}}", "exceeds cores"),
        ("jobqueue: {slurm: {cores: 2, cores: 3}}", "cores is given twice"),
        ("jobqueue: {slurm: {job-script-prologue: ls}}", "must be a list"),
        ('jobqueue: {slurm: {queue: "a\\nb"}}', "must be one line"),
        ("jobqueue: {slurm: }\nmismatch: {poll-interval: soon}", "poll-interval must be a time"),
        ("jobqueue: {slurm: {cores: 48, memory: 1GB}}", "each of its 48 workers 21 MB"),
        ("jobqueue: {slurm: {cores: 48, job-mem: 1G}}", "job-mem is for a whole job"),
        ("jobqueue: {slurm: {job-extra: [--mem 100]}}", "--mem is for a whole job"),
        ("jobqueue: {htcondor: {job-extra: {request_memory: 64}}}", "request_memory is for"),
        ("jobqueue: {slurm: {job-extra: [qos=low]}}", "one line such as --qos=low"),
        ("jobqueue: {slurm: {job-extra: [--comment=it's]}}", "no closing quotation"),
        ("jobqueue: {slurm: {account: a b}}", "account must be one word"),
        ("jobqueue: {slurm: {account: a, project: b}}", "the two disagree"),
        ("jobqueue: {slurm: {python: [a]}}", "must be a single value"),
        ("jobqueue: {slurm: {job-script-prologue: [echo a: b]}}", "put quotes around"),
        ("jobqueue: {slurm: {scheduler-options: {prot: 1}}}", "no option prot"),
        ("jobqueue: {slurm: {log-directory: 'a\\b'}}", "has a backslash"),
        ("jobqueue: {htcondor: {job-extra: [a]}}", "job-extra must be a section"),
        ("jobqueue: {htcondor: {job-extra: {Arguments: a}}}", "set worker-extra-args"),
        ("jobqueue: {htcondor: {job-directives-skip: [a]}}", "which jobs do not have"),
        ("jobqueue: {htcondor: {cancel-command-extra: [-all]}}", "not this run's"),
        ("jobqueue: {htcondor: {cancel-command-extra: [-name, a, me]}}", "has 'me'"),
        ("jobqueue:\n\tslurm:", "not valid YAML"),
    ],
)
def test_faults_in_a_profile(tmp_path, text, message):
    (path := tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        script(path)


@pytest.mark.parametrize(
    "options, message",
    [
        (["--cluster", "pbs"], "there is no file pbs"),
        (["--cluster", "htcondor"], "condor_submit is not on the PATH"),
        (["--cluster", "slurm", "--scheduler", "tcp://127.0.0.1:1"], "leave out --cluster"),
        (["--workers", 0], "--workers"),
    ],
)
def test_bad_cluster_options(mismatch, many, store, options, message):
    assert message in mismatch("run", many, "--store", store, *options, status=2).err
    assert not store.exists()


@pytest.mark.parametrize("below", ["file/store", "file/a/store", "link"])
def test_a_dry_run_refuses_a_store_that_cannot_be_made(mismatch, many, tmp_path, below):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to("nowhere")
    message = mismatch("run", many, "--store", tmp_path / below, "--dry-run", status=2).err
    assert "is not a folder" in message


@pytest.mark.batch  # for its ordinary user, since root may write anywhere
@pytest.mark.parametrize("mode", [0o500, 0o400])
def test_a_dry_run_refuses_a_store_that_may_not_be_written(mismatch, many, store, mode):
    assert os.getuid()
    store.mkdir(mode)
    for path in store, store / "a" / "b":
        assert (
            "you may not write" in mismatch("run", many, "--store", path, "--dry-run", status=2).err
        )
