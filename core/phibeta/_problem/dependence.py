"""Dependence: the step from independent standard normals u to dependent ones z, before the marginals."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, explained, located, unknown
from phibeta._distributions import Distribution
from phibeta._formula import is_sympy, name_behind
from phibeta._host import registry
from phibeta._problem.correlations import SMALLEST_EIGENVALUE, Blocks, Pairs
from phibeta._problem.nataf import cholesky_factor

_USAGE = 'Copula("clayton", ["R", "S"], kendall=0.4)'
# The step in u of a copula's central differences. Their error is about its square, and rounding adds far less.
_JACOBIAN_STEP = 1e-4


class Copula:
    """Dependence of a named family among some variables.

    Parameters
    ----------
    family : str
        Such as `clayton`, `gumbel` or `frank`, or one that a plugin brings.
    variables : sequence of str
        The random variables that it joins. FORM's β depends on their order; the true pf does not.
    **parameters
        The family's own, or a rank correlation such as `kendall`.

    Examples
    --------
    >>> import phibeta as pb
    >>> variables = {"R": pb.Normal(mean=10, std=1), "S": pb.Normal(mean=6, std=1)}
    >>> problem = pb.Problem("R - S", variables, copulas=[pb.Copula("clayton", ["R", "S"], kendall=0.4)])
    >>> problem.copulas[0].family
    'clayton'
    """

    @explained(_USAGE)
    def __init__(self, family: str, variables: Sequence[str], **parameters: Any) -> None:
        if not isinstance(family, str) or not isinstance(variables, Iterable):
            raise InputError(f"a copula takes a family and the names of its variables. Write it like {_USAGE}")
        self.family = family
        self.variables = tuple(map(name_behind, variables))
        self.parameters = {
            key: float(value) if is_sympy(value) and value.is_comparable else value for key, value in parameters.items()
        }

    def __repr__(self) -> str:
        numbers = "".join(f", {key}={value!r}" for key, value in self.parameters.items())
        return f"Copula({self.family!r}, {list(self.variables)!r}{numbers})"


@dataclass(frozen=True)
class Dependence:
    """`factor` is the Cholesky factor: one matrix, or one for each situation along a last axis.

    Where the correlation matrix is singular, the factor is another root of it, and is not triangular.
    Each of `copulas` is the rows that it joins, and its map from u to z. Both have the shape (variables, ...).
    `blocks` are the vectors' correlation matrices, as they were given.
    """

    factor: Array | None
    copulas: tuple[tuple[list[int], Callable[[Array], Array]], ...]
    blocks: Blocks = field(default_factory=dict)

    def take(self, index: Any) -> Dependence:
        """For some of the situations."""
        if self.factor is None or self.factor.ndim == 2:
            return self
        return replace(self, factor=self.factor[..., index])

    def forward(self, u: Array) -> Array:
        """z from u."""
        z = u.copy() if self.factor is None else _multiply(self.factor, u)
        for rows, transform in self.copulas:
            block = u[rows]
            z[rows] = transform(block.reshape(len(rows), -1)).reshape(block.shape)
        return z

    def pull_back(self, slopes: Array) -> Array:
        """∂/∂u from ∂/∂z, where there is no copula."""
        assert self.factor is not None
        return _multiply(self.factor.swapaxes(0, 1), slopes)

    def slopes_in_z(self, u: Array, slopes: Array) -> Array:
        """∂/∂z from ∂/∂u at the points u. If the Jacobian is singular, it is the shortest that fits."""
        if self.factor is not None and self.factor.ndim == 2 and not self.copulas and not np.triu(self.factor, 1).any():
            # A Cholesky factor is regular, and solving with it costs a small part of a pseudo-inverse.
            columns = slopes.reshape(len(slopes), -1)
            return np.linalg.solve(self.factor.T, columns).reshape(slopes.shape)
        transposed = np.nan_to_num(self.jacobian(u).swapaxes(-1, -2))
        columns = np.moveaxis(slopes, 0, -1)[..., None]
        return np.moveaxis((np.linalg.pinv(transposed, SMALLEST_EIGENVALUE) @ columns)[..., 0], -1, 0)

    def jacobian(self, u: Array) -> Array:
        """∂z/∂u, with the matrix in the last two axes."""
        if self.factor is not None and not self.copulas:
            return np.moveaxis(self.factor, (0, 1), (-2, -1))
        steps = _JACOBIAN_STEP * np.eye(len(u)).reshape(len(u), len(u), *[1] * (u.ndim - 1))
        change = self.forward(u[:, None] + steps) - self.forward(u[:, None] - steps)
        return np.moveaxis(change / (2 * _JACOBIAN_STEP), (0, 1), (-2, -1))


def _multiply(matrix: Array, vectors: Array) -> Array:
    if matrix.ndim == 2:
        return (matrix @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)  # type: ignore[no-any-return]
    return np.einsum("ij...,j...->i...", matrix, vectors)  # type: ignore[no-any-return]


def build_dependence(
    variables: Mapping[str, Distribution],
    pairs: Pairs,
    measure: str,
    copulas: Sequence[Copula],
    shape: tuple[int, ...],
    blocks: Blocks | None = None,
) -> Dependence | None:
    """`variables` are the random ones, in order. Each of `blocks` must be symmetric, with ones on its diagonal."""
    blocks = {names: matrix for names, matrix in (blocks or {}).items() if len(names) > 1}
    if not (pairs or blocks or copulas):
        return None
    _check_pairs(variables, pairs)
    factor = cholesky_factor(variables, pairs, measure, blocks) if pairs or blocks else None
    if factor is not None and factor.ndim > 2:
        count = len(variables)
        factor = np.moveaxis(np.broadcast_to(factor, (*shape, count, count)).reshape(-1, count, count), 0, -1)
    names = list(variables)
    dependent = set(itertools.chain(*blocks, *pairs)) if copulas else set()
    transforms = []
    for number, copula in enumerate(copulas, 1):
        with located(f"copulas[{number}]"):
            for name in copula.variables:
                if name not in variables:
                    raise unknown("random variable", name, variables)
                if name in dependent:
                    raise InputError(f"{name} already has a correlation or a copula")
                dependent.add(name)
            rows = [names.index(name) for name in copula.variables]
            transforms.append((rows, _transform(copula)))
    return Dependence(factor, tuple(transforms), blocks)


def _transform(copula: Copula) -> Callable[[Array], Array]:
    family = registry().find("copula", copula.family)
    try:
        return family.build(len(copula.variables), **copula.parameters)  # type: ignore[no-any-return]
    except TypeError as error:
        # The parameters do not fit the family's signature.
        raise InputError(str(error)) from None


def _check_pairs(variables: Mapping[str, Distribution], pairs: Pairs) -> None:
    for (first, second), rho in pairs.items():
        # A full matrix has very many pairs, and nearly all pass this quick test.
        if first in variables and second in variables and (second, first) not in pairs:
            continue
        with located(f"correlation.{first}.{second}"):
            for name in (first, second):
                if name not in variables:
                    raise unknown("random variable", name, variables)
            if first == second:
                raise InputError("a variable has no correlation with itself to give")
            if np.any(pairs[second, first] != rho):
                raise InputError(f"differs from correlation.{second}.{first}")
