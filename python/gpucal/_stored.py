"""What every kind of calibrator shares: its file, and its place in the engine."""

from __future__ import annotations

import json
import os
import threading
import weakref
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpucal._engine import call, call_apart
from gpucal._library import release, started
from gpucal._types import Path

Kind = TypeVar("Kind", bound="Stored")

_SNIFF_BYTES = 1 << 16
# White space and byte-order marks, in UTF-8 or UTF-16.
_BEFORE_JSON = b" \t\r\n\0\xef\xbb\xbf\xfe\xff"
_opening = threading.Lock()


class Stored:
    """A calibrator. One that was loaded or unpickled enters the engine only when it is first used.

    So a parent process can load it, and workers that are forked from that parent can use it.
    """

    _PREFIX: ClassVar[str] = ""
    """The start of the names of this kind's operations in the engine."""

    def __init__(self, described: dict[str, Any]) -> None:
        self._described = {key: value for key, value in described.items() if key != "handle"}
        self._text, self._path = b"", ""
        self._in_engine = 0
        if "handle" in described:
            self._own(described["handle"])

    def _own(self, handle: int) -> None:
        weakref.finalize(self, release, handle).atexit = False
        self._in_engine, self._text = handle, b""

    @property
    def _handle(self) -> int:
        if not self._in_engine:
            with _opening:
                if not self._in_engine:
                    habits = self._described.get("habits", {})
                    self._own(self._read(self._text, self._path, habits)["handle"])
        return self._in_engine

    @classmethod
    def _read(cls, text: bytes, path: str, habits: dict[str, Any]) -> Any:
        arrays = [np.frombuffer(data, np.uint8) for data in (text, json.dumps(habits).encode())]
        return call(cls._PREFIX + "read", arrays=arrays, path=path).value

    @classmethod
    def _load(cls: type[Kind], path: Path) -> Kind:
        name = os.fspath(path)
        try:
            with open(name, "rb") as file:  # noqa: PTH123
                text = file.read(_SNIFF_BYTES)
                # Outputs that are given by mistake may be larger than the memory.
                if text.lstrip(_BEFORE_JSON).startswith(b"{"):
                    text += file.read()
        except OSError as error:
            raise OSError(error.errno, f"{error.strerror}; check the path", name) from None
        return cls._from_text(text, name)

    @classmethod
    def _from_text(cls: type[Kind], text: bytes, path: str) -> Kind:
        described = None if started() else call_apart(cls._PREFIX + "read", text, path=path)
        if described is None:
            return cls(cls._read(text, path, {}))
        del described["handle"]  # That was of the other process.
        made = cls(described)
        made._text, made._path = text, path
        return made

    def save(self, path: Path) -> None:
        """Write the calibrator file, atomically."""
        call(self._PREFIX + "save", handle=self._handle, path=os.fspath(path))

    def __getstate__(self) -> tuple[dict[str, Any], bytes]:
        text = self._text or call(self._PREFIX + "write", handle=self._handle).arrays[0].tobytes()
        return self._described, text

    def __setstate__(self, state: tuple[dict[str, Any], bytes]) -> None:
        type(self).__init__(self, state[0])
        self._text = state[1]
