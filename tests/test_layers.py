import dataclasses
import pkgutil
import re
import tomllib
from pathlib import Path

import vqsuite.plugin
from scripts.interface import commands
from vqsuite.run.request import Request

ROOT = Path(__file__).parents[1]


def test_every_module_is_in_a_layer():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (layers,) = (contract["layers"] for contract in contracts if contract["type"] == "layers")
    packages = vqsuite, vqsuite.plugin
    modules = {f"{each.__name__}.{found.name}" for each in packages for found in pkgutil.iter_modules(each.__path__)}
    assert modules - {"vqsuite.plugin"} == set(re.findall(r"[\w.]+", " ".join(layers)))


def test_only_a_run_wires_the_parts():
    sources = {path: path.read_text() for path in Path(vqsuite.__file__).parent.rglob("*.py")}
    assert [path.name for path, text in sources.items() if re.search(r"(?<!class )\bScheduler\(", text)] == ["run.py"]


def test_each_setting_of_a_request_is_a_flag_of_run_and_batch():
    fields = {each.name for each in dataclasses.fields(Request)} - {"distorted", "options", "inputs", "maps"}
    for name in ("vqs run", "vqs batch"):
        assert fields <= {each.name for each in dict(commands())[name].params}
