"""The groups of variables that get one index each: the connected components of their dependence."""

from __future__ import annotations

import numpy as np

from phibeta._base import InputError
from phibeta._problem import Problem, anatomy

# The calls grow with the groups, and each call's work with the variables, so more than this would take too long.
_MOST_GROUPS = 200


def independent_groups(problem: Problem) -> dict[str, list[int]]:
    """The rows of u in each group, by a name such as `P+M`, in the order of the variables."""
    names = list(anatomy(problem).random)
    correlated = [set(pair) for pair, rho in problem.correlation.items() if np.any(rho)]
    in_copulas = [set(copula.variables) for copula in problem.copulas]
    groups = [{name} for name in names]
    for link in correlated + in_copulas:
        groups = _merged(groups, link)
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"sobol takes up to {_MOST_GROUPS} variables, not {len(groups):,}")
    if len(groups) == 1 and len(names) > 1:
        raise InputError("all the variables depend on each other, so Sobol indices cannot tell them apart")
    rows_of_groups = sorted(sorted(map(names.index, group)) for group in groups)
    return {"+".join(names[row] for row in rows): rows for rows in rows_of_groups}


def _merged(groups: list[set[str]], link: set[str]) -> list[set[str]]:
    """The groups, with those that share a variable with `link` made into one."""
    joined = link.union(*(group for group in groups if group & link))
    return [joined, *(group for group in groups if not group & link)]
