"""What a solver is given, a Run and its Space,
and the Result that it returns.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._solving.derivatives import DEFAULT_STEP
    from phibeta._solving.dispatch import amended, checked_options, dispatch, dispatch_situation, reshaped, stacked
    from phibeta._solving.evaluation import Evaluator
    from phibeta._solving.model_calls import ModelCalls
    from phibeta._solving.presenting.estimate_figures import convergence, importance
    from phibeta._solving.presenting.fields import discretisation_sentence
    from phibeta._solving.presenting.presentation import batch_chart, design_point_drawings
    from phibeta._solving.presenting.surface_figure import limit_surface
    from phibeta._solving.presenting.tables import batch_table, titled
    from phibeta._solving.reasons import reason_not_ok
    from phibeta._solving.result import BY_NAME, Result
    from phibeta._solving.run import Run, Seed
    from phibeta._solving.space import Space
else:
    __getattr__, __dir__, __all__ = face(__name__)
