"""All that `auto` does only to resume a model's run from a checkpoint of release 1.0.0.

That release had no active learning, and treated a model like any function. Going the same way reuses its analyses.
"""

from __future__ import annotations

from phibeta import Result
from phibeta._base.notices import Kind, Notice
from phibeta._numerics import Budget, StoppingRule
from phibeta.plugin import Run
from phibeta_plugins.solvers.auto import stages
from phibeta_plugins.solvers.auto.searches import search_size
from phibeta_plugins.solvers.sampling.event import crude_pilot

# That release let FORM spend this share of a model's calls.
_FORM_SHARE = 1 / 3
_RESUMED = Notice(
    "this goes on from a run of release 1.0.0; --solver active-learning does better with fewer analyses",
    Kind.CHECKPOINT,
)


def began(run: Run, budget: Budget) -> bool:
    """Whether that release began this run, as the checkpoint then holds the whole of its pilot."""
    space = run.space
    return space.expensive and run.replays(lambda: crude_pilot(space, budget, search_size(space, budget)))


def resume(run: Run, rule: StoppingRule, budget: Budget) -> Result:
    return stages.sample_g(run, rule, budget, _FORM_SHARE, why_not_learnt=_RESUMED)
