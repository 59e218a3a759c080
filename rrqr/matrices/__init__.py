"""Matrix families. Each takes the shape first, and a seed if it is random; none depends on a norm."""

from .classical import hadamard, hilbert, vandermonde, waves
from .hard import kahan, leaning_blocks
from .random import complex_gaussian, gaussian, kernel_block, low_rank, near_identity, outliers, spikes, svd

__all__ = [
    "complex_gaussian",
    "gaussian",
    "hadamard",
    "hilbert",
    "kahan",
    "kernel_block",
    "leaning_blocks",
    "low_rank",
    "near_identity",
    "outliers",
    "spikes",
    "svd",
    "vandermonde",
    "waves",
]
