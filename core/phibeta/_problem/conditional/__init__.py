"""Conditional variables, whose numbers are formulas of other variables or of the time.

This is Rosenblatt's transform. Each such variable is written as a formula of its numbers and of a standardised variable
that is independent of them, as in Y = mean + std·W. Solvers see W under the name of Y, and g is rewritten in it.

`order` finds these variables, parents first. `forms` chooses W and the formula, and `any_family` is the formula of last
resort. `law` holds one variable's formulas, and `lowering` writes them into g. `checks` refuses what makes no sense,
`study` ties all this to a problem, and `variable` is what the user finds in `Problem.variables`.
"""
