"""The second-moment derivation of a study, as the LRFD publications write it by hand.

`limit_state` takes the study apart, and gives its values at the means and at the nominal values. Situations in which
the same `branches` govern form a case. For each case, `working` fills a `sheet` with named SymPy terms: `translation`
gives the formulas, `slopes` their derivatives, `variance` the covs, and `factors` φ and γ. `printing` turns each term
into a step. `cases` joins them, `beside_form` adds FORM's answers, and `study` runs these stages.

Only these modules import SymPy. A result holds its formulas as text, which `stored` writes and reads.
"""
