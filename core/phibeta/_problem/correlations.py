"""Correlations as arrays, and the factor of their matrix."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from phibeta._base import Array, InputError, Numbers, shape_of

Pairs = Mapping[tuple[str, str], Numbers]
# The names of a vector's elements, and their correlation matrix, of shape (*batch, elements, elements).
Blocks = Mapping[tuple[str, ...], Array]

# An eigenvalue nearer to zero than this is zero but for rounding.
SMALLEST_EIGENVALUE = 1e-10
# If each variable keeps this much of its variance given those before it, the eigenvalues need not be looked at.
_CLEAR_PIVOT = 1e-6
# A smooth kernel's eigenvalues fall gradually to zero, so some lie below this. Those of a matrix in which one variable
# is fixed by others, or whose values contradict each other, do not.
_SMALL_EIGENVALUE = 1e-2
# Rounded digits and the Nataf model both leave a smooth kernel's matrix slightly indefinite. It is mended if that moves
# no correlation by more than this, which is the last digit of one that is given to two decimals.
_MOST_MENDING = 0.01


@dataclass(frozen=True)
class PairArrays:
    """Correlated pairs. `first` and `second` are positions in `names`, and `rho` has the shape (*batch, pairs).

    `from_block` flags the pairs that a vector's matrix gave.
    """

    names: list[str]
    first: Array
    second: Array
    rho: Array
    from_block: Array

    @classmethod
    def gathered(cls, names: list[str], pairs: Pairs, blocks: Blocks) -> PairArrays:
        """The typed pairs come last, so that they take the place of a matrix's entries."""
        position = {name: index for index, name in enumerate(names)}
        parts = [_of_block([position[name] for name in elements], matrix) for elements, matrix in blocks.items()]
        if pairs:
            parts.append(_of_pairs(position, pairs))
        firsts, seconds, rhos = zip(*parts, strict=True)
        batch = np.broadcast_shapes(*(rho.shape[:-1] for rho in rhos))
        rho = np.concatenate([np.broadcast_to(rho, (*batch, rho.shape[-1])) for rho in rhos], axis=-1)
        from_block = np.ones(rho.shape[-1], bool)
        from_block[len(from_block) - len(pairs) :] = False
        return cls(names, np.concatenate(firsts), np.concatenate(seconds), rho, from_block)

    def take(self, indices: Array) -> PairArrays:
        first, second, from_block = self.first[indices], self.second[indices], self.from_block[indices]
        return replace(self, first=first, second=second, rho=self.rho.take(indices, axis=-1), from_block=from_block)

    def any_situation(self, flags: Array) -> Array:
        """For each pair, whether it is flagged in any situation."""
        return flags if flags.ndim == 1 else np.asarray(flags.any(axis=tuple(range(flags.ndim - 1))))

    def first_flagged(self, flags: Array) -> int:
        return int(np.argmax(self.any_situation(flags)))

    def key(self, index: int) -> str:
        """Where the user gave this pair."""
        first, second = self.names[self.first[index]], self.names[self.second[index]]
        if self.from_block[index]:
            return f"variables.{first.partition('[')[0]}.correlation"
        return f"correlation.{first}.{second}"

    def in_words(self, index: int) -> str:
        return f"{self.names[self.first[index]]} and {self.names[self.second[index]]}"

    def matrix(self, rho: Array) -> Array:
        """The matrix of all the variables, with these correlations for the pairs."""
        count = len(self.names)
        matrix = np.broadcast_to(np.eye(count), (*rho.shape[:-1], count, count)).copy()
        for chosen in (self.from_block, ~self.from_block):
            first, second = self.first[chosen], self.second[chosen]
            matrix[..., first, second] = matrix[..., second, first] = rho[..., chosen]
        return matrix


def _of_block(positions: list[int], matrix: Array) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(len(positions), 1)
    return np.take(positions, rows), np.take(positions, columns), matrix[..., rows, columns]


def _of_pairs(position: Mapping[str, int], pairs: Pairs) -> tuple[Array, Array, Array]:
    names = itertools.chain.from_iterable(pairs)
    first, second = np.fromiter(map(position.__getitem__, names), int).reshape(-1, 2).T
    values = list(pairs.values())
    if np.ndarray in set(map(type, values)):
        shape = np.broadcast_shapes(*map(shape_of, values))
        values = [np.broadcast_to(rho, shape) for rho in values]
    return first, second, np.moveaxis(np.array(values, float), 0, -1)


def matrix_root(given: PairArrays, normal: Array) -> Array:
    """L, such that L·Lᵀ is the matrix of the pairs' `normal` correlations. It is Cholesky's, where that exists."""
    matrix = given.matrix(normal)
    cholesky = None
    with suppress(np.linalg.LinAlgError):
        cholesky = np.linalg.cholesky(matrix)
    if cholesky is not None and np.einsum("...ii->...i", cholesky).min() ** 2 > _CLEAR_PIVOT:
        return cholesky
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    if cholesky is not None and eigenvalues.min() > SMALLEST_EIGENVALUE:
        return cholesky

    root = _symmetric_root(eigenvalues, eigenvectors)
    mending = np.abs(root @ root.swapaxes(-1, -2) - matrix).max()
    # The elements of a vector may well be tied, as when its correlation is 1. Typed pairs that are so are a slip.
    is_tied_vector = given.from_block.any() and eigenvalues.min() > -SMALLEST_EIGENVALUE
    if is_tied_vector or (mending < _MOST_MENDING and _fall_gradually(eigenvalues)):
        return root
    key = given.key(0) if _is_one_block(given) else "correlation"
    typed = float(np.linalg.eigvalsh(given.matrix(given.rho)).min())
    raise InputError(f"{key}: {_why_indefinite(typed, float(eigenvalues.min()))}")


def _symmetric_root(eigenvalues: Array, eigenvectors: Array) -> Array:
    """The root without the eigenvalues that are not positive, scaled so that each variable has its full variance.

    Unlike the eigenvectors themselves, it keeps each row of u close to the variable of that row.
    """
    roots = np.sqrt(np.where(eigenvalues > SMALLEST_EIGENVALUE, eigenvalues, 0.0))
    root = (eigenvectors * roots[..., None, :]) @ eigenvectors.swapaxes(-1, -2)
    return root / np.linalg.norm(root, axis=-1, keepdims=True)  # type: ignore[no-any-return]


def _fall_gradually(eigenvalues: Array) -> bool:
    """Whether each matrix that is not positive definite has small positive eigenvalues too."""
    is_small = (eigenvalues > SMALLEST_EIGENVALUE) & (eigenvalues < _SMALL_EIGENVALUE)
    return bool(np.all(is_small.any(axis=-1) | (eigenvalues[..., 0] > SMALLEST_EIGENVALUE)))


def _is_one_block(given: PairArrays) -> bool:
    return bool(given.from_block.all()) and given.key(0) == given.key(-1)


def _why_indefinite(typed: float, transformed: float) -> str:
    """From the least eigenvalues of the matrix as typed, and of that in normal space."""
    if typed < -SMALLEST_EIGENVALUE:
        return f"these values contradict each other: their matrix is not positive definite (eigenvalue {typed:.3g})"
    if transformed > -SMALLEST_EIGENVALUE:
        return "the matrix is singular: one variable is fixed by others, so write it as a formula of them"
    return (
        "the matrix is valid as typed, but these marginals need stronger correlations in normal space, and that "
        f"matrix is not positive definite (eigenvalue {transformed:.3g}); the Nataf model cannot hold them together. "
        "Spearman or Kendall correlations may serve"
    )
