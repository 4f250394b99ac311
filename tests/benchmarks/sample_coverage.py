"""How often the 95 % intervals of `sample` hold the exact value, for quantities whose distribution SciPy has.

Run it as `python tests/benchmarks/sample_coverage.py [SEEDS]`. It prints shares of the seeds.
"""

import sys

import numpy as np
from scipy import stats

import phibeta as pb

NORMAL = pb.Normal(mean=0, std=1)
PROBABILITIES = [1e-6, 0.05, 0.95, 1 - 1e-4]
CASES = {
    "lognormal, cov 0.26": ("exp(0.2*a + 0.15*b)", stats.lognorm(0.25)),
    "lognormal, cov 1.3": ("exp(0.8*a + 0.6*b)", stats.lognorm(1)),
    "chi-square": ("a^2 + b^2", stats.chi2(2)),
    "Pareto, index 3": ("exp((a^2 + b^2)/6)", stats.pareto(3)),
}


def main(seeds):
    print(f"{'':22}{'ok':>7}{'mean':>7}{'std':>7}{'cov':>7}", *(f"{each:>7g}" for each in PROBABILITIES))
    for name, (formula, exact) in CASES.items():
        problem = pb.Problem(formula, {"a": NORMAL, "b": NORMAL})
        truths = [exact.mean(), exact.std(), exact.std() / exact.mean(), *exact.ppf(PROBABILITIES)]
        rows = []
        for seed in range(seeds):
            found = pb.sample(problem, probabilities=PROBABILITIES, samples=50_000, seed=seed)
            ends = [found.mean_interval, found.std_interval, found.cov_interval, *found.quantile_intervals]
            rows.append([found.ok, *(low <= truth <= high for truth, (low, high) in zip(truths, ends, strict=True))])
        print(f"{name:22}", *(f"{share:6.2f}" for share in np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
