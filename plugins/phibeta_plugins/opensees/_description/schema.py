"""The keys of a frame's table in a study file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from phibeta import InputError
from phibeta._base.schemas import folded_keys, input_error

# Each call is a nonlinear analysis of the whole frame, and a study makes many. A larger table is refused at once.
MAX_MEMBERS = 200
# In metres, kilonewtons and kilopascals.
LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
FORCES = {"N": 0.001, "kN": 1.0, "MN": 1000.0, "lbf": 0.0044482216152605, "kip": 4.4482216152605}
STRESSES = {"Pa": 0.001, "kPa": 1.0, "MPa": 1e3, "GPa": 1e6, "psi": 6.894757293168, "ksi": 6894.757293168}
# Whether x, y and the rotation are held.
SUPPORTS = {
    "fixed": (True, True, True),
    "pinned": (True, True, False),
    "roller": (False, True, False),
    "lateral": (True, False, False),
    "guided": (True, False, True),
}


def _one_of(*choices: str) -> BeforeValidator:
    def choose(value: Any) -> str:
        for choice in choices:
            if isinstance(value, str) and choice.casefold() == value.strip().casefold():
                return choice
        raise ValueError(f"must be one of {', '.join(choices)}, not {str(value)[:40]!r}")

    return BeforeValidator(choose)


def _fraction(value: Any) -> Any:
    """Imperfections are usually written as 1/500."""
    written = re.fullmatch(r"\s*([-−+]?)1\s*/\s*([1-9]\d{0,8})\s*", value) if isinstance(value, str) else None
    if not written:
        return value
    sign = -1 if written[1] in ("-", "−") else 1
    return sign / int(written[2])


# No size or load comes near this in any unit, and products of such numbers stay far from overflow.
_LARGEST = 1e15
# An imperfection of over 1/20 is a slip, such as 500 for 1/500.
_LARGEST_IMPERFECTION = 0.05
# Refinement multiplies both the elements and their fibres, so the cost grows at least with its square.
_FINEST = 4

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-_LARGEST, le=_LARGEST)]
Positive = Annotated[Number, Field(gt=0)]
Imperfection = Annotated[
    float, Field(strict=True, ge=-_LARGEST_IMPERFECTION, le=_LARGEST_IMPERFECTION), BeforeValidator(_fraction)
]
Length = Annotated[str, _one_of(*LENGTHS)]


class _Table(BaseModel):
    # Nodes are often numbered, and TOML makes a key text but leaves a value a number.
    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: Any) -> Any:
        """As in the rest of a study file, keys ignore letter case and the names that it declares do not."""
        return folded_keys(table, cls.model_fields)


class Units(_Table):
    length: Length
    force: Annotated[str, _one_of(*FORCES)]
    stress: Annotated[str, _one_of(*STRESSES)]
    plates: Length | None = None


class GroupTable(_Table):
    Fy: Positive
    E: Positive


class Plates(_Table):
    d: Positive
    bf: Positive
    tf: Positive
    tw: Positive


class MemberTable(_Table):
    start: str
    end: str
    group: str | None = None
    shape: str | None = None
    plates: Plates | None = None
    axis: Annotated[str, _one_of("strong", "weak")] = "strong"
    pinned: Annotated[str, _one_of("start", "end", "both")] | None = None
    out_of_straightness: Imperfection = 0.0


class LoadTable(_Table):
    member: str | None = None
    node: str | None = None
    dead: Number = 0.0
    live: Number = 0.0
    direction: Annotated[str, _one_of("down", "right", "counterclockwise")] = "down"


class FrameTable(_Table):
    type: Literal["frame"] = "frame"
    units: Units
    # Each group has four properties, and there are two loads.
    arguments: list[str] = Field(max_length=4 * MAX_MEMBERS + 2)
    groups: dict[str, GroupTable] = Field(min_length=1, max_length=MAX_MEMBERS)
    nodes: dict[str, tuple[Number, Number]] = Field(min_length=2, max_length=2 * MAX_MEMBERS)
    supports: dict[str, Annotated[str, _one_of(*SUPPORTS)]]
    members: dict[str, MemberTable] = Field(min_length=1, max_length=MAX_MEMBERS)
    loads: list[LoadTable] = Field(min_length=1, max_length=10 * MAX_MEMBERS)
    out_of_plumbness: Imperfection = 0.0
    residual_stress: Annotated[bool, Field(strict=True)] = True
    refinement: Annotated[int, Field(strict=True, ge=1, le=_FINEST)] = 1
    timeout: Positive | None = None


def read_table(table: Mapping[str, Any]) -> FrameTable:
    try:
        return FrameTable.model_validate(table)
    except ValidationError as failure:
        location = failure.errors()[0]["loc"]
        if len(location) > 1 and location[0] == "nodes":
            raise InputError(f"nodes.{str(location[1])[:40]}: must be two finite numbers, [x, y]") from None
        raise input_error(failure, missing="{key} is missing") from None
