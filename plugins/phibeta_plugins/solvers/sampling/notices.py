"""What any sampler may have to say of the problem itself: undefined terms, certain failure and poles."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta._base.notices import Kind, Notice
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form.notices import CHECK_UNITS, SUSPECT_SURVIVAL
from phibeta_plugins.solvers.proof import pole_warnings
from phibeta_plugins.solvers.sampling.event import Event

# The search for an undefined point draws so many points at each of these standard deviations, to reach the tails.
_PROBES = 1000
_PROBE_STDS = (1, 2, 3)
_ADVICE = '. If that means failure, or safety, set undefined = "failure" or "safe"'


def about_answer(event: Event, probability: float) -> list[str]:
    """The warnings that go with an estimate of the event's probability."""
    if not 0 < probability < 1:
        return []
    warnings = list(pole_warnings(event.space, abs(float(special.ndtri(probability)))))
    survival = probability if event.survival else 1 - probability
    if survival < SUSPECT_SURVIVAL:
        text = f"nearly everything fails: the probability of survival is {survival:.2g}. {CHECK_UNITS}"
        warnings.append(Notice(text, Kind.UNITS))
    return warnings


def contradicted_by_boxes(pf: float) -> Notice:
    return Notice(
        "this method has missed or misjudged part of the failure region: a sample within bounds on the formula gives "
        f"a pf of about {pf:.2g}, and the interval is widened to hold it. Use auto",
        Kind.CONTRADICTION,
    )


def nothing_reached(event: Event, ending: str) -> Notice:
    """For a search that never met the event. `ending` says how it ended, and the event's name completes it."""
    if event.survival:
        return Notice(f"everything fails: {ending} survival. {CHECK_UNITS}", Kind.UNITS)
    return Notice(f"{ending} failure; there may be none{undefined_in_places(event)}", Kind.NO_ANSWER)


def undefined_in_places(event: Event) -> str:
    """Sentences to append to a warning, if g has been undefined anywhere."""
    if event.undefined_point is None:
        return ""
    return f". g is undefined in places: {_why_undefined(event.space, event.undefined_point)}{_ADVICE}"


def cause_of_undefined(event: Event) -> str:
    """Sentences to append to a warning that g is undefined: the term to blame, if it can be found, and what to do."""
    point = event.undefined_point
    if point is None and event.space.exact:
        point = _find_undefined_point(event.space)
    if point is None:
        return _ADVICE
    return f". {_why_undefined(event.space, point)}{_ADVICE}"


def _why_undefined(space: Space, u: Array) -> str:
    return space.why_undefined(space.to_x(u))


def _find_undefined_point(space: Space) -> Array | None:
    """For crude sampling, which keeps no points. Bounds on a single point cost no call, and are infinite there."""
    stds = np.repeat(_PROBE_STDS, _PROBES)
    u = np.random.default_rng(0).standard_normal((space.dimension, len(stds))) * stds
    bounds = space.bounds(u, u)
    undefined = np.isinf(bounds.low) & (bounds.low != bounds.high)
    return min(u[:, undefined].T, key=np.linalg.norm, default=None)
