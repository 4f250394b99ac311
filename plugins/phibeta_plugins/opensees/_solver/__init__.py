"""The solver `opensees`: a frame's system β, or its resistance factor, from few analyses. `sampler` has the method."""

from phibeta_plugins.opensees._solver.solver import solve

__all__ = ["solve"]
