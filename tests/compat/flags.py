"""Reads a binary's commands and flags from its help, and finds which values each flag takes."""

import re
import subprocess
from pathlib import Path
from typing import Any

# A flag's type shows in which of these it parses. Help only has a word for it, such as "file".
PROBES = ["true", "-3", "3", "0.5", "1,2", "0.1,0.2", "1GiB", "word", "18446744073709551615"]

_COMMAND = re.compile(r"^  ([a-z][\w-]*)  ", re.M)
_FLAG = re.compile(r"^ +(?:-(\w), )?--([\w-]+)( \S+)?  +(.*)$", re.M)
# A default that is a value. One in words, such as "all cores", is only a message.
_DEFAULT = re.compile(r"\(default (\S+)\)$")
_NO_VALUE = {"0", "[]", "false", "detected"}


def ask_help(binary: Path, command: str, *flags: str) -> subprocess.CompletedProcess[str]:
    """Ask for help, which parses the flags first and fails if one of them is wrong."""
    words = [binary, *command.split(), *flags, "--help"]
    return subprocess.run(words, capture_output=True, text=True)


def listed_flags(help_text: str) -> dict[str, dict[str, Any]]:
    """Return each flag's shorthand and default, and whether it is a switch without a value."""
    flags = {}
    for shorthand, name, value, usage in _FLAG.findall(help_text.partition("\nFlags:")[2]):
        found = _DEFAULT.search(usage)
        default = found[1].strip('"') if found and found[1] not in _NO_VALUE else ""
        flags[name] = {"switch": not value, "default": default}
        if shorthand:
            flags[name]["shorthand"] = shorthand
    return flags


def describe(binary: Path, command: str = "") -> dict[str, Any]:
    """Return the flags of a command and of all below it, with the probes that each takes."""
    text = ask_help(binary, command).stdout
    flags = listed_flags(text)
    for name, flag in flags.items():
        flag["takes"] = [
            probe
            for probe in PROBES
            if ask_help(binary, command, f"--{name}={probe}").returncode == 0
        ]
    commands = {command: flags}
    for inner in _COMMAND.findall(text.partition("Available Commands:")[2]):
        commands |= describe(binary, f"{command} {inner}".strip())
    return commands
