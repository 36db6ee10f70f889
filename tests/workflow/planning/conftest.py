import pytest

from workflow.planning.choosing import optimiser


@pytest.fixture(scope="module")
def few_signals():
    with pytest.MonkeyPatch.context() as patch:
        for name, count in {"SCAN": 32, "CLIMB": 32, "CONTEST": 32, "FINAL": 256}.items():
            patch.setattr(optimiser, f"{name}_SIGNALS", count)
        patch.setattr(optimiser, "CONTESTANTS", 2)
        patch.setattr(optimiser, "OTHER_BUDGETS", (10,))
        yield
