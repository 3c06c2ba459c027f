"""What the commands print."""

import os
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from maintopt.formulations.common.result import Violation
from maintopt.instances.writing import WriteError, to_json
from maintopt.solving import progress
from maintopt.solving.running import users_methods_apart
from maintopt.views.table import Table, plain

_MOST_ROWS = 30
_SECONDS_BETWEEN_LINES = 5.0


def say(text: str, style: str = "", *, wrap: bool = True, error: bool = False) -> None:
    console = Console(stderr=error, soft_wrap=True)
    width = min(console.width, 100) if console.is_terminal else 100
    shown = (
        textwrap.fill(plain(text), width, break_long_words=False, break_on_hyphens=False)
        if wrap
        else text
    )
    console.print(Text(shown, style))


def show_json(document: Any) -> None:
    print(to_json(document))


def show_table(table: Table, most: int | None = _MOST_ROWS, *, titled: bool = True) -> None:
    heading, *rows = table.lines(table.most_shown or most)
    if titled:
        print()
        say(table.title, "bold")
    say(heading, "dim", wrap=False)
    print("\n".join(rows))
    if len(table.rows) > len(rows):
        say(f"... and {len(table.rows) - len(rows):,} more rows, which --out writes.")


def show_violations(violations: list[Violation]) -> None:
    for violation in violations[:_MOST_ROWS]:
        say(f"- {violation}", "red")
    if len(violations) > _MOST_ROWS:
        say(f"... and {len(violations) - _MOST_ROWS:,} more, which --json lists.")


def show_written(paths: Iterable[Any]) -> None:
    say(f"Wrote {', '.join(map(str, paths))}", error=True)


class Outputs:
    """The files of a command. A failure to write one is told after the result has been printed."""

    def __init__(self) -> None:
        self._written: list[Path] = []
        self._failure: WriteError | None = None

    def write(self, path: Path | None, writer: Callable[[Path], list[Path] | None]) -> None:
        """If the user gave a `path`. The `writer` of a folder gives the paths of its files."""
        try:
            self._written += (writer(path) or [path]) if path else []
        except WriteError as error:
            self._failure = error

    def show(self) -> None:
        if self._written:
            show_written(self._written)
        if self._failure:
            raise self._failure


@contextmanager
def working() -> Iterator[None]:
    """Show progress on standard error. A user's method prints there too, from its own process."""
    console, done = Console(file=sys.stderr), threading.Event()
    progress.now.stage = ""

    def watch() -> None:
        if not console.is_terminal:
            while not done.wait(_SECONDS_BETWEEN_LINES):
                print(f"... {str(progress.now) or 'working'}", file=console.file, flush=True)
        elif not done.wait(0.5):
            spinner = Spinner("dots")
            with Live(
                spinner,
                console=console,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            ):
                while not done.wait(0.2):
                    spinner.update(text=Text(plain(progress.now)[: console.width - 3]))

    watcher = threading.Thread(target=watch, daemon=True)
    with _output_to_errors(), users_methods_apart():
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """By descriptor where there is one: Pyomo can deadlock if both streams are one object."""
    output = sys.stdout
    if sys.stdout is not sys.__stdout__:
        with redirect_stdout(sys.stderr):
            yield
        return
    output.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        output.flush()
        os.dup2(kept, 1)
        os.close(kept)
