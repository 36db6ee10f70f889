"""One SFT file: its headers, whether it is whole, and some of its bins."""

import contextlib
import re
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmcore.arrays import Array
from workflow.errors import InputError
from workflow.inputs.sfts.patterns import label_of

HEADER_BYTES = 48  # its last four say how long the comment is, which comes before the bins


@dataclass(frozen=True, eq=False)
class SftFile:
    """What the headers say. All SFTs of a file have one detector, length, band and window."""

    path: Path
    detector: str
    seconds: float
    bins: range
    window: tuple[str, float]
    starts: Array
    size: int


@contextlib.contextmanager
def reader() -> Iterator["Reader"]:
    """Give a reader, while LALSuite's own messages are silenced: ours name the file."""
    try:
        import lal
        import lalpulsar
    except ImportError:
        raise InputError(
            "reading SFTs needs LALSuite: run `pip install lalsuite solar-system-ephemerides`, or "
            "install this package with its extra, as `pip install '.[lalsuite]'`. Without it, give "
            "observing times and noise curves"
        ) from None
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            yield Reader(lalpulsar, Path(scratch))
    finally:
        lal.ClobberDebugLevel(level)


class Reader:
    """Reads files through `lalpulsar`."""

    def __init__(self, lalpulsar: Any, scratch: Path) -> None:
        self._lal, self._scratch = lalpulsar, scratch
        self._links: dict[Path, Path] = {}
        self._known_starts: dict[tuple[object, ...], Array] = {}

    def headers(self, path: Path) -> SftFile:
        """Read a file's headers, and refuse it if it is cut short."""
        catalog = self._catalog(path)
        rows, size = catalog.data, path.stat().st_size
        first, last = rows[0], rows[catalog.length - 1]
        seconds, detector = round(1 / first.header.deltaF, 6), first.header.name[:2]
        _check_whole(path, size, catalog.length, first.numBins)
        # The narrow bands of one set of SFTs share their times, which are slow to list.
        key = detector, catalog.length, float(first.header.epoch), float(last.header.epoch)
        if key not in self._known_starts:
            self._known_starts[key] = np.array([float(row.header.epoch) for row in rows])
        low = round(first.header.f0 * seconds)
        bins, window = range(low, low + first.numBins), (first.window_type, first.window_param)
        return SftFile(path, detector, seconds, bins, window, self._known_starts[key], size)

    def verify(self, file: SftFile) -> None:
        """Read all of a file, and refuse it if a checksum fails."""
        with contextlib.suppress(RuntimeError):
            if self._lal.CheckCRCSFTCatalog(self._catalog(file.path)):
                return
        raise InputError(f"{file.path} is corrupt: a checksum does not match")

    def powers(self, file: SftFile, bins: range, rows: Array | None = None) -> Array:
        """Return the one-sided periodograms, (SFTs, bins), of all of a file's SFTs or of some."""
        catalog = self._catalog(file.path)
        band = (bins.start + 0.25) / file.seconds, (bins.stop - 0.25) / file.seconds  # rounded out
        try:
            parts = (
                [catalog] if rows is None else [self._one(catalog, row) for row in rows.tolist()]
            )
            loaded = [self._lal.LoadSFTs(part, *band) for part in parts]
            values = np.array([sft.data.data[: len(bins)] for part in loaded for sft in part.data])
        except RuntimeError as error:
            raise InputError(f"{file.path} is corrupt: LALSuite cannot load it ({error})") from None
        if not np.isfinite(values).all():
            raise InputError(f"{file.path} is corrupt: some of its bins are not finite")
        return 2 / file.seconds * np.square(np.abs(values), dtype=float)

    def _one(self, catalog: Any, row: int) -> Any:
        start = catalog.data[row].header.epoch
        return self._lal.ReturnSFTCatalogTimeslice(catalog, start, start + 0.001)

    def _catalog(self, path: Path) -> Any:
        if not path.is_file():
            raise InputError(f"there is no SFT file {path}")
        misread = re.search(r"[^ -~]|[][*?;\\{}]", str(path))  # as LALSuite's own syntax
        if misread and path not in self._links:
            self._links[path] = self._scratch / f"{len(self._links)}.sft"
            self._links[path].symlink_to(path)
        with contextlib.suppress(RuntimeError):
            if (catalog := self._lal.SFTdataFind(str(self._links.get(path, path)), None)).length:
                return catalog
        raise InputError(
            f"{path} is truncated, corrupt or no SFT file: LALSuite cannot read its headers, or "
            "its SFTs are out of order or differ in length, band or detector"
        )


def _check_whole(path: Path, size: int, count: int, bins: int) -> None:
    """LALSuite finds an SFT by its header, and misses its end only when it comes to load that."""

    def block_bytes(offset: int) -> int:
        file.seek(offset + HEADER_BYTES - 4)
        word = file.read(4).ljust(4, b"\0")
        comment = min(struct.unpack("<I", word) + struct.unpack(">I", word))  # in either byte order
        return HEADER_BYTES + comment + 8 * bins

    with path.open("rb", buffering=0) as file:
        end = count * block_bytes(0)
        if end != size:  # its comments may differ in length
            end = 0
            for _ in range(count):
                end += block_bytes(end)
    if end != size:
        fault = "truncated" if end > size else "corrupt at its end"
        raise InputError(f"{path} is {fault}: it has {size:,} bytes, and its SFTs take {end:,}")
    if count < (named := label_of(path.name).sfts):
        raise InputError(f"{path} is truncated: its name says {named} SFTs, but it holds {count}")
