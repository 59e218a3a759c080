"""Factorizations in rational arithmetic, their certificates, and the checker that trusts none of them."""
