"""Prints the public names and signatures of the gpucal on PYTHONPATH, as JSON."""

import importlib
import inspect
import json
import sys
import typing
from typing import Any
from unittest.mock import MagicMock

# Users get these from other calls, so their constructors are not public.
NOT_CONSTRUCTED = {"Calibrator", "Stream"}
# Special methods that a user relies on, unlike those that each Python version adds.
PROTOCOLS = {"init", "enter", "exit", "len", "getitem", "iter", "eq", "contains", "getattr"}


def describe_function(function: Any) -> dict[str, Any]:
    """Give each argument's position, whether it can be named, and its default."""
    arguments, required = {}, []
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind == p.VAR_KEYWORD:
            (keywords,) = typing.get_args(
                typing.get_type_hints(function)[p.name]
            )  # of Unpack[a TypedDict]
            arguments |= {name: {"keyword": True} for name in sorted(keywords.__annotations__)}
            required += sorted(keywords.__required_keys__)
        elif p.kind != p.VAR_POSITIONAL:
            argument = arguments[p.name] = {}
            if p.kind != p.POSITIONAL_ONLY:
                argument["keyword"] = True
            if p.kind != p.KEYWORD_ONLY:
                argument["position"] = place
            if p.default is p.empty:
                required.append(p.name)
            else:
                argument["default"] = repr(p.default)
    return {"arguments": arguments, "required": required}


def describe_class(cls: type) -> dict[str, Any]:
    """Give the public bases, and the members that the package defines."""
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("gpucal"):
            members |= {**inspect.get_annotations(base), **vars(base)}
    if cls.__name__ in NOT_CONSTRUCTED:
        members.pop("__init__", None)
    special = {f"__{name}__" for name in PROTOCOLS}
    public = {
        name: describe_function(member) if inspect.isfunction(member) else "attribute"
        for name, member in members.items()
        if not name.startswith("_") or name in special
    }
    return {"bases": {base.__name__: True for base in cls.__mro__[1:]}, "members": public}


def describe_module(name: str) -> dict[str, Any]:
    module = importlib.import_module(name)
    described = {}
    for public in module.__all__:
        thing = getattr(module, public)
        if inspect.isclass(thing):
            described[public] = describe_class(thing)
        else:
            described[public] = describe_function(thing) if callable(thing) else "attribute"
    return described


if __name__ == "__main__":
    # Stand-ins for PySpark let gpucal.spark be imported without it.
    for inner in ["", ".errors", ".sql", ".sql.functions", ".sql.types"]:
        sys.modules["pyspark" + inner] = MagicMock()
    print(json.dumps({name: describe_module(name) for name in ["gpucal", "gpucal.spark"]}))
