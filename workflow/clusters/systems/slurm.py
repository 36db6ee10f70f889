"""SLURM, through sbatch, squeue and scancel."""

import contextlib
import math
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from workflow.clusters.systems.queues import Entry, Queue, QueueError, State, call

# These would hide jobs from a listing or a cancellation, send either to another cluster, or make
# one submission something other than one job that returns at once.
_MISLEADING = re.compile(r"(SQUEUE|SCANCEL|SINFO|SCONTROL)_.*|SBATCH_(WAIT|ARRAY_INX)")
_ENDED = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"
_STATES = dict.fromkeys(_ENDED.split(), State.GONE) | {
    "RUNNING": State.RUNNING,
    "COMPLETING": State.ENDING,
    "STAGE_OUT": State.ENDING,
    "SPECIAL_EXIT": State.HELD,
    "REQUEUE_HOLD": State.HELD,
}
# A request that exceeds a limit on single jobs is accepted, and then waits for ever.
_NEVER_STARTS = re.compile(r"InvalidAccount|launch.failed|JobHeld|(?i:requeued.*held)")
# Without an accounting database, healthy jobs show these until the scheduler has looked at them.
_SHOWN_AT_FIRST, _FIRST_CYCLE_S = re.compile(r"Invalid(Account|QOS)"), 60.0
_NEVER_IN_ITS_PARTITION = re.compile(
    r"Partition(Config|NodeLimit|TimeLimit)|InvalidQOS|BadConstraints|PerJob"
)


@dataclass
class Slurm(Queue):
    """A job that went to another cluster, as with --clusters, has the id "NUMBER;CLUSTER"."""

    _limits_s: dict[tuple[str, str], float] = field(default_factory=dict, init=False)

    system = "slurm"
    commands = ("sbatch", "squeue", "scancel")

    def locate(self) -> None:
        with contextlib.suppress(QueueError):  # a site may keep scontrol from its users
            self.place = _local_cluster()

    def reach(self) -> None:
        if self.place and (here := _local_cluster()) != self.place:
            raise QueueError(
                f"they went to the cluster {' at '.join(self.place.values())}, "
                f"and this is {' at '.join(here.values())}"
            )

    def submit(self, script: str, folder: Path) -> str:
        answer = self._sbatch(script, folder, "--parsable")
        found = re.search(
            r"(?m)^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?$", answer
        )
        if not found:
            raise QueueError(f"there is no job id in the answer to a submission: {answer!r}")
        return ";".join(filter(None, found.groups()))

    def submit_tasks(self, script: Path, folder: Path) -> str:
        return self.submit(script.read_text(encoding="utf-8"), folder)

    def tasks(self, submitted: Sequence[str]) -> dict[int, Entry]:
        tasks = {}
        for cluster, name, facts in self._listing(submitted, "--array"):
            entry = self._entry(cluster, *facts)
            if entry.state is not State.GONE and (number := re.fullmatch(r"\d+_(\d+)", name)):
                tasks[int(number[1])] = entry
        return tasks

    def rehearse(self, script: str) -> str:
        try:
            self._sbatch(script, None, "--test-only")
        except QueueError as error:
            # SLURM answers alike for a job that no node fits, and one whose nodes are out of use.
            if "not available" not in str(error) or not _has_nodes_out_of_use():
                raise
            return f"some nodes are drained or down, and the job may have to wait for them: {error}"
        return ""

    def jobs(self, submitted: Sequence[str]) -> dict[str, Entry]:
        jobs: dict[str, Entry] = {}
        for cluster, name, facts in self._listing(submitted):
            job = ";".join(filter(None, [re.split(r"\D", name)[0], cluster]))
            if job not in jobs or jobs[job].state is State.GONE:  # an array has many lines
                jobs[job] = self._entry(cluster, *facts)
        return jobs

    def _listing(
        self, submitted: Sequence[str], *more: str
    ) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        """Yield each line's cluster, its id as it is printed, and the arguments of `_entry`."""
        for cluster in sorted({"", *(job.partition(";")[2] for job in submitted)}):
            options = "--noheader", "--all", "--states=all", "--format=%i|%T|%P|%l|%S|%r|%j"
            for line in _ask(cluster, "squeue", *options, *more, *self._ours).splitlines():
                if not line.rstrip().endswith(f"|{self.name}"):
                    continue
                if not (found := re.match(r"\s*(\d[^|]*)" + r"\|(.*?)" * 5 + r"\|", line)):
                    raise QueueError(f"squeue's answer cannot be read: {line!r}")
                yield cluster, found[1].strip(), found.groups()[1:]

    def cancel(self, ids: Sequence[str]) -> None:
        parts = [job.partition(";") for job in ids]
        for cluster in sorted({each for _, _, each in parts}):
            numbers = [number for number, _, each in parts if each == cluster]
            _ask(cluster, "scancel", *self._ours, *numbers)

    @property
    def _ours(self) -> list[str]:
        return [f"--user={os.getuid()}", f"--name={self.name}"]

    def _sbatch(self, script: str, folder: Path | None, option: str) -> str:
        """Send the script by standard input, so that its keys touch no disk.

        SBATCH_* variables outrank a script's directives, so those go on the command line too.
        """
        header = re.match(r"(?:(?:#.*)?\n)*", script)
        lines = re.findall(r"(?m)^#SBATCH\s(.*)", header[0] if header else "")
        words = [word for line in lines for word in directive_words(line)]
        command = ["sbatch", *words, *self.submit_options, f"--job-name={self.name}", option]
        return call(command, folder=folder, text=script, environment=_environment()).stdout

    def _entry(
        self, cluster: str, status: str, partitions: str, walltime: str, start: str, reason: str
    ) -> Entry:
        state = _STATES.get(status, State.WAITING)
        reason = "" if reason in ("None", "(null)") else reason
        if state is State.GONE:
            return Entry(state, ", ".join(filter(None, [status, reason])))
        if state is State.RUNNING and reason == "Prolog":
            state = State.WAITING
        if status == "PENDING" and self._never_starts(cluster, partitions, walltime, reason):
            state = State.HELD
            if _SHOWN_AT_FIRST.search(reason):
                return Entry(state, reason, start, patience_s=_FIRST_CYCLE_S)
        return Entry(state, reason, start)

    def _never_starts(self, cluster: str, partitions: str, walltime: str, reason: str) -> bool:
        """Of several partitions, the reason speaks only of the one that was tried last."""
        if _NEVER_STARTS.search(reason):
            return True
        if "," not in partitions:
            return bool(_NEVER_IN_ITS_PARTITION.search(reason))
        return reason.startswith("Partition") and all(
            self._limit_s(cluster, each) < _seconds(walltime) < math.inf
            for each in partitions.split(",")
        )

    def _limit_s(self, cluster: str, partition: str) -> float:
        if (cluster, partition) not in self._limits_s:
            try:
                answer = _ask(cluster, "scontrol", "--all", "show", "partition", partition)
            except QueueError:
                answer = ""
            found = re.search(r"\bMaxTime=(\S+)", answer)
            self._limits_s[cluster, partition] = _seconds(found[1] if found else "")
        return self._limits_s[cluster, partition]


def directive_words(directive: str) -> list[str]:
    """Split what follows #SBATCH as sbatch does."""
    return shlex.split(directive, comments=True)


def partition_limit_s(partitions: str | None) -> float:
    """Return the longest time that any of some partitions allows, or the default one does."""
    try:
        answer = _ask("", "sinfo", "--noheader", "--all", "--format=%P %l")
    except QueueError:
        return math.inf
    limits = [
        _seconds(limit)
        for name, star, limit in re.findall(r"(?m)^(\S+?)(\*?) (\S+)$", answer)
        if (name in partitions.split(",") if partitions else star)
    ]
    return max(limits, default=math.inf)


def requested_seconds(text: str) -> float:
    """Read the value of --time, which may also be MINUTES, DAYS-HOURS or DAYS-HOURS:MINUTES."""
    colons = 2 if "-" in text else 1
    return _seconds(text + ":0" * (colons - text.count(":"))) or math.inf


def _environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not _MISLEADING.fullmatch(name)}


def _ask(cluster: str, program: str, *arguments: str) -> str:
    environment = _environment()
    environment.pop("SLURM_CLUSTERS", None)
    where = [f"--clusters={cluster}"] if cluster else []
    return call([program, *where, *arguments], environment=environment).stdout


def _local_cluster() -> dict[str, str]:
    """Many clusters keep the default name, so the controller's counts too."""
    answer = _ask("", "scontrol", "show", "config")
    keys = {"cluster": "ClusterName", "controller": r"SlurmctldHost\[0\]"}
    found = {name: re.search(rf"(?m)^{key} *= *([^\s(]+)", answer) for name, key in keys.items()}
    return {name: match[1] for name, match in found.items() if match}


def _has_nodes_out_of_use() -> bool:
    try:
        states = _ask("", "sinfo", "--noheader", "--all", "--format=%T")
    except QueueError:
        return False
    return bool(re.search(r"drain|down|maint|fail|reserved|reboot|\*", states))


def _seconds(text: str) -> float:
    """Read a time as SLURM prints it, [DAYS-][HOURS:]MINUTES:SECONDS. All else is no limit."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)", text)):
        return math.inf
    units = 86400, 3600, 60, 1
    return sum(int(count or 0) * unit for count, unit in zip(found.groups(), units, strict=True))
