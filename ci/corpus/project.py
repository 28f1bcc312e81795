"""The corpus's projects, and their compilation databases."""

import json
import shlex
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parent.parent
DATABASE = "compile_commands.json"


class CorpusError(Exception):
    """A fault that the user can act on."""


class Entry(TypedDict):
    directory: str
    file: str
    arguments: list[str]


@dataclass(frozen=True)
class Project:
    """One table of projects.toml, which explains the fields."""

    name: str
    source: str = ""
    release: str = ""
    needs: list[str] = field(default_factory=list)
    configure: str = ""
    build: str = ""
    database: str = DATABASE
    keep: str = ""
    drop: str = "(?!)"


def select(names: list[str]) -> list[Project]:
    """The named projects, or all of them."""
    tables = tomllib.loads((HERE / "projects.toml").read_text())
    if unknown := [name for name in names if name not in tables]:
        raise CorpusError(
            f"no project {', '.join(unknown)}; there are {', '.join(tables)}"
        )
    return [Project(name, **tables[name]) for name in names or tables]


def read_database(path: Path) -> list[Entry]:
    """The entries, each with `arguments` and an absolute `file`."""
    if not path.is_file():
        raise CorpusError(f"{path} is missing: run `fetch` first")
    return [
        Entry(
            directory=entry["directory"],
            file=str(Path(entry["directory"], entry["file"]).resolve()),
            arguments=entry.get("arguments") or shlex.split(entry["command"]),
        )
        for entry in json.loads(path.read_text())
    ]


def write_database(root: Path, entries: list[Entry]) -> None:
    (root / DATABASE).write_text(json.dumps(entries, indent=1) + "\n")


def source_files(root: Path) -> list[Path]:
    return sorted({Path(entry["file"]) for entry in read_database(root / DATABASE)})


def count_lines(root: Path) -> int:
    """The lines of the files that the database compiles, without their headers."""
    return sum(path.read_bytes().count(b"\n") for path in source_files(root))


def without_outputs(entry: Entry) -> list[str]:
    """The entry's command without the flags that make it write a file."""
    kept = []
    words = iter(entry["arguments"])
    for word in words:
        if word in ("-o", "-MF", "-MT", "-MQ"):
            next(words)
        elif word not in ("-c", "-MD", "-MMD", "-MP") and not word.startswith("-Wp,-M"):
            kept.append(word)
    return kept
