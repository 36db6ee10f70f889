import signal

import pytest
from threadpoolctl import threadpool_limits

from tests.workflow.clusters.pools import POOLS


def pytest_runtest_setup(item):
    """A site's own batch system is never used. This comes before any fixture is made."""
    if item.get_closest_marker("batch") and not POOLS:
        pytest.skip("needs real batch systems: make test-batch")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _signals_are_heard():
    """A background job ignores SIGINT, and nohup SIGHUP. The tests' commands would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)
