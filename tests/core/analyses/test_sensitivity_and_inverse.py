import math

import numpy as np
import pytest
from scipy import stats

import phibeta as pb

MOMENTS = {"R": ("lognormal", 10.0, 1.5), "D": ("gamma", 2.0, 0.4), "L": ("gumbel", 2.5, 0.7)}


def problem(changes=None, k=1.1):
    numbers = {
        f"{name}.{key}": each[index] for name, each in MOMENTS.items() for index, key in ((1, "mean"), (2, "std"))
    }
    numbers |= changes or {}
    variables = {
        name: pb.distribution(dist, mean=numbers[f"{name}.mean"], std=numbers[f"{name}.std"])
        for name, (dist, _, _) in MOMENTS.items()
    }
    return pb.Problem("R - D - k*L^1.2", variables, parameters={"k": k}, correlation={("D", "L"): 0.4}), numbers


def beta(*arguments, **keywords):
    return pb.solve(problem(*arguments, **keywords)[0], "form", tolerance=1e-9).beta


def test_sensitivities_match_differences_of_whole_solves():
    base, numbers = problem()
    found = pb.solve(base, "form", sensitivities=True).sensitivities
    expected = {key: (beta({key: x + 1e-4}) - beta({key: x - 1e-4})) / 2e-4 for key, x in numbers.items()}
    expected["k"] = (beta(k=1.1001) - beta(k=1.0999)) / 2e-4
    assert found == pytest.approx(expected, rel=1e-4)


def test_sensitivities_of_a_batch_with_both_signs_of_beta():
    means = np.array([1.0, 6.0])
    variables = {"R": {"dist": "normal", "mean": "m", "std": 3}, "S": pb.Normal(mean=2, std=4).truncated(-1e3, 1e3)}
    found = pb.solve(pb.Problem("R - S", variables, parameters={"m": means}), "form", sensitivities=True).sensitivities
    assert found["m"] == pytest.approx([0.2, 0.2])
    assert found["S.mean"] == pytest.approx([-0.2, -0.2])
    assert found["S.std"] == pytest.approx(-(means - 2) * 4 / 125)


def test_no_sensitivities_are_claimed_at_a_jump_or_without_a_design_point():
    jump = pb.Problem("where(a > 2, 2 - b, 1)", dict.fromkeys("ab", pb.Normal(mean=0, std=1)))
    assert math.isnan(pb.solve(jump, "form", sensitivities=True).sensitivities["a.mean"])
    assert "need a design point" in pb.solve(problem()[0], "fosm", sensitivities=True).warnings[0]


def lognormal_ratio(start):
    variables = {
        "R": {"dist": "lognormal", "nominal": "Z", "bias": 1.1, "cov": 0.15},
        "S": pb.Lognormal(mean=4, cov=0.3),
    }
    return pb.Problem("R - S", variables, parameters={"Z": start})


def exact_size(target):
    of_r, of_s = math.log1p(0.15**2), math.log1p(0.3**2)
    return 4 / 1.1 * np.exp(target * math.sqrt(of_r + of_s) + of_r / 2 - of_s / 2)


@pytest.mark.parametrize("start", [0.01, 5, 3000])
def test_inverse_form_for_a_batch_of_targets(start):
    targets = np.array([-2, 0, 3.5, 6])
    result = pb.solve(lognormal_ratio(start), find="Z", target_beta=targets)
    assert result.found["Z"] == pytest.approx(exact_size(targets), rel=1e-6)
    assert result.beta == pytest.approx(targets, abs=1e-6)


def test_inverse_with_a_sampler_and_with_a_variables_own_number():
    assert pb.solve(lognormal_ratio(5), "importance", find="Z", target_beta=3, seed=1).found["Z"] == pytest.approx(
        exact_size(3), rel=0.01
    )
    found = pb.solve(lognormal_ratio(exact_size(3) * 2), find="S.mean", target_beta=3).found
    assert found == pytest.approx({"S.mean": 8})


def test_an_unreachable_target_says_what_was_reached():
    # With a normal resistance β cannot pass 1/cov.
    variables = {"R": {"dist": "normal", "mean": "Z", "cov": 0.25}, "S": pb.Normal(mean=1, std=0.1)}
    result = pb.solve(pb.Problem("R - S", variables, parameters={"Z": 2}), find="Z", target_beta=[3, 5])
    assert (result.status, result.converged.tolist()) == ("not-converged", [True, False])
    assert math.isnan(result.found["Z"][1])
    assert "to 4" in result.warnings[0]


def sensitivities(g, variables, **keywords):
    return pb.solve(pb.Problem(g, variables, **keywords), "form", sensitivities=True).sensitivities


NORMALS = {"R": pb.Normal(mean=10, std=1), "S": pb.Normal(mean=5, std=1)}


def test_a_correlation_of_zero_or_nearly():
    rho = np.array([-1.4e-17, 0, 1e-9, 0.3])
    found = sensitivities("R - S", NORMALS, parameters={"rho": rho}, correlation={("R", "S"): "rho"})
    assert found["rho"] == pytest.approx(5 * (2 - 2 * rho) ** -1.5, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e9])
@pytest.mark.parametrize("share", [0, 1e-15, 0.1])
@pytest.mark.parametrize("way", ["formula", "function", "derived", "mean"])
def test_a_zero_or_tiny_parameter_in_any_units(unit, share, way):
    # Failure is W - loss <= M, so that β = (10 - share - 5)/√2.
    variables = {"W": pb.Normal(mean=10 * unit, std=unit), "M": pb.Normal(mean=5 * unit, std=unit)}
    g, parameters = "1 - M/(W - loss)", {"loss": share * unit}
    if way == "function":
        g = lambda W, M, loss: 1 - M / (W - loss)  # noqa: E731
    elif way == "derived":
        g, parameters = "1 - M/(W - 2*half)", parameters | {"half": "loss/2"}
    elif way == "mean":
        g, variables["W"] = "1 - M/W", {"dist": "normal", "mean": f"{10 * unit} - loss", "std": unit}
    assert sensitivities(g, variables, parameters=parameters)["loss"] * unit == pytest.approx(-(0.5**0.5), rel=1e-4)


def test_a_number_at_the_edge_of_its_range_and_one_that_does_nothing():
    variables = NORMALS | {"S": {"dist": "normal", "mean": 5, "std": "s"}}
    found = sensitivities(lambda R, S, idle: R - S, variables, parameters={"s": [0, 1e-12, 1], "idle": 0})
    assert found["s"] == pytest.approx([0, 0, -5 / 2**1.5], abs=1e-5)
    assert found["S.std"] == pytest.approx(found["s"], abs=1e-5)
    assert found["S.mean"] == pytest.approx([-1, -1, -(0.5**0.5)], rel=1e-5)
    assert found["idle"].tolist() == [0, 0, 0]


def test_a_truncated_variable_moves_as_it_was_given_and_says_so():
    def exact(mean, std):
        return -stats.norm.ppf(stats.truncnorm((4 - mean) / std, np.inf, mean, std).sf(9))

    variables = {"S": {"dist": "normal", "mean": 5, "std": 2, "truncate_lower": 4}}
    result = pb.solve(pb.Problem("9 - S", variables), "form", sensitivities=True)
    expected = {"S.mean": exact(5.0001, 2) - exact(4.9999, 2), "S.std": exact(5, 2.0001) - exact(5, 1.9999)}
    assert result.sensitivities == pytest.approx({key: each / 2e-4 for key, each in expected.items()}, rel=1e-5)
    assert "truncated" in result.warnings[0]
