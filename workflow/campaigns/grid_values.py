"""The types of a campaign's values: what may be written, and what it is taken to mean."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from mmcore.observation.points import check_sky
from mmcore.observation.segments import check_detectors
from mmcore.simulation.search import check_max_mismatches
from workflow.campaigns.data_sets import Cut, DataSet
from workflow.inputs.text.sky import ALL_SKY, read_sky, sky_file
from workflow.inputs.text.values import Number, plain
from workflow.inputs.times.observing import SFT_SECONDS
from workflow.inputs.times.segments import SegmentList, read_segment_list, split_names


def _listed(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    value = plain(value)
    return value if isinstance(value, list | tuple | range) else [value]


def identity(value: Any) -> Any:
    """Return what makes a value the same as another, whatever its name or order."""
    if isinstance(value, SegmentList):
        return value[1:]
    if isinstance(value, DataSet):
        return frozenset(value.times.items())
    if isinstance(value, dict):
        return frozenset(value.items())
    return frozenset(value) if isinstance(value, tuple) and isinstance(value[0], str) else value


def shown(value: Any) -> str:
    """Write a value as a campaign file would."""
    if isinstance(value, SegmentList):
        return f"{value.name} ({len(value.times)} segments)"
    if isinstance(value, Cut):
        return f"{len(value.times)} segments of {value.key.t_coh_days:g} d"
    if isinstance(value, DataSet):
        return f"{{{value.name}}}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(shown, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else ALL_SKY if value is None else str(value)


def _distinct(values: list[Any]) -> list[Any]:
    counts = Counter(map(identity, values))
    for value in values:
        if (count := counts[identity(value)]) > 1:
            raise ValueError(f"duplicate value: {shown(value)} is listed {count} times")
    return values


def _pair(value: Any) -> Any:
    value = plain(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            f"{value!r} is not a [semicoherent, coherent] pair; write, say, [[0.5, 0.1], [4.1, 0]]"
        )
    return value


def _networks(value: Any) -> Any:
    """Take ["H1", "L1"] as one network. [["H1"], ["L1"]] and ["H1,L1", "L1"] are two."""
    items = [split_names(item) if isinstance(item, str) else item for item in _listed(value)]
    flat = all(isinstance(item, str) for item in _listed(value))
    return (
        [[item[0] for item in items]] if flat and all(len(item) == 1 for item in items) else items
    )


def _skies(value: Any, info: ValidationInfo) -> Any:
    """Take [alpha, delta] as one position, and read those that are given in words or as files."""
    items, folder = _listed(value), (info.context or {}).get("folder", Path())

    def is_angle(item: Any) -> bool:
        if not isinstance(item, str):
            return isinstance(item, int | float)
        one = re.fullmatch(r"\W?\d[^\s,;]*(?: ?[a-z]+)?", item.strip())
        return bool(one) and not sky_file(item, folder)

    def is_text(item: Any) -> bool:
        return any(isinstance(part, str | Path) for part in _listed(item))

    if items and all(map(is_angle, items)):
        items = [items]
    return [read_sky(item, folder) if is_text(item) else item for item in items]


def _segment_list(value: Any, info: ValidationInfo) -> Any:
    """Read a file, relative to the campaign's folder. A store holds the lists themselves."""
    if info.context is None:
        return value
    if not isinstance(value, str | Path):
        raise ValueError(f"must be the name of a file, not {str(value)[:40]}")
    return read_segment_list(info.context["folder"] / Path(value).expanduser())


def _data_set(value: Any, info: ValidationInfo) -> Any:
    """Read each detector's files, in the same way."""
    if info.context is None:
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f'must be a table such as {{H1 = "H1.txt"}}, not {str(value)[:40]}')
    return DataSet.read(value, info.data.get("sft_seconds") or SFT_SECONDS, info.context["folder"])


def _recorded(value: Any, info: ValidationInfo) -> Any:
    if info.context is not None:
        raise ValueError("only a store has this key; give data and t_coh_days")
    return value


T = TypeVar("T")
Recorded = Annotated[T, BeforeValidator(_recorded)]
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_listed), AfterValidator(_distinct)]
Pair = Annotated[
    tuple[Number, Number],
    BeforeValidator(_pair),
    AfterValidator(lambda pair: check_max_mismatches(*pair)),
]
Networks = Annotated[
    Axis[Annotated[tuple[str, ...], AfterValidator(check_detectors)]], BeforeValidator(_networks)
]
Skies = Annotated[
    Axis[Annotated[tuple[Number, Number], AfterValidator(check_sky)] | None],
    BeforeValidator(_skies),
]
SegmentFile = Annotated[SegmentList, BeforeValidator(_segment_list)]
DataFiles = Annotated[DataSet, BeforeValidator(_data_set)]
