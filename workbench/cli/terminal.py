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
"""A longer table or list is cut short, as files and JSON have the rest."""

_WIDEST_LINE = 100
"""Longer lines of prose are hard to read, even in a wide terminal."""

_SECONDS_BEFORE_SPINNER = 0.5
"""A command that is quicker than this shows no progress."""

_SECONDS_BETWEEN_UPDATES = 0.2
"""The spinner's text is renewed so often."""

_SECONDS_BETWEEN_LINES = 5.0
"""Where there is no terminal, progress is printed as a line so often."""


def say(text: str, style: str = "", *, wrap: bool = True, error: bool = False) -> None:
    """Print a paragraph in one of rich's styles, on standard error if `error` is set."""
    console = Console(stderr=error, soft_wrap=True)
    if wrap:
        width = min(console.width, _WIDEST_LINE) if console.is_terminal else _WIDEST_LINE
        text = textwrap.fill(plain(text), width, break_long_words=False, break_on_hyphens=False)
    console.print(Text(text, style))


def show_json(document: Any) -> None:
    """Print a document as JSON."""
    print(to_json(document))


def show_table(table: Table, most: int | None = _MOST_ROWS, *, titled: bool = True) -> None:
    """Print a table with at `most` so many rows, unless it has a limit of its own."""
    heading, *rows = table.lines(table.most_shown or most)
    if titled:
        print()
        say(table.title, "bold")
    say(heading, "dim", wrap=False)
    print("\n".join(rows))
    if len(table.rows) > len(rows):
        say(f"... and {len(table.rows) - len(rows):,} more rows, which --out writes.")


def show_violations(violations: list[Violation]) -> None:
    """List the limits that a plan breaks."""
    for violation in violations[:_MOST_ROWS]:
        say(f"- {violation}", "red")
    if len(violations) > _MOST_ROWS:
        say(f"... and {len(violations) - _MOST_ROWS:,} more, which --json lists.")


def show_written(paths: Iterable[Any]) -> None:
    """Say on standard error which files were written."""
    say(f"Wrote {', '.join(map(str, paths))}", error=True)


class Outputs:
    """The files of a command. A failure to write one is told after the result has been printed."""

    def __init__(self) -> None:
        self._written: list[Path] = []
        self._failure: WriteError | None = None

    def write(self, path: Path | None, writer: Callable[[Path], list[Path] | None]) -> None:
        """Write to a `path`, if the user gave one. A folder's `writer` returns its files' paths."""
        if not path:
            return
        try:
            files = writer(path)
        except WriteError as error:
            self._failure = error
        else:
            self._written += files or [path]

    def show(self) -> None:
        """Say what was written, and then raise any failure."""
        if self._written:
            show_written(self._written)
        if self._failure:
            raise self._failure


@contextmanager
def working() -> Iterator[None]:
    """Show progress on standard error. A user's method prints there too, from its own process."""
    done = threading.Event()
    console = Console(file=sys.stderr)
    progress.now.stage = ""
    show_progress = _spin if console.is_terminal else _print_lines
    watcher = threading.Thread(target=show_progress, args=(console, done), daemon=True)
    with _output_to_errors(), users_methods_apart():
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()


def _print_lines(console: Console, done: threading.Event) -> None:
    """Print the progress as a line now and then, for a log."""
    while not done.wait(_SECONDS_BETWEEN_LINES):
        print(f"... {str(progress.now) or 'working'}", file=console.file, flush=True)


def _spin(console: Console, done: threading.Event) -> None:
    """Show the progress beside a spinner, on one line that vanishes at the end."""
    if done.wait(_SECONDS_BEFORE_SPINNER):
        return
    spinner = Spinner("dots")
    with Live(
        spinner, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ):
        while not done.wait(_SECONDS_BETWEEN_UPDATES):
            width_beside_spinner = console.width - 3
            spinner.update(text=Text(plain(progress.now)[:width_beside_spinner]))


@contextmanager
def _output_to_errors() -> Iterator[None]:
    """Send whatever is printed to standard error, so that standard output has only the answer.

    It is done by descriptor where there is one: Pyomo can deadlock if both streams are one object.
    """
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
