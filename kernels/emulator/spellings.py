"""The PTX instructions that the emulator can run, and what each computes.

The list is closed: an instruction with a modifier that is not spelled out here is an error, because
ignoring one such as `.ftz` or `.sat` would test another program than the one that a GPU runs.

A row has the spellings, in which braces list alternatives; the types of the result and of each
operand; and a C++ expression in the operands {0}, {1} and so on, which may call instructions.h. T
is the spelling's last type, D the one before it, and W is T at twice the width. The result's type
is - if there is no result. An operand of type `address` is a checked pointer to T.
"""

import itertools
import re
from dataclasses import dataclass

BITS = "{b16,b32,b64}"
INTEGERS = "{s16,s32,s64,u16,u32,u64}"
FLOATS = "{f32,f64}"
NUMBERS = "{s16,s32,s64,u16,u32,u64,f32,f64}"
WORDS = "{b16,b32,b64,s16,s32,s64,u16,u32,u64,f32,f64}"
STORED = "{b8,s8,u8,b16,b32,b64,s16,s32,s64,u16,u32,u64,f32,f64}"
VECTORS = "{v2,v4}.{b8,u8,b16,u16,b32,s32,u32,f32}", "v2.{b64,s64,u64,f64}"
ATOMIC = "atom{,.global,.shared}"

# These move data or control, and translate.py gives them their meaning.
SPECIAL = [
    "bra{,.uni}",
    "{ret,exit}",
    f"ld.param.{STORED}",
    *(f"ld{{,.global,.global.nc,.shared}}.{shape}" for shape in (STORED, *VECTORS)),
    *(f"st{{,.global,.shared}}.{shape}" for shape in (STORED, *VECTORS)),
]

ROWS = [
    (f"mov.{WORDS}", "T T", "{0}"),
    ("mov.pred", "T T", "{0}"),
    (f"selp.{WORDS}", "T T T pred", "{2} ? {0} : {1}"),
    ("cvta{,.to}.global.u64", "T T", "{0}"),
    ("cvta{,.to}.shared.u64", "T T", "{0} ^ kSharedSpace"),
    # Integers
    (f"add.{INTEGERS}", "T T T", "{0} + {1}"),
    (f"sub.{INTEGERS}", "T T T", "{0} - {1}"),
    (f"mul.lo.{INTEGERS}", "T T T", "{0} * {1}"),
    (f"mul.hi.{INTEGERS}", "T T T", "high_product({0}, {1})"),
    ("mul.wide.{s16,s32,u16,u32}", "W T T", "{W}({0}) * {1}"),
    (f"mad.lo.{INTEGERS}", "T T T T", "{0} * {1} + {2}"),
    (f"div.{INTEGERS}", "T T T", "quotient({0}, {1})"),
    (f"rem.{INTEGERS}", "T T T", "{0} - quotient({0}, {1}) * {1}"),
    (f"min.{INTEGERS}", "T T T", "{0} < {1} ? {0} : {1}"),
    (f"max.{INTEGERS}", "T T T", "{0} > {1} ? {0} : {1}"),
    ("abs.{s16,s32,s64}", "T T", "{0} < 0 ? -{0} : {0}"),
    ("neg.{s16,s32,s64}", "T T", "-{0}"),
    # Bits
    ("and.{pred,b16,b32,b64}", "T T T", "{0} & {1}"),
    ("or.{pred,b16,b32,b64}", "T T T", "{0} | {1}"),
    ("xor.{pred,b16,b32,b64}", "T T T", "{0} ^ {1}"),
    (f"not.{BITS}", "T T", "~{0}"),
    ("not.pred", "T T", "!{0}"),
    (f"shl.{BITS}", "T T u32", "shift_left({0}, {1})"),
    (f"shr.{BITS}", "T T u32", "shift_right({0}, {1})"),
    (f"shr.{INTEGERS}", "T T u32", "shift_right({0}, {1})"),
    ("shf.l.wrap.b32", "T T T u32", "joined({0}, {1}) << ({2} & 31) >> 32"),
    ("shf.r.wrap.b32", "T T T u32", "joined({0}, {1}) >> ({2} & 31)"),
    ("shf.l.clamp.b32", "T T T u32", "joined({0}, {1}) << ({2} < 32 ? {2} : 32) >> 32"),
    ("shf.r.clamp.b32", "T T T u32", "joined({0}, {1}) >> ({2} < 32 ? {2} : 32)"),
    ("popc.{b32,b64}", "u32 T", "__builtin_popcountll({0})"),
    ("clz.{b32,b64}", "u32 T", "8 * sizeof({0}) - 1 - highest_bit({0})"),
    ("bfind.{u32,u64}", "u32 T", "highest_bit({0})"),
    ("bfind.{s32,s64}", "u32 T", "highest_bit({0} < 0 ? ~{0} : {0})"),
    ("bfind.shiftamt.u32", "u32 T", "{0} == 0 ? -1 : 31 - highest_bit({0})"),
    ("brev.b32", "T T", "__builtin_bitreverse32({0})"),
    ("brev.b64", "T T", "__builtin_bitreverse64({0})"),
    ("bfe.{s32,s64,u32,u64}", "T T u32 u32", "extract_field({0}, {1} & 255, {2} & 255)"),
    ("bfi.{b32,b64}", "T T T u32 u32", "insert_field({0}, {1}, {2} & 255, {3} & 255)"),
    ("prmt.b32", "T T T T", "permute(joined({0}, {1}), {2})"),
    ("lop3.b32", "T T T T T", "look_up_bits({0}, {1}, {2}, {3})"),
    # Floating point. Without a rounding modifier, ptxas may fuse an addition and a product.
    (f"add.rn.{FLOATS}", "T T T", "canonical({0} + {1})"),
    (f"sub.rn.{FLOATS}", "T T T", "canonical({0} - {1})"),
    (f"mul.rn.{FLOATS}", "T T T", "canonical({0} * {1})"),
    (f"div.rn.{FLOATS}", "T T T", "canonical({0} / {1})"),
    (f"rcp.rn.{FLOATS}", "T T", "canonical(1 / {0})"),
    (f"fma.rn.{FLOATS}", "T T T T", "canonical(__builtin_elementwise_fma({0}, {1}, {2}))"),
    ("add.rm.f32", "T T T", "directed_fma(kDown, {0}, 1, {1})"),
    ("add.rp.f32", "T T T", "directed_fma(kUp, {0}, 1, {1})"),
    ("add.rz.f32", "T T T", "directed_fma(kTowardZero, {0}, 1, {1})"),
    ("fma.rm.f32", "T T T T", "directed_fma(kDown, {0}, {1}, {2})"),
    ("fma.rz.f32", "T T T T", "directed_fma(kTowardZero, {0}, {1}, {2})"),
    (f"min.{FLOATS}", "T T T", "minimum({0}, {1})"),
    (f"max.{FLOATS}", "T T T", "maximum({0}, {1})"),
    (f"abs.{FLOATS}", "T T", "canonical(__builtin_elementwise_abs({0}))"),
    (f"neg.{FLOATS}", "T T", "canonical(-{0})"),
    # Comparisons. Those that end in u also hold if an operand is NaN.
    (f"setp.eq.{WORDS}", "pred T T", "{0} == {1}"),
    (f"setp.ne.{WORDS}", "pred T T", "({0} < {1}) | ({0} > {1})"),
    (f"setp.lt.{NUMBERS}", "pred T T", "{0} < {1}"),
    (f"setp.le.{NUMBERS}", "pred T T", "{0} <= {1}"),
    (f"setp.gt.{NUMBERS}", "pred T T", "{0} > {1}"),
    (f"setp.ge.{NUMBERS}", "pred T T", "{0} >= {1}"),
    (f"setp.equ.{FLOATS}", "pred T T", "!(({0} < {1}) | ({0} > {1}))"),
    (f"setp.neu.{FLOATS}", "pred T T", "{0} != {1}"),
    (f"setp.ltu.{FLOATS}", "pred T T", "!({0} >= {1})"),
    (f"setp.leu.{FLOATS}", "pred T T", "!({0} > {1})"),
    (f"setp.gtu.{FLOATS}", "pred T T", "!({0} <= {1})"),
    (f"setp.geu.{FLOATS}", "pred T T", "!({0} < {1})"),
    (f"setp.nan.{FLOATS}", "pred T T", "__builtin_isunordered({0}, {1})"),
    (f"setp.num.{FLOATS}", "pred T T", "!__builtin_isunordered({0}, {1})"),
    # Conversions
    (f"cvt.{INTEGERS}.{INTEGERS}", "D T", "{0}"),
    (f"cvt.{INTEGERS}.{{s8,u8}}", "D T", "{0}"),
    (f"cvt.rn.{FLOATS}.{INTEGERS}", "D T", "{0}"),
    ("cvt.f64.f32", "D T", "{0}"),
    ("cvt.rn.f32.f64", "D T", "canonical(f32({0}))"),
    ("cvt.f32.f16", "D b16", "canonical(f32(__builtin_bit_cast(_Float16, {0})))"),
    ("cvt.rmi.{f32.f32,f64.f64}", "D T", "canonical(__builtin_elementwise_floor({0}))"),
    ("cvt.rpi.{f32.f32,f64.f64}", "D T", "canonical(__builtin_elementwise_ceil({0}))"),
    ("cvt.rzi.{f32.f32,f64.f64}", "D T", "canonical(__builtin_elementwise_trunc({0}))"),
    (f"cvt.rzi.{{s32,s64,u32,u64}}.{FLOATS}", "D T", "truncated<{D}>({0})"),
    ("cvt.rmi.s32.f32", "D T", "truncated<{D}>(__builtin_floorf({0}))"),
    # Threads together
    (f"{ATOMIC}.add.{{s32,u32,u64}}", "T address T", "update({0}, {1}, kAdd)"),
    (f"{ATOMIC}.min.{{s32,s64,u32,u64}}", "T address T", "update({0}, {1}, kMin)"),
    (f"{ATOMIC}.max.{{s32,s64,u32,u64}}", "T address T", "update({0}, {1}, kMax)"),
    (f"{ATOMIC}.or.{{b32,b64}}", "T address T", "update({0}, {1}, kOr)"),
    ("bar.sync", "- u32", "barrier<{0}>({site})"),
    ("bar.warp.sync", "- u32", "sync_warp(Wait::kSyncWarp, {0}, 0, lane(), {site})"),
    ("shfl.sync.idx.b32", "T T T T T", "shuffle(Wait::kShuffle, {0}, {1}, {2}, {3}, {site})"),
    ("shfl.sync.bfly.b32", "T T T T T", "shuffle(Wait::kShuffleXor, {0}, {1}, {2}, {3}, {site})"),
    ("shfl.sync.up.b32", "T T T T T", "shuffle(Wait::kShuffleUp, {0}, {1}, {2}, {3}, {site})"),
    ("shfl.sync.down.b32", "T T T T T", "shuffle(Wait::kShuffleDown, {0}, {1}, {2}, {3}, {site})"),
    ("vote.sync.ballot.b32", "T pred u32", "ballot({0}, {1}, {site})"),
    ("vote.sync.any.pred", "T pred u32", "ballot({0}, {1}, {site}) != 0"),
    ("vote.sync.all.pred", "T pred u32", "ballot(!{0}, {1}, {site}) == 0"),
]


@dataclass(frozen=True)
class Meaning:
    """A row of the table, for one spelling."""

    result: str
    operands: list[str]
    expression: str


def expand(pattern: str) -> list[str]:
    """Return every spelling that a pattern with braces stands for."""
    choices = [part.split(",") for part in re.split(r"[{}]", pattern)]
    return ["".join(parts) for parts in itertools.product(*choices)]


def _meaning(spelling: str, signature: str, expression: str) -> Meaning:
    *_, before, last = spelling.split(".")
    types = {"T": last, "D": before}
    if "W" in signature:
        types["W"] = f"{last[0]}{2 * int(last[1:])}"
    result, *operands = (types.get(name, name) for name in signature.split())
    for letter, name in types.items():
        expression = expression.replace(f"{{{letter}}}", name)
    return Meaning(result, operands, expression)


MEANINGS = {
    spelling: _meaning(spelling, signature, expression)
    for pattern, signature, expression in ROWS
    for spelling in expand(pattern)
}
KNOWN = frozenset(MEANINGS).union(*map(expand, SPECIAL))
