"""What the sampling solvers share, beyond the estimators of `phibeta._numerics`.

A sampler checks its `options`, picks the rarer `event`, samples it, and turns the tally into a result by `outcome`.
It may be guided by FORM's `design_points`, and by the `proposals` about them. For a formula, a `box_sample` within the
`cover` of the event checks its estimate. `lines` integrates along straight lines, for the three solvers that do so.

Points are columns throughout: `u` has the shape (dimension, points).
"""
