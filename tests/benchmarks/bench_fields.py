"""β of integrals over random fields, beside a fine simulation in NumPy alone. Run it to print the manual's table.

In each case g = integral − Q over 0 to 20. Q is normal, with half the integral's scatter and a mean that puts β near 3.
The simulation takes the field in the middle of each of many cells, and integrates Q out exactly.
"""

import math
import sys

import numpy as np
from scipy import special, stats

import phibeta as pb

LENGTH = 20
SAMPLES = 40_000
# The simulation moves the fields this far towards failure, in standard deviations of their averages.
SHIFT = 2.2


def lognormal(cov):
    spread = math.sqrt(math.log(1 + cov**2))
    return {"dist": "lognormal", "mean": 1, "cov": cov}, lambda u: np.exp(spread * u - spread**2 / 2)


def uniform():
    return {"dist": "uniform", "lower": 0, "upper": 1}, special.ndtr


# The integrand as a formula and as a function, the marginal, the kernel, and the scales of fluctuation.
CASES = [
    ("a(z)", lambda z, a: a, lognormal(0.3), "exponential", (0.5, 2, 20)),
    ("a(z)", lambda z, a: a, lognormal(1.0), "exponential", (0.5, 2, 20)),
    ("a(z)", lambda z, a: a, lognormal(0.5), "gaussian", (0.5, 2, 20)),
    ("-1/a(z)", lambda z, a: -1 / a, lognormal(0.5), "exponential", (2,)),
    ("min(a(z), 1)", lambda z, a: np.minimum(a, 1), lognormal(0.3), "exponential", (0.5, 2)),
    ("where(z < 4, 5, 1)*a(z)", lambda z, a: np.where(z < 4, 5, 1) * a, lognormal(0.3), "exponential", (0.5,)),
    ("z*a(z)", lambda z, a: z * a, uniform(), "exponential", (2,)),
    ("a(z)*b(z)", lambda z, a, b: a * b, lognormal(0.5), "exponential", (0.5, 2)),
    ("(a(z) > 0.8)", lambda z, a: a > 0.8, lognormal(0.3), "exponential", (2,)),
]


def simulated(integrand, marginal, kernel, scale):
    """The mean and the std of Q, β, and its standard error."""
    cells = 400
    z = (np.arange(cells) + 0.5) * LENGTH / cells
    lag = np.abs(np.subtract.outer(z, z)) / scale
    variances, modes = np.linalg.eigh(np.exp(-2 * lag if kernel == "exponential" else -math.pi * lag**2))
    root = modes * np.sqrt(np.maximum(variances, 0))
    count = integrand.__code__.co_argcount - 1
    rng = np.random.default_rng(1)

    def integrals(u):
        return integrand(z, *marginal(u @ root.T)).mean(axis=-1) * LENGTH

    pilot = integrals(rng.standard_normal((count, 4000, cells)))
    std = pilot.std() / 2
    mean = pilot.mean() - 3 * math.hypot(pilot.std(), std)
    weights = np.abs(integrand(z, *[np.full(cells, 0.9)] * count))
    direction = -(weights @ root) / np.linalg.norm(weights @ root) / math.sqrt(count)
    terms = []
    for _ in range(SAMPLES // 2000):
        u = rng.standard_normal((count, 2000, cells)) + SHIFT * direction
        ratio = np.exp(SHIFT**2 / 2 - SHIFT * (u @ direction).sum(axis=0))
        terms += list(ratio * special.ndtr((mean - integrals(u)) / std))
    beta = -special.ndtri(np.mean(terms))
    return mean, std, beta, stats.sem(terms) / stats.norm.pdf(beta)


def main(words):
    print("| integrand | field | θ | simulation | sampled | FORM | variables | estimated error |")
    print("| --- " * 8 + "|")
    for text, integrand, (table, marginal), kernel, scales in CASES:
        if words and text not in words:
            continue
        for scale in scales:
            mean, std, beta, error = simulated(integrand, marginal, kernel, scale)
            field = table | {"along": {"z": [0, LENGTH]}, "scale_of_fluctuation": scale, "kernel": kernel}
            variables = {"a": field, "b": field, "Q": pb.Normal(mean=mean, std=std)}
            problem = pb.Problem(f"integral({text}, z, 0, {LENGTH}) - Q", variables)
            sampled = pb.solve(problem, seed=1, target_cov=0.01)
            form = pb.solve(problem, "form")
            count = sum(record["variables"] for record in form.details["fields"])
            first_order = f"{form.beta:.3f}" if form.ok else "none"
            name = table["dist"] + (f", cov {table['cov']}" if "cov" in table else "") + f", {kernel}"
            print(
                f"| `{text}` | {name} | {scale} | {beta:.3f} ± {error:.3f} | {sampled.beta:.3f} | {first_order} "
                f"| {count} | {form.details['discretisation_error']:.3f} |",
                flush=True,
            )
            for warning in (*sampled.warnings, *form.warnings):
                print("warning:", warning, file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
