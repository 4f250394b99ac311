"""A study's derivation, against closed forms and the solvers `fosm` and `fosm-log`."""

import math
import random
import threading
from unittest import mock

import numpy as np
import pytest
import sympy as sp

import phibeta as pb
from phibeta._calibration.second_moment import simplifying
from phibeta._calibration.second_moment.beside_form import BesideForm

BEAM = {
    "P": pb.Lognormal(nominal=1, bias=1.02, cov=0.06),
    "Fy": pb.Lognormal(nominal=50, bias=1.05, cov=0.10),
    "Z": pb.Normal(nominal=100, bias=1, cov=0.05),
    "D": pb.Normal(nominal=1000, bias=1.05, cov=0.10),
    "L": pb.Gumbel(nominal=2000, bias=1, cov=0.25),
}
COV = math.hypot(0.06, 0.10, 0.05)
LOAD_COV = math.hypot(105, 500) / 3050


def beam(resistance="P*Fy*Z", load="D + L", **keywords):
    return pb.Problem(resistance=resistance, load=load, variables=BEAM | keywords.pop("variables", {}), **keywords)


def written(found, key):
    """The expression in plain symbols, to compare with one that is typed."""
    expression = found.expressions[key]
    return expression.xreplace({each: sp.Symbol(each.name) for each in expression.free_symbols})


def typed(text):
    return sp.parse_expr(text, {name: sp.Symbol(name) for name in ("beta", "E", "S")})


def working(found):
    return [step._plain or step.numbers for step in found.steps]


def without_form(problem, **keywords):
    """On a formula with many kinks, FORM takes far longer than the derivation."""
    with mock.patch.object(BesideForm, "compare_beta"), mock.patch.object(BesideForm, "check_separation"):
        return pb.derive(problem, **keywords)


def unrolled(expression):
    """With each sum and product written out, which is far quicker than SymPy's own `doit`."""
    if isinstance(expression, (sp.Sum, sp.Product)):
        [(index, first, last)] = expression.limits
        terms = [unrolled(expression.function.subs(index, number)) for number in range(first, last + 1)]
        return sp.Add(*terms) if isinstance(expression, sp.Sum) else sp.Mul(*terms)
    return expression.func(*map(unrolled, expression.args)) if expression.has(sp.Sum, sp.Product) else expression


def put_in(found, key):
    numbers = {symbol: sp.sympify(number) for symbol, number in found.symbols.items()}
    return float(unrolled(found.expressions[key].xreplace(numbers)))


def check_against_solver(problem):
    found = without_form(problem)
    solved = pb.solve(problem, "fosm-log" if "load_cov" in found.values else "fosm")
    assert found.ok
    expected = {"beta": solved.beta} | {key: value for key, value in solved.details.items() if key in found.values}
    assert len(expected) >= 3
    for key, value in expected.items():
        assert put_in(found, key) == pytest.approx(value, rel=1e-7, abs=1e-9), key
    assert sum(found.shares.values()) == pytest.approx(1)
    return found


def test_galambos_two_span_beam():
    """Equations 3 to 12 of the 1981 paper. Its bias of 1.17 is a slip for 1.06 × 1.05."""
    found = pb.derive("steel-two-span-beam")
    assert {
        "R_n = Z Fy",
        "λ_R = 1.06 × 1.05",
        "V_R = √(0.07² + 0.10² + 0.05²)",
        "Q_m = D_m + L_m",
        "V_Q = √(D_m² V_D² + L_m² V_L²) / (D_m + L_m)",
        "β = ln(R_m / Q_m) / √(V_R² + V_Q²)",
    } <= set(working(found))
    values = found.values
    assert (round(values["load_mean"]), round(values["load_cov"], 2), round(values["resistance_cov"], 2)) == (
        2333,
        0.11,
        0.13,
    )
    as_printed = pb.derive("steel-two-span-beam", parameters={"R.bias": 1.17, "Z": [144, 101]})
    assert as_printed.values["resistance_mean"][0] == pytest.approx(6065, abs=0.5)
    assert as_printed.values["beta"].round(1).tolist() == [5.6, 3.5]


def test_a_product_of_powers_loses_its_means_through_definitions():
    found = pb.derive(
        beam("P*Mp/k", define={"Mp": "f(Z)*root", "root": "Fy^(1/2)", "f(x)": "3*x^2"}, parameters={"k": 40})
    )
    assert written(found, "resistance_cov") == typed("sqrt(V_P**2 + V_Fy**2/4 + 4*V_Z**2)")
    assert written(found, "resistance_bias") == typed("bias_P*sqrt(bias_Fy)*bias_Z**2")


def test_a_factor_that_the_terms_of_a_sum_share_is_taken_out():
    found = pb.derive(beam("a + b", define={"a": "Fy*60", "b": "k*Fy"}, parameters={"k": 40}))
    assert (written(found, "resistance_cov"), written(found, "resistance_bias")) == (typed("V_Fy"), typed("bias_Fy"))


def test_correlation_adds_its_terms():
    found = check_against_solver(beam(correlation={("Fy", "Z"): -0.3, ("Z", "D"): 0.5}))
    assert written(found, "resistance_cov") == typed("sqrt(V_P**2 + V_Fy**2 + V_Z**2 + 2*rho_Fy_Z*V_Fy*V_Z)")


def test_shares_and_derivatives():
    found = pb.derive(beam())
    assert found.shares["L"] == pytest.approx((500 / 3050) ** 2 / (COV**2 + LOAD_COV**2))
    assert found.to_dict()["variables"]["∂resistance/∂x"][:3] == pytest.approx([5250, 102, 53.55])
    assert "∂R/∂Fy = P_m Z_m" in working(found)


def test_each_load_has_a_factor_of_its_own():
    impact = {"I": pb.Normal(nominal=1, bias=1.1, cov=0.15), "W": pb.Normal(nominal=300, bias=0.9, cov=0.2)}
    found = pb.derive(beam(load="D + L*I - W", variables=impact), target_beta=3, alpha=0.5)
    assert found.values["gamma_separation_D"] == pytest.approx(1.05 * 1.15)
    assert found.values["gamma_separation_L_I"] == pytest.approx(1.1 * (1 + 1.5 * math.hypot(0.25, 0.15)))
    assert found.values["gamma_separation_W"] == pytest.approx(0.9 * 0.7)


def designed(equation="phi*Fy*Zn = 1.2*D + 1.6*L", z=None, **parameters):
    section = {"Z": {"dist": "normal", "nominal": "Zn", "bias": 1, **(z or {"cov": 0.05})}}
    return beam(variables=section, parameters={"Zn": {"equation": equation}, **parameters})


@pytest.mark.parametrize("problem", [designed(phi=0.9), designed("1.2*D + 1.6*L = 0.85*Fy*Zn")])
def test_the_phi_that_meets_the_design_equation(problem):
    found = pb.derive(problem, target_beta=3)
    phi = 1.071 * 4400 / 3050 * math.exp(-3 * math.hypot(COV, LOAD_COV))
    assert found.values["phi_design"] == pytest.approx(phi)
    assert float(found.expressions["phi_design"].subs(found.symbols)) == pytest.approx(phi)
    assert "Q_d = 1.2 D_n + 1.6 L_n" in working(found)
    assert pb.solve(designed(phi=found.form["phi_design"]), "form").beta == pytest.approx(3, abs=1e-5)
    assert found.form["beta_with_phi_design"] == pytest.approx(pb.solve(designed(phi=phi), "form").beta)


def test_a_factor_that_divides_or_that_changes_a_cov():
    divided = pb.derive(designed("Fy*Zn/gamma_M = 1.2*D + 1.6*L", gamma_M=1.1), target_beta=3, find="gamma_M")
    assert 1 / divided.values["phi_design"] == pytest.approx(
        1.071 * 4400 / 3050 * math.exp(-3 * math.hypot(COV, LOAD_COV))
    )
    phi = pb.derive(designed(z={"std": 15}, phi=0.9), target_beta=4).values["phi_design"]
    assert pb.solve(designed(z={"std": 15}, phi=phi), "fosm-log").beta == pytest.approx(4)


def test_an_angle_named_phi_is_no_factor():
    soil = {"f": {"dist": "lognormal", "mean": "phi", "cov": 0.1}}
    assert (
        "phi_design"
        not in pb.derive(beam("10000*tan(f)", variables=soil, parameters={"phi": 0.5}), target_beta=3).values
    )


def test_form_stands_beside_the_closed_form_and_warns():
    found = pb.derive(beam(), target_beta=3)
    assert found.form["beta"] == pytest.approx(pb.solve(beam(), "form").beta)
    factored = 1050 * (1 + 1.65 * 0.1) + 2000 * (1 + 1.65 * 0.25)
    scale = factored / (1.071 * math.exp(-1.65 * COV) * 5000)
    assert found.form["beta_with_separation"] == pytest.approx(pb.solve(beam(f"{scale}*P*Fy*Z"), "form").beta, abs=1e-5)
    assert any("the closed form is unsafe" in warning for warning in found.warnings)
    normal = {"R": pb.Normal(mean=10, std=0.8), "S": pb.Normal(mean=6, std=0.6)}
    exact = pb.derive(pb.Problem("R - S", normal))
    assert exact.values == pytest.approx({"mean": 4, "std": 1, "beta": 4})
    assert not exact.warnings


@pytest.mark.parametrize(
    ("resistance", "said", "cov"),
    [
        ("min(Fy*Z, 6000*P, 9000)", "Fy*Z governs: it is the least of 5250, 6120 and 9000", math.hypot(0.1, 0.05)),
        ("where(Fy > 60, Fy*Z, 6000*P)", "is false, so 6000*P governs", 0.06),
        ("abs(-Fy*Z)", "the argument is negative", math.hypot(0.1, 0.05)),
        ("interp(Fy, [0, 40, 60], [0, 4000, 5000])", "52.5 lies between 40 and 60", 50 * 5.25 / 4625),
    ],
)
def test_the_branch_that_governs_is_named_and_derived(resistance, said, cov):
    found = without_form(beam(resistance))
    assert said in found.steps[0].numbers
    assert found.values["resistance_cov"] == pytest.approx(cov)


def test_the_nominal_resistance_takes_its_own_branch():
    found = without_form(beam("min(Fy*Z, 5100*P)"))
    assert found.values["resistance_bias"] == pytest.approx(5202 / 5000)


def test_a_system_and_a_tie_are_warned_of():
    found = check_against_solver(pb.Problem(pb.System("series", {"one & all": "Fy*Z - L", "b": "5000*P - D"}), BEAM))
    assert found.steps[0].numbers.startswith("The component one & all governs")
    assert any("one component" in warning for warning in found.warnings)
    tied = check_against_solver(pb.Problem("min(Z, 100*L/2000) - Fy", BEAM))
    assert any("edge of a branch" in warning for warning in tied.warnings)


def test_situations_get_the_formulas_once_for_each_branch():
    problem = beam("min(Fy*Z, k*P)", situations=[{"k": [4000, 4500, 7000, 8000]}])
    found = without_form(problem, target_beta=3)
    assert found.grid["case"].tolist() == [1, 1, 2, 2]
    assert sum(text.startswith("β =") for text in working(found)) == 2
    assert found.values["resistance_cov"] == pytest.approx([0.06, 0.06, *[math.hypot(0.1, 0.05)] * 2])
    function = sp.lambdify(list(found.symbols), found.expressions["beta"])
    assert function(*found.symbols.values()) == pytest.approx(pb.solve(problem, "fosm-log").beta)
    assert pb.derive(beam(), target_beta=[2, 3]).values["phi_separation"] == pytest.approx(
        1.071 * np.exp(-0.55 * COV * np.array([2, 3]))
    )


def test_a_function_stays_a_named_term():
    found = check_against_solver(beam("P*moment(Fy, 2*Z)", models={"moment": lambda fy, z: fy * z / 2}))
    assert "moment_m = moment(Fy_m, 2 Z_m)" in working(found)
    assert found.values["resistance_cov"] == pytest.approx(COV)
    assert found.values["resistance_bias"] == pytest.approx(1.071)
    assert check_against_solver(pb.Problem(lambda Fy, Z, L: Fy * Z - L, BEAM)).values["mean"] == 3250


LAYERS = {"soil": {"h": [4, 6, 10], "su": [35, 70, 120]}}
CLAY = {"dist": "lognormal", "nominal": "soil.su", "bias": 1.1, "cov": 0.25}


def test_a_sum_over_a_vector_stays_a_sum():
    found = check_against_solver(beam("3*P*sum(su*soil.h)", tables=LAYERS, variables={"su": CLAY}))
    assert found.expressions["resistance_cov"].has(sp.Sum)
    cov = math.hypot(0.06, 0.25 * math.hypot(140, 420, 1200) / 1760)
    assert float(found.expressions["resistance_cov"].subs(found.symbols)) == pytest.approx(cov)


@pytest.mark.parametrize(
    ("resistance", "correlation"),
    [
        ("4*sum(interp(su, [25, 50, 100], [1, 0.8, 0.5])*su*soil.h) + 9*su[-1]", 0.4),
        ("sum(cumsum(su*soil.h)/sum(su)) * 400 + min(su)", [[1, 0.5, 0.2], [0.5, 1, 0], [0.2, 0, 1]]),
        ("Fy*sum(su + Z/(soil.h/sum(su/Fy))) / 9 + Z*sum(su)^0.5", 0),
        ("prod(su)^(1/3)*50 + 10*sum(max(su - Fy, 0)^1.5)", 0),
    ],
)
def test_vectors_with_branches_and_correlation(resistance, correlation):
    variables = {"su": CLAY | {"correlation": correlation}}
    check_against_solver(beam(resistance, tables=LAYERS, variables=variables, correlation={("su[2]", "L"): 0.2}))


def test_zero_and_negative_means_and_no_nominal_values():
    variables = {"e": pb.Normal(mean=0, std=0.1), "H": pb.Normal(mean=-200, std=30), "K": pb.Lognormal(mean=2, cov=0.1)}
    found = check_against_solver(beam("2500*K*exp(e)", "D - H", variables=variables, correlation={("D", "H"): 0.5}))
    assert written(found, "resistance_cov") == typed("sqrt(V_K**2 + sigma_e**2)")
    assert found.values["resistance_bias"] == 1
    assert found.values["load_cov"] == pytest.approx(math.sqrt(105**2 + 30**2 - 105 * 30) / 1250)
    assert set(pb.derive(beam(load="L - 3000")).values) == {"mean", "std", "beta"}


def test_names_that_collide_keep_their_own_numbers():
    names = ["E", "I", "S", "N", "R", "Q", "beta", "gamma", "m"]
    variables = {
        name: pb.Lognormal(nominal=1 + at / 10, bias=1.1, cov=0.02 + at / 100) for at, name in enumerate(names)
    }
    parameters = {"V_R": 3, "alpha": 2, "lambda": 1.5, "E_m": 0.9, "phi": 1.2, "bias_S": 1.3, "beta_T": 0.7}
    resistance, load = "V_R*alpha*lambda*E_m*phi*E*I*S*N*R", "bias_S*Q + beta_T*beta*gamma*m"
    problem = pb.Problem(resistance=resistance, load=load, variables=variables, parameters=parameters)
    check_against_solver(problem)
    found = without_form(problem, target_beta=3)
    phi = 1.1**5 * math.exp(-0.55 * 3 * math.hypot(0.02, 0.03, 0.04, 0.05, 0.06))
    assert float(found.expressions["phi_separation"].subs(found.symbols)) == pytest.approx(phi)
    defined = [text.partition(" = ")[0] for text in working(found) if " = " in text]
    assert len(set(defined)) == len(defined)
    assert not set(defined) & parameters.keys()


def test_a_parameter_keeps_the_users_own_symbol():
    k, fy, z = sp.symbols("k Fy Z", nonnegative=True)
    found = pb.derive(beam(k * fy * z, parameters={k: 2}))
    assert float(found.expressions["resistance_mean"].diff(k).subs(found.symbols)) == pytest.approx(5250)


def random_formula(rng, names, depth):
    """It is positive wherever its names are."""
    if not depth:
        return rng.choice([*names, *names, f"{rng.uniform(0.5, 3):.2f}"])
    a, b = (random_formula(rng, names, rng.randrange(depth // 2, depth)) for _ in "ab")
    forms = ["{} + {}", "{} * {}", "{} * {}", "{} / {}", "{}^2", "sqrt({})", "{}^-0.7", "min({}, {})", "max({}, {})"]
    forms += [
        "exp(-{}/9)",
        "ln(1 + {})",
        "abs({} - {}) + 1",
        "2 + sin({})",
        "where(a > b, {}, {})",
        "{}^(1/{})",
        "normcdf({})",
    ]
    return f"({rng.choice(forms).format(a, b)})"


def random_problem(seed):
    rng = random.Random(seed)
    variables = {}
    for name in "abcd":
        numbers = (
            {"nominal": rng.uniform(1, 2), "bias": rng.uniform(0.9, 1.2)}
            if rng.random() < 0.7
            else {"mean": rng.uniform(1, 2)}
        )
        variables[name] = pb.Lognormal(cov=rng.uniform(0.03, 0.1), **numbers)
    define = {"u": random_formula(rng, "abck", 2)}
    define["v"] = random_formula(rng, "bcdu", 2)
    resistance, load = f"a*{random_formula(rng, 'abuvk', 3)}", f"d + {random_formula(rng, 'cdv', 2)}"
    limit_state = {"g": f"{resistance} - ({load})"} if seed % 3 == 0 else {"resistance": resistance, "load": load}
    correlation = {tuple(rng.sample("abcd", 2)): rng.uniform(-0.5, 0.5)} if seed % 2 else {}
    return pb.Problem(variables=variables, define=define, parameters={"k": 1.3}, correlation=correlation, **limit_state)


@pytest.mark.parametrize("seed", range(8))
def test_random_formulas_give_the_solvers_values(seed):
    check_against_solver(random_problem(seed))


@pytest.mark.parametrize("name", ["steel-column", "steel-pile", "short-column"])
def test_a_sample_of_the_catalogue(name):
    found = without_form(name)
    assert found.ok
    assert found.values["beta"] == pytest.approx(
        pb.solve(pb.load(name), "fosm-log" if "load_cov" in found.values else "fosm").beta
    )


def test_simplification_stops_in_any_thread():
    x, y = sp.symbols("x y")
    answers = []
    thread = threading.Thread(target=lambda: answers.append(simplifying.within(0.02, ((x + y + 1) ** 150).expand)))
    thread.start()
    thread.join()
    assert answers == [None]
    assert simplifying.within(5, lambda: sp.factor(x**2 - y**2)) == (x - y) * (x + y)


def test_with_no_time_to_simplify_the_values_are_the_same(monkeypatch):
    monkeypatch.setattr(simplifying, "_LONGEST_IN_ALL", 0)
    found = check_against_solver(beam("a + b", define={"a": "Fy*60", "b": "Fy*Z"}))
    assert any("too long to simplify" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("study", "keywords", "message"),
    [
        ("corroding-girder", {}, "has no second-moment derivation"),
        ("proof-loaded-pile", {}, "has no second-moment derivation"),
        (
            beam(
                "su(1)",
                variables={
                    "su": {"dist": "normal", "mean": 9e3, "std": 9, "along": {"z": [0, 3]}, "scale_of_fluctuation": 2}
                },
            ),
            {},
            "random field",
        ),
        (beam(correlation={("D", "L"): 0.3}, correlation_measure="kendall"), {}, "Pearson"),
        (beam(), {"target": 3}, "target_beta"),
        (beam(), {"alpha": 0.5}, "need a target_beta"),
        (beam(), {"target_beta": -1}, "zero or positive"),
        (beam(parameters={"k": 1}), {"target_beta": 3, "find": "k"}, "does not depend on k"),
    ],
)
def test_what_cannot_be_derived_is_refused(study, keywords, message):
    with pytest.raises(pb.InputError, match=message):
        pb.derive(study, **keywords)


def test_with_no_slope_at_the_means_there_is_no_beta():
    x = pb.Normal(mean=0, std=1)
    found = pb.derive(pb.Problem("3 - x*y", {"x": x, "y": x}))
    assert not found.ok
    assert math.isnan(found.values["beta"])
    assert "no slope" in found.warnings[0]


def test_constants_are_shown_as_they_were_typed():
    found = without_form(beam("pi^2*Fy*Z/(0.85*P)", "sqrt(2)*D + L/1e6", title="A long title, " * 4))
    assert {"R_m = π² Fy_m Z_m / (0.85 P_m)", "Q_m = √2 D_m + L_m / 1e+06"} <= set(working(found))
    assert r"]{\raggedright A long title" in found.to_latex().splitlines()[0]
