"""The noise of a function g: rounded output, or the tolerance of a solver inside it.

The estimate is Moré and Wild's (Estimating computational noise, SIAM J. Sci. Comput. 33, 2011): high-order differences
of values along a short line remove the smooth part of g, and leave the noise. The noise level here is that standard
deviation over |∇g|, so it is a distance in u, and an error in β.

Rounding needs more than their method. A rounded term is a staircase, which is smooth within one stair, and a stair may
be far wider than a short line. So longer lines follow, on which many jumps count as stairs, and a few as g's branches.

| module | job |
| --- | --- |
| `lines` | g along straight lines through a point, and their directions |
| `screening` | the seven calls that clear a smooth function |
| `difference_table` | the scatter that a polynomial leaves of values along a line |
| `estimate` | the noise level, from ever longer lines |
| `record` | the levels found so far, and the difference steps that they call for |

A checkpoint serves only the very same points, so a change to any distance or direction costs users their stored values.
"""
