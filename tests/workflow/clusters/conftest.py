"""Tests marked `batch` use the real SLURM and HTCondor that cluster/test_pools.sh starts."""

import subprocess

import pytest

from tests.workflow.clusters.pools import SCHEDDS, condor_jobs, slurm_jobs
from tests.workflow.helpers import wait_until, write_profile


@pytest.fixture(autouse=True)
def _only_the_tests_own_pools(request, monkeypatch, tmp_path):
    """A site's own batch system is never used."""
    if not request.node.get_closest_marker("batch"):
        monkeypatch.setenv("PATH", str(tmp_path))


@pytest.fixture
def slurm(tmp_path):
    """Write a SLURM profile. Afterwards, no job of a run may be left."""
    yield lambda *settings, **own: write_profile(tmp_path / "p.yaml", "slurm", *settings, **own)
    left = slurm_jobs()
    subprocess.run(["scancel", "--me"], check=True)
    wait_until(lambda: not slurm_jobs(""))
    assert not left


@pytest.fixture
def condor(tmp_path):
    """Write an HTCondor profile. Afterwards, no job of a run may be left."""
    yield lambda *settings, **own: write_profile(tmp_path / "p.yaml", "htcondor", *settings, **own)
    left = [job for schedd in SCHEDDS for job in condor_jobs(schedd)]
    for schedd in SCHEDDS:
        subprocess.run(["condor_rm", *schedd, "-all"], capture_output=True, check=False)
        wait_until(lambda schedd=schedd: not condor_jobs(schedd, "true"))
    assert not left
