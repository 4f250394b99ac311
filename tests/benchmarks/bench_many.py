"""Many variables, components and situations, each against its own yardstick. It stops if their answers differ.

Name some of the functions in `ROWS` to run those alone. With `--cpu`, times are CPU times.
"""

import itertools
import sys
from functools import partial

import numpy as np
import plain_numpy
from measure import beam, duration, print_head, print_row, run_named, timed

import phibeta as pb

COUNT = 1000
_spaces = itertools.count()


def row(work, ours, yardstick, name, most=None, *, tolerance=None, rounds=5, repeats=1):
    """`most` is the target for our time over the yardstick's. A very quick yardstick is timed over `repeats` runs."""
    works = {"ours": ours, "yardstick": lambda: [yardstick() for _ in range(repeats)][0]}  # noqa: RUF015
    answers, seconds = timed(works, rounds)
    if tolerance is not None and not np.max(np.abs(answers["ours"] - answers["yardstick"])) <= tolerance:
        sys.exit(f"{work}: the answers differ: {answers}")
    theirs = seconds["yardstick"] / repeats
    ratio = seconds["ours"] / theirs
    target = "" if most is None else f"{most:g}" + " MISSED" * (ratio > most)
    print_row(work, duration(seconds["ours"]), name, duration(theirs), f"{ratio:.3g}", target)


def limit_of_sum(count):
    return 1.1 * count + 0.84 * count**0.5


def smooth_sum(count, *, typed_out=False):
    """The text is new each time, so that the formula is parsed and compiled anew."""
    limit, padding = limit_of_sum(count), " " * next(_spaces)
    if not typed_out:
        variables = {"x": {"dist": "lognormal", "mean": 1, "cov": 0.2, "size": count}}
        return pb.Problem(f"{limit} - sum(x + 0.1*x^2){padding}", variables)
    variables = {f"x{index}": pb.Lognormal(mean=1, cov=0.2) for index in range(count)}
    return pb.Problem(f"{limit} - ({' + '.join(f'{x} + 0.1*{x}^2' for x in variables)}){padding}", variables)


def form():
    plain = partial(plain_numpy.smooth_sum, COUNT, limit_of_sum(COUNT))
    for work, typed_out, most in (("FORM on a vector of 1,000", False, 200), ("the same, typed out", True, None)):

        def ours(typed_out=typed_out):
            return pb.solve(smooth_sum(COUNT, typed_out=typed_out), "form").beta

        row(work, ours, plain, "plain NumPy", most, tolerance=1e-4, repeats=100, rounds=7)


def batches():
    swept = np.linspace(4, 8, 10_000)
    for work, means in (
        ("FORM on a sweep of 10,000 situations", swept),
        ("the same in random order", np.random.default_rng(0).permutation(swept)),
    ):

        def ours(means=means):
            return pb.solve(beam(means), "form", workers=1).beta

        row(work, ours, partial(plain_numpy.beam, means), "plain NumPy", tolerance=1e-4, rounds=15)


def two_cores():
    means = np.linspace(4, 8, 1_000_000)

    def ours(cores):
        return pb.solve(beam(means), "form", workers=cores).beta

    plain = partial(plain_numpy.beam, means)
    row("FORM on a sweep of 1,000,000 situations", partial(ours, 1), plain, "plain NumPy", tolerance=1e-4, rounds=3)
    row("the same, two cores", partial(ours, 2), partial(ours, 1), "one core", tolerance=0, rounds=3)


def load_combination():
    variables = beam(1.07, 1).variables

    def solve(design):
        problem = pb.Problem(f"{design}/0.8*R - D - k*L", variables, parameters={"k": np.linspace(0.5, 5, 2000)})
        return pb.solve(problem, "form").beta

    branched, plain = partial(solve, "max(1.4, 1.2 + 1.6*k)"), partial(solve, "(1.2 + 1.6*k)")
    row("2,000 situations with `max` of parameters", branched, plain, "without", 1.5, tolerance=1e-4, rounds=15)


def correlation():
    matrix = np.exp(-np.abs(np.subtract.outer(np.arange(COUNT), np.arange(COUNT))) / 50)
    names = [f"x{index}" for index in range(COUNT)]
    pairs = {(names[i], names[j]): float(matrix[i, j]) for i, j in itertools.combinations(range(COUNT), 2)}

    def as_vector(family):
        vector = {"dist": family, "mean": 1, "cov": 0.3, "size": COUNT, "correlation": matrix}
        return pb.Problem("sum(x) - 800", {"x": vector})

    def as_pairs(family):
        variables = {name: pb.distribution(family, mean=1, cov=0.3) for name in names}
        return pb.Problem("x0 - 0.5", variables, correlation=pairs)

    for work, build, family in (
        ("a full correlation matrix of 1,000 lognormals, built", as_vector, "lognormal"),
        ("the same of Gumbel variables", as_vector, "gumbel"),
        ("the same of lognormals, as 499,500 pairs", as_pairs, "lognormal"),
    ):
        row(work, partial(build, family), partial(build, "normal"), "normals", 5, rounds=3)


def series():
    variables = {f"R{index}": pb.Lognormal(mean=5 + index / 50, cov=0.1) for index in range(50)}
    system = pb.System("series", {f"of_{name}": f"{name} - S" for name in variables})
    problem = pb.Problem(system, variables | {"S": pb.Gumbel(mean=2, cov=0.2)})

    def solve(solver):
        return pb.solve(problem, solver, seed=1, progress=False).beta

    ours, auto = partial(solve, "system-form"), partial(solve, "auto")
    row("`system-form` on 50 components in series", ours, auto, "`auto`", 0.2, tolerance=0.05, rounds=3)


def exact_beta_of_sum(count):
    """By convolution of the terms' distribution on a grid, through the Fourier transform."""
    from scipy.special import ndtri

    cells, width = 2**17, 0.002
    u = np.linspace(-8, 8, 400_001)
    x, _ = plain_numpy.lognormal(1, 0.2)(u)
    # Each term is taken less its mean, 1.104, so that the sum stays about the grid's first cell.
    masses = np.bincount(np.rint((x + 0.1 * x * x - 1.104) / width).astype(int) % cells, np.exp(-u * u / 2), cells)
    of_sum = np.fft.irfft(np.fft.rfft(masses / masses.sum()) ** count)
    sums = 1.104 * count + np.fft.fftfreq(cells) * cells * width
    return -ndtri(of_sum[sums > limit_of_sum(count)].sum())


def auto_calls():
    print_head("`auto` on a smooth sum", "most calls of 3 seeds", "target", "β", "exact β", "FORM", "SORM")
    for count in (100, 300, COUNT):
        problem = smooth_sum(count)
        results = [pb.solve(problem, seed=seed, progress=False) for seed in (1, 2, 3)]
        calls = max(result.calls for result in results)
        betas = [
            results[0].beta,
            exact_beta_of_sum(count),
            *(pb.solve(problem, name).beta for name in ("form", "sorm")),
        ]
        if not all(result.ok and abs(result.beta - betas[1]) < 0.05 for result in results):
            sys.exit(f"auto on {count} variables: {results}, for an exact β of {betas[1]}")
        target = "50,000" + " MISSED" * (calls > 50_000)
        print_row(f"{count:,} variables", f"{calls:,}", target, *(f"{beta:.3f}" for beta in betas))


ROWS = (form, batches, two_cores, load_combination, correlation, series, auto_calls)

if __name__ == "__main__":
    print_head("work", "phibeta", "yardstick", "its time", "ratio", "target")
    run_named(ROWS)
