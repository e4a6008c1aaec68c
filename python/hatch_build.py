"""Build the Go engine and the command into the wheel. GPUCAL_CUDA=1 adds the CUDA builds."""

import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class EngineHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if missing := [tool for tool in ("go", "make", "cc") if not shutil.which(tool)]:
            raise SystemExit(f"building gpucal needs {' and '.join(missing)}; a wheel needs none")
        self.folder = tempfile.TemporaryDirectory()
        programs = Path(self.folder.name, "bin")
        libraries = Path(self.root, "python", "gpucal")
        if version != "editable":
            libraries = Path(self.folder.name, "lib")
        targets = ["build", "library"]
        if os.environ.get("GPUCAL_CUDA") == "1":
            targets += ["cuda", "cuda-library"]
        command = ["make", *targets, f"BIN={programs}", f"LIB={libraries}"]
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
