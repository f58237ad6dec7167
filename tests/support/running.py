"""Running metrics and commands from a test."""

import io
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

from vqsuite.cli._app import execute
from vqsuite.plugin import hookimpl
from vqsuite.plugin.discovery import discover
from vqsuite.results.result import Result
from vqsuite.run.request import Request
from vqsuite.run.run import Run, checked

VQS = str(Path(sys.executable).with_name("vqs"))


def registry_with(*metrics):
    """The bundled metrics, and these classes."""

    class Plugin:
        @hookimpl
        def vqsuite_metrics(self):
            return metrics

    registry = discover()
    registry.add(Plugin, "tests")
    return registry


def run_frames(metrics, distorted, reference=None, *, options=None, threads=1, registry=None, maps=None, **more):
    """The Result of Frames that are already paired. ``maps``, a list, gets {metric: map} for each pair."""

    def keep_maps(pair, records):
        maps.append({name: record["map"] for name, record in records.items() if "map" in record})

    wanted = maps is not None
    request = Request(distorted, reference, metrics, options, threads=threads, maps=wanted, **more)
    run = Run(request, observers=[keep_maps] * wanted, registry=registry)
    result = Result({"path": "distorted"}, None if reference is None else {"path": "reference"})
    with run.schedule(distorted[0].format, result) as scheduler:
        for pair in zip(distorted, reference or repeat(None), strict=reference is not None):
            scheduler.push(*pair)
        return checked(run.conclude(result, scheduler.finish()))


def survey(distorted, reference=None, **settings):
    """The Result of aligning without measuring."""
    with Run(Request(distorted, reference, **settings)) as run:
        return run.survey()


def run_metric(name, distorted, reference=None, *, threads=1, maps=None, **options):
    """One metric's MetricResult."""
    return run_frames([name], distorted, reference, options={name: options}, threads=threads, maps=maps).metrics[name]


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def vqs(*arguments):
    """Run the command in this process, which is far quicker than starting one."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = execute([str(argument) for argument in arguments])
    return Outcome(status, out.getvalue(), err.getvalue())


def vqs_process(*arguments, **keywords):
    """Run the installed command as a shell would."""
    done = subprocess.run([VQS, *map(str, arguments)], capture_output=True, text=True, timeout=600, **keywords)
    return Outcome(done.returncode, done.stdout, done.stderr)
