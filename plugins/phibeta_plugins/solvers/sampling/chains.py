# TEMPORARY alias
from phibeta._numerics import subset_simulation as subset_walk

__all__ = ["subset_walk"]
