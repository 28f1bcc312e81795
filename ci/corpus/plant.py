"""Plants a lock inversion in a project, and leaves the project's own files as they are."""

import json
import re
import shutil
import tomllib
from pathlib import Path
from typing import TypedDict

from .project import DATABASE, HERE, CorpusError, Entry, read_database, write_database

EXPECTED = "planted.json"

# The gated pair has locks of its own: with the project's, a real inversion could come of it.
GATED_LOCKS = ["planted_one", "planted_other"]
GATE = "planted_gate"
WRAPPERS = [
    (lock, verb) for lock in [GATE, *GATED_LOCKS] for verb in ("lock", "unlock")
]
GATED_DECLARATIONS = "".join(
    f'__attribute__((visibility("hidden"))) void {lock}_{verb}(void);\n'
    for lock, verb in WRAPPERS
)
GATED_DEFINITIONS = (
    f"\n#include <pthread.h>\nstatic pthread_mutex_t {GATE}, {', '.join(GATED_LOCKS)};\n"
) + "".join(
    f"void {lock}_{verb}(void) {{ pthread_mutex_{verb}(&{lock}); }}\n"
    for lock, verb in WRAPPERS
)


class Step(TypedDict):
    """Where one thread of the planted deadlock takes its first lock, and where it blocks."""

    file: str
    function: str
    holds: int
    wants: int


def planted_root(folder: Path, name: str) -> Path:
    return folder / "planted" / name


def plant(
    folder: Path, name: str, root: Path | None = None, gated: bool = False
) -> list[Step]:
    """Writes the changed files, a database that uses them, and the expected steps.

    With `gated`, two functions also take two more locks in opposite orders, under a third.
    """
    recipe = tomllib.loads((HERE / "plants.toml").read_text()).get(name)
    if recipe is None:
        raise CorpusError(f"plants.toml has no inversion for {name}")
    original, copy = folder / name, root or planted_root(folder, name)
    entries = read_database(original / DATABASE)
    shutil.rmtree(copy, ignore_errors=True)
    gated_places = recipe.get("gated_places", recipe["places"]) if gated else []
    files = sorted({place.split(":")[0] for place in recipe["places"] + gated_places})
    for file in files:
        if all(entry["file"] != str(original / file) for entry in entries):
            raise CorpusError(f"the database of {name} does not compile {file}")
        (copy / file).parent.mkdir(parents=True, exist_ok=True)
        head = GATED_DECLARATIONS if gated else ""
        tail = GATED_DEFINITIONS if gated and file == files[0] else ""
        source = (original / file).read_bytes()
        (copy / file).write_bytes(head.encode() + source + tail.encode())
        entries = [redirected(entry, original / file, copy / file) for entry in entries]
    write_database(copy, entries)

    for place, order in zip(gated_places, (1, -1), strict=False):
        file, function = place.split(":")
        taken = [GATE, *GATED_LOCKS[::order]]
        code = [f"{lock}_lock();" for lock in taken]
        insert(copy / file, function, code + [f"{it}_unlock();" for it in taken[::-1]])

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
