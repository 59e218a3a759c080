# A table that scikit-learn ships, at its own size whatever `size` is. It needs the `studies` extra.
name: real_table
_target_: rrqr.experiments.recipes.real_table
table: wine  # or iris, diabetes, breast_cancer
share: 0.03  # of the cells that are wrong
fault: typo  # or swap
missing: 0.05
