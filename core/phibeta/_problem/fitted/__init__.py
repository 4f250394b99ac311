"""Variables that are fitted to data. A fit is made once, as a study is read, and leaves plain numbers in its table.

| to learn | read |
| --- | --- |
| the steps from a table with `data` to one with numbers | `tables` |
| how the values are read, and reduced to block maxima | `sample` |
| which numbers a family has to fit, and where their search starts | `unknowns` |
| the search | `likelihood` |
| what is kept of a fit, and its warnings | `fit` |
"""
