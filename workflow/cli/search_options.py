"""The options that describe a search, for every command that takes one."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import click

from workflow.errors import InputError
from workflow.inputs.search_choices import choose_search
from workflow.inputs.search_spec import SearchSpec
from workflow.inputs.segment_files import split_names

PLOT_FORMATS = (".png", ".pdf", ".svg")

F = TypeVar("F", bound=Callable[..., Any])


def numbers(text: str) -> list[float]:
    """Read numbers that commas or blanks separate."""
    return [float(word) for word in re.split(r"[,\s]+", text.strip())]


def _names(text: str) -> list[str]:
    return split_names(text) or [text]


def _joined(_context: click.Context, _option: click.Parameter, lists: Any) -> list[Any] | None:
    """Let each repeat of an option add to its list."""
    return [value for each in lists for value in each] or None


def _option(kind: Any, metavar: str | None, text: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text, **more}


_LIST = {"multiple": True, "callback": _joined}
_OPTIONS = {
    "segments": _option(Path, "FILE", "A segment list or a Weave setup."),
    "t_coh_days": _option(float, "X", "Or segments of this length,"),
    "t_semi_days": _option(float, "X", "over this span,"),
    "duty_cycle": _option(float, "X", "filling this share of it.  [1]"),
    "frequency_hz": _option(float, "HZ", "", required=True),
    "semi_max": _option(float, "X", "Semicoherent maximum.", required=True),
    "coh_max": _option(float, "X", "0: no interpolation.", required=True),
    "detectors": _option(_names, "H1,L1", "[those of a Weave setup, or L1]", **_LIST),
    "sensitivities": _option(numbers, "X,X", "Relative 1/sqrt(Sn) of each.", **_LIST),
    "spindowns": _option(int, "N", "0, 1 or 2.  [1]"),
    "ref_time": _option(float, "GPS", "[a Weave setup's, or mid-span]"),
    "sky": _option(numbers, "ALPHA,DELTA", "A directed search, in radians."),
    "lattice": _option(click.Choice(["Ans", "Zn"]), None, "[Ans]", default="Ans"),
    "bank": _option(
        click.Choice(["paper", "weave"]), None, "The nearest template, or Weave's loudest."
    ),
}


def search_options(*, bank: str = "paper", frequency: bool = True) -> Callable[[F], F]:
    """Give a command the options of a search. It hands them on to `take_search`."""
    table = dict(_OPTIONS)
    table["bank"] = table["bank"] | {"default": bank, "help": f"{table['bank']['help']}  [{bank}]"}
    if not frequency:
        del table["frequency_hz"]

    def decorate(command: F) -> F:
        for name, settings in reversed(table.items()):
            command = click.option(_flag(name), name, **settings)(command)
        return command

    return decorate


def take_search(
    options: dict[str, Any],
    *,
    reads: Iterable[Path | None] = (),
    writes: Iterable[Path | None] = (),
    **fixed: Any,
) -> SearchSpec:
    """Remove a search's options from a command's, and return the search.

    Parameters
    ----------
    reads, writes
        The command's other files. None may be overwritten, and each of `writes` must be writable.
    fixed
        Values that the command works out for itself, such as `frequency_hz` and `spindowns`.
    """
    chosen = {name: options.pop(name) for name in _OPTIONS if name in options}
    for name, value in fixed.items():
        if chosen.get(name) not in (None, value):
            raise InputError(
                f"{_flag(name)} {chosen[name]} disagrees with the other options, which give {value}"
            )
    _check_outputs([chosen["segments"], *reads], writes)
    try:
        return choose_search(**chosen | fixed)
    except ValueError as error:
        raise InputError(str(error)) from None


def check_plot_name(plot: Path | None) -> None:
    """Refuse a format that cannot be drawn, before the work is done."""
    if plot and plot.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {plot} must end in one of {', '.join(PLOT_FORMATS)}")


def _flag(name: str) -> str:
    return "--" + name.removesuffix("_hz").replace("_", "-")


def _check_outputs(reads: Iterable[Path | None], writes: Iterable[Path | None]) -> None:
    inputs = [path.expanduser().resolve() for path in reads if path]
    outputs = [path.resolve() for path in writes if path]
    for path in outputs:
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"cannot write the file {path}")
        if outputs.count(path) > 1 or path in inputs:
            raise InputError(f"{path} is named twice, and would be overwritten")
