"""Builds the command, and turns every way of ending into one line and an exit status."""

from __future__ import annotations

import gc
import logging
import os
import pkgutil
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from vqsuite.cli._groups import GroupedHelp
from vqsuite.errors import UsageError, VqsError, explain
from vqsuite.io.terminal import printable
from vqsuite.version import __version__

log = logging.getLogger("vqsuite")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"vqs: {printable(record.getMessage())}", file=sys.stderr)
        if record.exc_info:
            traceback.print_exception(*record.exc_info)


class _Terminated(BaseException):
    """Raised in the main thread by a signal, so that files and children are cleaned up on the way out."""

    def __init__(self, number: int) -> None:
        self.number = number


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"vqsuite {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. Allowed after the command too.")] = False,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.py", help="Load a plugin from one file. Repeatable; allowed after the command too."),
    ] = None,
) -> None:
    """Check deliveries and measure video quality.

    Start with `vqs qc DELIVERY MASTER` for a verdict, or `vqs run DISTORTED REFERENCE` for scores.

    The exit status is 0 if all was measured and passed, 1 if a delivery failed, 2 if the command was used wrongly,
    and 3 if something could not be measured.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """The whole command or, which starts sooner, one with just the built-in subcommand ``only``."""
    app = _new_app()
    app.callback()(_root)
    found = pkgutil.iter_modules([str(Path(__file__).parent)])
    own = sorted(
        (each.name for each in found if each.name[0] != "_"), key=lambda name: (name != "run", name != "qc", name)
    )
    for name in [only] if only in own else own:
        _attach(app, name, import_module(f"vqsuite.cli.{name}").command)
    if only not in own:
        from vqsuite.plugin.discovery import installed

        for name, command in installed().commands.items():
            try:
                if name in own:
                    raise ValueError("a built-in command has that name")
                typer.main.get_command(_attach(_new_app(), name, command))  # a bad signature fails here
            except Exception as error:
                log.warning("skipped the plugin command %r: %s", name, explain(error))
            else:
                _attach(app, name, command)
    return app


def _new_app() -> typer.Typer:
    return typer.Typer(
        name="vqs",
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def _attach(app: typer.Typer, name: str, command: Callable[..., Any]) -> typer.Typer:
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name)
    else:
        app.command(name, cls=GroupedHelp)(command)
    return app


def take_global_flags(arguments: Sequence[str]) -> tuple[list[str], bool, list[str]]:
    """The other words, ``--debug``, and the files of ``--plugin``, which must load before a command is built."""
    words, debug, files, rest = [], False, [], iter(arguments)
    for word in rest:
        if word == "--":
            words += [word, *rest]
        elif word == "--debug":
            debug = True
        elif word.partition("=")[0] == "--plugin":
            files.append(word.partition("=")[2] if "=" in word else next(rest, ""))
        else:
            words.append(word)
    return words or ["--help"], debug, files


def _run(words: list[str], files: list[str]) -> Any:
    with ExitStack() as stack:
        if files:
            from vqsuite.plugin.discovery import loose_plugins, register

            if not all(files):
                raise UsageError("--plugin takes the name of a Python file")
            stack.enter_context(loose_plugins())
            for file in files:
                register(file)
        return build_app(words[0])(words, prog_name="vqs", standalone_mode=False)


def execute(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    words, debug, files = take_global_flags(arguments)
    handler, level = _Messages(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if debug else logging.INFO)
    try:
        status = _run(words, files)
        sys.stdout.flush()
        return status if isinstance(status, int) else 0
    except typer.TyperException as error:
        log.error("%s", " ".join(error.format_message().split()))
        return 2
    except typer.Abort:
        return 130
    except (BrokenPipeError, SystemExit) as error:
        # Typer and Rich answer a closed pipe by exiting with 1, which would say that a gate failed.
        if not any(isinstance(each, BrokenPipeError) for each in (error, error.__context__)):
            raise
        return 141
    except Exception as error:
        hint = "" if debug or isinstance(error, VqsError) else " (unexpected; --debug shows where)"
        log.error("%s%s", explain(error), hint, exc_info=error if debug else None)
        return error.exit_status if isinstance(error, VqsError) else 3
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _terminate(number: int, frame: object) -> NoReturn:
    raise _Terminated(number)


def _rest_the_collector(seconds: float) -> None:
    """Imports make no garbage, yet looking for it takes a tenth of the start-up."""
    gc.disable()
    timer = threading.Timer(seconds, gc.enable)
    timer.daemon = True
    timer.start()


def main() -> NoReturn:
    """The console script."""
    _rest_the_collector(1.0)
    # The engine owns the threads; those of a BLAS library would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _terminate)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = execute(sys.argv[1:])
    except _Terminated as stop:
        print(f"vqs: stopped by {signal.Signals(stop.number).name}", file=sys.stderr, flush=True)
        os._exit(128 + stop.number)  # without waiting for a decoder or the compiler
    try:
        sys.stdout.flush()
    except OSError:  # already reported; the interpreter would try again on its way out
        os._exit(status)
    gc.freeze()  # or the interpreter takes Numba's modules apart, object by object
    sys.exit(status)
