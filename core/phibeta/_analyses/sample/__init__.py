"""The distribution of any quantity of a study. `running` has the verb, and names its steps."""
