"""The sentences, tables and figure of a study's derivation, and its section in LaTeX."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import (
    PAPER_PREAMBLE,
    Chart,
    Drawing,
    KeyFigure,
    Presentation,
    Table,
    even_cells,
    latex_text,
    paper_steps,
    shorten,
    span,
    summed,
)
from phibeta._calibration.results.summaries import rows_of
from phibeta._problem import with_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from phibeta._calibration.results.derivation import Derivation

_QUANTITIES = {
    "resistance_mean": "mean resistance",
    "resistance_bias": "bias of the resistance",
    "resistance_cov": "cov of the resistance",
    "load_mean": "mean load",
    "load_cov": "cov of the load",
    "mean": "mean of g",
    "std": "standard deviation of g",
    "beta": "reliability index β",
    "phi_separation": "separated φ",
    "gamma_separation": "separated γ, on the whole load",
}
_SHORT_HEADINGS = {
    "resistance_mean": "mean R",
    "resistance_bias": "bias R",
    "resistance_cov": "cov R",
    "load_mean": "mean Q",
    "load_cov": "cov Q",
    "beta": "β",
    "beta_form": "β, FORM",
    "beta_difference": "difference",
    "phi_separation": "φ sep.",
    "gamma_separation": "γ sep.",
    "phi_design": "factor",
    "phi_design_form": "factor, FORM",
    "phi_design_difference": "difference",
}
_OF_ONE_LOAD = "gamma_separation_"
# A page of a paper holds a table of this size, with widths in characters. A larger one is cut into several.
_WIDTH_OF_A_PAGE = 72
_COLUMN_GAP = 3
_LONGEST_CELL = 40
_ROWS_ON_A_PAGE = 36
_MOST_ROWS_IN_PAPER = 3 * _ROWS_ON_A_PAGE
# In characters. A longer heading takes more than one line.
_LONGEST_JUSTIFIED_HEADING = 40
_MOST_BARS = 20
# In inches.
_HEIGHT_OF_A_BAR = 0.26
_HEIGHT_AROUND_BARS = 1.4


def tables(derivation: Derivation) -> list[Table]:
    """The answers, and the variables."""
    variables = derivation._variables
    title = "Variables, in the first situation" if derivation.grid else "Variables"
    of_variables = Table(title, tuple(variables), list(zip(*variables.values(), strict=True)))
    of_variables = with_labels(of_variables, derivation._problem)
    if derivation.grid:
        # Steps and warnings name a situation by its number.
        rows = [(number, *row) for number, row in enumerate(rows_of(derivation.grid.values()), 1)]
        return [Table("Values in each situation", ("no.", *derivation.grid), rows), of_variables]
    return [Table("Values", ("quantity", "value", "by FORM", "difference"), list(_rows(derivation))), of_variables]


def _rows(derivation: Derivation) -> Iterator[tuple[Any, ...]]:
    form, name = derivation.form, derivation.inputs.get("find")
    for key, value in derivation.values.items():
        quantity = _QUANTITIES.get(key, f"separated γ, on {key.removeprefix(_OF_ONE_LOAD)}")
        by_form = form.get(key, np.nan)
        yield f"{name} for the target" if key == "phi_design" else quantity, value, by_form, round(value - by_form, 4)
    designs = {"beta_with_separation": "separated φ and γ", "beta_with_phi_design": f"that {name}"}
    for key, factors in designs.items():
        if key in form:
            target = derivation.inputs["target_beta"]
            yield f"β aimed at with {factors}", target, form[key], round(target - form[key], 4)


def _lead(derivation: Derivation) -> str:
    values, form = derivation.values, derivation.form
    if not span(values["beta"]):
        return ""
    method = "the lognormal format" if "resistance_mean" in values else "the mean and standard deviation of g"
    sentences = [f"β = {span(values['beta'])} by {method}{_by_form(form, 'beta')}."]
    factors = []
    if span(values.get("phi_separation", np.nan)):
        factors.append(f"separation gives φ = {span(values['phi_separation'])}")
    if span(values.get("phi_design", np.nan)):
        found = f"{derivation.inputs['find']} = {span(values['phi_design'])}"
        factors.append(f"the design equation needs {found}{_by_form(form, 'phi_design')}")
    if factors:
        sentences.append(f"For a target β of {span(derivation.inputs['target_beta'], 'g')}, {'; '.join(factors)}.")
    return " ".join(sentences)


def _by_form(form: Mapping[str, Any], key: str) -> str:
    return f", and {span(form[key])} by FORM" if span(form.get(key, np.nan)) else ""


def present(derivation: Derivation) -> Presentation:
    values = derivation.values
    figures = [
        KeyFigure("β, second-moment", span(values["beta"])),
        KeyFigure("β by FORM", span(derivation.form.get("beta", np.nan))),
        KeyFigure("φ by separation", span(values.get("phi_separation", np.nan))),
        KeyFigure("factor for the target", span(values.get("phi_design", np.nan))),
    ]
    inputs = _input_columns(derivation)
    columns = {name: derivation.grid[name] for name in (*inputs, "beta")} if derivation.grid else {}
    return Presentation(
        heading="Second-moment derivation",
        title=derivation.title,
        lead=_lead(derivation),
        failure=f"The warnings say why. Status: {derivation.status}.",
        is_doubtful=derivation.status in ("imprecise", "error"),
        key_figures=figures,
        main=None if derivation.grid else partial(tables, derivation),
        drawings=partial(_drawings, derivation),
        chart=partial(Chart, columns, "beta", derivation, True) if columns else None,
        steps=derivation.steps,
        shows_steps=True,
        problem=derivation._problem,
        needs_problem=True,
        names=inputs,
    )


def _input_columns(derivation: Derivation) -> list[str]:
    """They come before the number of the case, or else before the first value."""
    names = list(derivation.grid)
    return names[: next((at for at, name in enumerate(names) if name == "case" or name in derivation.values), 0)]


def _drawings(derivation: Derivation) -> Iterator[Drawing]:
    from phibeta._drawing import curves

    if np.size(derivation.values["beta"]) > 2:
        yield Drawing("The second-moment β.", partial(curves, derivation))
    where = ", in the first situation" if derivation.grid else ""
    yield Drawing(f"Each variable's share of the variance{where}.", partial(_share_bars, derivation))


def _share_bars(derivation: Derivation) -> Figure:
    from phibeta._drawing import BLUE, NothingToPlot, axes, finish, literal

    shares = summed({name: float(np.ravel(share)[0]) for name, share in derivation.shares.items()})
    if not shares or not np.isfinite(list(shares.values())).all():
        raise NothingToPlot("the variance has no shares")
    names = sorted(shares, key=lambda name: -abs(shares[name]))[:_MOST_BARS]
    ax = axes(None, _HEIGHT_AROUND_BARS + _HEIGHT_OF_A_BAR * len(names), grid="x")
    ax.barh(range(len(names)), [shares[name] for name in names], color=BLUE)
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.invert_yaxis()
    ax.set_xlabel("share of the variance")
    return finish(ax, derivation, None)


def latex_section(derivation: Derivation) -> str:
    """It needs no package."""
    answers, variables = tables(derivation)
    lines = [_heading(derivation.title), PAPER_PREAMBLE, "", latex_text(_lead(derivation)), ""]
    lines += [
        rf"{{\raggedright\noindent\textbf{{Warning:}} {latex_text(warning)}.\par}}" for warning in derivation.warnings
    ]
    lines += ["", _NOTATION, *_paper_tables(variables), *paper_steps(derivation.steps)]
    if derivation.grid:
        headings = [_SHORT_HEADINGS.get(name, name.replace(_OF_ONE_LOAD, "γ ")) for name in answers.columns]
        answers = Table(answers.title, headings, answers.rows)
    return "\n".join([*lines, *_paper_tables(answers)]) + "\n"


def _heading(title: str) -> str:
    """Large type has too few spaces in a line to be justified, and would run into the margin."""
    text = latex_text(title)
    if len(title) <= _LONGEST_JUSTIFIED_HEADING:
        return rf"\section{{{text}}}"
    return rf"\section[{{{text}}}]{{\raggedright {text}}}"


_NOTATION = (
    r"The subscripts $m$ and $n$ mark a mean and a nominal value. A bias $\lambda$ is the first over the second, "
    r"$V$ is a coefficient of variation, and $\sigma$ a standard deviation. Derivatives are taken at the means."
)


def _paper_tables(table: Table) -> Iterator[str]:
    """In parts that fit a page, each of which repeats the first column."""
    rows = [
        [shorten(cell, _LONGEST_CELL) if isinstance(cell, str) else cell for cell in row]
        for row in table.rows[:_MOST_ROWS_IN_PAPER]
    ]
    shown = Table(table.title, [shorten(name, _LONGEST_CELL) for name in table.columns], rows)
    cut = f", the first {len(rows)} of {len(table.rows):,}" if len(rows) < len(table.rows) else ""
    yield ""
    yield rf"\subsubsection*{{{latex_text(table.title + cut)}}}"
    for columns in _columns_that_fit(shown):
        for top in range(0, len(rows), _ROWS_ON_A_PAGE):
            part = [[row[at] for at in columns] for row in rows[top : top + _ROWS_ON_A_PAGE]]
            yield r"\begin{center}\small"
            yield Table("", [shown.columns[at] for at in columns], part).to_latex().rstrip()
            yield r"\end{center}"


def _columns_that_fit(table: Table) -> list[list[int]]:
    """Groups of positions, less those of empty columns."""
    cells = list(zip(*even_cells(table), strict=True))
    widths = [_COLUMN_GAP + max(map(len, (name, *column))) for name, column in zip(table.columns, cells, strict=True)]
    groups = [[0]]
    for position in range(1, len(widths)):
        if not any(cells[position]):
            continue
        if groups[-1][1:] and sum(widths[at] for at in groups[-1]) + widths[position] > _WIDTH_OF_A_PAGE:
            groups.append([0])
        groups[-1].append(position)
    return groups
