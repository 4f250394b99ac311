"""What happens between the times at which g is checked: dips, poles, cycles, steps and ties. Also counts observed."""

import numpy as np
import pytest
from life_cases import NORMAL, is_near, normal, renewals, study, without_details
from scipy import stats

import phibeta as pb
from phibeta._analyses.service_life.curves import MarginCurve
from phibeta._analyses.service_life.integrated_load import IntegratedLoad
from phibeta._analyses.service_life.panels import Panels
from phibeta._analyses.service_life.structure import Structure
from phibeta._analyses.service_life.time_grid import year_edges
from phibeta._analyses.service_life.time_profile import TimeProfile
from phibeta._analyses.service_life.time_search import TimeSearch
from phibeta._base import Kind, kind_of
from phibeta._problem import at_an_instant
from phibeta._solving import Evaluator

sf, cdf = NORMAL.sf, NORMAL.cdf
PULSES = normal(pulse_rate=10)
YEARLY = normal(renews_every=1)
COUNT = stats.poisson(4)
# The integral of the chance that a pulse passes 6 − 1.5 cos, over whole cycles.
SEASONAL = -np.expm1(-50 * sf(6 - 1.5 * np.cos(np.linspace(0, 2 * np.pi, 200, endpoint=False))).mean())


def structure_of(problem):
    return Structure(problem, at_an_instant(problem), 0, Evaluator(1, None, None, None, lambda *_: None))


def band(f, t):
    return abs(f * (1 - 0.01 * t) - 2) - 0.002


@pytest.mark.parametrize("unit", [1, 12, 3.15e7, 1e-3])
@pytest.mark.parametrize("as_function", [False, True])
def test_a_narrow_dip_is_found_in_its_year_in_any_unit(unit, as_function):
    g = (lambda f, t: band(f, t / unit)) if as_function else f"abs(f*(1 - 0.01*t/{unit}) - 2) - 0.002"
    profile = TimeProfile(structure_of(study(g, 25 * unit, vectorized=as_function, f=normal())))
    f = np.random.default_rng(0).uniform(2.01, 3, 300)
    search = TimeSearch(profile)
    curve = MarginCurve(profile, profile.inputs({"f": f}))
    least = search.least(curve, np.zeros(300), np.full(300, 25.0 * unit), sign_only=True)
    enters = 100 * (1 - 2.002 / f)
    assert ((least.value <= 0) == (enters < 25)).all()
    failing = np.flatnonzero(enters < 25)
    years = search.first_failing_year(curve.select(failing), unit * np.arange(26.0), least.time[failing])
    assert (years == np.floor(enters[failing])).all()


@pytest.mark.parametrize(
    "g", ["1 - 1e-7/(x - t)", "1e12 - 1/(x - t)^2", "1e6 - (x - t)^(-1.7)", "1 - 2*(x < t < x + 1e-7)"]
)
def test_bounds_find_a_failure_however_brief(g):
    profile = TimeProfile(structure_of(study(g, 10, x=normal())))
    x = np.random.default_rng(0).uniform(0.1, 20, 100)
    curve = MarginCurve(profile, profile.inputs({"x": x}))
    margin = TimeSearch(profile).least(curve, np.zeros(100), np.full(100, 10.0), sign_only=True).margin
    assert ((margin <= 0) == (x < 10)).all()


@pytest.mark.parametrize("seed", range(3))
def test_panels_sum_a_straight_line_exactly(seed):
    rng = np.random.default_rng(seed)
    cuts = np.cumsum(rng.integers(1, 40, 6))
    for are_counted in (False, True):
        panels = Panels(cuts, np.arange(5), are_counted).divided(rng.integers(1, 9, 5))
        middles = panels.nodes + 0.5 * are_counted
        assert panels.weights @ middles == pytest.approx((cuts[-1] ** 2 - cuts[0] ** 2) / 2)


def test_more_renewals_never_cost_less_and_at_most_twice_as_much():
    counts = (50, 100, 200, 600, 1000, 6000)
    costs = [IntegratedLoad(structure_of(renewals(count)[0]), year_edges(0, 50), False).cost for count in counts]
    assert costs == sorted(costs) and costs[-1] <= 2 * costs[0]


# With no variable but the load, these have no sampling error, and FORM is exact.
ONE_LOAD = {
    "a half-yearly cycle": (study("6 - 1.5*cos(4*pi*t) - Q", 5, Q=PULSES), SEASONAL),
    "a daily cycle": (study("6 - 1.5*cos(730*pi*t) - Q", 5, Q=PULSES), SEASONAL),
    "a cycle in seconds": (study("6 - 1.5*cos(2*pi*t/3e7) - Q", 1.5e8, Q=normal(pulse_rate=10 / 3e7)), SEASONAL),
    "a step": (study("7 - 3*(t > 4.93) - Q", 5, Q=PULSES), 49.3 * sf(7) + 0.7 * sf(4)),
    "a brief event": (study("7 - 4*(1.3 < t < 1.301) - Q", 5, Q=PULSES), 50 * sf(7) + 0.01 * sf(3)),
    "a peak within each renewal": (study("6 - 1.5*sin(2*pi*t) - Q", 5, Q=YEARLY), 1 - cdf(4.5) ** 5),
    "one day of many": (study("8 - 4*(1.3 < t < 1.3005) - Q", 5, Q=normal(renews_every=1 / 365)), sf(4)),
    "both sides": (study("4.5 - Q*cos(2*pi*t + 1)", 5, Q=YEARLY), 1 - (1 - 2 * sf(4.5)) ** 5),
    "after survival": (study("6 - 1.5*cos(4*pi*t) - Q", 8, 3, Q=PULSES), SEASONAL),
    "a tie of renewals": (study("16 - Q", Q={"dist": COUNT, "renews_every": 1}), 1 - COUNT.cdf(15) ** 50),
    "a tie of pulses": (study("1.6 - 0.1*Q", Q={"dist": COUNT, "pulse_rate": 2}), -np.expm1(-100 * COUNT.sf(15))),
    "a tie from below": (
        study("Q - 3", Q={"dist": stats.poisson(18), "renews_every": 1}),
        1 - stats.poisson(18).sf(3) ** 50,
    ),
}


@pytest.mark.parametrize("name", ONE_LOAD)
def test_one_load_is_summed_to_the_tolerance_of_the_steps(name):
    problem, pf = ONE_LOAD[name]
    result = without_details(problem, "form")
    assert result.ok and result.pf == pytest.approx(pf, rel=0.01)


SAMPLED = {
    "a pole under two loads": (
        study(
            "6 - 1e-6/(x - t/5)^2 - P - Q",
            5,
            x=normal(2, 0.3),
            P=normal(0, 0.5, renews_every=1),
            Q=normal(0, 0.5, renews_every=1),
        ),
        cdf((1 + (1e-6 / 6) ** 0.5 - 2) / 0.3),
    ),
    "a function with an event": (
        study(lambda R, t: R - 3 * ((t > 1.3) & (t < 1.32)), 5, vectorized=True, R=normal(6)),
        sf(3),
    ),
    "a function with an event of 1/50,000 of the period": (
        study(lambda R, t: R - 2 - ((t > 1.3) & (t < 1.3001)), 5, vectorized=True, R=normal(6)),
        sf(3),
    ),
    "a process with an event": (study("7 - 3*(1.3 < t < 1.3001) - S", 5, S=normal(correlation_time=2)), sf(4)),
    "a tie at the very end": (study("20 - n - 0.5*t", 10, n=COUNT), COUNT.sf(14)),
    "a count observed": (
        study("20 - n - S", None, observations=[{"holds": "0.1*n == 0.3"}], n=COUNT, S=normal(11, 2)),
        sf(3),
    ),
    "counts ruled out": (
        study("9 - n", None, observations=[{"holds": "n != 0 and (n != 9 or floor(S) == 99)"}], n=COUNT, S=normal()),
        COUNT.sf(9) / (1 - COUNT.pmf([0, 9]).sum()),
    ),
    "a vector that renews": (
        study("9 - sum(Q)", 10, Q=YEARLY | {"size": 3, "correlation": 0.5}),
        1 - cdf(9 / 6**0.5) ** 10,
    ),
    "a field that decays": (
        study("su(3) - 6 - 0.1*t", 10, su=normal(10, along={"z": [0, 10]}, scale_of_fluctuation=4)),
        sf(3),
    ),
    "nothing changes": (study("R - S", R=normal(4), S=normal()), sf(4 / 2**0.5)),
}


@pytest.mark.parametrize("name", SAMPLED)
def test_sampled_cases(name):
    problem, pf = SAMPLED[name]
    solve = pb.solve if "pole" in name or "field" in name else without_details
    result = solve(problem, seed=1, target_cov=0.1)
    assert result.ok and is_near(result, pf)
    assert [kind_of(warning) for warning in result.warnings] == [Kind.POLE] * ("pole" in name)


def test_a_step_finds_an_event_that_the_pilot_would_pass_over():
    problem = study(lambda R, t: R - 3 * ((t > 1.3) & (t < 1.3003)), 2, vectorized=True, R=normal(6))
    profile = TimeProfile(structure_of(problem.with_values({"time.step": 3e-4})))
    curve = MarginCurve(profile, profile.inputs({"R": np.array([2.0])}))
    assert TimeSearch(profile).least(curve, np.zeros(1), np.full(1, 2.0)).value == -1


def test_the_status_is_not_ok_if_refinement_runs_out(monkeypatch):
    monkeypatch.setattr("phibeta._analyses.service_life.refinement._MOST_ROUNDS", 1)
    result = without_details(ONE_LOAD["a brief event"][0], "form")
    assert result.status == "imprecise" and "time.step" in result.warnings[-1]


def test_an_audit_meets_a_yearly_season_in_proportion_to_its_length():
    problem = study(lambda R, t: R - 2 * (np.abs(t % 1 - 0.47) < 0.005), 50, vectorized=True, R=normal())
    profile = TimeProfile(structure_of(problem))
    search = TimeSearch(profile)
    starts = np.arange(50.0)[:, None]
    with search.finer(4):
        least = search.least(MarginCurve(profile, profile.inputs({"R": np.ones(100)})), starts, starts + 1)
    # Four checks a year, and a season of a hundredth of it.
    assert np.mean(least.value < 0) == pytest.approx(0.04, abs=0.01)


def test_a_sample_is_kept_small_once_refinement_has_run_out(monkeypatch):
    monkeypatch.setattr("phibeta._analyses.service_life.refinement._MOST_ROUNDS", 0)
    problem = study(lambda R, Q, t: R - Q - ((t > 1.3) & (t < 1.31)), 3, vectorized=True, R=normal(5), Q=YEARLY)
    result = without_details(problem)
    assert result.status == "imprecise" and result.pf_cov > 0.02 and "time.step" in result.warnings[-1]


def test_a_function_s_result_says_how_often_it_was_checked():
    problem = study(lambda R, t: R - t, 2, vectorized=True, R=normal(5)).with_values({"time.step": 0.05})
    result = pb.solve(problem, seed=1, target_cov=0.2, max_calls=3000)
    assert 0.04 < result.details["time_step"] <= 0.05 and "checked at times up to 0.05 apart" in str(result)


@pytest.mark.parametrize(
    ("step", "message"), [(0, "must be positive"), (60, "not be longer"), (1e-9, "past the limit")]
)
def test_a_bad_step_is_refused(step, message):
    with pytest.raises(pb.InputError, match=rf"time\.step.*{message}"):
        study("R - t", R=normal()).with_values({"time.step": step})


@pytest.mark.parametrize("holds", ["R == 0", "n + R == 3", "n == 1 or R != 2"])
def test_equality_of_a_continuous_quantity_is_refused(holds):
    with pytest.raises(pb.InputError, match="continuous quantity"):
        study("R - n", None, observations=[{"holds": holds}], R=normal(), n=COUNT)
