"""How often a service life's 95 % interval holds the true pf, and what a run costs against the count of renewals.

python tests/benchmarks/bench_service_life.py coverage [SEEDS]
python tests/benchmarks/bench_service_life.py renewals
"""

import sys
import time

import numpy as np
from life_cases import coverage_cases, renewals

import phibeta as pb

COUNTS = (50, 200, 600, 1000, 6000, 60_000)


def coverage(seeds=40):
    print("problem, runs covered, mean and standard deviation of the error in standard errors")
    covered = []
    for name, (problem, pf) in coverage_cases().items():
        # Each problem has seeds of its own, so that like problems do not miss together.
        first = len(covered)
        results = [pb.solve(problem, seed=first + seed, target_cov=0.05) for seed in range(seeds)]
        holds = [each.pf_interval[0] <= pf <= each.pf_interval[1] for each in results]
        errors = [np.log(each.pf / pf) / each.pf_cov for each in results]
        print(f"{name:14}{sum(holds):4} of {seeds}{np.mean(errors):7.2f}{np.std(errors):6.2f}", flush=True)
        covered += holds
    print(f"{np.mean(covered):.1%} of {len(covered)} runs")


def cost_of_renewals():
    print(f"renewals, CPU time over that of {COUNTS[0]}, pf over the true pf")
    times = []
    for count in COUNTS:
        problem, pf = renewals(count)
        runs = []
        for _ in range(2):
            start = time.process_time()
            result = pb.solve(problem, seed=1)
            runs.append(time.process_time() - start)
        times.append(min(runs))
        print(f"{count:8,}{times[-1] / times[0]:6.2f}{result.pf / pf:7.3f}", flush=True)


if __name__ == "__main__":
    {"coverage": coverage, "renewals": cost_of_renewals}[sys.argv[1]](*map(int, sys.argv[2:]))
