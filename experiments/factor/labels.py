"""Labels that do not overlap. They are measured on the figure, so its layout must be drawn first."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from ..analysis.plots import literal

FONT_SIZE = 7
"""Of every label, in points."""

_LINE_HEIGHT = 1.35 * FONT_SIZE
_LONGEST = 24  # Characters.
# Where a point's label may stand: its offset in points, and the corner of the label that lies there.
_PLACES = ((4, 2, "left", "bottom"), (4, -2, "left", "top"), (-4, 2, "right", "bottom"), (-4, -2, "right", "top"))


def short(name: str) -> str:
    """A long name loses its middle, since names often differ only in their ends."""
    if len(name) > _LONGEST:
        name = f"{name[: _LONGEST // 2]}…{name[1 - _LONGEST // 2 :]}"
    return literal(name)


def spaced(by_priority: Sequence[int], length: float) -> list[int]:
    """Those of the positions 0, 1, … along an axis of `length` points that have room for a line of text."""
    least_distance = _LINE_HEIGHT * len(by_priority) / length
    chosen: list[int] = []
    for position in by_priority:
        if all(abs(position - other) >= least_distance for other in chosen):
            chosen.append(position)
    return sorted(chosen)


def label_points(ax: Axes, points: Sequence[tuple[float, float]], names: Sequence[str]) -> None:
    """Label each point in turn, on a side where the label covers no other label or point, if there is one."""
    frame = ax.get_window_extent()
    drawn = ax.transData.transform(np.vstack([line.get_xydata() for line in ax.lines]))
    taken: list[Bbox] = []
    for point, name in zip(points, names, strict=True):
        for dx, dy, across, up in _PLACES:
            label = ax.annotate(
                short(name), point, xytext=(dx, dy), textcoords="offset points", ha=across, va=up, fontsize=FONT_SIZE
            )
            box = label.get_window_extent().padded(2)
            inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if inside and not box.count_overlaps(taken) and not box.count_contains(drawn):
                taken.append(box)
                break
            label.remove()
