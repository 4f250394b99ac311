"""Plain HL-RF steps on one point, with no line search.

NumPy's overhead is most of the time of an easy FORM, so this takes the steps of `line_search` on vectors and floats.
"""

from __future__ import annotations

import math

from phibeta._numerics import hlrf
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import curvature
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import DesignPoint, Iterate
from phibeta_plugins.solvers.form.searches.line_search import LONGEST_STEP, SUFFICIENT_DECREASE
from phibeta_plugins.solvers.form.searches.task import SearchTask

# Plain steps that need more than this converge slowly, and are left to the secant rule of `line_search`.
_MOST_ITERATES = 36


def search(task: SearchTask) -> None:
    """From the task's one start."""
    end = _iterate(task.space, task.starts[:, 0], task.settings)
    if end is None:
        return
    bound_will_do = task.settings.first_order and task.space.linear
    task.submit(end, curvature.with_curvatures_unless_small if bound_will_do else curvature.with_curvatures)


def _iterate(space: Space, u: Array, settings: Settings) -> DesignPoint | None:
    """The unchecked end of the steps, or None as soon as one would need a line search."""
    path = []
    g, gradient = space.gradient(u)
    # The first gradient has measured the noise, on which the tolerance depends.
    converged_below = settings.tolerance_for(space) ** 2
    previous_residual = math.inf
    while True:
        plane = hlrf.linearise_one(u, g, gradient)
        if plane is None or not abs(g) < LONGEST_STEP * plane.gradient_norm:
            return None
        path.append(Iterate(u, g, plane.beta))
        target = plane.beta * plane.alpha
        step = target - u
        residual = step.dot(step)
        if residual < converged_below:
            return DesignPoint(plane.beta, plane.alpha, path=path, gradient_norm=plane.gradient_norm)
        out_of_steps = len(path) > settings.max_iterations or len(path) == _MOST_ITERATES
        if out_of_steps or not residual < SUFFICIENT_DECREASE * previous_residual:
            return None
        u = target
        previous_residual = residual
        g, gradient = space.gradient(u)
