"""Operations that a higher layer supplies as NumPy functions, such as the quantile of a distribution.

The `op` of such a node is an object and no name, since it carries what the function needs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from phibeta._formula.expression import Expression, call
from phibeta._formula.operations.record import Derivative, Operation, Pieces, SympyRule
from phibeta._formula.rules import affine_forms, intervals

# A central difference over this share of a number is good to about ten digits, and a second one to about six.
RELATIVE_STEP = 1e-5


class Computed:
    """An elementwise operation with no kink. A subclass is a frozen dataclass, so that equal nodes are one.

    It gives `value`, and the derivatives that it knows. The others are central differences. Its bounds are not known.
    One that `has_stairs` is level between jumps along some argument, as a floor is.
    """

    has_stairs = False

    def __str__(self) -> str:
        """Its name in messages and in SymPy."""
        return type(self).__name__.lower()

    def value(self, *args: Any) -> Any:
        raise NotImplementedError

    def partial(self, position: int, *args: Expression) -> Expression | None:
        """The derivative by one argument, or None where it is zero throughout."""
        return call(_Difference(self, position), *args)

    def step(self, position: int, *args: Any) -> Any:
        """For a difference along one argument."""
        return RELATIVE_STEP * np.where(args[position] == 0, 1.0, np.abs(args[position]))

    def nearby_value(self, *args: Any) -> Any:
        """The value one step away, where a subclass may give NaN for what `value` refuses."""
        return self.value(*args)

    @property
    def record(self) -> Operation:
        name = str(self)
        return Operation(
            name=name,
            syntax=None,
            # It takes any number of arguments.
            arity=0,
            value=self.value,
            shortcut=None,
            linear_in=(),
            derivative=Derivative(_Partials(self), masks=False),
            pieces=Pieces.ONE,
            direction=None,
            monotonicity=None,
            interval=intervals.unbounded,
            affine=affine_forms.interval_alone,
            logarithm=None,
            pole=None,
            factors=None,
            takes_blame=True,
            sympy=SympyRule(lambda sympy, *args: sympy.Function(name)(*args), reads=()),
            latex=None,
        )


@dataclass(frozen=True)
class _Partials:
    op: Computed

    def __getitem__(self, position: int) -> Callable[..., Expression | None]:
        return partial(self._by, position)

    def _by(self, position: int, *args_and_value: Expression) -> Expression | None:
        return self.op.partial(position, *args_and_value[:-1])


@dataclass(frozen=True)
class _Difference(Computed):
    of: Computed
    position: int

    def value(self, *args: Any) -> Any:
        step = self.of.step(self.position, *args)
        before, moved, after = args[: self.position], args[self.position], args[self.position + 1 :]
        above, below = (self.of.nearby_value(*before, moved + change, *after) for change in (step, -step))
        return (above - below) / (2 * step)

    def step(self, position: int, *args: Any) -> Any:
        return self.of.step(position, *args)


class Operations(dict[Any, Operation]):
    """The records by `op`. A computed operation brings its own."""

    def __missing__(self, op: Any) -> Operation:
        if not isinstance(op, Computed):
            raise KeyError(op)
        return op.record

    def __contains__(self, op: object) -> bool:
        return super().__contains__(op) or isinstance(op, Computed)
