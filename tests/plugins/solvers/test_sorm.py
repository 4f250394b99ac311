import math

import numpy as np
import openturns as ot
import pytest
from known_problems import known, standard
from scipy.special import ndtr

import phibeta as pb
from phibeta._problem.nataf import cholesky_factor

PEERS = {
    "normal": ot.Normal,
    "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
    "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
    "gamma": lambda mean, std: ot.GammaMuSigma(mean, std).getDistribution(),
    "weibull": lambda mean, std: ot.WeibullMinMuSigma(mean, std).getDistribution(),
}


@pytest.mark.parametrize("seed", range(25))
def test_form_and_sorm_agree_with_openturns_on_random_correlated_problems(seed):
    rng = np.random.default_rng(seed)
    names, dists = list("abcd"), rng.choice(list(PEERS), 4)
    moments = [(mean, mean * rng.uniform(0.05, 0.15)) for mean in (rng.uniform(4.5, 6), 1, 1, rng.uniform(1, 1.4))]
    g = f"a*b^{rng.uniform(0.5, 1.2):.3f} - c - d^{rng.uniform(1, 1.5):.3f} - {rng.uniform(0, 0.5):.3f}*c*d"
    variables = {
        name: pb.distribution(dist, mean=m, std=s) for name, dist, (m, s) in zip(names, dists, moments, strict=True)
    }
    ranks = {(0, 1): rng.uniform(-0.3, 0.5), (2, 3): rng.uniform(-0.3, 0.5), (0, 3): rng.uniform(-0.2, 0.2)}
    spearman = ot.CorrelationMatrix(4)
    for pair, rho in ranks.items():
        spearman[pair] = rho
    copula = ot.NormalCopula(ot.NormalCopula.GetCorrelationFromSpearmanCorrelation(spearman))
    joint = ot.JointDistribution([PEERS[dist](*each) for dist, each in zip(dists, moments, strict=True)], copula)
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(ot.SymbolicFunction(names, [g]), ot.RandomVector(joint)), ot.Less(), 0
    )
    search = ot.AbdoRackwitz()
    for error in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(search, f"setMaximum{error}Error")(1e-9)
    search.setMaximumIterationNumber(1000)
    search.setMaximumCallsNumber(100_000)
    search.setStartingPoint(joint.getMean())
    analysis = ot.SORM(search, event)
    analysis.run()
    peer = analysis.getResult()

    pairs = {(names[i], names[j]): rho for (i, j), rho in ranks.items()}
    problem = pb.Problem(g, variables, correlation=pairs, correlation_measure="spearman")
    first, second = pb.solve(problem, "form"), pb.solve(problem, "sorm").details
    assert first.beta == pytest.approx(peer.getHasoferReliabilityIndex(), abs=1e-4)
    assert list(first.design_point.values()) == pytest.approx(list(peer.getPhysicalSpaceDesignPoint()), rel=1e-4)
    for formula in ("Breitung", "Hohenbichler", "Tvedt"):
        expected = getattr(peer, f"getGeneralisedReliabilityIndex{formula}")()
        assert second[f"beta_{formula.lower()}"] == pytest.approx(expected, abs=1e-4)


def test_openturns_marginals_get_the_pearson_correlation_that_was_asked_for():
    variables = {"a": pb.Gumbel(mean=1, std=0.3), "b": pb.Weibull(mean=1, std=0.6)}
    inner = cholesky_factor(variables, {("a", "b"): 0.5}, "pearson")[1, 0]
    nodes = np.arange(-6, 6, 0.2)
    first, other = (each.ravel() for each in np.meshgrid(nodes, nodes))
    second = inner * first + math.sqrt(1 - inner**2) * other
    a = np.ravel(PEERS["gumbel"](1, 0.3).computeQuantile(ndtr(first)))
    b = np.ravel(PEERS["weibull"](1, 0.6).computeQuantile(ndtr(second.clip(-8, 8))))
    covariance = np.average((a - 1) * (b - 1), weights=np.exp(-(first**2 + other**2) / 2))
    assert covariance / (0.3 * 0.6) == pytest.approx(0.5, abs=1e-6)


def test_breitung_on_paraboloids_in_a_batch():
    bend = np.array([-0.2, 0, 0.4])
    problem = pb.Problem("3 - x3 + k*x1^2/2 + 0.05*x2^2", standard(3), parameters={"k": bend})
    assert pb.solve(problem, "sorm", formula="breitung").pf == pytest.approx(ndtr(-3) / np.sqrt((1 + 3 * bend) * 1.3))


def test_negative_beta_is_the_mirror_image():
    g = "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)^2"
    result = pb.solve(pb.Problem(f"-({g})", standard(2)), "sorm")
    assert 1 - result.pf == pytest.approx(known("rp22")[1], rel=0.005)
    assert result.details["curvatures"] == pytest.approx([-0.4])


def test_a_function_gets_its_curvature_by_differences():
    problem = pb.Problem(lambda x1, x2, x3: 3 - x3 + 0.2 * x1 * x2 + 0.15 * x1**2, standard(3))
    assert pb.solve(problem, "sorm").details["curvatures"] == pytest.approx([-0.1, 0.4], abs=1e-5)


def test_it_says_which_formula_does_not_apply():
    problem = pb.Problem("3 - x2 - 0.14*x1^2", standard(2))
    result = pb.solve(problem, "sorm")
    assert math.isnan(result.details["beta_tvedt"])
    assert result.beta == result.details["beta_hohenbichler"]
    assert "Tvedt's formula does not apply" in result.warnings[0]
    assert pb.solve(problem, "sorm", formula="tvedt").status == "not-applicable"


@pytest.mark.parametrize("name", ["rp25", "sphere"])
def test_corners_and_extreme_curvature_give_no_trusted_answer(name):
    assert not pb.solve(known(name)[0], "sorm").ok


@pytest.mark.parametrize("name", ["rp54", "gamma-sum-150"])
def test_many_curvatures_that_defeat_the_formulas_give_the_right_answer(name):
    problem, pf = known(name)[:2]
    result = pb.solve(problem, "sorm")
    assert result.ok
    assert result.pf == pytest.approx(pf, rel=0.07)
    assert not pb.solve(problem, "sorm", formula="breitung").ok
