"""Members that a design format sizes, turned into problems with a row for each design situation.

| stage | modules |
| --- | --- |
| from the user's keywords to a batch of situations | `inputs`, `situations`, `resistance`, `loads`, `load_statistics` |
| from a design format to a nominal strength | `formats`, `resistance_factor`, `demand`, `sizing` |
| from a strength to a `Problem` for each load case, and to β | `load_cases`, `reliability` |
| a φ for each situation | `exact_phi`, which starts from `inverse_form` |
| factors that the situations share | `rule`, which hands the members to `search` |
| the two questions, and their results | `assessment`, `goal`, `calibration`, `comparisons`, `reporting`, `working` |
"""
