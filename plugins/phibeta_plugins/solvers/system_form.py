"""System FORM: each component becomes the half-space at its own design point, and those are combined exactly."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from phibeta import Result, System
from phibeta._base.notices import Kind, Notice, prefixed
from phibeta.plugin import Array, NotApplicable, Run, Space
from phibeta_plugins.solvers.form import DesignPoint, Settings, find_design_points, notices
from phibeta_plugins.solvers.half_spaces import CutSet, HalfSpaces

# Each component is a dimension of the multinormal integrals, which grow slow.
_MOST_COMPONENTS = 100
# Ditlevsen's bounds take an integral for each pair of cut sets, which is about 5,000 for so many.
_MOST_CUT_SETS_FOR_BOUNDS = 100
# Curvatures whose sizes add up to this change a component's pf by about 15 % at β = 3.
_NEARLY_FLAT = 0.1


def solve(run: Run) -> Result:
    system = run.problem.g
    if not isinstance(system, System):
        raise NotApplicable("it needs a system of named components")
    if len(system.components) > _MOST_COMPONENTS:
        raise NotApplicable(f"it takes up to {_MOST_COMPONENTS} components; use a sampler")
    # Too many cut sets are refused here, before any search.
    names = list(system.components)
    cut_sets = {frozenset(map(names.index, members)) for members in system.as_cut_sets()}

    spaces = run.space.parts()
    points = []
    warnings: list[str] = []
    imprecise = False
    for name, space in spaces.items():
        findings = find_design_points(space, Settings())
        if reason := notices.why_no_answer(findings):
            return Result(status="not-converged", warnings=(prefixed(f"component {name}: ", reason),))
        point = findings.points[0]
        points.append(point)
        imprecise |= findings.imprecise
        of_component = [
            *findings.notes,
            *notices.about_other_points(findings.points),
            *notices.about_shape(space, findings.points),
        ]
        warnings += [prefixed(f"component {name}: ", warning) for warning in of_component]

    alphas = np.array([point.alpha for point in points])
    correlation = np.clip(alphas @ alphas.T, -1, 1)
    half_spaces = HalfSpaces(np.array([point.beta for point in points]), correlation)
    pf = half_spaces.probability_of_any(cut_sets)

    warnings += _about_linearisation(spaces.values(), points, cut_sets)
    if not 0 < pf < 1:
        warnings.append(Notice("the linearised components give a probability of 0 or 1; use auto", Kind.NO_ANSWER))
    details = _component_details(run.space, names, points, correlation)
    if len(cut_sets) <= _MOST_CUT_SETS_FOR_BOUNDS:
        details["ditlevsen_lower"], details["ditlevsen_upper"] = half_spaces.ditlevsen_bounds(cut_sets)
    return Result(pf=min(pf, 1.0), status="imprecise" if imprecise else "ok", warnings=tuple(warnings), details=details)


def _about_linearisation(spaces: Iterable[Space], points: list[DesignPoint], cut_sets: set[CutSet]) -> list[str]:
    if any(point.curvatures is None or point.absolute_curvature > _NEARLY_FLAT for point in points):
        text = "some components are curved, which their half-spaces ignore; confirm with auto"
    elif max(map(len, cut_sets)) > 1 and not all(space.linear for space in spaces):
        text = "the components are linearised away from where they fail together; confirm with auto"
    else:
        return []
    return [Notice(text, Kind.CURVATURE)]


def _component_details(space: Space, names: list[str], points: list[DesignPoint], correlation: Array) -> dict[str, Any]:
    components = [
        {
            "name": name,
            "beta": float(point.beta),
            "pf": float(special.ndtr(-point.beta)),
            "alpha": dict(zip(space.names, point.alpha.tolist(), strict=True)),
        }
        for name, point in zip(names, points, strict=True)
    ]
    correlations = [
        {"first": names[first], "second": names[second], "rho": float(correlation[first, second])}
        for first, second in itertools.combinations(range(len(names)), 2)
    ]
    return {"components": components, "component_correlations": correlations}
