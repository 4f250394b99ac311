"""First passage under one load that renews or comes in pulses, by Wen and Chen's (1987) method.

If g is linear in the load, the load has a range of safe values at each time. The probability p(x) that it ever leaves
that range is then known exactly, given the other variables x. Failure is u ≤ Φ⁻¹(p(x)), for one more standard normal u.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import special

from phibeta._analyses.service_life.first_passage import Audit, ConditionalPf, FirstPassage, Pilot
from phibeta._analyses.service_life.load_hazards import PulseHazards, RenewalHazards
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_profile import TimeProfile, modes_of
from phibeta._analyses.service_life.time_search import TimeSearch
from phibeta._base import Array
from phibeta._formula import OPERATIONS

# Φ(−β) underflows just beyond this, so a conditional β is clipped here and is never infinite.
_LARGEST_BETA = 38.0
# Beyond this at the medians, the conditional β is clipped or about to be, and gives a search no slope.
_LARGEST_SEARCHABLE_BETA = 0.8 * _LARGEST_BETA
# Fewer than 1 in 1e15 survive this hazard, so it does not matter if g is undefined at some other time.
_FATAL_HAZARD = 35.0
# The period has about this many panels at first. They are spread over at least the second share of the whole life, so
# that a long past needs no more than four times as many.
_FIRST_PANELS = 48
_LEAST_SHARE_OF_LIFE = 0.25
# An audit divides each panel into so many. Half as many show how far that reference can itself be trusted.
_REFERENCE_PARTS = 8
# The error of the panels is a sum of three estimates, so it may be this many times the tolerance.
_ROUGHER_PANELS = 2
# The years' own errors may add up to this many times the tolerance of pf. They are refined only up to so many nodes.
_ROUGHER_YEARS = 4
_MOST_NODES_FOR_YEARS = 500
# If this share of the panels have more than the mean error, all are divided, which keeps their nodes evenly spread.
_WIDESPREAD = 0.1


class IntegratedLoad(FirstPassage):
    """Each of g's modes is linear in the load. In v, the load's own row is the added u."""

    # Each history has a pf of its own, and not just a failure or none, so a few tell a small change.
    pilot_size = 96

    def __init__(self, structure: Structure, edges: Array, has_past: bool) -> None:
        super().__init__(structure, edges, has_past)
        (self._name,) = structure.changing
        self.search = TimeSearch(TimeProfile(structure, list(structure.between_pulses(self._name))))
        self.has_branches = len(self.search.profile.modes) > 1
        self.method = f"{self._name} integrated over the period, given the other variables"

        self._load = (PulseHazards if structure.rates else RenewalHazards)(self.search, self._name, edges)
        span = max(edges[-1] - edges[self.first_year], _LEAST_SHARE_OF_LIFE * edges[-1])
        width = min(span / _FIRST_PANELS, structure.longest_step)
        whole = self._load.whole_panels
        self._panels = whole.divided(np.ceil(np.diff(self._load.times_of(whole)) / width).astype(int))

    @property
    def cost(self) -> int:
        return self._load.cost(self._panels) if self.structure.uses_time else len(self.edges) - 1

    def is_searchable(self) -> bool:
        """Whether the rewritten problem has a slope at the medians. A bounded load may give it none."""
        medians = np.zeros((len(self.names), 1))
        with np.errstate(all="ignore"):
            beta = self.margin(self.structure.values(medians), medians, joint=False)[0]
        return bool(abs(beta) < _LARGEST_SEARCHABLE_BETA)

    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        hazards = self._hazards(values, v.shape[1])
        # Without the years survived, the probability never falls as the structure weakens.
        past = hazards[0] if self.has_past and joint else 0.0
        period = hazards[self.first_year :].sum(axis=0)
        pf = np.exp(-past) * -np.expm1(-period)
        complement = np.exp(-past - period) - np.expm1(-past)
        # The smaller of the two has all its digits.
        beta = np.where(pf < complement, -special.ndtri(pf), special.ndtri(complement))
        return np.clip(beta, -_LARGEST_BETA, _LARGEST_BETA) - v[self.names.index(self._name)]  # type: ignore[no-any-return]

    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf:
        return self._pf_of(self._hazards(values, v.shape[1]), joint)

    def _pf_of(self, hazards: Array, joint: bool) -> ConditionalPf:
        is_undefined = np.isnan(hazards).any(axis=0)
        hazards = np.nan_to_num(hazards)
        cumulative = np.cumsum(hazards, axis=0)
        reaches_year = np.exp(hazards - cumulative)
        by_year = (reaches_year * -np.expm1(-hazards))[self.first_year :]
        total = by_year.sum(axis=0)
        rewritten = total if joint else -np.expm1(-hazards[self.first_year :].sum(axis=0))
        survival = np.exp(-cumulative[-1])
        return ConditionalPf(
            total=total,
            by_year=by_year,
            rewritten=np.where(is_undefined, 0.0, rewritten),
            undefined=np.where(is_undefined, survival, 0.0),
        )

    def _hazards(self, values: Values, count: int) -> Array:
        """Each year's hazard, of shape (years, count)."""
        inputs = self._inputs(values)
        floor = self._load.floor(inputs, self._panels, count)
        if not self.structure.uses_time:
            return np.maximum(self._load.steady(inputs), floor)  # type: ignore[no-any-return]
        by_node = self._panels.weights[:, None] * self._load.at_nodes(inputs, self._panels)
        return self._by_year(np.add.reduceat(by_node, self._panels.first_nodes), floor)

    def _inputs(self, values: Values) -> Values:
        inputs = self.search.profile.inputs(values)
        del inputs[self._name]
        return inputs

    def _by_year(self, by_panel: Array, floor: Array) -> Array:
        defined = np.maximum(np.add.reduceat(np.nan_to_num(by_panel), self._panels.year_starts), floor)
        is_undefined = np.logical_or.reduceat(np.isnan(by_panel), self._panels.year_starts)
        return np.where(is_undefined & (defined.sum(axis=0) < _FATAL_HAZARD), np.nan, defined)

    @property
    def needs_audit(self) -> bool:
        return super().needs_audit or (self.structure.uses_time and not self._panels.is_exact.all())

    def audit(self, pilot: Pilot) -> Audit:
        """Of the search within each renewal first, since the sum over the panels rests on it."""
        of_search = super().audit(pilot) if super().needs_audit else Audit(0.0, True)
        if of_search.refine or self._panels.is_exact.all():
            return of_search
        of_panels = self._audit_panels(pilot)
        return of_panels._replace(error=of_search.error + of_panels.error)

    def _audit_panels(self, pilot: Pilot) -> Audit:
        """Compares the sum with those over finer panels, and looks for a peak that even their nodes pass over."""
        panels = self._panels
        inputs = self._inputs(pilot.values)
        floor = self._load.floor(inputs, panels, len(pilot.weights))
        coarse, _ = self._divided_sums(inputs, 1)
        middle, _ = self._divided_sums(inputs, _REFERENCE_PARTS // 2)
        fine, highest_seen = self._divided_sums(inputs, _REFERENCE_PARTS)
        # Such a peak is shorter than the space between two nodes.
        spacing = np.where(panels.sizes > 2 * _REFERENCE_PARTS * panels.are_counted, panels.sizes, 0) / _REFERENCE_PARTS
        unseen = spacing[:, None] * np.fmax(self._load.greatest(inputs, panels) - highest_seen, 0) / 2

        coarse_pf, middle_pf, fine_pf = (
            self._pf_of(self._by_year(sums, floor), True) for sums in (coarse, middle, fine)
        )
        effect = self._effect_of_hazard(np.fmin(coarse, fine), floor, fine_pf.total) * pilot.weights
        of_unseen = (effect * -np.expm1(-unseen)).sum(axis=1)
        # The peaks of a cycle are met as often as they are passed over, so they count as independent errors.
        change = float(np.linalg.norm(of_unseen))
        change += sum(abs(pilot.weights @ (fine_pf.total - other.total)) for other in (coarse_pf, middle_pf))
        error = pilot.share(change, 1 - fine_pf.total if pilot.is_of_survival else fine_pf.total)

        yearly_change = np.abs((fine_pf.by_year - coarse_pf.by_year) @ pilot.weights)
        self.yearly_step_error = np.nan_to_num(
            yearly_change / np.maximum(fine_pf.by_year @ pilot.weights, yearly_change)
        )
        years_are_rough = pilot.share(yearly_change.sum(), fine_pf.total) > _ROUGHER_YEARS * pilot.tolerance
        refines_years = years_are_rough and not pilot.is_of_survival and len(panels.nodes) < _MOST_NODES_FOR_YEARS
        is_converged = error <= _ROUGHER_PANELS * pilot.tolerance
        if is_converged and not refines_years:
            return Audit(error, True)
        errors = of_unseen + (effect * -np.expm1(-np.nan_to_num(np.abs(fine - coarse)))).sum(axis=1)
        return Audit(error, is_converged, partial(self._divide_panels, errors))

    def _divided_sums(self, inputs: Values, parts: int) -> tuple[Array, Array]:
        """With each panel in so many parts: its hazard, and the highest at its nodes, of shape (panels, histories)."""
        finer = self._panels.divided(parts)
        firsts = finer.first_nodes_within(self._panels)
        hazards = self._load.at_nodes(inputs, finer)
        return np.add.reduceat(finer.weights[:, None] * hazards, firsts), np.maximum.reduceat(hazards, firsts)

    def _effect_of_hazard(self, by_panel: Array, floor: Array, pf: Array) -> Array:
        """How fast pf changes with each panel's hazard, of shape (panels, histories), but for its sign."""
        survival = np.exp(-np.nansum(self._by_year(by_panel, floor), axis=0))
        return np.where(self._panels.year[:, None] < self.first_year, pf, survival)

    def _divide_panels(self, errors: Array) -> None:
        is_rough = errors >= errors.mean()
        self._panels = self._panels.divided(2 if is_rough.mean() > _WIDESPREAD else np.where(is_rough, 4, 1))


def is_linear_in_one_load(structure: Structure) -> bool:
    """Whether just one load renews or comes in pulses, and g is the least of modes that are each linear in it."""
    if len(structure.changing) != 1 or structure.correlation_times or structure.changing[0] not in structure.variables:
        return False
    loaded = structure.nodes_depending_on(set(structure.changing))
    linear = _linear_nodes(structure, loaded)
    if not structure.g.is_boundable:
        # Its profile keeps vectors whole, and so cannot take the least of one apart.
        return structure.g.root in linear
    return linear.issuperset(loaded.intersection(modes_of(structure.g.graph, structure.g.root, loaded)))


def _linear_nodes(structure: Structure, loaded: set[int]) -> set[int]:
    """Of the nodes that depend on the load, those that are linear in it."""
    linear: set[int] = set()
    for index in sorted(loaded):
        node = structure.g.graph.nodes[index]
        positions = [position for position, argument in enumerate(node.args) if argument in loaded]
        keeps_linearity = node.op == "name" or (node.op != "call" and OPERATIONS[node.op].is_linear_in(positions))
        if keeps_linearity and all(node.args[position] in linear for position in positions):
            linear.add(index)
    return linear
