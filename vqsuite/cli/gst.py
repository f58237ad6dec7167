"""``vqs gst``."""

import os
import shlex

import typer

command = typer.Typer(help="Use vqs as a GStreamer element.")


@command.command()
def env() -> None:
    """Print what the shell needs for GStreamer to find the element: eval "$(vqs gst env)"."""
    from vqsuite.gst.environment import variables

    for name, value in variables(os.environ).items():
        print(f"export {name}={shlex.quote(value)}")
