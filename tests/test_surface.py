"""The public interface is a promise. `python -m scripts.interface` records additions to it."""

import json
import re

import vqsuite
from scripts.interface import MODULES, PINNED, REFERENCE, ROOT, lacking, reference, surface


def pinned():
    return json.loads(PINNED.read_text())


def test_nothing_that_was_promised_is_gone_or_changed():
    assert lacking(pinned(), surface()) == []


def test_nothing_became_public_unnoticed():
    assert lacking(surface(), pinned()) == [], "if these are meant, run python -m scripts.interface"


def test_a_changed_signature_counts_as_a_break(monkeypatch):
    monkeypatch.setattr(vqsuite, "measure", lambda reference, distorted: None, raising=False)
    assert "vqsuite.measure() 0:distorted" in lacking(pinned(), surface())


def test_the_command_reference_is_current():
    assert REFERENCE.read_text() == reference(), "run python -m scripts.interface"


def test_every_public_name_is_documented():
    words = set(re.findall(r"\w+", "".join(page.read_text() for page in ROOT.glob("docs/*.md"))))
    assert [name for module in MODULES for name in surface()[module] if name not in words] == []
