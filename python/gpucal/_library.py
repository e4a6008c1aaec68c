"""Finding and loading the Go engine."""

import ctypes
import os
import threading
from pathlib import Path

from gpucal._current_device import current_device

_WITH_CUDA = Path(__file__).with_name("libgpucal-cuda.so")


def engine_path() -> Path:
    """Return the engine with CUDA if it was built. It needs no driver until a GPU is wanted."""
    return _WITH_CUDA if _WITH_CUDA.exists() else _WITH_CUDA.with_name("libgpucal.so")


class Library:
    """The shared library."""

    has_cuda: bool
    """Whether it was built with CUDA. There may still be no driver or device."""

    def __init__(self) -> None:
        self.pid, path = os.getpid(), engine_path()
        self.has_cuda = path == _WITH_CUDA
        # Set once a call has asked for "cuda" with no ordinal.
        self.follows_device = False
        try:
            self.c = ctypes.CDLL(str(path))  # which lets go of the GIL for each call
        except OSError as error:
            message = f"cannot load gpucal's engine ({error}); install the package with pip"
            raise ImportError(message) from error
        number, pointer = ctypes.c_int64, ctypes.c_void_p
        for name, arguments in {
            "start": [pointer, pointer, number],
            "wait": [number, number, pointer],
            "result": [number, number, pointer, number],
            "wanted": [number, pointer],
            "supply": [number, pointer, number],
            "cancel": [number],
            "release": [number],
            "quick": [pointer],
            "set_current_device": [number],
        }.items():
            function = getattr(self.c, f"gpucal_{name}")
            function.argtypes, function.restype = arguments, number

    def share_current_device(self) -> int | None:
        """Tell the engine which GPU the program is using, if any, and return it."""
        device = current_device()
        self.c.gpucal_set_current_device(-1 if device is None else device)
        return device


_lock = threading.Lock()
_loaded: Library | None = None


def library() -> Library:
    """Return the library, which the first call loads."""
    global _loaded
    if _loaded is None:
        with _lock:
            _loaded = _loaded or Library()
    if _loaded.pid != os.getpid():
        raise RuntimeError(
            "gpucal was used before this process was forked, and its engine does not survive a "
            "fork; start workers with multiprocessing.get_context('spawn'), or use threads"
        )
    if _loaded.follows_device:  # Accumulators and streams choose their device for each batch.
        _loaded.share_current_device()
    return _loaded


def started() -> bool:
    """Report whether this process, or one that it was forked from, has loaded the engine."""
    return _loaded is not None


def release(handle: int) -> None:
    """Let the engine forget an object."""
    if _loaded is not None and _loaded.pid == os.getpid():
        _loaded.c.gpucal_release(handle)
