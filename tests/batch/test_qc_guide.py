"""Runs the shell examples of docs/qc.md, in order and in one shell."""

import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

from tests.support.deliveries import carphone, with_noise
from tests.support.footage import encode, write

GUIDE = (Path(__file__).parents[2] / "docs/qc.md").read_text()


def test_every_example_works(bench):
    clip = carphone(40)
    for folder in ("masters", "deliveries"):
        Path(folder).mkdir()
    for master, delivery in (("master", "delivery"), *((f"masters/ep{n}", f"deliveries/ep{n}_720p") for n in (1, 2))):
        write(f"{master}.mov", clip, "libx264", crf=0)
        encode(f"{delivery}.mp4", clip, 18)
    encode("damaged.mp4", with_noise(clip, 0, damaged=(30,)), 18)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    places = {"HEAD": "127.0.0.1", "NODE": "127.0.0.1", "PORT": str(port)}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # A virtual environment need not have Dask's script; the module is the same program.
    script = f'dask() {{ "{sys.executable}" -m dask "$@"; }}\n' + "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.S))
    with Path("log").open("w") as log:
        shell = subprocess.Popen(
            ["bash", "-exc", script], env=os.environ | places | {"PATH": path}, stdout=log, stderr=log, process_group=0
        )
        try:
            status = shell.wait(300)
        finally:
            os.killpg(shell.pid, signal.SIGKILL)  # the cluster that the guide started
    output = Path("log").read_text()
    assert status == 0, output
    (failure,) = re.findall(r"```text\n(.*?)```", GUIDE, re.S)
    assert re.sub(r"\.\d+", "", failure) in re.sub(r"\.\d+", "", output)
    assert "exit status 1\n" in output
    assert Path("cluster/summary.csv").read_text().count(",passed,") == 2
    assert "ResolveColorRed" in Path("markers.edl").read_text()
    assert all(Path(f"{name}.html").stat().st_size for name in ("report", "index", "tonight", "ladder", "relaxed"))
