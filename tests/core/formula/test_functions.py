import math

import numpy as np
import pytest
import sympy
from scipy import special, stats

import phibeta as pb
from phibeta._formula import Formula, Scope

SMOOTH = {
    "erf(x)": math.erf,
    "erfc(x)": math.erfc,
    "normcdf(x)": stats.norm.cdf,
    "norminv(x)": stats.norm.ppf,
    "gamma(x)": math.gamma,
    "hypot(x, 2, x^2)": lambda x: math.hypot(x, 2, x**2),
    "sin(radians(x))": lambda x: math.sin(math.radians(x)),
    "degrees(x^2)": lambda x: math.degrees(x**2),
}


def compiled(source):
    scope = Scope(["x"], {})
    return Formula(scope.graph, scope.read(source))


@pytest.mark.parametrize("text", SMOOTH)
@pytest.mark.parametrize("x", [0.2, 0.7])
def test_values_and_derivatives(text, x):
    exact, derivatives, h = SMOOTH[text], compiled(text).derivatives(("x",)), 1e-4
    value, slope = derivatives.gradient({"x": np.float64(x)})
    [bend] = derivatives.hessian({"x": np.float64(x), 0: np.float64(1)})
    assert value == pytest.approx(exact(x))
    assert slope == pytest.approx((exact(x + h) - exact(x - h)) / (2 * h), rel=1e-5)
    assert bend == pytest.approx((exact(x + h) - 2 * exact(x) + exact(x - h)) / h**2, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize(("text", "exact"), [("floor(x)", np.floor), ("ceil(x)", np.ceil), ("sign(x)", np.sign)])
def test_steps(text, exact):
    x = np.array([-1.5, -1, 0, 0.3, 2, np.nan])
    assert compiled(text).value({"x": x})[0] == pytest.approx(exact(x), nan_ok=True)


@pytest.mark.parametrize("text", [*SMOOTH, "floor(3*x)", "ceil(3*x)", "sign(x)"])
def test_sympy_both_ways(text):
    expression, value = compiled(text).to_sympy(), compiled(text).value({"x": np.float64(0.4)})[0]
    assert float(expression.subs(sympy.Symbol("x", real=True), 0.4)) == pytest.approx(value)
    assert compiled(expression).value({"x": np.float64(0.4)})[0] == pytest.approx(value)


def test_a_declared_name_wins_over_a_new_function():
    problem = pb.Problem("erf(x) - gamma*sign", {"x": pb.Normal(mean=2, std=0.5)}, parameters={"gamma": 1, "sign": 0.5})
    assert pb.solve(problem, "form").beta == pytest.approx((2 - special.erfinv(0.5)) / 0.5, abs=1e-5)


def test_an_unevaluated_logarithm_with_a_base_is_not_read_as_a_natural_one():
    x = sympy.Symbol("x")
    with pytest.raises(pb.InputError, match="is not supported in a formula"):
        compiled(sympy.log(x, x + 2, evaluate=False))
    assert compiled(sympy.log(x, 2)).value({"x": np.float64(8)})[0] == pytest.approx(3)
