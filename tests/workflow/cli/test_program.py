"""What all commands have in common."""

import subprocess
import sys

import pytest

import workflow
from workflow.cli.program import COMMANDS
from workflow.clusters.batch import ledger
from workflow.driver import campaign_run, estimates
from workflow.store import survey


def test_help_lists_every_command_without_the_slow_imports():
    code = "import sys, workflow.cli; workflow.cli.main(['--help']); print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {"clean", "fit", "predict", "report", "run", "status", *COMMANDS} <= words
    assert not {"astropy", "dask", "distributed", "matplotlib", "scipy", "xarray", "zarr"} & words


def test_every_public_name_is_there_but_predict_does_not_wait_for_the_planner():
    code = "import sys, workflow; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert (
        "mmcore.costs" not in modules
        and "mmcore.detection" not in modules
        and "planning" not in modules
    )
    assert [getattr(workflow, name).__name__ for name in workflow.__all__] == workflow.__all__
    assert set(workflow.__all__) <= set(dir(workflow)) and not hasattr(workflow, "absent")


def test_an_unknown_command_is_refused(mismatch):
    assert "No such command 'options'" in mismatch("options", status=2).err


@pytest.mark.parametrize("other", [("--workers", 2), ("--cluster", "local")])
def test_a_scheduler_is_joined_as_it_is(mismatch, store, other):
    options = "--store", store, "--scheduler", "tcp://127.0.0.1:1", *other
    assert "leave out --cluster and --workers" in mismatch("run", "paper", *options, status=2).err


@pytest.mark.parametrize(
    "command, step, words",
    [
        ("run {campaign} --store {store}", (campaign_run, "run"), "Finished work is kept"),
        ("run {campaign} --store {store} --dry-run", (estimates, "core_hours"), "starts again"),
        ("status {store}", (survey, "done_in"), "starts again"),
        ("fit {store}", (survey, "done_in"), "starts again"),
        ("report {store} --output {output} --workers 1", (survey, "done_in"), "starts again"),
        ("clean {store}", (ledger, "cancel_leftover_jobs"), "may still be in the queue"),
    ],
)
def test_only_a_command_that_keeps_work_says_so(
    mismatch, many, undisturbed, tmp_path, monkeypatch, command, step, words
):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(*step, press_ctrl_c)
    paths = {"campaign": many, "store": undisturbed, "output": tmp_path}
    printed = mismatch(*(word.format(**paths) for word in command.split()), status=130)
    assert words in printed.err
    assert ("kept" in printed.err) == ("kept" in words)
    assert not printed.out
