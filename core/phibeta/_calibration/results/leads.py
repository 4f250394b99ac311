"""An assessment or a calibration in a sentence or two, and its key figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import KeyFigure, shorten, show, span
from phibeta._calibration.results import spread
from phibeta._calibration.search.optimiser import joined, listed

if TYPE_CHECKING:
    from phibeta._calibration.results.outputs import Assessment, Calibration

_MOST_NAMED = 6
# Past these columns, a member's grid holds answers.
_ANSWERS = ("combination", "target_beta", "phi", "beta")


def of_assessment(result: Assessment) -> str:
    size = np.size(result.beta)
    if not np.isfinite(result.beta).any():
        return f"There is no answer: {result.solver} gave no β."
    if size == 1:
        beta, pf = (float(np.ravel(each)[0]) for each in (result.beta, result.pf))
        design = "" if result.is_study else f" for {result.title} under {_format(result)}"
        return f"β = {beta:.{_digits(result)}f} (pf = {pf:.1e}){design}, {_method(result)}.{_doubt(result)}"
    answer = f"β {_range(span(result.beta, '.2f'))} over {size:,} situations, {_method(result)}"
    if result.is_study and np.isfinite(result.mean_beta):
        answer += f": its weighted mean is {result.mean_beta:.2f} and its standard deviation {result.std_beta:.2f}"
    return f"{answer}.{_weakest(result)}{_doubt(result)}"


def of_calibration(result: Calibration) -> str:
    if not np.isfinite(result.beta).any():
        return f"There is no answer: {result.solver} found no φ that gives the target."
    target, size = span(result.target_beta, ".4g"), np.size(result.beta)
    if result.found:
        beta = span(result.beta, ".2f")
        return (
            f"{_factors(result.factors, result)} for a target β of {target}, from {result.solver}'s design points. "
            f"A design with these factors has β {'from' if ' to ' in beta else '='} {beta}.{_doubt(result)}"
        )
    if result.penalty:
        return _of_shared(result, target, size)
    phi = span(result.phi, f".{_digits(result)}f")
    if size > 1:
        return (
            f"φ {_range(phi)} over {size:,} situations for a target β of {target}, {_method(result)}.{_doubt(result)}"
        )
    inverse = {"safety_factor": "a safety factor of", "gamma_M": "γM ="}
    also = "".join(f", or {words} {result.grid[key][0]:.3g}," for key, words in inverse.items() if key in result.grid)
    return f"φ = {phi}{also} gives the target β of {target}, {_method(result)}.{_doubt(result)}"


def _of_shared(result: Calibration, target: str, size: int) -> str:
    factors, verb = _factors(result.factors, result), "s" * (len(result.factors) == 1)
    if size == 1:
        beta = span(result.beta, ".2f")
        met = abs(float(np.ravel(result.beta - result.target_beta)[0])) < 0.005 or result.seed is not None
        reached = f"the target β of {target}" if met and not result.warnings else f"β = {beta} for a target of {target}"
        return f"{factors} give{verb} {reached}, {_method(result)}.{_doubt(result)}"
    aim = "nearest to" if result.penalty == "squares" else "nearest, with a shortfall weighed more, to"
    answer = f"{factors} bring{verb} {size:,} situations {aim} a target β of {target}, {_method(result)}."
    after = f"{result.mean_beta:.2f} ± {result.std_beta:.2f}"
    mean, std = spread.moments(result.grid.get("beta_before", np.full(size, np.nan)), result.grid.get("weight"))
    change = f"goes from {mean:.2f} ± {std:.2f} to {after}" if mean == mean else f"is then {after}"
    return f"{answer} β {change} (weighted mean ± standard deviation).{_weakest(result)}{_doubt(result)}"


def _factors(factors: Mapping[str, float], result: Any) -> str:
    if len(factors) > _MOST_NAMED:
        return f"The {len(factors)} factors in the table"
    names = [name if result.is_study else "φ" + name[3:] if name.startswith("phi") else name for name in factors]
    names = [f"γ on {name}" if _is_term(name, result) else name for name in names]
    return listed(names, factors.values(), f"#.{_digits(result) + 1}g")


def _is_term(name: str, result: Any) -> bool:
    """Whether a member's factor goes by its load."""
    return not result.is_study and name.lstrip("0123456789.") in result.statistics


def _digits(result: Any) -> int:
    return 3 if result.seed is None else 2


def _range(text: str) -> str:
    return f"runs from {text}" if " to " in text else f"is {text}"


def _method(result: Any) -> str:
    if result.seed is not None:
        return f"by {result.solver}, to within its sampling error"
    return f"by {result.solver}" + ", an approximation" * (result.solver != "integration")


def _format(result: Assessment) -> str:
    name, combination, phi = (result.grid[key][0] for key in ("design_format", "combination", "phi"))
    is_asd = any(step.formula.startswith(r"R_n = \mathrm{FS}") for step in result.steps)
    return f"{combination or name} with " + (f"a safety factor of {1 / phi:.4g}" if is_asd else f"φ = {phi:.4g}")


def _weakest(result: Any) -> str:
    grid = result.grid
    beta = np.where(grid.get("weight", 1) > 0, grid["beta"], np.nan)
    if not np.isfinite(beta).any() or np.nanmax(beta) - np.nanmin(beta) < 0.005:
        return ""
    names = result.labels or list(grid)[: min(list(grid).index(key) for key in _ANSWERS if key in grid)]
    at, words = int(np.nanargmin(beta)), []
    for name in (name for name in names if np.any(grid[name] != grid[name][0])):
        value = grid[name][at]
        words += [value] if isinstance(value, str) else [f"{name} = {show(value)}"] * bool(value == value)
    return f" It is lowest, {beta[at]:.2f}, for {shorten(joined(words), 200)}." if words else ""


def _doubt(result: Any) -> str:
    if missing := int(np.sum(np.equal(result.converged, 0))):
        size = np.size(result.beta)
        return f" {missing:,} of {size:,} situations have no trustworthy answer." if size > 1 else " Do not rely on it."
    return " Read the warnings before relying on it." if result.warnings else ""


def mean_figure(result: Any) -> list[KeyFigure]:
    if np.size(result.beta) == 1 or not (result.is_study or "weight" in result.grid):
        return []
    return [KeyFigure("weighted mean β", span(result.mean_beta), f"standard deviation {span(result.std_beta)}")]


def calibration_figures(result: Calibration) -> list[KeyFigure]:
    target = KeyFigure("target β", span(result.target_beta, ".4g"))
    if not result.is_study:
        figures = [
            KeyFigure(
                "resistance factor φ", span(result.phi), "held" * (bool(result.penalty) and not _finds_phi(result))
            )
        ]
        figures += [KeyFigure(f"load factor {name}", span(value)) for name, value in result.load_factors.items()]
        return [*figures, target, *mean_figure(result)]
    figures = []
    for name, value in list(result.factors.items())[:_MOST_NAMED]:
        before = result.factors_before.get(name, np.nan)
        figures.append(
            KeyFigure(name, f"{value:#.4g}", f"was {before:.4g}" if before is not None and before == before else "")
        )
    return [*figures, target, *mean_figure(result)]


def _finds_phi(result: Calibration) -> bool:
    return len(result.factors) > len(result.load_factors)
