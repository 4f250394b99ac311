"""The default solver. It trusts no one method: design points, independent searches and sampling must agree.

`stages` says how it decides.
"""

from __future__ import annotations

from phibeta import InputError, Result
from phibeta.plugin import Run
from phibeta_plugins.solvers.auto import release_1_0, stages
from phibeta_plugins.solvers.sampling.options import TARGET_COV, checked_options


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    if not target_cov:
        raise InputError("auto needs a target_cov above 0")
    if release_1_0.began(run, budget):
        return release_1_0.resume(run, rule, budget)
    return stages.solve(run, rule, budget, max_calls)
