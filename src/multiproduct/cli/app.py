"""The `multiproduct` command."""

import io
import sys
from typing import Annotated

import typer

from multiproduct.cli import (
    coefficients,
    cost_command,
    design_command,
    estimate_command,
    hardware,
    studies,
)
from multiproduct.cli.interrupt import stop_promptly_on_interrupt
from multiproduct.exceptions import InputError, RunError
from multiproduct.pipeline.job import collect_less_garbage
from multiproduct.progress import print_warnings_plainly

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    studies.run,
    design_command.design,
    estimate_command.estimate,
    studies.export,
    coefficients.coefficients,
    coefficients.search,
    coefficients.combine,
    cost_command.cost,
    hardware.plan,
    hardware.submit,
    hardware.status,
    hardware.cancel,
    hardware.collect,
    studies.reproduce,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from multiproduct import __version__

        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multi-product formulas: combinations of Trotter circuits that cancel each other's error."""


def main() -> None:
    """Exit with 2 for bad input, and with 1 for any other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal that lacks κ must not end a run
        sys.stdout.reconfigure(errors="backslashreplace")
    stop_promptly_on_interrupt()
    print_warnings_plainly()
    collect_less_garbage()
    try:
        app(prog_name="multiproduct")
    except (InputError, RunError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: the memory ran out; use fewer qubits or observables", file=sys.stderr)
        sys.exit(1)
