"""What a study keeps of a fit to data, and what its results say of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from phibeta._base import Notice, prefixed
from phibeta._distributions import Distribution

if TYPE_CHECKING:
    from phibeta._problem.fitted.sample import Sample
    from phibeta._problem.problem import Problem


@dataclass(frozen=True, eq=False)
class DataFit:
    """It stands under the key `data` in a variable's table, beside the `fitted` numbers and those that were `fixed`.

    `variable` is the distribution that these give. `is_changed` says that the table has been given other numbers since.
    """

    sample: Sample = field(repr=False)
    dist: str
    fixed: Mapping[str, float]
    fitted: Mapping[str, float]
    variable: Distribution = field(repr=False)
    anderson_darling: float
    p_value: float
    warnings: tuple[Notice, ...]
    is_changed: bool = False

    def details(self) -> dict[str, Any]:
        return {
            "data": self.sample.origin,
            "checksum": self.sample.checksum,
            "n": len(self.sample.values),
            "fitted": dict(self.fitted),
            "anderson_darling": self.anderson_darling,
            "p_value": self.p_value,
        }


def data_fits(problem: Problem) -> dict[str, DataFit]:
    """By the variable's name, or by a name such as `W.parts[2]`."""
    return {
        f"{name}.{key}".removesuffix(".data"): value
        for name, table in problem._anatomy.given.variables.items()
        if isinstance(table, dict)
        for key, value in table.items()
        if isinstance(value, DataFit)
    }


def warnings_of(fits: Mapping[str, DataFit]) -> Iterator[Notice]:
    for name, fit in fits.items():
        yield from (prefixed(f"{name}, fitted to {fit.sample.origin}: ", warning) for warning in fit.warnings)
