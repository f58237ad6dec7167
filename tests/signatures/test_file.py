"""The stored form of a signature."""

import hashlib
import struct
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import footage
from tests.support.running import vqs
from vqsuite import VqsError, measure

# `vqs extract -m vqm,strred --frames 20 --crop 80:80:48:32` of carphone_pristine.mp4. Never make it anew.
SAMPLE = Path(__file__).parent / "samples" / "signature-1.vqsig"
BYTES = SAMPLE.read_bytes()


def window(name):
    return [(y[32:112, 48:128], u[16:56, 24:64], v[16:56, 24:64]) for y, u, v in footage.pictures(name, 20)]


@pytest.fixture(scope="module")
def delivery(tmp_path_factory):
    return footage.write(
        tmp_path_factory.mktemp("sample") / "a.y4m", window("carphone_distorted.mp4"), rate="30000/1001"
    )


def test_version_1_is_still_read(delivery, tmp_path):
    master = footage.write(tmp_path / "m.y4m", window("carphone_pristine.mp4"), rate="30000/1001")
    ours, theirs = measure(delivery, SAMPLE), measure(delivery, master, "vqm,strred")
    assert ours.metrics["vqm"].score == pytest.approx(theirs.metrics["vqm"].score, abs=1e-3)
    assert ours.metrics["strred"].score == pytest.approx(theirs.metrics["strred"].score, rel=1e-3)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (BYTES[:-1], "is damaged: it is cut short"),
        (BYTES[: len(BYTES) // 2], "is damaged: it is cut short"),
        (BYTES[:5], "is damaged: it is cut short"),
        (BYTES[:-2000] + b"altered" + BYTES[-1993:], "is damaged: its checksum does not match"),
        (BYTES + b"\n", "is damaged: its checksum does not match"),
        (BYTES[:8] + b"\2\0" + BYTES[10:], "is of version 2, from a newer vqsuite"),
        (b"something else", "is not a signature"),
    ],
    ids=range(7),
)
def test_refused_by_name(delivery, tmp_path, data, words):
    (path := tmp_path / "ref.vqsig").write_bytes(data)
    for command in (("run", delivery, path), ("align", delivery, path), ("probe", path)):
        outcome = vqs(*command)
        assert (outcome.status, outcome.out, f"{path} {words}" in outcome.err) == (3, "", True), outcome.err


places = st.one_of(st.integers(0, 400), st.integers(0, len(BYTES) - 1), st.integers(len(BYTES) - 100, len(BYTES) - 1))


@settings(max_examples=80)
@given(place=places, removed=st.integers(0, 8), added=st.binary(max_size=8))
def test_any_damage_is_refused(delivery, place, removed, added):
    data = BYTES[:place] + added + BYTES[place + removed :]
    (path := delivery.with_name("damaged.vqsig")).write_bytes(data)
    outcome = vqs("run", delivery, path)
    assert outcome.status == (0 if data == BYTES else 3)
    assert data == BYTES or (str(path) in outcome.err and "unexpected" not in outcome.err)


def chunks(data):
    """The layout as the manual gives it."""
    position = 10
    while position < len(data) - 32:
        stream, stored, _ = struct.unpack_from("<HII", data, position)
        yield stream, zlib.decompress(data[position + 10 : position + 10 + stored])
        position += 10 + stored


@settings(max_examples=80)
@given(data=st.data())
def test_nonsense_under_a_good_checksum_gives_a_result_or_a_clear_error(delivery, data):
    parts = list(chunks(BYTES))
    at = data.draw(st.integers(0, len(parts) - 1))
    stream, body = parts[at]
    place = data.draw(st.sampled_from([n for n in range(body.index(b"\n")) if body[n : n + 1].isalnum()]))
    parts[at] = (
        stream,
        body[:place] + data.draw(st.sampled_from([b"", b"0", b"-1", b"99999", b"O"])) + body[place + 1 :],
    )
    packed = [(stream, zlib.compress(body), len(body)) for stream, body in parts]
    made = BYTES[:10] + b"".join(struct.pack("<HII", stream, len(z), size) + z for stream, z, size in packed)
    (path := delivery.with_name("nonsense.vqsig")).write_bytes(made + hashlib.sha256(made).digest())
    try:
        assert measure(delivery, path).metrics
    except VqsError as error:
        assert "cannot be decoded" not in str(error)  # noqa: PT017 - that would be an error that nothing foresaw
