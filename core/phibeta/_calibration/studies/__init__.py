"""Studies as sets of weighted situations: their β, and the factors among their parameters.

| job | modules |
| --- | --- |
| reading a study | `study`, `unread_keys` |
| its β | `assessment` |
| its factors, by the shared `search` | `calibration`, `free_parameters`, `rule`, and for speed `hlrf_guide` |
| φ, γ and ψ from design points, which needs no search for factors | `design_point_method` |
"""
