"""The verbs: solve a problem, compare solvers, sweep a grid, rank the variables, find the best design.
Each is a loop or a step around a solver's Result.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._analyses.benchmark.result import Benchmark
    from phibeta._analyses.benchmark.running import benchmark
    from phibeta._analyses.benchmark.suite import suite_table
    from phibeta._analyses.compare import Comparison, compare
    from phibeta._analyses.comparison_figure import comparison
    from phibeta._analyses.evaluate import Evaluation, evaluate
    from phibeta._analyses.fields.error import discretisation_error, error_warnings, refined
    from phibeta._analyses.inverse import beta_tolerance
    from phibeta._analyses.optimize.best import optimize
    from phibeta._analyses.optimize.result import Optimum
    from phibeta._analyses.sample.result import Sample
    from phibeta._analyses.sample.running import sample
    from phibeta._analyses.session import Session
    from phibeta._analyses.sobol.indices import sobol
    from phibeta._analyses.sobol.result import Sobol
    from phibeta._analyses.solve import solve, solve_in
    from phibeta._analyses.sweep import Sweep, sweep
else:
    __getattr__, __dir__, __all__ = face(__name__)
