"""Random fields along one coordinate, and `integral`.

A study with fields is read in three steps:

1. `definition` turns each field's table into functions of the formula language, so that `su(z)` can be parsed.
   `syntax` leaves a placeholder for each value of a field, and for each integral over one.
2. `reads` lists, over all the study's formulas, the points and the ranges at which each field is read.
3. `discretisation` chooses standard normal variables for those, by the method of `expansion` and `quadrature`.
   `lowering` puts formulas of those variables in the place of the placeholders.

What comes out is a plain problem, which every solver answers.
"""
