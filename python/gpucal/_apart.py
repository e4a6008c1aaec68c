"""Runs one call of the engine, as a program of its own. It needs only the standard library.

The arguments are the library and the request. Standard input is the request's one buffer, and
standard output gets the reply.
"""

import ctypes
import os
import sys


def main() -> None:
    engine, number = ctypes.CDLL(sys.argv[1]), ctypes.c_int64
    buffers = os.fsencode(sys.argv[2]), sys.stdin.buffer.read()
    pointers, sizes = (ctypes.c_char_p * 2)(*buffers), (number * 2)(*map(len, buffers))
    call = number(engine.gpucal_start(pointers, sizes, number(2)))
    while not engine.gpucal_wait(call, number(1000), (number * 8)()):
        pass
    reply = ctypes.create_string_buffer(engine.gpucal_result(call, number(0), None, number(0)))
    engine.gpucal_result(call, number(0), reply, number(len(reply)))
    sys.stdout.buffer.write(reply.raw)


if __name__ == "__main__":
    main()
