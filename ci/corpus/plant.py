"""Plants a lock inversion in a copy of a project."""

import json
import re
import shutil
import tomllib
from pathlib import Path
from typing import TypedDict

from .project import DATABASE, HERE, CorpusError

EXPECTED = "planted.json"


class Step(TypedDict):
    """Where one thread of the planted deadlock takes its first lock, and where it blocks."""

    file: str
    function: str
    holds: int
    wants: int


def planted_root(folder: Path, name: str) -> Path:
    return folder / "planted" / name


def plant(folder: Path, name: str) -> list[Step]:
    """Makes the copy anew, with its own database and the expected steps in planted.json."""
    recipe = tomllib.loads((HERE / "plants.toml").read_text()).get(name)
    if recipe is None:
        raise CorpusError(f"plants.toml has no inversion for {name}")
    original, copy = folder / name, planted_root(folder, name)
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(original, copy, symlinks=True, ignore=shutil.ignore_patterns(".pc", "debian"))
    database = (original / DATABASE).read_text()
    (copy / DATABASE).write_text(database.replace(str(original), str(copy)))

    steps: list[Step] = []
    for place, locks in zip(recipe["places"], (recipe["locks"], recipe["locks"][::-1]), strict=True):
        file, function = place.split(":")
        (take_outer, release_outer), (take_inner, release_inner) = locks
        code = ["{", take_outer, take_inner, release_inner, release_outer, "}"]
        brace = insert(copy / file, function, code)
        for earlier in steps:
            if earlier["file"] == file and earlier["holds"] > brace:
                earlier["holds"] += len(code)
                earlier["wants"] += len(code)
        steps.append(Step(file=file, function=function, holds=brace + 2, wants=brace + 3))
    (copy / EXPECTED).write_text(json.dumps(steps, indent=1) + "\n")
    return steps


def insert(path: Path, function: str, code: list[str]) -> int:
    """Adds lines after the one that opens the function's body, and returns that one's number."""
    text = path.read_bytes().decode("latin-1")
    definition = re.search(rf"^(?:\w[^\n;(]*\W)?{function}\s*\([^;{{]*\{{.*\n", text, re.MULTILINE)
    if definition is None:
        raise CorpusError(f"{path} does not define {function}")
    before, after = text[: definition.end()], text[definition.end() :]
    added = "".join(f"    {line}\n" for line in code)
    path.write_bytes((before + added + after).encode("latin-1"))
    return before.count("\n")
