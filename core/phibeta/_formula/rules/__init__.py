"""The arithmetics from which the operations' records take their rules: of intervals, of affine forms, of logarithms,
of rising and falling, and of LaTeX.
"""
