"""The record of an operation, and the kinds of rule that it holds."""

from __future__ import annotations

import enum
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

if TYPE_CHECKING:
    from phibeta._formula.expression import Expression
    from phibeta._formula.rules.affine_forms import AffineRule
    from phibeta._formula.rules.intervals import IntervalRule
    from phibeta._formula.rules.latex import Latex
    from phibeta._formula.rules.logarithms import LogTerms
    from phibeta._formula.rules.monotonicity import Monotonicity

# How tightly each part of a formula's text binds, from the loosest.
OR, AND, COMPARISON, SUM, PRODUCT, PREFIX, POWER, ATOM = range(1, 9)


class FunctionCall(NamedTuple):
    """Typed as name(a, b). A `variadic` function takes two or more arguments."""

    variadic: bool


class Infix(NamedTuple):
    """Typed as a + b. With `groups` from the left, a − b − c is (a − b) − c; with `either`, it makes no difference."""

    sign: str
    precedence: int
    groups: Literal["left", "right", "either"]


class Prefix(NamedTuple):
    """Typed as −a."""

    sign: str


class Relation(NamedTuple):
    """Typed as a comparison. The node compares its one argument with 0 by `sign`."""

    sign: str


class Partials(Protocol):
    """A tuple of rules, or what makes the rule for any position if the arguments may be of any number."""

    def __getitem__(self, position: int, /) -> Callable[..., Expression | float | None]: ...


class Derivative(NamedTuple):
    """One rule for each argument, which is given the arguments and then the value, as Expressions.

    A rule returns the partial derivative, or None where that is zero throughout. With `masks`, a partial derivative of
    zero cancels the argument's own slope even if that is undefined, as it may be in a branch that is not taken.
    """

    partials: Partials
    masks: bool


class Pieces(enum.Enum):
    """For an operation that has no two branches of its own."""

    ONE = "it adds no kink and no jump"
    STAIRS = "it is constant between jumps, of which there are too many to list"


class Branches(NamedTuple):
    """The two smooth sides of a kink or a jump. The `second` holds where `switch` is positive."""

    first: Expression | float
    second: Expression | float
    switch: Expression
    takes: Literal["least", "greatest", "either"]


class Power(NamedTuple):
    """A value that has the factor base^exponent. If the exponent is negative, a zero of the base is a pole."""

    base: Expression
    exponent: Expression | float


class SympyRule(NamedTuple):
    """`write` is given the module `sympy`, which only its caller imports, and then the arguments.

    `reads` names the classes of SymPy that become this operation.
    """

    write: Callable[..., Any]
    reads: tuple[str, ...]


class Operation(NamedTuple):
    """All that is known of one kind of node. No field has a default: None says that there is no such rule.

    A rule takes one parameter for each argument of the node, as an Expression unless its type says otherwise.
    """

    # The node's `op`, and a function's name in formulas.
    name: str
    # How it is typed. None for an operation that only phibeta itself puts in a graph.
    syntax: FunctionCall | Infix | Prefix | Relation | None
    arity: int
    # Elementwise on NumPy floats and arrays. An undefined value is NaN.
    value: Callable[..., Any]
    # Given each argument's value if it is a constant, the position of an argument that equals the whole, as x in 1·x.
    shortcut: Callable[[Sequence[float | None]], int | None] | None
    # The groups of positions in which it is linear, while the other arguments stay fixed.
    linear_in: tuple[tuple[int, ...], ...]
    derivative: Derivative | None
    # Its kinks and jumps, from which a formula's failure modes are listed.
    pieces: Pieces | Callable[..., Branches]
    # For each argument, +1 or −1 if the value is defined and rises or falls with it everywhere, and otherwise 0.
    # None claims nothing. Then a kink inside it is split by its switch, which gives the same region in more pieces.
    direction: Callable[..., tuple[int, ...]] | None
    # Along which variables it rises and falls, over given ranges. With None, a formula is not taken to be monotonic.
    monotonicity: Callable[..., Monotonicity] | None
    # Its bounds over boxes, by interval arithmetic and by affine arithmetic.
    interval: IntervalRule
    affine: AffineRule
    # The logarithms of its positive and negative terms. With None, the logarithm is taken of the whole.
    logarithm: Callable[..., LogTerms | None] | None
    # What it may divide by. With None, no pole of its own is looked for.
    pole: Callable[..., Power] | None
    # The arguments whose zeros are its zeros. With None, it counts as one factor of a divisor.
    factors: Callable[..., Sequence[Expression]] | None
    # Whether a message names it, rather than a model inside it, when g is undefined and no other term is at fault.
    takes_blame: bool
    sympy: SympyRule
    # None for an operation that is never typed as itself, since reports set a formula as it was typed.
    latex: Callable[..., Latex] | None

    def is_linear_in(self, positions: Collection[int]) -> bool:
        """Whether it is linear in these arguments together."""
        return any(set(positions).issubset(group) for group in self.linear_in)


class Shorthand(NamedTuple):
    """A function that is written out in other operations as it is read, and so has all their rules."""

    name: str
    syntax: FunctionCall
    arity: int
    expand: Callable[..., Expression]
    # The classes of SymPy that become this function.
    sympy_reads: tuple[str, ...]
    latex: Callable[..., Latex] | None


def smooth(*partials: Callable[..., Expression | float | None]) -> Derivative:
    return Derivative(partials, masks=False)


def branching(*partials: Callable[..., Expression | float | None]) -> Derivative:
    return Derivative(partials, masks=True)


def flat(*_: Expression) -> None:
    """The partial derivative by an argument that moves the value in jumps alone."""


def sympy_function(name: str) -> SympyRule:
    """For an operation that SymPy has under this name."""
    return SympyRule(lambda sympy, *args: getattr(sympy, name)(*args), reads=(name,))


def special(name: str, *leading: float) -> Callable[[Any], Any]:
    """A function of `scipy.special`, which is imported on first use. `leading` are its first arguments."""

    def function(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*leading, x)

    return function
