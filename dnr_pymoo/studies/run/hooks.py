"""How a run speaks to whoever has started it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dnr_pymoo.result import Progress


def _ignore(progress: Progress) -> None:
    """Nobody is watching."""


def _never() -> bool:
    return False


@dataclass(frozen=True)
class Hooks:
    checkpoint: Path | None = None
    progress: Callable[[Progress], None] = _ignore
    interrupted: Callable[[], bool] = _never

    @classmethod
    def of(
        cls,
        checkpoint: Path | None,
        progress: Callable[[Progress], None] | None,
        interrupted: Callable[[], bool] | None,
    ) -> "Hooks":
        return cls(
            checkpoint, _ignore if progress is None else progress, _never if interrupted is None else interrupted
        )
