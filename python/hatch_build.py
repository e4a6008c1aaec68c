"""Build the Go engine and the command into the wheel.

On Linux x86-64 they include CUDA. GPUCAL_CUDA=0 leaves it out, and GPUCAL_CUDA=1 adds it anywhere.
"""

import importlib.metadata
import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Inside the source tree, so that Go's cache serves the next build.
_CUDA_FOLDER = "build/cuda-wheel"


def _wants_cuda() -> bool:
    setting = os.environ.get("GPUCAL_CUDA", "")
    if setting not in ("", "0", "1"):
        raise SystemExit(f"GPUCAL_CUDA is {setting!r}; set it to 1 for CUDA, or to 0 for none")
    return setting == "1" if setting else sysconfig.get_platform() == "linux-x86_64"


def _cuda_variables(root: str) -> list[str]:
    """Point make at the build requirement's cuda.h. Without that, make finds one itself."""
    try:
        package = importlib.metadata.distribution("nvidia-cuda-runtime-cu12")
    except importlib.metadata.PackageNotFoundError:
        return []
    folder = Path(root, _CUDA_FOLDER)
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(str(package.locate_file("nvidia/cuda_runtime/include/cuda.h")), folder)
    return [f"CUDA_INCLUDE={folder}", f"CUDA_LINK={_CUDA_FOLDER}"]


class EngineHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if missing := [tool for tool in ("go", "make", "cc") if not shutil.which(tool)]:
            raise SystemExit(f"building gpucal needs {' and '.join(missing)}; a wheel needs none")
        self.folder = tempfile.TemporaryDirectory()
        programs = Path(self.folder.name, "bin")
        libraries = Path(self.root, "python", "gpucal")
        if version != "editable":
            libraries = Path(self.folder.name, "lib")
        if _wants_cuda():
            arguments = ["cuda", "cuda-library", *_cuda_variables(self.root)]
        else:
            arguments = ["build", "library"]
            # An editable package would prefer one that an earlier build left.
            (libraries / "libgpucal-cuda.so").unlink(missing_ok=True)
        command = ["make", *arguments, f"BIN={programs}", f"LIB={libraries}"]
        subprocess.run(command, cwd=self.root, check=True)

        build_data["shared_scripts"] = {str(path): path.name for path in programs.iterdir()}
        if version != "editable":
            found = libraries.glob("*.so")
            build_data["force_include"] = {str(path): f"gpucal/{path.name}" for path in found}
        # It calls no Python interface, so one wheel serves every version.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}

    def finalize(self, *_: Any) -> None:
        self.folder.cleanup()
