#!/usr/bin/env python3
"""Checks that no files of src/ import each other in a circle, and that folders keep their order.

It reads the `use` lines at the top of each file, and follows re-exports to where an item stands.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "src"
# As in docs/architecture.md: a folder may import from those after it.
FOLDERS = "cli http grpc daemon cluster store present engine syntax theory"
USE = re.compile(r"^(pub(?:\([^)]*\))? )?use ([^;]*);", re.MULTILINE)

Module = tuple[str, ...]


def module_of(file: Path) -> Module:
    parts = file.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def paths_in(tree: str) -> Iterator[list[str]]:
    """Each path of a `use`, with its braces spelled out."""
    prefixes: list[list[str]] = [[]]
    path: list[str] = []
    for token in re.findall(r"\w+|[{},]", re.sub(r"\bas \w+", "", tree) + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
            path = []
        elif token in ",}":
            if path:
                yield [name for name in prefixes[-1] + path if name != "self"]
            path = []
            if token == "}":
                prefixes.pop()
        else:
            path.append(token)


class Crate:
    def __init__(self) -> None:
        self.files = {module_of(file): file for file in sorted(SOURCE.rglob("*.rs"))}
        self.uses = {
            module: [
                (bool(is_public), path)
                for is_public, tree in USE.findall(file.read_text())
                for path in paths_in(tree)
            ]
            for module, file in self.files.items()
        }

    def resolve(self, start: Module, path: list[str]) -> Module | None:
        """The module that defines what a path names, unless another crate does."""
        module = start
        for place, name in enumerate(path):
            if name in ("crate", "super"):
                module = module[:-1] if name == "super" else ()
            elif (*module, name) in self.files:
                module = (*module, name)
            elif place == 0:
                return None
            else:
                passed_on = [other for _, other in self.uses[module] if other[-1] == name]
                return self.resolve(module, passed_on[0]) if passed_on else module
        return module

    def imports(self, module: Module) -> set[Module]:
        paths = (path for is_public, path in self.uses[module] if not is_public)
        found = (self.resolve(module, path) for path in paths)
        return {other for other in found if other is not None and other != module}


def faults(crate: Crate) -> Iterator[str]:
    imports = {module: crate.imports(module) for module in crate.files}
    rank = {folder: place for place, folder in enumerate(FOLDERS.split())}
    for module, others in imports.items():
        for other in others:
            if module and other and rank[other[0]] < rank[module[0]]:
                yield f"{crate.files[module]} imports from {other[0]}/, which is above it"
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        circle = (str(crate.files[module]) for module in reversed(error.args[1]))
        yield "a circle of imports: " + " -> ".join(circle)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Crate())) or 0)
