"""Puts the Julia package inside the wheel, with a juliapkg.json that points to it there.

An editable install gets no copy, so that it keeps using the `julia` folder of the checkout.
"""

import json
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FOLDER = "ParSDO"
_SHIPPED = ("Project.toml", "README.md", "src", "test")


class JuliaPackageHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        root = Path(self.root)
        requirements = json.loads((root / "pyparsdo" / "juliapkg.json").read_text())
        requirements["packages"]["ParSDO"]["path"] = _FOLDER
        rewritten = Path(self._scratch.name) / "juliapkg.json"
        rewritten.write_text(json.dumps(requirements, indent=2) + "\n")
        build_data["force_include"][str(rewritten)] = "pyparsdo/juliapkg.json"
        for name in _SHIPPED:
            build_data["force_include"][str(root / "julia" / name)] = f"pyparsdo/{_FOLDER}/{name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
