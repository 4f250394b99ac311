# TEMPORARY alias
from phibeta_plugins.solvers.form.options import Settings  # noqa: F401
