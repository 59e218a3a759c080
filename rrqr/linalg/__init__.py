"""Spans, weights and dual bounds, on which the solvers and the fits rest."""
