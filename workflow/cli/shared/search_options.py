"""The options that describe a search, for every command that takes one."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from mmcore.banks.supersky import FREQUENCY_RANGE_HZ
from mmcore.checks import check_number
from workflow.errors import InputError
from workflow.inputs.search.choices import choose_search
from workflow.inputs.search.spec import WEAVE_MIN_SEGMENT_S, SearchSpec
from workflow.inputs.sfts.patterns import find_files
from workflow.inputs.sfts.survey import Sfts, survey
from workflow.inputs.text.gps_times import read_time
from workflow.inputs.text.sky import sky_file
from workflow.inputs.times.segments import split_names, write_segment_list

PLOT_FORMATS = (".png", ".pdf", ".svg")

F = TypeVar("F", bound=Callable[..., Any])


def numbers(text: str) -> list[float]:
    """Read numbers that commas or blanks separate."""
    return [float(word) for word in re.split(r"[,\s]+", text.strip())]


def detector_file(text: str) -> tuple[str, Path]:
    """Read IFO=FILE."""
    name, _, file = (part.strip() for part in text.partition("="))
    if not (name and file):
        raise ValueError(f"{text!r} must be a detector and its file, such as H1=H1-times.txt")
    return name.upper(), Path(file).expanduser()


def _names(text: str) -> list[str]:
    return split_names(text) or [text]


def _joined(_context: click.Context, _option: click.Parameter, lists: Any) -> list[Any] | None:
    """Let each repeat of an option add to its list."""
    return [value for each in lists for value in each] or None


def _network(context: click.Context, option: click.Parameter, lists: Any) -> list[str] | None:
    """Join the repeats of --detectors, which may name a detector again."""
    return _joined(context, option, dict.fromkeys(map(tuple, lists)))


def _by_detector(_context: click.Context, _option: click.Parameter, pairs: Any) -> Any:
    return {name: [path for own, path in pairs if own == name] for name, _ in pairs} or None


def _only(_context: click.Context, _option: click.Parameter, paths: Any) -> Path | None:
    if len(set(paths)) > 1:
        raise click.BadParameter(
            "a search has one list of segments; give each detector's times with --data IFO=FILE"
        )
    return paths[0] if paths else None


def _option(kind: Any, metavar: str | None, text: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "metavar": metavar, "help": text, **more}


_OPTIONS = {
    "segments": _option(
        Path, "FILE", "A segment list or a Weave setup.", multiple=True, callback=_only
    ),
    "t_coh_days": _option(float, "X", "Or segments of this length: cut from --data, or"),
    "t_semi_days": _option(float, "X", "spread over this span about --ref-time,"),
    "duty_cycle": _option(float, "X", "filling this share of it.  [1]"),
    "data": _option(
        detector_file,
        "IFO=FILE",
        "When a detector observed: science segments or SFT timestamps. Repeat it for each.",
        multiple=True,
        callback=_by_detector,
    ),
    "sft_seconds": _option(float, "X", "The SFTs' length. Only whole ones then count.  [1800]"),
    "sfts": _option(
        str,
        "PATTERN",
        "SFT files, in place of --data, --sft-seconds and --asd. Quote it.",
        multiple=True,
    ),
    "max_segments": _option(int, "N", "Cut only the N segments that hold most data."),
    "save_segments": _option(Path, "FILE", "Save the segments, for lalpulsar_WeaveSetup."),
    "frequency_hz": _option(float, "HZ", "The signals' frequency.", required=True),
    "semi_max": _option(float, "X", "Semicoherent maximum.", required=True),
    "coh_max": _option(float, "X", "0: no interpolation.", required=True),
    "detectors": _option(
        _names,
        "H1,L1",
        "[those of --data or a Weave setup, or L1]",
        multiple=True,
        callback=_network,
    ),
    "sensitivities": _option(
        numbers, "X,X", "Relative 1/sqrt(Sn) of each.", multiple=True, callback=_joined
    ),
    "spindowns": _option(int, "N", "0 to 3.  [a Weave setup's, or 1]"),
    "ref_time": _option(read_time, "GPS", "[a Weave setup's, or mid-span]"),
    "sky": _option(
        str,
        "ALPHA,DELTA",
        "A directed search: radians, 23:23:28,+58:48:42, 350.9deg,58.8deg or a .par file.",
    ),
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
    band_hz: tuple[float, float] | None = None,
    **fixed: Any,
) -> SearchSpec:
    """Remove a search's options from a command's, save its segments if asked, and return it.

    Parameters
    ----------
    reads, writes
        The command's other files. None may be overwritten, and each of `writes` must be writable.
    band_hz
        Where SFTs are read, if not at the frequency. They are left in `options["sfts"]`.
    fixed
        Values that the command works out for itself, such as `frequency_hz` and `spindowns`.
    """
    chosen = {name: options.pop(name) for name in _OPTIONS if name in options}
    for name, value in fixed.items():
        if chosen.get(name) not in (None, value):
            raise InputError(
                f"{_flag(name)} {chosen[name]} disagrees with the other options, which give {value}"
            )
    saved = chosen.pop("save_segments")
    data_files = [path for paths in (chosen["data"] or {}).values() for path in paths]
    inputs = [chosen["segments"], sky_file(chosen["sky"]), *data_files, *reads]
    _check_outputs(inputs, [saved, *writes])
    try:
        chosen["sfts"] = _sfts(chosen, band_hz)
        if band_hz:
            options["sfts"] = chosen["sfts"]
        spec = choose_search(**chosen | fixed)
    except ValueError as error:
        raise InputError(str(error)) from None
    return _save_segments(spec, saved) if saved else spec


def _sfts(chosen: dict[str, Any], band_hz: tuple[float, float] | None) -> Sfts | None:
    if not chosen["sfts"]:
        return None
    for name in "data", "sft_seconds", "sensitivities":
        if chosen[name] is not None:
            raise InputError(
                f"--sfts gives the times, the length and the noise; leave out {_flag(name)}"
            )
    if band_hz is None:
        band_hz = (check_number("frequency_hz", chosen["frequency_hz"], *FREQUENCY_RANGE_HZ),) * 2
    paths = [path for pattern in chosen["sfts"] for path in find_files(pattern)]
    return survey(paths, band_hz, detectors=chosen["detectors"])


def _save_segments(spec: SearchSpec, path: Path) -> SearchSpec:
    write_segment_list(path, spec.setup.segments)
    if np.diff(spec.setup.segments).min() >= WEAVE_MIN_SEGMENT_S:
        return spec
    remark = (
        f"lalpulsar_WeaveSetup will refuse {path.name}, "
        f"because it has segments under {WEAVE_MIN_SEGMENT_S / 3600:g} h."
    )
    return replace(spec, remarks=(*spec.remarks, remark))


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
