"""Translate PTX to C++ for the emulator: python -m kernels.emulator.translate IN.ptx OUT.cc

Each kernel becomes a function, each register a variable, and each instruction a statement.
Whatever is not understood is an error that names its line.
"""

import json
import re
import sys
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .spellings import KNOWN, MEANINGS

_SPECIAL_REGISTERS = {
    "%tid.x": "position.thread.x",
    "%ntid.x": "position.threads.x",
    "%ctaid.x": "position.block.x",
    "%nctaid.x": "position.blocks.x",
    "%laneid": "lane()",
}
_IGNORED = re.compile(
    r"\.(version [\d.]+|target sm_\d+|address_size 64|maxntid [\d, ]+|minnctapersm \d+"
    r'|pragma "nounroll")'
)
_SHARED = re.compile(
    r"(?:\.(?:weak|extern|visible) )?\.shared \.align (\d+) \.[busf](\d+) ([\w$]+)(?:\[(\d*)\])?"
)
_REGISTERS = re.compile(r"\.reg \.(pred|[busf](?:16|32|64)) (.+)")
_INSTRUCTION = re.compile(r"(?:@(\S+) )?([a-z][\w.:]*) ?(.*)")
_INTEGER = re.compile(r"-?(0x[0-9A-Fa-f]+|0|[1-9]\d*)U?")
# A brace that opens or closes a scope, a label, or the text up to a semicolon or the line's end.
_STATEMENT = re.compile(r"[{}]|[\w$]+:|[^;\s][^;]*")


class TranslationError(Exception):
    """The PTX has something that the translator does not understand."""


@dataclass(frozen=True)
class _Register:
    variable: str
    type: str


def _bits(type_: str) -> int:
    return 1 if type_ == "pred" else int(type_[1:])


def _convert(value: str, source: str, target: str) -> str:
    """Resize an integer, or give a value's bits another type."""
    if source == target:
        return value
    if "pred" in (source, target):
        raise TranslationError(f"a .{source} cannot serve as a .{target}")
    if "f" not in (source[0], target[0]):
        return f"{target}({value})"
    if _bits(source) != _bits(target):
        raise TranslationError(f"a .{source} cannot serve as a .{target}")
    return f"__builtin_bit_cast({target}, {value})"


def _split(operands: str) -> list[str]:
    return [part.strip() for part in re.findall(r"\s*\{[^}]*\}|[^,]+", operands)]


def _elements(operand: str) -> list[str]:
    return _split(operand.strip("{}"))


class _Kernel:
    """One entry point, as it is read."""

    def __init__(self, name: str, shared: dict[str, str]) -> None:
        self.name = name
        self.shared = shared
        self.parameters: list[str] = []
        # The PTX has no pointer type. A pointer is a parameter that it converts to an address.
        self.pointers: set[int] = set()
        self.parameter_in: dict[str, int] = {}
        self.scopes: ChainMap[str, _Register] = ChainMap()
        self.used: dict[_Register, None] = {}
        self.body: list[str] = []
        self.block_lengths: list[int] = []
        self.in_block = False
        self.line = 0

    def declare(self, type_: str, names: str) -> None:
        for declared in _split(names):
            stem, _, count = declared.rstrip(">").partition("<")
            for name in [f"{stem}{i}" for i in range(int(count))] if count else [stem]:
                variable = f"{name.lstrip('%')}_{type_}_{len(self.scopes.maps)}"
                self.scopes[name] = _Register(variable, type_)

    def label(self, name: str) -> None:
        self.body.append(f"{name}:;")
        self.in_block = False

    def instruction(self, guard: str | None, spelling: str, operands: list[str]) -> None:
        if spelling not in KNOWN:
            raise TranslationError(
                f"unknown instruction {spelling}; add it to kernels/emulator/spellings.py"
            )
        if not self.in_block:
            self.body.append(f"++visits[{len(self.block_lengths)}];")
            self.block_lengths.append(0)
        self.block_lengths[-1] += 1
        self.in_block = spelling.split(".")[0] not in ("bra", "ret", "exit")
        code = self._statement(spelling, operands)
        self.body.append(f"if ({self._read(guard, 'pred')}) {{ {code} }}" if guard else code)

    def function(self) -> str:
        blocks = len(self.block_lengths)
        flags = [str(i in self.pointers).lower() for i in range(len(self.parameters) + 1)]
        return "\n".join(
            [
                f"const bool pointers_{self.name}[] = {{{', '.join(flags)}}};",
                f"void run_{self.name}(const Argument* arguments) {{",
                f"static const u32 lengths[] = {{{', '.join(map(str, self.block_lengths))}}};",
                f"u32 visits[{blocks}] = {{}};",
                *(f"{r.type} {r.variable} = kPoison<{r.type}>;" for r in self.used),
                *self.body,
                f"done: count_instructions(visits, lengths, {blocks});",
                "}",
            ]
        )

    def _statement(self, spelling: str, operands: list[str]) -> str:
        mnemonic, *modifiers = spelling.split(".")
        match mnemonic, operands:
            case "bra", [label]:
                return f"goto {label};"
            case "ret" | "exit", []:
                return "goto done;"
            case "ld", [target, address] if "param" in modifiers:
                return self._load_parameter(target, address, modifiers[-1])
            case ("ld", [vector, address]) | ("st", [address, vector]):
                return self._transfer(mnemonic, modifiers, address, _elements(vector))
            case "mov", [target, source] if "{" in target + source:
                return self._repack(target, source, modifiers[-1])
            case "cvta", [_, source] if modifiers[0] == "to" and source in self.parameter_in:
                self.pointers.add(self.parameter_in[source])
        meaning = MEANINGS.get(spelling)
        if meaning is None or len(operands) != len(meaning.operands) + (meaning.result != "-"):
            raise TranslationError(f"{spelling} does not take {len(operands)} operands")
        sources = operands[-len(meaning.operands) :]
        values = [
            self._pointer(source, modifiers, 1) if type_ == "address" else self._read(source, type_)
            for source, type_ in zip(sources, meaning.operands, strict=True)
        ]
        value = meaning.expression.format(*values, site=self._site())
        if meaning.result == "-":
            return f"{value};"
        return self._write(operands[0], f"{meaning.result}({value})", meaning.result)

    def _load_parameter(self, target: str, address: str, type_: str) -> str:
        name, _, offset = address.strip("[]").partition("+")
        if name not in self.parameters or int(offset or 0) + _bits(type_) // 8 > 8:
            raise TranslationError(f"{address} is not a parameter")
        index = self.parameter_in[target] = self.parameters.index(name)
        bits = f"u{_bits(type_)}"
        value = f"{bits}(arguments[{index}] >> {8 * int(offset or 0)})"
        return self._write(target, _convert(value, bits, type_), type_)

    def _transfer(
        self, mnemonic: str, modifiers: list[str], address: str, values: list[str]
    ) -> str:
        type_ = modifiers[-1]
        count = 4 if "v4" in modifiers else 2 if "v2" in modifiers else 1
        if len(values) != count:
            raise TranslationError(f"{len(values)} values for a vector of {count}")
        moves = [
            self._write(value, f"at[{i}]", type_)
            if mnemonic == "ld"
            else f"at[{i}] = {self._read(value, type_)};"
            for i, value in enumerate(values)
        ]
        return f"{{ auto* at = {self._pointer(address, modifiers, count)}; {' '.join(moves)} }}"

    def _repack(self, target: str, source: str, type_: str) -> str:
        """Split a register into a vector, or join one, lowest bits first."""
        parts = _elements(target if "{" in target else source)
        width = _bits(type_) // len(parts)
        if "{" in target:
            whole = self._read(source, type_)
            return " ".join(
                self._write(part, f"b{width}({whole} >> {i * width})", f"b{width}")
                for i, part in enumerate(parts)
            )
        shifted = (
            f"{type_}({self._read(part, f'b{width}')}) << {i * width}"
            for i, part in enumerate(parts)
        )
        return self._write(target, f"{type_}({' | '.join(shifted)})", type_)

    def _pointer(self, address: str, modifiers: list[str], count: int) -> str:
        base, _, offset = address.strip("[]").partition("+")
        space = (
            "kGlobal"
            if "global" in modifiers
            else "kShared"
            if "shared" in modifiers
            else "kGeneric"
        )
        at = f"{self._read(base, 'u64')} + {self._read(offset or '0', 'u64')}"
        size = count * _bits(modifiers[-1]) // 8
        return (
            f"static_cast<{modifiers[-1]}*>(access(Space::{space}, {at}, {size}, {self._site()}))"
        )

    def _site(self) -> str:
        return f"Site{{kFile, {self.line}}}"

    def _register(self, name: str) -> _Register:
        if name not in self.scopes:
            raise TranslationError(f"unknown operand {name}")
        self.used[self.scopes[name]] = None
        return self.scopes[name]

    def _read(self, operand: str, type_: str) -> str:
        if operand.startswith("!") and type_ == "pred":
            return f"(!{self._read(operand[1:], type_)})"
        if _INTEGER.fullmatch(operand) and type_[0] != "f":
            return f"{type_}({int(operand.rstrip('U'), 0) % 2**64}ull)"
        if re.fullmatch(r"0f[0-9A-Fa-f]{8}|0d[0-9A-Fa-f]{16}", operand):
            bits = f"u{4 * len(operand[2:])}"
            return _convert(f"{bits}(0x{operand[2:]})", bits, type_)
        if operand in _SPECIAL_REGISTERS:
            return _convert(_SPECIAL_REGISTERS[operand], "u32", type_)
        if operand in self.shared and _bits(type_) == 64:
            return f"(reinterpret_cast<u64>({operand}) ^ kSharedSpace)"
        register = self._register(operand)
        return _convert(register.variable, register.type, type_)

    def _write(self, operand: str, value: str, type_: str) -> str:
        if operand == "_":
            return f"(void){value};"
        register = self._register(operand)
        return f"{register.variable} = {_convert(value, type_, register.type)};"


class _Module:
    """A PTX file, as it is read."""

    def __init__(self) -> None:
        self.shared: dict[str, str] = {}  # each array's declaration in C++
        self.kernels: list[_Kernel] = []
        self.depth = 0

    def read(self, text: str, line: int) -> None:
        if _IGNORED.fullmatch(text):
            return
        if found := _SHARED.fullmatch(text):
            alignment, bits, name, count = found.groups("1")
            self.shared[name] = (
                f"alignas({alignment}) static thread_local u{bits} {name}[{count}];"
                if count
                else f'extern thread_local u8 {name}[] asm("dynamic_shared");'
            )
        elif found := re.fullmatch(r"\.visible \.entry (\w+)\(\)?", text):
            self.kernels.append(_Kernel(found[1], self.shared))
        elif not self.kernels or not self._read_in_kernel(self.kernels[-1], text, line):
            raise TranslationError(f"cannot translate {text}")

    def _read_in_kernel(self, kernel: _Kernel, text: str, line: int) -> bool:
        kernel.line = line
        if text == "{":
            self.depth += 1
            kernel.scopes = kernel.scopes.new_child()
        elif self.depth == 0:
            if found := re.fullmatch(r"\.param \.[busf]64 (\w+),?", text):
                kernel.parameters.append(found[1])
            return found is not None or text == ")"
        elif text == "}":
            self.depth -= 1
            kernel.scopes = kernel.scopes.parents
        elif text.endswith(":"):
            kernel.label(text[:-1])
        elif found := _REGISTERS.fullmatch(text):
            kernel.declare(found[1], found[2])
        elif found := _INSTRUCTION.fullmatch(text):
            kernel.instruction(found[1], found[2], _split(found[3]))
        else:
            return False
        return True


def _statements(ptx: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(ptx.splitlines(), 1):
        for text in _STATEMENT.findall(line.partition("//")[0]):
            yield number, " ".join(text.split())


def translate(ptx: str, name: str) -> str:
    """Return C++ that defines kernel.h's table. Errors and faults call the PTX `name`."""
    module = _Module()
    problems: dict[str, int] = {}
    for line, text in _statements(ptx):
        try:
            module.read(text, line)
        except TranslationError as error:
            problems.setdefault(str(error), line)
    if not problems and (module.depth != 0 or not module.kernels):
        problems["the PTX ends without a complete kernel"] = len(ptx.splitlines())
    if problems:
        raise TranslationError(
            "\n".join(f"{name}:{line}: {what}" for what, line in problems.items())
        )
    table = [
        f'{{"{k.name}", {len(k.parameters)}, pointers_{k.name}, run_{k.name}}},'
        for k in module.kernels
    ]
    return "\n".join(
        [
            '#include "instructions.h"',
            "namespace emulator {",
            f"static const char kFile[] = {json.dumps(name)};",
            *module.shared.values(),
            *(kernel.function() for kernel in module.kernels),
            "const Kernel kKernels[] = {",
            *table,
            "};",
            f"const unsigned kKernelCount = {len(table)};",
            "}\n",
        ]
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        Path(sys.argv[2]).write_text(translate(Path(sys.argv[1]).read_text(), sys.argv[1]))
    except (OSError, TranslationError) as failure:
        sys.exit(str(failure))
