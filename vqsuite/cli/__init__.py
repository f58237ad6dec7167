"""The ``vqs`` command. Each public module here is the subcommand of its name, and defines ``command``.

``command`` is a function or a ``typer.Typer``. These modules import heavy libraries only inside functions.
"""

from vqsuite.cli._app import main

__all__ = ["main"]
