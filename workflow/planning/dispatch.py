"""Running candidates on a pool of workers, unless the journal already has them."""

import contextlib
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from distributed import Future
from distributed.client import FutureCancelledError

from workflow.clusters.locks import Claim
from workflow.clusters.pool import Pool, PoolOpener
from workflow.clusters.releases import release
from workflow.clusters.workers import on_worker
from workflow.errors import InputError, RunError, describe
from workflow.planning.choosing.candidates import evaluate
from workflow.planning.choosing.optimiser import Evaluate
from workflow.planning.folder.journal import Journal
from workflow.planning.problem import Candidate, Problem, Trial
from workflow.progress import stage

POLL_S = 0.05
MOST_AT_ONCE = 16  # about the size of a round, so more workers would only wait
TITLES = {
    "scan": "Step 1 of 4, scanning segment lengths and spans",
    "climb": "Step 2 of 4, climbing from the best",
    "contest": "Step 3 of 4, comparing the leaders",
    "budgets": "Step 4 of 4, simulating the winner afresh, and trying other budgets",
}


class Errand(NamedTuple):
    """Work on one problem. It must ask for the same trials whenever it is begun again."""

    problem: Problem
    journal: Journal
    work: Callable[[Evaluate], Any]


class _NotYet(Exception):
    """An errand needs trials that its journal lacks."""


class Dispatcher:
    """Starts the pool when it is first needed. Results come back here, so workers need no files."""

    def __init__(self, claim: Claim, open_pool: PoolOpener, most_at_once: int) -> None:
        self._claim, self._open_pool, self._most = claim, open_pool, most_at_once
        self._pool: Pool | None = None
        self._running: dict[Future, tuple[Journal, Trial]] = {}
        self._finished, self._opening = 0, False
        self.stack = contextlib.ExitStack()  # closing it stops the pool

    def evaluate(
        self, problem: Problem, journal: Journal, step_name: str, trials: Sequence[Trial]
    ) -> list[Candidate]:
        """Run one problem's trials, and wait for them."""
        if pending := self._submit(problem, journal, trials):
            with stage(TITLES[step_name], pending, "candidates") as step:
                while self._running:
                    step.advance(self._gather())
        return [each for trial in trials if (each := journal.get(trial)) is not None]

    def together(self, title: str, errands: Sequence[Errand]) -> list[Any]:
        """Return each errand's result or refusal. One that must wait is later begun again."""
        results: dict[int, Any] = {}
        with stage(title, len(errands)) as step:
            while len(results) < len(errands):
                for index, errand in enumerate(errands):
                    waits = any(errand.journal is own for own, _ in self._running.values())
                    if index not in results and not waits:
                        with contextlib.suppress(_NotYet):
                            results[index] = self._attempt(errand)
                            step.advance()
                if self._running:
                    self._gather()
        return [results[index] for index in range(len(errands))]

    def _attempt(self, errand: Errand) -> Any:
        def evaluate(_step_name: str, trials: Sequence[Trial]) -> list[Candidate]:
            if self._submit(errand.problem, errand.journal, trials):
                raise _NotYet
            return [each for trial in trials if (each := errand.journal.get(trial)) is not None]

        try:
            return errand.work(evaluate)
        except InputError as error:
            if self._pool is None and self._opening:
                raise  # it is the pool that was refused
            return error

    def _submit(self, problem: Problem, journal: Journal, trials: Sequence[Trial]) -> int:
        """Start the trials that the journal lacks, and return how many those are."""
        pending = [trial for trial in trials if journal.get(trial) is None]
        if pending and self._pool is None:
            self._opening = True
            pool = self.stack.enter_context(self._open_pool(self._claim, self._most))
            pool.shares_store(self._claim, self._most)  # it refuses other releases
            self._pool = pool
            self.stack.callback(self._release)
        for trial in pending:
            assert self._pool
            arguments = release(), evaluate, _light(problem), trial
            key = f"candidate-{uuid.uuid4().hex}"
            self._running[self._pool.client.submit(on_worker, *arguments, key=key)] = journal, trial
        return len(pending)

    def _gather(self) -> int:
        """Wait a moment, put what has finished in its journal, and return how many that is."""
        assert self._pool
        before = self._finished
        time.sleep(POLL_S)
        self._pool.tend(finished=self._finished, left=self._most)
        for future in [future for future in self._running if future.done()]:
            if candidate := _result(future):
                journal, trial = self._running.pop(future)
                journal.add(trial, candidate)
                future.release()
                self._finished += 1
        return self._finished - before

    def _release(self) -> None:
        while self._running:
            self._running.popitem()[0].release()


def _result(future: Future) -> Candidate | None:
    """Return None if the result's worker has just died, and another is computing it again."""
    try:
        return future.result(timeout=10)
    except (Exception, FutureCancelledError) as error:
        if isinstance(error, TimeoutError) and future.status != "error":
            return None
        raise RunError(f"a candidate failed: {describe(error)}") from error


def _light(problem: Problem) -> Problem:
    """Leave out what candidates do not need, since the problem travels with each."""
    return replace(problem, curves={}, sfts=problem.sfts and replace(problem.sfts, weights={}))
