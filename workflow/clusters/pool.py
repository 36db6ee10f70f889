"""A Dask client and the workers behind it."""

import time

from distributed import Client

from workflow.errors import RunError, describe
from workflow.progress import say
from workflow.store.locks import Claim
from workflow.tasks.releases import OtherReleaseError, release
from workflow.tasks.tasks import on_worker

LOOK_INTERVAL_S = 2.0
REMINDER_INTERVAL_S = 300.0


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
        self._next_look = self._next_reminder = 0.0

    def tend(self, *, finished: int, left: int) -> None:
        """Look after the workers, given how many tasks are done and left. Cheap to call often."""
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + (LOOK_INTERVAL_S if self.threads else LOOK_INTERVAL_S / 10)
        try:
            self.threads = sum(self.client.nthreads().values())
        except Exception as error:
            raise PoolError(f"the Dask scheduler was lost: {describe(error)}") from error
        if not self.threads and now >= self._next_reminder:
            self._next_reminder = now + REMINDER_INTERVAL_S
            say("Waiting for workers.")

    def shares_store(self, claim: Claim, tasks: int) -> bool:
        """Wait for a worker, and ask those that are there whether they can write to the store."""
        while not (answers := self._probe(claim)):
            self.tend(finished=0, left=max(1, tasks))
            time.sleep(LOOK_INTERVAL_S / 10)
        return all(answers)

    def _probe(self, claim: Claim) -> list[bool]:
        if not self.threads:
            return []
        answers = self.client.run(on_worker, release(), claim.visible, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, OtherReleaseError):
                raise answer
            if not isinstance(answer, bool | OSError):  # an OSError is a worker that has just gone
                raise PoolError(
                    f"refused: worker {address} lacks cw-mismatch version {release()}: "
                    f"{describe(answer)}"
                )
        return [answer for answer in answers.values() if isinstance(answer, bool)]
