"""Which files a pattern for --sft-files names, and what their names say."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from workflow.errors import InputError
from workflow.inputs.text.files import decode, read_bytes

MAX_LIST_BYTES = 256 * 2**20

_NAME = re.compile(
    r"[A-Z]-(\d+)_([A-Z]\d)_(\d+)SFT.*?(?:_NBF(\d+)Hz(\d+)W(\d+)Hz(\d+))?-\d+-\d+\.sft"
)


class Label(NamedTuple):
    """What a file's name says, if it keeps LALSuite's convention. Only a narrow band is named."""

    sfts: int = 0
    detector: str = ""
    low_hz: float = 0.0
    high_hz: float = float("inf")


def label_of(name: str) -> Label:
    if not (found := _NAME.fullmatch(name)):
        return Label()
    if not found[4]:
        return Label(int(found[1]), found[2])
    seconds, hz, bins, width_hz, width_bins = map(int, found.groups()[2:])
    low_hz = hz + bins / seconds
    return Label(int(found[1]), found[2], low_hz, low_hz + width_hz + width_bins / seconds)


def find_files(patterns: str | os.PathLike[str], folder: Path = Path()) -> list[Path]:
    """Expand patterns that `;` joins. Each may have wildcards in its last part, or be list:FILE."""
    text, files = os.fspath(patterns), []
    for pattern in [text] if os.path.lexists(folder / text) else text.split(";"):
        path = (folder / Path(pattern.removeprefix("list:")).expanduser()).absolute()
        if pattern.startswith("list:"):
            found = _listed(path, folder.absolute())
        elif path.is_dir():
            raise InputError(
                f"{path} is a folder; name its SFTs, as in '{Path(pattern) / '*.sft'}'"
            )
        else:
            found = [path] if path.exists() else _matches(path)
        if pattern and not found:
            wild = re.search(r"[*?]", str(path.parent))
            hint = "; as in lalpulsar_Weave, only the last part may have wildcards" * bool(wild)
            raise InputError(f"no SFT file matches {path}{hint}")
        files += found
    return files


def _matches(path: Path) -> list[Path]:
    found = sorted(path.parent.glob(path.name.replace("**", "*")))
    return [x for x in found if x.is_file() and (x.name[0] != "." or path.name[0] == ".")]


def _listed(path: Path, folder: Path) -> list[Path]:
    lines = map(
        str.strip, decode(path, read_bytes(path, MAX_LIST_BYTES + 1), MAX_LIST_BYTES).split("\n")
    )
    return [folder / re.sub("^file://[a-z]*/", "/", x) for x in lines if x and x[0] not in "#%"]
