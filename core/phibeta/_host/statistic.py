"""A published or fitted statistic: bias, cov and distribution, with where they come from."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from phibeta._base import (
    InputError,
    Numbers,
    PathLike,
    check_format,
    explained,
    explained_class,
    located,
    positive,
    read_toml,
    require,
    shorten,
    unknown,
    write_atomically,
)
from phibeta._host.named_distribution import distribution
from phibeta._host.registry import registry

if TYPE_CHECKING:
    from phibeta._distributions import Distribution

FORMAT = 1


@explained_class('Statistic(name="yield", bias=1.1, cov=0.07)')
@dataclass(frozen=True, kw_only=True)
class Statistic:
    """A published or fitted statistic of a strength or a load, with where it comes from.

    Parameters
    ----------
    name : str
    bias, cov : float
        Mean over nominal, and the coefficient of variation.
    dist : str
        The name of its distribution.
    publication, table, note : str
        The source, where in it the figures stand, and any remark.

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.Statistic(name="yield", bias=1.1, cov=0.07).variable(nominal=350)
    Lognormal(nominal=350.0, bias=1.1, cov=0.07)
    """

    name: str
    bias: float
    cov: float
    dist: str = "lognormal"
    publication: str = ""
    table: str = ""
    note: str = ""

    def __post_init__(self) -> None:
        for key in ("bias", "cov"):
            if not isinstance(getattr(self, key), int | float) or isinstance(getattr(self, key), bool):
                raise InputError(f"{key} must be a number, not {getattr(self, key)!r}")
        positive(self.bias, "bias")
        require(0 <= self.cov < float("inf"), "cov", "must be zero or positive", self.cov)

    @property
    def source(self) -> str:
        """The publication and the table."""
        return ", ".join(part for part in (self.publication, self.table) if part)

    def variable(self, nominal: Numbers = 1.0) -> Distribution:
        """The random variable that has these statistics about a nominal value.

        Parameters
        ----------
        nominal : float or array
        """
        if self.cov == 0:
            variable = distribution("constant", nominal=nominal, bias=self.bias)
        else:
            variable = distribution(self.dist, nominal=nominal, bias=self.bias, cov=self.cov)
        variable.source = self.source
        return variable

    def save(self, path: PathLike) -> None:
        """Write a statistic file, which studies and `calibrate` accept in place of a registered name.

        Parameters
        ----------
        path : str or Path
            A name that ends in .toml.
        """
        # JSON's numbers and strings are valid TOML, except for a raw DEL.
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in asdict(self).items()]
        write_atomically(path, "\n".join([f"format = {FORMAT}", *lines, ""]).replace("\x7f", r"\u007f"))


@explained('statistic("loads/dead")')
def statistic(name: PathLike) -> Statistic:
    """A registered statistic, named CODE/NAME, or one saved in a .toml file.

    Parameters
    ----------
    name : str or Path
        A name from `phibeta list statistics`, or a file that `fit` or `Statistic.save` wrote.

    Returns
    -------
    Statistic

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.statistic("loads/dead").bias
    1.05
    """
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a statistic is named like loads/dead, or by its .toml file, not {shorten(repr(name))}")
    if is_statistic_file(name):
        return _read(Path(name))
    code_name, _, own_name = str(name).partition("/")
    code = registry().find("code", code_name)
    for candidate in code.statistics:
        if candidate.name.casefold() == own_name.strip().casefold():
            return candidate
    raise unknown("statistic", name, (f"{code.name}/{candidate.name}" for candidate in code.statistics))


def is_statistic_file(name: PathLike) -> bool:
    return not isinstance(name, str) or name.lower().endswith(".toml")


def _read(path: Path) -> Statistic:
    with located(path):
        content = {key.lower(): value for key, value in read_toml(path).items()}
        check_format(content.pop("format", 1), FORMAT)
        content.setdefault("name", path.stem)
        for key, value in content.items():
            if key not in Statistic.__dataclass_fields__:
                raise unknown("key", key, Statistic.__dataclass_fields__)
            if key not in ("bias", "cov") and not isinstance(value, str):
                raise InputError(f"{key} must be text, not {value!r}")
        for key in ("bias", "cov"):
            if key not in content:
                raise InputError(f"{key} is missing")
        return Statistic(**content)
