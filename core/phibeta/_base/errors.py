"""The errors that phibeta raises on purpose, and the wording they share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")
_E = TypeVar("_E", bound="InputError")
# More choices than this would bury the cause, and the nearest one is suggested anyway.
_MOST_CHOICES = 60


class PhibetaError(Exception):
    """Base of phibeta's errors. Raised itself when valid input has no trustworthy answer (exit status 1).

    Examples
    --------
    >>> import phibeta as pb
    >>> issubclass(pb.InputError, pb.PhibetaError)
    True
    """


class InputError(PhibetaError, ValueError):
    """The input is wrong. The message names the file, the key and the cause (exit status 2).

    Examples
    --------
    >>> import phibeta as pb
    >>> try:
    ...     pb.Normal(mean=1, std=-1)
    ... except pb.InputError as error:
    ...     print(error)
    std must be positive or zero, not -1
    """


class NotApplicable(PhibetaError):
    """Raised by a solver that cannot treat this problem; becomes a result with the status `not-applicable`.

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import NotApplicable, Solver
    >>> def choosy(run):
    ...     raise NotApplicable("it takes one variable")
    >>> remove = pb.register(Solver(name="choosy", solve=choosy))
    >>> pb.solve(pb.load("r-minus-s"), "choosy").status
    'not-applicable'
    >>> remove()
    """


class PhibetaWarning(UserWarning):
    """Something was skipped or assumed outside any result, such as a plugin that failed to load.

    Examples
    --------
    >>> import phibeta as pb
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=pb.PhibetaWarning):
    ...     problem = pb.load("r-minus-s")
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, a file or a key, in front of any InputError raised inside.

    Parameters
    ----------
    place : object

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import located
    >>> try:
    ...     with located("beam.toml"):
    ...         raise pb.InputError("span is missing")
    ... except pb.InputError as error:
    ...     print(error)
    beam.toml: span is missing
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def cause_of(error: InputError, kind: type[_E]) -> _E | None:
    """The error of this kind that `located` has made into `error`, or `error` itself. None if it is another's."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, kind):
        cause = cause.__context__
    # The context may also be an unrelated error that was being handled at the time.
    return cause if cause is not None and str(error).endswith(str(cause)) else None


def shorten(text: object, most: int = 80) -> str:
    shown = str(text)
    return shown if len(shown) <= most else shown[: most - 1] + "…"


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """An error for a name that is not among `choices`: it suggests the nearest and lists them.

    Parameters
    ----------
    what : str
        The kind of thing that is named.
    name : object
    choices : iterable of str

    Returns
    -------
    InputError

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import unknown
    >>> print(unknown("key", "spam", ["span", "depth"]))
    unknown key 'spam'. Did you mean 'span'? Choices: span, depth
    """
    import difflib

    known = list(choices)
    by_fold = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(shorten(name).casefold(), by_fold, n=1)
    hint = f" Did you mean {by_fold[close[0]]!r}?" if close else ""
    listed = ", ".join(known[:_MOST_CHOICES]) + (", …" if len(known) > _MOST_CHOICES else "")
    return InputError(f"unknown {what} {shorten(name)!r}.{hint} Choices: {listed or 'none'}")


class _WrongCall(InputError, TypeError):
    pass


def explained(usage: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Make a call that does not fit the function's signature an InputError that shows `usage`."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        @functools.wraps(function)
        def call(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
            try:
                return function(*arguments, **keywords)
            except TypeError as error:
                # With no frame below this one, the function was never entered.
                if error.__traceback__ and error.__traceback__.tb_next:
                    raise
                raise _WrongCall(f"{error}. Write it like {usage}") from None

        call.__kwdefaults__ = function.__kwdefaults__  # type: ignore[attr-defined]
        return call

    return decorate


def explained_class(usage: str) -> Callable[[type[_T]], type[_T]]:
    """`explained`, for a dataclass."""

    def decorate(cls: type[_T]) -> type[_T]:
        cls.__init__ = explained(usage)(cls.__init__)  # type: ignore[method-assign]
        return cls

    return decorate
