"""All that the lab asks of Hydra's private modules and global state. They are why Hydra is held to 1.3."""

import contextlib
import importlib
import logging
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, setup_globals
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer

from ..errors import UserError
from ..settings.modules import allow_user_modules

BASIC_SWEEPER = "hydra._internal.core_plugins.basic_sweeper.BasicSweeper"
_PER_APPLICATION: tuple[type, ...] = (GlobalHydra, HydraConfig, JobRuntime, version.VersionBase)

# It stores the options of `algorithm`, which must happen before Hydra composes: ours, or that of `run_config`'s caller.
importlib.import_module("rrqr.conf")


class Session:
    """Hydra, with the user's config folder ahead of the packaged one. `session` makes one."""

    def __init__(self, config_dir: Path | None, config_name: str) -> None:
        search_path = create_config_search_path("pkg://rrqr.conf")
        if config_dir is not None:
            search_path.prepend("command-line", f"file://{config_dir.resolve()}")
        self._hydra = Hydra.create_main_hydra2("rrqr", search_path)
        self.loader = self._hydra.config_loader
        self.options_of = cache(self.loader.get_group_options)  # Hydra copies its whole repository for each answer.
        self.config_name = config_name
        self._start = datetime.now()

    def compose(self, overrides: list[str]) -> DictConfig:
        config = self.loader.load_configuration(self.config_name, overrides, RunMode.MULTIRUN)
        # Composing resets this resolver. One instant must serve the whole sweep, so that ${now:…} names one folder.
        OmegaConf.register_new_resolver("now", self._start.strftime, replace=True)
        return config

    def make_current(self, config: DictConfig) -> None:
        """Let ${hydra:…} refer to this configuration."""
        HydraConfig.instance().set_config(config)

    def show_info(self, topic: str, overrides: list[str]) -> None:
        root = logging.getLogger()
        handlers, level = list(root.handlers), root.level
        try:
            self._hydra.show_info(topic, self.config_name, overrides, RunMode.MULTIRUN)
        finally:
            root.handlers, root.level = handlers, level

    @contextlib.contextmanager
    def multirun(self, config: DictConfig) -> Iterator[Callable[[Callable[..., Any], DictConfig], Launcher]]:
        """Tell the config's callbacks of the start and the end. Yields a function from a task to a launcher of it."""
        callbacks = Callbacks(config)
        context = HydraContext(config_loader=self.loader, callbacks=callbacks)

        def launcher(task: Callable[..., Any], launch_config: DictConfig) -> Launcher:
            return Plugins.instance().instantiate_launcher(context, task, launch_config)

        callbacks.on_multirun_start(config=config, config_name=self.config_name)
        yield launcher
        callbacks.on_multirun_end(config=config, config_name=self.config_name)


@contextlib.contextmanager
def session(config_dir: Path | None = None, config_name: str = "lab") -> Iterator[Session]:
    """A Hydra of our own. The caller's, if there is one, is put back afterwards."""
    if config_dir is not None and not config_dir.is_dir():
        raise UserError(f"--config-dir {config_dir} is not a folder")
    allow_user_modules(config_dir)
    callers = {kind: Singleton._instances.pop(kind) for kind in _PER_APPLICATION if kind in Singleton._instances}
    resolvers, logger = dict(BaseContainer._resolvers), logging.getLogger("hydra")
    level = logger.level
    try:
        version.setbase("1.3")
        setup_globals()
        yield Session(config_dir, config_name)
    finally:
        for kind in _PER_APPLICATION:
            Singleton._instances.pop(kind, None)
        Singleton._instances.update(callers)
        BaseContainer._resolvers = resolvers
        logger.setLevel(level)
