# Low-rank data of spread 1, with the troubles of a real table.
name: table
_target_: rrqr.experiments.recipes.table
rank: 3
share: 0.05  # of the cells that are outliers
magnitude: 30  # of the largest outlier, and of the junk rows
noise: 0
offset: 0  # added to every cell, which raises the rank by 1
cond: 1  # the largest component over the smallest
units: 1  # the columns' units differ by up to this factor
missing: 0  # the share of empty cells; methods that need every cell get the column's median
junk: 0  # the share of rows that are pure noise
