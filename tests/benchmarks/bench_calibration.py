"""The Eurocodes' 810 situations, calibrated by phibeta and by the same optimiser around each peer's FORM."""

import sys
from functools import partial
from unittest import mock

import numpy as np
import openturns as ot
import peers
import pystra
from measure import duration, print_head, print_row, timed

import phibeta as pb
from phibeta._problem import anatomy, rebuilt
from phibeta.plugin import Solver

FACTORS = {"optimize": ["gamma_G", "gamma_Q"], "target_beta": 3.8}
NAMES = ["theta_R", "R", "theta_E", "G", "P", "theta_Q", "Q"]
FORMULA = "z*theta_R*R - theta_E*((1 - a_Q)*(a_G*G + (1 - a_G)*P) + a_Q*theta_Q*Q)"
SAMPLE = slice(0, None, 23)


def situations(problem):
    """For each: z, a_Q and a_G; and every variable's distribution, mean and std."""

    def flat(values):
        return np.broadcast_to(values, problem.shape)[SAMPLE].tolist()

    numbers = zip(*(flat(problem.parameters[name]) for name in ("z", "a_Q", "a_G")), strict=True)
    variables = [problem.variables[name] for name in NAMES]
    moments = zip(
        *([(each.name, *pair) for pair in zip(flat(each.mean), flat(each.std), strict=True)] for each in variables),
        strict=True,
    )
    return list(zip(numbers, moments, strict=True))


def openturns_form(cases, search):
    """The function and the distributions are built once, outside the timing."""
    kinds = {
        "normal": ot.Normal,
        "lognormal": lambda *moments: ot.LogNormalMuSigma(*moments).getDistribution(),
        "gumbel": lambda *moments: ot.GumbelMuSigma(*moments).getDistribution(),
    }
    function = ot.SymbolicFunction([*NAMES, "z", "a_Q", "a_G"], [FORMULA])
    joints = [ot.JointDistribution([kinds[kind](*pair) for kind, *pair in moments]) for _, moments in cases]
    return lambda: [
        peers._ot_run(
            ot.FORM, search, ot.ParametricFunction(function, [7, 8, 9], numbers), joint
        ).getHasoferReliabilityIndex()
        for (numbers, _), joint in zip(cases, joints, strict=True)
    ]


def with_gradient(z, a_Q, a_G, theta_R, R, theta_E, G, P, theta_Q, Q):
    load = (1 - a_Q) * (a_G * G + (1 - a_G) * P) + a_Q * theta_Q * Q
    dead, live = -theta_E * (1 - a_Q), -theta_E * a_Q
    slopes = [z * R, z * theta_R, -load, dead * a_G, dead * (1 - a_G), live * Q, live * theta_Q]
    return z * theta_R * R - theta_E * load, np.reshape(slopes, (7, -1))


def pystra_form(cases):
    """With the analytic gradient and full steps, and the models built once."""
    kinds = {"normal": pystra.Normal, "lognormal": pystra.Lognormal, "gumbel": pystra.Gumbel}
    models = [
        peers._pystra_model(kinds[kind](name, *pair) for name, (kind, *pair) in zip(NAMES, moments, strict=True))
        for _, moments in cases
    ]

    def beta(numbers, model):
        def g(theta_R, R, theta_E, G, P, theta_Q, Q):
            return with_gradient(*numbers, theta_R, R, theta_E, G, P, theta_Q, Q)

        if peers.PYSTRA_2:
            options = pystra.FORMOptions(step_size=1, differentiation="ddm")
            return pystra.FORM(model, pystra.LimitState(g), options=options).run().beta
        options = pystra.AnalysisOptions()
        options.setDiffMode("ddm")
        options.setStepSize(1)
        analysis = pystra.Form(stochastic_model=model, limit_state=pystra.LimitState(g), analysis_options=options)
        analysis.run()
        return analysis.getBeta()

    return lambda: [beta(numbers, model) for (numbers, _), model in zip(cases, models, strict=True)]


def count_solves(problem):
    """How often the optimiser solves all the situations around a FORM that gives it β alone; and how many of those
    are not for differences, which is what a FORM with sensitivities would need."""
    seen = []

    def counted(run):
        seen.append([float(run.problem.parameters[name]) for name in FACTORS["optimize"]])
        return pb.Result(beta=run.solve("form", starts=1).beta)

    remove = pb.register(Solver(name="counted", solve=counted, batched=True))
    try:
        # A peer has no plain steps of ours to start it at the answer.
        with mock.patch("phibeta._calibration.studies.calibration.can_guide", return_value=False):
            pb.calibrate(problem, solver="counted", **FACTORS)
    finally:
        remove()
    distinct = np.unique(seen, axis=0)
    # The rounded factors are solved once, and each round once and twice more for each factor.
    return len(distinct), 1 + (len(distinct) - 1) // (1 + 2 * len(FACTORS["optimize"]))


def finer(problem, times):
    """The study with each situation repeated so many times, at slightly different shares of self-weight."""
    parts = anatomy(problem)
    shifts = np.linspace(0, -0.05, times)[:, None]
    return rebuilt(
        problem, parts.given._replace(parameters=parts.given.parameters | {"a_G": problem.parameters["a_G"] + shifts})
    )


def main():
    problem = pb.load("eurocode-sc10")
    cases, large = situations(problem), finer(problem, 10)
    works = {f"OpenTURNS {each.__name__}": openturns_form(cases, each) for each in peers.SEARCHES[:2]}
    works |= {"Pystra": pystra_form(cases)}
    works |= {name: partial(pb.calibrate, each, **FACTORS) for name, each in (("phibeta", problem), ("large", large))}
    answers, seconds = timed(works, 5)
    found, ours, larger = answers.pop("phibeta"), seconds.pop("phibeta"), seconds.pop("large")
    del answers["large"]
    if [round(each, 3) for each in found.factors.values()] != [1.216, 1.75]:
        sys.exit(f"the factors are {found.factors}, not 1.216 and 1.750")
    for name, beta in answers.items():
        if not (gap := np.abs(np.ravel(beta) - found.beta_before[SAMPLE]).max()) < 2e-3:
            sys.exit(f"{name} differs from phibeta by {gap:.2g}")

    peer = min(seconds, key=seconds.get)
    one_form = seconds[peer] / len(cases)
    print(f"The faster peer is {peer}, at {duration(one_form)} a FORM, over {len(cases)} of the situations.")
    print_head("calibration of eurocode-sc10", "phibeta", "the peer, scaled", "times faster", "target")
    for words, solves in zip(("β alone", "β and sensitivities, at no cost"), count_solves(problem), strict=True):
        theirs = solves * problem.size * one_form
        target = "1,000" + " MISSED" * (theirs / ours < 1000) if words == "β alone" else ""
        print_row(
            f"the peer gives {words}: {solves} solves",
            duration(ours),
            duration(theirs),
            f"{theirs / ours:,.0f}",
            target,
        )
    print_head("situations", "time", "ratio", "target")
    print_row(f"{problem.size:,}", duration(ours), "", "under 1 s" + " MISSED" * (ours >= 1))
    print_row(
        f"{large.size:,}", duration(larger), f"{larger / ours:.1f}", "at most 12" + " MISSED" * (larger > 12 * ours)
    )


if __name__ == "__main__":
    main()
