"""g and its derivatives, over standard normal space."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions import map_from_u, sample
from phibeta._formula import Formula
from phibeta._numerics import differences
from phibeta._problem import Problem, anatomy
from phibeta._solving import monotony, noise
from phibeta._solving.evaluation import Evaluator
from phibeta._solving.normal_map import NormalMap, quietly
from phibeta._workers import Model

_SMOOTH_STEP = 1e-4
_SECOND_STEP = 5e-3
_LARGE = 1500
_FAR_PROBE = 4.5


def _meanings_of_undefined(problem: Problem) -> dict[Formula, float]:
    """A smooth piece has none: it may be undefined where g does not use it."""
    parts, value = anatomy(problem), -math.inf if problem.undefined == "failure" else math.inf
    margins = [parts.g, *(parts.parts.values() if problem.resistance is None else ())]
    return dict.fromkeys(margins, value) | {each.negated: -value for each in margins}


class Margin(NormalMap):
    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        super().__init__(problem)
        self._problem, self._evaluator, self._formula = problem, evaluator, anatomy(problem).g
        random = anatomy(problem).random
        constants = {name: each.mean for name, each in problem.variables.items() if name not in random}
        self._fixed = {name: np.asarray(value, float)[()] for name, value in (problem.parameters | constants).items()}
        self._given_step = problem.step
        self._undefined = _meanings_of_undefined(problem) if problem.undefined else {}
        # Shared with the spaces that are made from this one.
        self._noise: dict[Formula, float] = {}
        self._looked_at: set[Formula] = set()
        if self.size > 1:
            self._narrow(lambda values: np.broadcast_to(values, problem.shape).ravel())
        elif problem.shape:
            self._narrow(lambda values: values.flat[0])
            self._dependence = self._dependence and self._dependence.take(0)

    @property
    def exact(self) -> bool:
        """Whether derivatives are exact, rather than differences."""
        return not self._formula.models and not (self._dependence and self._dependence.copulas)

    @property
    def expensive(self) -> bool:
        """Whether g calls a Model."""
        return bool(self._models())

    @property
    def step(self) -> float:
        """The step of the differences: the one given, or a wider one if the noise found calls for it."""
        given = [model.step for model in self._models()]
        if self._given_step:
            given = [self._given_step, *(step for step in given if step != _SMOOTH_STEP)]
        return max(max(given, default=_SMOOTH_STEP), noise.step_for(self.noise))

    @property
    def noise(self) -> float:
        """The greatest noise found in g so far, as a distance in u; see `measure_noise`."""
        return self._noise.get(self._formula, 0.0)

    @property
    def undefined(self) -> str | None:
        """What the problem says that an undefined g means: `failure`, `safe` or None."""
        return self._problem.undefined

    @property
    def stepped(self) -> list[str]:
        """The discrete variables, and those under a floor or a ceil: g climbs in stairs that no slope shows."""
        if not (self._formula.stepped or self._discrete):
            return []
        stepped = self._formula.stepped | self._formula.names.intersection(self._discrete)
        return [name for name in self.names if name in stepped]

    @property
    def checkpointed(self) -> bool:
        """Whether values of g are kept in a checkpoint, which serves only a search that asks for the same points."""
        return bool(self._formula.models) and self._evaluator._settings["checkpoint"] is not None

    @property
    def constants(self) -> Mapping[str, Numbers]:
        """The parameters and constant variables, in these situations."""
        return dict(self._fixed)

    @quietly
    def monotonic(self, radius: Numbers) -> bool:
        """Whether g is known to be defined, and to only rise or only fall along each variable, near the origin.

        Parameters
        ----------
        radius : float or array
            How near, in u: one distance, or one for each situation.
        """
        if not self.exact:
            return False
        ends = np.multiply.outer([-1.0, 1.0], np.atleast_1d(radius))
        values = self._values([map_from_u(variable, ends, 0)[0] for variable in self.variables])
        ranges = {name: (float(values[name].min()), float(values[name].max())) for name in self._formula.names}
        return monotony.monotonic(self._formula, ranges, self.names)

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
        found = self._measured(self.g, u, g, gradient, self._dependence, suspect=self.noise > 0)
        # Noise that was found elsewhere may have been missed here.
        return self._noted(np.where(found > 0, found, self.noise))

    @quietly
    def g(self, u: Array) -> Numbers:
        """g; NaN where it is undefined, or −∞ or ∞ if the problem says that this means failure or safety.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        return self._g_of([mapped[0] for mapped in self._map_sparse(u, 0)], u.shape[1:])

    @quietly
    def g_of_x(self, x: Array) -> Numbers:
        """g at the variables' own values.

        Parameters
        ----------
        x : array
            One row for each of `names`.
        """
        return self._g_of(x, x.shape[1:])

    def sample_g(self, rng: np.random.Generator, count: int) -> Array:
        """g at random points of one situation, drawn by each variable's fastest method.

        Parameters
        ----------
        rng : numpy.random.Generator
            From `Run.rng`.
        count : int
            How many points.
        """
        if self._dependence:
            return self.g(rng.standard_normal((self.dimension, count)))  # type: ignore[no-any-return]
        with np.errstate(all="ignore"):
            return self._g_of([sample(each, rng, count) for each in self.variables], (count,))  # type: ignore[no-any-return]

    @quietly
    def gradient(self, u: Array) -> tuple[Numbers, Array]:
        """g, and ∂g/∂u in the shape of u.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        if not self.exact:
            return self._differenced(self.g, u, self._dependence)
        mapped, values, gradient = self._map_sparse(u, 1), self._fixed.copy(), np.empty(u.shape)
        for row, name in enumerate(self.names):
            values[name] = mapped[row][0]
        g, *slopes = self._run(self._formula.derivatives(self.names).gradient, values, u.shape[1:])
        for row, slope in enumerate(slopes):
            gradient[row] = slope * mapped[row][1]
        return g, self._dependence.pull_back(gradient) if self._dependence else gradient

    def gradient_of_x(self, x: Array) -> tuple[Numbers, Array]:
        """g, and ∂g/∂x times each variable's std, at the variables' own values.

        Parameters
        ----------
        x : array
            One row for each of `names`.
        """
        std = np.array([np.broadcast_to(each.std, x.shape[1:]) for each in self.variables])
        with np.errstate(all="ignore"):
            if self._formula.models:
                # The differences add an axis of offsets after the first.
                return self._differenced(lambda v: self.g_of_x(x[:, None] + std[:, None] * v), 0 * x)
            g, slopes = self._value_and_slopes(x, x.shape[1:])
            return g, np.array([slope * spread for slope, spread in zip(slopes, std, strict=True)])

    @quietly
    def hessian(self, u: Array) -> Array:
        """∂²g/∂u², of shape `(dimension, *u.shape)`.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        if not self.exact:
            return differences.hessian(self.g, u, max(self.step, _SECOND_STEP, noise.second_step_for(self.noise)))
        mapped = self._map(u, 2)
        x = [each[0] for each in mapped]
        _, slopes = self._value_and_slopes(x, u.shape[1:])
        matrix = np.zeros((self.dimension, *u.shape))
        program = self._formula.derivatives(self.names).hessian
        if program is not None:
            axes = np.eye(self.dimension).reshape(self.dimension, self.dimension, *[1] * (u.ndim - 1))
            directions = {row: axes[row] * each[1] for row, each in enumerate(mapped)}
            for row, change in enumerate(program(self._values(x) | directions)):
                matrix[row] = change * mapped[row][1]
        for row, slope in enumerate(slopes):
            matrix[row, row] += slope * mapped[row][2]
        if self._dependence:
            return self._dependence.pull_back(self._dependence.pull_back(matrix).swapaxes(0, 1))
        return matrix

    def _map_sparse(self, u: Array, order: int) -> list[tuple[Numbers, ...]]:
        """In a batch, a variable that stays at its median is mapped once."""
        if u.size < _LARGE or self._dependence or u.ndim > 2 or self._formula.models or self._discrete:
            return self._map(u, order)
        rows = (row if row[0] or row.any() else row[:1] for row in u)
        return [map_from_u(variable, row, order) for variable, row in zip(self.variables, rows, strict=True)]

    def _differenced(self, g: Callable[[Array], Array], u: Array, dependence: Any = None) -> tuple[Numbers, Array]:
        step = self.step
        value, slopes = differences.gradient(g, u, step)
        if self._formula in self._looked_at or self._evaluator.skips_noise_probe(slopes):
            return value, slopes
        self._looked_at.add(self._formula)
        self._noted(self._measured(g, u, value, slopes, dependence))
        return (value, slopes) if self.step == step else differences.gradient(g, u, self.step)

    def _measured(
        self,
        g: Callable[[Array], Array],
        u: Array,
        value: Numbers,
        slopes: Array,
        dependence: Any,
        *,
        suspect: bool = False,
    ) -> Array:
        held = np.isin(self.names, self._discrete).reshape(-1, *[1] * (u.ndim - 1))

        def probed(points: Array) -> Array:
            # The steps of a discrete variable are no noise.
            points = np.where(held[:, None], u[:, None], points)
            if (far := np.abs(points - u[:, None]) > _FAR_PROBE).any():
                # No analysis is asked, for a probe's sake, what a negative strength would do.
                points = np.where(far & (self.to_x(points) * self.to_x(0 * points) < 0), np.nan, points)
            return g(points)

        jacobian = dependence and dependence.jacobian(u)
        return noise.measure(probed, u, value, np.where(held, 0.0, slopes), jacobian, suspect=suspect)

    def _noted(self, found: Array) -> Numbers:
        self._noise[self._formula] = max(self.noise, float(found.max()))
        return found[()]

    def _models(self) -> list[Model]:
        called = (self._evaluator.function(self._problem, name) for name in self._formula.models)
        return [each for each in called if isinstance(each, Model)]

    def _values(self, x: Any) -> dict[Any, Numbers]:
        return self._fixed | dict(zip(self.names, x, strict=True))

    def _run(self, program: Callable[..., list[Any]], values: Mapping[Any, Any], shape: tuple[int, ...]) -> list[Any]:
        self._evaluator.count(math.prod(shape))
        outputs = program(values, self._call)
        if outputs[0].shape != shape:
            outputs[0] = np.broadcast_to(outputs[0], shape).copy()
        if self._formula in self._undefined and np.any(undefined := np.isnan(outputs[0])):
            # A point that could not be mapped is no fault of g's.
            for name in self.names:
                undefined = undefined & np.isfinite(values[name])
            outputs[0] = np.where(undefined, self._undefined[self._formula], outputs[0])[()]
        return outputs

    def _call(self, name: str, arguments: list[Numbers]) -> Numbers:
        return self._evaluator.call(self._problem, name, arguments)

    def _g_of(self, x: Any, shape: tuple[int, ...]) -> Numbers:
        return self._run(self._formula.value, self._values(x), shape)[0]

    def _value_and_slopes(self, x: Any, shape: tuple[int, ...]) -> tuple[Numbers, list[Numbers]]:
        g, *slopes = self._run(self._formula.derivatives(self.names).gradient, self._values(x), shape)
        return g, slopes

    def _narrow(self, pick: Callable[[Array], Numbers]) -> None:
        super()._narrow(pick)
        self._fixed = {name: pick(value) if value.ndim else value for name, value in self._fixed.items()}
