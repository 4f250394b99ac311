"""A result's warnings. To users they are strings; code tests their kind, and never their wording."""

from __future__ import annotations

import enum
from typing import Self


class Kind(enum.Enum):
    """What a warning is about."""

    BEYOND_CHART = "a design point lies outside the range of a chart"
    BUDGET = "the calls or the iterations ran out"
    CHECKPOINT = "stored values were reused, or could not be"
    CONTRADICTION = "a second method disagrees with the answer"
    CURVATURE = "the limit surface is far from flat at the design point, or has a corner there"
    DATA = "a fit to data is poor or rests on few values, or rows were left out"
    DISCRETISATION = "the discretisation of a random field may have moved β"
    JUMP = "β jumps over its target, so no value meets it exactly"
    NO_ANSWER = "why there is no β, or only a bound"
    NOISE = "g is noisy, rounded, or moves in steps"
    OTHER_REGIONS = "failure regions may lie away from the design point"
    POLE = "a divisor passes through zero"
    SENSITIVITY = "a derivative of β is missing, or needs care"
    UNDEFINED = "g has no value in places"
    UNITS = "nearly everything fails, as when units are mixed"
    OTHER = "anything else"


class Notice(str):
    """A warning's text, with its kind."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.OTHER) -> Self:
        notice = super().__new__(cls, text)
        notice.kind = kind
        return notice


def kind_of(warning: str) -> Kind:
    """A plain string, from a plugin or a stored result, is of the kind `OTHER`."""
    return warning.kind if isinstance(warning, Notice) else Kind.OTHER


def prefixed(prefix: str, warning: str) -> Notice:
    """The warning with words in front, such as the situation that it concerns. It keeps its kind."""
    return Notice(f"{prefix}{warning}", kind_of(warning))
