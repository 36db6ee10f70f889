import shutil

import pytest

import workflow
from tests.workflow.planning.conftest import few_signals  # noqa: F401
from tests.workflow.running.searches import make_data, toplists


@pytest.fixture(scope="module")
def real(tmp_path_factory, client, few_signals):  # noqa: F811
    """SFTs with a signal and a line, their plan, and a copy that was searched undisturbed."""
    root = tmp_path_factory.mktemp("real") / "Vela's SFTs, [1] #2"
    make_data(root)
    plan = workflow.plan(root / "plan.toml", root / "plan", client=client)
    assert plan.cost.jobs >= 3
    shutil.copytree(plan.folder, root / "searched")
    assert workflow.search(root / "searched", workers=1).complete
    return root


@pytest.fixture
def folder(real, tmp_path):
    """That plan, not yet searched."""
    return shutil.copytree(real / "plan", tmp_path / "Jr's (O3) [H1,L1] 50%a `touch hacked`")


@pytest.fixture(scope="module")
def expected(real):
    return toplists(real / "searched")
