"""Describing a tensor that lies on an NVIDIA GPU, so that the engine can read it there."""

import sys
from collections.abc import Sequence
from typing import Any

from gpucal import _dlpack
from gpucal._arrays import Buffer, is_a
from gpucal._library import library

# In DLPack this names the legacy default stream. The producer makes that wait for its own work, and
# the engine waits for it in turn.
_LEGACY_STREAM = 1


def is_on_cuda(data: Any) -> bool:
    """Report whether the engine can take it where it is. ROCm's tensors only say is_cuda."""
    if is_a(data, "torch", "Tensor") and not data.is_cuda:
        return False
    device = getattr(data, "__dlpack_device__", None)
    try:
        on_cuda = device is not None and device()[0] in (_dlpack.CUDA, _dlpack.CUDA_MANAGED)
    except TypeError:  # pyarrow, for a type that DLPack lacks
        return False
    return on_cuda and library().has_cuda


def take(name: str, data: Any) -> _dlpack.Tensor:
    """Borrow a tensor's memory, ordered after the work that makes it."""
    if not is_a(data, "torch", "Tensor"):
        return _dlpack.take(name, data, stream=_LEGACY_STREAM)
    # PyTorch exports only from its current device, and only what needs no gradient. It would export
    # a lazily negated view with the wrong sign.
    with sys.modules["torch"].cuda.device(data.device):
        data = data.detach().resolve_neg()
        if data.is_floating_point() and data.element_size() == 1:
            data = data.float()
        return _dlpack.take(name, data, stream=_LEGACY_STREAM)


def encode(name: str, batches: Sequence[Any], buffers: list[Buffer]) -> dict[str, Any]:
    """Describe the tensors of one input. `buffers` keeps them alive until the engine is done."""
    described = []
    for data in batches:
        tensor = take(name, data)
        if name == "out" and tensor.read_only:
            raise TypeError("out is read-only; give a tensor that can be written")
        buffers.append(Buffer(0, 0, tensor))
        strides = [step // tensor.itemsize for step in tensor.strides]
        layout = {"type": tensor.element, "shape": tensor.shape, "strides": strides}
        described.append({"address": tensor.address, **layout})
    return {"device": described}
