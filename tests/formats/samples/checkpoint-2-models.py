"""Release 1.1.0 ran this on Python 3.11, to write checkpoint-2-models.sqlite.

Any edit to a function here, even to its docstring, makes it another model.
"""

import numpy as np

import phibeta as pb
from phibeta.plugin import Solver

VARIABLES = {"R": pb.Normal(mean=5, std=1), "S": pb.Normal(mean=4, std=0.5)}
INNER = pb.Problem("a - b", {"a": pb.Normal(mean=3, std=1), "b": pb.Normal(mean=1, std=1)})
FAMILIES = [pb.Normal, pb.Lognormal, pb.Gumbel, pb.GumbelMin, pb.Gamma, pb.Uniform, pb.Exponential, pb.Rayleigh]
HELD = [family(mean=1, std=0.25) for family in (*FAMILIES, pb.Weibull, pb.Frechet)]


def plain(R, S):
    return R - S


def holds_variables(R, S):
    return R - 2 * S * round(HELD[0].mean)


def holds_a_problem(R, S):
    return R - S * INNER.variables["a"].mean


def at_fixed_points(run):
    run.space.g_of_x(np.arange(20.0).reshape(2, 10))
    return pb.Result(pf=0.5)


def run(function, checkpoint):
    remove = pb.register(Solver(name="fixed-points", solve=at_fixed_points))
    try:
        return pb.solve(pb.Problem(function, VARIABLES), "fixed-points", seed=1, workers=1, checkpoint=checkpoint)
    finally:
        remove()
