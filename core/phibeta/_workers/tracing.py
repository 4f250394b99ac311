"""One analysis in a worker, with the model's own account of it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from phibeta._base import InputError
from phibeta._workers.causes import raised
from phibeta._workers.child import Value, as_value
from phibeta._workers.model import AllOutputs


@dataclass
class Trace:
    value: Value = math.nan
    failure: str = ""
    seconds: float = 0.0
    record: dict[str, str] = field(default_factory=dict)


def trace(function: Callable[..., Any], arguments: tuple[float, ...]) -> Trace:
    """A function with a method `phibeta_trace(record, *arguments)` is called by that, and fills the record."""
    result = Trace()
    inner = function.function if isinstance(function, AllOutputs) else function
    if hasattr(inner, "phibeta_trace"):
        inner = partial(inner.phibeta_trace, result.record)
    function = AllOutputs(inner, function.names) if isinstance(function, AllOutputs) else inner
    started = time.monotonic()
    try:
        result.value = as_value(function, function(*arguments))
    except InputError as error:
        if "folder" in result.record:
            raise InputError(f"{error}. The run's folder is {result.record['folder']}") from None
        raise
    except Exception as error:
        result.failure = raised(error).text
    result.seconds = time.monotonic() - started
    return result
