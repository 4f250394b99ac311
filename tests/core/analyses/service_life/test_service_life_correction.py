"""pf is the solver's answer to the rewritten problem, times a correction, over the probability of the evidence."""

import math

import numpy as np
import pytest
from scipy import stats

import phibeta as pb
from phibeta._analyses.service_life import correction
from phibeta._analyses.service_life.events import Event, Failure, IntegrandRow
from phibeta._analyses.service_life.time_grid import TimeGrid, year_edges
from phibeta._base import Kind, kind_of
from phibeta._numerics import Terms
from phibeta._solving import amended

NORMAL = stats.norm
Z_95 = NORMAL.isf(0.025)
ROUGH = {"seed": 1, "target_cov": 0.05}
DECAY = pb.Problem("R - 0.1*t", {"R": pb.Normal(mean=4, std=1)}, time={"period": 10})
PROOF = pb.Problem("R + 2", {"R": pb.Normal(mean=0, std=1)}, observations=[{"holds": "R > -2.2"}])
YEARLY_LOAD = {"dist": "normal", "mean": 0, "std": 1, "renews_every": 1}
YEARLY = pb.Problem("4 - Q", {"Q": YEARLY_LOAD}, time={"period": 10})


@pytest.fixture
def rewritten(monkeypatch):
    """Keeps the solvers' results for the failure event. Its `fields` are changed in each, to play a faulty solver."""

    class Spy:
        def __init__(self):
            self.results = []
            self.fields = lambda result: {}

    spy = Spy()

    def solve(event, *arguments):
        result = Event.solve(event, *arguments)
        spy.results.append(amended(result, **spy.fields(result)))
        return spy.results[-1]

    monkeypatch.setattr(Failure, "solve", solve)
    return spy


def scaled_by(factor):
    return lambda result: {"pf": factor * result.pf, "pf_interval": tuple(factor * end for end in result.pf_interval)}


@pytest.mark.parametrize("solver", ["auto", "form", "importance"])
def test_where_the_rewritten_problem_is_exact_pf_is_the_solvers(rewritten, solver):
    result = pb.solve(DECAY, solver, seed=1)
    assert result.ok and (result.pf, result.pf_cov) == (rewritten.results[-1].pf, rewritten.results[-1].pf_cov)
    assert result.pf == pytest.approx(NORMAL.sf(3), rel=0.1)
    assert result.details["years"][-1]["pf"] == pytest.approx(result.pf)


def test_autos_answer_is_divided_by_the_probability_of_the_evidence(rewritten):
    result = pb.solve(PROOF, **ROUGH)
    assert result.pf / rewritten.results[-1].pf == pytest.approx(1 / NORMAL.cdf(2.2), rel=0.02)
    assert result.pf != rewritten.results[-1].pf and result.pf_cov > rewritten.results[-1].pf_cov


def test_the_sample_stands_in_where_it_integrates_the_load_exactly():
    assert pb.solve(YEARLY, **ROUGH).pf == pytest.approx(1 - NORMAL.cdf(4) ** 10, rel=1e-9)


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        (scaled_by(0.5), "ok"),
        (scaled_by(2), "imprecise"),
        (lambda result: {"status": "imprecise", "pf": 1.02 * result.pf}, "ok"),
    ],
)
def test_the_sample_stands_in_for_an_auto_that_is_contradicted_or_unsure(rewritten, fields, status):
    rewritten.fields = fields
    result = pb.solve(DECAY, **ROUGH)
    assert result.status == status and result.pf != rewritten.results[-1].pf
    assert result.pf == pytest.approx(NORMAL.sf(3), rel=0.05)
    assert [kind_of(warning) for warning in result.warnings] == ([] if result.ok else [Kind.CONTRADICTION])


def test_another_solver_that_is_contradicted_keeps_its_pf_in_a_wider_interval(rewritten):
    rewritten.fields = scaled_by(0.5)
    result = pb.solve(DECAY, "importance", seed=1)
    assert result.status == "imprecise" and result.pf == rewritten.results[-1].pf
    assert result.pf_interval[0] < result.pf < NORMAL.sf(3) < result.pf_interval[1]
    assert kind_of(result.warnings[-1]) is Kind.CONTRADICTION


def test_autos_interval_is_a_95_percent_one(rewritten):
    result = pb.solve(DECAY, **ROUGH)
    lower, upper = result.pf_interval
    assert result.pf_interval == rewritten.results[-1].pf_interval
    assert math.log(upper / lower) / result.pf_cov == pytest.approx(2 * Z_95, rel=1e-3)


def with_interval(below, above):
    return lambda result: {"pf_interval": (below * result.pf, above * result.pf)}


def test_a_named_sampler_keeps_its_own_interval(rewritten):
    # With a cov this large, 1.96 standard errors would reach beyond both ends.
    rewritten.fields = lambda result: with_interval(0.7, 1.3)(result) | {"pf_cov": 0.15}
    result = pb.solve(DECAY, "importance", **ROUGH)
    assert result.pf_interval == rewritten.results[-1].pf_interval


@pytest.mark.parametrize("below", [0.0, 0.7])
def test_a_named_samplers_interval_is_combined_with_the_corrections(rewritten, below):
    rewritten.fields = with_interval(below, 1.3)
    result = pb.solve(PROOF, "importance", **ROUGH)
    corrections_cov = math.sqrt(result.pf_cov**2 - rewritten.results[-1].pf_cov ** 2)
    lower, upper = np.divide(result.pf_interval, result.pf)
    assert upper > 1.3 and math.log(upper) == pytest.approx(math.hypot(math.log(1.3), Z_95 * corrections_cov), rel=1e-3)
    assert 0.9 * below <= lower <= below


def test_a_named_samplers_interval_holds_the_checking_samples(rewritten):
    rewritten.fields = with_interval(1, 1)
    result = pb.solve(DECAY, "importance", **ROUGH)
    lower, upper = result.pf_interval
    assert lower <= result.pf <= upper and 1.01 < upper / lower < 1.3


def test_a_rough_target_does_not_loosen_the_bound_where_nothing_fails():
    problem = pb.Problem("R - 0.1*t", {"R": pb.Uniform(lower=2, upper=3)}, time={"period": 10})
    result = pb.solve(problem, seed=1, target_cov=0.1)
    # The search has 400,000 calls, and no failure in n samples gives a bound of about 3.7/n.
    assert result.status == "bounded" and result.pf_interval[1] < 4.5 / 400_000


def test_no_survivor_gives_the_rule_of_three():
    problem = pb.Problem("-2 - Q", {"Q": YEARLY_LOAD}, time={"period": 50})
    result = pb.solve(problem, seed=1)
    # The sample is given up in the round that passes 60,000 points, and a round adds at most half.
    assert result.status == "bounded" and 3 / 90_000 < 1 - result.pf_interval[0] < 3 / 60_000


def test_the_sample_stands_in_where_a_corrected_pf_is_nearly_certain(rewritten):
    rewritten.fields = lambda result: {"pf_cov": 0.1}
    variables = {"R": pb.Uniform(lower=1, upper=2)}
    result = pb.solve(pb.Problem("R - 3", variables, observations=[{"holds": "R > 1.5"}]), seed=1)
    assert result.status == "bounded" and result.pf_interval[0] > 0.9


def test_few_failures_do_not_widen_the_interval_of_the_undefined():
    rows = np.zeros((IntegrandRow.DETAILS, 10_000))
    rows[IntegrandRow.EVENT, 0] = 1
    rows[IntegrandRow.UNDEFINED, 1:1001] = 1
    sample = Terms(rows).tally(np.ones(10_000))
    _, upper = correction._Sampled.of(sample, IntegrandRow.UNDEFINED).interval
    assert upper == pytest.approx(0.1 + Z_95 * math.sqrt(0.1 * 0.9 / 10_000), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_checks_of_a_grid_share_out_each_year(seed):
    rng = np.random.default_rng(seed)
    edges = year_edges(rng.uniform(0, 2), rng.uniform(3, 9))
    cuts = np.union1d(edges, rng.uniform(edges[0], edges[-1], 6))
    coarse = TimeGrid(edges, cuts, 2 * rng.integers(1, 4, len(cuts) - 1))
    grid = coarse.halved()
    assert np.add.reduceat(grid.widths, grid.year_starts) == pytest.approx(np.diff(edges))
    assert grid.times[grid.is_coarse] == pytest.approx(coarse.times)
    assert (grid.check_at(grid.times) == np.arange(len(grid.times))).all()
