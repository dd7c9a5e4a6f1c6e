"""The name by which the Hydra configs that users have stored know the callback."""

from dnr_pymoo.cli.multirun import Watcher

__all__ = ["Watcher"]
