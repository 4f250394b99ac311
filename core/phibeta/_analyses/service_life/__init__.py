"""Time-variant reliability and Bayesian updating, by rewriting a study as a problem that any solver can take.

| module | job |
| --- | --- |
| `answer`, `details` | the Result, and what stands in it beside pf |
| `failure_probability` | the steps to one situation's pf. Start here. |
| `correction`, `probability` | pf, its interval and its status, from the solver's answer and the samples |
| `evidence`, `events` | the denominator of Bayes' rule, and its two events |
| `sampling`, `allowance` | the weighted samples, and the calls that each step may spend |
| `first_passage` | the rewriting of time, by `least_margin`, `integrated_load` or `simulated_paths` with `load_paths` |
| `measurements`, `misfit` | the rewriting of measurements |
| `structure`, `time_grid` | one situation's numbers, and the times at which g is checked |
"""
