"""Loading the dataclasses that earlier releases pickled."""

from dataclasses import MISSING, fields
from typing import Any


class FillsNewFields:
    """A base for public dataclasses. A field that a pickle lacks takes its default, so every new field needs one."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for each in fields(self):  # type: ignore[arg-type]
            if each.default_factory is not MISSING:
                vars(self)[each.name] = each.default_factory()
            elif each.default is not MISSING:
                vars(self)[each.name] = each.default
        vars(self).update(state)
