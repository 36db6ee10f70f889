import signal

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A script's background commands ignore SIGINT, and would hand that on to the tests' own."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
