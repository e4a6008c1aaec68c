"""Finding and loading the Go engine."""

import ctypes
import os
import subprocess
import sys
import threading
from pathlib import Path

_FOLDER = Path(__file__).parent
_PROBE = "import ctypes, sys; sys.exit(ctypes.CDLL(sys.argv[1]).gpucal_probe())"
# The driver compiles the kernels on first use.
_PROBE_SECONDS = 120


class Library:
    """The shared library: the one with CUDA if it was built and has a device."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        # Two Go runtimes cannot share a process, so the choice is made once.
        with_cuda = _FOLDER / "libgpucal-cuda.so"
        self.cuda_problem = _probe(with_cuda)
        path = _FOLDER / "libgpucal.so" if self.cuda_problem else with_cuda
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
        }.items():
            function = getattr(self.c, f"gpucal_{name}")
            function.argtypes, function.restype = arguments, number


def _probe(path: Path) -> str | None:
    """Say why CUDA cannot be used. Without a device that library would end the process."""
    if not path.exists():
        return "the package was built without CUDA; install it again with GPUCAL_CUDA=1"
    command = [sys.executable, "-I", "-S", "-c", _PROBE, str(path)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_PROBE_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"the NVIDIA driver could not be tried ({error})"
    if done.returncode == 0:
        return None
    if "libcuda.so" in done.stderr:
        return "no NVIDIA driver is installed (libcuda.so.1 cannot be loaded)"
    return "the NVIDIA driver has no usable device; gpucal devices says why"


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
    return _loaded


def started() -> bool:
    """Report whether this process, or one that it was forked from, has loaded the engine."""
    return _loaded is not None


def release(handle: int) -> None:
    """Let the engine forget an object."""
    if _loaded is not None and _loaded.pid == os.getpid():
        _loaded.c.gpucal_release(handle)
