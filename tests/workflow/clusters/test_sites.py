"""Profiles, and the job scripts that come from them."""

import subprocess
from pathlib import Path

import dask
import pytest

from tests.workflow.clusters import fake_condor
from workflow import InputError
from workflow.clusters.job_scripts import job_script
from workflow.clusters.sites import load_site

PROFILES = Path(__file__).parents[3] / "cluster"
CONDOR_KEYS = {
    *("my.daskworkername", "my.jobid", "my.daskworkercores", "my.daskworkermemory", "logdirectory"),
    *("my.daskworkerdisk", "batch_name", "requestcpus", "requestmemory", "requestdisk", "universe"),
    *("output", "error", "log", "stream_output", "stream_error", "arguments", "executable"),
    *("should_transfer_files", "when_to_transfer_output", "transfer_executable", "getenv"),
    *("transfer_input_files", "transfer_output_files", "accounting_group", "accounting_group_user"),
}


def script(choice):
    return job_script(load_site(str(choice)), "tls://127.0.0.1:1", "w", {"key": "a\nb"})


def test_the_slurm_profile():
    text = script(PROFILES / "slurm.yaml").text
    for part in "--cpus-per-task=4", "--mem=4G", "-t 02:00:00", "--nworkers 4", "--nthreads 1":
        assert part in text
    assert "OPENBLAS_NUM_THREADS=1" in text
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)


@pytest.mark.parametrize("name, cores", [("htcondor.yaml", 1), ("ligo.yaml", 4)])
def test_submit_descriptions_with_htcondors_own_parser(name, cores):
    classad = pytest.importorskip("classad2", reason="HTCondor's bindings exist only for Linux")
    submit = fake_condor.parse(script(PROFILES / name).text)
    assert {key.lower() for key in submit} <= CONDOR_KEYS  # the parser would accept a misspelling
    ad = classad.ClassAd(
        {k[3:]: int(v) for k, v in submit.items() if k.endswith(("rCores", "rMemory"))}
    )
    for key, expected in ("RequestCpus", cores), ("RequestMemory", 1024 * cores):
        ad[key] = classad.ExprTree(submit[key].replace("MY.", ""))
        assert ad.eval(key) == expected
    flag, command = fake_condor.split_arguments(submit.expand("Arguments"))
    assert (submit["Executable"], flag) == ("/bin/bash", "-c")
    assert command.startswith("source ./prologue.sh; ")
    inputs = [Path(each.strip()).name for each in submit["transfer_input_files"].split(",")]
    if name == "ligo.yaml":
        assert inputs == ["prologue.sh", "mismatch-env.tar.gz"]
        assert submit["getenv"] == "False"
        assert submit["accounting_group"]


def test_the_drivers_submit_description():
    pytest.importorskip("htcondor2", reason="HTCondor's bindings exist only for Linux")
    text = (
        "mismatch = /bin/mismatch\nrun = paper --store s\n" + (PROFILES / "driver.sub").read_text()
    )
    submit = fake_condor.parse(text)
    found = [submit.expand(key) for key in ("universe", "executable", "arguments")]
    assert found == ["local", "/bin/mismatch", "run paper --store s"]


def test_a_dollar_reaches_the_shell(tmp_path):
    pytest.importorskip("htcondor2", reason="HTCondor's bindings exist only for Linux")
    (path := tmp_path / "p.yaml").write_text("jobqueue: {htcondor: {python: $(which python3)}}")
    assert "; $(which python3) -m" in fake_condor.parse(script(path).text).expand("Arguments")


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
        ("jobqueue:\n\tslurm:", "not valid YAML"),
    ],
)
def test_faults_in_a_profile(tmp_path, text, message):
    (path := tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_site(str(path))


@pytest.mark.parametrize(
    "options, message",
    [
        (["--cluster", "pbs"], "there is no file pbs"),
        (["--cluster", "htcondor"], "condor_submit is not on the PATH"),
        (["--cluster", "slurm", "--scheduler", "tcp://127.0.0.1:1"], "leave out --cluster"),
        (["--workers", 0], "--workers"),
    ],
)
def test_bad_cluster_options(mismatch, many, store, monkeypatch, options, message):
    monkeypatch.setenv("PATH", str(store.parent))
    assert message in mismatch("run", many, "--store", store, *options, status=2).err
    assert not store.exists()
