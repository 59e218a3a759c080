"""The packaged Hydra configuration. Importing it offers each of the library's algorithms in the group `algorithm`.

Hydra sees only what was stored before it began to compose. The default has a file, so that `lab` composes even where
Hydra is the first to import this package.
"""

from pathlib import Path

from hydra.core.config_store import ConfigStore

from rrqr.support import ALGORITHMS

for _name in ALGORITHMS:
    if not (Path(__file__).parent / "algorithm" / f"{_name}.yaml").exists():
        ConfigStore.instance().store(_name, {"name": _name}, group="algorithm", provider="rrqr")
