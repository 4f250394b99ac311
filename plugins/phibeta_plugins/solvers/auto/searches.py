"""Searches for failure regions that do not start from the design points, as an independent check on them.

Subset simulation follows the values of g. Wide sampling, by shrinking variance, uses its sign alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phibeta._base.notices import Kind, Notice
from phibeta._numerics import Budget, EventSample, Tally
from phibeta._numerics.subset import shrinking_variance, subset_simulation
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.auto.state import AutoState
from phibeta_plugins.solvers.form import DesignPoint
from phibeta_plugins.solvers.sampling.design_points import outward_normal
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# Subset simulation has so many points a level, which leave it a hundred chains to share among the regions.
_SEARCH_SIZE = 1000
# Branches and jumps hide failure regions more easily, so a g that may have them gets this many times the samples.
_EFFORT_IF_NOT_SMOOTH = 3
# The size is at most one in so many of the run's calls, as a search takes several times its size.
_CALLS_A_SEARCH_POINT = 25
# A smaller search has too few chains to say anything.
_SMALLEST_SEARCH = 200
# Each of the two searches may take half of this share of the calls left, and the rest is kept for the estimate.
_SEARCHES_SHARE = 0.6
# A repeated search is this many times as large, which halves its error.
_LARGER_SEARCH = 4

# Wide sampling starts from this many times the size, as only a few per cent of its first points are hits.
_WIDE_POINTS = 3
# Its standard deviation puts the event at this many of them, beyond which lies 4 % of a half-space. With nothing to
# say where the event is, its distance is taken as that of a usual design.
_EVENT_IN_STDS = 1.7
_USUAL_DISTANCE = 4.0
# The narrowest standard deviation is still clearly wider than crude sampling. The widest already puts the event about
# as far out as a float can hold its probability.
_NARROWEST_STD = 1.5
_WIDEST_STD = 20.0
# While nothing has met the event, the standard deviation is doubled, for up to so many attempts in all.
_WIDE_ATTEMPTS = 3
# Above this dimension, a proposal cannot be fitted to a search's points, and shrinking a wide variance takes too long.
HIGH_DIMENSION = 200
# A stage shrinks the standard deviation's logarithm by about 0.6/√n. Up there it starts from this over √n, so that a
# dozen stages bring it back to 1.
_WIDEST_LOG_STD = 7.0

# The search for undefined values puts the known one at this many standard deviations, which are no wider than this.
# It need not reach far, as only undefined values about as likely as the event matter.
_UNDEFINED_IN_STDS = 2.5
_WIDEST_UNDEFINED_STD = 3.0
# It may take this share of the calls left.
_UNDEFINED_SHARE = 1 / 3
# Undefined values that are this much less likely than the event cannot matter, and the proposal ignores them.
_NEGLIGIBLE_UNDEFINED = 1e-3

# A point lies away from the design points if it is this far short of all their tangent planes. The user is told if
# more than this share of a search's points do.
_SHORT_OF_PLANE = 1.5
_SHARE_WORTH_TELLING = 0.1

# A search contradicts an estimate if it lies above that one's interval by so many of its own standard errors, and by
# this factor at least, since those errors are themselves rough. The cap on the logarithm keeps the factor finite.
_CONTRADICTING_ERRORS = 3.5
_CONTRADICTING_FACTOR = 2.0
_LARGEST_LOG_FACTOR = 10


@dataclass(frozen=True)
class Searches:
    """`independent` holds, by name, those of the two searches that finished within their calls.

    `others` are further points for the proposal to cover: those in the boxes, and those at which g is undefined.
    """

    independent: dict[str, EventSample]
    others: list[EventSample]

    @property
    def samples(self) -> list[EventSample]:
        return [*self.independent.values(), *self.others]

    @property
    def both_finished(self) -> bool:
        return len(self.independent) == 2

    @property
    def met_anything(self) -> bool:
        return any(sample.probability for sample in self.samples)

    @property
    def lowest_probability(self) -> float:
        """Of the independent searches that met the event: 0 if neither did."""
        return min((sample.probability for sample in self.independent.values() if sample.probability), default=0.0)

    def contradiction(self, tally: Tally) -> Notice | None:
        """The warning for a search that reads far above importance sampling's tally.

        One that reads low has missed a region, which says nothing against an unbiased estimate.
        """
        _, upper = tally.interval()
        for name, sample in self.independent.items():
            log_factor = min(_CONTRADICTING_ERRORS * sample.log_error, _LARGEST_LOG_FACTOR)
            if sample.probability > upper * max(_CONTRADICTING_FACTOR, math.exp(log_factor)):
                text = f"{name} gave about {sample.probability:.2g}, far above importance sampling's {tally.mean:.2g}"
                return Notice(text, Kind.CONTRADICTION)
        return None


def effort_factor(space: Space) -> int:
    return 1 if space.smooth else _EFFORT_IF_NOT_SMOOTH


def search_size(space: Space, budget: Budget) -> int:
    """The points in a level of subset simulation, and in the crude pilot."""
    return min(_SEARCH_SIZE * effort_factor(space), budget.max_calls // _CALLS_A_SEARCH_POINT + 1)


def search(state: AutoState) -> Searches:
    """Run the searches that the budget allows, and record what they find."""
    size = search_size(state.run.space, state.budget)
    independent = _independent_searches(state, size) if size >= _SMALLEST_SEARCH else {}
    searched = Searches(independent, [])

    share_away = max((_share_away_from_design_points(state, sample) for sample in independent.values()), default=0.0)
    if share_away > _SHARE_WORTH_TELLING:
        state.record("other regions", f"{share_away:.0%} of a search's points lie away from the design points")
    if state.boxes and state.boxes.tally.hits:
        searched.others.append(EventSample(state.boxes.tally.mean, state.boxes.tally.cov, state.boxes.points))
    if independent and state.event.undefined_point is not None:
        undefined = _search_for_undefined(state, state.event.undefined_point, size)
        event_probability = searched.lowest_probability or state.design_points.probability or 0.0
        if undefined.probability > _NEGLIGIBLE_UNDEFINED * event_probability:
            searched.others.append(undefined)
    return searched


def search_again(state: AutoState, searched: Searches) -> Searches:
    """Each larger search that finishes takes the place of the earlier one."""
    size = _LARGER_SEARCH * search_size(state.run.space, state.budget)
    return replace(searched, independent=searched.independent | _independent_searches(state, size))


def _independent_searches(state: AutoState, size: int) -> dict[str, EventSample]:
    event, budget = state.event, state.budget
    calls_each = _SEARCHES_SHARE * budget.left / 2
    distances = [abs(point.beta) for point in state.design_points.points[:1]]
    finished = {}
    with budget.limit(calls_each):
        subset = subset_simulation(
            event.defined_g, event.space.dimension, size, budget.rng(SamplerStream.SUBSET_SEARCH, size)
        )
        finished["subset simulation"] = subset
        if subset.probability:
            distances.append(-special.ndtri(subset.probability))
    with budget.limit(calls_each):
        finished["wide sampling"] = _wide_sampling(state, size, min(distances, default=None))
    for name, sample in finished.items():
        state.record(name, f"about {sample.probability:.2g}" if sample.probability else "reached nothing")
    return finished


def _wide_sampling(state: AutoState, size: int, distance: float | None) -> EventSample:
    """`distance` is that of the event from the origin, if anything has met it."""
    event = state.event
    std = max((_USUAL_DISTANCE if distance is None else distance) / _EVENT_IN_STDS, _NARROWEST_STD)
    widest = _WIDEST_STD
    if event.space.dimension > HIGH_DIMENSION:
        widest = math.exp(_WIDEST_LOG_STD / math.sqrt(event.space.dimension))
    for attempt in range(_WIDE_ATTEMPTS):
        rng = state.budget.rng(SamplerStream.WIDE_SEARCH, size, attempt)
        inflated = min(std * 2**attempt, widest)
        sample = shrinking_variance(event.defined_g, event.space.dimension, inflated, _WIDE_POINTS * size, rng)
        if sample.probability or distance is not None:
            break
    return sample


def _search_for_undefined(state: AutoState, known_point: Array, size: int) -> EventSample:
    """Wide sampling toward where g is undefined, so that those parts are sampled as evenly as the event."""
    event, budget = state.event, state.budget
    std = min(max(float(np.linalg.norm(known_point)) / _UNDEFINED_IN_STDS, _NARROWEST_STD), _WIDEST_UNDEFINED_STD)

    def negative_if_undefined(u: Array) -> Array:
        return np.where(np.isnan(event.g(u)), -1.0, 1.0)

    sample = EventSample.empty(event.space.dimension)
    with budget.limit(_UNDEFINED_SHARE * budget.left):
        rng = budget.rng(SamplerStream.UNDEFINED_SEARCH)
        sample = shrinking_variance(negative_if_undefined, event.space.dimension, std, _WIDE_POINTS * size, rng)
    if sample.probability:
        state.record("undefined values", f"about {sample.probability:.2g}")
    return sample


def _share_away_from_design_points(state: AutoState, sample: EventSample) -> float:
    """The share of the sample's points that lie well short of every design point's tangent plane."""
    points = state.design_points.points
    if not points or not sample.probability:
        return 0.0
    normals = np.array([outward_normal(point) for point in points])
    distances = np.array([[_mean_distance(point)] for point in points])
    return float(np.mean(np.all(normals @ sample.points < distances - _SHORT_OF_PLANE, axis=0)))


def _mean_distance(point: DesignPoint) -> float:
    """That of the tangent plane, less the mean height of a paraboloid that bends toward the origin."""
    curvatures, counts = point.spectrum
    return abs(point.beta) + min(0.0, math.copysign(0.5, point.beta) * float(counts @ curvatures))
