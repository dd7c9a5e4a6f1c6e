"""Exit codes, and the signals that end a run early."""

import os
import signal
import threading
from pathlib import Path
from types import FrameType

FEASIBLE, CRASHED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 0, 1, 2, 3, 130


class _Interruption:
    """The first Ctrl-C or SIGTERM asks the search to stop. A second, or one before there is a search, ends at once."""

    def __init__(self) -> None:
        self.received = False
        self.graceful = False
        self.marker: Path | None = None  # tells a sweep's jobs in other processes, which the signal may not reach

    def listen(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, self._handle)

    def __call__(self) -> bool:
        return self.received or (self.marker is not None and self.marker.exists())

    def _handle(self, number: int, frame: FrameType | None) -> None:
        # `timeout` and job schedulers may send SIGTERM twice, so only Ctrl-C counts as insisting.
        if not self.graceful or (self.received and number == signal.SIGINT):
            os.write(2, b"\nInterrupted.\n")
            os._exit(INTERRUPTED)
        if not self.received:
            self.received = True
            if self.marker is not None and self.marker.parent.is_dir():
                self.marker.touch()
            os.write(2, b"\nStopping, and writing the best so far. Press Ctrl-C again to quit without it.\n")


interruption = _Interruption()
