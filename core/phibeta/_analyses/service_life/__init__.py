"""Time-variant reliability and Bayesian updating, by rewriting a study as a problem that any solver can take.

| module | job |
| --- | --- |
| `answer`, `details` | the Result, and what stands in it beside pf |
| `failure_probability` | the steps to one situation's pf. Start here. |
| `correction`, `probability` | pf, its interval and its status, from the solver's answer and the samples |
| `evidence`, `events` | the denominator of Bayes' rule, and its two events |
| `sampling`, `allowance` | the weighted samples, and the calls that each step may spend |
| `first_passage` | the rewriting of time, by `least_margin`, `integrated_load` or `simulated_paths` |
| `load_hazards`, `panels` | for `integrated_load`: the hazard of a pulse or a renewal, and its sum over time |
| `load_paths`, `time_grid`, `instants`, `path_audit` | for `simulated_paths`: its histories, and their times |
| `time_search`, `curves`, `time_profile` | the least g, or the least safe load, within a span of time |
| `refinement`, `poles` | shorter steps in time until pf stops moving, and the warning about a pole |
| `measurements`, `misfit` | the rewriting of measurements |
| `structure` | one situation's numbers |
"""
