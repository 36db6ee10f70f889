"""Which SFT files each job needs."""

import functools
import hashlib
import math
import os
import re
import shutil
import struct
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmcore.costs.sft_bands import margin_hz
from workflow.errors import InputError
from workflow.inputs.sfts.patterns import find_files, label_of
from workflow.planning.result import Plan
from workflow.progress import say
from workflow.running.searching.programs import find_program, run_program

NARROW_BANDS = "sft-bands"
BROAD = 3  # times the band that a job needs


class File(NamedTuple):
    """An SFT file. If neither its name nor its header says more, it is left for Weave to judge."""

    path: Path
    detector: str = ""
    low_hz: float = 0.0
    high_hz: float = math.inf
    gps: int = 0


class Shelf:
    """The files of a plan's detectors, by their bands."""

    def __init__(self, plan: Plan, paths: Iterable[Path]) -> None:
        self._plan, detectors = plan, plan.setup.detectors
        self.files = [
            x for x in map(_described, dict.fromkeys(paths)) if x.detector in ("", *detectors)
        ]
        present = {each.detector for each in self.files}
        if "" not in present and (absent := [name for name in detectors if name not in present]):
            raise InputError(f"none of the SFTs is of {', '.join(absent)}, which the plan uses")
        self._bands = np.array([(each.low_hz, each.high_hz) for each in self.files])
        self._detectors = np.array([each.detector for each in self.files])
        self.margin_hz = plan.cost.margin_hz or _ample_margin_hz(plan)
        self.within = functools.lru_cache(16)(self._within)

    def _within(self, low_hz: float, high_hz: float) -> tuple[Path, ...]:
        """Return the files that a job of this band loads, or none if a detector has none there."""
        lows, highs = self._bands.T
        inside = set(self._detectors[(lows < high_hz) & (low_hz < highs)])
        if "" not in inside and len(inside) < len(self._plan.setup.detectors):
            return ()
        near = (lows <= high_hz + self.margin_hz) & (low_hz - self.margin_hz <= highs)
        return tuple(self.files[index].path for index in np.flatnonzero(near))

    def narrowed(self) -> "Shelf":
        """Cut broad files into narrow bands in the plan's folder, so that little has to travel."""
        plan, groups, paths = self._plan, defaultdict(list), []
        width_hz = plan.cost.job_band_hz + 2 * self.margin_hz
        for file in self.files:
            if BROAD * width_hz < file.high_hz - file.low_hz < math.inf and file.gps:
                groups[file.detector, file.low_hz, file.high_hz].append(file)
            else:
                paths.append(file.path)
        first_hz, last_hz = plan.ranges["band_hz"]
        for (_, low_hz, high_hz), files in groups.items():
            band_hz = max(low_hz, first_hz - width_hz), min(high_hz, last_hz + width_hz)
            if band_hz[0] < band_hz[1]:
                files.sort(key=lambda file: file.gps)
                paths += _split(plan, files, band_hz, width_hz)
        return Shelf(plan, paths) if groups else self


def find_sfts(plan: Plan, pattern: str | os.PathLike[str] | None) -> Shelf:
    """Return the files of a pattern, or else the plan's own."""
    if pattern is not None:
        paths = find_files(pattern)
    elif plan.recipe.sft_files:
        paths = find_files(plan.recipe.sft_files, Path(plan.recipe.sft_folder))
    else:
        raise InputError("the plan names no SFT files; give them with --sfts 'FOLDER/*.sft'")
    for path in paths:
        if "\n" in str(path):
            raise InputError(f"the path of an SFT file has a line break: {str(path)!r}")
    return Shelf(plan, paths)


def link_files(folder: Path, paths: Iterable[Path]) -> None:
    """Make a folder of links that have plain names."""
    folder.mkdir()
    for index, path in enumerate(paths):
        plain = re.sub(r"[^-_A-Za-z0-9]", "_", path.stem)[:120]
        (folder / f"{index}-{plain}.sft").symlink_to(path)


def _described(path: Path) -> File:
    """Read the name of a narrow band, or else the first header, by the specification of SFTs."""
    try:
        if (label := label_of(path.name)).high_hz < math.inf:
            path.stat()
            return File(path, label.detector, label.low_hz, label.high_hz)
        with path.open("rb", buffering=0) as file:
            header = file.read(42).ljust(42, b"\0")
    except OSError as error:
        raise InputError(f"cannot read the SFT file {path}: {error.strerror}") from None
    for order in "<>":
        version, gps, seconds, first, bins, name = struct.unpack(f"{order}di4xdii8x2s", header)
        if version in (2, 3) and seconds > 0:
            return File(
                path, name.decode("latin-1"), first / seconds, (first + bins) / seconds, gps
            )
    return File(path, label.detector)


def _ample_margin_hz(plan: Plan) -> float:
    """A plan of format 1 does not say how far its banks' padding reaches."""
    ranges, elapsed_s = (
        np.array(list(plan.ranges.values())),
        plan.setup.segments - plan.setup.ref_time,
    )
    return 2 * margin_hz(ranges, elapsed_s, plan.recipe.sft_seconds)


def _split(
    plan: Plan, files: list[File], band_hz: tuple[float, float], width_hz: float
) -> list[Path]:
    """Cut one detector's files, which are in order of time, unless that has been done."""
    stamps = [(str(x.path), x.path.stat().st_size, x.path.stat().st_mtime_ns) for x in files]
    digest = hashlib.sha256(ascii((stamps, band_hz, width_hz)).encode()).hexdigest()
    folder, seconds = plan.folder / NARROW_BANDS / digest[:12], plan.recipe.sft_seconds
    if not folder.exists():
        program, name = find_program("lalpulsar_splitSFTs"), files[0].detector
        say(f"Copying the plan's band of the SFTs of {name} into {folder}")
        draft = folder.with_name(".partial")
        shutil.rmtree(draft, ignore_errors=True)
        (draft / "bands").mkdir(parents=True)
        # It refuses a name that is not of LALSuite's convention.
        links = [
            f"{name[0]}-1_{name}_{seconds:.0f}SFT-{x.gps}-{k}.sft" for k, x in enumerate(files, 1)
        ]
        for link, file in zip(links, files, strict=True):
            (draft / link).symlink_to(file.path)
        low, high, width = (str(round(x * seconds)) for x in (*band_hz, width_hz))
        command = [str(program), "-s", low, "-e", high, "-b", width, "-n", "bands", "--", *links]
        run_program("Cutting the SFTs into narrow bands", command, draft)
        (draft / "bands").rename(folder)
        shutil.rmtree(draft)
    return sorted(folder.glob("*.sft"))
