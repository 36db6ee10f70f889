"""A batch site's settings: dask-jobqueue's configuration, with a profile laid over it."""

import difflib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import yaml
from dask.utils import parse_timedelta

from workflow.clusters.jobqueue import JOB_CLASSES
from workflow.clusters.queues import Queue
from workflow.errors import InputError
from workflow.inputs.text_files import read_text

COMMANDS = {
    "slurm": ("sbatch", "squeue", "scancel"),
    "htcondor": ("condor_submit", "condor_q", "condor_rm"),
}
OWN_DEFAULTS = {"tls": True, "workers": 10, "poll-interval": "5s", "connect-timeout": "300s"}


@dataclass(frozen=True)
class Site:
    """`jobqueue` holds dask-jobqueue's keys for `system`, spelt with hyphens."""

    system: str
    jobqueue: dict[str, Any]
    tls: bool
    workers: int
    poll_interval_s: float
    connect_timeout_s: float

    @property
    def cores(self) -> int:
        return self.jobqueue["cores"] or 1

    @property
    def processes(self) -> int:
        """Workers in each job. One a core is best: threads would queue for Python's lock."""
        return self.jobqueue["processes"] or self.cores

    @property
    def scheduler_options(self) -> dict[str, Any]:
        given = self.jobqueue["scheduler-options"] or {}
        options = {key.replace("-", "_"): value for key, value in given.items()}
        return options if "host" in options else {"interface": self.jobqueue["interface"]} | options

    @property
    def queue(self) -> Queue:
        extras = (self.jobqueue.get(f"{each}-command-extra") or [] for each in ("submit", "cancel"))
        return Queue(self.system, *(list(map(str, each)) for each in extras))

    def check_commands(self) -> None:
        for command in COMMANDS[self.system]:
            if not shutil.which(command):
                raise InputError(
                    f"{command} is not on the PATH; is this a {self.system} login node?"
                )


def load_site(choice: str) -> Site:
    """Return the site for "slurm", "htcondor" or the path of a profile."""
    profile = {"jobqueue": {choice: {}}} if choice in COMMANDS else _read_profile(choice)
    try:
        sections = _merged("", {"jobqueue": {}, "mismatch": {}}, profile)
        systems = sections["jobqueue"].keys()
        if len(systems) != 1 or not systems <= COMMANDS.keys():
            raise ValueError("jobqueue must have exactly one section, slurm or htcondor")
        ((system, given),) = sections["jobqueue"].items()
        usual = _hyphenated(dask.config.get(f"jobqueue.{JOB_CLASSES[system].config_name}"))
        jobqueue = _merged(f"jobqueue.{system}.", usual, given)
        own = _merged("mismatch.", OWN_DEFAULTS, dask.config.get("mismatch", {}))
        own = _merged("mismatch.", own, sections["mismatch"])
        times = [_seconds(own, key) for key in ("poll-interval", "connect-timeout")]
        site = Site(system, jobqueue, own["tls"], own["workers"], *times)
        _check(site)
    except ValueError as error:
        raise InputError(f"{choice}: {error}") from None
    return site


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and keeps 12:00:00 as text where YAML 1.1 would make it 43200."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1}: {key.value} is given twice")
        return super().construct_mapping(node, deep)

    def construct_integer(self, node: yaml.ScalarNode) -> int | str:
        as_text = ":" in node.value or (node.value.startswith("0") and node.value != "0")
        return node.value if as_text else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)


def _read_profile(name: str) -> Any:
    path = Path(name).expanduser()
    if not path.exists():
        raise InputError(
            f"--cluster is local, slurm, htcondor or a profile; there is no file {name}"
        )
    try:
        return yaml.load(read_text(path), _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{name} is not valid YAML: {error}") from None


def _hyphenated(section: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).replace("_", "-"): value for key, value in section.items()}


def _merged(prefix: str, usual: dict[str, Any], given: Any) -> dict[str, Any]:
    """Lay given values over the usual ones, whose keys and kinds they must have."""
    if not isinstance(given, dict | None):
        raise ValueError(f"{prefix[:-1] or 'a profile'} must be a section of keys and values")
    given = {key: value for key, value in _hyphenated(given or {}).items() if value is not None}
    for key, value in given.items():
        if key not in usual:
            close = difflib.get_close_matches(key, usual, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(usual)}"
            raise ValueError(f"unknown key {prefix}{key}; {hint}")
        for kind, words in (list, "a list"), (dict, "a section"), (bool, "true or false"):
            if isinstance(usual[key], kind) and not isinstance(value, kind):
                raise ValueError(f"{prefix}{key} must be {words}, not {value!r}")
        if isinstance(value, str) and "\n" in value.strip():
            raise ValueError(f"{prefix}{key} must be one line")
        if "\ufffd" in str(value):
            raise ValueError(f"{prefix}{key} has a character that is not UTF-8; save it as UTF-8")
    return usual | given


def _seconds(own: dict[str, Any], key: str) -> float:
    try:
        if (seconds := parse_timedelta(re.sub("mins?$", "m", str(own[key])))) > 0:
            return seconds
    except (ValueError, KeyError, TypeError, IndexError):
        pass
    raise ValueError(f"mismatch.{key} must be a time such as 30s, not {own[key]!r}")


def _check(site: Site) -> None:
    counts = {key: site.jobqueue[key] for key in ("cores", "processes")} | {"workers": site.workers}
    for key, count in counts.items():
        if count is not None and (type(count) is not int or count < 1):
            raise ValueError(f"{key} must be a whole number above 0, not {count!r}")
    if site.processes > site.cores:
        raise ValueError(f"processes = {site.processes} exceeds cores = {site.cores}")
    for key in "memory", "disk":
        if (size := site.jobqueue.get(key)) is not None:
            try:
                enough = dask.utils.parse_bytes(size) >= 10**6
            except (ValueError, AttributeError):
                enough = False
            if not enough:
                raise ValueError(f"{key} must be a size with its unit, such as 2GB, not {size!r}")
