"""A known answer to a problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from phibeta._base import explained_class


@explained_class('Reference(beta=3.0, source="closed form")')
@dataclass(frozen=True, kw_only=True)
class Reference:
    """A known answer, for a Problem's `references`.

    Attributes
    ----------
    beta, pf : float, optional
        With situations, `beta` may be a list with one value for each.
    mean_beta : float, optional
        The situations' weighted mean.
    solver : str
        The method that the answer belongs to. Left empty, it is the true β or pf.
    source : str

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.Reference(beta=3.0, source="closed form").beta
    3.0
    """

    beta: Any = None
    pf: float | None = None
    mean_beta: float | None = None
    solver: str = ""
    source: str = ""
