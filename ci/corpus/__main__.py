"""The command line: `python3 -m ci.corpus COMMAND FOLDER [PROJECT...]`."""

import argparse
import subprocess
import sys
from pathlib import Path

from .fetch import fetch
from .plant import plant, planted_root
from .project import HERE, CorpusError, select

COMMANDS = {
    "fetch": "get the projects and make FOLDER/PROJECT/compile_commands.json",
    "plant": "copy each project to FOLDER/planted/PROJECT and plant a lock inversion there",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m ci.corpus")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("folder", type=Path, help="a folder outside the repository")
        command.add_argument("projects", nargs="*", help="all of them, if none is named")
    return parser.parse_args()


def main() -> bool:
    arguments = parse_arguments()
    folder = arguments.folder.resolve()
    if folder.is_relative_to(HERE.parent.parent):
        raise CorpusError(f"{folder} is inside the repository, which holds no corpus code")
    projects = select(arguments.projects)
    if arguments.command == "fetch":
        folder.mkdir(parents=True, exist_ok=True)
        return fetch(folder, projects)
    for project in projects:
        for step in plant(folder, project.name):
            file = planted_root(folder, project.name) / step["file"]
            print(f"{file}: holds at line {step['holds']}, wants at line {step['wants']}")
    return True


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except (CorpusError, OSError, subprocess.CalledProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
