"""From statistics to factors: the β of a design format, the factors for a target β,
and a code's own derivations and published values.

`assess` and `calibrate` take a study (`studies/`) or a code's members (`members/`). Either becomes a batch of problems
for a `solver_session`, and a design rule for the one search for shared factors (`search/`). `results/` presents the
answers. Two questions are root finding, and do without that search: a member's φ for each situation
(`members/exact_phi`), and the design-point method (`studies/design_point_method`). `second_moment/` derives a
study's closed forms.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._calibration.assess import assess
    from phibeta._calibration.calibrate import calibrate
    from phibeta._calibration.closed_forms import central_safety_factor, separation_gamma, separation_phi
    from phibeta._calibration.code_tables import codes_table, codes_tables
    from phibeta._calibration.derive import derivations_table, derive, names_a_study, with_steps
    from phibeta._calibration.lookup import find_statistic, inheriting
    from phibeta._calibration.published import Verification, check_value, verify
    from phibeta._calibration.results.derivation import Derivation
    from phibeta._calibration.results.outputs import Assessment, Calibration
    from phibeta._calibration.studies.study import is_study
else:
    __getattr__, __dir__, __all__ = face(__name__)
