"""What a grid means in a store of format version 1.

There, even segments lie about 2015-01-01 whatever the reference time, and a Weave setup gives
neither its spindowns nor its metric's type. The loudest template is sought in shells. Such a store
goes on by those rules, so that all its trials mean the same. Any other grid needs version 2.
"""

from collections.abc import Iterator
from typing import Any, Self

from mmcore.observation.segments import PAPER_REF_TIME
from workflow.campaigns.grid import Grid
from workflow.inputs.search.labels import EVEN, Kind, Layout

LIST_FIELDS = 4  # name, times, detectors and ref_time


class FirstFormatGrid(Grid):
    """A grid by the rules of version 1."""

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """Read a grid's values by these rules."""
        lists = [each._replace(spindowns=None, directed=False) for each in grid.segments]
        own: dict[str, Any] = {"segments": lists, "spindowns": grid.spindowns or [1]}
        values = {key: getattr(grid, key) for key in Grid.model_fields}
        return cls.model_construct(**values | own)

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        if _moves_even_segments(self):
            notes.append(
                "This store's even segments lie about 2015-01-01, not about its ref_time, and it "
                "keeps them. For segments about the reference time, use a new store."
            )
        if any(each.detectors for each in self.segments):
            notes.append(
                "This store does not take its spindowns or metric type from the Weave setup. "
                "A new store would."
            )
        if "weave" in self.bank:
            notes.append(
                "This store keeps its own search for the loudest template. A new store's is much "
                "faster, and misses fewer."
            )
        return notes

    def _layouts_and_kinds(self) -> Iterator[tuple[Layout, Kind]]:
        for layout, kind in super()._layouts_and_kinds():
            yield layout, kind._replace(by_shells=kind.bank == "weave")

    def _even_centre(self, ref_time: float) -> float:
        return PAPER_REF_TIME


def format_version(grid: Grid) -> int:
    """Return the oldest version that can hold a grid, which the most releases can open."""
    if isinstance(grid, FirstFormatGrid):
        return 1
    from_weave = any(each.spindowns or each.directed for each in grid.segments)
    newer = grid.data or grid.sft_seconds or grid.max_spindowns > 2 or from_weave
    return 2 if newer or "weave" in grid.bank or _moves_even_segments(grid) else 1


def _moves_even_segments(grid: Grid) -> bool:
    even = grid.cases[0].layout.segment_list == EVEN
    return even and any(round(time - PAPER_REF_TIME) for time in grid.ref_time)
