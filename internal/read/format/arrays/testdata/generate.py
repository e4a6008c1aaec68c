"""Write the fixtures with NumPy, PyTorch and safetensors, and record how those read them back.

Run it with a Python that has all three. Given a folder and files, it only records those files:

    python generate.py [FOLDER FILE...]

and `go test -fixtures FOLDER -run Fixtures` then checks them.
"""

import argparse
import json
import pickle
import zipfile
from collections import OrderedDict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

HERE = Path(__file__).parent
NUMBERS = ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1"]
TYPES = ["float16", "bfloat16", "float32", "float64", "int8", "int16", "int32", "int64"]
TYPES += ["uint8", "uint16", "uint32", "uint64", "bool"]


def ramp(*shape: int) -> torch.Tensor:
    return torch.arange(int(np.prod(shape))).reshape(shape) * 1.25 - 3


def write_numpy(out: Path) -> None:
    x = ramp(5, 3).numpy()
    for version in (1, 2, 3):
        with (out / f"version{version}.npy").open("wb") as file:
            np.lib.format.write_array(file, x, version=(version, 0))
    np.save(out / "fortran.npy", np.asfortranarray(ramp(5, 3, 2).numpy().astype(">f8")))
    names = np.array(["cat", "", "żółw 🐢", "a\0b"])
    np.save(out / "names.npy", names)
    arrays: dict[str, Any] = {
        word + code: (abs(x) if code[0] == "u" else x).astype(order + code)
        for word, order in [("little_", "<"), ("big_", ">")]
        for code in NUMBERS
    }
    arrays |= {
        "fortran": np.asfortranarray(x),
        "fortran_names": np.asfortranarray(np.array([["a", "bcd"], ["ef", "g"], ["", "hij"]])),
        "big_names": names.astype(">U8"),
        "bytes": np.array([b"dog", "żółw".encode(), b""]),
        "no_rows": x[:0],
        "unit_axes": x.reshape(1, 5, 1, 3),
    }
    np.savez(out / "stored.npz", **arrays)
    np.savez_compressed(out / "deflated.npz", **arrays)
    np.savez(out / "pair.npz", x=x, y=np.arange(5))
    np.savez_compressed(out / "pair_deflated.npz", x=np.asfortranarray(x), y=np.arange(5))
    # With so low a limit, zipfile writes the records of a huge archive.
    limit, zipfile.ZIP64_LIMIT = zipfile.ZIP64_LIMIT, 10  # type: ignore[attr-defined]
    np.savez(out / "zip64.npz", x=x, y=np.arange(5))
    zipfile.ZIP64_LIMIT = limit  # type: ignore[attr-defined]
    np.savez(
        out / "bad_types.npz",
        object=np.array([argparse.Namespace()]),
        structured=np.zeros(2, dtype=[("FIELD", "f4"), ("shape", "i4", (2,))]),
        complex=x.astype("c8"),
        scalar=np.float32(1),
        dates=np.array(["2020-01-01"], dtype="M8[D]"),
    )


def write_pickles(out: Path) -> None:
    x = ramp(5, 3).numpy()
    nested = {
        "pair": (x, np.arange(5, dtype=">i2")),
        "fortran": np.asfortranarray(x),
        "permuted": ramp(2, 3, 4).numpy().transpose(1, 0, 2),
        "no_rows": x[:0],
        "lists": x.tolist(),
        "scalars": list(x[:, 0]),
        "names": np.array(["cat", "żółw"]),
        "objects": np.array(["cat", "żółw"], dtype=object),
        "batches": [x[:4], x[4:]],
        np.int64(7): OrderedDict(right=x > 0, accuracy=np.float32(0.5)),
    }
    for protocol in (2, 3, 4, 5):
        (out / f"protocol{protocol}.pkl").write_bytes(pickle.dumps(nested, protocol))
    np.save(out / "dict.npy", np.array(nested))


def repack(
    source: Path, target: Path, edit: Callable[[str, bytes], bytes], method: int = 0
) -> None:
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), edit(name, old.read(name)), method)


def to_big_endian(name: str, data: bytes) -> bytes:
    if "/data/" in name:
        return np.frombuffer(data, "u4").byteswap().tobytes()
    return b"big" if name.endswith("/byteorder") else data


def to_cuda(_: str, data: bytes) -> bytes:
    return data.replace(b"X\x03\0\0\0cpu", b"X\x06\0\0\0cuda:0")


def write_torch(out: Path) -> None:
    x = ramp(6, 4)
    types = {name: (abs(x) if name[0] == "u" else x).to(getattr(torch, name)) for name in TYPES}
    torch.save(types, out / "types.pt")
    safetensors.torch.save_file(types, out / "types.safetensors", metadata={"by": "test"})
    safetensors.torch.save_file({"x": x, "none": x[:0].clone()}, out / "pair.safetensors")
    torch.save(x, out / "tensor.pt")
    torch.save(torch.nn.Parameter(x), out / "parameter.pt")
    torch.save([3, 1, 70000, -2, 2**40], out / "labels.pt")
    torch.save([x[:4], x[4:]], out / "batches.pt")
    views = {
        "transposed": x.T,
        "offset": x[2:],
        "stepped": x[1::2, 1::2],
        "column": x[:, 2],
        "permuted": x.reshape(2, 3, 4).permute(2, 0, 1),
        "repeated_row": x[1].expand(5, 4),
        "repeated_column": x[:, 1:2].expand(6, 3),
        "repeated_value": x[1, 1].expand(2, 2),
        "windows": x.flatten().unfold(0, 5, 2),
        "negative": torch._neg_view(x),
        "negative_ints": torch._neg_view(x.int().T),
        "no_rows": x[:0],
    }
    torch.save(views, out / "views.pt")
    repack(out / "views.pt", out / "big_endian.pt", to_big_endian)
    repack(out / "views.pt", out / "deflated.pt", lambda _, data: data, zipfile.ZIP_DEFLATED)
    repack(out / "tensor.pt", out / "cuda.pt", to_cuda)
    tagged, weight = x.clone(), torch.nn.Parameter(x)
    tagged.note = weight.note = "text"  # type: ignore[attr-defined]
    nested = {
        "out": OrderedDict(logits=x, parts=[x[:1], (x[1:], None)]),
        "state": torch.nn.PReLU(2).state_dict(),
        7: {"tagged": tagged, "weight": weight},
        "imag": torch.complex(x, x + 1).conj().imag,
        "names": ["cat", "żółw", "cat", ""],
        "labels": (1, 0, 2, 300),
        "right": [True, False],
        "other": [3, 0.5, "text", None, True, 2**70, [], [0.5]],
    }
    for protocol in (2, 3, 4, 5):
        torch.save(nested, out / f"protocol{protocol}.pt", pickle_protocol=protocol)
    bad = {"float8": x.to(torch.float8_e4m3fn), "complex": x.cfloat(), "scalar": torch.tensor(1)}
    torch.save(bad, out / "bad_types.pt")
    safetensors.torch.save_file(bad, out / "bad_types.safetensors")
    torch.save({"x": x, "args": argparse.Namespace()}, out / "bad_global.pt")
    torch.save(x, out / "bad_legacy.pt", _use_new_zipfile_serialization=False)


def fields(value: Any, keys: tuple[str, ...] = ()) -> Iterator[dict[str, Any]]:
    """Yield the arrays within a loaded file."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple) and value:
        kinds = {type(v) for v in value}
        if kinds in ({int}, {str}, {bool}, {float}, {np.float32}, {list}):
            value = np.array(value, dtype=float if kinds == {np.float32} else None)
        elif kinds == {torch.Tensor}:
            value = torch.cat(list(value))
        elif kinds == {np.ndarray} and isinstance(value, list):
            value = np.concatenate(value)
    if isinstance(value, torch.Tensor | np.ndarray):
        name, values = str(value.dtype).removeprefix("torch."), value.flatten().tolist()
        field = {"Name": ".".join(keys), "Shape": list(value.shape)}
        if isinstance(value, np.ndarray):
            name = "text" if value.dtype.kind in "US" else value.dtype.name
        if name == "text":
            field["Texts"] = [v.decode() if isinstance(v, bytes) else v for v in values]
        else:
            field["Numbers"] = [float(v) for v in values]
        yield field | {"Type": name}
    elif isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from fields(item, (*keys, str(key)))


def load(path: Path, trusted: bool) -> Any:
    if path.suffix == ".npy":
        return np.load(path, allow_pickle=trusted)
    if path.suffix == ".pkl" and trusted:
        return pickle.loads(path.read_bytes())
    if path.suffix == ".npz":
        return dict(np.load(path))
    if path.suffix == ".safetensors":
        return dict(sorted(safetensors.torch.load_file(path).items()))
    return torch.load(path, "cpu", weights_only=not trusted)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=HERE / "files")
    parser.add_argument("files", nargs="*", type=Path)
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)
    if args.files:
        paths = {str(path.resolve()): path for path in args.files}
    else:
        write_numpy(args.folder)
        write_pickles(args.folder)
        write_torch(args.folder)
        written = sorted(args.folder.glob("*.*"))
        paths = {p.name: p for p in written if not p.name.startswith(("bad_", "expected."))}
    lines = [
        json.dumps({"File": name, "Fields": list(fields(load(path, trusted=not args.files)))})
        for name, path in paths.items()
    ]
    (args.folder / "expected.jsonl").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
