"""How `auto` decides, stage by stage.

A model goes to active learning, where that pays. Any other g gets a first look, which picks the *event* (the rarer of
failure and survival) and finds its design points. For a formula, it also takes a short sample in *boxes* that bounds
prove to hold the event. The fewer calls a *hit*, or point in the event, takes there, the tighter the boxes are.

Then the first of these stages that has an answer gives it. One that returns None passes the problem on.

1. Importance sampling about a design point that is proved to be about the nearest, unless the boxes are tight.
2. Sampling within the boxes, unless they are loose.
3. Crude sampling, if the event is common.
4. Importance sampling, checked by two searches that use no design point. Among many variables it first tries the
   design points' paraboloids. Otherwise it draws on all that is known.
5. If that leaves a doubt, or the dimension is high, a fallback: crude sampling, or else subset simulation.
"""

from __future__ import annotations

from dataclasses import replace

from phibeta import Result
from phibeta._base.notices import Kind, Notice, kind_of
from phibeta._numerics import Budget, StoppingRule
from phibeta.plugin import Run
from phibeta_plugins.active_learning import for_auto
from phibeta_plugins.solvers.auto import estimators, many_variables, report, searches
from phibeta_plugins.solvers.auto.searches import Searches
from phibeta_plugins.solvers.auto.state import AutoState, Method, StageAnswer
from phibeta_plugins.solvers.boxes import MOST_TO_SPLIT
from phibeta_plugins.solvers.sampling.box_sample import check_by_boxes
from phibeta_plugins.solvers.sampling.design_points import search_design_points
from phibeta_plugins.solvers.sampling.event import crude_pilot
from phibeta_plugins.solvers.subset import repeated_subset_simulation

# FORM may spend this share of the calls. For a model, a design point is the one thing that a small budget can buy.
_FORM_SHARE = 1 / 3
_FORM_SHARE_FOR_A_MODEL = 0.7
# Where boxes can be split, they look for every region. The pilot then need only say which event is the rarer, and FORM
# on a smooth formula needs few starts.
_PILOT_BESIDE_BOXES = 100
_STARTS_BESIDE_BOXES = 4
# So many calls in the boxes give over ten hits wherever the boxes are worth sampling.
_BOX_PILOT = 400

# At up to so many calls for each hit within the boxes, no other method is cheaper.
_TIGHT_BOXES = 2.5
# Past so many, the independent searches and importance sampling are cheaper.
_LOOSE_BOXES = 25
# A design point is as good as the nearest if bounds prove that the event lies no nearer than this share of its β.
_PROVED_SHARE = 0.9
# Sampling about it needs room for its fewest samples, with some to spare.
_FEWEST_CALLS_ABOUT_PROVED_POINT = 4000

# An event this common is cheap to sample crudely, which can miss nothing.
_COMMON = 0.02
# Where nothing has met the event, crude sampling can only bound it, which is worth no more calls than this.
_MOST_CALLS_FOR_A_BOUND = 2_000_000
# In a high dimension a fitted proposal's weights can be uneven with no sign of it, unless the limit surface is nearly
# flat: the sum of its absolute curvatures is below this.
_NEARLY_FLAT = 0.5
# Larger searches are run only if the calls left are this many times those spent, so that a fallback stays affordable.
_ROOM_TO_SEARCH_AGAIN = 10
# With fewer calls, no fallback could be precise enough to settle a doubt.
_FEWEST_CALLS_TO_FALL_BACK = 20_000


def solve(run: Run, rule: StoppingRule, budget: Budget, max_calls: int | None) -> Result:
    """A model is learnt, where that pays. Any other g is sampled. `max_calls` is the user's own, or None."""
    if not run.space.expensive:
        return sample_g(run, rule, budget, _FORM_SHARE)
    learnt = for_auto(run, rule.target_cov, max_calls)
    if isinstance(learnt, Result):
        return learnt
    return sample_g(run, rule, budget, _FORM_SHARE_FOR_A_MODEL, why_not_learnt=learnt)


def sample_g(
    run: Run, rule: StoppingRule, budget: Budget, form_share: float, why_not_learnt: str | None = None
) -> Result:
    """The first look and the stages. FORM may spend `form_share` of the calls."""
    state = _first_look(run, rule, budget, form_share)
    if state.boxes and not state.boxes.cover.mass:
        return report.proved_impossible(state.boxes.cover)
    answer = (
        _about_proved_design_point(state)
        or _within_boxes(state)
        or _crude_if_common(state)
        or _after_independent_searches(state)
    )
    return report.result(state, answer, why_not_learnt)


def _first_look(run: Run, rule: StoppingRule, budget: Budget, form_share: float) -> AutoState:
    """A crude pilot picks the rarer event, FORM finds its design points, and a formula's boxes are sampled."""
    space = run.space
    pilot_size = searches.search_size(space, budget)
    starts = None
    if space.exact and space.dimension <= MOST_TO_SPLIT and pilot_size > _PILOT_BESIDE_BOXES:
        pilot_size = _PILOT_BESIDE_BOXES
        starts = _STARTS_BESIDE_BOXES if space.smooth else None
    event, hits = crude_pilot(space, budget, pilot_size)
    design_points = search_design_points(event, budget, budget.left * form_share, starts)
    # Where FORM saw that no box was worth bounding, the same holds of the larger ones here.
    proof = design_points.findings.proof
    is_beyond_bounds = space.dimension > MOST_TO_SPLIT and proof is not None and not proof.boxes
    boxes = None if is_beyond_bounds else check_by_boxes(event, budget, design_points.probability, _BOX_PILOT)

    state = AutoState(run, rule, budget, event, hits / pilot_size, design_points, boxes)
    state.record("crude pilot", f"{hits} of {pilot_size:,} samples {'survive' if event.survival else 'fail'}")
    state.record("design points", f"{len(design_points.findings.points)} found")
    if boxes:
        most = boxes.cover.mass + boxes.cover.outside
        state.record("boxes", f"{boxes.cover.boxes_bounded:,} bounded; the event's probability is at most {most:.2g}")
    return state


def _about_proved_design_point(state: AutoState) -> StageAnswer | None:
    """Where the boxes are not tight but the design point is proved, importance sampling about it needs no searches."""
    boxes = state.boxes
    if not boxes or boxes.calls_a_hit <= _TIGHT_BOXES or not _has_proved_design_point(state):
        return None
    if state.budget.left <= _FEWEST_CALLS_ABOUT_PROVED_POINT:
        return None
    tally = estimators.importance_about_design_points(state)
    state.record("importance sampling about the proved design point", f"{tally.mean:.4g}")
    is_sound = tally.has_even_weights(state.rule.target_cov) and not boxes.contradicts_tally(tally)
    return StageAnswer(Method.IMPORTANCE, tally, state.event) if is_sound and state.rule.is_precise(tally) else None


def _has_proved_design_point(state: AutoState) -> bool:
    """Whether g is a smooth formula whose design point FORM does not doubt, and has proved to be about the nearest."""
    space, search = state.run.space, state.design_points
    if not space.smooth or space.undefined or search.findings.notes or not search.accepted_point:
        return False
    if not search.points or any(point.axes is None for point in search.points):
        return False
    proof = search.findings.proof
    return proof is not None and proof.radius >= _PROVED_SHARE * abs(search.points[0].beta)


def _within_boxes(state: AutoState) -> StageAnswer | None:
    """Boxes that are not too loose are sampled, which can miss nothing."""
    if not state.boxes or state.boxes.calls_a_hit > _LOOSE_BOXES:
        return None
    tally = estimators.within_boxes(state, state.boxes)
    state.record("sampling within the boxes", f"{tally.mean:.4g}")
    return StageAnswer(Method.BOXES, tally, state.event)


def _crude_if_common(state: AutoState) -> StageAnswer | None:
    if state.pilot_share >= _COMMON and estimators.crude_is_affordable(state, state.pilot_share):
        return estimators.crude(state)
    return None


def _after_independent_searches(state: AutoState) -> StageAnswer:
    """Searches that use no design point look for the event. Importance sampling then draws on all that is known."""
    searched = searches.search(state)
    if not state.design_points.points and not searched.met_anything:
        return estimators.crude(state, max_calls=_MOST_CALLS_FOR_A_BOUND)
    if answer := _about_paraboloids(state, searched):
        return answer
    if state.run.space.dimension > searches.HIGH_DIMENSION and not _is_nearly_flat(state):
        return _fall_back(state, searched.lowest_probability)

    tally, has_even_weights = estimators.adaptive_importance(state, searched.samples)
    state.record("importance sampling", f"{tally.mean:.4g}")
    answer = StageAnswer(Method.IMPORTANCE, tally, state.event)
    if tally.gives_only_bounds:
        return answer

    answer = _cross_checked(state, answer, has_even_weights, searched)
    if not answer.doubt or state.budget.left < _FEWEST_CALLS_TO_FALL_BACK:
        return answer
    return _better_of(state, answer, _fall_back(state, tally.mean))


def _about_paraboloids(state: AutoState, searched: Searches) -> StageAnswer | None:
    """Among many variables, importance sampling needs no fit if the searches found nothing beside the paraboloids."""
    space = state.run.space
    if space.dimension <= MOST_TO_SPLIT or space.expensive or not searched.both_finished:
        return None
    tilted = many_variables.tilted_proposal(state)
    if tilted is None or not all(map(tilted.reaches, searched.samples)):
        return None
    tally = estimators.importance_from(state, tilted.proposal)
    state.record("importance sampling about the paraboloids", f"{tally.mean:.4g}")
    is_sound = tally.has_even_weights(state.rule.target_cov) and not searched.contradiction(tally)
    return StageAnswer(Method.IMPORTANCE, tally, state.event) if is_sound and state.rule.is_precise(tally) else None


def _is_nearly_flat(state: AutoState) -> bool:
    points = state.design_points.points
    if not points:
        return False
    return all(point.curvatures is not None and point.absolute_curvature < _NEARLY_FLAT for point in points)


def _cross_checked(state: AutoState, answer: StageAnswer, has_even_weights: bool, searched: Searches) -> StageAnswer:
    """The answer stands if neither search reads far above it and its weights are even. Otherwise it gains a doubt."""
    # The searches are rough, so one that disagrees is repeated, larger, before it is believed.
    if searched.contradiction(answer.tally) and state.budget.left > _ROOM_TO_SEARCH_AGAIN * state.budget.spent:
        searched = searches.search_again(state, searched)
    doubt = searched.contradiction(answer.tally)
    if not doubt and not has_even_weights:
        doubt = Notice("the importance weights are uneven, so their interval may be too narrow", Kind.OTHER_REGIONS)
    if not doubt and not searched.both_finished:
        text = "the budget was too small to look for failure regions that the design-point search missed"
        doubt = Notice(text, Kind.BUDGET)
    state.record("agreement", str(doubt or "no check contradicts the estimate"))
    return replace(answer, doubt=doubt)


def _fall_back(state: AutoState, rough_probability: float) -> StageAnswer:
    """Methods that need no design point: crude sampling if it is affordable, and else subset simulation."""
    tally = None
    if not estimators.crude_is_affordable(state, rough_probability):
        tally = repeated_subset_simulation(state.event, state.rule, state.budget)
    # Where the levels stall, crude sampling is all that is left.
    answer = estimators.crude(state) if tally is None else StageAnswer(Method.SUBSET, tally, state.event)
    state.record("fallback", answer.method.value)
    return answer


def _better_of(state: AutoState, doubted: StageAnswer, fallback: StageAnswer) -> StageAnswer:
    """Crude sampling settles a doubt. Subset simulation can miss a region, so it must be precise and not read low."""
    if fallback.method is Method.CRUDE:
        return fallback
    _, fallback_upper = fallback.tally.interval()
    doubted_lower, _ = doubted.tally.interval()
    if state.rule.is_precise(fallback.tally) and fallback_upper > doubted_lower:
        return fallback
    assert doubted.doubt is not None
    text = f"{doubted.doubt}; subset simulation could not settle it, giving {fallback.tally.mean:.3g}"
    return replace(doubted, doubt=Notice(text, kind_of(doubted.doubt)))
