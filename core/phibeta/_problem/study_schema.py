"""The keys of a study file. Keys ignore letter case; the names that a study declares do not.

The schema is written for pydantic's engine, since importing pydantic itself would add a quarter to a command's time.
"""

from __future__ import annotations

from typing import Any

from pydantic_core import SchemaValidator, ValidationError
from pydantic_core import core_schema as schema

from phibeta._base import LABEL_KEYS, UNION_CHOICE, InputError, folded_keys, input_error, shorten
from phibeta._problem.variable_keys import READING_KEYS


def _number_or_formula(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"must be a number, or a formula in quotes, not {shorten(repr(value))}")
    return value


def _number_or_vector(value: Any) -> Any:
    """A bare list is refused, since in Python it would be a batch of situations."""
    try:
        return _number_or_formula(value)
    except InputError as error:
        if not isinstance(value, list):
            raise
        raise InputError(f"{error}. For a vector put the list in quotes; for a batch use [[situations]]") from None


def _parameter(value: Any) -> Any:
    """A table is a design equation, which is checked as it is solved."""
    return value if isinstance(value, dict) else _number_or_vector(value)


def _sample_size(value: Any) -> Any:
    """Beside data, `true` stands for their count."""
    return value if value is True else _number_or_vector(value)


def _part(value: Any) -> Any:
    """A part of a mixture has the keys of any variable, or is a constant's value."""
    if not isinstance(value, dict):
        return _number_or_formula(value)
    try:
        return SchemaValidator(_table(_VARIABLE, others=_VARIABLE_KEY)).validate_python(value)
    except ValidationError as failure:
        raise input_error(failure) from None


def _table(keys: dict[str, Any], required: tuple[str, ...] = (), others: Any = None) -> Any:
    """`others` is the schema of any further key; with none, such a key is refused."""

    def fold(table: Any) -> Any:
        return folded_keys(table, keys if others is None else None)

    fields = {key: schema.typed_dict_field(kind, required=key in required) for key, kind in keys.items()}
    inner = schema.typed_dict_schema(fields, extra_behavior="allow", extras_schema=others)
    return schema.no_info_before_validator_function(fold, inner)


def _named(kind: Any) -> Any:
    """A table whose keys are the user's own names."""
    return schema.dict_schema(_TEXT, kind, strict=True)


def _list(kind: Any) -> Any:
    return schema.list_schema(kind, strict=True)


_ANY = schema.any_schema()
_TEXT = schema.str_schema(strict=True)
_WHOLE = schema.int_schema(strict=True)
_NUMBER = schema.float_schema(strict=True, allow_inf_nan=False)
_VALUE = schema.no_info_plain_validator_function(_number_or_formula)
_VARIABLE_KEY = schema.no_info_plain_validator_function(_number_or_vector)
_PARAMETER = schema.no_info_plain_validator_function(_parameter)
_PART = schema.no_info_plain_validator_function(_part)
_VARIABLE = {"dist": _TEXT, "statistic": _TEXT, "source": _TEXT, "correlation": _ANY, "along": _ANY}
_VARIABLE |= {"values": _list(_VALUE), "weights": _list(_VALUE), "parts": _list(_PART), "data": _ANY}
_VARIABLE |= {"sample_size": schema.no_info_plain_validator_function(_sample_size)}
_VARIABLE |= dict.fromkeys(READING_KEYS, _TEXT)
_VARIABLE |= dict.fromkeys(LABEL_KEYS, _TEXT)
_REFERENCE = {
    "beta": schema.union_schema([(_NUMBER, UNION_CHOICE), (_list(_NUMBER), UNION_CHOICE)]),
    "mean_beta": _NUMBER,
    "pf": schema.float_schema(strict=True, gt=0, lt=1),
    "solver": _TEXT,
    "source": _TEXT,
}
_STUDY = {
    "format": _WHOLE,
    "title": _TEXT,
    "source": _TEXT,
    "tags": _list(_TEXT),
    "undefined": _TEXT,
    "variables": _named(_table(_VARIABLE, others=_VARIABLE_KEY)),
    "tables": _named(_named(_ANY)),
    "situations": _list(_named(_ANY)),
    "parameters": _named(_PARAMETER),
    "define": _named(_VALUE),
    "correlation": _named(_ANY),
    "copulas": _list(_table({"family": _TEXT, "variables": _list(_TEXT)}, ("family", "variables"), _ANY)),
    "models": _named(_named(_ANY)),
    "limit_state": _table({"g": _TEXT, "resistance": _TEXT, "load": _TEXT}),
    "components": _named(_TEXT),
    "system": _table({"type": _TEXT, "min_failures": _WHOLE, "cut_sets": _list(_list(_TEXT)), "fails_when": _TEXT}),
    "time": _table({"period": _VALUE, "survived": _VALUE, "step": _VALUE}, ("period",)),
    "observations": _list(_table({"holds": _TEXT, "measured": _TEXT, "value": _VALUE, "std": _VALUE, "at": _VALUE})),
    "references": _list(_table(_REFERENCE)),
}
_VALIDATOR = SchemaValidator(_table(_STUDY, ("variables",)))


def validate(content: dict[str, Any]) -> dict[str, Any]:
    """The content with its keys in lower case. A key that is not given stays out."""
    try:
        return _VALIDATOR.validate_python(content)  # type: ignore[no-any-return]
    except ValidationError as failure:
        raise input_error(failure) from None
