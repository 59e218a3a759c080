# The five experiments of the source paper, and its two theorems.
include: [decay, conditioning, accuracy, truncation, outliers, theorems]
