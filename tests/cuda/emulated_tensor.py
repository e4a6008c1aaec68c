"""A tensor in the emulator's device memory, as a framework would offer it through DLPack."""

import ctypes
from contextlib import contextmanager

import numpy as np

cuda = ctypes.CDLL("libcuda.so.1")
Pointer, Size = ctypes.c_void_p, ctypes.c_size_t
_get_pointer = ctypes.PYFUNCTYPE(Pointer, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def call(name, *arguments):
    assert getattr(cuda, name)(*arguments) == 0, name


@contextmanager
def current(ordinal):
    context = Pointer()
    call("cuInit", 0)
    call("cuDevicePrimaryCtxRetain", ctypes.byref(context), ordinal)
    call("cuCtxPushCurrent_v2", context)
    yield
    call("cuCtxPopCurrent_v2", ctypes.byref(context))


class Tensor:
    """`view` has the device's addresses, so the host must never read it."""

    def __init__(self, array, ordinal=0, *, old=False, bfloat16=False):
        """The upload stays queued on the default stream, so a consumer that does not wait fails."""
        array = np.ascontiguousarray(array)
        self.ordinal, self.old, self.bfloat16 = ordinal, old, bfloat16
        self.base, self.size, pinned = Pointer(), Size(max(1, array.nbytes)), Pointer()
        with current(ordinal):
            call("cuMemAlloc_v2", ctypes.byref(self.base), self.size)
            call("cuMemHostAlloc", ctypes.byref(pinned), self.size, 0)
            ctypes.memmove(pinned, array.ctypes.data, array.nbytes)
            call("cuMemcpyHtoDAsync_v2", self.base, pinned, self.size, None)
        memory = (ctypes.c_char * array.nbytes).from_address(self.base.value)
        self.view = np.ndarray(array.shape, array.dtype, memory)

    def viewed(self, change):
        other = object.__new__(Tensor)
        other.__dict__ = self.__dict__ | {"view": change(self.view)}
        return other

    def __getitem__(self, index):
        return self.viewed(lambda view: view[index])

    def whole(self):
        """Return the bytes of the whole allocation."""
        host = np.empty(self.size.value, np.uint8)
        with current(self.ordinal):
            call("cuMemcpyDtoH_v2", Pointer(host.ctypes.data), self.base, self.size)
        return host

    def __dlpack_device__(self):
        return 2, self.ordinal

    def __dlpack__(self, *, stream, **newer):
        assert stream == 1
        if self.old and newer:
            raise TypeError("an unexpected keyword")
        capsule = self.view.__dlpack__(**newer)
        name, start = (b"dltensor_versioned", 32) if newer else (b"dltensor", 0)
        tensor = _get_pointer(capsule, name) + start
        (ctypes.c_int32 * 2).from_address(tensor + 8)[:] = 2, self.ordinal
        if self.bfloat16:
            ctypes.c_uint8.from_address(tensor + 20).value = 4
        return capsule
