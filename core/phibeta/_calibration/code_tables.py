"""The tables that list the codes, with what `assess` and `calibrate` can name in each."""

from __future__ import annotations

from collections.abc import Sequence

from phibeta._base import Table
from phibeta._host import Code, DesignFormat


def codes_table(codes: Sequence[Code]) -> Table:
    """One table of everything, for a script."""
    rows = []
    for code in codes:
        rows.append((code.name, "code", code.summary))
        rows += [(f"{code.name}/{member.name}", "member", member.summary) for member in code.members]
        # Written so that only members read as CODE/MEMBER.
        for design_format in code.design_formats:
            rows.append((f"{design_format.name} (in {code.name})", "design format", _summary(design_format)))
    return Table("Codes", ("name", "kind", "summary"), rows)


def codes_tables(codes: Sequence[Code]) -> list[Table]:
    """The same for reading: a short table for each kind of thing."""
    members = [(f"{code.name}/{member.name}", member.summary) for code in codes for member in code.members]
    formats = [
        (f"{code.name}/{design_format.name}", _summary(design_format))
        for code in codes
        for design_format in code.design_formats
    ]
    return [
        Table("Codes", ("name", "summary"), [(code.name, code.summary) for code in codes]),
        Table("Members, for assess and calibrate", ("name", "summary"), members),
        Table("Design formats, for --design-format", ("name", "summary"), formats),
    ]


def _summary(design_format: DesignFormat) -> str:
    return design_format.summary or "; ".join(design_format.combinations)
