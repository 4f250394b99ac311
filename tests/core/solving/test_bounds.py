"""Bounds on g must hold every value in a box, whatever the formula."""

import contextlib

import numpy as np
import pytest
from scipy import stats

import phibeta as pb
from phibeta._formula import OPERATIONS, Enclosure, Graph, Interval, Node, enclose
from phibeta.plugin import Solver

STANDARD = pb.Normal(mean=0, std=1)
FUNCTIONS = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh abs erf erfc normcdf norminv gamma floor ceil sign"
FORMS = [
    *(f"{name}(A)" for name in FUNCTIONS.split()),
    *[f"(A {sign} B)" for sign in "+-*/"] * 6,
    *(f"(A)^{power}" for power in ("2", "3", "4", "0", "(-1)", "(-2)", "0.5", "1.7", "(-0.5)", "p", "(B)")),
    *("2^(A)", "(-A)", "min(A, B)", "max(A, B)", "max(A, 0)", "(0 - max(A, 0))", "atan2(A, B)", "hypot(A, B)"),
    *("where(A > B, C, A)", "where(A <= 1 or B > 0, B, C)", "where(A < B and C >= 0, A, 2)", "where(A == B, A, C)"),
    *("where(A > 0, sqrt(A), B)", "where(A <= B, C, log(A - B))", "where(A > B, sqrt(A), sqrt(B - A))"),
]
VARIABLES = [
    STANDARD,
    pb.Normal(mean=2, std=0),
    pb.Normal(mean=1e6, std=1),
    pb.Lognormal(mean=1, cov=0.6),
    pb.Gumbel(mean=0.5, std=1),
    pb.GumbelMin(mean=0.5, std=1),
    pb.Uniform(lower=-1, upper=1),
    pb.Gamma(mean=1, cov=1.5),
    pb.Exponential(mean=1),
    pb.Rayleigh(mean=1),
    pb.Frechet(mean=1, cov=0.4),
    pb.Weibull(mean=1, cov=0.1),
    pb.Beta(mean=0.4, std=0.2),
    STANDARD.truncated(lower=-1, upper=2),
    STANDARD.maximum_of(50),
    stats.poisson(2),
]
PRODUCTS = [
    *(f"(A {sign} B)" for sign in "+-***//"),
    "sqrt(A)",
    "exp(A)",
    "abs(A)",
    "(-A)",
    "(A)^2",
    "(A)^p",
    "(A)^(B)",
]
PRODUCTS += ["min(A - B, 9*C - 1)", "max(A - 1, B - C)"]
POSITIVE = [
    pb.Lognormal(mean=1, cov=0.3),
    pb.Lognormal(mean=1, cov=0.3, shift=0.5),
    pb.Lognormal(mean=1, cov=0.3, shift=-1),
    pb.Normal(mean=1, std=0.2),
    pb.Normal(mean=-1, std=0.2),
    pb.Gumbel(mean=1, cov=0.3),
    pb.Weibull(mean=1, cov=0.2),
]


def space_of(problem):
    spaces = []
    remove = pb.register(Solver(name="keep", solve=lambda run: spaces.append(run.space) or pb.Result(), batched=True))
    pb.solve(problem, "keep")
    remove()
    return spaces[0]


def random_formula(rng, forms, depth):
    if not depth:
        return rng.choice(["x", "y", "z", "x", "y", "p", "0.3"])
    form = rng.choice(forms)
    for mark in "ABC":
        form = form.replace(mark, random_formula(rng, forms, rng.integers(depth))) if mark in form else form
    return form


def assert_encloses(problem_with, rng):
    """Boxes from a point to eight wide, some with round corners; points inside them and on their faces."""
    # The planes tell only of the limit surface, so g is shifted to put that through a point that the boxes lie about.
    point = 1.5 * rng.standard_normal((3, 1))
    space = space_of(problem_with(np.nan_to_num(space_of(problem_with(0)).g(point)[0], posinf=0, neginf=0)))
    half = 4 * 10 ** -rng.exponential(0.8, (3, 60)) * (np.arange(60) > 2)
    middle = point + half * rng.standard_normal(half.shape) + rng.standard_normal(half.shape) * (np.arange(60) % 3 == 0)
    lower, upper = middle - half, middle + half
    lower[:, -15:], upper[:, -15:] = np.floor(lower[:, -15:]), np.ceil(upper[:, -15:])
    shares = np.clip(rng.uniform(-0.3, 1.3, (3, 40, 60)), 0, 1)
    u = np.clip(lower[:, None] + shares * (upper - lower)[:, None], lower[:, None], upper[:, None])
    bounds, g = space.bounds(lower, upper), space.g(u)
    assert not any(np.isnan(each).any() for each in bounds)
    with np.errstate(all="ignore"):
        plane = np.sum(bounds.slopes[:, None] * u, axis=0)
    held = (
        (bounds.low <= g) & (g <= bounds.high) & np.where(g <= 0, bounds.below + plane <= 0, bounds.above + plane > 0)
    )
    assert np.all(np.where(np.isnan(g), (bounds.low == -np.inf) & (bounds.high == np.inf), held))
    return np.mean(np.isfinite(bounds.low))


def shifted(text, variables, p=1, **options):
    return lambda level: pb.Problem(f"{text} - level", variables, parameters={"p": p, "level": level}, **options)


@pytest.mark.parametrize(("forms", "kinds"), [(FORMS, VARIABLES), (PRODUCTS, POSITIVE)], ids=["any", "products"])
@pytest.mark.parametrize("seed", range(2))
def test_random_formulas_are_enclosed(forms, kinds, seed):
    rng, finite = np.random.default_rng(seed), []
    for _ in range(60):
        text = random_formula(rng, forms, 4)
        chosen = rng.integers(len(kinds), size=3) * (rng.random(3) < 0.7)
        correlation = {("x", "y"): -0.6, ("y", "z"): 0.3} if not chosen.any() else None
        variables = dict(zip("xyz", (kinds[each] for each in chosen), strict=True))
        # A formula of numbers alone may be refused, as log(-0.3) is.
        with contextlib.suppress(pb.InputError):
            finite.append(
                assert_encloses(shifted(text, variables, rng.choice([-1, 2, 0.4]), correlation=correlation), rng)
            )
    # Infinite bounds would enclose anything.
    assert len(finite) > 45 and np.mean(finite) > 0.6


@pytest.mark.parametrize("text", ["x + 0*(y + z)", "x*y*z"])
@pytest.mark.parametrize("variable", VARIABLES + POSITIVE, ids=lambda each: getattr(each, "name", "poisson"))
def test_each_kind_of_variable_is_enclosed(variable, text):
    variables = {"x": variable, "y": POSITIVE[0], "z": POSITIVE[0]}
    assert assert_encloses(shifted(text, variables), np.random.default_rng(0)) > 0.9


def test_a_product_of_lognormals_is_a_plane():
    variables = dict.fromkeys("xyz", pb.Lognormal(log_mean=0, log_std=0.3))
    bounds = space_of(pb.Problem("5*x^2*y - sqrt(z)", variables)).bounds(np.full((3, 1), -8), np.full((3, 1), 8))
    assert bounds.slopes[:, 0] == pytest.approx([0.6, 0.3, -0.15])
    assert (bounds.below[0], bounds.above[0]) == pytest.approx((np.log(5), np.log(5)))


def test_copulas_and_functions_are_enclosed():
    variables = {"x": pb.Uniform(lower=0, upper=1), "y": STANDARD, "z": STANDARD}
    tied = pb.Problem("x + tanh(y) - z", variables, copulas=[pb.Copula("clayton", ["x", "y"], kendall=0.4)])
    lower, upper = np.zeros((3, 1)), np.ones((3, 1))
    bounds = space_of(tied).bounds(lower, upper)
    assert bounds.low <= -2 and bounds.high >= 2
    assert assert_encloses(lambda _: pb.Problem(lambda x, y, z: x + y + z, variables), np.random.default_rng(0)) == 0


def test_an_operation_that_says_it_has_no_bound_has_none():
    for op in ("digamma", "masked"):
        assert OPERATIONS[op].interval(Interval(1.0, 2.0))[:3] == (-np.inf, np.inf, True)


def enclosure_of_node(op):
    graph = Graph()
    root = graph.intern(Node(op, (graph.name("x"),)))
    with np.errstate(all="ignore"):
        return enclose(graph, root, {"x": Enclosure.linear(np.array([1.5]), np.array([[0.5]]))})[root]


def test_a_model_has_no_bound():
    assert enclosure_of_node("call").interval[:3] == (-np.inf, np.inf, True)


def test_an_operation_with_no_record_is_refused_and_never_bounded():
    with pytest.raises(KeyError, match="not-yet-written"):
        enclosure_of_node("not-yet-written")


def test_rounding_is_outward():
    # In floats 0.1 + 0.2 rounds up, and 1/3 down.
    total = OPERATIONS["add"].interval(Interval(0.1, 0.1), Interval(0.2, 0.2))
    third = OPERATIONS["div"].interval(Interval(1.0, 1.0), Interval(3.0, 3.0))
    assert total.low < 0.1 + 0.2 < total.high and third.low < 1 / 3 < third.high


@pytest.mark.parametrize("text", ["1/(x*ceil(tanh(y)/2 - 0.6))", "1/(0 - max(x, 0))", "exp(2000*x)*floor(tanh(y)^2/2)"])
def test_signed_zeros_and_overflow_are_enclosed(text):
    assert_encloses(shifted(f"{text} + z", dict.fromkeys("xyz", STANDARD)), np.random.default_rng(0))


def test_a_divisor_that_only_touches_zero_leaves_one_bound():
    low, high, *_ = space_of(pb.Problem("1/abs(x) + 4/x^2", {"x": STANDARD})).bounds([[-1]], [[2]])
    assert (low[0], high[0]) == pytest.approx((1.5, np.inf))


def test_a_shared_or_correlated_variable_costs_no_width():
    problem = pb.Problem("(x + y) - (y - x) - 2*z", dict.fromkeys("xyz", STANDARD), correlation={("x", "z"): 0.6})
    bounds = space_of(problem).bounds(-np.ones((3, 1)), np.ones((3, 1)))
    assert bounds.slopes[:, 0] == pytest.approx([0.8, 0, -1.6], abs=1e-6)
    assert (bounds.low[0], bounds.high[0]) == pytest.approx((-2.4, 2.4), abs=1e-6)


@pytest.mark.parametrize(
    ("undefined", "partly", "wholly"),
    [
        (None, (-np.inf, np.inf), (-np.inf, np.inf)),
        ("safe", (1, np.inf), (np.inf,) * 2),
        ("failure", (-np.inf, 3), (-np.inf,) * 2),
    ],
)
def test_an_undefined_region_lies_on_the_side_that_the_problem_gives(undefined, partly, wholly):
    space = space_of(pb.Problem("1 + sqrt(x)", {"x": STANDARD}, undefined=undefined))
    low, high, *_ = space.bounds([[-1, -2]], [[4, -1]])
    assert (low[0], high[0]) == pytest.approx(partly, abs=1e-5) and (low[1], high[1]) == wholly


@pytest.mark.parametrize(
    "text", ["where(x > 1, sqrt(x - 1), 0)", "where(x <= 1, 0, (x - 1)^0.5)", "sqrt(max(x - 1, 0))"]
)
def test_a_guarded_branch_is_defined(text):
    low, high, *_ = space_of(pb.Problem(text, {"x": STANDARD})).bounds([[-3]], [[5]])
    assert (low[0], high[0]) == pytest.approx((0, 2), abs=1e-5)


def test_bad_boxes_are_refused():
    space = space_of(pb.Problem("x", {"x": STANDARD}))
    for lower, upper in (([[1]], [[0]]), ([[0]], [[np.inf]]), ([0], [1]), ([[0], [0]], [[1], [1]])):
        with pytest.raises(pb.InputError):
            space.bounds(lower, upper)
    with pytest.raises(pb.InputError, match="one situation"):
        space_of(pb.Problem("x - p", {"x": STANDARD}, parameters={"p": [1, 2]})).bounds([[0]], [[1]])


def test_divisors_are_named_factor_by_factor():
    text = "x/(2*y*(1 - x/z)^2) + (x - y)^n + tan(z) + x/n"
    space = space_of(pb.Problem(text, dict.fromkeys("xyz", STANDARD), parameters={"n": -1}))
    assert set(space.divisors()) == {"y", "z", "1 - x/z", "x - y", "cos(z)"}
    assert space.divisors()["1 - x/z"].g(np.array([1.0, 0, 4])) == 0.75


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x*sqrt(y - 2*x) - z", "sqrt(y - 2*x) has no value at x = 1, y = -2"),
        ("where(x > 0, log(y), sqrt(y)) + z", "log(y) has no value at y = -2"),
        ("x + y + max(-z, 0)/max(y, 0)", "max(-z, 0)/max(y, 0) has no value at y = -2, z = 3"),
        ("m(x) + (y*z)^1.5", "(y*z)^1.5 has no value at y = -2, z = 3"),
        ("m(x) + y*z", "m(x) has no value at x = 1"),
    ],
)
def test_the_undefined_term_is_named(text, words):
    problem = pb.Problem(text, dict.fromkeys("xyz", STANDARD), models={"m": lambda x: x} if "m(" in text else None)
    assert space_of(problem).why_undefined([1, -2, 3]) == words
