"""Pack the Python that runs this, with cw-mismatch and all that it needs, for jobs to take along.

Usage: python pack_environment.py ARCHIVE.tar.gz

The archive unpacks anywhere into a folder `env`, in which `env/python` starts it. Nodes need no
Python of their own. They must have this machine's kind of processor and a C library no older than
its own. Pack again after each upgrade, since workers must have the driver's very release.
"""

import importlib.metadata
import importlib.util
import io
import re
import subprocess
import sys
import sysconfig
import tarfile
from collections.abc import Iterator
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

VERSION = f"python{sysconfig.get_python_version()}"
STANDARD_LIBRARY = Path(sys.platlibdir, VERSION)
PACKAGES = Path("packages")
UNUSED = {"site-packages", "dist-packages", "test", "idlelib", "tkinter", "ensurepip"}
C_LIBRARY = re.compile(r"(ld-linux.*|lib(c|m|dl|rt|pthread|util|resolv|mvec))\.so")
LAUNCHER = f"""\
#!/bin/sh
env=$(cd "$(dirname "$0")" && pwd)
export PYTHONHOME="$env" PYTHONPATH="$env/{PACKAGES}" PYTHONNOUSERSITE=1
export LD_LIBRARY_PATH="$env/shared${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}"
exec "$env/bin/{VERSION}" "$@"
"""

Files = Iterator[tuple[Path, Path]]  # each file's place in `env`, and its place here


def tree(folder: Path, place: Path) -> Files:
    return ((place / path.relative_to(folder), path) for path in folder.rglob("*"))


def interpreter() -> Files:
    yield Path("bin", VERSION), Path(sys.executable).resolve()
    for path in Path(sysconfig.get_path("stdlib")).iterdir():
        if path.name not in UNUSED and not path.name.startswith("config-"):
            place = STANDARD_LIBRARY / path.name
            yield from tree(path, place) if path.is_dir() else [(place, path)]


def distributions() -> Iterator[importlib.metadata.Distribution]:
    """Yield cw-mismatch and whatever it requires, however indirectly."""
    waiting, seen = [("cw-mismatch", "")], set()
    while waiting:
        name, extra = item = waiting.pop()
        if item in seen:
            continue
        seen.add(item)
        yield (distribution := importlib.metadata.distribution(name))
        for each in map(Requirement, distribution.requires or []):
            if not each.marker or each.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(each.name), e) for e in ("", *each.extras)]


def packages() -> Files:
    for distribution in distributions():
        if not distribution.files:
            sys.exit(
                f"{distribution.name} lists no files. Use a virtual environment, filled by pip."
            )
        for file in distribution.files:
            if ".." not in file.parts and "tests" not in file.parts[2:]:
                yield PACKAGES / file, Path(file.locate())
    for name in "mmcore", "workflow":  # an editable install does not list them
        yield from tree(Path(importlib.util.find_spec(name).origin).parent, PACKAGES / name)


def shared_libraries(files: dict[Path, Path]) -> Files:
    """Yield the libraries that these files load from elsewhere, but for the C library's own."""
    linked = [p for place, p in files.items() if place.parts[0] == "bin" or ".so" in p.suffixes]
    listing = subprocess.run(["ldd", *linked], capture_output=True, text=True, check=False).stdout
    packed = {path.resolve() for path in linked}
    for name, path in set(re.findall(r"(?m)^\s+([^\s/]+) => (/.*) \(0x", listing)):
        if not C_LIBRARY.match(name) and Path(path).resolve() not in packed:
            yield Path("shared", name), Path(path)


def pack(archive: Path) -> None:
    files = {place: path for place, path in [*interpreter(), *packages()] if path.is_file()}
    files |= dict(shared_libraries(files))
    partial = archive.with_name(
        f"{archive.name}.partial"
    )  # waiting jobs may still take the old one
    with tarfile.open(partial, "w:gz", compresslevel=1, dereference=True) as tar:
        for place, path in sorted(files.items()):
            tar.add(path, Path("env", place))
        launcher = tarfile.TarInfo("env/python")
        launcher.size, launcher.mode = len(LAUNCHER), 0o755
        tar.addfile(launcher, io.BytesIO(LAUNCHER.encode()))
    partial.replace(archive)
    size = sum(path.stat().st_size for path in files.values())
    print(f"{archive}: {archive.stat().st_size / 1e6:.0f} MB, and {size / 1e6:.0f} MB unpacked")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    try:
        pack(Path(sys.argv[1]))
    except (OSError, importlib.metadata.PackageNotFoundError) as error:
        sys.exit(f"Error: {error}")
