"""The types of the numbers and times in a TOML file, or in a mapping that stands for one."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from workflow.inputs.text.gps_times import read_time


def plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _whole(value: Any) -> Any:
    """Let 1e5 stand for 100000, as long as a float says exactly which number is meant."""
    value = plain(value)
    exact = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if exact else value


def _time(value: Any) -> Any:
    return read_time(value) if isinstance(value, str) else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(plain)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Time = Annotated[Number, BeforeValidator(_time)]
