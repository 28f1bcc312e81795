"""The command line: `python3 -m ci.corpus COMMAND FOLDER [PROJECT...]`."""

import argparse
import subprocess
import sys
from pathlib import Path

from .audit import audit
from .bench import bench_projects, bench_shapes
from .fetch import fetch
from .goblint import goblint
from .invariance import invariance
from .long_way import long_way
from .measure import Tool
from .plant import plant, planted_root
from .project import REPOSITORY, CorpusError, select
from .survey import survey

COMMANDS = {
    "fetch": "get the projects and make FOLDER/PROJECT/compile_commands.json",
    "plant": "make FOLDER/planted/PROJECT, a database of the project with a lock inversion",
    "bench": "measure time and memory: of the named projects, or of all and of generated inputs",
    "survey": "print verdicts and triage labels, and look for each planted inversion",
    "long-way": "instrument each planted project, compile it, and run `races` and `map`",
    "audit": "run `lock2race audit` on the workloads of audit.toml",
    "invariance": "check that shuffled files, unrelated code and --jobs change no finding",
    "goblint": "have Goblint judge each planted project, and compile its whole output",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m ci.corpus")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument(
            "folder", type=Path, help="a folder outside the repository"
        )
        command.add_argument(
            "projects", nargs="*", help="all of them, if none is named"
        )
        if name not in ("fetch", "plant"):
            command.add_argument(
                "--binary", type=Path, help="default: a new release build"
            )
    return parser.parse_args()


def release_build() -> Path:
    target = REPOSITORY / "target"
    subprocess.run(
        ["cargo", "build", "--release", "--target-dir", target],
        cwd=REPOSITORY,
        check=True,
    )
    return target / "release/lock2race"


def main() -> bool:
    arguments = parse_arguments()
    folder = arguments.folder.resolve()
    if folder.is_relative_to(REPOSITORY):
        raise CorpusError(
            f"{folder} is inside the repository, which holds no corpus code"
        )
    projects = select(arguments.projects)
    if arguments.command == "fetch":
        folder.mkdir(parents=True, exist_ok=True)
        return fetch(folder, projects)
    names = [project.name for project in projects]
    if arguments.command == "plant":
        for name in names:
            for step in plant(folder, name):
                file = planted_root(folder, name) / step["file"]
                print(
                    f"{file}: holds at line {step['holds']}, wants at line {step['wants']}"
                )
        return True
    tool = Tool((arguments.binary or release_build()).resolve(), folder / "cache")
    if arguments.command == "bench":
        complete = bench_projects(tool, folder, names)
        return (bool(arguments.projects) or bench_shapes(tool, folder)) and complete
    checks = {
        "survey": survey,
        "long-way": long_way,
        "goblint": goblint,
        "audit": audit,
        "invariance": invariance,
    }
    return checks[arguments.command](tool, folder, names)


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except (CorpusError, OSError, subprocess.CalledProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
