"""A progress bar that shows only on a terminal, and only once the work has taken a while."""

from tqdm import tqdm

_QUIET_SECONDS = 1.5


def progress_bar(title: str, unit: str = "", total: int | None = None) -> tqdm:
    return tqdm(desc=title, total=total, unit=unit, leave=False, delay=_QUIET_SECONDS, disable=None)
