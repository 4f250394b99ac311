"""A branch that no random variable reaches is a constant."""

import numpy as np
import pytest

import phibeta as pb

K = np.linspace(0.05, 4, 12)
VARIABLES = {"R": pb.Normal(mean=6, std=0.5), "Q": pb.Normal(mean=8, std=1), "S": pb.Normal(mean=2, std=0.6)}
FACTORS = {
    "max(1.4, 1.2 + 1.6*k)/4": np.maximum(1.4, 1.2 + 1.6 * K) / 4,
    "where(k > 2, 1, 0.8)": np.where(K > 2, 1, 0.8),
    "(1 + abs(k - 2))": 1 + abs(K - 2),
    "(1 + floor(k))": 1 + np.floor(K),
}


@pytest.mark.parametrize("solver", ["form", "sorm", "fosm"])
@pytest.mark.parametrize("factor", FACTORS)
def test_a_batch_costs_what_it_does_with_the_factor_as_a_number(factor, solver):
    z = FACTORS[factor]
    branched = pb.solve(pb.Problem(f"{factor}*R - S", VARIABLES, parameters={"k": K}), solver)
    plain = pb.solve(pb.Problem("z*R - S", VARIABLES, parameters={"z": z}), solver)
    assert branched.ok and branched.beta == pytest.approx((6 * z - 2) / np.hypot(0.5 * z, 0.6))
    assert branched.calls == plain.calls


def test_a_fixed_switch_between_random_variables():
    result = pb.solve(pb.Problem("where(k > 2, R, Q) - S", VARIABLES, parameters={"k": K}), "form")
    assert result.beta == pytest.approx(np.where(K > 2, 4 / np.hypot(0.5, 0.6), 6 / np.hypot(1, 0.6)))
    assert result.calls == pb.solve(pb.Problem("R - S + 0*k", VARIABLES, parameters={"k": K}), "form").calls


def test_a_nonlinear_batch_is_spared_the_bounds_too():
    calls = [
        pb.solve(pb.Problem(f"{factor}*R*Q/8 - S", VARIABLES, parameters={"k": K + 2}), "form").calls
        for factor in ("where(k > 1, 0.7, 0.8)", "(0.7 + 0*k)")
    ]
    assert calls[0] == calls[1]


def test_only_random_kinks_are_split():
    result = pb.solve(pb.Problem("min(R, max(k, 0.5)*Q) - S", VARIABLES, parameters={"k": K}), "form")
    z = np.maximum(K, 0.5)
    assert result.beta == pytest.approx(np.minimum(4 / np.hypot(0.5, 0.6), (8 * z - 2) / np.hypot(z, 0.6)))
    assert result.calls == pb.solve(pb.Problem("min(R, z*Q) - S", VARIABLES, parameters={"z": z}), "form").calls
