"""A study as a design rule: its design parameters are the parameters named in `optimize`."""

from __future__ import annotations

import numpy as np

from phibeta._analyses import beta_tolerance
from phibeta._base import Array
from phibeta._calibration.search.design_rule import SAMPLED_STEP, DifferenceScheme, RuleSolution
from phibeta._calibration.search.factors import Factors
from phibeta._calibration.studies.free_parameters import FreeParameters
from phibeta._calibration.studies.study import Study
from phibeta._problem import anatomy
from phibeta._solving import Result

# A smooth β is differenced over this share of a parameter. It is wide, since the β of a function has an error of its
# own, and a central difference is still right to about the square of it.
_SMOOTH_STEP = 0.01
# The progress bar expects so many rounds, and then always one more.
_USUAL_ROUNDS = 4


class StudyRule:
    """A `DesignRule`. The details of its solutions are the solver's results."""

    # This is a hundredth of the last digit of β that is quoted. Each further digit would cost a model more solves.
    precision = 1e-4
    # The study's own solver may be costly, so only the guide does this.
    crosses_kinks = False
    advice = "Hold one of them fixed, add situations in which each governs, or start from other values (--set)"

    def __init__(self, study: Study, free: FreeParameters, factors: Factors) -> None:
        self.study = study
        self.free = free
        self.factors = factors
        self.solver = study.solver
        self.has_exact_sensitivities = study.solver == "form" and not anatomy(study.problem).life
        # The solver's result for the study as it stands, once that is known. A search mostly starts there.
        self.as_it_stands: Result | None = None
        self._rounds = 0

    def solve(self, values: Array) -> RuleSolution:
        study = self.study
        wanted = self.free.names if self.has_exact_sensitivities else False
        problem = self.free.problem(values)
        study.session.evaluator.progress("rounds of the search", self._rounds, max(self._rounds + 1, _USUAL_ROUNDS))
        self._rounds += 1
        result = self.as_it_stands
        if result is None or wanted or not np.array_equal(values, self.factors.before):
            result = study.solve(problem, sensitivities=wanted)
        tolerance = study.flat(beta_tolerance(result))
        is_sampled = result.pf_cov is not None
        sensitivities = self._sensitivities(result)
        slope_error = self._slope_error(tolerance, is_sampled)
        if study.has_slopes_by_form and not self.has_exact_sensitivities:
            # An error in the slopes costs rounds, but hardly moves the factors: those follow from the solver's β.
            # So one start is enough, which spares the wide search and the bounds.
            by_form = study.session.solve_by("form", problem, starts=1, sensitivities=self.free.names)
            sensitivities = self._sensitivities(by_form)
            slope_error = slope_error if sensitivities is None else 0.0
        return RuleSolution(
            beta=study.flat(result.beta),
            tolerance=tolerance,
            is_sampled=is_sampled,
            sensitivities=sensitivities,
            slope_error=slope_error,
            details=result,
        )

    def parameters(self, values: Array) -> Array:
        return values[self.free.factor_index]

    def beta_at(self, parameters: Array) -> Array:
        problem = self.free.problem(self.free.values_in(parameters))
        return self.study.flat(self.study.solve(problem).beta)

    def difference_scheme(self, values: Array, is_sampled: bool) -> DifferenceScheme:
        steps = _relative_step(is_sampled) * self.factors.scale(values)
        lower = self.parameters(self.factors.lower)
        upper = self.parameters(self.factors.upper)
        return DifferenceScheme(self.parameters(steps), is_central=True, lower=lower, upper=upper)

    def factor_slopes(self, values: Array, sensitivities: Array) -> Array:
        """A factor has its parameter's sensitivity in the situations that take it, and no effect in the others."""
        slopes = np.zeros((len(values), self.study.size))
        slopes[self.free.factor_index, np.arange(self.study.size)] = sensitivities
        return slopes.T

    def _sensitivities(self, result: Result) -> Array | None:
        """The solver's own, if it has them for every situation that counts."""
        rows = np.array([self.study.flat(result.sensitivities.get(name, np.nan)) for name in self.free.names])
        return rows if np.isfinite(rows[:, self.study.weights > 0]).all() else None

    def _slope_error(self, tolerance: Array, is_sampled: bool) -> float:
        """A standard error of β, which is twice its tolerance, over the step. It bounds a central difference's."""
        counted = self.study.weights > 0
        rms_tolerance = float(np.sqrt(self.study.weights[counted] @ tolerance[counted] ** 2))
        return 2 * rms_tolerance / _relative_step(is_sampled)


def _relative_step(is_sampled: bool) -> float:
    return SAMPLED_STEP if is_sampled else _SMOOTH_STEP
