"""Reading the options that a user adds to condor_submit and condor_rm."""

from collections.abc import Iterator, Sequence

# HTCondor takes any start of an option's name. The first that fits here is the one that it takes.
_WITH_VALUE = ("name", "remote", "pool", "append", "address", "batch-name", "reason", "maxjobs")
_PLAIN = ("spool", "forcex", "long", "totals", "debug")
_SCHEDD = ("name", "remote", "address")
_FOR_REMOVAL = ("reason", "forcex", "long", "totals", "debug")


def submit_flags(options: Sequence[str]) -> dict[str, str]:
    """Return the options' values by their full names."""
    return dict(_read(options))


def spools(options: Sequence[str]) -> bool:
    """Say whether jobs' files are copied to the schedd."""
    return not {"spool", "remote"}.isdisjoint(submit_flags(options))


def schedd_options(options: Sequence[str]) -> list[str]:
    """Return what sends any other command to the schedd that these options choose."""
    flags = submit_flags(options)
    pool = ["-pool", flags["pool"]] if "pool" in flags else []
    if "address" in flags:
        return [*pool, "-addr", flags["address"]]
    names = [value for flag, value in _read(options) if flag in _SCHEDD]
    return [*pool, "-name", names[-1]] if names else pool


def removal_options(options: Sequence[str]) -> list[str]:
    """Return those of condor_rm's options that choose neither a schedd nor any jobs."""
    kept = [(f"-{flag}", value) for flag, value in _read(options) if flag in _FOR_REMOVAL]
    return [word for pair in kept for word in pair if word]


def job_selectors(options: Sequence[str]) -> list[str]:
    """Return what condor_rm might take for more jobs to remove, such as -all or a user's name."""
    return [flag for flag, _ in _read(options) if flag not in (*_FOR_REMOVAL, *_SCHEDD, "pool")]


def _read(options: Sequence[str]) -> Iterator[tuple[str, str]]:
    words = iter(options)
    for word in words:
        start = word.lstrip("-") if word.startswith("-") else ""
        flag = next((each for each in _WITH_VALUE + _PLAIN if start and each.startswith(start)), "")
        yield flag or repr(word), next(words, "") if flag in _WITH_VALUE else ""
