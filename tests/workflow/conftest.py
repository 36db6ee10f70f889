import contextlib
import logging
import os
import signal

import pytest
from distributed import Client, LocalCluster

from tests.workflow.helpers import MANY, Driver
from workflow import run_campaign
from workflow.campaigns.chunks import Chunking
from workflow.cli import main


@pytest.fixture(scope="session")
def client():
    """Workers in this process, so that tests can patch what they run."""
    options = {"processes": False, "protocol": "tcp://", "silence_logs": logging.CRITICAL}
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options, **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def many(tmp_path_factory):
    path = tmp_path_factory.mktemp("campaign") / "many.toml"
    path.write_text(MANY)
    return path


@pytest.fixture(scope="session")
def undisturbed(many, client):
    """The store of `many` from a run that nothing went wrong in. Tests must not change it."""
    run_campaign(many, many.with_name("undisturbed"), client=client)
    return many.with_name("undisturbed")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(Chunking, "choose", lambda _: Chunking(cases=3, trials=256))


@pytest.fixture
def mismatch(capsys):
    """Call the command line, check its exit status, and return what it printed."""

    def call(*arguments, status=0):
        capsys.readouterr()
        found = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert found == status, printed
        return printed

    return call


@pytest.fixture
def start_driver():
    drivers = []

    def start(*arguments, **options):
        drivers.append(Driver(*arguments, **options))
        return drivers[-1]

    yield start
    for driver in drivers:
        if driver.process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(driver.process.pid, signal.SIGKILL)
            driver.process.wait()
