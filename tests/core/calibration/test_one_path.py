"""Members and studies reach their factors by one path."""

import numpy as np
import pytest

import phibeta as pb
from phibeta._base import Kind, Notice
from phibeta._calibration.search.design_rule import DifferenceScheme, RuleEvaluator, RuleSolution
from phibeta.plugin import Solver

RATIOS = [0.25, 0.5, 1, 2, 4]


@pytest.fixture
def register():
    removers = []
    yield lambda **fields: removers.append(pb.register(Solver(batched=True, **fields)))
    for remove in removers:
        remove()


@pytest.mark.parametrize("penalty", ["squares", "shortfall"])
@pytest.mark.parametrize("solver", ["form", "sorm", "fosm"])
def test_a_member_written_as_a_study_has_the_same_factors(solver, penalty):
    rng = np.random.default_rng(len(solver + penalty))
    cov, weights = rng.uniform(0.08, 0.2), rng.uniform(0.5, 2, len(RATIOS))
    variables = {
        "R": pb.Lognormal(mean=1.07, cov=cov),
        "dead": pb.Normal(mean=1.05, cov=0.1),
        "live": pb.Gumbel(mean=1, cov=0.25),
    }
    study = pb.Problem(
        "(D + L*ratio)/0.9 * R - dead - ratio*live",
        variables,
        parameters={"D": 1.2, "L": 1.6},
        situations=[{"ratio": RATIOS}],
    )
    shared = {"optimize": "D,L", "target_beta": 3, "weights": weights, "solver": solver, "penalty": penalty}
    of_study = pb.calibrate(study, **shared)
    of_member = pb.calibrate(bias=1.07, cov=cov, phi=0.9, load_ratio=RATIOS, **shared)
    assert of_member.factors == pytest.approx(of_study.factors, abs=2e-4)
    assert of_member.factors_rounded == of_study.factors_rounded
    np.testing.assert_allclose(of_member.beta_rounded, of_study.beta_rounded, atol=1e-6)


class SquareRule:
    """β = (a + b·k)² in two situations, through the one design parameter a + b·k."""

    k = np.array([1.0, 3.0])

    def __init__(self, is_central, is_sampled):
        self.is_central, self.is_sampled, self.extra_solves = is_central, is_sampled, 0

    def solve(self, values):
        return RuleSolution(beta=self.parameters(values)[0] ** 2, tolerance=np.zeros(2), is_sampled=self.is_sampled)

    def parameters(self, values):
        return np.array([values[0] + values[1] * self.k])

    def beta_at(self, parameters):
        self.extra_solves += 1
        return parameters[0] ** 2

    def difference_scheme(self, values, is_sampled):
        return DifferenceScheme(1e-4, self.is_central)

    def factor_slopes(self, values, sensitivities):
        return (sensitivities * [np.ones(2), self.k]).T


@pytest.mark.parametrize(
    ("is_central", "is_sampled", "solves"),
    [(False, False, [1, 1, 2]), (True, True, [2, 2, 4]), (True, False, [2, 4, 6])],
)
def test_slopes_follow_the_chain_rule_and_are_renewed_only_when_that_helps(is_central, is_sampled, solves):
    rule = SquareRule(is_central, is_sampled)
    evaluate = RuleEvaluator(rule)
    for a, count in zip((1, 1 + 1e-5, 2), solves, strict=True):
        slopes = evaluate(np.array([a, 1.0])).slopes()
        np.testing.assert_allclose(slopes, (2 * (a + rule.k) * [np.ones(2), rule.k]).T, rtol=1e-4)
        assert rule.extra_solves == count


def test_a_warning_is_dropped_by_its_kind_and_not_by_its_words(register):
    warnings = ("the soil's sensitivities are high", Notice("a slope is missing", Kind.SENSITIVITY))
    register(name="wordy", solve=lambda run: pb.Result(beta=run.solve("fosm").beta, warnings=warnings))
    problem = pb.Problem("z - x", {"x": pb.Normal(mean=0, std=1)}, parameters={"z": 2})
    assert pb.calibrate(problem, optimize="z", target_beta=3, solver="wordy").warnings == warnings[:1]


@pytest.mark.parametrize(("name", "moment_based"), [("cornell", True), ("fosmic", False)])
def test_a_solver_is_moment_based_by_its_record_and_not_by_its_name(register, name, moment_based):
    register(name=name, solve=lambda run: pb.Result(beta=run.solve("fosm").beta), moment_based=moment_based)
    (step,) = pb.assess("r-minus-s", solver=name).steps
    assert (step.formula == "") is moment_based
