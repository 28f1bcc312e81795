"""Plants a lock inversion in a project, and leaves the project's own files as they are."""

import json
import re
import shutil
import tomllib
from pathlib import Path
from typing import TypedDict

from .project import DATABASE, HERE, CorpusError, Entry, read_database, write_database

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
    """Writes the changed files, a database that uses them, and the expected steps."""
    recipe = tomllib.loads((HERE / "plants.toml").read_text()).get(name)
    if recipe is None:
        raise CorpusError(f"plants.toml has no inversion for {name}")
    original, copy = folder / name, planted_root(folder, name)
    entries = read_database(original / DATABASE)
    shutil.rmtree(copy, ignore_errors=True)
    for file in sorted({place.split(":")[0] for place in recipe["places"]}):
        if all(entry["file"] != str(original / file) for entry in entries):
            raise CorpusError(f"the database of {name} does not compile {file}")
        (copy / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original / file, copy / file)
        entries = [redirected(entry, original / file, copy / file) for entry in entries]
    write_database(copy, entries)

    steps: list[Step] = []
    orders = recipe["locks"], recipe.get("locks_there", recipe["locks"])[::-1]
    for place, locks in zip(recipe["places"], orders, strict=True):
        file, function = place.split(":")
        (take_outer, release_outer), (take_inner, release_inner) = locks
        code = ["{", take_outer, take_inner, release_inner, release_outer, "}"]
        brace = insert(copy / file, function, code)
        for earlier in steps:
            if earlier["file"] == file and earlier["holds"] > brace:
                earlier["holds"] += len(code)
                earlier["wants"] += len(code)
        steps.append(
            Step(file=file, function=function, holds=brace + 2, wants=brace + 3)
        )
    (copy / EXPECTED).write_text(json.dumps(steps, indent=1) + "\n")
    return steps


def redirected(entry: Entry, old: Path, new: Path) -> Entry:
    """The entry with `new` in place of `old`, still finding the headers beside `old`."""
    if entry["file"] != str(old):
        return entry
    compiler, *rest = entry["arguments"]
    rest = [
        str(new) if Path(entry["directory"], word).resolve() == old else word
        for word in rest
    ]
    arguments = [compiler, "-iquote", str(old.parent), *rest]
    return Entry(directory=entry["directory"], file=str(new), arguments=arguments)


def insert(path: Path, function: str, code: list[str]) -> int:
    """Adds lines after the one that opens the function's body, and returns that one's number."""
    text = path.read_bytes().decode("latin-1")
    definition = re.search(
        rf"^(?:\w[^\n;]*\W)?{function}\s*\([^;{{]*\{{.*\n", text, re.MULTILINE
    )
    if definition is None:
        raise CorpusError(f"{path} does not define {function}")
    before, after = text[: definition.end()], text[definition.end() :]
    added = "".join(f"    {line}\n" for line in code)
    path.write_bytes((before + added + after).encode("latin-1"))
    return before.count("\n")
