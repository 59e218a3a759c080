"""What a conjecture is, and what one matrix proves about it.

`language` reads claims and expressions in the `quantities`, and `domains` has the sets of matrices. `algorithms` says
what each algorithm offers. A `Conjecture` joins them with a norm. It has two ways to be evaluated: quick `estimates`
that lead a search, and the `judge`, whose rulings rest on exact arithmetic or on `bounds`.
"""
