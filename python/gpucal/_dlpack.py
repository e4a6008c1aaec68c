"""Taking an array through DLPack, in its old form or its versioned one. See dlpack.h."""

import ctypes
import weakref
from dataclasses import dataclass
from typing import Any

CPU = 1
CUDA = 2
CUDA_HOST = 3  # pinned memory, which the CPU can read
CUDA_MANAGED = 13

_MAJOR_VERSION = 1
_KINDS = {0: "int", 1: "uint", 2: "float", 4: "bfloat", 5: "complex"}
_BOOL = 6
_READ_ONLY, _IS_COPY = 1, 2


class _Tensor(ctypes.Structure):
    """DLTensor, with its DLDevice and DLDataType spelled out."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("device_type", ctypes.c_int32),
        ("device_id", ctypes.c_int32),
        ("ndim", ctypes.c_int32),
        ("code", ctypes.c_uint8),
        ("bits", ctypes.c_uint8),
        ("lanes", ctypes.c_uint16),
        ("shape", ctypes.POINTER(ctypes.c_int64)),
        ("strides", ctypes.POINTER(ctypes.c_int64)),
        ("byte_offset", ctypes.c_uint64),
    )


class _Managed(ctypes.Structure):
    """DLManagedTensor."""

    _fields_ = (
        ("dl_tensor", _Tensor),
        ("manager_ctx", ctypes.c_void_p),
        ("deleter", ctypes.c_void_p),
    )


class _Versioned(ctypes.Structure):
    """DLManagedTensorVersioned. Other major versions keep only the fields up to `deleter`."""

    _fields_ = (
        ("major", ctypes.c_uint32),
        ("minor", ctypes.c_uint32),
        ("manager_ctx", ctypes.c_void_p),
        ("deleter", ctypes.c_void_p),
        ("flags", ctypes.c_uint64),
        ("dl_tensor", _Tensor),
    )


# A capsule keeps only a pointer to its name, so the names must outlive it.
_FORMS: tuple[tuple[bytes, bytes, type[ctypes.Structure]], ...] = (
    (b"dltensor_versioned", b"used_dltensor_versioned", _Versioned),
    (b"dltensor", b"used_dltensor", _Managed),
)
_Deleter = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)


def _capsule_function(name: str, result: Any) -> Any:
    """Make a prototype of our own, since those of ctypes.pythonapi are shared by all modules."""
    return ctypes.PYFUNCTYPE(result, ctypes.py_object, ctypes.c_char_p)((name, ctypes.pythonapi))


_is_valid = _capsule_function("PyCapsule_IsValid", ctypes.c_int)
_get_pointer = _capsule_function("PyCapsule_GetPointer", ctypes.c_void_p)
_set_name = _capsule_function("PyCapsule_SetName", ctypes.c_int)


@dataclass(frozen=True, eq=False)
class Tensor:
    """Another library's memory, which stays valid until this object is collected."""

    address: int
    """Of the first element."""
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    """In bytes."""
    element: str
    """As NumPy names it, or "bfloat16"."""
    itemsize: int
    device: tuple[int, int]
    """The type, such as CPU or CUDA, and the number."""
    read_only: bool
    """Whether writing is forbidden, or would reach only a copy."""


def take(name: str, array: Any, **keywords: Any) -> Tensor:
    """Borrow an array's memory. `keywords`, such as `stream`, go to its `__dlpack__`."""
    try:
        capsule = array.__dlpack__(max_version=(_MAJOR_VERSION, 0), **keywords)
    except TypeError:  # It is older than version 1.
        capsule = array.__dlpack__(**keywords)
    for fresh, used, layout in _FORMS:
        if _is_valid(capsule, fresh):
            pointer = _get_pointer(capsule, fresh)
            managed = layout.from_address(pointer)
            # An error here leaves the capsule unused, so that it frees the tensor itself.
            tensor = _describe(name, managed)
            _set_name(capsule, used)
            if managed.deleter:
                weakref.finalize(tensor, _Deleter(managed.deleter), pointer).atexit = False
            return tensor
    raise TypeError(f"{name}: its __dlpack__ gave no unused DLPack capsule; pass a NumPy array")


def _describe(name: str, managed: ctypes.Structure) -> Tensor:
    if isinstance(managed, _Versioned) and managed.major != _MAJOR_VERSION:
        raise TypeError(f"{name} uses version {managed.major} of DLPack; pass a NumPy array")
    t = managed.dl_tensor
    if t.lanes != 1 or t.bits not in (8, 16, 32, 64) or t.code not in (*_KINDS, _BOOL):
        raise TypeError(
            f"{name} holds DLPack type {t.code}, in {t.lanes} x {t.bits} bits; "
            "convert it to float32"
        )
    itemsize, shape = t.bits // 8, tuple(t.shape[axis] for axis in range(t.ndim))
    strides, step = [0] * t.ndim, 1
    for axis in reversed(range(t.ndim)):  # No strides mean row-major.
        strides[axis] = itemsize * (t.strides[axis] if t.strides else step)
        step *= shape[axis]
    element = "bool" if t.code == _BOOL else f"{_KINDS[t.code]}{t.bits}"
    address, device = (t.data or 0) + t.byte_offset, (t.device_type, t.device_id)
    flags = managed.flags if isinstance(managed, _Versioned) else 0
    read_only = bool(flags & (_READ_ONLY | _IS_COPY))
    return Tensor(address, shape, tuple(strides), element, itemsize, device, read_only)
