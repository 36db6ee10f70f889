"""Why jobs failed, from what work.sh and the batch system wrote in a task's log."""

import re
import signal
from collections.abc import Iterable
from typing import NamedTuple

_MARK = re.compile(r"(?m)^mismatch: job (\d+) (began|paused|finished|failed with status (\d+))\n")
_MEMORY = re.compile(
    r"(?i)oom.kill|out.of.memory|memory (limit|usage|allocation)|allocate memory|request_?memory"
    r"|SIGKILL"  # which is all that one sees of the kernel's own remedy
)
_TIME = re.compile(r"(?i)time limit|allowed (job|execute) duration|wall.?time|run ?time|SIGXCPU")
QUOTED_LINES, QUOTED_CHARACTERS = 3, 600


class Failure(NamedTuple):
    """What was said of a job that left no result."""

    cause: str
    lacked_memory: bool = False
    lacked_time: bool = False


def failures_in(log: str, jobs: Iterable[int] = ()) -> dict[int, Failure]:
    """Return each job's last failure. Whatever ended the task answers for the rest of `jobs`."""
    failures: dict[int, Failure] = {}
    finished, end = set(), 0
    for mark in _MARK.finditer(log):
        job, said, end = int(mark[1]), log[end : mark.start()], mark.end()
        failures.pop(job, None)
        if mark[3]:
            failures[job] = _failure(said, _ending(int(mark[3])))
        elif mark[2] == "finished":
            finished.add(job)
    if (last_words := log[end:]).strip():
        rest = [job for job in jobs if job not in failures and job not in finished]
        failures |= dict.fromkeys(rest, _failure(last_words))
    return failures


def _failure(said: str, ending: str = "") -> Failure:
    """LALSuite's first lines name the cause, and a batch system's last ones do."""
    lines = [line.strip() for line in said.splitlines() if line.strip()]
    quoted = " | ".join(lines[:QUOTED_LINES] if ending else lines[-QUOTED_LINES:])
    quoted = "".join(x if x.isprintable() else " " for x in quoted[:QUOTED_CHARACTERS])
    lacked = (bool(sign.search(f"{said} {ending}")) for sign in (_MEMORY, _TIME))
    return Failure(": ".join(filter(None, [ending, quoted])), *lacked)


def _ending(status: int) -> str:
    if status - 128 in set(signal.Signals):
        return f"lalpulsar_Weave was killed by {signal.Signals(status - 128).name}"
    return f"lalpulsar_Weave exited with status {status}" if status else "there was no result"
