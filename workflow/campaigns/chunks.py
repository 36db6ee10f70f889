"""How a campaign is cut into chunks. A chunk is one task's work, and one file of each array."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from mmcore.arrays import slices
from workflow.campaigns.campaign import Campaign
from workflow.errors import InputError

MAX_CHUNKS = 1_000_000


class Done(NamedTuple):
    """How many trials of each of a chunk's cases are tallied, and how many are kept singly."""

    trials: int = 0
    kept: int = 0


class Chunk(NamedTuple):
    """Some consecutive cases by some consecutive trials."""

    row: int  # its index along the cases
    column: int  # its index along the trials
    cases: slice
    first_trial: int
    goal: Done

    @property
    def n_cases(self) -> int:
        return self.cases.stop - self.cases.start

    def to_run(self, done: Done) -> range:
        """Return the indices of the trials that must be computed to get from `done` to the goal."""
        start = done.kept if done.kept < self.goal.kept else done.trials
        stop = self.goal.trials if done.trials < self.goal.trials else self.goal.kept
        return range(self.first_trial + start, self.first_trial + max(start, stop))


@dataclass(frozen=True)
class Chunking:
    """The shape of a store's chunks. It is fixed when the store is made, and recorded there."""

    cases: int
    trials: int

    @classmethod
    def choose(cls, n_cases: int) -> Self:
        """Give large grids 16 cases by 4096 trials, and small ones enough tasks to share out.

        A task then takes seconds and holds a few megabytes, and the paper's campaign needs
        5400 chunks. The shape ignores the number of trials, which may be raised later.
        """
        cases = next(size for size in (16, 8, 4, 2, 1) if size == 1 or 32 * size <= n_cases)
        return cls(cases, min(16_384, 65_536 // cases))

    def counts(self, campaign: Campaign) -> tuple[int, int]:
        """Return the numbers of rows and columns of chunks."""
        return -(-campaign.grid.size // self.cases), -(-campaign.trials // self.trials)

    def check_size(self, campaign: Campaign) -> None:
        """Refuse a campaign that has more tasks than one scheduler should hold."""
        rows, columns = self.counts(campaign)
        if rows * columns > MAX_CHUNKS:
            raise InputError(
                f"trials = {campaign.trials} in {campaign.grid.size} cases needs "
                f"{rows * columns:,} tasks, and the limit is {MAX_CHUNKS:,}; split the grid"
            )

    def chunks(self, campaign: Campaign) -> Iterator[Chunk]:
        """Yield a campaign's chunks, row by row."""
        for row, cases in enumerate(slices(campaign.grid.size, self.cases)):
            for column, trials in enumerate(slices(campaign.trials, self.trials)):
                kept = max(0, min(campaign.kept, trials.stop) - trials.start)
                yield Chunk(
                    row, column, cases, trials.start, Done(trials.stop - trials.start, kept)
                )
