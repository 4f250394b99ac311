"""`evaluate`: the limit state once, at the means, with what each model was given and gave."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from phibeta._base import (
    InputError,
    KeyFigure,
    Kind,
    Notice,
    Numbers,
    Output,
    Presentation,
    Progress,
    Table,
    explained,
    located,
    shorten,
)
from phibeta._problem import Problem, anatomy, require_plain
from phibeta._solving import Evaluator
from phibeta._workers import Model, Trace, split_output, trace


@dataclass(frozen=True, kw_only=True)
class _Analysis:
    model: str
    arguments: tuple[float, ...]
    value: float
    seconds: float
    record: dict[str, str]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Output):
    """The limit state at the means.

    Attributes
    ----------
    title : str
        The study's title.
    g : float
        The margin, or NaN where it is undefined.
    means : dict
        The mean of each variable.
    analyses : tuple
        One for each call of a model or function, with its `model` (the name), `arguments`, `value` and `seconds`.
        Its `record` holds, by label, what a program wrote, ran and read.
    warnings : tuple of str
        Why an analysis gave no value.

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.evaluate(pb.Problem("R - 4", {"R": pb.Normal(mean=10, std=1)})).means
    {'R': 10.0}
    """

    kind: ClassVar[str] = "evaluation"

    title: str = ""
    g: float
    means: dict[str, float]
    analyses: tuple[_Analysis, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether g has a value, and so has every analysis."""
        return not (math.isnan(self.g) or any(math.isnan(each.value) for each in self.analyses))

    def tables(self) -> list[Table]:
        """The analyses, what each wrote and read, and the means."""
        calls = [
            (each.model, ", ".join(f"{value:.6g}" for value in each.arguments), each.value, round(each.seconds, 2))
            for each in self.analyses
        ]
        tables = [Table("Analyses", ("model", "arguments", "value", "seconds"), calls)] if calls else []
        for each in self.analyses:
            lines = ((label, text.splitlines()) for label, text in each.record.items())
            rows = [("" if index else label, line) for label, some in lines for index, line in enumerate(some)]
            tables += [Table(f"The run of {each.model}", ("step", "what"), rows)] if rows else []
        return [*tables, Table("Means", ("variable", "mean"), list(self.means.items()))]

    def _present(self) -> Presentation:
        if math.isnan(self.g):
            lead = "At the means g is undefined."
        else:
            lead = f"At the means g = {self.g:.6g}, which is {'safe' if self.g > 0 else 'a failure'}."
        return Presentation(
            heading="Evaluation at the means",
            title=self.title,
            lead=lead,
            failure="There is no value at the means.",
            key_figures=[KeyFigure("g", "" if math.isnan(self.g) else f"{self.g:.6g}")],
            main=lambda: self.tables()[:-1] or self.tables(),
            names=[*self.means, *(each.model for each in self.analyses)],
        )


@explained("evaluate(problem)")
def evaluate(problem: Problem, *, scheduler: Any = None, timeout: float | None = None) -> Evaluation:
    """Evaluate the limit state once, at the means, to check a model before a long run.

    Each model runs in a worker, as it would in a solver. A program's folder is left in place, and the result says
    what was written there and what was read.

    Parameters
    ----------
    problem : Problem
        Of several situations, the first is evaluated.
    scheduler : str or distributed.Client, optional
        Run the models on this Dask cluster.
    timeout : float, optional
        The most seconds that one analysis may take, in place of the model's own limit.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> import phibeta as pb
    >>> problem = pb.Problem("m(R) - 4", {"R": pb.Normal(mean=10, std=1)}, models={"m": lambda r: r / 2})
    >>> evaluation = pb.evaluate(problem)
    >>> evaluation.g, evaluation.analyses[0].value
    (1.0, 5.0)
    """
    if not isinstance(problem, Problem):
        raise InputError(f"evaluate takes a Problem, not {shorten(repr(problem))}; phibeta.load reads a study")
    require_plain(problem, "evaluate")
    means = {name: float(np.asarray(each.mean).flat[0]) for name, each in problem.variables.items()}
    for name, mean in means.items():
        if not math.isfinite(mean):
            raise InputError(f"variables.{name}: has no finite mean to evaluate at")
    evaluator = Evaluator(1, scheduler, None, timeout, Progress(False))
    analyses: list[_Analysis] = []
    runs: dict[tuple[Model, tuple[float, ...]], Trace] = {}
    warnings = [f"this is the first of {problem.size:,} situations"] if problem.size > 1 else []

    def call(name: str, given: list[Numbers]) -> Numbers:
        arguments = tuple(np.asarray(each, float).item() for each in given)
        if not np.isfinite(arguments).all():
            return np.float64("nan")
        function = anatomy(problem).functions[name]
        model, index = split_output(function if isinstance(function, Model) else Model(function))
        is_new = (model, arguments) not in runs
        if is_new:
            with located(f"models.{name}" if name in problem.models else name):
                job = partial(trace, model.function)
                (runs[model, arguments],) = evaluator.runner.map(job, [arguments], model.timeout)
        run = runs[model, arguments]
        value = run.value[index] if isinstance(run.value, tuple) else run.value
        seconds, record = (run.seconds, run.record) if is_new else (0.0, {})
        analyses.append(_Analysis(model=name, arguments=arguments, value=value, seconds=seconds, record=record))
        if is_new and run.failure:
            warnings.append(Notice(f"{name} {run.failure}", Kind.UNDEFINED))
        return np.float64(value)

    values = {name: np.asarray(value, float).flat[0] for name, value in (problem.parameters | means).items()}
    try:
        with np.errstate(all="ignore"):
            g = float(anatomy(problem).g.value(values, call)[0])
    finally:
        evaluator.close()
    notes = (*warnings, *evaluator.warnings())
    return Evaluation(title=problem.title, g=g, means=means, analyses=tuple(analyses), warnings=notes)
