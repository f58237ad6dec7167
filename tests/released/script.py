"""A user's script, written for release 0.1.0 and never edited: python script.py DELIVERY MASTER

It prints what it saw as JSON. ``printed.json`` is what that release printed for the two carphone clips.
"""

import csv
import json
import subprocess
import sys
from itertools import islice
from pathlib import Path

import av
import numpy as np

import vqsuite
import vqsuite.plugin

PLUGIN = Path(__file__).with_name("house.py")
delivery, master = sys.argv[1:]
seen = {}


def vqs(*arguments):
    command = [Path(sys.executable).with_name("vqs"), "--plugin", PLUGIN, *arguments]
    return subprocess.run(command, capture_output=True, text=True)


vqsuite.plugin.register(PLUGIN)
metrics = ["psnr", "peak-error", "damage", "drift", "jump", "bytes"]
result = vqsuite.measure(delivery, master, metrics, options={"damage": {"limit": 0.8}}, start=5, frames=20, search=10)
seen |= {name: result.metrics[name].score for name in metrics}
seen["worst"] = result.metrics["peak-error"].values["worst"]
seen["jump at"] = [event.frame for event in result.events if event.kind == "big-jump"]

vqsuite.extract(master, "master.vqsig", ["drift"])
seen["from a signature"] = vqsuite.measure(delivery, "master.vqsig", frames=20).metrics["drift"].score

with av.open(delivery) as first, av.open(master) as second, vqsuite.Scorer("peak-error") as scorer:
    pairs = islice(zip(first.decode(video=0), second.decode(video=0), strict=True), 3)
    seen["pushed"] = [done.scores["peak-error"] for pair in pairs for done in scorer.push(*pair)]
seen["pairs"] = sum(one.index == other.index for one, other in vqsuite.aligned_pairs(delivery, master))

flat = np.full((64, 64), 100, np.uint8)
seen["arrays"] = vqsuite.measure(flat + 1, flat, "psnr").metrics["psnr"].score
try:
    vqsuite.measure(delivery, master, "psnr,ms-ssim", frames=2)
except vqsuite.MetricError as error:
    seen["kept"] = list(error.result.metrics)

run = vqs("run", delivery, master, "-m", "jump,psnr", "--require", "psnr.min>30", "--format", "names", "-o", "run.json")
seen["run"] = [run.returncode, run.stdout, vqs("count", "run.json").stdout]
seen["statuses"] = [vqs("run", "-m", "nothing", delivery, master).returncode, vqs("run", "absent.mp4").returncode]
batch = vqs("batch", delivery, "-r", master, "-m", "peak-error", "--require", "peak-error<255", "--results", "batch")
with Path("batch/summary.csv").open(encoding="utf-8-sig") as file:
    (row,) = csv.DictReader(file)
seen["batch"] = [batch.returncode, row["status"], row["frames"], row["peak-error.worst"]]
print(json.dumps(seen, indent=1))
