"""A Dask client and the workers behind it."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from distributed import Client

from workflow.clusters.locks import Claim
from workflow.clusters.reach import Reach
from workflow.clusters.releases import OtherReleaseError, release
from workflow.clusters.workers import on_worker
from workflow.errors import RunError, describe
from workflow.progress import say

LOOK_INTERVAL_S = 2.0
NUDGE_INTERVAL_S = 10.0
REMINDER_INTERVAL_S = 300.0
OPEN_PORTS = (
    "The scheduler and the workers must all be able to connect to each worker's port. Choose ports "
    "that are open with the worker's --worker-port, and its network with --interface"
)


class PoolError(RunError):
    """The cluster cannot do the work."""


class Pool:
    """Workers that someone else starts and replaces.

    Attributes
    ----------
    threads
        How many tasks they could run at once, when last seen.
    """

    def __init__(self, client: Client) -> None:
        self.client = client
        self.threads = 0
        self.reach = Reach(client)
        self._next_look = self._next_reminder = self._last_nudge = 0.0
        self._progress = 0, time.monotonic()  # the tasks finished, and since when

    def tend(self, *, finished: int, left: int) -> None:
        """Look after the workers, given how many tasks are done and left. Cheap to call often."""
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + LOOK_INTERVAL_S / (1 if self.reach.reached else 20)
        try:
            threads = self.client.nthreads()
        except Exception as error:
            raise PoolError(f"the Dask scheduler was lost: {describe(error)}") from error
        self.threads = sum(threads.values())
        if lost := self.reach.update(threads):
            self._drop(lost)
        if not self.threads and now >= self._next_reminder:
            self._next_reminder = now + REMINDER_INTERVAL_S
            say("Waiting for workers.")
        if finished != self._progress[0] or not self.threads:
            self._progress = finished, now
        elif now - self._progress[1] > REMINDER_INTERVAL_S:
            self._progress = finished, now
            say(
                f"Waiting for tasks: none has ended in {REMINDER_INTERVAL_S:g} s on {len(threads)} "
                f"workers. If the dashboard shows none running, they may lack their inputs. "
                f"{OPEN_PORTS}."
            )
        if now - max(self._progress[1], self._last_nudge) > NUDGE_INTERVAL_S:
            self._last_nudge = now
            self._nudge()

    def _nudge(self) -> None:
        """Have Dask look at its queue, as it does whenever a task is released.

        It does not when a worker is lost. If all others were waiting for that one's results, the
        tasks that would make those again stay queued for ever, beside idle workers.
        """
        self.client.submit(int, pure=False).release()

    def _drop(self, addresses: list[str]) -> None:
        """Deal with workers that are out of reach. Those of someone else's cluster must stay."""
        raise PoolError(f"the scheduler cannot reach its worker at {addresses[0]}. {OPEN_PORTS}")

    def shares_store(self, claim: Claim, tasks: int) -> bool:
        """Wait for a worker, and ask those that are there whether they can write to the store."""
        while not (answers := self._probe(claim)):
            self.tend(finished=0, left=max(1, tasks))
            time.sleep(LOOK_INTERVAL_S / 20)
        return all(answers)

    def _probe(self, claim: Claim) -> list[bool]:
        if not (workers := list(self.reach.reached)):
            return []
        answers = self.client.run(
            on_worker, release(), claim.visible, workers=workers, on_error="return"
        )
        for address, answer in answers.items():
            if isinstance(answer, OtherReleaseError):
                raise answer
            if not isinstance(answer, bool | OSError):  # an OSError is a worker that has just gone
                raise PoolError(
                    f"refused: worker {address} lacks cw-mismatch version {release()}: "
                    f"{describe(answer)}"
                )
        return [answer for answer in answers.values() if isinstance(answer, bool)]


# Given the claim on a store and the number of tasks, it starts workers, and later stops them.
PoolOpener = Callable[[Claim, int], AbstractContextManager[Pool]]
