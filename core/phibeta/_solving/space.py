"""A problem as solvers see it: g over standard normal space, taken apart by situation, component or smooth piece.

Each class adds one thing to the one before: `NormalMap` has x(u), `Margin` has g, and `DifferentiableMargin` has its
derivatives.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from phibeta._base import Array, InputError
from phibeta._formula import Formula, divisors, is_smooth, modes_with_knots, smooth_modes, undefined_term
from phibeta._problem import anatomy
from phibeta._solving.bounds import Bounds, bounds_of
from phibeta._solving.derivatives import DifferentiableMargin
from phibeta._solving.inputs import RandomInputs

# A message names at most so many variables, to stay within a line or two.
_MOST_NAMED = 8


class Space(DifferentiableMargin):
    """Points `u` have one row for each of `names`: shape (dimension,) for one point, or (dimension, ..., points).

    With a batch of `size` situations the last axis runs over them. With one situation it may have any length.
    g is NaN where it is undefined, or infinite if the problem's `undefined` says what that means. Each point counts as
    one call, with its exact derivatives if it has them.

    A conditional variable has a row under its own name. That row is a standardised variable, independent of the
    parents, from which g works out the variable itself. `solve` puts the variable's own value into the result.

    Attributes
    ----------
    names : tuple of str
        The random variables, in the order of the rows of `u`.
    variables : list of Distribution
        Those variables.
    dimension : int
        How many they are.
    size : int
        The number of situations.

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import Solver
    >>> def show(run):
    ...     bounds = run.space.bounds([[-1], [-1]], [[1], [1]])
    ...     print(run.space.names, bounds.low.round(6), bounds.high.round(6))
    ...     return pb.Result(status="not-applicable")
    >>> remove = pb.register(Solver(name="show", solve=show))
    >>> variables = {"R": pb.Normal(mean=10, std=1), "S": pb.Normal(mean=5, std=2)}
    >>> _ = pb.solve(pb.Problem("R - S", variables), "show")
    ('R', 'S') [2.] [8.]
    >>> remove()
    """

    @property
    def smooth(self) -> bool:
        """Whether the formula is free of min, max, abs and comparisons, but for those of constants alone."""
        return is_smooth(self._formula, self.names)

    @property
    def linear(self) -> bool:
        """Whether g is known to be linear in the variables themselves."""
        return self.exact and self.smooth and self._derivatives.hessian is None

    def take(self, index: Any) -> Space:
        """The space of some of the situations.

        Parameters
        ----------
        index : int, slice or array of int
            Their positions; repeats are allowed.
        """
        if self.size == 1:
            return self
        if np.size(index) == 1:
            index = int(np.ravel(index)[0])
        space = self._with(self._formula)
        space._narrow(lambda values: values[index])
        space._dependence = self._dependence and self._dependence.take(index)
        space.size = len(range(self.size)[index]) if isinstance(index, slice) else np.size(index)
        return space

    def parts(self) -> dict[str, Space]:
        """`resistance` and `load`, or the components of a system, each as the g of a space of its own."""
        return {name: self._with(formula) for name, formula in anatomy(self._problem).parts.items()}

    def negated(self) -> Space:
        """The space of −g, in which survival is the event."""
        return self._with(self._formula.negated)

    def modes(self, *, keep_knots: bool = False) -> list[list[Space]] | None:
        """Smooth pieces: failure is where all the pieces of one mode fail. None if the modes are too many.

        Parameters
        ----------
        keep_knots : bool
            Whether pieces may keep their knots, if splitting those would give over 32 modes. A knot is a kink at
            which one random quantity passes a fixed value and g does not jump, as on a chart. If g is then its own
            only piece, that piece is this very space.
        """
        modes = (modes_with_knots if keep_knots else smooth_modes)(self._formula, self.names)
        if modes is None:
            return None
        if modes == [[self._formula]]:
            return [[self]]
        pieces = {formula: self._with(formula) for mode in modes for formula in mode}
        return [[pieces[formula] for formula in mode] for mode in modes]

    def bounds(self, lower: Array, upper: Array) -> Bounds:
        """Bounds on g over boxes of one situation, which hold in spite of rounding. They cost no calls.

        A function or a model may give any value, and so may a term that is undefined somewhere in a box, but for the
        side to which the problem's `undefined` confines it.

        Parameters
        ----------
        lower, upper : array of shape (dimension, boxes)
            Each box's corners in u, which must be finite.

        Returns
        -------
        named tuple
            In each box `low` <= g <= `high`. Two planes hold the limit surface between them: failure needs
            `below` + `slopes`·u <= 0, and survival needs `above` + `slopes`·u > 0. The largest row of `slack` shows
            which side to halve for tighter bounds. `slopes` and `slack` have the shape of `lower`.
        """
        lower, upper = np.asarray(lower, float), np.asarray(upper, float)
        if self.size > 1:
            raise InputError("bounds are for one situation: take() it from the batch")
        if lower.shape != upper.shape or lower.shape[:-1] != (self.dimension,):
            raise InputError(f"lower and upper must both have the shape ({self.dimension}, boxes)")
        if not np.all(np.isfinite(lower) & np.isfinite(upper) & (lower <= upper)):
            raise InputError("a box must be finite, with lower <= upper")
        variables = dict(zip(self.names, self.variables, strict=True))
        undefined = self._undefined.get(self._formula)
        return bounds_of(self._formula, variables, self._fixed, self._dependence, undefined, lower, upper)

    def divisors(self) -> dict[str, Space]:
        """Each random factor that the formula divides by, under its text, as the g of a space of its own."""
        return {text: self._with(formula) for text, formula in divisors(self._formula, self._fixed).items()}

    def why_undefined(self, x: Array) -> str:
        """Words that name the term which makes g undefined, and the values of its variables. It costs no calls.

        Parameters
        ----------
        x : array of shape (dimension,)
            The variables' own values at a point of one situation where g is NaN.
        """
        values = dict(zip(self.names, np.asarray(x, float), strict=True))
        unmapped = [name for name, value in values.items() if np.isnan(value) and name in self._formula.names]
        if unmapped:
            return f"no value can be found for {', '.join(unmapped)} so far out in the tail"
        with np.errstate(all="ignore"):
            term, names = undefined_term(self._formula, self._fixed | values)
        conditionals = anatomy(self._problem).conditionals
        if conditionals:
            fault = conditionals.why_undefined(self._fixed | values, self._formula.names)
            if fault:
                return fault
            own = conditionals.own_values(self._fixed | values)
            values = {name: own[name] for name in values}
            term, names = conditionals.undefined_term(self._formula, own) or (term, names)
        given = [f"{name} = {value:.4g}" for name, value in values.items() if name in names]
        if len(given) > _MOST_NAMED:
            given = [*given[:_MOST_NAMED], "…"]
        return f"{term} has no value" + (f" at {', '.join(given)}" if given else "")

    def _with(self, formula: Formula) -> Space:
        space = object.__new__(Space)
        space.__dict__ = vars(self) | {"_formula": formula}
        if formula is not self._formula and (formula.vectors or self._inputs.has_vectors):
            space._inputs = RandomInputs(formula, self.names)
        return space
