"""Reading a profile's file, and laying its values over the usual ones."""

import difflib
from pathlib import Path
from typing import Any

import yaml

from workflow.errors import InputError
from workflow.inputs.text.files import read_text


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


def read_profile(name: str) -> Any:
    path = Path(name).expanduser()
    if not path.exists():
        raise InputError(
            f"--cluster is local, slurm, htcondor or a profile; there is no file {name}"
        )
    try:
        return yaml.load(read_text(path), _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{name} is not valid YAML: {error}") from None


def hyphenated(section: dict[Any, Any]) -> dict[str, Any]:
    return {str(key).replace("_", "-"): value for key, value in section.items()}


def merged(prefix: str, usual: dict[str, Any], given: Any) -> dict[str, Any]:
    """Lay given values over the usual ones, whose keys and kinds they must have.

    As in Dask's own configuration, a section adds to the usual one, and a list replaces it.
    """
    if not isinstance(given, dict | None):
        raise ValueError(f"{prefix[:-1] or 'a profile'} must be a section of keys and values")
    given = {key: value for key, value in hyphenated(given or {}).items() if value is not None}
    for key, value in given.items():
        if key not in usual:
            close = difflib.get_close_matches(key, usual, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(usual)}"
            raise ValueError(f"unknown key {prefix}{key}; {hint}")
        for kind, words in (list, "a list"), (dict, "a section"), (bool, "true or false"):
            if isinstance(usual[key], kind) and not isinstance(value, kind):
                raise ValueError(f"{prefix}{key} must be {words}, not {value!r}")
        if isinstance(value, str):
            given[key] = value = value.strip()
            if "\n" in value:
                raise ValueError(f"{prefix}{key} must be one line")
        elif isinstance(value, dict) and isinstance(usual[key], dict):
            given[key] = usual[key] | value
        if "\ufffd" in str(value):
            raise ValueError(f"{prefix}{key} has a character that is not UTF-8; save it as UTF-8")
    return usual | given
