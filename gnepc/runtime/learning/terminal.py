"""The progress bar, and Ctrl-C."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class ProgressBar:
    """One line on standard error. Unless asked for, it shows only on a terminal, and after a second."""

    def __init__(self, wanted: bool | None, label: str, first: int, last: int | None) -> None:
        self.shown = bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted
        self.label, self.first, self.last = label, first, last
        self.started = time.monotonic()
        self.due = self.started + (0.0 if wanted else 1.0)
        self.width = 0

    def update(self, iteration: int) -> None:
        if not self.shown or iteration == self.first or (now := time.monotonic()) < self.due:
            return
        self.due = now + 0.1
        line = f"{self.label} {iteration:,} iterations"
        if self.last:
            done = 30 * iteration // self.last
            left = (now - self.started) * (self.last - iteration) / (iteration - self.first)
            line = f"{self.label} [{'#' * done:-<30}] {iteration:,}/{self.last:,}, {left:.0f} s left"
        self.width = max(self.width, len(line))
        print(f"\r{line:{self.width}}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)


class CtrlC:
    """Holds back the first Ctrl-C until a chunk is complete, so that the state is never half updated."""

    def __init__(self) -> None:
        self.pressed = self.waiting = False

    def _handle(self, *_: object) -> None:
        again, self.pressed = self.pressed, True
        if again or self.waiting:
            raise KeyboardInterrupt

    @contextmanager
    def held(self) -> Iterator[None]:
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, self._handle)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def let_through(self) -> Iterator[None]:
        """Around the user's own code, which may wait for ever."""
        self.waiting = True
        try:
            yield
        except KeyboardInterrupt:
            self.pressed = True
        finally:
            self.waiting = False
