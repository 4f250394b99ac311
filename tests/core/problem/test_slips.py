"""Slips in Python: quantities with units, per cents, DataFrames, and arguments of the wrong type."""

import contextlib
import inspect
import sys
import types

import numpy as np
import pandas as pd
import pytest

import phibeta as pb

V = {"R": pb.Normal(mean=10, std=1.2), "S": pb.Normal(mean=4, std=1.6)}
PROBLEM = pb.Problem("k*R - S", V, parameters={"k": 1})
MEMBER = {"member": "steel/compact-beam", "load_ratio": 2}


@pytest.fixture
def force(monkeypatch):
    """As Pint's quantities do, it gives NumPy its magnitude alone. Pint itself is no dependency of the tests."""
    monkeypatch.setitem(sys.modules, "pint", sys.modules.get("pint", types.ModuleType("pint")))
    return type("Quantity", (float,), {"__module__": "pint.registry"})(300)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: pb.Normal(mean=x, cov=0.1),
        lambda x: pb.Normal(mean=[1, x], cov=0.1),
        lambda x: pb.Normal(mean=np.array([1, x], dtype=object), cov=0.1),
        lambda x: V["R"].cdf(x),
        lambda x: pb.Problem("R - S", V | {"S": x}),
        lambda x: pb.Problem("k*R - S", V, situations=pd.DataFrame({"k": [x, x]}, dtype=object)),
        lambda x: pb.Problem("R - sum(a.h)", V, tables={"a": {"h": [x]}}),
        lambda x: pb.Problem("R - S", V, observations=[{"measured": "R", "value": x, "std": 1}]),
        lambda x: PROBLEM.with_values({"R.mean": x}),
        lambda x: pb.solve(pb.Problem(lambda R: np.array([x], dtype=object), V), "form"),
        lambda x: pb.sweep(PROBLEM, {"k": [x]}),
        lambda x: pb.optimize(PROBLEM, "k", {"k": (1, x)}, target_beta=3),
        lambda x: pb.fit(measured=[x, x, x], predicted=[1, 2, 3]),
    ],
)
def test_a_number_with_a_unit_is_refused(call, force):
    with pytest.raises(pb.InputError, match="carries a unit"):
        call(force)


def test_a_cov_in_per_cent_is_questioned(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('variables.R = { dist = "lognormal", mean = 9, cov = 10 }\nlimit_state.g = "R - 1"')
    saved = tmp_path / "shear.toml"
    saved.write_text("bias = 1.1\ncov = 10")
    for result in (
        pb.solve(pb.load(study), "form"),
        pb.sweep(pb.load(study), {"R.mean": [8, 9]}),
        pb.assess(study),
        pb.sweep(pb.Problem("R - 1", {"R": pb.Lognormal(mean=9, cov=0.1)}), {"R.cov": [10]}),
        pb.assess(bias=1, cov=10, phi=0.9, load_ratio=2),
        pb.assess(str(saved), phi=0.9, load_ratio=2),
    ):
        assert sum("If 10 % was meant, write 0.1" in warning for warning in result.warnings) == 1
    with pytest.warns(pb.PhibetaWarning, match="write 0.1"):
        pb.separation_phi(bias=1, cov=10, target_beta=3)


def test_a_large_std_is_no_slip():
    assert not pb.solve(pb.Problem("3 - e", {"e": pb.Normal(mean=0.01, std=1)}), "form").warnings


def test_a_probability_as_a_target_is_questioned():
    for result in (
        pb.solve(PROBLEM, find="k", target_beta=0.001),
        pb.optimize(PROBLEM, "k", {"k": (0.1, 2)}, target_beta=0.001, seed=1),
        pb.calibrate(**MEMBER, target_beta=0.001),
    ):
        assert "target_beta = 0.001 looks like a pf. If it is one, its β is 3.09" in result.warnings


def test_variables_from_a_dataframe():
    frame = pd.DataFrame(
        {
            "Name": ["R", "S"],
            "dist": "normal",
            "mean": [10, 1],
            "cov": [0.12, None],
            "std": [None, 0.8],
            "size": [None, 4],
            "unit": ["kN", ""],
        }
    )
    for given in (frame, frame.set_index("Name"), frame.set_index("Name").T, frame.convert_dtypes()):
        problem = pb.Problem("R - sum(S)", given)
        assert pb.solve(problem, "form").beta == pytest.approx(3) and problem.variables["R"].unit == "kN"


def test_situations_from_a_dataframe():
    frame = pd.DataFrame({"k": [1, 2], "weight": [3, 1]}, index=["old", "new"])
    found = pb.assess(pb.Problem("k*R - S", V, situations=frame))
    assert found.mean_beta == pytest.approx((3 * 3 + 16 / np.hypot(2.4, 1.6)) / 4)
    assert list(found.grid["label"]) == ["old", "new"]


@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 0.5], [0.5, 1]],
        np.array([[1, np.nan], [0.5, 1]]),
        pd.DataFrame([[0.5, 1], [1, 0.5]], index=["S", "R"], columns=["R", "S"]),
    ],
)
def test_a_correlation_matrix(matrix):
    assert pb.solve(pb.Problem("R - S", V, correlation=matrix), "form").beta == pytest.approx(6 / np.sqrt(4 - 1.92))


@pytest.mark.parametrize("axis", ["index", "columns"])
def test_names_on_one_axis_give_the_order_of_both(axis):
    matrix = pd.DataFrame([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], **{axis: ["T", "S", "R"]})
    problem = pb.Problem("R - S - T", V | {"T": V["S"]}, correlation=matrix)
    assert [set(pair) for pair in problem.correlation] == [{"S", "T"}]


def test_a_column_of_distributions_may_be_spelt_out():
    table = pd.DataFrame({"Variable": ["R"], "Distribution": ["gumbel"], "Mean": [3], "Std": [1]})
    assert pb.Problem("R", table).variables["R"].name == "gumbel"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"correlation": [[1, 0.5], [0.4, 1]]}, "not symmetric at R, S"),
        ({"correlation": [[1.44, 0.5], [0.5, 2.56]]}, "covariance"),
        ({"correlation": np.eye(3)}, "each of the 2 variables"),
        ({"situations": pd.DataFrame({"k": [1, None]})}, "column k has an empty cell"),
        ({"variables": pd.DataFrame({"dist": ["normal"]})}, "names every variable"),
        ({"variables": pd.DataFrame({"dist": "normal"}, index=["R", "R"])}, "'R' twice"),
    ],
)
def test_bad_dataframes(keywords, words):
    with pytest.raises(pb.InputError, match=words):
        pb.Problem("R - S", **{"variables": V} | keywords)


# Arguments that suit each callable. One that is absent here is called with its wrong argument alone.
SUITABLE = {
    "Problem": {"g": "R - S", "variables": V},
    "Model": {"function": abs},
    "Statistic": {"name": "a", "bias": 1, "cov": 0.1},
    "System": {"type": "series", "components": {"a": "R"}},
    "assess": MEMBER | {"phi": 0.9},
    "calibrate": MEMBER | {"target_beta": 3},
    # With no study it stops after its checks, and starts no process.
    "benchmark": {"studies": []},
    "solve": {"problem": PROBLEM, "solver": "form"},
    "compare": {"problem": PROBLEM, "solvers": ["form"]},
    "sweep": {"problem": PROBLEM, "grid": {"k": [1]}},
    "sample": {"problem": PROBLEM, "samples": 10},
    "sobol": {"problem": PROBLEM},
    "optimize": {"problem": PROBLEM, "minimize": "k", "vary": {"k": (0.5, 2)}, "target_beta": 3},
    "fit": {"ratio": [1, 1.1, 0.9]},
}
CALLABLES = [name for name in pb.__all__ if inspect.isfunction(getattr(pb, name)) or name in SUITABLE]


@pytest.mark.parametrize("name", CALLABLES)
def test_no_wrong_type_ends_in_a_bare_error(name):
    function = getattr(pb, name)
    for key in {*inspect.signature(function).parameters, "problem"} - {"scheduler"}:
        for wrong in (np.ones((2, 2), dtype=complex), pd.DataFrame({"a": [None, None]})):
            with contextlib.suppress(pb.PhibetaError):
                function(**SUITABLE.get(name, {}) | {key: wrong})


def test_a_crash_names_the_argument():
    with pytest.raises(pb.InputError, match="step must be a number, not '1e-3'"):
        pb.Model(abs, step="1e-3")


def test_a_crash_that_is_no_fault_of_the_call_stays_as_it_is():
    from phibeta._base import explained

    @explained("f(1)")
    def function(x: "float"):
        return {}[x]

    with pytest.raises(KeyError):
        function(1.0)
