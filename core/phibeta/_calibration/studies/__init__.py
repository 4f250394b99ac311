"""Studies as sets of weighted situations: their β, and the factors among their parameters.

`study` reads one, `assessment` and `calibration` answer it, and `rule` presents its parameters to the search.
"""
