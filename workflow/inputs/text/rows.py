"""What every kind of file of times is first turned into: rows of numbers, as they were written."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

MAX_ROWS = 500_000

T = TypeVar("T")


class Row(NamedTuple):
    """Some numbers, and where in their file they stand, such as "line 7"."""

    place: str
    fields: list[str]

    def error(self, fault: str) -> ValueError:
        return ValueError(f"{self.place}: {fault}")


class Table(NamedTuple):
    """A file's rows, with the names of their columns and of their flag if it gives those."""

    rows: list[Row]
    header: str = ""
    flag: str = ""


def check_row_count(count: int) -> None:
    if count > MAX_ROWS:
        raise ValueError(f"it has more rows than the limit of {MAX_ROWS}")


def choose_flag(flags: Mapping[str, T], detector: str | None) -> tuple[str, T]:
    """Return a file's only list, or else the only one whose name starts with the detector's."""
    own = [name for name in flags if detector and name.upper().startswith(detector)]
    names = own or list(flags)
    if len(names) > 1:
        raise ValueError(
            f"it holds {len(names)} lists ({', '.join(names)[:200]}), and does not say which is "
            "meant; save that one alone"
        )
    return names[0], flags[names[0]]
