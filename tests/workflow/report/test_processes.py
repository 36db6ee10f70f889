"""A report that several processes draw, and that is disturbed."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.workflow.helpers import snapshot, wait_until


@pytest.mark.parametrize(
    "victim, stop, status, message",
    [
        ("all", signal.SIGINT, 130, "Interrupted. The same command starts again"),
        ("all", signal.SIGHUP, 130, "Interrupted."),
        ("worker", signal.SIGKILL, 1, "a process that drew the report was lost"),
        ("command", signal.SIGKILL, -signal.SIGKILL, ""),
    ],
)
def test_a_stopped_report_leaves_the_earlier_one_and_no_process(
    undisturbed, tmp_path, victim, stop, status, message
):
    (tmp_path / "index.html").write_text('<meta name="generator" content="cw-mismatch">')
    (tmp_path / "figure2_means.png").write_text("earlier")
    before = snapshot(tmp_path)
    words = [sys.executable, "-m", "workflow", "report", undisturbed, "--workers=2"]
    words += ["--output", tmp_path]
    with psutil.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as command:
        wait_until(lambda: command.poll() is not None or list(tmp_path.glob(".*/*/*")))
        workers = [each for each in command.children() if "spawn_main" in each.cmdline()[-2]]
        assert len(workers) == 1  # the command itself is the other
        os.kill(
            {"all": -command.pid, "worker": workers[0].pid, "command": command.pid}[victim], stop
        )
        errors = command.communicate(timeout=60)[1]  # the pipe closes when the workers end too
    assert command.returncode == status
    assert message in errors
    assert "Traceback" not in errors
    assert victim == "command" or "Warning" not in errors
    assert before.items() <= snapshot(tmp_path).items()
    assert victim == "command" or set(tmp_path.iterdir()) == set(before)
