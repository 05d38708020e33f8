#!/usr/bin/env python3
"""Checks that the imports of src/ have no cycles, and that the top folders keep their order.

No files may import each other in a cycle, and neither may sibling folders at any depth.
It reads the `use` lines at the top of each file, and follows re-exports to where an item stands.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "src"
# As in docs/architecture.md: a folder may import from those after it.
FOLDERS = "cli lsp  prove postgres http grpc daemon sources store present engine syntax theory"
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

    def resolve(self, start: Module, path: list[str], follow: bool = True) -> Module | None:
        """The module of this crate that defines an item, or without `follow` that exports it."""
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
                return self.resolve(module, passed_on[0]) if follow and passed_on else module
        return module

    def imports(self, module: Module) -> set[Module]:
        paths = (path for is_public, path in self.uses[module] if not is_public)
        found = (self.resolve(module, path) for path in paths)
        return {other for other in found if other is not None and other != module}

    def dependencies(self, module: Module) -> set[Module]:
        """The imports, and also the modules that re-exports lead to or through."""
        paths = (path for _, path in self.uses[module])
        found = (self.resolve(module, path, follow) for path in paths for follow in (True, False))
        return {other for other in found if other is not None}


def find_cycle(graph: Mapping[Module, Iterable[Module]]) -> list[Module]:
    """One cycle, which ends where it starts, or an empty list."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def folder_cycles(crate: Crate) -> Iterator[str]:
    """Describes a cycle for each folder whose subfolders have one."""
    # For each parent folder, the subfolders that each subfolder imports, and a file that does so.
    graphs: dict[Module, dict[Module, dict[Module, Path]]] = defaultdict(lambda: defaultdict(dict))
    for module, file in crate.files.items():
        for other in sorted(crate.dependencies(module)):
            for depth, (own, theirs) in enumerate(zip(module, other, strict=False)):
                if own != theirs:
                    importer, imported = module[: depth + 1], other[: depth + 1]
                    if SOURCE.joinpath(*importer).is_dir() and SOURCE.joinpath(*imported).is_dir():
                        graphs[module[:depth]][importer].setdefault(imported, file)
                    break
    for graph in graphs.values():
        if cycle := find_cycle(graph):
            steps = (f"{graph[a][b]} imports {'/'.join(b)}/" for a, b in pairwise(cycle))
            yield "a cycle of folders: " + ", ".join(steps)


def faults(crate: Crate) -> Iterator[str]:
    imports = {module: crate.imports(module) for module in crate.files}
    rank = {folder: place for place, folder in enumerate(FOLDERS.split())}
    for module, others in imports.items():
        for other in others:
            if module and other and rank[other[0]] < rank[module[0]]:
                yield f"{crate.files[module]} imports from {other[0]}/, which is above it"
    if cycle := find_cycle(imports):
        yield "a cycle of files: " + " -> ".join(str(crate.files[module]) for module in cycle)
    yield from folder_cycles(crate)


if __name__ == "__main__":
    sys.exit("\n".join(faults(Crate())) or 0)
