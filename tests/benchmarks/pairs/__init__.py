"""A property test of features in combination: two ways to write one study must give one answer.

A *trial* takes the small member in `study`, adds a pair of `features`, writes it in the two ways of one of the
`equivalences`, and puts one of the `questions` to both. `trials` draws and judges them.

A feature, an equivalence and a question are each one decorated function. A new one meets all the others unasked.
`tests/core/test_pairs.py` runs a quick sample, and `tests/benchmarks/run_pairs.py` a long one.
"""
