"""Running candidates on a pool of workers, unless the journal already has them."""

import contextlib
import time
import uuid
from collections.abc import Sequence
from dataclasses import replace

from distributed import Future
from distributed.client import FutureCancelledError

from workflow.clusters.locks import Claim
from workflow.clusters.pool import Pool, PoolOpener
from workflow.clusters.releases import release
from workflow.clusters.workers import on_worker
from workflow.errors import RunError, describe
from workflow.planning.choosing.candidates import evaluate
from workflow.planning.folder.journal import Journal
from workflow.planning.problem import Candidate, Problem, Trial
from workflow.progress import stage

POLL_S = 0.05
MOST_AT_ONCE = 16  # about the size of a round, so more workers would only wait
TITLES = {
    "scan": "Step 1 of 5, scanning segment lengths and spans",
    "climb": "Step 2 of 5, climbing from the best",
    "contest": "Step 3 of 5, comparing the leaders",
    "final": "Step 4 of 5, simulating the winner afresh",
    "budgets": "Step 5 of 5, trying other budgets",
}


class Dispatcher:
    """Starts the pool when it is first needed. Results come back here, so workers need no files."""

    def __init__(
        self, problem: Problem, journal: Journal, claim: Claim, open_pool: PoolOpener
    ) -> None:
        self._problem, self._journal = _light(problem), journal
        self._claim, self._open_pool = claim, open_pool
        self._pool: Pool | None = None
        self.stack = contextlib.ExitStack()  # closing it stops the pool

    def __call__(self, step_name: str, trials: Sequence[Trial]) -> list[Candidate]:
        if pending := [trial for trial in trials if self._journal.get(trial) is None]:
            self._run(TITLES[step_name], pending)
        return [each for trial in trials if (each := self._journal.get(trial)) is not None]

    def _run(self, title: str, trials: list[Trial]) -> None:
        if self._pool is None:
            self._pool = self.stack.enter_context(self._open_pool(self._claim, MOST_AT_ONCE))
            self._pool.shares_store(self._claim, MOST_AT_ONCE)  # it refuses other releases
        pool, futures = self._pool, {}
        for trial in trials:
            arguments = release(), evaluate, self._problem, trial
            key = f"candidate-{uuid.uuid4().hex}"
            futures[trial] = pool.client.submit(on_worker, *arguments, key=key)
        try:
            with stage(title, len(trials), "candidates") as step:
                while futures:
                    pool.tend(finished=len(self._journal), left=MOST_AT_ONCE)
                    for trial in [trial for trial, future in futures.items() if future.done()]:
                        if candidate := _result(futures[trial]):
                            self._journal.add(trial, candidate)
                            futures.pop(trial).release()
                            step.advance()
                    time.sleep(POLL_S)
        finally:
            for future in futures.values():
                future.release()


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
