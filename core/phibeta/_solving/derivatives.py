"""The derivatives of g over standard normal space.

A formula's are exact, by the chain rule through x(u). A function's are central differences, with a step that is wide
enough for the noise that has been found in it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions import map_from_u
from phibeta._formula import Derivatives
from phibeta._numerics import differences
from phibeta._problem import Problem
from phibeta._solving.evaluation import Evaluator
from phibeta._solving.margin import Margin
from phibeta._solving.noise.estimate import estimate_noise
from phibeta._solving.noise.lines import as_column
from phibeta._solving.noise.record import NoiseRecord, gradient_step, hessian_step
from phibeta._solving.normal_map import quietly
from phibeta._workers import Model

# The step for a smooth g, in standard deviations, is the same for a plain function as for a Model.
DEFAULT_STEP = Model.step
# A second difference divides g's rounding by the square of its step, so it needs a wider one.
_LEAST_HESSIAN_STEP = 5e-3
# Only the probes for the widest stairs move a variable farther than this.
_FAR_PROBE = 4.5


class DifferentiableMargin(Margin):
    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        super().__init__(problem, evaluator)
        self._given_step = problem.step
        self._noise_record = NoiseRecord()
        # Whether the variables are few, independent and continuous.
        self._is_small = not (self._has_many or self._formula.has_vectors or self._dependence or self._discrete)

    @property
    def step(self) -> float:
        """The step of the differences: the one given, or a wider one if the noise found calls for it."""
        steps = [model.step for model in self._models()]
        if self._given_step:
            # A model's default yields to the step given, even to a smaller one.
            steps = [self._given_step, *(step for step in steps if step != DEFAULT_STEP)]
        return max(max(steps, default=DEFAULT_STEP), gradient_step(self.noise))

    @property
    def noise(self) -> float:
        """The greatest noise found in g so far, as a distance in u; see `measure_noise`."""
        return self._noise_record.level(self._formula)

    def with_step(self, step: float) -> Self:
        """This space with another least step for its differences.

        Parameters
        ----------
        step : float
            In standard deviations.
        """
        space = object.__new__(type(self))
        vars(space).update(vars(self), _given_step=step)
        return space

    @quietly
    def gradient(self, u: Array) -> tuple[Numbers, Array]:
        """g, and ∂g/∂u in the shape of u.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        if not self.exact:
            return self._gradient_by_differences(self.g, u, self._dependence)
        if u.ndim == 1 and self._is_small:
            return self._gradient_of_small(u)
        mapped = self._map_sparse(u, 1)
        g, gradient = self._value_and_slopes(mapped[0], mapped[1], u.shape[1:])
        return g, self._dependence.pull_back(gradient) if self._dependence else gradient

    def gradient_of_x(self, x: Array) -> tuple[Numbers, Array]:
        """g, and ∂g/∂x times each variable's std, at the variables' own values.

        Parameters
        ----------
        x : array
            One row for each of `names`.
        """
        std = np.array([np.broadcast_to(variable.std, x.shape[1:]) for variable in self.variables])

        def g_of_offsets(offsets: Array) -> Array:
            """The offsets are in standard deviations, and have one more axis than x, after the first."""
            return self.g_of_x(x[:, None] + std[:, None] * offsets)  # type: ignore[no-any-return]

        with np.errstate(all="ignore"):
            if self._formula.models:
                return self._gradient_by_differences(g_of_offsets, 0 * x, dependence=None)
            return self._value_and_slopes(x, std, x.shape[1:])

    @quietly
    def hessian(self, u: Array) -> Array:
        """∂²g/∂u², of shape `(dimension, *u.shape)`.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        if not self.exact:
            return differences.hessian(self.g, u, max(self.step, _LEAST_HESSIAN_STEP, hessian_step(self.noise)))
        matrix = self._exact_hessian_in_z(u)
        if self._dependence:
            return self._dependence.pull_back(self._dependence.pull_back(matrix).swapaxes(0, 1))
        return matrix

    @quietly
    def hessian_times(self, u: Array, directions: Array) -> Array:
        """∂²g/∂u² times some directions, in their shape. For a formula this needs no matrix, and counts as one call.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        directions : array of shape (dimension, count, ...)
            Their last axes, if they have any, are those of the points.
        """
        directions = directions.reshape(*directions.shape, *[1] * (u.ndim + 1 - directions.ndim))
        if not self.exact:
            return np.einsum("ij...,jk...->ik...", self.hessian(u), directions)  # type: ignore[no-any-return]
        if self._dependence:
            directions = self._dependence.forward(directions)
        x, slopes, bends = self._map(u, 2)
        _, diagonal = self._value_and_slopes(x, bends, u.shape[1:])
        products = self._hessian_in_x_times(x, slopes, directions, u.shape[1:]) + diagonal[:, None] * directions
        return self._dependence.pull_back(products) if self._dependence else products

    @quietly
    def measure_noise(self, u: Array, g: Numbers, gradient: Array) -> Numbers:
        """The scatter of g near each point, over its slope: 0 if g is smooth, which takes seven calls to tell.

        From then on `step` is wide enough for that noise. The first call of `gradient` measures it unasked.

        Parameters
        ----------
        u : array
            The points.
        g, gradient : array
            As `gradient` gives them there.
        """
        if self.exact or self._evaluator.skips_noise_probe(gradient):
            return np.zeros(u.shape[1:])[()]
        levels = self._probe_noise(self.g, u, g, gradient, self._dependence, suspect=self.noise > 0)
        # Noise that was found elsewhere may have been missed here.
        levels = np.where(levels > 0, levels, self.noise)
        self._noise_record.add(self._formula, levels)
        return levels[()]

    @property
    def _derivatives(self) -> Derivatives:
        return self._formula.derivatives(self._inputs.names)

    def _gradient_of_small(self, u: Array) -> tuple[Numbers, Array]:
        """The same at one point. Python's calls are most of an easy FORM's time, so this makes the fewest."""
        values = self._fixed.copy()
        gradient = np.empty(self.dimension)
        for row, name in enumerate(self.names):
            values[name], gradient[row] = map_from_u(self.variables[row], u[row], 1)[:2]
        g, *slopes = self._run(self._formula.derivatives(self.names).gradient, values, ())
        gradient *= slopes
        return g, gradient

    def _value_and_slopes(self, x: Any, scales: Any, shape: tuple[int, ...]) -> tuple[Numbers, Array]:
        """A formula's g, and ∂g/∂x times the `scales`. Those and x have a row for each variable."""
        inputs = self._inputs
        g, *slopes = self._run(self._derivatives.gradient, self._values(x), shape)
        scaled = np.empty((self.dimension, *shape))
        if inputs.has_vectors:
            slopes = inputs.by_rows(slopes, scaled.ndim)
        if self._has_many and isinstance(scales, np.ndarray):
            # One product for them all saves a NumPy call for each of many variables.
            for rows, slope in zip(inputs.rows, slopes, strict=True):
                scaled[rows] = slope
            return g, scaled * scales
        for position, rows in enumerate(inputs.rows):
            scaled[rows] = slopes[position] * scales[rows]
        return g, scaled

    def _exact_hessian_in_z(self, u: Array) -> Array:
        """∂²g/∂zᵢ∂zⱼ = gᵢⱼ·xᵢ′·xⱼ′, plus gᵢ·xᵢ″ on the diagonal. z are the normals before they are made independent."""
        x, slopes, bends = self._map(u, 2)
        _, diagonal = self._value_and_slopes(x, bends, u.shape[1:])
        if self._derivatives.hessian is None:
            matrix = np.zeros((self.dimension, *u.shape))
        else:
            axes = np.eye(self.dimension).reshape(self.dimension, self.dimension, *[1] * (u.ndim - 1))
            matrix = self._hessian_in_x_times(x, slopes, axes, u.shape[1:])
        matrix.reshape(self.dimension**2, *u.shape[1:])[:: self.dimension + 1] += diagonal
        return matrix

    def _hessian_in_x_times(self, x: Any, slopes: Any, directions: Array, shape: tuple[int, ...]) -> Array:
        """Σⱼ xᵢ′·gᵢⱼ·xⱼ′·dⱼ, for each direction d in z. Both have the shape (dimension, count, *shape)."""
        products = np.zeros((*directions.shape[:2], *shape))
        program = self._derivatives.hessian
        if program is None:
            # The formula is linear in x.
            return products
        inputs = self._inputs
        if inputs.has_vectors:
            slopes = slopes[:, None]
            moves = dict(enumerate(inputs.values(directions * slopes)))
            outputs = inputs.by_rows(program(self._values(x) | moves), products.ndim)
        else:
            moves = {row: directions[row] * slopes[row] for row in inputs.rows}
            outputs = program(self._values(x) | moves)
        for rows, output in zip(inputs.rows, outputs, strict=True):
            products[rows] = output * slopes[rows]
        return products

    def _gradient_by_differences(self, g: Callable[[Array], Array], u: Array, dependence: Any) -> tuple[Numbers, Array]:
        """The first gradient of a formula also probes its noise, and is taken again if that widens the step."""
        step = self.step
        value, gradient = differences.gradient(g, u, step)
        if self._formula in self._noise_record.probed or self._evaluator.skips_noise_probe(gradient):
            return value, gradient
        self._noise_record.probed.add(self._formula)
        self._noise_record.add(self._formula, self._probe_noise(g, u, value, gradient, dependence, suspect=False))
        if self.step == step:
            return value, gradient
        return differences.gradient(g, u, self.step)

    def _probe_noise(
        self, g: Callable[[Array], Array], u: Array, value: Numbers, gradient: Array, dependence: Any, *, suspect: bool
    ) -> Array:
        """The noise level at each point. Discrete variables are held, since their steps are no noise."""
        is_discrete = as_column(np.isin(self.names, self._discrete), u)
        start = u[:, None]

        def guarded_g(points: Array) -> Array:
            points = np.where(is_discrete[:, None], start, points)
            is_far = np.abs(points - start) > _FAR_PROBE
            if is_far.any():
                # No analysis is asked, for a probe's sake, what a negative strength would do.
                changes_sign = self.to_x(points) * self.to_x(0 * points) < 0
                points = np.where(is_far & changes_sign, np.nan, points)
            return g(points)

        jacobian = dependence and dependence.jacobian(u)
        return estimate_noise(guarded_g, u, value, np.where(is_discrete, 0.0, gradient), jacobian, suspect=suspect)
