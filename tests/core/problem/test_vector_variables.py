"""Vector variables, against closed forms and against the same variables typed out one by one."""

import pickle

import numpy as np
import pytest
from scipy import stats

import phibeta as pb

SOIL = {"layer": ["soft", "firm", "stiff"], "h": [4, 6, 10], "su": [35, 70, 120], "cov": [0.3, 0.2, 0.1]}
H, MEAN, COV = (np.array(SOIL[column]) for column in ("h", "su", "cov"))
STD = MEAN * COV
LOAD = pb.Normal(mean=1000, std=150)
SU = {"dist": "normal", "mean": "soil.su", "cov": "soil.cov"}


def pile(g="sum(su * soil.h) - Q", su=SU, **keywords):
    return pb.Problem(g, {"su": su, "Q": LOAD}, tables={"soil": SOIL}, **keywords)


def exact(mean=MEAN, std=STD, h=H, correlation=0.0, with_load=0.0):
    """β of the sum of normal layers less the load. `with_load` is the correlation of the second layer with it."""
    matrix = np.where(np.eye(3), 1, correlation)
    variance = (h * std) @ matrix @ (h * std) + 150**2 - 2 * with_load * h[1] * std[1] * 150
    return (h @ mean - 1000) / np.sqrt(variance)


def beta(problem, solver="form", **options):
    return pb.solve(problem, solver, **options).beta


@pytest.mark.parametrize("solver", ["fosm", "form", "sorm", "auto", "importance"])
def test_a_column_makes_a_vector(solver):
    assert beta(pile(su=SU | {"correlation": 0.4}), solver, seed=1) == pytest.approx(exact(correlation=0.4), abs=0.03)


def test_results_name_the_elements():
    result = pb.solve(pile(), "form", sensitivities=True)
    assert list(result.design_point) == ["su[1]", "su[2]", "su[3]", "Q"]
    assert result.sensitivities["su[3].mean"] == pytest.approx(10 / np.sqrt(np.sum((H * STD) ** 2) + 150**2), rel=1e-5)
    assert result.sensitivities["su[3].std"] == pytest.approx(
        -(exact() ** 3) * 100 * 12 / (H @ MEAN - 1000) ** 2, rel=1e-4
    )


@pytest.mark.parametrize(
    "keys",
    [
        *({"dist": name, "mean": "soil.su", "cov": "soil.cov"} for name in ("lognormal", "gamma", "gumbel", "weibull")),
        {"dist": "frechet", "mean": 50, "cov": "soil.cov"},
        {"dist": "uniform", "lower": "soil.h", "upper": "soil.su"},
        {"dist": "beta", "mean": "soil.su", "std": 5, "lower": 0, "upper": 200},
        {"dist": "normal", "mean": "soil.su", "std": 30, "truncate_lower": "soil.h"},
        {"dist": "gumbel", "mean": 10, "std": 3, "maximum_of": "soil.h"},
        {"dist": "lognormal", "nominal": "soil.su", "bias": 1.1, "cov": 0.1},
        {"dist": "lognormal", "nominal": "soil.su", "fractile": 0.05, "cov": "soil.cov"},
        {"dist": "lognormal", "mean": "soil.su", "cov": "soil.cov - 0.1"},
        {"dist": stats.logistic(50, 5), "truncate_lower": "soil.h"},
    ],
)
def test_each_element_is_the_variable_that_its_row_gives(keys):
    problem = pile(su=keys)
    for row in range(3):
        cells = {f"soil.{name}": SOIL[name][row] for name in SOIL} | {"soil.cov - 0.1": SOIL["cov"][row] - 0.1}
        alone = pb.Problem("x", {"x": {key: cells.get(value, value) for key, value in keys.items()}}).variables["x"]
        element = problem.variables[f"su[{row + 1}]"]
        assert element.from_u(np.array([-3, 0.5, 4])) == pytest.approx(alone.from_u(np.array([-3, 0.5, 4])), rel=1e-9)
        assert (element.mean, element.std, element.nominal) == pytest.approx((alone.mean, alone.std, alone.nominal))


def test_a_vectors_axis_is_never_the_batchs():
    k = np.array([0.9, 1.0, 1.2])
    problem = pile(
        su={"dist": "normal", "mean": "k * soil.su", "std": 10 * k, "correlation": "k/2"}, parameters={"k": k}
    )
    assert problem.shape == (3,)
    assert beta(problem) == pytest.approx([exact(each * MEAN, np.full(3, 10 * each), H, each / 2) for each in k])


def test_a_correlated_vector_has_its_share_of_the_variance():
    importance = pb.solve(pile(su=SU | {"correlation": [0.2, 0.8]}), "form").importance
    of_load = [(150 * exact(correlation=rho) / (H @ MEAN - 1000)) ** 2 for rho in (0.2, 0.8)]
    assert importance["Q"] == pytest.approx(of_load)
    assert importance["su[1]"] / importance["su[3]"] == pytest.approx((42 / 120) ** 2)


def test_a_matrix_and_a_pair_with_another_variable():
    matrix = [[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]]
    problem = pile(su=SU | {"correlation": matrix}, correlation={("su[2]", "Q"): 0.3})
    for solver in ("form", "fosm"):
        assert beta(pickle.loads(pickle.dumps(problem)), solver) == pytest.approx(
            exact(correlation=matrix, with_load=0.3)
        )
    assert dict(problem.correlation) == {
        ("su[2]", "Q"): 0.3,
        ("su[1]", "su[2]"): 0.5,
        ("su[1]", "su[3]"): 0.1,
        ("su[2]", "su[3]"): 0.3,
    }


def test_with_values_changes_one_element_or_all():
    problem = pile(su=SU | {"correlation": 0.4})
    last = np.array([35, 70, 100])
    changed = problem.with_values({"su[-1].mean": 100})
    assert beta(changed) == pytest.approx(exact(last, last * COV, correlation=0.4))
    assert beta(changed.with_values({"su.cov": 0.2, "su.correlation": 0})) == pytest.approx(exact(last, last * 0.2))
    both = problem.with_values({"su[3].mean": 100, "su.mean": 80, "su.correlation": [0, 0.4]})
    mean = np.array([80, 80, 100])
    assert beta(both) == pytest.approx([exact(mean, mean * COV, correlation=rho) for rho in (0, 0.4)])


def test_find_takes_an_element():
    found = pb.solve(pile(), find="su[2].mean", target_beta=3.5).found["su[2].mean"]
    mean = np.array([35, found, 120])
    assert exact(mean, mean * COV) == pytest.approx(3.5, abs=1e-3)


def test_a_design_equation_finds_the_length_through_the_layers():
    problem = pile(
        "sum(su * embedded) - Q",
        SU | {"mean": "1.0 * profile"},
        parameters={"L": {"equation": "0.5 * shaft = Q", "start": 15}, "embedded": "[4, 6, L - 10]"},
        define={"shaft": "sum(su * embedded)", "profile": "twice(soil.su) / 2", "twice(su)": "2 * su"},
    )
    last = (2000 - 4 * 35 - 6 * 70) / 120
    assert problem.parameters == pytest.approx({"L": 10 + last})
    assert beta(problem) == pytest.approx(exact(h=np.array([4, 6, last])))


def test_a_cell_may_be_a_formula_of_a_situation():
    problem = pb.Problem(
        "sum(su * soil.h) - Q",
        {"su": SU, "Q": LOAD},
        tables={"soil": SOIL | {"su": [35, 70, "base"]}},
        situations=[{"base": [100, 120]}],
    )
    means = [np.array([35, 70, base]) for base in (100, 120)]
    result = pb.solve(problem, "form", sensitivities=["base"])
    assert result.beta == pytest.approx([exact(mean, mean * COV) for mean in means])
    above = means[1] + [0, 0, 1e-4]
    assert result.sensitivities["base"][1] == pytest.approx((exact(above, above * COV) - exact()) / 1e-4, rel=1e-3)


def test_an_element_can_be_observed():
    seen = [{"measured": "su[-1]", "value": "soil.su[3] - 20", "std": 12}]
    posterior = exact(np.array([35, 70, 110]), np.array([10.5, 14, 12 / np.sqrt(2)]))
    assert beta(pile(observations=seen), "auto", seed=1) == pytest.approx(posterior, abs=0.03)


def test_a_vector_can_change_with_time():
    loads = {"dist": "normal", "mean": 1, "std": 1, "size": 2, "correlation": 0.5, "renews_every": 1}
    problem = pb.Problem("8 - sum(S)", {"S": loads}, time={"period": 10})
    assert pb.solve(problem, seed=1).pf == pytest.approx(1 - stats.norm.cdf(6 / np.sqrt(3)) ** 10, rel=0.08)


def test_a_cost_may_sum_over_a_table():
    problem = pile("d * sum(su * soil.h) - Q", parameters={"d": 1, "volume": "d^2 * soil.h"})
    best = pb.optimize(problem, minimize="sum(volume)", vary={"d": (0.5, 2)}, target_beta=3, seed=1)
    assert exact(h=best.found["d"] * H) == pytest.approx(3, abs=0.03)
    assert best.cost == pytest.approx(20 * best.found["d"] ** 2)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_gets_a_vector_as_an_array(vectorized):
    def g(Q, su, h):
        return (su * h).sum(axis=0) - Q

    problem = pile(g, parameters={"h": "soil.h"}, vectorized=vectorized)
    assert beta(problem) == pytest.approx(exact(), abs=1e-4)


def test_a_thousand_elements():
    x = {"dist": "normal", "mean": "t.mean", "std": 1, "correlation": 0.01}
    problem = pb.Problem("800 - sum(x)", {"x": x}, tables={"t": {"mean": np.linspace(0, 1, 1000)}})
    assert beta(problem) == pytest.approx(300 / np.sqrt(1000 + 999_000 * 0.01))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": 4}, "variables.su: its vectors must be of equal length, not 3 for mean, 3 for cov, 4 for size"),
        ({"size": 2.5}, "variables.su.size: must be a whole number"),
        ({"size": "n"}, "variables.su.size: must be a whole number"),
        ({"mean": 1, "cov": 0.1, "size": 10**12}, "a problem has 1 to 2,000"),
        ({"mean": 1, "cov": 0.1, "correlation": 0.5}, "variables.su.correlation: is among the elements"),
        ({"cov": "soil.cov - 0.15"}, r"variables.su\[3\]: cov must be positive or zero, not -0.05$"),
        ({"cov": "sqrt(soil.cov - k)"}, "variables.su.cov must be finite, but has no value for element 3"),
        ({"mean": "soil.su * su"}, "variables.su: depends on itself"),
        ({"mean": "soil.mean"}, "variables.su.mean: .*soil.mean"),
        ({"mean": "soil.layer"}, r"tables.soil.layer\[1\]"),
        ({"correlation": 1.5}, "variables.su.correlation: a correlation must lie between -1 and 1"),
        ({"correlation": -0.9}, "not positive definite"),
        ({"correlation": "soil.cov"}, "variables.su.correlation: is a vector"),
        ({"correlation": [[1, 0], [0, 1]]}, "a matrix of 3 × 3 for the elements, not 2 × 2"),
        ({"correlation": [[1], [0, 1], [0, 0, 1]]}, "rows must be of equal length"),
        ({"correlation": np.triu(np.ones((3, 3)))}, "must be symmetric, but row 1, column 2 is 1"),
        ({"correlation": np.eye(3) / 2}, "must be 1 on the diagonal"),
    ],
)
def test_a_bad_vector_is_refused(keys, message):
    with pytest.raises(pb.InputError, match=message):
        pile(su=SU | keys, parameters={"k": 0.15})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: pile(correlation={("su", "Q"): 0.1}), "su is a vector; name one of its elements"),
        (lambda: pile(correlation={("su[4]", "Q"): 0.1}), r"su\[4\] is out of range"),
        (lambda: pile(su=SU | {"correlation": 0.2}, correlation={("su[2]", "su[1]"): 0.1}), "already given"),
        (lambda: pile().with_values({"su[0].mean": 1}), r"su\[0\] is out of range"),
        (lambda: pile().with_values({"su[3].mean": 1, "su[-1].mean": 2}), "sets the same number"),
        (lambda: pile().with_values({"su": [1, 2, 3]}), "name one of its numbers"),
        (lambda: pile().with_values({"soil.h": [1, 2, 3]}), "a table is fixed"),
        (lambda: pile(parameters={"h": "soil.h"}).with_values({"h": [1, 2, 3]}), "an array here would be a batch"),
        (lambda: pb.solve(pile(), find="su.mean", target_beta=3), "differs among the elements"),
        (lambda: pb.Problem("x[1]", {"x": {"dist": LOAD, "size": 2}, "x[3]": LOAD}), r"x\[3\]: is out of range"),
    ],
)
def test_a_wrong_use_of_a_vector_is_refused(attempt, message):
    with pytest.raises(pb.InputError, match=message):
        attempt()


@pytest.mark.parametrize("treat_as", ["function", "model"])
def test_a_benchmark_hides_a_formula_of_vectors(treat_as):
    reference = pb.Reference(beta=exact(correlation=0.4))
    su = SU | {"mean": "profile", "correlation": 0.4}
    problem = pile(su=su, define={"profile": "soil.su"}, references=[reference], title="pile")
    (trial,) = pb.benchmark([problem], ["form"], treat_as=treat_as, seeds=1, workers=1).trials
    assert trial.pf == pytest.approx(stats.norm.sf(reference.beta), rel=1e-3)


def test_a_report_shows_tables_and_functions_and_a_long_vector_in_brief(tmp_path):
    x = {"dist": "normal", "mean": 1, "std": 1, "size": 40, "correlation": 0.5}
    define = {"twice(a)": "2*a"}
    problem = pb.Problem("sum(su) - twice(sum(x))", {"su": SU, "x": x}, tables={"soil": SOIL}, define=define)
    result = pb.solve(problem, "form")
    assert "x, 35 more together" in str(result) and "su[3]" in str(result)
    assert len(result.tables()[1].rows) == 43
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in ("Columns of soil", "stiff", "x[1] to x[40]", "each other", "twice(a) = 2*a"):
        assert text in page
