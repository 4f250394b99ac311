"""The groups of variables that get one index each: the connected components of their dependence."""

from __future__ import annotations

import itertools

import numpy as np

from phibeta._base import InputError
from phibeta._formula import element_names
from phibeta._problem import Correlations, Problem, anatomy

# The calls grow with the groups, and each call's work with the variables, so more than this would take too long.
_MOST_GROUPS = 200


def independent_groups(problem: Problem) -> dict[str, list[int]]:
    """The rows of u in each group, by a name such as `P+M`, in the order of the variables."""
    names = list(anatomy(problem).random)
    correlated = _correlated_sets(problem)
    in_copulas = [set(copula.variables) for copula in problem.copulas]
    groups = [{name} for name in names]
    in_fields = [set(variables) for variables in _variables_of_fields(problem).values()]
    for link in correlated + in_copulas + in_fields:
        groups = _merged(groups, link)
    if len(groups) > _MOST_GROUPS:
        raise InputError(f"sobol takes up to {_MOST_GROUPS} variables, not {len(groups):,}")
    if len(groups) == 1 and len(names) > 1 and not in_fields:
        raise InputError("all the variables depend on each other, so Sobol indices cannot tell them apart")
    rows_of_groups = sorted(sorted(map(names.index, group)) for group in groups)
    return {_name_of([names[row] for row in rows], problem): rows for rows in rows_of_groups}


def _correlated_sets(problem: Problem) -> list[set[str]]:
    """Each correlated pair, and each element of a vector with all those that it is correlated with."""
    correlation = problem.correlation
    pairs, blocks = (
        (correlation.pairs, correlation.blocks) if isinstance(correlation, Correlations) else (correlation, {})
    )
    sets = [set(pair) for pair, rho in pairs.items() if np.any(rho)]
    for names, matrix in blocks.items():
        is_linked = np.any(matrix.reshape(-1, len(names), len(names)), axis=0)
        sets += [set(itertools.compress(names, row)) for row in is_linked]
    return sets


def _variables_of_fields(problem: Problem) -> dict[str, list[str]]:
    fields = anatomy(problem).fields
    return fields.variables if fields else {}


def _name_of(group: list[str], problem: Problem) -> str:
    """A vector that lies in the group whole goes by its own name, and so does a field."""
    for field, variables in _variables_of_fields(problem).items():
        if variables[0] in group:
            return field
    for vector, length in anatomy(problem).vocabulary.vectors:
        elements = set(element_names(vector, length))
        if length > 1 and elements.issubset(group):
            group = [vector if name in elements else name for name in group]
    return "+".join(dict.fromkeys(group))


def _merged(groups: list[set[str]], link: set[str]) -> list[set[str]]:
    """The groups, with those that share a variable with `link` made into one."""
    joined = link.union(*(group for group in groups if group & link))
    return [joined, *(group for group in groups if not group & link)]
