"""Generates the API's messages while a wheel is built, so that no generated code is committed."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class GenerateMessages(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        # A source archive has its own copy of the API.
        protos = root / "proto" if (root / "proto").is_dir() else root.parent.parent / "proto"
        self._output = tempfile.TemporaryDirectory()
        outputs = [f"--{kind}_out={self._output.name}" for kind in ("python", "pyi")]
        compiler = [sys.executable, "-m", "grpc_tools.protoc", f"-I{protos}", *outputs]
        subprocess.run([*compiler, "ceteris/v1/ceteris.proto"], check=True)
        package = Path(self._output.name, "ceteris", "v1")
        (package / "__init__.py").touch()
        build_data["force_include"][str(package)] = "ceteris/v1"
