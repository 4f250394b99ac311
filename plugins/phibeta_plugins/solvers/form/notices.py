"""FORM's warnings."""

from phibeta_plugins.solvers.form.doubts import CHECK_UNITS, about_g
from phibeta_plugins.solvers.form.results import NO_DESIGN_POINT, why_no_answer

__all__ = ["CHECK_UNITS", "NO_DESIGN_POINT", "about_g", "why_no_answer"]
