"""Vectors and users' functions in formulas. Expected values come from plain NumPy, and slopes from its differences."""

import pickle

import numpy as np
import pytest
import sympy

import phibeta as pb
from phibeta._formula import (
    Cells,
    Formula,
    Notation,
    RowScope,
    Scope,
    check_names,
    divisors,
    element_names,
    monotonic,
    symbol,
    undefined_term,
)
from phibeta._report.typeset import Typesetter

H = np.array([4.0, 6, 10, 3, 2])
ELEMENTS = element_names("v", 5)
DEFINE = {
    "square(x)": "x*x",
    "norm(x)": "sqrt(sum(square(x)))",
    "blend(x, y, a)": "a*x + (1 - a)*y",
    "two()": "2",
    "depth": "cumsum(soil.h) - soil.h/2",
}
COLUMNS = {"soil.h": tuple(H), "soil.w": (1, "a", "2*a", 3, "b^2"), "soil.kind": "holds text", "short.h": (1, 2)}
# Each formula, and the same in NumPy for one point.
FORMULAS = {
    "sum(v*soil.h*a) - b": lambda v, a, b: np.sum(v * H * a) - b,
    "sum(v)^2 * v[-1] + v[1]*a": lambda v, a, b: v.sum() ** 2 * v[-1] + v[0] * a,
    "prod(v) + prod(v + a) * v[5]": lambda v, a, b: v.prod() + np.prod(v + a) * v[4],
    "sum(cumsum(v*b)^2 * depth)": lambda v, a, b: np.sum(np.cumsum(v * b) ** 2 * (H.cumsum() - H / 2)),
    "min(v*soil.h)^2 - max(exp(v) + a)*max(v)": lambda v, a, b: min(v * H) ** 2 - max(np.exp(v) + a) * max(v),
    "sum(max(v, a, 1)^2)": lambda v, a, b: np.sum(np.maximum(v, max(a, 1)) ** 2),
    "sum(where(v > a, v^3, b))": lambda v, a, b: np.where(v > a, v**3, b).sum(),
    "sum(where(1 < 2, a*b, v))": lambda v, a, b: 5 * a * b,
    "sum(soil.h + a)^2": lambda v, a, b: (H.sum() + 5 * a) ** 2,
    "sum((v - sum(v)/5)^2)": lambda v, a, b: 5 * v.var(),
    "(v*v*a)[2] * cumsum(v)[-2]": lambda v, a, b: v[1] ** 2 * a * v[:4].sum(),
    "sum(v * soil.w)": lambda v, a, b: v @ [1, a, 2 * a, 3, b**2],
    "prod([a, b, v[2]]) + min([a])": lambda v, a, b: a * b * v[1] + a,
    "norm(v) * square(b) * two()": lambda v, a, b: np.linalg.norm(v) * b * b * 2,
    "norm(blend(v, soil.h, b)) + blend(a, 1, b)": lambda v, a, b: np.linalg.norm(b * v + (1 - b) * H) + b * a + 1 - b,
    "sum(v*interp(v, [0.7, 1, 1.6], [a, 3, b]))": lambda v, a, b: v @ np.interp(v, [0.7, 1, 1.6], [a, 3, b]),
    "interp(9*a, cumsum(soil.h), v^2)": lambda v, a, b: np.interp(9 * a, H.cumsum(), v**2),
}


@pytest.fixture(autouse=True)
def undefined_values_are_expected():
    with np.errstate(all="ignore"):
        yield


def scope_of(define=DEFINE, names=("a", "b"), models=()):
    definitions = {f"define.{key}": text for key, text in define.items()}
    return Scope(names, definitions, models, vectors={"v": 5}, columns=COLUMNS)


def read(text, *args, **keywords):
    scope = scope_of(*args, **keywords)
    return Formula(scope.graph, scope.read(text))


def whole(points):
    """`points` has the shape (7, ...): five elements, then a and b."""
    return {"v": np.moveaxis(points[:5], 0, -1), "a": points[5], "b": points[6]}


def by_element(points):
    return dict(zip((*ELEMENTS, "a", "b"), points, strict=True))


def random_points(*shape):
    return np.random.default_rng(0).uniform(0.5, 2, (7, *shape))


def in_numpy(text, points):
    return np.apply_along_axis(lambda point: FORMULAS[text](point[:5], *point[5:]), 0, points)


def as_rows(outputs, count):
    vector, *numbers = outputs
    return np.vstack([np.broadcast_to(vector, (count, 5)).T, *(np.broadcast_to(row, count) for row in numbers)])


@pytest.mark.parametrize("text", FORMULAS)
def test_values_match_numpy_even_where_there_are_as_many_points_as_elements(text):
    formula = read(text)
    written_out = Formula(formula.graph, formula.root)
    assert not written_out.has_vectors and written_out.names <= formula.names
    for shape in [(), (5,), (5, 5)]:
        points = random_points(*shape)
        for version in (formula, written_out):
            for values in (whole(points), by_element(points)):
                assert version.value(values)[0] == pytest.approx(in_numpy(text, points))


@pytest.mark.parametrize("text", FORMULAS)
def test_derivatives_match_differences(text):
    formula, points = read(f"{text} + 0*sum(v)"), random_points(5)
    derivatives = formula.derivatives(("v", "a", "b"))

    def gradient(at):
        return as_rows(derivatives.gradient(whole(at))[1:], 5)

    steps = 1e-6 * np.eye(7)[:, :, None]
    expected = [(in_numpy(text, points + step) - in_numpy(text, points - step)) / 2e-6 for step in steps]
    assert gradient(points) == pytest.approx(np.array(expected), rel=1e-5, abs=1e-5)
    by_name = formula.derivatives((*ELEMENTS, "a", "b")).gradient(by_element(points))
    assert np.array(np.broadcast_arrays(*by_name)[1:]) == pytest.approx(gradient(points))

    direction = np.random.default_rng(1).normal(size=(7, 5))
    expected = (gradient(points + 1e-6 * direction) - gradient(points - 1e-6 * direction)) / 2e-6
    moves = dict(enumerate(whole(direction).values()))
    assert as_rows(derivatives.hessian(whole(points) | moves), 5) == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("text", FORMULAS)
def test_sympy_gives_the_same_value_and_is_read_back(text):
    expression, point = read(text).to_sympy(), random_points()
    v, (a, b) = sympy.IndexedBase("v", real=True), sympy.symbols("a b", real=True)
    numbers = dict(zip([*(v[number] for number in range(1, 6)), a, b], map(sympy.Float, point), strict=True))
    assert float(expression.doit().xreplace(numbers)) == pytest.approx(in_numpy(text, point))
    assert read(expression).value(whole(point))[0] == pytest.approx(in_numpy(text, point))


def test_a_sum_stays_a_sum_in_sympy_and_in_latex():
    v, i = sympy.IndexedBase("v", real=True), sympy.Symbol("i", integer=True)
    assert read("sum(v^2) - v[2]").to_sympy() == sympy.Sum(v[i] ** 2, (i, 1, 5)) - v[2]
    pieces = Notation(["a", *ELEMENTS, *DEFINE], []).terms("sum(square(v)*soil.h) + prod([a, 2]) - v[-1]")
    assert pieces[0] == r"\sum\left(\mathrm{square}\left(v\right) \cdot \mathrm{soil\text{.}h}\right)"
    assert pieces[2].endswith(r"v\left[-1\right]")
    assert "<svg" in Typesetter()([symbol("blend(x, y_1, alpha)"), symbol("s_u[3]"), *pieces], "")


def test_a_linear_map_has_its_matrix_for_its_slopes():
    graph, matrix, point = scope_of().graph, np.random.default_rng(0).normal(size=(3, 5)), random_points()
    mapped = graph.linear(matrix, graph.vector("v", 5))
    formula = Formula(graph, graph.fold("sum", graph.apply("mul", mapped, mapped)))
    value, slopes = formula.derivatives(("v",)).gradient(whole(point))
    assert value == pytest.approx(np.sum((matrix @ point[:5]) ** 2))
    assert slopes == pytest.approx(2 * matrix.T @ matrix @ point[:5])
    assert Formula(formula.graph, formula.root).value(whole(point))[0] == pytest.approx(value)


def test_slopes_are_exact_at_a_zero_factor_and_beside_an_undefined_element():
    v = np.array([2.0, 0, 3, -1, 5])
    assert read("prod(v)").derivatives(("v",)).gradient({"v": v})[1].tolist() == [0, -30, 0, 0, 0]
    assert read("sqrt(v*2)[1]").derivatives(("v",)).gradient({"v": v})[1].tolist() == [0.5, 0, 0, 0, 0]
    by_column = read("sum(where(soil.h == 4, sqrt(v*2), 0))")
    assert by_column.derivatives(("v",)).gradient({"v": v})[1].tolist() == [0.5, 0, 0, 0, 0]


def test_a_sum_is_known_to_be_linear_and_a_minimum_to_have_kinks():
    assert read("sum(cumsum(v)*soil.h) - a + v[2]").derivatives(("v", "a")).hessian is None
    assert read("sum(v)").smooth and not read("min(v)").smooth
    assert read("sum(floor(v)) + a").stepped == set(ELEMENTS)
    assert read("v[2] - a").names == {"v[2]", "a"}


@pytest.mark.parametrize("shape", [(60_000,), (3, 20_000), (20_000, 3)])
def test_a_large_sample_is_taken_in_blocks_with_the_same_result(shape):
    points = random_points(*shape)
    values = whole(points) | {"a": points[5, ..., :1], "b": np.float64(2)}
    g, slopes = read("sum(a*v^2) + b*v[1]").derivatives(("v",)).gradient(values)
    assert np.allclose(g, values["a"] * np.sum(points[:5] ** 2, axis=0) + 2 * points[0])
    assert np.allclose(slopes, 2 * values["a"][..., None] * values["v"] + [2, 0, 0, 0, 0])


@pytest.mark.parametrize("text", [*FORMULAS, "a - sum(v*[1, -1, 1, -1, 1])", "v[1]^2 - sum(v)", "prod(v - 1) - a"])
def test_what_is_called_monotonic_never_turns(text):
    formula = read(text)
    formula.size = 10**6
    if monotonic(formula, dict.fromkeys(by_element(range(7)), (0.2, 2.0)), [*ELEMENTS, "a", "b"]):
        for row in range(7):
            lines = np.repeat(random_points(1, 20), 30, axis=1)
            lines[row] = np.linspace(0.2, 2, 30)[:, None]
            steps = np.diff(formula.value(whole(lines))[0] + 0 * lines[0], axis=0)
            assert np.all((steps >= -1e-9).all(axis=0) | (steps <= 1e-9).all(axis=0))


def test_a_long_sum_is_known_to_be_monotonic_and_free_of_poles_without_being_written_out():
    scope, names = Scope(["a"], {}, vectors={"v": 1000}), ("a", *element_names("v", 1000))
    formula = Formula(scope.graph, scope.read("a*prod(v) + sum(v + v^2)/3 + min(cumsum(v)) + v[7]"))
    assert monotonic(formula, dict.fromkeys(names, (0.9, 1.1)), names) and not divisors(formula, {})
    assert "_written_out" not in vars(formula)


def test_messages_name_the_element_at_fault():
    formula = read("sum(sqrt(v - a)/(v[2] - b))")
    assert list(divisors(formula, {"a": 1.0})) == ["v[2] - b"]
    values = by_element(np.array([2, 2, 0.5, 2, 2, 1, 0]))
    assert undefined_term(formula, values) == ("sqrt(v[3] - a)", {"v[3]", "a"})


def test_a_model_is_given_a_vector_by_its_elements():
    scope = scope_of(models=["pile"])
    formula = Formula(scope.graph, scope.read("pile(a, 2*v) - b"))
    point = random_points()
    assert scope.layouts == {"pile": (None, 5)}
    [g] = formula.value(whole(point), lambda name, args: np.dot(args, np.arange(1, 7)))
    assert g == pytest.approx(point[5] + 2 * point[:5] @ np.arange(2, 7) - point[6])
    with pytest.raises(pb.InputError, match="in the same places"):
        scope.read("pile(v, a)")


def test_a_formula_with_vectors_can_be_pickled():
    text, point = "sum(v * soil.w)", random_points()
    assert pickle.loads(pickle.dumps(read(text))).value(whole(point))[0] == pytest.approx(in_numpy(text, point))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("v - a", "is a vector of 5 element"),
        ("sum(v * short.h)", r"\* at column 7: the vectors have unequal lengths, 5 and 2"),
        ("sum(v < a < short.h)", "< at column 11: the vectors have unequal"),
        ("sum(max(v, 1, short.h))", "max at column 5: the vectors have unequal"),
        ("sum(blend(v, short.h, 1))", r"in blend, called at column 5: \+ at column 5: the vectors have unequal"),
        ("v[0]", "no element 0"),
        ("v[6]", "index 6 is out of range: the vector has 5"),
        ("v[-6]", "index -6 is out of range"),
        ("v[1.5]", "whole number"),
        ("v[a]", "whole number"),
        ("v[1", "ends where ']'"),
        ("a[1]", "only a vector has elements"),
        ("sum(a)", "takes a vector"),
        ("min(a)", "a vector, or two or more arguments"),
        ("sum(v, v)", "takes 1 argument"),
        ("sum([])", "at least one number"),
        ("sum([v, a])", "cannot hold a vector"),
        ("sum(soil.hh)", "Did you mean 'soil.h'"),
        ("sum(soil.kind)", "holds text"),
        ("a + sum(1/(soil.h - 4))", "no finite number"),
        ("square(a, b)", "square at column 1 takes 1 argument"),
        ("square * a", r"is a function; write square\(x\)"),
        ("x + a", "unknown name 'x'"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(pb.InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("define", "words"),
    [
        ({"f(x)": "f(x - 1)"}, r"define.f\(x\): calls itself: f → f"),
        ({"f(x)": "g(x)", "g(y)": "k*y", "k": "f(1)"}, "itself: .*g.*"),
        ({"f(x, x)": "x"}, "x is named twice"),
        ({"f(2x)": "1"}, "'2x' is no name"),
        ({"f(x)": "x + y", "g(y)": "f(y)"}, r"define.f\(x\): unknown name 'y'"),
        ({"f(x)": "x +"}, r"define.f\(x\): the formula ends"),
        ({"f(x)": "g(x, x)", "g(x)": "x"}, r"define.f\(x\): g at column 1 takes 1 argument"),
    ],
)
def test_a_faulty_function_is_refused_though_nothing_calls_it(define, words):
    with pytest.raises(pb.InputError, match=words):
        scope_of(define)


def test_functions_that_expand_without_end_are_refused(monkeypatch):
    monkeypatch.setattr("phibeta._formula.parser.MAX_EXPANSION", 2000)
    doubling = {"f0(x)": "x + 1"} | {f"f{level + 1}(x)": f"f{level}(f{level}(x))" for level in range(40)}
    assert read("f5(a)", doubling).value({"a": np.float64(1)}) == [33]
    with pytest.raises(pb.InputError, match=r"^its functions expand past the limit"):
        read("f40(a)", doubling)
    chain = {"f0(x)": "x + 1"} | {f"f{level + 1}(x)": f"f{level}(x)" for level in range(150)}
    with pytest.raises(pb.InputError, match=r"^the formula is nested deeper"):
        read("f150(a)", chain)


def test_too_many_terms_are_refused():
    scope = Scope([], {}, vectors={"v": 2000})
    with pytest.raises(pb.InputError, match="limit of 1,000,000 terms"):
        scope.read("sum(v" + " + v" * 500 + ")")


def test_a_function_is_declared_under_its_name_and_its_arguments_hide_other_names():
    with pytest.raises(pb.InputError, match=r"define\.a: already declared in variables"):
        check_names({"variables": ["a"], "define": ["a(x)"]})
    define = {"f(a, k)": "a*k + b", "k": "f(2, b)"}
    assert read("k + a", define).value({"a": np.float64(100), "b": np.float64(3)}) == [109]


def test_a_study_may_use_the_new_functions_names_as_its_own():
    formula = read("sum*prod + interp(cumsum)", {"prod": "sum + 1"}, names=("sum", "cumsum"), models=["interp"])
    assert formula.value({"sum": np.float64(2), "cumsum": np.float64(5)}, lambda name, args: 10 * args[0]) == [56]
    assert Notation(["sum"], ["interp"]).terms("interp(sum)") == [r"\mathrm{interp}\left(\mathrm{sum}\right)"]


def test_a_formula_over_a_tables_rows_may_call_a_function():
    scope = RowScope({"area(d)": "d*t", "idle(x)": "x"})
    values, _ = scope.read("area(2*b)")({Cells("b"): np.array([1.0, 2]), Cells("t"): np.array([3.0, 5])}, 2)
    assert values.tolist() == [6, 20] and scope.was_used("area(d)") and not scope.was_used("idle(x)")
