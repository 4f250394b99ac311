"""A quasi-Newton search, for a smooth function in few calls.

The map from u to x costs no calls, and g is usually flatter in x than in u. So each step goes to the design point of a
quadratic model of g in x, whose Hessian is learnt from the gradients so far by the symmetric rank-one update (SR1).
The gradients are forward differences. The check of the curvatures then gives a last step, which is Newton's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phibeta._numerics import differences, hlrf
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import curvature
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import DesignPoint, Iterate
from phibeta_plugins.solvers.form.searches.line_search import LONGEST_STEP
from phibeta_plugins.solvers.form.searches.task import SearchTask

# A forward difference errs by about its step, so that lies below the default tolerance, and far above rounding.
_GRADIENT_STEP = 1e-6
# A second difference magnifies the gradient's error by one over its step. This one leaves about three digits.
_CURVATURE_STEP = 3e-3
# A model that suits g converges well within so many iterates. Past them, HL-RF with a line search takes over.
_MOST_ITERATES = 12
# Steps may grow while the model has seen only so many gradients. After that, growth means that the search diverges.
_ITERATES_TO_LEARN = 3
# A search that steps to within this distance of a known design point would end there, so its other calls are saved.
_HEADING_FOR = 0.5
# Newton's last step squares the error, but only from a point that is already this close.
_LONGEST_NEWTON_STEP = 0.01
# Nearer the origin than this, u/β magnifies the error of u too much to give α, so the gradient gives it.
_LEAST_BETA_FOR_ALPHA = 0.1
# SR1 divides by the product of the residual and the step. The update is skipped if their cosine is below this.
_LEAST_SR1_COSINE = 0.01
# Steps on the model cost no calls, so they may be many, and converge far below the search's own tolerance.
_MOST_MODEL_STEPS = 60
_MODEL_TOLERANCE = 1e-7
# They have no line search, so they are kept to this length, over which the map to x bends only moderately.
_LONGEST_MODEL_STEP = 3
# A step on the model that undoes more than this share of the one before is swinging, and the rest are damped.
_SWING = 0.5


def search(task: SearchTask) -> None:
    """From each start in turn. Those that lead to no design point are left for the next search."""
    unsettled = []
    for start in task.starts.T:
        known = [*task.known, *task.found]
        end = _iterate(task.space, start, task.settings, known)
        if any(end is point for point in known):
            continue
        if end is None or not task.submit(end, _with_curvatures):
            unsettled.append(start)
    task.starts = np.array(unsettled).reshape(-1, task.space.dimension).T


@dataclass(frozen=True)
class _QuadraticModel:
    """g about the point `x`, with each variable in units of its `scale`."""

    scale: Array
    x: Array
    g: float
    slopes: Array
    hessian: Array

    @classmethod
    def linear(cls, x: Array, jacobian: Array, g: float, gradient: Array) -> _QuadraticModel:
        """The first model, from ∂x/∂u and ∂g/∂u. Each variable's scale is its equivalent normal std."""
        std = np.hypot.reduce(np.abs(jacobian), axis=1)
        scale = np.where(std > 0, std, 1.0)
        return cls(scale, x, g, _slopes_in_x(jacobian, gradient, scale), np.zeros(jacobian.shape))

    def updated(self, x: Array, jacobian: Array, g: float, gradient: Array) -> _QuadraticModel:
        """The model about a new point, with a Hessian that explains the change in the slopes."""
        slopes = _slopes_in_x(jacobian, gradient, self.scale)
        step = (x - self.x) / self.scale
        residual = slopes - self.slopes - self.hessian @ step
        hessian = self.hessian
        if abs(residual @ step) > _LEAST_SR1_COSINE * np.linalg.norm(residual) * np.linalg.norm(step):
            hessian = hessian + np.outer(residual, residual / (residual @ step))
        return _QuadraticModel(self.scale, x, g, slopes, hessian)

    def design_point(self, space: Space, u: Array) -> Array | None:
        """The model's own, by damped HL-RF steps from `u`. None if they do not converge."""
        damping = 1.0
        previous_step = np.zeros(len(u))
        for _ in range(_MOST_MODEL_STEPS):
            plane = hlrf.linearise_one(u, *self._value_and_gradient(space, u))
            if plane is None:
                return None
            step = plane.beta * plane.alpha - u
            length = math.sqrt(step @ step)
            if length <= _MODEL_TOLERANCE:
                return u
            if not math.isfinite(length):
                return None
            if step @ previous_step < -_SWING * (previous_step @ previous_step):
                damping /= 2
            u = u + damping * min(1, _LONGEST_MODEL_STEP / length) * step
            previous_step = step
        return None

    def _value_and_gradient(self, space: Space, u: Array) -> tuple[float, Array]:
        x, jacobian = differences.forward_gradient(space.to_x, u, _GRADIENT_STEP)
        offset = (x - self.x) / self.scale
        slope_change = self.hessian @ offset
        value = self.g + (self.slopes + slope_change / 2) @ offset
        gradient = (self.slopes + slope_change) / self.scale @ jacobian
        return value, gradient


def _slopes_in_x(jacobian: Array, gradient: Array, scale: Array) -> Array:
    """∂g/∂x times the scale. Least squares allows for a variable that is level at the end of its range."""
    return np.linalg.lstsq(jacobian.T / scale, gradient)[0]


def _iterate(space: Space, u: Array, settings: Settings, known: Sequence[DesignPoint]) -> DesignPoint | None:
    """The unchecked end of the search, or the `known` point that it is heading for. None if it does not converge."""
    model: _QuadraticModel | None = None
    path = []
    previous_length = math.inf
    for _ in range(min(settings.max_iterations + 1, _MOST_ITERATES)):
        value, gradient = differences.forward_gradient(space.g, u, _GRADIENT_STEP)
        g = float(value)
        x, jacobian = differences.forward_gradient(space.to_x, u, _GRADIENT_STEP)
        plane = hlrf.linearise_one(u, g, gradient)
        if plane is None or not np.isfinite(jacobian).all():
            return None
        path.append(Iterate(u, g, plane.beta))

        fit = _QuadraticModel.linear if model is None else model.updated
        model = fit(x, jacobian, g, gradient)
        target = model.design_point(space, u)
        tolerance = _tolerance_before_newton(settings.tolerance)
        if target is None:
            # The model has gone astray, so it is dropped, and this step is HL-RF's.
            model = None
            target = plane.beta * plane.alpha
            tolerance = settings.tolerance

        for point in known:
            if np.linalg.norm(target - point.u) < _HEADING_FOR:
                return point
        length = float(np.linalg.norm(target - u))
        if length < tolerance:
            return _end_at(target, plane, path, gradient)
        if length > LONGEST_STEP or (len(path) > _ITERATES_TO_LEARN and length > previous_length):
            return None
        u = target
        previous_length = length
    return None


def _tolerance_before_newton(tolerance: float) -> float:
    return max(tolerance, min(math.sqrt(tolerance), _LONGEST_NEWTON_STEP))


def _end_at(u: Array, plane: hlrf.Plane, path: list[Iterate], gradient: Array) -> DesignPoint:
    """`plane` and `gradient` are those of the last iterate, from which `u` is one short step."""
    beta = math.copysign(float(np.linalg.norm(u)), plane.beta)
    alpha = u / beta if abs(beta) > _LEAST_BETA_FOR_ALPHA else plane.alpha
    return DesignPoint(beta, alpha, path=path, gradient_norm=plane.gradient_norm, gradient=gradient)


def _with_curvatures(space: Space, point: DesignPoint) -> DesignPoint:
    """From one call for each pair of tangent directions, about the last iterate, where the gradient is known."""
    assert point.gradient is not None
    last = point.path[-1]
    tangents = curvature.tangents(point.alpha)
    offsets = _CURVATURE_STEP * differences.pair_directions(tangents)
    g = space.g(last.u[:, None] + offsets) if offsets.size else np.zeros(0)
    above_tangent_plane = g - last.g - point.gradient @ offsets
    second_derivatives = 2 * above_tangent_plane / (_CURVATURE_STEP**2 * point.gradient_norm)
    point = curvature.with_curvatures_of(differences.hessian_from_pairs(tangents, second_derivatives), point)
    return _after_newton_step(point)


def _after_newton_step(point: DesignPoint) -> DesignPoint:
    """With α from Newton's step, which is the last iterate's HL-RF step over the curvature factors."""
    if point.axes is None or point.curvatures is None or point.gradient is None:
        return point
    if point.least_curvature_factor < curvature.NEARLY_SPHERICAL or not abs(point.beta) > _LEAST_BETA_FOR_ALPHA:
        return point
    last = point.path[-1]
    hlrf_step = last.beta * point.gradient / -point.gradient_norm - last.u
    u = last.u + point.axes @ (point.axes.T @ hlrf_step / (1 + point.beta * point.curvatures))
    return replace(point, alpha=u / math.copysign(float(np.linalg.norm(u)), point.beta))
