"""β in each situation of a study, as it stands."""

from __future__ import annotations

from phibeta._calibration.results.outputs import Assessment
from phibeta._calibration.studies.study import Study


def assess_study(study: Study) -> Assessment:
    result = study.solve(study.problem)
    return Assessment(
        **study.result_fields({"beta": result.beta, "pf": result.pf}, result, study.problem),
        pf=result.pf,
        steps=[*study.opening_steps(), *study.spread_steps(result.beta)],
        warnings=result.warnings,
    )
