"""One call into the engine. internal/front/bindings is the other side."""

import ctypes
import json
import logging
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpucal import _huggingface, _inputs, _options
from gpucal._errors import Error, OptionError, warn
from gpucal._library import Library, engine_path, library
from gpucal._sliced import Sliced

_POLL_MILLISECONDS = 50

# Memory that the engine may still be reading, because a second Ctrl-C would not wait for it.
_abandoned: dict[int, object] = {}


@dataclass(frozen=True)
class Reply:
    """A call's JSON value, and the bytes of its arrays."""

    value: Any
    arrays: list[NDArray[np.uint8]]


def call(
    op: str,
    options: Mapping[str, Any] | None = None,
    arrays: Sequence[NDArray[Any]] = (),
    **fields: Any,
) -> Reply:
    """Run an operation. `options` are the user's, `arrays` are contiguous, `fields` are plain."""
    lib, options = library(), dict(options or {})
    if "labels" in options and options["labels"] is None:
        outputs = options.get("outputs")
        if isinstance(outputs, _inputs.PerFold) and outputs:  # Every fold has the same rows.
            outputs = outputs[0]
        options["labels"] = _huggingface.labels_in(outputs)
    progress = options.pop("progress", None)
    buffers = [_inputs.Buffer(array.ctypes.data, array.nbytes, array) for array in arrays]
    request = {"op": op, **fields, **_options.encode(options, buffers)}
    _choose_gpu(lib, request)
    text = np.frombuffer(json.dumps(request, ensure_ascii=False).encode(), np.uint8)
    buffers.insert(0, _inputs.Buffer(text.ctypes.data, text.nbytes, text))

    head, *results = _run(lib.c, buffers, progress)
    return Reply(value_of(head.tobytes()), results)


def _choose_gpu(lib: Library, request: dict[str, Any]) -> None:
    """Make "cuda" and "auto" mean the GPU that the program is using."""
    device = request["options"].get("device", "auto")
    if not lib.has_cuda and device.startswith("cuda"):
        raise Error(
            "cannot use the CUDA device: the package was built without CUDA; install it again "
            "with GPUCAL_CUDA=1; or pass device='cpu'"
        )
    if not lib.has_cuda or device not in ("auto", "cuda"):
        return
    current = lib.share_current_device()
    if device == "cuda":
        lib.follows_device = True
        # The engine holds one current device for all threads, so name this thread's if possible.
        outputs = request["inputs"].get("outputs")
        if current is not None and outputs and not _on_gpu(outputs):
            request["options"]["device"] = f"cuda:{current}"


def _on_gpu(described: dict[str, Any]) -> bool:
    """Report whether any part of an input is in a GPU's memory."""
    parts = (*described.get("batches", ()), *described.get("per_fold", ()))
    return "device" in described or any(map(_on_gpu, parts))


def call_apart(op: str, buffer: bytes, **fields: Any) -> Any:
    """Run an operation in another process, so that this one can still be forked.

    Return its value, or None if no such process can be run, as in an embedded interpreter.
    """
    request = json.dumps({"op": op, **fields})
    program = [str(Path(__file__).with_name("_apart.py")), str(engine_path())]
    command = [sys.executable, "-I", "-S", *program, request]
    if not Path(sys.executable or "").name.startswith("python"):
        return None
    try:
        done = subprocess.run(command, input=buffer, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return value_of(done.stdout)


def value_of(text: bytes) -> Any:
    """Pass on a reply's warnings and notes, and return its value or raise its error."""
    reply = json.loads(text)
    for message in reply["warnings"] or ():
        warn(message)
    for message in reply["notes"] or ():
        logging.getLogger("gpucal").info("%s", message)
    if "error" not in reply:
        return reply["value"]
    message = reply["error"]
    if "errno" in reply:
        raise OSError(reply["errno"], message)
    raise (OptionError if reply.get("usage") else Error)(message)


def _run(
    c: ctypes.CDLL, buffers: list[_inputs.Buffer], progress: Callable[[int, int], object] | None
) -> list[NDArray[np.uint8]]:
    pointers = (ctypes.c_void_p * len(buffers))(*(buffer.address for buffer in buffers))
    sizes = (ctypes.c_int64 * len(buffers))(*(buffer.size for buffer in buffers))
    rows, handle = (ctypes.c_int64 * 2)(), 0
    _abandoned[id(buffers)] = buffers
    try:
        handle = c.gpucal_start(pointers, sizes, len(buffers))
        ended = False
        while not ended:  # Python takes any signal between two waits.
            ended = c.gpucal_wait(handle, _POLL_MILLISECONDS, rows)
            if not ended:
                _supply(c, handle, buffers)
            if progress and rows[0]:
                progress(rows[0], rows[1])
        results: list[NDArray[np.uint8]] = []
        while (size := c.gpucal_result(handle, len(results), None, 0)) >= 0:
            results.append(np.empty(size, np.uint8))
            c.gpucal_result(handle, len(results) - 1, results[-1].ctypes.data, size)
        return results
    finally:
        if handle:
            c.gpucal_cancel(handle)
            while not c.gpucal_wait(handle, _POLL_MILLISECONDS, rows):
                pass
            c.gpucal_release(handle)
            del _abandoned[id(buffers)]


def _supply(c: ctypes.CDLL, handle: int, buffers: list[_inputs.Buffer]) -> None:
    """Read the rows that the engine is waiting for, if any."""
    wanted = (ctypes.c_int64 * 3)()
    if c.gpucal_wanted(handle, wanted):
        index, first, rows = wanted
        array = buffers[index + 1].owner  # The request comes before the buffers that it counts.
        assert isinstance(array, Sliced)
        block = array.read(first, rows)
        c.gpucal_supply(handle, block.ctypes.data, block.nbytes)
