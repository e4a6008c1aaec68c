"""Which GPU the rest of the program is using. Asking loads and initializes nothing."""

import ctypes
import os
import sys

_driver: ctypes.CDLL | None = None


def current_device() -> int | None:
    """Return PyTorch's current GPU, or else that of this thread's CUDA context, or else None."""
    torch = sys.modules.get("torch")
    cuda = getattr(torch, "cuda", None)
    # PyTorch for ROCm also calls its devices cuda.
    if torch and cuda and cuda.is_initialized() and torch.version.cuda:
        return int(cuda.current_device())
    if (driver := _loaded_driver()) is None:
        return None
    context, device = ctypes.c_void_p(), ctypes.c_int()
    if driver.cuCtxGetCurrent(ctypes.byref(context)) != 0 or not context:
        return None
    return device.value if driver.cuCtxGetDevice(ctypes.byref(device)) == 0 else None


def _loaded_driver() -> ctypes.CDLL | None:
    """Return NVIDIA's driver if something else has loaded it."""
    global _driver
    if _driver is None:
        try:
            _driver = ctypes.CDLL("libcuda.so.1", mode=os.RTLD_NOLOAD)
        except OSError:
            return None
    return _driver
