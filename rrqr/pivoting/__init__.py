"""Choosing the columns of a factorization, and checking the choice."""
