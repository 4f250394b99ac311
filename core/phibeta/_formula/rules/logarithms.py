"""The rules that write an operation's value as P − N, two sums of positive terms, and bound ln P and ln N.

Each rule is given a LogSplitter and the nodes of its arguments. It returns None if it does not apply, and the logarithm
is then taken of the value as a whole.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from phibeta._formula.affine import Enclosure

if TYPE_CHECKING:
    from phibeta._formula.signs import LogSplitter


class LogTerms(NamedTuple):
    """ln P and ln N of a value P − N. Either is None if there is no such term."""

    positive: Enclosure | None
    negative: Enclosure | None

    def negated(self) -> LogTerms:
        return LogTerms(self.negative, self.positive)


class NoLogarithm(Exception):
    """A term changes sign in every box, or the formula is too deep."""


def of_exponential(splitter: LogSplitter, x: int) -> LogTerms:
    return LogTerms(splitter.enclosures[x], None)


def of_negation(splitter: LogSplitter, x: int) -> LogTerms:
    return splitter.split(x).negated()


def of_absolute(splitter: LogSplitter, x: int) -> LogTerms | None:
    term = splitter.as_one_term(x)
    return None if term is None else LogTerms(term.positive or term.negative, None)


def of_square_root(splitter: LogSplitter, x: int) -> LogTerms | None:
    return _raised(splitter, x, Enclosure.constant(0.5))


def of_power(splitter: LogSplitter, base: int, exponent: int) -> LogTerms | None:
    return _raised(splitter, base, splitter.enclosures[exponent])


def _raised(splitter: LogSplitter, base: int, exponent: Enclosure) -> LogTerms | None:
    term = splitter.as_one_term(base)
    if term is None or term.positive is None:
        return None
    return LogTerms(splitter.apply("mul", term.positive, exponent), None)


def of_sum(splitter: LogSplitter, a: int, b: int) -> LogTerms | None:
    both = _split_both(splitter, a, b, splitter.split)
    return None if both is None else _added(splitter, *both)


def of_difference(splitter: LogSplitter, a: int, b: int) -> LogTerms | None:
    both = _split_both(splitter, a, b, splitter.split)
    return None if both is None else _added(splitter, both[0], both[1].negated())


def of_product(splitter: LogSplitter, a: int, b: int) -> LogTerms | None:
    both = _split_both(splitter, a, b, splitter.split)
    return None if both is None else _multiplied_out(splitter, *both, op_on_logarithms="add")


def of_quotient(splitter: LogSplitter, a: int, b: int) -> LogTerms | None:
    both = _split_both(splitter, a, b, splitter.as_one_term)
    return None if both is None else _multiplied_out(splitter, *both, op_on_logarithms="sub")


def _split_both(
    splitter: LogSplitter, a: int, b: int, split_second: Callable[[int], LogTerms | None]
) -> tuple[LogTerms, LogTerms] | None:
    try:
        first = splitter.split(a)
        second = split_second(b)
    except NoLogarithm:
        return None
    return None if second is None else (first, second)


def _added(splitter: LogSplitter, a: LogTerms, b: LogTerms) -> LogTerms:
    return LogTerms(_log_of_sum(splitter, a.positive, b.positive), _log_of_sum(splitter, a.negative, b.negative))


def _multiplied_out(splitter: LogSplitter, a: LogTerms, b: LogTerms, op_on_logarithms: str) -> LogTerms:
    """(P − N)(P′ − N′) is (PP′ − PN′) + (NN′ − NP′). A quotient by one term has the same signs."""

    def term(first: Enclosure | None, second: Enclosure | None) -> Enclosure | None:
        if first is None or second is None:
            return None
        return splitter.apply(op_on_logarithms, first, second)

    of_positive = LogTerms(term(a.positive, b.positive), term(a.positive, b.negative))
    of_negative = LogTerms(term(a.negative, b.negative), term(a.negative, b.positive))
    return _added(splitter, of_positive, of_negative)


def _log_of_sum(splitter: LogSplitter, a: Enclosure | None, b: Enclosure | None) -> Enclosure | None:
    """ln(exp a + exp b), where None is a term that is not there."""
    if a is None or b is None:
        return a or b
    are_constants = a.form is None and b.form is None
    if are_constants and (a.interval.maybe_nan or b.interval.maybe_nan):
        return Enclosure.constant(np.nan)
    return splitter.apply("logaddexp", a, b)
