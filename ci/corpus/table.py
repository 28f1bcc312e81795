"""Markdown tables that are printed row by row, as the figures come in."""

from collections.abc import Callable, Iterable

from .project import CorpusError


class Table:
    def __init__(self, *headings: str) -> None:
        print()
        print_row(headings)
        print("|" + "---|" * len(headings))

    def fill(self, names: Iterable[str], cells: Callable[[str], list[object]]) -> bool:
        """A row that fails shows its error, and the rest go on. True when none failed."""
        complete = True
        for name in names:
            try:
                print_row([name, *cells(name)])
            except CorpusError as error:
                print_row([name, "failed: " + " ".join(str(error).split())])
                complete = False
        return complete


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(as_text, cells)) + " |", flush=True)


def as_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.2f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
