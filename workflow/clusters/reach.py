"""Finding the workers that have connected to the scheduler, but that it cannot connect to."""

import threading
from collections import Counter
from collections.abc import Collection
from concurrent.futures import Future

from distributed import Client

TRIES = 2  # each lasts for Dask's timeout on connections
AT_ONCE = 100


class Reach:
    """Calls each new worker, in the background. Results and inputs go by such connections.

    Attributes
    ----------
    reached
        The addresses of the workers that have answered.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self.reached: set[str] = set()
        self._failures: Counter[str] = Counter()
        self._calls: dict[tuple[str, ...], Future[dict[str, object]]] = {}

    def update(self, workers: Collection[str]) -> list[str]:
        """Take the connected workers' addresses, and return those that have proved out of reach."""
        for addresses, call in [*self._calls.items()]:
            if call.done():
                del self._calls[addresses]
                for address, answer in call.result().items():
                    if isinstance(answer, OSError):
                        self._failures[address] += 1
                    else:
                        self.reached.add(address)
        self.reached.intersection_update(workers)
        self._failures = Counter({x: self._failures[x] for x in self._failures if x in workers})
        lost = [
            x for x, count in self._failures.items() if count >= TRIES and x not in self.reached
        ]
        known = {*self.reached, *lost, *(x for addresses in self._calls for x in addresses)}
        new = [address for address in workers if address not in known][:AT_ONCE]
        # While none has answered, one that hangs must not hold up the rest.
        for addresses in [(x,) for x in new] if not self.reached else [tuple(new)] * bool(new):
            self._calls[addresses] = call = Future()
            threading.Thread(target=self._call, args=(addresses, call), daemon=True).start()
        return lost

    def _call(self, addresses: tuple[str, ...], call: Future[dict[str, object]]) -> None:
        try:
            call.set_result(self._client.run(int, workers=list(addresses), on_error="return"))
        except Exception:  # it is the scheduler that is lost, which the pool will find
            call.set_result({})
