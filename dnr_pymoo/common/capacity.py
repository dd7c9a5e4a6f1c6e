"""The sizes beyond which input is refused."""

from pathlib import Path

from dnr_pymoo.common.errors import InputError

MOST_BUSES = 250_000
MOST_LOOPS = 10_000
MOST_FILE_BYTES = 500_000_000
MOST_NESTING = 50
LARGEST_BUS_INDEX = 20_000_000  # pandapower allocates arrays as long as the largest index
MOST_SCENARIO_VALUES = 20_000_000  # buses times load cases

# A table or matrix longer than this cannot belong to a network within the limits above.
MOST_ROWS = 2 * MOST_BUSES


def check_size(what: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"Too many {what}: {size:,}, and the limit is {most:,}.")


def read_bytes(path: Path) -> bytes:
    """The content of a regular file within the size limit."""
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
        size = path.stat().st_size
        if size > MOST_FILE_BYTES:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, and the limit is {MOST_FILE_BYTES / 1e6:.0f} MB a file."
            )
        if size == 0:
            raise InputError(f"{path} is empty.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
