"""A study's β by bare HL-RF steps from the last design points: a fast guide for the search, and never an answer.

It leaves out FORM's line search and all its checks, which are made once, at the factors found.
"""

from __future__ import annotations

import numpy as np

from phibeta._base import Array
from phibeta._calibration.search.design_rule import RuleSolution
from phibeta._calibration.studies.rule import StudyRule
from phibeta._numerics import bundle, differences, hlrf
from phibeta._problem import Problem, anatomy
from phibeta._solving import Space

# Bare steps that have not settled by then are taken to cycle, and the study's own solver takes over.
_MOST_STEPS = 40
# If g has kinks, the bundle method takes over after so many, since the steps would cycle about a design point on one.
_MOST_STEPS_WITH_KINKS = 8
# The steps end when none moves a coordinate by more than this. The error in β is about its square.
_STEP_TOLERANCE = 1e-4
# The guide's batch holds a copy of the situations for each parameter. This cap on its size bounds the memory.
_LARGEST_BATCH = 500_000
# The copies start together and take the same number of steps, so they share their error, and the step of their
# differences can be this small a share of a factor.
_RELATIVE_STEP = 1e-6


def can_guide(rule: StudyRule) -> bool:
    """Whether the guide would save time. It needs a plain formula, whose gradient is exact and cheap."""
    study = rule.study
    parts = anatomy(study.problem)
    if parts.g.models or parts.life or study.problem.copulas:
        return False
    # FORM has a fast path of its own for one situation.
    if study.size == 1 and rule.has_exact_sensitivities:
        return False
    return study.size * (2 + len(rule.free.names)) <= _LARGEST_BATCH


class GuidedRule(StudyRule):
    """The same rule without its solver. The details of its solutions are the design points in u, by variable."""

    crosses_kinks = True

    def __init__(self, rule: StudyRule) -> None:
        super().__init__(rule.study, rule.free, rule.factors)
        # The last design points that all settled, of shape (variables, copies × situations).
        self._u: Array | None = None
        self._variables: tuple[str, ...] = ()

    def solve(self, values: Array) -> RuleSolution:
        """One batch holds the situations at these factors, and again with each parameter moved by its step."""
        steps = _RELATIVE_STEP * self.factors.scale(values)
        steps = np.where(values + steps > self.factors.upper, -steps, steps)

        def beta_at(step_counts: Array) -> Array:
            """From (parameters, copies) to (situations, copies)."""
            moved = values + step_counts[self.free.parameter_index].T * steps
            return self._settled_beta(self.free.problem(moved)).reshape(len(moved), -1).T

        beta, change_per_step = differences.forward_gradient(beta_at, np.zeros(len(self.free.names)), 1.0)
        return RuleSolution(
            beta=beta,
            tolerance=np.zeros(len(beta)),
            sensitivities=change_per_step.T / self.parameters(steps),
            details=self._design_points(),
        )

    @np.errstate(all="ignore")
    def _settled_beta(self, problem: Problem) -> Array:
        """β of each situation in the batch, or NaN where the steps do not settle."""
        space = Space(problem, self.study.session.evaluator)
        u = np.zeros((space.dimension, space.size)) if self._u is None else self._u
        for _ in range(_MOST_STEPS if space.smooth else _MOST_STEPS_WITH_KINKS):
            plane = hlrf.linearise(u, *space.gradient(u))
            u = plane.nearest_point
            # The steps' lengths are at hand, and in most rounds spare a look at every coordinate.
            has_long_step = np.any(plane.residual > space.dimension * _STEP_TOLERANCE**2)
            if not has_long_step and not _is_moving(plane.u, u).any():
                break
        beta = np.where(_is_moving(plane.u, u), np.nan, plane.beta)
        if not space.smooth:
            beta, u = _settled_on_kinks(space, beta, plane, self.study.size)
        if np.isfinite(beta).all():
            self._u = u
            self._variables = space.names
        return beta

    def _design_points(self) -> dict[str, Array]:
        """Those of the last copy, which is the one not moved, in the study's shape."""
        if self._u is None:
            return {}
        last_copy = self._u[:, -self.study.size :]
        return {name: u.reshape(self.study.shape) for name, u in zip(self._variables, last_copy, strict=True)}


def _settled_on_kinks(space: Space, beta: Array, last: hlrf.Linearisation, situations: int) -> tuple[Array, Array]:
    """β and the design points, with the bundle method's wherever a copy of the situation has no β.

    Two of its searches would not share their error. So only the copy that is not moved is searched, and the others' β
    follows from how much g changes on the pieces that meet at its design point.
    """
    beta, u = beta.copy(), last.nearest_point
    # The shape is (copies, situations that are unsettled).
    columns = np.arange(space.size).reshape(-1, situations)
    columns = columns[:, np.isnan(beta[columns]).any(axis=0)]
    if not columns.size:
        return beta, u
    unmoved = space.take(columns[-1])
    starts = last.u[:, columns[-1]]
    ends = bundle.search(unmoved, starts, sides=np.sign(unmoved.g(np.zeros(starts.shape))))
    g = unmoved.g(ends.points)
    for copy in columns:
        change = np.sum(ends.weights * (space.take(copy).g(ends.points) - g), axis=0)
        beta[copy] = ends.beta + change / ends.gradient_norm
        u[:, copy] = ends.beta * ends.alpha
    return beta, u


def _is_moving(before: Array, after: Array) -> Array:
    return np.abs(after - before).max(axis=0) > _STEP_TOLERANCE  # type: ignore[no-any-return]
