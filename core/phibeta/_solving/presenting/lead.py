"""A Result in a sentence or two: the answer to the digits that are known, how far to trust it, what governs it"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from phibeta._base import span
from phibeta._solving.presenting.life import life_sentences

if TYPE_CHECKING:
    from phibeta._solving.result import Result

_MOST_NAMED = 3
_NO_ANSWER = {
    "not-converged": "did not converge",
    "not-applicable": "does not apply to this problem",
    "error": "failed",
}


def lead(result: Result) -> str:
    solver = result.solver or "the solver"
    if np.ndim(result.beta):
        return _of_batch(result, solver)
    if result.status == "bounded" and result.pf_interval:
        return _of_bounds(*result.pf_interval, solver)
    if not math.isfinite(result.beta):
        return f"There is no answer: {solver} {_NO_ANSWER.get(result.status, 'gave none')}."
    found = "".join(f"{name} = {value:.5g} gives " for name, value in result.found.items())
    rest = "; ".join(filter(None, [_governing(result), _doubt(result)]))
    rest = rest.capitalize() if rest.startswith(("read", "do not")) else rest
    return " ".join(filter(None, [found + _answer(result, solver), life_sentences(result), rest and f"{rest}."]))


def _answer(result: Result, solver: str) -> str:
    if result.pf_interval is None:
        return f"β = {result.beta:.3f} (pf = {result.pf:.2e}) by {solver}, an approximation{_assurance(result)}."
    high, low = -special.ndtri(result.pf_interval)
    # The last digit shown is the first that the interval leaves in doubt.
    digits = int(np.clip(-np.floor(np.log10(max((high - low) / 2, 1e-9))), 1, 4)) if math.isfinite(high - low) else 1
    pf = f"pf = {result.pf:.{max(digits - 1, 1)}e}"
    if not math.isfinite(high - low):
        return f"β = {result.beta:.1f} ({pf}) by {solver}, with no useful interval."
    ends = f"{low:.{digits}f}", f"{high:.{digits}f}"
    trust = "good to these digits" if ends[0] == ends[1] else "and between {} and {} with 95 % confidence".format(*ends)
    return f"β = {result.beta:.{digits}f} ({pf}) by {solver}, {trust}."


def _assurance(result: Result) -> str:
    radius, noise = result.details.get("proved_radius"), result.details.get("noise")
    if noise:
        return f", from a g that is rounded or noisy by about {noise:.1g} in β"
    if not radius or radius < 0.1 or not result.design_point_u:
        return " whose error is not known"
    event, distance = "survival" if result.beta < 0 else "failure", math.hypot(*result.design_point_u.values())
    shown = math.floor(100 * radius) / 100
    proved = f"; bounds on the formula prove that no {event} lies within {shown:.2f} of the origin in u"
    return proved if radius >= 0.9 * distance else f"{proved}, but a nearer design point is not ruled out"


def _doubt(result: Result) -> str:
    if not result.ok:
        return "do not rely on it: the warnings say why"
    return "read the warnings before relying on it" if result.warnings else ""


def _governing(result: Result) -> str:
    shares = sorted(((share, name) for name, share in result.importance.items() if share > 0), reverse=True)
    if len(result.importance) < 2 or not shares:
        return ""
    if shares[0][0] < 0.15:
        return "No single variable governs it"
    leaders = [f"{name} ({share:.0%})".replace("%", " %") for share, name in shares[:_MOST_NAMED] if share >= 0.15]
    if len(leaders) == 1:
        return f"{leaders[0]} governs it"
    return f"{', '.join(leaders[:-1])} and {leaders[-1]} govern it"


def _of_bounds(lower: float, upper: float, solver: str) -> str:
    high, low = -special.ndtri((lower, upper))
    if math.isfinite(low) and math.isfinite(high):
        bounds = f"β lies between {low:.2f} and {high:.2f} (pf from {lower:.2g} to {upper:.2g})"
    elif math.isfinite(low):
        bounds = f"β is above {low:.2f} (pf below {upper:.2g})"
    else:
        bounds = f"β is below {high:.2f}" if math.isfinite(high) else "they say nothing of β"
    return f"{solver} gives only bounds: {bounds}."


def _of_batch(result: Result, solver: str) -> str:
    count, missing = np.size(result.beta), int(np.sum(np.equal(result.converged, 0)))
    ranges = {name: span(values, ".5g") for name, values in result.found.items()} or {"β": span(result.beta, ".2f")}
    said = "; ".join(
        f"{name} {'runs from' if ' to ' in text else 'is'} {text}" for name, text in ranges.items() if text
    )
    answer = f"{said} over {count:,} situations, by {solver}." if said else ""
    doubt = (
        f"{missing:,} of {count:,} situations have no trustworthy answer" if missing else _doubt(result).capitalize()
    )
    return f"{answer} {doubt}.".strip(" .") + "."
