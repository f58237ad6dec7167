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
from vqsuite.engine.plan import make_plan
from vqsuite.engine.session import Session
from vqsuite.engine.summarise import summarise
from vqsuite.pipeline import checked
from vqsuite.plugin import hookimpl
from vqsuite.plugin.discovery import discover, installed
from vqsuite.results.result import Result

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


def run_frames(metrics, distorted, reference=None, *, options=None, threads=1, registry=None, maps=None):
    """The Result of Frames that are already paired. ``maps``, a list, gets {metric: map} for each pair."""
    has_reference, wants_maps = reference is not None, maps is not None
    plan = make_plan(registry or installed(), metrics, options, has_reference=has_reference, maps=wants_maps)

    def keep_maps(pair, records):
        maps.append({name: record["map"] for name, record in records.items() if "map" in record})

    result = Result({"path": "distorted"}, {"path": "reference"} if has_reference else None)
    with Session(plan, distorted[0].format, threads, (keep_maps,) if wants_maps else ()) as session:
        for pair in zip(distorted, reference or repeat(None), strict=has_reference):
            session.push(*pair)
        session.finish()
        summarise(session, result, lambda frame: None)
    return checked(result)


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
