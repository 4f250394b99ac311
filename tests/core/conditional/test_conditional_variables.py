"""Conditional variables against closed forms, SciPy and quadrature, and what is refused of them."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import lambertw, ndtr

import phibeta as pb
from phibeta.plugin import DistributionType, Solver


def normal(mean, std, **keys):
    return {"dist": "normal", "mean": mean, "std": std, **keys}


X = normal(5, 0.5)
# Y is normal with the mean 8 and the std 1.25.
PAIR = {"X": X, "Y": normal("2*X - 2", 0.75)}


def space_of(problem):
    spaces = []
    remove = pb.register(Solver(name="keep", solve=lambda run: spaces.append(run.space) or pb.Result(pf=0.1)))
    pb.solve(problem, "keep")
    remove()
    return spaces[0]


def test_the_result_is_in_the_variables_own_values():
    result = pb.solve(pb.Problem("12 - Y", PAIR), "form")
    assert result.beta == pytest.approx(3.2) and not result.warnings
    assert result.design_point == pytest.approx({"X": 5 + 0.5 * 0.8 * 3.2, "Y": 12})
    assert result.importance == pytest.approx({"X": 0.64, "Y": 0.36})
    assert result.partial_factors["Y"] == pytest.approx(12 / 8)
    last = result.history[-1]
    assert (last["x"]["Y"], last["equivalent_std"]["Y"]) == pytest.approx((12, 0.75))
    assert last["equivalent_mean"]["Y"] == pytest.approx(2 * last["x"]["X"] - 2)


@pytest.mark.parametrize("solver", ["fosm", "sorm", "importance", "line", "directional", "auto"])
def test_solvers(solver):
    result = pb.solve(pb.Problem("12 - Y", PAIR), solver, seed=1)
    assert result.ok and result.beta == pytest.approx(3.2, abs=0.04)


def test_a_strangers_solver_sees_one_consistent_problem():
    def solve(run):
        x = dict(zip(run.space.names, run.space.to_x(np.array([1.0, 2.0])), strict=True))
        assert [run.problem.variables[name].from_u(u) for name, u in (("X", 1), ("Y", 2))] == list(x.values())
        values = {**x, **run.space.constants}
        expression = run.problem.expression
        g = float(expression.subs({symbol: values[symbol.name] for symbol in expression.free_symbols}))
        return pb.Result(beta=g, design_point=x)

    remove = pb.register(Solver(name="stranger", solve=solve))
    problem = pb.Problem("12 - Y", {"X": X, "Y": PAIR["Y"] | {"unit": "kN"}})
    result = pb.solve(problem, "stranger")
    remove()
    assert result.beta == pytest.approx(1.5) and result.design_point == pytest.approx({"X": 5.5, "Y": 10.5})
    assert str(problem.expression) == "12 - Y"


FAMILIES = [
    {"dist": "normal", "mean": "X", "cov": 0.1},
    {"dist": "normal", "mean": "-X", "cov": "X/50", "maximum_of": 5},
    {"dist": "normal", "mu": 1, "sigma": "X"},
    {"dist": "normal", "mean": "X", "std": 1, "truncate_lower": 4},
    {"dist": "normal", "mean": 5, "std": 1, "truncate_upper": "X"},
    {"dist": "normal", "nominal": "X", "fractile": 0.05, "cov": 0.1},
    {"dist": "lognormal", "nominal": 3, "bias": "X/5", "cov": 0.2},
    {"dist": "lognormal", "nominal": "X", "mean": 4, "cov": 0.2},
    {"dist": "lognormal", "mean": "X", "std": 1, "shift": 1, "maximum_of": 3},
    {"dist": "lognormal", "mean": 2, "cov": "X/20"},
    {"dist": "lognormal", "log_mean": "X/5", "log_std": 0.2},
    {"dist": "lognormal", "log_mean": 1, "log_std": "X/20"},
    {"dist": "gumbel", "mean": "X", "std": "X/4"},
    {"dist": "gumbel", "mean": "X - 5.5 + 1e-9", "std": 1, "maximum_of": "X"},
    {"dist": "gumbel-min", "loc": "X", "scale": 2},
    {"dist": "uniform", "lower": 1, "upper": "X"},
    {"dist": "uniform", "mean": "X", "cov": 0.1},
    {"dist": "gamma", "shape": "X", "scale": 2},
    {"dist": "gamma", "shape": 3, "scale": "X"},
    {"dist": "weibull", "mean": "X", "std": 1},
    {"dist": "frechet", "nominal": "X", "fractile": 0.98, "cov": 0.2},
    {"dist": "exponential", "rate": "X"},
    {"dist": "rayleigh", "mean": "X"},
    {"dist": "beta", "a": "X", "b": 2, "upper": "2*X"},
    {"dist": "gev", "loc": "X", "scale": 1, "shape": "X/50"},
    {"statistic": "loads/dead", "nominal": "X"},
]


@pytest.mark.parametrize("table", FAMILIES, ids=lambda table: "-".join(map(str, table.values())))
def test_every_family_is_the_fixed_one_at_its_parents_value(table):
    def quantile(u):
        """By the study in which X is a parameter."""
        fixed = pb.Problem("Y", {"Y": table}, parameters={"X": 5 + 0.5 * u[0]})
        return fixed.variables["Y"].from_u(u[1])

    space = space_of(pb.Problem("Y", {"X": X, "Y": table}))
    u, step = np.array([1.0, -1.5]), 1e-3
    moves = step * np.eye(2)
    slopes = [(quantile(u + move) - quantile(u - move)) / (2 * step) for move in moves]
    curvatures = [
        [(quantile(u + a + b) - quantile(u + a - b) - quantile(u - a + b) + quantile(u - a - b)) for a in moves]
        for b in moves
    ]
    g, gradient = space.gradient(u)
    assert g == pytest.approx(quantile(u), rel=1e-10)
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-8)
    assert space.hessian(u) == pytest.approx(np.array(curvatures) / (2 * step) ** 2, rel=1e-3, abs=1e-4)


@pytest.fixture
def plugin_families():
    def logistic(loc, scale):
        if np.any(scale <= 0):
            raise pb.InputError("scale must be positive")
        return stats.logistic(loc, scale)

    removers = [
        pb.register(DistributionType(name="my-logistic", build=logistic)),
        pb.register(DistributionType(name="my-poisson", build=lambda mu: stats.poisson(mu))),
    ]
    yield
    for remove in removers:
        remove()


def test_a_plugins_family_is_undefined_only_where_its_numbers_are_invalid(plugin_families):
    space = space_of(pb.Problem("Y", {"X": normal(0, 1), "Y": {"dist": "my-logistic", "loc": 1, "scale": "X"}}))
    x = np.array([2, -1, 0.5, 3, -2.0])
    expected = np.where(x > 0, 1 + x * stats.logistic.ppf(ndtr(1)), np.nan)
    assert space.g(np.array([x, np.ones(5)])) == pytest.approx(expected, nan_ok=True)


def test_a_poisson_count_with_a_gamma_rate_is_negative_binomial(plugin_families):
    variables = {"n": {"dist": "my-poisson", "mu": "rate"}, "rate": {"dist": "gamma", "shape": 3, "scale": 1}}
    problem = pb.Problem("8.5 - n", variables)
    assert "n" in space_of(problem).stepped
    result = pb.solve(problem, "monte-carlo", seed=1, target_cov=0.05, workers=1)
    assert result.pf == pytest.approx(stats.nbinom(3, 0.5).sf(8), rel=0.15)


def test_the_contour_of_a_sea_state():
    """The contour's points were computed with SciPy alone."""
    variables = {
        "Hs": {"dist": "weibull", "scale": 2.776, "shape": 1.471, "shift": 0.8888},
        "Tz": {"dist": "lognormal", "log_mean": "0.1 + 1.489*Hs^0.1901", "log_std": "0.04 + 0.1748*exp(-0.2243*Hs)"},
    }
    angles = np.radians([0, 45, 90, 270])
    space = space_of(pb.Problem("Tz", variables))
    u = 4.03434 * np.array([np.cos(angles), np.sin(angles)])
    assert space.to_x(u)[0] == pytest.approx([14.623, 10.416, 3.053, 3.053], abs=1e-3)
    assert space.g(u) == pytest.approx([13.191, 13.289, 11.680, 4.153], abs=1e-3)
    assert pb.solve(pb.Problem("16 - Tz", variables), "form").details["proved_radius"] > 0


def test_a_bivariate_exponential_law():
    """P(X2 > x | x1) = (1 + x)·exp(−x(1 + x1)) comes as a plugin's family. β was computed with SciPy alone."""

    class Second(stats.rv_continuous):
        def _argcheck(self, x1):
            return x1 >= 0

        def _sf(self, x, x1):
            return (1 + x) * np.exp(-x * (1 + x1))

        def _cdf(self, x, x1):
            return -np.expm1(np.log1p(x) - x * (1 + x1))

        def _pdf(self, x, x1):
            return ((1 + x) * (1 + x1) - 1) * np.exp(-x * (1 + x1))

        def _isf(self, p, x1):
            return -lambertw(-(1 + x1) * p * np.exp(-1 - x1), -1).real / (1 + x1) - 1

        def _ppf(self, p, x1):
            return self._isf(1 - p, x1)

        def _stats(self, x1):
            mean = 1 / (1 + x1) + 1 / (1 + x1) ** 2
            return mean, 2 / (1 + x1) ** 2 + 4 / (1 + x1) ** 3 - mean**2, None, None

    family = Second(a=0)
    remove = pb.register(DistributionType(name="second", build=lambda x1: family(x1)))
    variables = {"X1": {"dist": "exponential", "rate": 1}, "X2": {"dist": "second", "x1": "X1"}}
    result = pb.solve(pb.Problem("18 - 3*X1 - 2*X2", variables), "form", starts=1)
    remove()
    assert (result.beta, result.design_point["X1"]) == pytest.approx((2.7835, 5.915), abs=1e-3)


def test_a_gamma_shape_against_quadrature():
    variables = {
        "Y": {"dist": "gamma", "shape": "X", "scale": 1},
        "X": {"dist": "lognormal", "log_mean": 1, "log_std": 0.3},
    }
    pf, _ = integrate.quad(lambda u: stats.norm.pdf(u) * stats.gamma.sf(15, np.exp(1 + 0.3 * u)), -8, 8)
    problem = pb.Problem("15 - Y", variables)
    assert pb.solve(problem, "sorm").pf == pytest.approx(pf, rel=0.03)
    assert pb.solve(problem, seed=1).pf == pytest.approx(pf, rel=0.06)
    assert "use form" in pb.solve(problem, "fosm").warnings[0]


def test_a_long_chain_declared_backwards_through_definitions_and_tables():
    variables = {f"x{n}": normal(f"same(x{n - 1})", 1) for n in range(100, 1, -1)}
    variables |= {"x1": normal("start", 1), "x0": normal(0, 1)}
    problem = pb.Problem(
        "30 - x100", variables, define={"same(a)": "a", "start": "sum(c.part)"}, tables={"c": {"part": ["x0", 0]}}
    )
    result = pb.solve(problem, "form")
    assert result.beta == pytest.approx(30 / 101**0.5)
    assert result.design_point["x50"] == pytest.approx(30 * 51 / 101)


def test_a_vector_shares_an_uncertain_mean():
    variables = {"mu": normal(10, 1), "s": normal("mu", 2, size=4, correlation=0.25)}
    result = pb.solve(pickle.loads(pickle.dumps(pb.Problem("sum(s) - 20", variables))), "form")
    assert result.beta == pytest.approx(20 / np.sqrt(16 + 4 * (4 + 12 * 0.25)))
    assert [result.design_point[f"s[{n}]"] for n in range(1, 5)] == pytest.approx([5] * 4)


def test_a_vector_of_vectors_with_elements_given_by_themselves():
    variables = {"a": normal("[1, 2, 3]", 1), "b": normal("2*a", "[1, 2, 3]"), "c": normal("b[3] + b[1]", 1)}
    problem = pb.Problem("30 - sum(b) - c", variables)
    assert pb.solve(problem, "form").beta == pytest.approx(10 / np.sqrt(4 * 5 + 8 + 4 * 13 + 1))
    for changes, beta in [({"b[3].std": 1}, 10 / np.sqrt(49)), ({"b[3].mean": 5}, 12 / np.sqrt(65))]:
        result = pb.solve(problem.with_values(changes), "form")
        assert result.beta == pytest.approx(beta)
        assert sum(result.design_point[name] for name in ("b[1]", "b[2]", "b[3]", "c")) == pytest.approx(30)
    again = pb.Problem("30 - sum(b) - c", problem.variables)
    assert pb.solve(again, "form").beta == pytest.approx(10 / 9)


def test_batches():
    stds, slopes = np.array([0.5, 0.75, 1.0]), np.array([[1.5], [2.0]])
    expected = (14 - 5 * slopes) / np.hypot(0.5 * slopes, stds)
    for extra in ({}, {"truncate_lower": -50}):
        problem = pb.Problem("12 - Y", {"X": X, "Y": normal("k*X - 2", stds, **extra)}, parameters={"k": slopes})
        result = pb.solve(pickle.loads(pickle.dumps(problem)), "form")
        assert result.beta == pytest.approx(expected, rel=1e-5)
        assert result.design_point["Y"] == pytest.approx(np.full((2, 3), 12), rel=1e-5)


def test_functions_and_models_get_the_own_value():
    for problem in (
        pb.Problem(lambda **names: 12 - names["Y"] + len(names) - 2, PAIR),
        pb.Problem("12 - m(Y)", PAIR, models={"m": lambda y: y}),
    ):
        assert pb.solve(problem, "form", workers=1).beta == pytest.approx(3.2, abs=1e-4)
    evaluation = pb.evaluate(pb.Problem("12 - Y", {"X": X, "Y": {"dist": "gamma", "shape": "X", "scale": 2}}))
    assert evaluation.g == pytest.approx(2) and evaluation.means == pytest.approx({"X": 5, "Y": 10})


def test_sensitivities_and_find():
    problem = pb.Problem("12 - Y", {"X": X, "Y": normal("k*X - 2", 0.75)}, parameters={"k": 2})
    found = pb.solve(problem, "form", sensitivities=True).sensitivities
    per_variance = -4 / 1.25**3
    expected = {"X.mean": -1.6, "X.std": 2 * per_variance, "Y.std": 0.75 * per_variance, "k": -4 + 0.5 * per_variance}
    assert found == pytest.approx(expected, rel=1e-4)
    result = pb.solve(problem, find="Y.std", target_beta=2)
    assert result.found["Y.std"] == pytest.approx(3**0.5, rel=1e-4)
    assert result.design_point["Y"] == pytest.approx(12)
    with pytest.raises(pb.InputError, match=r"Y.mean: Y is conditional.*Y.std.*in terms of a parameter"):
        pb.solve(problem, find="Y.mean", target_beta=2)


def test_sobol_indices_credit_a_parent_with_what_it_passes_on():
    indices = pb.sobol(pb.Problem("12 - Y", PAIR), seed=1)
    assert indices.total == pytest.approx({"X": 0.64, "Y": 0.36}, abs=0.02)


def test_a_design_equation_takes_nominal_values_parents_first():
    variables = {
        "B": {"dist": "lognormal", "nominal": 2, "bias": 1.2, "cov": 0.1},
        "R": {"dist": "lognormal", "mean": "A*B", "cov": 0.1},
        "Q": {"dist": "gumbel", "nominal": 3, "bias": "B/2", "cov": 0.2},
        "L": {"dist": "gamma", "shape": "B", "scale": "[1, 2]"},
    }
    problem = pb.Problem("R - Q - sum(L)", variables, parameters={"A": {"equation": "0.5*R = Q + sum(L)"}})
    assert problem.parameters["A"] == pytest.approx(9)
    mixed = {"X": X, "s": normal("X", 1, size=3), "s[2]": normal(1, 1), "v": normal(2, 1, size=2), "v[1]": PAIR["Y"]}
    problem = pb.Problem("A - sum(s)", mixed, parameters={"A": {"equation": "A = sum(s) + sum(v)"}})
    assert problem.parameters["A"] == pytest.approx(21)


def test_partial_factors_by_the_design_point_method():
    variables = {**PAIR, "R": normal(1, 0.1)}
    size = optimize.brentq(lambda z: (z - 8) / np.hypot(0.1 * z, 1.25) - 3, 8, 30)
    load = 8 + 3 * 1.25**2 / np.hypot(0.1 * size, 1.25)
    found = pb.calibrate(pb.Problem("z*R - Y", variables, parameters={"z": 12}), find="z", target_beta=3)
    assert found.factors == pytest.approx({"phi_R": load / size, "gamma_Y": load / 8}, rel=1e-4)
    assert found.beta == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("table", [normal(0, "X"), {"dist": "gev", "mean": 0, "std": "X", "shape": 0.1}])
def test_g_is_undefined_where_a_std_is_negative(table):
    variables = {"X": normal(1, 0.5), "Y": table}
    result = pb.solve(pb.Problem("50 - Y", variables), "monte-carlo", seed=1, max_calls=5000)
    assert not result.ok
    assert any("Y has no distribution at X = -" in each and "std must be positive" in each for each in result.warnings)
    failing = pb.solve(pb.Problem("50 - Y", variables, undefined="failure"), "monte-carlo", seed=1)
    assert failing.beta == pytest.approx(2, abs=0.05)


def test_bounds_hold_and_know_where_a_std_is_negative():
    space = space_of(pb.Problem("Y", {"X": normal(1, 0.5), "Y": {"dist": "gumbel", "mean": "X", "std": "X"}}))
    bounds = space.bounds([[-1, -3], [-1, -1]], [[1, 1], [1, 1]])
    g = space.g(np.random.default_rng(0).uniform(-1, 1, (2, 500)))
    assert -1 < bounds.low[0] <= g.min() and g.max() <= bounds.high[0] < 4
    assert bounds.low[1] == -np.inf


def test_the_variable_does_not_pretend_to_be_a_fixed_distribution():
    variable = pb.Problem("12 - Y", PAIR).variables["Y"]
    assert variable.name == "conditional" and "2*X - 2" in repr(variable)
    for ask in (lambda: variable.mean, lambda: variable.cov, lambda: variable.ppf(0.5), lambda: variable.cdf(8)):
        with pytest.raises(pb.InputError, match="Y is conditional on X"):
            ask()


FIELD = normal(1, 0.1, along={"z": [0, 1]}, scale_of_fluctuation=1)


@pytest.mark.parametrize(
    ("variables", "keywords", "message"),
    [
        ({"Y": normal("Y", 1)}, {}, "variables.Y: depends on itself, in a circle: Y → Y"),
        ({"Y": normal("d", 1), "Z": normal(0, "Y")}, {"define": {"d": "Z"}}, "circle: (Y → Z → Y|Z → Y → Z)"),
        ({"Y": normal("X", -1)}, {}, "variables.Y: std must be positive or zero, not -1"),
        ({"Y": normal(0, "-X")}, {}, "variables.Y: std must be positive or zero, not -5. No value of X"),
        ({"Y": normal("X", [1, -1])}, {}, r"variables.Y: std must be .*\(element 1\)"),
        ({"Y": {"dist": "normal", "mean": "X"}}, {}, "variables.Y: a normal variable takes mean with std"),
        ({"Y": {"dist": "nromal", "mean": "X", "std": 1}}, {}, "variables.Y: unknown distribution"),
        ({"Y": {"mean": "X", "std": 1}}, {}, "variables.Y: needs dist"),
        ({"Y": normal("X + q", 1)}, {}, "variables.Y.mean: unknown name 'q'"),
        ({"Y": normal("X*t", 1)}, {}, r"give \[time\]"),
        ({"Y": normal("m(X)", 1)}, {"models": {"m": abs}}, "variables.Y.mean: cannot call the model m"),
        ({"Y": normal("s(0.5)", 1), "s": FIELD}, {}, "variables.Y.mean: cannot read the field s"),
        ({"Y": normal("k", 1)}, {"parameters": {"k": "X"}}, "parameters.k: may use parameters only, not X"),
        (PAIR, {"correlation": {("X", "Y"): 0.5}}, "correlation.X.Y: Y is conditional on X"),
        (PAIR, {"copulas": [pb.Copula("clayton", ["X", "Y"], kendall=0.3)]}, "copulas: Y is conditional on X"),
        (
            {
                "Y": normal("sum(v)", 1),
                "v": {"dist": "lognormal", "mean": "X", "std": 1, "size": 2, "correlation": 0.5},
            },
            {},
            "variables.v.correlation: .* Give a rank correlation",
        ),
        ({"Y": normal(1, 1, renews_every="X")}, {"time": {"period": 5}}, "renews_every: may use parameters only"),
    ],
)
def test_refusals(variables, keywords, message):
    with pytest.raises(pb.InputError, match=message):
        pb.Problem("12 - Y", {"X": X} | variables, **keywords)


def test_beside_a_field():
    variables = {**PAIR, "s": FIELD | {"std": 0.3}}
    problem = pb.Problem("12*s(0.5) - Y", variables)
    result = pb.solve(problem, "form")
    assert result.beta == pytest.approx(4 / np.hypot(3.6, 1.25))
    assert result.design_point["Y"] == pytest.approx(8 + 4 * 1.25**2 / (3.6**2 + 1.25**2))
    assert "std" not in str(problem.expression).replace("s.std", "")


def test_a_study_file_and_its_report(tmp_path):
    study = tmp_path / "pair.toml"
    study.write_text(
        'variables.X = { dist = "normal", mean = 5, std = 0.5 }\n'
        'variables.Y = { dist = "normal", mean = "2*X - 2", std = 0.75 }\n'
        'limit_state.g = "12 - Y"\n'
    )
    result = pb.solve(pb.load(study), "form")
    assert result.pf == pytest.approx(ndtr(-3.2))
    result.report(tmp_path / "pair.html")
    page = (tmp_path / "pair.html").read_text(encoding="utf-8")
    assert "conditional normal" in page and "2*X - 2" in page and "Y.std" not in page
