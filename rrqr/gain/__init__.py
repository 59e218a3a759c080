"""The least and the greatest ‖Q x‖ over ‖x‖ = 1. docs/rounding.md has the rounding analysis."""

from ..floors import gain_floor
from .greatest import max_gain
from .least import estimate_min_gain, min_gain
from .setting import Gain

__all__ = ["Gain", "estimate_min_gain", "gain_floor", "max_gain", "min_gain"]
