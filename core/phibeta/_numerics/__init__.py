"""The numerical tools, one of each kind: root finders, finite differences, importance sampling and its intervals.

They know nothing of problems or solvers. The built-in plugins may import them, but they are not public.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._numerics import differences, hlrf, intervals, roots
    from phibeta._numerics.tally import Tally
else:
    __getattr__, __dir__, __all__ = face(__name__)
