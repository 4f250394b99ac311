"""What `sample` answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

from phibeta._base import (
    Drawing,
    InputError,
    KeyFigure,
    Output,
    PathLike,
    Presentation,
    Table,
    explained,
    interval_text,
    shorten,
    span,
    why_not_ok,
    write_atomically,
)
from phibeta._host import Statistic, distribution
from phibeta._problem import with_unit
from phibeta._solving import titled

_MOMENTS = ("mean", "std", "cov")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sample(Output):
    """The distribution of one quantity. A number that the draws cannot give is NaN.

    Attributes
    ----------
    of : str
        The quantity.
    mean, std, cov : float
    nominal, bias : float
        The quantity with each variable at its nominal value, and the mean over that.
    at_means : tuple of str
        The variables that have no nominal value, and so stand at their means in `nominal`.
    probabilities, quantiles : tuple of float
    mean_interval, std_interval, cov_interval, bias_interval, quantile_intervals
        The 95 % intervals. An end that the draws do not bound is infinite, or NaN once stored.
    draws : array or None
        The independent draws, with NaN where the quantity is undefined. They are not stored with the result.
    histogram, probability_curve : dict
        What the figures show of the draws.
    status : str
        `ok` or `imprecise`.
    title, situation, at, samples, calls, seed, warnings

    Examples
    --------
    >>> import phibeta as pb
    >>> strength = {"Fy": pb.Lognormal(nominal=350, bias=1.1, cov=0.07)}
    >>> found = pb.sample(pb.Problem("2*Fy - 500", strength), of="2*Fy", seed=1)
    >>> print(found.nominal, f"{found.bias:.2f} {found.statistic().cov:.2f}")
    700.0 1.10 0.07
    """

    kind: ClassVar[str] = "sample"

    title: str
    of: str
    status: str
    mean: float
    std: float
    cov: float
    nominal: float
    bias: float
    at_means: tuple[str, ...]
    probabilities: tuple[float, ...]
    quantiles: tuple[float, ...]
    mean_interval: tuple[float, float]
    std_interval: tuple[float, float]
    cov_interval: tuple[float, float]
    bias_interval: tuple[float, float]
    quantile_intervals: tuple[tuple[float, float], ...]
    histogram: Mapping[str, tuple[float, ...]]
    probability_curve: Mapping[str, tuple[float, ...]]
    situation: int | None
    at: float | None
    samples: int
    calls: int
    seed: int | None
    warnings: tuple[str, ...]
    draws: Any = field(default=None, metadata={"stored": False})
    _problem: Any = None

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    @explained('statistic("girder", dist="lognormal")')
    def statistic(self, name: str | None = None, *, dist: str = "lognormal") -> Statistic:
        """The bias and the cov, as `calibrate`, `assess` and studies take them.

        Parameters
        ----------
        name : str, optional
            The statistic's name; the quantity by default.
        dist : str
            The distribution that is to have them. The probability plot shows how well a lognormal fits.
        """
        if not self.ok:
            raise InputError(f"there is no statistic, since the sample is not trustworthy: {self.warnings[0]}")
        if not (self.bias > 0 and math.isfinite(self.cov)):
            raise InputError(
                f"a statistic needs a positive bias, and {shorten(self.of)} has a mean of {self.mean:.4g} and a "
                f"nominal value of {self.nominal:.4g}"
            )
        distribution(dist, mean=self.bias, cov=self.cov)
        note = f"{self.samples:,} draws of {self.of}{self._where()}, over its nominal value of {self.nominal:.6g}"
        if self.at_means:
            note += f", in which {shorten(', '.join(self.at_means))} stood at the mean"
        source = titled(self.title, "simulated")
        return Statistic(name=name or self.of, bias=self.bias, cov=self.cov, dist=dist, publication=source, note=note)

    @explained('save_draws("draws.csv")')
    def save_draws(self, path: PathLike) -> None:
        """Write the draws as one column of CSV, at full precision. An undefined one is `nan`.

        Parameters
        ----------
        path : str or Path
        """
        if self.draws is None:
            raise InputError("a stored result holds no draws; sample again with its seed")
        heading = Table("", [" ".join(self.of.split())], []).to_csv()
        write_atomically(path, heading + "\r\n".join(map(repr, self.draws.tolist())) + "\r\n")

    def tables(self) -> list[Table]:
        rows: list[tuple[Any, ...]] = [(name, getattr(self, name), *self._interval(name)) for name in _MOMENTS]
        rows += [("nominal", self.nominal, None, None), ("bias", self.bias, *self._interval("bias"))]
        for probability, value, ends in zip(self.probabilities, self.quantiles, self.quantile_intervals, strict=True):
            rows.append((f"{probability:.12g} quantile", value, *_bounded(ends)))
        return [
            Table(
                titled(self.title, with_unit(self._problem, shorten(self.of))),
                ("statistic", "value", "95 % from", "to"),
                rows,
            )
        ]

    def _interval(self, name: str) -> tuple[float | None, ...]:
        return _bounded(getattr(self, f"{name}_interval"))

    def _present(self) -> Presentation:
        figures = [
            KeyFigure(name, span(getattr(self, name), ".4g"), interval_text(getattr(self, f"{name}_interval"), ".4g"))
            for name in (*_MOMENTS, "bias")
        ]
        return Presentation(
            heading="Distribution",
            title=self.title or f"Distribution of {shorten(self.of)}",
            lead=self._lead(),
            failure=why_not_ok(self.status, False),
            key_figures=figures,
            drawings=self._drawings,
            problem=self._problem,
            needs_problem=True,
            names=(self.of,),
            seed=self.seed,
        )

    def _where(self) -> str:
        situation = "" if self.situation is None else f" in situation {self.situation}"
        return situation + ("" if self.at is None else f" at t = {self.at:g}")

    def _lead(self) -> str:
        subject = f"From {self.samples:,} draws, {shorten(self.of)}{self._where()}"
        if not math.isfinite(self.mean):
            return f"{subject} has quantiles, but no mean or std that can be trusted."
        scatter = f"a cov of {self.cov:.3g}" if math.isfinite(self.cov) else f"a std of {self.std:.4g}"
        sentences = [f"{subject} has a mean of {self.mean:.5g} and {scatter}."]
        if math.isfinite(self.bias):
            sentences.append(f"Its nominal value is {self.nominal:.5g}, so its bias is {self.bias:.3f}.")
            if self.at_means:
                sentences.append(f"For lack of a nominal value, that takes the mean of {_listed(self.at_means)}.")
        if not self.ok:
            sentences.append("Read the warnings before relying on it.")
        return " ".join(sentences)

    def _drawings(self) -> list[Drawing]:
        from phibeta._analyses.sample.figures import histogram, probability_plot

        return [
            Drawing(
                "The draws, beside distributions with their mean and std. Dotted lines are quantiles.",
                partial(histogram, self),
            ),
            Drawing(
                "The draws on normal paper, and the quantiles with their 95 % intervals.",
                partial(probability_plot, self),
            ),
        ]

    def __repr__(self) -> str:
        return f"<Sample of {shorten(self.of)}: {self.status}, mean {self.mean}, std {self.std}>"


def _bounded(ends: tuple[float, float]) -> tuple[float | None, ...]:
    return tuple(end if math.isfinite(end) else None for end in ends)


def _listed(names: tuple[str, ...]) -> str:
    return shorten(", ".join(dict.fromkeys(name.partition("[")[0] for name in names)))
