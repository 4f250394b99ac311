"""The one path from a design rule to its factors, which members and studies share.

| module | job |
| --- | --- |
| `design_rule` | what a member or a study tells the search, and β and its slopes at given factors |
| `factors` | the factors' names, limits and rounding |
| `objective` | the weighted penalty on β − target |
| `gauss_newton` | one descent, to a local minimum |
| `optimiser` | the search, which starts the descent again where there may be a better minimum |
| `identifiability` | which combinations of factors the situations determine |
| `safe_rounding` | the rounding on the safe side, where the nearest multiple does harm |
| `found_factors` | the answer: checked, rounded, and as fields of a result |
"""
