"""SymPy wherever a formula goes, and the user's own symbols back."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import phibeta as pb
from phibeta._formula import Formula, Scope

R, S, k, phi, Q, b, h = sp.symbols("R S k phi Q b h", positive=True)
x, y, z = sp.symbols("x y z", real=True)
i, j = sp.symbols("i j", integer=True)
v, f = sp.IndexedBase("v"), sp.Function("f")
UNIT = pb.Normal(mean=0, std=1)
RS = {R: pb.Normal(mean=10, std=0.8), S: pb.Normal(mean=6, std=0.6)}
XY = {x: UNIT, y: UNIT}
VECTOR = {"dist": "normal", "mean": 1, "std": 1, "size": 3}


def beta(problem, **keywords):
    return pb.solve(problem, "form", **keywords).beta


def value(expression, **at):
    scope = Scope(at, {}, vectors={name: len(given) for name, given in at.items() if np.ndim(given)})
    with np.errstate(all="ignore"):
        formula = Formula(scope.graph, scope.read(expression))
        return float(formula.value({name: np.asarray(given, float) for name, given in at.items()})[0])


NAMES = "sec csc cot sech csch coth asec acsc acot asinh acosh atanh asech acsch acoth sinc"


@pytest.mark.parametrize("name", [*NAMES.split(), "sign", "frac", "ceiling", "factorial", "cbrt"])
def test_a_function_has_sympys_value_or_none_where_that_is_not_real(name):
    for point in (-1.7, -0.4, 0.3, 1.6):
        exact = getattr(sp, name)(sp.Float(point))
        exact = float(exact) if exact.is_Number else math.nan
        assert value(getattr(sp, name)(x), x=point) == pytest.approx(exact, rel=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    "expression",
    [
        sp.Heaviside(x),
        sp.Heaviside(x, 0) + 2 * sp.Heaviside(-x, 1) + 4 * sp.Heaviside(x, y),
        sp.Piecewise((x, (x > 0) ^ (y > 0)), (y, ~((x < 0) & (y < 0))), (7, True)),
        sp.Piecewise((1, sp.Eq(x, 0)), (2, sp.Implies(x > 0, y > 0)), (3, sp.Ne(x, 0))),
        sp.atan2(x, y) - sp.Min(x, y, 1) * sp.Max(-x, y) + sp.Mod(x, y),
        sp.SingularityFunction(x, 0, 0) - sp.SingularityFunction(x, y, 2),
        -(x**2) / (3 * y * (x - 2)) - (-y) ** 3 + 2 ** (-x) - (y**2) ** sp.Rational(-1, 3) * sp.E / sp.pi,
        sp.Mul(-1, sp.Add(x, sp.Add(-y, 2, evaluate=False), evaluate=False), -3, evaluate=False),
    ],
)
def test_branches_and_signs_have_sympys_values(expression):
    for at in [(-1.5, -1), (-1.5, 0.25), (0, 0.25), (0, -1), (0.5, -1), (0.5, 0.25)]:
        assert value(expression, x=at[0], y=at[1]) == pytest.approx(float(expression.subs({x: at[0], y: at[1]})))


def test_the_inverse_error_functions_undo_the_direct_ones():
    assert value(sp.erfinv(x) + 10 * sp.erfcinv(y), x=math.erf(0.3), y=math.erfc(0.7)) == pytest.approx(7.3)


def test_a_piecewise_with_no_default_is_undefined_beyond_its_pieces():
    g = sp.Piecewise((5 - x, x < 1), (4 - x, x < 2))
    assert math.isnan(value(g, x=2.5))
    result = pb.solve(pb.Problem(Q, XY, define={Q: g}, undefined="failure"), "monte-carlo", seed=1)
    assert result.beta == pytest.approx(2, abs=0.06)


def test_no_digit_of_a_float_is_lost():
    for number in [0.1 + 0.2, 1 / 3, 5e-324, 1.7976931348623157e308, -123456789.12345679]:
        problem = pb.Problem(x - y, XY, parameters={"one": 1, "a": sp.Float(number), "c": number * sp.Symbol("one")})
        assert problem.parameters["a"] == problem.parameters["c"] == number


def test_sums_and_products_count_from_one():
    at = {"v": [2.0, 3, 5], "x": 2}
    assert value(sp.Sum(i * v[i] ** x, (i, 1, 3)), **at) == 4 + 18 + 75
    assert value(sp.Sum(v[i + 1] - v[i], (i, 1, 2)) + sp.Product(v[i], (i, 2, 3)), **at) == 3 + 15
    assert value(sp.Sum(v[i] * v[j], (j, 1, i), (i, 1, 3)), **at) == 4 + 15 + 50
    assert value(sp.Sum(v[i] * sp.Sum(v[i], (i, 1, 2)), (i, 1, 3)), **at) == 50
    assert value(sp.Sum(v[i] * sp.Sum(v[i] * v[j], (j, 1, 3)), (i, 1, 3)), **at) == 380
    assert value(sp.Sum(x**i, (i, 0, 3)), **at) == 15
    assert value("sum(max(v[i]*v), i, 1, 3)", **at) == 50


def test_a_sum_over_a_whole_vector_stays_a_sum_and_a_model_in_it_gets_numbers():
    g = 9 - sp.Sum(v[i], (i, 1, 3))
    problem = pb.Problem(g, {v: VECTOR})
    assert problem.expression == g
    result = pb.solve(problem, "form")
    assert (result.beta, result.design_point[v[2]]) == pytest.approx((6 / math.sqrt(3), 3))
    by_model = pb.Problem(9 - sp.Sum(f(v[i]), (i, 1, 3)), {v: VECTOR}, models={f: lambda one: float(one)})
    assert beta(by_model) == pytest.approx(6 / math.sqrt(3))


def test_an_expression_past_the_limits_of_a_text_is_a_limit_state_still():
    nested, expected = x, 0.3
    for _ in range(40):
        nested, expected = sp.Function.__new__(sp.sin, nested, evaluate=False), math.sin(expected)
        nested, expected = sp.Add(nested, sp.Mul(nested, y, evaluate=False), evaluate=False), expected * 1.1
    assert value(nested, x=0.3, y=0.1) == pytest.approx(expected)
    with pytest.raises(pb.InputError, match=r"define\.Q: .* longer than the limit"):
        pb.Problem(Q, XY, define={Q: nested})


def whole_study():
    rho, column = sp.Symbol("rho"), sp.IndexedBase("rows.w")
    return pb.Problem(
        resistance=Q,
        load=f(S),
        variables={R: {"dist": "normal", "mean": 2 * h, "std": sp.Rational(4, 5)}, S: RS[S]},
        parameters={phi: sp.Rational(3, 4), h: sp.sqrt(25), b: h / 10, rho: 0.6, k: sp.Eq(phi * Q, 2.5 * S)},
        define={Q: k * R, f: sp.Lambda(x, x * sp.Sum(column[i], (i, 1, 2)))},
        tables={"rows": {"w": [3 * b, sp.S.Half]}},
        correlation={(R, S): rho / 2},
    )


def test_a_whole_study_in_symbols():
    problem = whole_study()
    expected = 8 / math.sqrt(1.6**2 + 1.2**2 - 2 * 0.3 * 1.6 * 1.2)
    assert problem.parameters["k"] == pytest.approx(2)
    assert problem.define == {"Q": "R*k", "f(x)": "x*sum(rows.w[i], i, 1, 2)"}
    for copy in (problem, pickle.loads(pickle.dumps(problem)), problem.with_values({b: h / 10})):
        assert beta(copy) == pytest.approx(expected)
        assert sp.diff(copy.expression, R) == k
        assert copy.to_sympy(keep_names=True) == Q - f(S)
        assert copy.to_sympy(Q, keep_names=True) == copy.to_sympy("resistance") == k * R


def test_questions_take_symbols_and_results_are_read_by_them():
    problem = pb.Problem(k * R - S, RS, parameters={k: 1})
    result = pb.solve(problem, "form", sensitivities=[k])
    assert result.design_point[R] == pytest.approx(7.44) and R in result.alpha and Q not in result.alpha
    assert result.sensitivities[k] == pytest.approx(7.44)
    assert pb.solve(problem.with_values({k: sp.pi}), find=k, target_beta=sp.Integer(4)).found[k] == pytest.approx(1)
    swept = pb.sweep(problem, {k: [sp.Rational(3, 5), 1]})
    assert swept.result.beta == pytest.approx([0, 4], abs=1e-9) and swept.grid[k][0] == 0.6
    best = pb.optimize(problem, sp.pi * k**2, {k: (0.5, 3)}, target_beta=3, subject_to=k >= 1, seed=1)
    assert (best.found[k], best.cost) == pytest.approx((1, math.pi), rel=1e-5)
    assert pb.sobol(problem, seed=1).first[R] == pytest.approx(0.64, abs=0.03)


def test_situations_are_calibrated_by_symbols():
    problem = pb.Problem(k * x - y + h, XY, parameters={phi: 1, k: sp.sqrt(3), h: b / phi}, situations=[{b: [3, 3]}])
    assert pb.calibrate(problem, optimize=[phi], target_beta=3).factors[phi] == pytest.approx(0.5, rel=1e-3)


def test_a_system_and_a_copula_in_symbols():
    A, B, C = sp.symbols("A B C'")
    system = pb.System("condition", {A: 1 - x, B: 1 - y, C: 9 - x}, fails_when=(A & B) | C)
    assert sorted(system.as_cut_sets()) == [("A", "B"), ("C'",)]
    assert pb.solve(pb.Problem(system, XY), "system-form").pf == pytest.approx(stats.norm.cdf(-1) ** 2, rel=1e-3)
    assert pb.System("cut-sets", {A: x, B: y}, cut_sets=[[A, B]]).as_cut_sets() == [("A", "B")]
    assert pb.Copula("clayton", [x, y], kendall=0.4).variables == ("x", "y")
    assert pb.Copula("clayton", [x, y], kendall=sp.S.Half).parameters == {"kendall": 0.5}
    with pytest.raises(pb.InputError, match="And and Or alone"):
        pb.System("condition", {A: x, B: y}, fails_when=A & ~B)


def test_observations_are_relations():
    problem = pb.Problem(2 - x, XY, observations=[{"holds": ~((x < 1) | (y < 0))}])
    expected = stats.norm.sf(2) / stats.norm.sf(1)
    assert pb.solve(problem, seed=1).pf == pytest.approx(expected, rel=0.06)


def test_a_field_is_an_undefined_function_under_an_integral():
    field = {"dist": "normal", "mean": 2 + z / 5, "std": 1, "along": {z: [0, 10]}, "scale_of_fluctuation": 2}
    problem = pb.Problem(Q - 20, {f: field}, define={Q: sp.Integral(f(z), (z, 0, 10))})
    # The variance of the integral is 2·(L − 1 + exp(−L)), for a correlation of exp(−|Δ|).
    assert beta(problem) == pytest.approx(10 / math.sqrt(2 * (9 + math.exp(-10))), rel=1e-3)
    assert problem.expression == sp.Integral(f(z), (z, 0, 10)) - 20


def test_names_that_text_cannot_spell():
    symbols = sp.symbols([r"\phi", "F_{y}", "f'_c", "lambda", r"M_{\mathrm{Rd}}"], real=True)
    problem = pb.Problem(5 - sum(symbols), dict.fromkeys(symbols, UNIT))
    assert list(problem.variables) == ["phi", "F_y", "fprime_c", "lambda", "M_Rd"]
    assert problem.expression == 5 - sum(symbols)
    assert pb.solve(problem, "form").design_point[symbols[2]] == pytest.approx(1)


def test_symbols_named_like_constants_and_functions_are_not_those():
    E, pi, gamma, exp = sp.symbols("E pi gamma exp")
    formula = E * sp.E + pi * sp.pi + gamma * sp.gamma(gamma) + exp
    problem = pb.Problem(x, XY, parameters={E: 2, pi: 3, gamma: 4, exp: 5, "all": formula})
    assert problem.parameters["all"] == pytest.approx(2 * math.e + 3 * math.pi + 24 + 5)
    by_argument = pb.Problem(x, XY, parameters={k: f(2)}, define={"f(pi)": pi * sp.pi})
    assert by_argument.parameters["k"] == pytest.approx(2 * math.pi)


def test_a_matrix_defines_a_vector_and_an_equation_replaces_a_value():
    define = {v: sp.Matrix([k, 2 * k]), f(z): 2}
    problem = pb.Problem(v[2] - f(y) * x, XY, parameters={k: 1}, define=define)
    assert beta(problem.with_values({k: sp.Eq(v[1] ** 2, 9)})) == pytest.approx(3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"g": sp.Symbol("x") - y}, r"two different symbols would both be named x: Symbol\('x', real=True\) and"),
        ({"parameters": {phi: 1, sp.Symbol(r"\phi"): 2}}, "two different symbols"),
        ({"parameters": {phi: 1, "phi": 2}}, "parameters: phi is given twice"),
        ({"define": {f: sp.Lambda(sp.Dummy("y"), y)}}, "two different symbols"),
        ({"g": x - sp.Symbol("pi")}, "unknown name 'pi'"),
        ({"g": sp.Function("gamma")(x)}, "unknown function 'gamma'"),
        ({"g": y - sp.Symbol("x²")}, "gives no name"),
        ({"define": {f(2 * z): z}}, "must be a symbol"),
        ({"define": {Q: sp.eye(2)}}, "is a matrix"),
        ({"g": x - sp.Symbol("2a")}, "gives no name"),
        ({"define": {Q: sp.besselj(0, x)}}, r"define\.Q: besselj, in besselj\(0, x\), is not supported"),
        ({"g": sp.Derivative(x**2, x)}, "with doit"),
        ({"g": x + sp.I}, "I is not supported"),
        ({"parameters": {k: sp.sqrt(-2)}}, r"parameters\.k: .* is no real number"),
        ({"g": sp.Integral(x, x)}, "needs a lower and an upper limit"),
        ({"g": sp.Sum(v[i], (i, 0, 2)), "variables": {v: VECTOR}}, "there is no element 0"),
        ({"g": sp.Sum(x**i, (i, 1, k)), "parameters": {k: 3}}, "limits must be whole numbers"),
        ({"g": sp.Sum(x / i, (i, 1, 10**9))}, "more than the limit"),
        ({"observations": [{"holds": R > 0}]}, "holds: is just True: SymPy has decided"),
        ({"parameters": {k: {"equation": sp.Eq(k, -1)}}}, "is just False"),
        ({"parameters": {2 * k: 1}}, "a key is a name or a symbol"),
    ],
)
def test_what_could_be_mistaken_is_refused(keywords, message):
    with pytest.raises(pb.InputError, match=message):
        pb.Problem(**{"g": x - y, "variables": XY} | keywords)


def test_an_assumption_drops_no_branch_from_the_expression():
    problem = pb.Problem("abs(R) + max(R, 0) + where(R > 0, 1, 20) + sqrt(R^2) + sign(R)", {R: UNIT})
    assert problem.expression.free_symbols == {R}
    assert problem.expression.xreplace({R: sp.Integer(-2)}) == 2 + 0 + 20 + 2 - 1


def test_an_assumption_that_the_study_contradicts_is_warned_of():
    def assumed(problem):
        return [warning.split()[2] for warning in pb.solve(problem, "form").warnings if "is assumed" in warning]

    assert assumed(pb.Problem(3 - sp.Abs(S), {S: UNIT})) == ["S"]
    assert assumed(pb.Problem(3 - sp.Abs(Q), XY, define={Q: x - y})) == ["Q"]
    assert assumed(pb.Problem(3 - k * x + i, XY, parameters={k: [1, -1], i: 0.5})) == ["k", "i"]
    assert assumed(pb.Problem(3 - sp.Abs(x), XY)) == assumed(whole_study()) == []


def test_a_problem_in_text_gives_its_symbols_and_keeps_its_names():
    define = {"square(s)": "s^2", "norm(s)": "sqrt(sum(s^2))", "w": "2*v", "big": "a > 1"}
    problem = pb.Problem("sum(square(w)) + norm(v) + where(big, a, 0)", {"v": VECTOR, "a": UNIT}, define=define)
    a, w, square, own = (problem.symbols[name] for name in ("a", "w", "square", "v"))
    branch = sp.Piecewise((a, a - 1 > 0), (0, True))
    expected = sp.Sum(square(w[i]), (i, 1, 3)) + sp.sqrt(sp.Sum(own[i] ** 2, (i, 1, 3))) + branch
    assert problem.to_sympy(keep_names=True) == expected
    assert problem.to_sympy("w")(2) == 2 * own[2]
    assert sp.diff(problem.expression, a).subs(a, 2) == 1


def test_fit_takes_predictions_and_filters():
    load, area, strength, pi = map(sp.Symbol, ["load", "area", "f'c (MPa)", "pi"])
    tests = {load: [52, 99, 165, 210, 30], area: [100, 200, 300, 400, 50], strength: [4] * 5, pi: [8] * 5}
    result = pb.fit(tests, measured=load, predicted=Q * area, define={Q: strength / pi}, where=~(area < 100))
    assert (result.n, result.bias) == (4, pytest.approx(np.mean([1.04, 0.99, 1.1, 1.05])))


def test_sympy_is_not_imported_by_a_run_in_text():
    script = (
        "import sys, phibeta as pb;"
        "v = {'v': {'dist': 'normal', 'mean': 1, 'std': 1, 'size': 2}};"
        "system = pb.System('series', {'a': 'k - sum(v[i], i, 1, 2)'});"
        "problem = pb.Problem(system, v, parameters={'k': {'equation': 'k = 3*sum(v)'}});"
        "pb.sweep(problem, {'v.std': [1, 2]});"
        "pb.fit({'a': [1, 2, 4], 'b': [1, 2, 3]}, measured='a', predicted='2*b').tables();"
        "assert 'sympy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("constant", [sp.sqrt(2), 1 / sp.sqrt(3), -(sp.pi**2) / 12, sp.sqrt(2 / sp.pi**2), sp.pi / 180])
def test_exact_constants_come_back_exact(constant):
    g = constant * sp.cbrt(R) - 0.85 * S + 0.1234567890123456
    assert pb.Problem(g, {R: pb.Normal(mean=3, std=1), S: pb.Normal(mean=1, std=1)}).expression == g
