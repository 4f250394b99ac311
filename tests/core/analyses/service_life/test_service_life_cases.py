"""Time and observations against closed forms, through the other verbs, and where they are refused."""

import math
from pathlib import Path

import numpy as np
import pytest
from life_cases import NORMAL, is_near, mean_of, normal
from scipy import integrate

import phibeta as pb
from phibeta._host.registry import registry
from phibeta.plugin import Solver

SAMPLES = Path(__file__).parents[3] / "formats" / "samples"
ROUGH = {"seed": 1, "target_cov": 0.05}
FIFTY = {"period": 50}


def measured(formula, value, std):
    return {"observations": [{"measured": formula, "value": value, "std": std}]}


YEARLY = normal(renews_every=1)
BOTH_TAILS = 1 - (1 - 2 * NORMAL.sf(4.5)) ** 50
DECAYED = mean_of(lambda z: -np.expm1(NORMAL.logcdf(7 + z - 0.04 * np.arange(1, 51)[:, None]).sum(axis=0)))
DECAYING = {"g": "R - 0.04*t - Q", "variables": {"R": normal(7), "Q": YEARLY}, "time": FIFTY}

CASES = {
    "decay alone": ("R - A*t", {"R": normal(10), "A": normal(0.1, 0.02)}, {"time": FIFTY}, NORMAL.sf(5 / 2**0.5)),
    "decay alone, survived": (
        "R - 0.1*t",
        {"R": normal(8)},
        {"time": {"period": 51, "survived": 50}},
        (NORMAL.sf(2.9) - NORMAL.sf(3)) / NORMAL.cdf(3),
    ),
    "seasons between the years' ends": ("R - 2*sin(2*pi*t)", {"R": normal(5)}, {"time": {"period": 5}}, NORMAL.sf(3)),
    "a last interval cut short": (
        "4 - Q",
        {"Q": normal(renews_every=5)},
        {"time": {"period": 52}},
        1 - NORMAL.cdf(4) ** 11,
    ),
    "strength that grows": (
        "3 + 0.1*t - Q",
        {"Q": normal(renews_every=5)},
        {"time": {"period": 10}},
        1 - NORMAL.cdf(3) * NORMAL.cdf(3.5),
    ),
    "daily loads": (
        "6 - 0.02*t - Q",
        {"Q": normal(renews_every="1/365")},
        {"time": FIFTY},
        -math.expm1(NORMAL.logcdf(6 - 0.02 * np.arange(1, 18251) / 365).sum()),
    ),
    "g not linear in the load": ("R - 0.04*t - Q^3/(Q*Q)", DECAYING["variables"], {"time": FIFTY}, DECAYED),
    "both tails": ("4.5 - abs(W)", {"W": YEARLY}, {"time": FIFTY}, BOTH_TAILS),
    "a system in mixed units": (
        pb.System("series", {"a": "4.5 - W", "b": "1000*(4.5 + W)", "c": "R"}),
        {"W": YEARLY, "R": normal(3.5)},
        {"time": FIFTY},
        1 - (1 - BOTH_TAILS) * NORMAL.cdf(3.5),
    ),
    "correlated loads": (
        "8 - A - B",
        {"A": YEARLY, "B": YEARLY},
        {"time": FIFTY, "correlation": {("A", "B"): 0.5}},
        1 - NORMAL.cdf(8 / 3**0.5) ** 50,
    ),
    "pulses on a sustained load": (
        "7 - Q - P",
        {"Q": normal(renews_every=10), "P": normal(1, pulse_rate=0.5)},
        {"time": FIFTY},
        1 - mean_of(lambda q: np.exp(-5 * NORMAL.sf(6 - q)) * (q < 7)) ** 5,
    ),
    "two kinds of pulse": (
        "5 - A - B",
        {"A": normal(1, pulse_rate=0.1), "B": normal(pulse_rate=4)},
        {"time": FIFTY},
        -math.expm1(-5 * NORMAL.sf(4) - 200 * NORMAL.sf(5)),
    ),
    "a level so high that Rice's rate is exact": (
        "6.5 - S",
        {"S": normal(correlation_time=1)},
        {"time": {"period": 3}},
        NORMAL.sf(6.5) + 3 / (2**0.5 * math.pi) * math.exp(-(6.5**2) / 2),
    ),
    "a bounded load": (
        "R - Q",
        {"R": normal(5), "Q": {"dist": pb.Uniform(lower=0, upper=2), "renews_every": 1}},
        {"time": {"period": 10}},
        mean_of(lambda z: 1 - np.clip((5 + z) / 2, 0, 1) ** 10),
    ),
    "nearly certain failure": ("2 - Q", {"Q": YEARLY}, {"time": {"period": 300}}, 1 - NORMAL.cdf(2) ** 300),
    "undefined as failure": (
        "sqrt(R - 0.02*t) + 30 - Q",
        {"R": normal(4), "Q": normal(0, 2, renews_every=1)},
        {"time": FIFTY, "undefined": "failure"},
        NORMAL.sf(3),
    ),
    "a precise measurement": ("R - S", {"R": normal(10), "S": normal(5)}, measured("R", 9, 1e-9), NORMAL.sf(4)),
    "a surprising one": ("R - S", {"R": normal(), "S": normal(3)}, measured("R", 16, 1), NORMAL.sf(5 / 1.5**0.5)),
    "a precise one of a product": (
        "A - exp(-3)",
        {"A": pb.Lognormal(mean=math.exp(0.5), cov=math.expm1(1) ** 0.5), "Z": normal()},
        measured("A * exp(Z)", 1, 1e-6),
        NORMAL.sf(3 * 2**0.5),
    ),
    "one with two roots": (
        "X + S",
        {"X": normal(0.5), "S": normal(5)},
        measured("X^2", 4, 0.01),
        NORMAL.sf(3) / (1 + math.exp(2)),
    ),
    "one of a correlated variable": (
        "4 - X",
        {"X": normal(), "Y": normal()},
        measured("Y", 2, 1e-4) | {"correlation": {("X", "Y"): 0.6}},
        NORMAL.sf(2.8 / 0.8),
    ),
    "a proof load that few would carry": (
        "R - S",
        {"R": normal(), "S": normal(2)},
        {"observations": [{"holds": "R > 6"}]},
        integrate.quad(lambda r: NORMAL.pdf(r) * NORMAL.sf(r - 2), 6, 12, epsabs=0)[0] / NORMAL.sf(6),
    ),
    "either of two findings": (
        "R + 3.5",
        {"R": normal()},
        {"observations": [{"holds": "R >= 2 or -4 < R < -3"}]},
        (NORMAL.sf(3.5) - NORMAL.sf(4)) / (NORMAL.sf(2) + NORMAL.sf(3) - NORMAL.sf(4)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name):
    g, variables, keywords, pf = CASES[name]
    result = pb.solve(pb.Problem(g, variables, **keywords), **ROUGH)
    assert result.ok and is_near(result, pf)
    assert result.beta == pytest.approx(NORMAL.isf(pf), abs=0.03)
    assert bool(result.warnings) == (name == "a surprising one")


def test_everything_together_agrees_with_plain_simulation():
    rng, count = np.random.default_rng(0), 400_000
    strength, decay = rng.normal([[6], [0.1]], [[1], [0.03]], (2, count))
    slow, fast = np.repeat(rng.standard_normal((2, count)), 5, axis=0), rng.standard_normal((10, count))
    failed = strength - decay * np.arange(1, 11)[:, None] <= slow + fast
    weights = (strength > 4.5) * NORMAL.pdf(4 * decay, 0.5, 0.1) * ~failed[:4].any(axis=0)
    problem = pb.Problem(
        "R - A*t - P - Q",
        {"R": normal(6), "A": normal(0.1, 0.03), "P": normal(renews_every=5), "Q": YEARLY},
        time={"period": 10, "survived": 4},
        observations=[{"holds": "R > 4.5"}, {"measured": "A*t", "at": 4, "value": 0.5, "std": 0.1}],
    )
    result = pb.solve(problem, **ROUGH)
    assert result.pf == pytest.approx(np.average(failed.any(axis=0), weights=weights), rel=0.08)
    means = [np.average(each, weights=weights) for each in (strength, decay)]
    assert [row["mean"] for row in result.details["updated"]] == pytest.approx(means, rel=0.005)


def test_ten_times_the_period_takes_no_more_than_twice_the_calls():
    problem = pb.Problem("R - Q", {"R": normal(7), "Q": YEARLY}, time={"period": 10})
    short, long = (pb.solve(problem.with_values({"time.period": each}), **ROUGH) for each in (10, 100))
    assert long.calls < 2 * short.calls and len(long.details["years"]) == 100


def test_a_strangers_solver_is_given_a_plain_problem():
    def solve(run):
        pf = np.mean(run.space.g(run.rng(0).standard_normal((run.space.dimension, 200_000))) <= 0)
        return pb.Result(pf=pf)

    pb.register(Solver(name="stranger", solve=solve))
    try:
        assert pb.solve(pb.Problem(**DECAYING), "stranger", seed=1).pf == pytest.approx(DECAYED, rel=0.15)
        tested = pb.Problem("R + 2", {"R": normal()}, observations=[{"holds": "R > -2.2"}])
        assert pb.solve(tested, "stranger", seed=1).pf == pytest.approx(1 - NORMAL.cdf(2) / NORMAL.cdf(2.2), rel=0.1)
    finally:
        registry.cache_clear()


def test_compare_sweep_and_find():
    problem = pb.Problem(**DECAYING)
    compared = pb.compare(problem, ["fosm", "sorm", "importance"], seed=1)
    assert compared["fosm"].status == "not-applicable"
    assert [compared[name].pf for name in ("sorm", "importance")] == pytest.approx([DECAYED] * 2, rel=0.08)
    assert pb.sweep(problem, {"R.mean": [7, 8]}, "sorm").result.pf[0] == pytest.approx(DECAYED, rel=0.05)
    found = pb.solve(problem.with_values({"R.mean": 8}), "sorm", find="R.mean", target_beta=NORMAL.isf(DECAYED), seed=1)
    assert found.found["R.mean"] == pytest.approx(7, abs=0.03) and found.details["years"]


def test_a_batch_by_form_is_checked_too():
    # FORM sees one of the two ways for |R| to be large.
    problem = pb.Problem("k - R^2 - Q", {"R": normal(), "Q": YEARLY}, parameters={"k": [13, 14]}, time=FIFTY)
    assert sum("a weighted sample gives" in each for each in pb.solve(problem, "form", seed=1).warnings) == 2


def strength(R):
    return R


def test_a_model_that_does_not_change_with_time_runs_once_for_a_whole_history():
    problem = pb.Problem(**DECAYING | {"g": "strength(R) - 0.04*t - Q"}, models={"strength": strength})
    result = pb.solve(problem, seed=1, workers=1)
    assert is_near(result, DECAYED)
    assert result.calls <= 1000 and result.details["analyses_run"] < 1100


def test_a_function_takes_t():
    problem = pb.Problem(**DECAYING | {"g": lambda R, Q, t: R - 0.04 * t - Q}, vectorized=True)
    result = pb.solve(problem, seed=1, target_cov=0.025)
    assert result.pf == pytest.approx(DECAYED, rel=0.04) and 4 * result.pf_cov < 0.04


def test_what_is_not_known_is_said():
    small = pb.solve(pb.Problem(**DECAYING), seed=1, max_calls=500)
    assert small.status == "imprecise" and small.calls <= 500
    undefined = pb.solve(pb.Problem("sqrt(R - 0.02*t) + 3 - Q", {"R": normal(4), "Q": YEARLY}, time=FIFTY), seed=1)
    assert undefined.status == "bounded" and undefined.pf_interval[1] > NORMAL.sf(3)
    still = pb.solve(pb.Problem("R", {"R": normal(3)}, time={"period": 50, "survived": 10}), seed=1)
    assert still.status == "bounded" and "nothing changes with time" in still.warnings[-1]


@pytest.mark.parametrize(
    ("seen", "message"),
    [
        ([{"holds": "R > 1"}, {"holds": "R < 0"}], r"observations\[2\]: is impossible.*R < 0 holds$"),
        ([{"holds": "R > 4"}, {"holds": "R < 3"}], r"observations\[2\]: is impossible.*with those before it"),
        ([{"measured": "R", "value": -5, "std": 0.4}], r"observations\[1\]: is impossible.*read as -5"),
        ([{"measured": "R", "value": 3, "std": 0.01}, {"holds": "R > 4"}], r"observations\[2\].*with the measurements"),
    ],
)
def test_an_impossible_observation_is_named(seen, message):
    with pytest.raises(pb.InputError, match=message):
        pb.solve(
            pb.Problem("R - 2", {"R": pb.Lognormal(mean=3.6, cov=0.2)}, observations=seen), seed=1, max_calls=100_000
        )


STUDY = """[limit_state]
g = "R - P - Q"
[variables]
R = {{ dist = "lognormal", mean = 5, cov = 0.1{} }}
P = {{ dist = "normal", mean = 1, std = 0.1{} }}
Q = {{ dist = "normal", mean = 1, std = 0.1{} }}
{}"""
TIME, SEEN = "[time]\nperiod = 50\n", "[[observations]]\n"


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        (["", "correlation_time = 1"], "", r"variables\.P\.correlation_time: .* needs \[time\]"),
        (["", "renews_every = 5", "renews_every = 2"], TIME, r"variables\.Q\.renews_every: the intervals do not nest"),
        ([], TIME + "survived = 60", r"time\.survived must be less than time\.period"),
        ([], "[time]\nsurvived = 5", r"time\.period: is missing"),
        ([], "[time]\nperiod = 0", r"time\.period must be positive"),
        (["correlation_time = 1"], TIME, "dist must be normal, not lognormal"),
        (["renews_every = 1, pulse_rate = 1"], TIME, "changes in one way"),
        (["pulse_rate = 1e9"], TIME, "past the limit"),
        (["", "renews_every = 1"], TIME + "[correlation]\nR.P = 0.3", r"correlation\.R\.P: .*do not change together"),
        ([], TIME + "[parameters]\nt = 1", r"parameters\.t: in a study with \[time\], t is the time"),
        ([], TIME + '[parameters]\nk = "2*t"', r"parameters\.k: may use parameters only, not t"),
        ([], '[define]\nk = "2*t"', r"For t to be the time, give \[time\]"),
        (["", "renews_every = 1"], TIME + SEEN + 'holds = "R > P"', r"observations\[1\]\.holds: P changes with time"),
        ([], TIME + SEEN + 'holds = "R > t"', r"observations\[1\]\.at: is missing"),
        ([], SEEN + 'holds = "R - 2"', "must be a comparison"),
        ([], SEEN + 'holds = "R == 2"', "write it as measured"),
        ([], SEEN + 'holds = "X > 2"', r"observations\[1\]\.holds: unknown name 'X'"),
        ([], SEEN + 'holds = "R > 2"\nstd = 1', r"observations\[1\]\.std: is for measured"),
        ([], SEEN + 'measured = "R"\nvalue = 4', r"observations\[1\]\.std: is missing"),
        ([], SEEN + 'measured = "R"\nvalue = 4\nstd = 0', r"observations\[1\]\.std must be positive"),
        ([], SEEN + 'measured = "2"\nvalue = 4\nstd = 1', "depends on no random variable"),
    ],
)
def test_refusals_name_file_key_and_cause(tmp_path, keys, tables, message):
    path = tmp_path / "bad.toml"
    path.write_text(STUDY.format(*(f", {each}" if each else "" for each in [*keys, "", "", ""][:3]), tables))
    with pytest.raises(pb.InputError, match=rf"bad\.toml: .*{message}"):
        pb.load(path)


def test_no_verb_answers_as_if_there_were_no_time():
    problem = pb.Problem(**DECAYING | {"g": "k*R - Q"}, parameters={"k": 1})
    with pytest.raises(pb.InputError, match=r"\[time\]"):
        pb.sobol(problem)
    result = pb.solve(problem, "form", sensitivities=True, seed=1)
    assert not result.sensitivities and "no sensitivities" in result.warnings[-1]


def test_without_time_t_is_any_name():
    problem = pb.Problem("R - t", {"R": normal(4), "t": normal()}, **measured("t", 1, 1e-6))
    assert pb.solve(problem, seed=1).beta == pytest.approx(3, abs=0.02)


def test_the_stored_study_and_result(tmp_path):
    stored = pb.load_result(SAMPLES / "result-service-life-1.json")
    result = pb.solve(pb.load(SAMPLES / "study-service-life-1.toml"), target_beta=2.5, seed=1, target_cov=0.025)
    assert result.pf == pytest.approx(stored.pf, rel=0.06) and result.details.keys() == stored.details.keys()
    assert 3.5 * math.hypot(result.pf_cov, stored.pf_cov) < 0.06
    assert "from t = 2 to 5, given none before" in str(stored) and stored.plot().axes[0].get_xlabel() == "time t"
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("Observations", "Updated variables", "comes in pulses", "β year by year"))
