"""What a result says of its problem's tables, fits to data and charts."""

from __future__ import annotations

from functools import partial

import numpy as np

from phibeta._base import Notice, prefixed
from phibeta._problem import Problem, anatomy, beyond_charts, data_fits, has_charts, numbers_beyond_charts, warnings_of
from phibeta._solving import Evaluator, Result, Space, amended


def with_table_notes(problem: Problem, evaluator: Evaluator, result: Result) -> Result:
    """The result with the checksums of tables and data, and the warnings of fits and of charts."""
    if problem.tables:
        checksums = {name: table.checksum for name, table in problem.tables.items()}
        result = amended(result, details={**result.details, "table_checksums": checksums})
    if fits := data_fits(problem):
        details = {**result.details, "data_fits": {name: fit.details() for name, fit in fits.items()}}
        result = amended(result, details=details, warnings=(*result.warnings, *warnings_of(fits)))
    if has_charts(anatomy(problem).g):
        result = amended(result, warnings=(*result.warnings, *_chart_warnings(problem, evaluator, result)))
    if warnings := numbers_beyond_charts(problem):
        result = amended(result, warnings=(*result.warnings, *warnings))
    return result


def _chart_warnings(problem: Problem, evaluator: Evaluator, result: Result) -> list[Notice]:
    parts = anatomy(problem)
    call_model = partial(evaluator.call, problem)
    if result.design_point:
        # An integral also visits a field's far tails, which are no part of the design point.
        g = parts.fields.of_profiles(parts.g) if parts.fields else parts.g
        return beyond_charts(problem, g, result.design_point, call_model)
    if parts.life or result.solver != "system-form":
        return []
    # Each component has a design point of its own, at u = β·α.
    space = Space(problem, evaluator)
    warnings = []
    for component in result.details.get("components", ()):
        x = space.to_x(component["beta"] * np.array(list(component["alpha"].values())))
        point = dict(zip(space.names, x, strict=True))
        g = parts.parts[component["name"]]
        found = beyond_charts(problem, parts.fields.of_profiles(g) if parts.fields else g, point, call_model)
        warnings += [prefixed(f"component {component['name']}: ", warning) for warning in found]
    return warnings
