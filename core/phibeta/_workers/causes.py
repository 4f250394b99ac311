"""Why an evaluation or a job gave no value."""

from __future__ import annotations

import traceback
from typing import NamedTuple

from phibeta._base import PhibetaError, shorten

# A model's own messages are counted together if they begin with so many words alike. What follows is usually numbers.
_WORDS_OF_A_GROUP = 2


class Cause(NamedTuple):
    """`text` completes the sentence 'the evaluation ...'. A warning counts the causes of one `group` together."""

    text: str
    group: str
    timed_out: bool = False


RETURNED_NAN = Cause("returned NaN", "NaN")


def too_slow(timeout: float) -> Cause:
    return Cause(f"ran past the time limit of {timeout:g} s", "time limit", timed_out=True)


def process_lost(circumstances: str) -> Cause:
    return Cause(f"lost its worker process ({circumstances})", "lost process")


def raised(error: BaseException) -> Cause:
    if isinstance(error, PhibetaError):
        # An error raised on purpose says all that there is to say.
        message = shorten(error, 1000)
        opening = " ".join(message.split()[:_WORDS_OF_A_GROUP]).rstrip(":")
        return Cause(f"failed: {message}", f"failed: {opening}")
    return Cause(f"raised {describe(error)}", f"raised {type(error).__name__}")


def describe(error: BaseException) -> str:
    """The error on one line, with the place in the user's code that raised it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    place = f" (in {frames[-1].name}, line {frames[-1].lineno})" if frames else ""
    one_line = " ".join(f"{type(error).__name__}: {error}".split())
    return shorten(one_line.rstrip(":"), 300) + place
