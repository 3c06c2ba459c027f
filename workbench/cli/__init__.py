"""The command line. Commands import what they need when they run, so that help is quick."""

import os
import sys
import threading
import warnings
from typing import Annotated, Any

import typer

from maintopt import __version__
from maintopt.cli import data, plans, records, studies, teaching
from maintopt.instances.errors import InputError, InputWarning

# Exit statuses. A command itself gives 0 when it is done, and 1 if there is no feasible plan.
_BAD_INPUT = 2
_INTERRUPTED = 130

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for commands in (plans.app, studies.app, data.app, teaching.app):
    app.add_typer(commands)
app.add_typer(records.fit_app, name="fit")
app.add_typer(records.import_app, name="import")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"maintopt {__version__}")
        raise typer.Exit


@app.callback()
def _maintopt(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Maintenance optimisation: the best plan, and how far from it a heuristic lands.

    Example: maintopt compare pm-5x6
    """


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def run(arguments: list[str]) -> int:
    """Run one command, print any error in the input plainly, and give the exit status."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="maintopt")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            return _BAD_INPUT
        except MemoryError:
            print(
                "Error: out of memory; use a smaller instance, or another method", file=sys.stderr
            )
            return _BAD_INPUT
        except KeyboardInterrupt:
            return _INTERRUPTED
        except SystemExit as end:
            return int(end.code or 0)
    return 0


def main() -> None:
    """Be the program `maintopt`: set the process up, run the command, and exit."""
    # Arrays here are small, so that more threads would only cost time and blur timings.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        # On Windows, what is sent to a file would be in a code page, and TOML must be in UTF-8.
        encoding = None if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    status = run(sys.argv[1:])
    if any(thread.name == "highs" for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)  # rather than wait for a solver that is past its limit
    sys.exit(status)
