"""Members, design formats and statistics by name."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from phibeta._base import InputError, shorten, unknown
from phibeta._host import (
    Code,
    DesignFormat,
    Member,
    Statistic,
    fold,
    is_statistic_file,
    load_names,
    registry,
    statistic,
)

# The code whose loads and formats serve a member or a code that has none of its own.
DEFAULT_CODE = "loads"
# A name and a slash, as in eurocode/6.10. A fraction such as 5/3 starts with a digit.
_CODE_PREFIX = re.compile(r"\s*[^\W\d][\w-]*/")
# A combination of one term has a factor before its load, as in 1.4D, or a product, as in gamma*G.
_ONE_TERM = re.compile(r"^\s*[\d.(].*[^\W\d]|[*×·]")


def find_member(given: Any) -> tuple[Code, Member, str]:
    """The code with what it inherits, the member, and the name to show."""
    if isinstance(given, str | os.PathLike) and is_statistic_file(given):
        given = statistic(given)
    if isinstance(given, Statistic):
        given = Member(name=given.name, bias=given.bias, cov=given.cov, dist=given.dist, source=given.source)
    if isinstance(given, Member):
        return registry().find("code", DEFAULT_CODE), given, given.name
    if not isinstance(given, str):
        raise InputError(f"member is CODE/MEMBER, a statistic file, a Statistic or a Member, not {shorten(given)}")
    names = {code.name: [member.name for member in code.members] for code in registry().records("code")}
    code, name = find_entry("member", given, names)
    member = next(member for member in code.members if member.name == name)
    return inheriting(code), member, f"{code.name}/{name}"


def find_entry(what: str, given: str, names_by_code: Mapping[str, Iterable[str]]) -> tuple[Code, str]:
    """The code and the exact name behind CODE/NAME."""
    code_name, _, entry_name = given.partition("/")
    entries = [(code, name) for code, names in names_by_code.items() for name in names]
    in_named_code = [(code, name) for code, name in entries if fold(code) == fold(code_name)]
    for code, name in in_named_code:
        if fold(name) == fold(entry_name):
            return registry().find("code", code), name
    raise unknown(what, given, (f"{code}/{name}" for code, name in in_named_code or entries))


def inheriting(code: Code) -> Code:
    """A code with no loads of its own gets those of the default code, and that code's formats and parameters too."""
    if code.loads:
        return code
    base = registry().find("code", DEFAULT_CODE)
    taken = {fold(design_format.name) for design_format in code.design_formats}
    inherited = [design_format for design_format in base.design_formats if fold(design_format.name) not in taken]
    # A statistic's name means nothing outside its own code, so it is looked up here.
    loads = [
        replace(
            load,
            statistic=load.statistic and find_statistic(base, load.statistic),
            model=load.model and find_statistic(base, load.model),
            point_in_time=load.point_in_time and find_statistic(base, load.point_in_time),
        )
        for load in base.loads
    ]
    parameters = {**base.parameters, **code.parameters}
    return replace(code, loads=loads, design_formats=[*code.design_formats, *inherited], parameters=parameters)


def owner_of_format(given: Any) -> Code | None:
    """The code that CODE/NAME names, with what it inherits."""
    if not isinstance(given, str) or not _CODE_PREFIX.match(given):
        return None
    return inheriting(registry().find("code", given.partition("/")[0].strip()))


def find_format(code: Code, given: Any) -> DesignFormat:
    """By its name, or from combinations joined by semicolons."""
    if isinstance(given, DesignFormat):
        return given
    if not isinstance(given, str):
        raise InputError(f"a design format is a name, a combination or a DesignFormat, not {shorten(repr(given))}")
    text = _without_code_prefix(code, given)
    if "+" not in text:
        for design_format in code.design_formats:
            if fold(design_format.name) == fold(text):
                return design_format
        if not _ONE_TERM.search(text):
            raise unknown("design format", text, (design_format.name for design_format in code.design_formats))
    return DesignFormat(name=text.strip(), combinations=[part for part in text.split(";") if part.strip()])


def _without_code_prefix(code: Code, given: str) -> str:
    owner = owner_of_format(given)
    if owner is None:
        return given
    if owner.name != code.name:
        raise InputError(f"the design formats must be of one code, not of {code.name} and {owner.name}")
    return given.partition("/")[2]


def refuse_loads_of_other_code(code: Code, design_format: DesignFormat) -> None:
    """Refuses combinations of another code's loads, and shows how to ask for them."""

    def has_the_loads(candidate: Code) -> bool:
        return load_names(design_format) <= {load.name for load in candidate.loads}

    if has_the_loads(code):
        return
    other = next(filter(has_the_loads, registry().records("code")), None)
    if other is not None:
        raise InputError(
            f"{design_format.name} has loads that {code.name} lacks. For those of {other.name}, with its "
            f"statistics and its target, write {other.name}/{design_format.name}"
        )


def find_statistic(code: Code, given: Any) -> Statistic:
    """By its name in this code, by CODE/NAME, or from its file."""
    if isinstance(given, Statistic):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a statistic is a Statistic, its name or its file, not {shorten(repr(given))}")
    for record in code.statistics:
        if record.name == given:
            return record
    if is_statistic_file(given) or "/" in str(given):
        return statistic(given)
    return statistic(f"{code.name}/{given}")
