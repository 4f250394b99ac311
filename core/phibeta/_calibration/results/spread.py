"""How β spreads over weighted situations, in all and by label."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, shorten, unknown
from phibeta._calibration.closed_forms import not_negative

# More rows than this are no summary.
MOST_GROUPS = 30
# The columns of a grid that hold β, and what each adds to the names of its summaries.
STAGES = {"beta_before": "_before", "beta": "", "beta_rounded": "_rounded", "beta_rounded_safe": "_rounded_safe"}
# A search meets its target only to its tolerance, so a β that is lower by less than this is no shortfall.
_LEAST_SHORTFALL = 1e-3


def shares(weights: Numbers, shape: tuple[int, ...]) -> Array:
    """Flat weights that sum to 1."""
    weights = not_negative(weights, "weights")
    try:
        flat = np.broadcast_to(weights, shape).ravel()
    except ValueError:
        raise InputError(f"weights have the shape {np.shape(weights)}, and the situations {shape}") from None
    if not flat.any():
        raise InputError("weights are all zero")
    # Scaled first, so that the sum cannot overflow.
    flat = flat / flat.max()
    return flat / flat.sum()  # type: ignore[no-any-return]


def moments(beta: Array, weights: Array | None) -> tuple[float, float]:
    """The weighted mean and standard deviation; NaN if a situation that counts has no β."""
    if weights is None:
        mean = float(beta.sum()) / len(beta)
        return mean, math.sqrt(np.vdot(beta - mean, beta - mean) / len(beta))
    counted = weights > 0
    beta = beta[counted]
    weights = weights[counted] / weights.sum()
    mean = float(weights @ beta)
    return mean, float(np.sqrt(weights @ (beta - mean) ** 2))


def share_below(beta: Array, target: Array, weights: Array) -> float:
    """The share of the weight whose β is below its target; NaN if a situation that counts has no β."""
    counted = weights > 0
    excess = (beta - target)[counted]
    return float(weights[counted] @ np.where(np.isnan(excess), np.nan, excess < -_LEAST_SHORTFALL))


def checked_by(by: Any, choices: Sequence[str]) -> tuple[str, ...]:
    """The names to group by, which are given as a list or with commas between."""
    names = by
    if isinstance(by, str):
        names = [by] if by in choices else [name.strip() for name in by.split(",")]
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f"by is a name or a list of names, not {shorten(repr(by))}")
    for name in names:
        if name not in choices:
            raise unknown("name to group by", name, choices)
    return tuple(dict.fromkeys(names))


def codes_of(column: Array) -> Array:
    """0, 1, 2… for a column's values: texts as they come, numbers rising."""
    if column.dtype != object:
        return np.unique(column, return_inverse=True)[1]
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(text, len(seen)) for text in column.tolist()])


def grouped(grid: Mapping[str, Array], by: Sequence[str]) -> dict[str, Array]:
    """A row for each combination of the labels `by`. A group of no weight gets the plain mean."""
    if not by:
        return {}
    group = _group_of_each_row(grid, by)
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order], prepend=-1))
    weights = grid.get("weight", np.ones(len(group)))
    totals = np.bincount(group, weights)
    share_in_group = np.where(totals[group] > 0, weights, 1.0)
    share_in_group = share_in_group / np.bincount(group, share_in_group)[group]

    columns = {name: grid[name][order[starts]] for name in by}
    columns["weight"] = totals / totals.sum()
    for key, suffix in STAGES.items():
        if key not in grid:
            continue
        # A situation of no weight must not pass its NaN on to the mean.
        beta = np.where(share_in_group > 0, grid[key], 0.0)
        mean = np.bincount(group, share_in_group * beta)
        columns[f"mean_beta{suffix}"] = mean
        columns[f"std_beta{suffix}"] = np.sqrt(np.bincount(group, share_in_group * (beta - mean[group]) ** 2))
        columns[f"min_beta{suffix}"] = np.fmin.reduceat(grid[key][order], starts)
        columns[f"max_beta{suffix}"] = np.fmax.reduceat(grid[key][order], starts)
    return columns


def _group_of_each_row(grid: Mapping[str, Array], by: Sequence[str]) -> Array:
    """0, 1, 2… for the combinations of the labels, with the first label changing most slowly."""
    group = codes_of(grid[by[0]])
    for name in by[1:]:
        codes = codes_of(grid[name])
        group = codes_of(group * (codes.max() + 1) + codes)
    return group
