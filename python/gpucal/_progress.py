"""What `progress=True` shows."""

import sys
import time

_INTERVAL_SECONDS = 0.2


class Line:
    """A count of rows on standard error, which is rewritten in place."""

    def __init__(self) -> None:
        self._text, self._when, self._whole = "", -_INTERVAL_SECONDS, False

    def __call__(self, done: int, total: int) -> None:
        if self._whole:  # The engine may report its last count more than once.
            self._whole = done == total
            return
        self._whole = done == total
        share = f" of {total:,} ({100 * done // total}%)" if total > 0 else ""
        self._text = f"gpucal: {done:,} rows{share}"
        if self._whole:
            self.end()
        elif time.monotonic() - self._when >= _INTERVAL_SECONDS:
            self._when = time.monotonic()
            print("\r" + self._text, end="", file=sys.stderr, flush=True)

    def end(self) -> None:
        """Show the last count, and start a new line."""
        if self._text:
            print("\r" + self._text, file=sys.stderr, flush=True)
        self._text = ""

    def __del__(self) -> None:
        self.end()
