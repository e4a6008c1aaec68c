"""Writing sets into a boolean mask."""

import sys
from typing import Any

import numpy as np

from gpucal import _arrays, _dlpack, _resident
from gpucal._arrays import is_a
from gpucal._errors import Error
from gpucal._sets import Sets


def beside(outputs: Any, classes: int) -> Any:
    """Return an empty mask on the GPU of the outputs, or None if they are on none."""
    if not _resident.is_on_cuda(outputs):
        return None
    shape = _resident.take("outputs", outputs).shape
    if len(shape) < 3 and not (classes == 1 and len(shape) == 2):
        shape = 1 if shape == (classes,) else shape[0], classes
    if is_a(outputs, "torch", "Tensor"):
        return outputs.new_empty(shape, dtype=sys.modules["torch"].bool)
    if hasattr(outputs, "__array_namespace__"):
        space = outputs.__array_namespace__()
        return space.empty(shape, dtype=space.bool, device=outputs.device)
    raise TypeError("gpucal cannot make a tensor of this library; give one for the mask as out=")


def write_through_host(sets: Sets, out: Any) -> None:
    """Fill a mask that the engine cannot reach."""
    if is_a(out, "torch", "Tensor") and not out.is_cpu:  # as on ROCm or MPS
        _check(sets, tuple(out.shape), str(out.dtype).removeprefix("torch."))
        out.copy_(sys.modules["torch"].from_numpy(sets.to_mask()))
        return
    if is_a(out, "torch", "Tensor"):
        mask = out.numpy()
    elif isinstance(out, np.ndarray):
        mask = out
    elif hasattr(out, "__dlpack__"):
        mask = _arrays.view_of("out", _dlpack.take("out", out), writable=True)
    else:
        raise TypeError(f"out must be an array or a tensor, not {type(out).__name__}")
    _check(sets, mask.shape, mask.dtype.name)
    shared = any(step == 0 and n > 1 for n, step in zip(mask.shape, mask.strides, strict=True))
    if not mask.flags.writeable or (shared and mask.size):
        raise TypeError("out is read-only, or its values share memory; give a plain array")
    mask[...] = False
    sets._mark(mask)


def _check(sets: Sets, shape: tuple[int, ...], element: str) -> None:
    if element not in ("bool", "uint8"):
        raise Error(f"the mask holds {element} values; give one of bool or uint8")
    if shape != sets.shape:
        raise Error(
            f"the mask has shape {shape}, but the sets have {len(sets)} rows of {sets.classes} "
            f"classes; give a mask in the shape of the outputs, {sets.shape}"
        )
