"""Finds the subcommands, and turns our errors into a short message and an exit code."""

import importlib
import io
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from actors.cli import commands
from actors.cli.help import use_plain_words
from actors.cli.output import print_error, warn
from actors.kernel.errors import ActorsError, InputError, describe

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def build(wanted: str | None = None) -> typer.Typer:
    """Imports only the `wanted` subcommand if there is one by that name, so that it starts quickly."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Market data and orders for trading bots: run scenarios, replay recordings, watch venues.")(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        command: typer.Typer = importlib.import_module(f"{commands.__name__}.{name}").app
        app.add_typer(command, name=name if len(command.registered_commands) > 1 else None)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"actors {version('market-actors')}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Keeps `actors` a group even when a single subcommand is loaded."""


def _show_warning(message: Warning | str, *place: object, **more: object) -> None:
    """Without the line of our source that Python would quote."""
    warn(message)


def main() -> None:
    code = 0
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):  # Users' text may hold what the terminal cannot encode.
        sys.stdout.reconfigure(errors="replace")
    try:
        command = typer.main.get_command(build(sys.argv[1] if len(sys.argv) > 1 else None))
        use_plain_words(command)
        command(prog_name="actors")
    except* BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except* KeyboardInterrupt:
        code = EXIT_INTERRUPTED
    except* ActorsError as errors:
        print_error(describe(errors))
        code = EXIT_BAD_INPUT if errors.subgroup(InputError) else EXIT_FAILED
    sys.exit(code)
