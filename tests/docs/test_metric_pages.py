"""Every bundled metric has a page, which names all its options."""

import re

from tests.docs.pages import ROOT
from vqsuite.plugin.discovery import installed


def test_each_metric_and_option_is_on_a_page():
    pages = [page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*/*.md")]
    missing = []
    for name, metric in installed().metrics.items():
        if metric.__module__.startswith("vqsuite_metrics"):
            words = set(re.findall(r"[\w-]+", " ".join(page for page in pages if f"`{name}`" in page)))
            missing += [f"{name}: {word}" for word in (name, *metric.declared_options()) if word not in words]
    assert missing == []
