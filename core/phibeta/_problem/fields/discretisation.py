"""The standard normal variables that stand for a study's fields, and the underlying normal fields in terms of them.

A value at a point is exact. An integral is a sum over cells, and in each cell the normal field is b·u + σξ. The first
part comes from the `Expansion`. The residual σξ fluctuates too quickly to matter point by point, so the integrand is
averaged over ξ. That keeps the field's whole variance, and so its marginal distribution, however short its scale is.

Along a finite range the residuals are not spread quite as the normal distribution says. For a curved integrand that
adds scatter. So the averages of the residual's Hermite polynomials get a few variables too, which bend ξ as the
Cornish–Fisher expansion does.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from phibeta._base import Array, InputError
from phibeta._formula import Computed, Expression, call
from phibeta._problem.fields.definition import Field
from phibeta._problem.fields.expansion import Cells, Expansion
from phibeta._problem.fields.kernels import KERNELS, product
from phibeta._problem.fields.quadrature import GaussRule, normal_grids, rows_of
from phibeta._problem.fields.reads import Limits, Reads
from phibeta._problem.remembered import remembered

# With two cells in each panel, even the highest polynomial has several cells between its zeros.
_PANELS_FOR_EACH_TERM = 3
_CELLS_IN_PANEL = 2
# The residual's square gets one variable for so many terms, and each higher power half as many as the one before.
_TERMS_FOR_EACH_SQUARE = 3
# A higher power bends the residual's far points so much that a steep integrand gains a tail which it does not have.
_HIGHEST_POWER = 4
# No polynomial follows a thin layer, so each break gets a variable. More breaks than this are a measured profile's.
_MOST_STEPS = 40
# A batch holds a table for each situation. So many numbers take most of a gigabyte.
_MOST_NUMBERS = 100_000_000

# A product of fields, with repeats. One field alone is the field itself; more are a polynomial of their residuals.
Product = tuple[Field, ...]


class Site(NamedTuple):
    """Where a field is read: at its points, or if there are `limits`, in an integrand that reads this `group`.

    Without its `residual` the field is only its likeliest profile, which is for messages and never for β.
    """

    field: Field
    limits: Limits | None = None
    group: Product = ()
    residual: bool = True


class Discretisation:
    """`terms` is the number of averages of a field over each range. `variables` are the names, by `Product`."""

    def __init__(self, reads: Reads, terms: int) -> None:
        self.reads = reads
        self.terms = terms
        self.rules = {
            limits: GaussRule(_PANELS_FOR_EACH_TERM * terms, _CELLS_IN_PANEL, len(entry.breaks))
            for limits, entry in reads.ranges.items()
        }
        self._ranges: dict[Product, list[Limits]] = {(field,): [] for field in reads.extents}
        for limits, entry in reads.ranges.items():
            for factors in dict.fromkeys(factors for group in entry.groups for factors in self._products(group)):
                self._ranges.setdefault(factors, []).append(limits)

        counters = {field: itertools.count(1) for field in reads.extents}
        self.variables: dict[Product, list[str]] = {}
        for factors, ranges in self._ranges.items():
            owner = factors[0]
            count = len(self._points(factors)) + sum(self._count_in(factors, limits) for limits in ranges)
            self.variables[factors] = [f"{owner.name}__{next(counters[owner])}" for _ in range(count)]

    def _terms_of(self, degree: int) -> int:
        return self.terms if degree == 1 else self.terms // (_TERMS_FOR_EACH_SQUARE << (degree - 2))

    def _steps(self, factors: Product, limits: Limits) -> list[int]:
        breaks = self.reads.ranges[limits].breaks
        return list(breaks) if len(factors) == 1 and len(breaks) <= _MOST_STEPS else []

    def _count_in(self, factors: Product, limits: Limits) -> int:
        return self._terms_of(len(factors)) + len(self._steps(factors, limits))

    def level_rows(self, field: Field) -> list[int]:
        """The places among a field's variables of those that raise it: its points, and each range's plain average."""
        points = len(self.reads.points[field])
        counts = [self._count_in((field,), limits) for limits in self._ranges[field,]]
        return [*range(points), *itertools.accumulate(counts, initial=points)][:-1]

    def _products(self, group: Product) -> Iterator[Product]:
        """Those that get variables in an integrand that reads these fields."""
        for degree in itertools.takewhile(self._terms_of, range(1, _HIGHEST_POWER + 1)):
            yield from ((field,) * degree for field in group)
        if self._terms_of(2):
            yield from itertools.combinations(group, 2)

    def _points(self, factors: Product) -> list[int]:
        return self.reads.points[factors[0]] if len(factors) == 1 else []

    def _products_at(self, site: Site) -> list[Product]:
        """The field itself comes first."""
        return [factors for factors in self._products(site.group or (site.field,)) if factors[0] == site.field]

    def variables_at(self, site: Site) -> list[str]:
        products = self._products_at(site) if site.limits else [(site.field,)]
        return [name for factors in products for name in self.variables[factors]]

    def table(self, site: Site, *parameters: Any) -> Array:
        """For one situation, a row for each point of the site: a constant, then the slope along each variable."""
        expansions, cells = self.expansions(*parameters)
        own = expansions[site.field,]
        if site.limits is None:
            slopes = own.at(own.points)
            slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
            return np.column_stack([np.zeros(len(slopes)), slopes])

        def in_cells(factors: Product) -> Array:
            """The shape is (cells, 1, variables), to go with the points ξ of each cell."""
            assert site.limits is not None
            return expansions[factors].in_cells(self._ranges[factors].index(site.limits))[:, None]

        grids, weights = normal_grids(len(cells[site.limits]) - 1, len(site.group))
        residuals = dict(zip(site.group, grids[..., None], strict=True))
        itself, *polynomials = self._products_at(site)
        bends = [_bend(factors, residuals, in_cells(factors)) for factors in polynomials]
        bent = _bent(residuals[site.field], weights[..., None], bends)
        return _rows_in_cells(in_cells(itself), bent if site.residual else 0 * bent)

    @remembered
    def expansions(self, *parameters: Any) -> tuple[dict[Product, Expansion], dict[Limits, Array]]:
        """For one situation, each product's expansion and the edges of each range's cells."""
        reads = self.reads
        numbers = reads.evaluate(dict(zip(reads.parameters, parameters, strict=True)))
        cells = {}
        for limits, entry in reads.ranges.items():
            ends = [numbers[node] for node in (*limits, *entry.breaks)]
            # Each point of a Gauss rule lies in a cell as wide as its weight.
            _, weights = self.rules[limits].between(*ends)
            cells[limits] = min(ends[:2]) + np.append(0, np.cumsum(np.abs(weights)))

        expansions = {}
        for factors, ranges in self._ranges.items():
            kernels = [KERNELS[field.kernel](float(numbers[reads.extents[field][2]])) for field in factors]
            start, end, _ = (numbers[node] for node in reads.extents[factors[0]])
            points = np.array([numbers[node] for node in self._points(factors)], float)
            steps = [np.array([numbers[node] for node in self._steps(factors, limits)]) for limits in ranges]
            own = [Cells(cells[limits], at) for limits, at in zip(ranges, steps, strict=True)]
            expansions[factors] = Expansion(product(kernels), points, own, self._terms_of(len(factors)), end - start)
        return expansions, cells


class _Bend(NamedTuple):
    """A residual ξ moves by `shape` times `slopes`·u. `rate` is the derivative of the shape along ξ.

    The shape and its rate have the axes (cells, points, 1), and the slopes (cells, 1, variables).
    """

    shape: Array
    rate: Any
    slopes: Array


def _bend(factors: Product, residuals: dict[Field, Array], averages: Array) -> _Bend:
    """How the first factor's ξ must move for the product's Hermite polynomial to have these `averages` in each cell."""
    first, second, *_ = factors
    if first != second:
        return _Bend(residuals[second], 0.0, averages)
    degree = len(factors)
    shape, lower = (special.eval_hermitenorm(order, residuals[first]) for order in (degree - 1, degree - 2))
    return _Bend(shape, (degree - 1) * lower, averages / math.sqrt(math.factorial(degree)))


def _bent(residuals: Array, weights: Array, bends: list[_Bend]) -> Array:
    """ξ with its bends, of shape (cells, points, 1 + variables): a constant, then the slope along each variable.

    A bend is a random step, which alone would widen ξ and fatten its tails. So the constant takes the drift of the
    diffusion that leaves a standard normal as it is. That holds for small steps, so the variance is then set exactly.
    """
    drift = np.zeros(residuals.shape)
    spread = np.zeros(residuals.shape)
    for shape, rate, slopes in bends:
        variance = np.sum(slopes * slopes, axis=-1, keepdims=True)
        drift += variance * shape * (rate - residuals * shape / 2)
        spread += variance * shape * shape
    # The divisor keeps the far points, whose steps are not small, in their order.
    constant = residuals + drift / (1 + spread)

    def mean(values: Array) -> Array:
        return np.sum(weights * values, axis=1, keepdims=True)  # type: ignore[no-any-return]

    constant -= mean(constant)
    of_bends = mean(spread)
    constant *= np.sqrt(np.maximum(1 - of_bends, 0) / mean(constant * constant))
    steps = [bend.shape * bend.slopes / np.sqrt(np.maximum(of_bends, 1)) for bend in bends]
    return np.concatenate([constant, *steps], axis=-1)


def _rows_in_cells(slopes: Array, residuals: Array) -> Array:
    """The rows of b·u + σξ, cell by cell. `slopes` are b, and `residuals` are ξ as `_bent` gives it."""
    cells, points, _ = residuals.shape
    deviation = np.sqrt(np.maximum(1 - np.sum(slopes * slopes, axis=-1, keepdims=True), 0))
    constant, steps = np.split(deviation * residuals, [1], axis=-1)
    return np.concatenate([constant, np.repeat(slopes, points, axis=1), steps], axis=-1).reshape(cells * points, -1)


@dataclass(frozen=True)
class NormalField(Computed):
    """The underlying normal field at a site. The arguments are the row's number, the parameters, and the variables."""

    discretisation: Discretisation
    site: Site

    @remembered
    def tables(self, *parameters: Any) -> Array:
        """The table of each situation, of shape (*situations, rows, 1 + variables). Equal ones are worked out once."""
        shape = np.broadcast_shapes(*(values.shape for values in parameters))
        if not shape:
            return self.discretisation.table(self.site, *parameters)
        situations = np.stack(np.broadcast_arrays(*parameters), axis=-1).reshape(-1, len(parameters))
        most_situations = _MOST_NUMBERS // self.tables(*situations[0]).size
        if len(situations) > most_situations:
            raise InputError(
                f"variables.{self.site.field.name}: a batch in which the field's scale or limits vary may have "
                f"{most_situations:,} situations, not {len(situations):,}; solve fewer at a time"
            )
        distinct, of_situation = np.unique(situations, axis=0, return_inverse=True)
        return np.array([self.tables(*situation) for situation in distinct])[of_situation.reshape(shape)]

    def value(self, *args: Any) -> Any:
        first_variable = 1 + len(self.discretisation.reads.parameters)
        rows = rows_of(self.tables(*args[1:first_variable]), args[0], axis=-2)
        u = np.stack(np.broadcast_arrays(*args[first_variable:]), axis=-1)
        if np.ndim(args[0]) and rows.ndim == 2:
            # One table serves all the points, as it does in sampling, so this is one product of matrices.
            return rows[:, 0] + u[..., 0, :] @ rows[:, 1:].T
        return rows[..., 0] + np.einsum("...k,...k->...", rows[..., 1:], u)

    def partial(self, position: int, *args: Expression) -> Expression | None:
        first_variable = 1 + len(self.discretisation.reads.parameters)
        if position < first_variable:
            return super().partial(position, *args)
        return call(_Slope(self, position - first_variable), *args[:first_variable])


@dataclass(frozen=True)
class _Slope(Computed):
    """A normal field's slope along one variable. The arguments are the row's number and the parameters."""

    of: NormalField
    variable: int

    def value(self, *args: Any) -> Any:
        return rows_of(self.of.tables(*args[1:])[..., 1 + self.variable], args[0], axis=-1)
