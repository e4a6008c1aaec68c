"""The translation of PTX, on small modules. make test-emulator-ptx runs the committed one."""

import ctypes
import itertools
import json
import re
import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from kernels.emulator.spellings import MEANINGS  # noqa: E402
from kernels.emulator.translate import TranslationError, translate  # noqa: E402

HEADER = ".version 7.0\n.target sm_75\n.address_size 64\n"
POISON = 0x7FF57FF5
INVALID_VALUE, ILLEGAL_ADDRESS, MISALIGNED_ADDRESS = 1, 700, 716


def kernel(name, body):
    """Return a kernel with its pointer in %data, its number in %n and its thread in %t."""
    return f"""
.visible .entry {name}(
    .param .u64 {name}_data,
    .param .u64 {name}_n
)
{{
    .reg .pred %p; .reg .b16 %h; .reg .b32 %r, %t; .reg .b64 %d, %data, %n;
    .reg .f32 %f; .reg .f64 %g;
    ld.param.u64 %d, [{name}_data];
    cvta.to.global.u64 %data, %d;
    ld.param.u64 %n, [{name}_n];
    mov.u32 %t, %tid.x;
    {body}
    ret;
}}
"""


def build(folder, ptx):
    (folder / "module.ptx").write_text(ptx)
    variables = [f"EMU_PTX={folder}/module.ptx", f"EMU_PTX_FOLDER={folder}"]
    subprocess.run(["make", "-s", f"{folder}/libcuda.so.1", *variables], cwd=ROOT, check=True)
    return folder


def launch(library, ptx, name, words, n=0, threads=1, pointer=None):
    """Run one block on 32-bit words, in another process because the libraries share a name."""
    done = subprocess.run(
        [sys.executable, __file__],
        input=json.dumps([str(library / "libcuda.so.1"), ptx, name, words, n, threads, pointer]),
        env={"GPUCAL_EMU_LOG": "/dev/stderr", "GPUCAL_EMU_SEED": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    result, words = json.loads(done.stdout)
    return SimpleNamespace(result=result, words=words, log=done.stderr)


def launch_here(library, ptx, name, words, n, threads, pointer):
    cuda = ctypes.CDLL(library)
    context, module, function, data = (ctypes.c_void_p() for _ in range(4))
    host = (ctypes.c_uint32 * len(words))(*words)
    size = ctypes.c_size_t(ctypes.sizeof(host))
    assert cuda.cuInit(0) == 0
    assert cuda.cuDevicePrimaryCtxRetain(ctypes.byref(context), 0) == 0
    assert cuda.cuCtxSetCurrent(context) == 0
    assert cuda.cuModuleLoadData(ctypes.byref(module), ptx.encode()) == 0
    assert cuda.cuModuleGetFunction(ctypes.byref(function), module, name.encode()) == 0
    assert cuda.cuMemAlloc_v2(ctypes.byref(data), size) == 0
    assert cuda.cuMemcpyHtoD_v2(data, host, size) == 0
    values = [ctypes.c_int64(pointer or data.value), ctypes.c_int64(n)]
    arguments = (ctypes.c_void_p * 2)(*map(ctypes.addressof, values))
    result = cuda.cuLaunchKernel(function, 1, 1, 1, threads, 1, 1, 0, None, arguments, None)
    return result or cuda.cuMemcpyDtoH_v2(host, data, size), list(host)


def f32(value):
    return "0f" + struct.pack(">f", value).hex()


NAN, TINY = "0fFFC00001", f32(2**-30)

# What each leaves in %r, worked out from the definitions of the PTX instruction set.
RESULTS = {
    "mul.hi.s32 %r, -2, 3": 0xFFFFFFFF,
    "mul.hi.u32 %r, -2, 3": 2,
    "mul.wide.s32 %d, -2, 3; mov.b64 {_, %r}, %d": 0xFFFFFFFF,
    "mul.wide.u32 %d, -2, 3; mov.b64 {_, %r}, %d": 2,
    "mul.hi.u64 %d, -1, 5; cvt.u32.u64 %r, %d": 4,
    "mov.b64 %d, {1, 2}; shr.u64 %d, %d, 31; cvt.u32.u64 %r, %d": 4,
    "rem.s32 %r, -7, 4": 0xFFFFFFFD,
    "min.s32 %r, -1, 1": 0xFFFFFFFF,
    "min.u32 %r, -1, 1": 1,
    "shl.b32 %r, 1, 32": 0,
    "shr.s32 %r, -8, 40": 0xFFFFFFFF,
    "shr.u32 %r, -8, 28": 15,
    "shf.l.wrap.b32 %r, 0x12345678, 0x9abcdef0, 40": 0xBCDEF012,
    "shf.r.clamp.b32 %r, 0x12345678, 0x9abcdef0, 40": 0x9ABCDEF0,
    "popc.b64 %r, -2": 63,
    "clz.b32 %r, 0": 32,
    "clz.b64 %r, 5": 61,
    "bfind.u32 %r, 0": 0xFFFFFFFF,
    "bfind.s32 %r, -5": 2,
    "bfind.shiftamt.u32 %r, 5": 29,
    "brev.b32 %r, 6": 0x60000000,
    "bfe.u32 %r, 0xabcd, 4, 8": 0xBC,
    "bfe.s32 %r, 0xabcd, 4, 8": 0xFFFFFFBC,
    "bfe.s32 %r, 0x80000000, 28, 8": 0xFFFFFFF8,
    "bfi.b32 %r, 0x123, 0xabcd, 4, 8": 0xA23D,
    "prmt.b32 %r, 0x33221100, 0x87665544, 0xf714": 0xFF871144,
    "lop3.b32 %r, 0xff00, 0xf0f0, 0xcccc, 0xca": 0xF0CC,  # a ? b : c
    f"add.rn.f32 %r, {f32(1)}, {f32(-(2**-30))}": 0x3F800000,
    f"add.rm.f32 %r, {f32(1)}, {f32(-(2**-30))}": 0x3F7FFFFF,
    f"add.rm.f32 %r, {f32(1)}, {f32(-1)}": 0x80000000,
    f"add.rp.f32 %r, {f32(1)}, {TINY}": 0x3F800001,
    f"add.rz.f32 %r, {f32(-1)}, {TINY}": 0xBF7FFFFF,
    f"mul.rn.f32 %r, {NAN}, {f32(1)}": 0x7FFFFFFF,
    f"max.f32 %r, {NAN}, {f32(1)}": 0x3F800000,
    f"max.f32 %r, {f32(-0.0)}, {f32(0)}": 0,
    f"min.f32 %r, {f32(0)}, {f32(-0.0)}": 0x80000000,
    f"setp.ne.f32 %p, {NAN}, {TINY}; selp.u32 %r, 1, 0, %p": 0,
    f"setp.gtu.f32 %p, {NAN}, {TINY}; selp.u32 %r, 1, 0, %p": 1,
    "setp.lt.s32 %p, -1, 0; mov.b32 %r, 1; @!%p mov.b32 %r, 2": 1,
    "mov.b16 %h, 0x8001; cvt.f32.f16 %r, %h": 0xB3800000,
    "mov.b16 %h, 0x8001; cvt.s32.s16 %r, %h": 0xFFFF8001,
    f"cvt.rzi.s32.f32 %r, {f32(3e9)}": 0x7FFFFFFF,
    f"cvt.rzi.u32.f32 %r, {f32(-3)}": 0,
    f"cvt.rmi.s32.f32 %r, {f32(-2.5)}": 0xFFFFFFFD,
    "st.global.u8 [%data+1], 0x180; ld.global.nc.s8 %r, [%data+1]": 0xFFFFFF80,
    "{ .reg .b32 unset; mov.b32 %t, unset; } mov.b32 %r, %t": POISON,
}
# What each leaves in %r, by thread.
EXCHANGES = {
    "shfl.sync.idx.b32 %r, %t, 3, 0x181f, -1": lambda t: t // 8 * 8 + 3,
    "shfl.sync.bfly.b32 %r, %t, 5, 31, -1": lambda t: t ^ 5,
    "shfl.sync.up.b32 %r, %t, 2, 0x1800, -1": lambda t: t - 2 if t % 8 >= 2 else t,
    "shfl.sync.down.b32 %r, %t, 2, 0x181f, -1": lambda t: t + 2 if t % 8 < 6 else t,
    "setp.gt.u32 %p, %t, 60; vote.sync.ballot.b32 %r, %p, -1": lambda t: 7 << 29 if t > 31 else 0,
    "setp.lt.u32 %p, %t, 35; vote.sync.all.pred %p, %p, -1; selp.u32 %r, 1, 0, %p": lambda t: (
        t < 32
    ),
    "setp.eq.u32 %p, %t, 35; vote.sync.any.pred %p, %p, -1; selp.u32 %r, 1, 0, %p": lambda t: (
        t > 31
    ),
}


def store_each(cases, threads):
    stores = (
        f"{case};\nst.global.u32 [%n+{4 * threads * (i + 1)}], %r;" for i, case in enumerate(cases)
    )
    return "mul.wide.u32 %n, %t, 4; add.s64 %n, %n, %data;\n" + "\n".join(stores)


def use(spelling):
    """Return an instruction with this spelling."""
    meaning = MEANINGS[spelling]
    by_type = {"-": None, "pred": "%p", "address": "[%data]", "f32": "%f", "f64": "%g"}
    by_size = {"8": "%h", "16": "%h", "32": "%r", "64": "%d"}
    operands = [
        by_type[t] if t in by_type else by_size[t[1:]] for t in [meaning.result, *meaning.operands]
    ]
    if spelling in ("bar.sync", "lop3.b32"):
        operands[-1] = "0"
    return f"{spelling} {', '.join(filter(None, operands))};"


MODULE = HEADER + "".join(
    kernel(name, body)
    for name, body in {
        "results": store_each(RESULTS, 1),
        "exchanges": store_each(EXCHANGES, 64),
        "all_spellings_compile": "\n".join(map(use, MEANINGS)),
        "load_pair": "add.s64 %d, %data, %n; ld.global.v2.u32 {%r, %t}, [%d];",
        "load_shared": """.shared .align 4 .b8 cells[8];
            mov.u64 %d, cells; add.s64 %d, %d, %n; ld.shared.u32 %r, [%d];""",
        "load_generic": """.shared .align 4 .b8 cell[4];
            mov.u64 %d, cell; setp.eq.s64 %p, %n, 0;
            @%p cvta.shared.u64 %d, %d; ld.u32 %r, [%d];""",
        "count_down": "$again: setp.ne.s32 %p, %t, 0; sub.s32 %t, %t, 1; @%p bra $again;",
    }.items()
)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return build(tmp_path_factory.mktemp("ptx"), MODULE)


def test_results(library):
    words = launch(library, MODULE, "results", [0] * (1 + len(RESULTS))).words
    assert dict(zip(RESULTS, words[1:], strict=True)) == RESULTS


def test_exchanges_within_a_warp(library):
    words = launch(library, MODULE, "exchanges", [0] * 64 * (1 + len(EXCHANGES)), threads=64).words
    assert words[64:] == [want(t) for want in EXCHANGES.values() for t in range(64)]


@pytest.mark.parametrize(
    ("name", "right", "wrong", "error"),
    [
        ("load_pair", 8, 4, MISALIGNED_ADDRESS),
        ("load_pair", 8, 16, ILLEGAL_ADDRESS),
        ("load_pair", 0, -8, ILLEGAL_ADDRESS),
        ("load_shared", 4, 8, ILLEGAL_ADDRESS),
        ("load_generic", 0, 1, ILLEGAL_ADDRESS),
    ],
)
def test_a_bad_access_names_its_line(library, name, right, wrong, error):
    assert launch(library, MODULE, name, [0] * 5, right).result == 0
    faulty = launch(library, MODULE, name, [0] * 5, wrong)
    assert faulty.result == error
    line = int(re.search(r"module\.ptx:(\d+)", faulty.log)[1])
    assert " ld." in MODULE.splitlines()[line - 1]


def test_a_pointer_must_be_device_memory(library):
    assert launch(library, MODULE, "load_pair", [0], pointer=4096).result == INVALID_VALUE


def test_counts(library):
    # Thread t runs 4 instructions, then 3 for each of t + 1 rounds, then ret.
    each = [5 + 3 * (t + 1) for t in range(40)]
    counts = f"instructions={sum(each)} warp_instructions={each[31] + each[39]}"
    log = launch(library, MODULE, "count_down", [0], threads=40).log
    assert f"executed kernel=count_down {counts}\n" in log


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("add.rn.ftz.f32 %f, %f, %f;", "unknown instruction add.rn.ftz.f32"),
        ("add.f32 %f, %f, %f;", "unknown instruction add.f32"),
        ("ld.volatile.global.u32 %r, [%d];", "unknown instruction ld.volatile"),
        ("add.s32 %r, %r;", "does not take 2 operands"),
        ("mov.u32 %r, %tid.y;", "unknown operand %tid.y"),
        ("shfl.sync.up.b32 %r|%p, %r, 1, 0, -1;", "unknown operand %r|%p"),
        ("add.rn.f32 %f, %g, %f;", "a .f64 cannot serve as a .f32"),
        ("ld.global.v4.u32 {%r, %t}, [%d];", "2 values for a vector of 4"),
        (".local .align 4 .b8 depot[16];", "cannot translate .local"),
    ],
)
def test_what_is_not_understood_is_an_error(statement, message):
    ptx = HEADER + kernel("k", statement)
    line = ptx[: ptx.index(statement)].count("\n") + 1
    with pytest.raises(TranslationError, match=f"^k.ptx:{line}: .*{re.escape(message)}"):
        translate(ptx, "k.ptx")


def test_a_fault_in_the_ptx_alone_is_caught(tmp_path_factory):
    shipped = (ROOT / "kernels" / "gpucal.ptx").read_text()
    start, *entries = re.split(r"(?=^\.visible \.entry )", shipped, flags=re.MULTILINE)
    right = start + next(
        entry for entry in entries if entry.startswith(".visible .entry set_ends(")
    )
    # The first step of the scan shifts by two lanes instead of one.
    wrong, planted = re.subn(r"(shfl\.sync\.up\.b32\s+%\w+, %\w+), 1,", r"\1, 2,", right, count=1)
    assert planted == 1
    sizes = [i * i % 11 for i in range(100)]

    def passes(library, ptx):
        done = launch(library, ptx, "set_ends", sizes, len(sizes), threads=1024)
        assert done.result == 0
        return done.words == list(itertools.accumulate(sizes))

    assert passes(ROOT / "build" / "emulator", wrong)
    assert passes(build(tmp_path_factory.mktemp("right"), right), right)
    assert not passes(build(tmp_path_factory.mktemp("wrong"), wrong), wrong)


if __name__ == "__main__":
    print(json.dumps(launch_here(*json.load(sys.stdin))))
