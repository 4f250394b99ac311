# TEMPORARY alias
from phibeta_plugins.solvers.form.notices import CHECK_UNITS, about_g  # noqa: F401
