"""Reliability-based design optimisation: a double loop, with SLSQP outside and FORM inside.

| module | job |
| --- | --- |
| `best` | the verb, as a list of stages |
| `design_problem` | what is asked, checked: bounds, cost, conditions and targets |
| `first_order` | FORM's β at each design, and its slopes |
| `local_search` | SLSQP from one start |
| `multistart` | the best of several starts |
| `correction` | the search brought to another solver's β |
| `verdict` | what the check by `auto` says of the optimum |
| `profiles` | the cost and β along each parameter, for the figure |
| `result` | the `Optimum` |

A design is a point of the unit box, of shape (parameters,), in which each parameter's bounds are 0 and 1.
"""
