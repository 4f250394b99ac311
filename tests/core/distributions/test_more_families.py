"""Triangular, Pareto, discrete, mixed, predictive and foreign variables, against SciPy and closed forms."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import phibeta as pb
from phibeta._distributions import map_from_u, sample, with_moments
from phibeta._workers.fingerprint import Digest
from phibeta.plugin import DistributionType

U = np.array([-12, -8, -3, -0.7, 0.1, 0.9, 3, 8, 12])
R = {"dist": "normal", "mean": 5, "std": 0.5}
ZERO = {"dist": "constant", "value": 0}
ABSENT = {"dist": "mixture", "weights": [0.9, 0.1], "parts": [ZERO, {"dist": "gumbel", "loc": 2, "scale": 0.5}]}
TWO_MODES = {
    "dist": "mixture",
    "weights": [0.95, 0.05],
    "parts": [{"dist": "normal", "mean": 2, "std": 0.3}, {"dist": "normal", "mean": 3, "std": 0.6}],
}
STEPS = {"dist": "discrete", "values": [1, 0.8, 0.6], "weights": [0.9, 0.09, 0.01]}
FIVE = {"dist": "normal", "mean": 100, "std": 10, "sample_size": 5}
SMOOTH = {
    "triangular": ({"dist": "triangular", "lower": 0, "mode": 3, "upper": 5}, stats.triang(0.6, 0, 5)),
    "pareto": ({"dist": "generalized-pareto", "scale": 7.44, "shape": 0.184}, stats.genpareto(0.184, 0, 7.44)),
    "pareto by moments": ({"dist": "GPD", "mean": 2, "shape": 0}, stats.expon(0, 2)),
    "logistic": ({"dist": "scipy.logistic", "loc": 12, "scale": 0.4}, stats.logistic(12, 0.4)),
    "five tests": (FIVE, stats.t(4, 100, 10 * 1.2**0.5)),
    "SciPy's five": ({"dist": "scipy.norm", "loc": 9, "sample_size": 5}, stats.t(4, 9, 1.2**0.5)),
}
EACH = {name: table for name, (table, _) in SMOOTH.items()} | {"absent": ABSENT, "two": TWO_MODES, "steps": STEPS}


def built(table, **keywords):
    return pb.Problem("X + Y", {"X": table, "Y": R}, **keywords).variables["X"]


@pytest.mark.parametrize("name", SMOOTH)
def test_quantiles_and_moments_are_scipys(name):
    table, known = SMOOTH[name]
    variable = built(table)
    assert variable.from_u(U) == pytest.approx(
        np.where(U < 0, known.ppf(ndtr(U)), known.isf(ndtr(-U))), rel=1e-7, abs=0
    )
    assert (variable.mean, variable.std) == pytest.approx((known.mean(), known.std()))
    assert variable.to_u(variable.from_u(U[:-1])) == pytest.approx(U[:-1], abs=1e-6)


@pytest.mark.parametrize("name", [*SMOOTH, "two"])
def test_derivatives_are_those_of_the_quantiles(name):
    variable, u, step = built(EACH[name]), U[2:-2], 1e-3
    below, at, above = (variable.from_u(u + change) for change in (-step, 0, step))
    _, slope, bend = map_from_u(variable, u, 2)
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-4)
    assert bend == pytest.approx((above - 2 * at + below) / step**2, rel=1e-3, abs=1e-6)


def test_a_triangle_keeps_its_digits_where_the_mode_is_a_bound():
    assert pb.Triangular(lower=0, mode=0, upper=1).from_u(-12) == pytest.approx(ndtr(-12) / 2, rel=1e-12, abs=0)
    assert pb.Triangular(lower=-1, mode=0, upper=0).to_u(-ndtr(-12) / 2) == pytest.approx(12)


@pytest.mark.parametrize("seed", range(8))
def test_a_mixture_inverts_its_distribution_function(seed):
    rng = np.random.default_rng(seed)
    place = rng.normal(0, 10.0 ** rng.integers(-2, 3), 4)
    known = [stats.norm(place[0], 0.01), stats.gumbel_r(place[1], 2), stats.uniform(place[2], 1), stats.poisson(2)]
    parts = [pb.Normal(mean=place[0], std=0.01), pb.Gumbel(loc=place[1], scale=2), *known[2:], place[3]]
    weights = rng.dirichlet(np.full(5, 0.5))
    u = np.linspace(-10, 10, 81)
    x = pb.Mixture(weights=weights, parts=parts).from_u(u)

    def reached(x):
        below = weights @ [*(part.cdf(x) for part in known), x >= place[3]]
        above = weights @ [*(part.sf(x) for part in known), x < place[3]]
        return np.where(below < above, ndtri(below), -ndtri(above))

    slack = 1e-12 * np.abs(x) + 1e-300
    assert np.all(reached(x - slack) < u + 1e-9) and np.all(reached(x + slack) > u - 1e-9)


def test_an_absent_load_keeps_its_zeros_when_truncated_or_maximised():
    present = stats.gumbel_r(2, 0.5)
    assert built(ABSENT | {"truncate_lower": 0}).cdf(0) == pytest.approx(0.9)
    assert built(ABSENT | {"truncate_lower": 1e-9}).mean == pytest.approx(present.mean(), rel=1e-3)
    assert built(ABSENT | {"maximum_of": 5}).cdf([0, 3]) == pytest.approx((0.9 + 0.1 * present.cdf([0, 3])) ** 5)
    assert built(ABSENT).std ** 2 == pytest.approx(0.1 * present.moment(2) - (0.1 * present.mean()) ** 2)


def test_a_variable_cut_off_above_has_a_mean_of_minus_infinity():
    assert pb.from_scipy(stats.cauchy()).truncated(upper=1).mean == -np.inf


@pytest.mark.parametrize("name", EACH)
def test_draws_follow_the_distribution_and_pickles_keep_it(name):
    variable = built(EACH[name])
    x = variable.from_u(np.array([-1.5, 0.5, 1.5]))
    draws = sample(variable, np.random.default_rng(1), 20_000)
    assert np.mean(draws[:, None] <= x, axis=0) == pytest.approx(variable.cdf(x), abs=0.015)
    assert pickle.loads(pickle.dumps(variable)).from_u(U).tolist() == variable.from_u(U).tolist()
    assert Digest().of(variable) == Digest().of(built(EACH[name]))


@pytest.mark.parametrize("table", [ABSENT, TWO_MODES, STEPS, ABSENT | {"maximum_of": 2}])
def test_form_flags_a_map_that_may_jump(table):
    result = pb.solve(pb.Problem("R - S", {"R": R, "S": table}), "form", starts=1, start_u={"R": 0, "S": 2})
    assert not result.ok and any("stairs along S" in warning for warning in result.warnings)


def test_formulas_and_batches_reach_into_lists():
    parts = [
        {"dist": "normal", "mean": "m", "std": 0.3},
        {"dist": "discrete", "values": [3, "2*m"], "weights": [0.5] * 2},
    ]
    mixed = {"dist": "mixture", "weights": ["1 - p", "p"], "parts": parts}
    p, m = np.array([0, 0.1, 1]), np.array([2, 1, 1.8])
    problem = pb.Problem("R - S - 2", {"R": R, "S": mixed}, parameters={"p": p, "m": m})
    pf = (1 - p) * ndtr((m - 3) / np.hypot(0.5, 0.3)) + p * (0.5 + ndtr(4 * m - 6)) / 2
    assert pb.solve(problem, "monte-carlo", seed=1, target_cov=0.02).pf == pytest.approx(pf, rel=0.08)


def test_a_mixture_may_be_conditional_or_a_vector():
    load = {"dist": "mixture", "weights": [0.9, 0.1], "parts": [0, {"dist": "normal", "mean": "R", "std": 1}]}
    problem = pb.Problem("6 - S", {"R": R, "S": load})
    sampled = pb.solve(problem, "monte-carlo", seed=1, target_cov=0.02)
    assert sampled.pf == pytest.approx(0.1 * ndtr(-1 / 1.25**0.5), rel=0.08)
    assert pb.solve(problem, "form", start_u={"R": 0, "S": 2}, starts=1).status == "imprecise"
    load["parts"][1]["mean"] = "[1, 2]"
    assert [each.mean for each in pb.Problem("8 - sum(S)", {"S": load}).variables.values()] == pytest.approx([0.1, 0.2])


def test_a_load_that_is_often_absent_is_renewed_in_time():
    problem = pb.Problem("6 - S", {"S": ABSENT | {"renews_every": 1}}, time={"period": 20})
    assert pb.solve(problem, seed=1).pf == pytest.approx(1 - (1 - 0.1 * stats.gumbel_r(2, 0.5).sf(6)) ** 20, rel=0.05)


@pytest.mark.parametrize("as_object", [False, True])
def test_with_values_reaches_entries_and_moments(as_object):
    def changed(table, values):
        return (
            pb.Problem("X + Y", {"X": built(table) if as_object else table, "Y": R}).with_values(values).variables["X"]
        )

    assert changed(STEPS, {"X.values[3]": 0}).mean == pytest.approx(0.972)
    assert changed(STEPS, {"X.weights[1]": 0.5}).mean == pytest.approx(0.5 + 0.45 * 0.8 + 0.05 * 0.6)
    assert changed(ABSENT, {"X.parts[2].mean": [3, 4]}).mean == pytest.approx([0.3, 0.4])
    assert changed(FIVE, {"X.sample_size": 10}).cdf(60) == pytest.approx(stats.t.cdf(-4 / 1.1**0.5, 9))
    assert changed(EACH["logistic"], {"X.loc": 3}).mean == pytest.approx(3)
    for name in ("triangular", "pareto", "logistic", "two", "steps"):
        before, after = built(EACH[name]), changed(EACH[name], {"X.mean": 20, "X.cov": 0.1})
        assert after.from_u(U) == pytest.approx(20 + 2 * (before.from_u(U) - before.mean) / before.std)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("triangular", "X.mode", 3),
        ("pareto", "X.shape", 0.184),
        ("logistic", "X.scale", 0.4),
        ("five tests", "X.sample_size", 5),
        ("five tests", "X.std", 10),
        ("two", "X.parts[2].mean", 3),
        ("two", "X.weights[2]", 0.05),
    ],
)
def test_sensitivities_are_the_slopes_of_beta(name, key, value):
    problem = pb.Problem("k + Y - X", {"X": EACH[name], "Y": R}, parameters={"k": built(EACH[name]).from_u(3) - 4.5})
    low, high = pb.solve(problem.with_values({key: value * np.array([0.999, 1.001])}), "form").beta
    found = pb.solve(problem, "form", sensitivities=[key]).sensitivities[key]
    assert found == pytest.approx((high - low) / (0.002 * value), rel=0.01)


def test_five_tests_turn_a_beta_of_4_into_2_29():
    for table in (FIVE, {"dist": "normal", "nominal": 80, "bias": 1.25, "cov": 0.1, "sample_size": 5}):
        assert pb.solve(pb.Problem("R - 60", {"R": table}), "form").beta == pytest.approx(2.2948, abs=1e-4)
    fractile = 100 + 10 * 1.2**0.5 * stats.t.ppf(0.05, 4)
    assert built(FIVE | {"fractile": 0.05}).nominal == pytest.approx(fractile)
    assert built({"dist": "normal", "nominal": fractile, "std": 10, "fractile": 0.05, "sample_size": 5}).mean == (
        pytest.approx(100)
    )


@pytest.mark.parametrize(
    ("g", "keys", "count"),
    [
        ("sum(R) - 120", {"size": 2}, 1),
        ("R(0) + R(1) - 120", {"along": {"z": [0, 1]}, "scale_of_fluctuation": 1}, 1),
        ("R - 60", {}, 0),
    ],
)
def test_many_values_from_the_same_few_tests_are_warned_of(g, keys, count):
    warnings = pb.solve(pb.Problem(g, {"R": FIVE | keys}), "form").warnings
    assert sum("error is not shared" in warning for warning in warnings) == count


def test_the_value_that_stands_in_for_a_predictive_mean_follows_a_truncation():
    few = {"dist": "lognormal", "log_mean": 0, "log_std": 0.5, "sample_size": 4, "truncate_lower": 1}
    assert built(few).nominal == pytest.approx(2 * np.exp(0.125) * stats.norm.cdf(0.5))
    assert built(few | {"fractile": 0.5}).nominal == pytest.approx(1)


def test_a_predictive_lognormal_has_no_moments_and_still_sizes_a_member():
    few = {"dist": "lognormal", "log_mean": 1, "log_std": 0.1, "sample_size": 4}
    problem = pb.Problem("A*R - S", {"R": few, "S": R}, parameters={"A": {"equation": "A*R = 2*S"}})
    assert problem.variables["R"].cdf(2) == pytest.approx(stats.t.cdf((np.log(2) - 1) / (0.1 * 1.25**0.5), 3))
    assert problem.parameters["A"] == pytest.approx(10 / np.exp(1.005))
    assert pb.solve(problem, "fosm").status == "not-applicable"
    with pytest.raises(pb.InputError, match="no finite variance"):
        pb.Problem("R - S", {"R": few, "S": R}, correlation={("R", "S"): 0.3})
    published = built({"statistic": "loads/dead", "nominal": 1, "sample_size": 5})
    record = pb.statistic("loads/dead")
    assert published.std == pytest.approx(record.bias * record.cov * (1.2 * 2) ** 0.5)


def test_openturns_distributions():
    ot = pytest.importorskip("openturns")
    gumbel = built(ot.Gumbel(0.5, 2))
    assert gumbel.from_u(U) == pytest.approx(pb.Gumbel(loc=2, scale=0.5).from_u(U))
    assert pickle.loads(pickle.dumps(gumbel)).to_u(4) == pytest.approx(ndtri(stats.gumbel_r(2, 0.5).cdf(4)))
    assert Digest().of(gumbel) == Digest().of(built(ot.Gumbel(0.5, 2)))
    assert built(ot.Poisson(3)).cdf(2) == pytest.approx(stats.poisson(3).cdf(2))
    assert built(ot.Student(2)).std == np.inf
    assert pb.solve(pb.Problem("R - S", {"R": R, "S": ot.Normal(2, 0.3)}), "form").beta == pytest.approx(3 / 0.34**0.5)
    capped = {"dist": ot.Uniform(0, 4), "truncate_upper": "H"}
    assert pb.evaluate(pb.Problem("S", {"H": pb.Uniform(lower=2, upper=4), "S": capped})).g == pytest.approx(1.5)
    with pytest.raises(pb.InputError, match="2 dimensions"):
        built(ot.Normal(2))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (STEPS | {"weights": [90, 9, 1]}, "must add up to 1, not 100"),
        (STEPS | {"weights": [1.1, -0.1, 0]}, r"weights\[2\] must be positive or zero"),
        (STEPS | {"weights": [0.5, 0.5]}, "one weight for each of the 3 values"),
        (STEPS | {"values": 1}, "values must be a list"),
        ({"dist": "discrete", "values": [1, 2]}, "takes the lists values and weights. Given: values$"),
        (ABSENT | {"parts": [0, {"dist": "gumbel", "mean": 2, "std": -1}]}, r"X: parts\[2\]: std must be positive"),
        (ABSENT | {"parts": [0, R | {"renews_every": 1}]}, "belongs to the mixture as a whole"),
        (ABSENT | {"along": {"z": [0, 1]}, "scale_of_fluctuation": 1}, "a field needs a smooth distribution"),
        ({"dist": "triangular", "lower": 2, "mode": 8, "upper": 7}, "mode must lie between"),
        ({"dist": "generalized-pareto", "scale": 1}, "always with shape"),
        ({"dist": "scipy.describe"}, "unknown SciPy distribution 'describe'"),
        ({"dist": "scipy.norm.fit"}, "unknown SciPy distribution"),
        ({"dist": "scipy.gamma", "scale": 1}, "needs a"),
        ({"dist": "scipy.logistic", "mean": 1}, "Choices: loc, scale"),
        ({"dist": "scipy.logistic", "scale": -1}, "outside its range"),
        (FIVE | {"sample_size": 1}, "2 or more"),
        (FIVE | {"dist": "gumbel"}, "for a normal or a lognormal variable"),
    ],
)
def test_refusals(table, message):
    with pytest.raises(pb.InputError, match=message):
        built(table)


@pytest.mark.parametrize("name", EACH)
def test_each_passes_the_conformance_kit(name):
    """The kit varies the first number, which here is a factor on the whole variable."""

    def build(factor):
        variable = built(EACH[name])
        return with_moments(variable, factor * variable.mean, factor * variable.std)

    assert pb.testing.check(DistributionType(name="mine", build=build), examples={"mine": {"factor": 1.0}}) >= 5
