# TEMPORARY alias
from phibeta._calibration.studies.design_point_method import design_point_factors  # noqa: F401
