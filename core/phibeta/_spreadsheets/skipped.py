"""The account of the rows that were not used. To users a reason is a string; code tests its kind."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Self


class SkipKind(enum.Enum):
    """Why a row was not used."""

    UNITS = "it holds the columns' units"
    HEADER = "it repeats the header, or numbers the columns"
    ANNOTATION = "it is a summary of other rows, or a comment"
    MISSING = "it lacks a value of its own"
    FILTERED = "it does not meet the user's condition"
    EXCLUDED = "the user left it out"


class SkipReason(str):
    """The words that say why a row was not used, with their kind. A filtered row has the `condition` that it failed."""

    kind: SkipKind
    condition: str

    def __new__(cls, text: str, kind: SkipKind = SkipKind.MISSING, condition: str = "") -> Self:
        reason = super().__new__(cls, text)
        reason.kind = kind
        reason.condition = condition
        return reason


@dataclass(frozen=True)
class Skipped:
    row: int
    reason: SkipReason


ROW_OF_UNITS = SkipReason("a row of units", SkipKind.UNITS)
REPEATED_HEADER = SkipReason("the header again", SkipKind.HEADER)
COLUMN_NUMBERS = SkipReason("the columns' numbers", SkipKind.HEADER)
