"""Packet loss in MPEG-TS and in packet captures."""

import io
import struct
from contextlib import suppress

import dpkt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import pictures, write
from tests.support.streams import (
    EDITS,
    VIDEO_PID,
    codings,
    damage,
    ethernet,
    h264_in_rtp,
    pieces,
    rtp,
    ts_in_rtp,
    video_packets,
    without,
    write_capture,
)
from vqsuite.errors import InputError
from vqsuite.media.bitstream import HEAD_BYTES, Transport, is_transport_stream


@pytest.fixture(scope="module")
def ts(tmp_path_factory):
    path = tmp_path_factory.mktemp("transport") / "clean.ts"
    return write(path, pictures("carphone_pristine.mp4", 30), "libx264", qp=18, g=10, preset="veryfast")


def totals(found):
    return sum(each.received_packets for each in found), sum(each.lost_packets for each in found)


def drained(data, chunk=4096):
    """A Transport that has been read to its end, and what it gave."""
    transport = Transport(io.BytesIO(data), "input")
    return transport, b"".join(iter(lambda: transport.read(chunk), b""))


@pytest.mark.parametrize("encoder", ["libx264", "libx265", "mpeg2video"])
@pytest.mark.parametrize(("before", "after"), [(0, 0), (4, 0), (0, 16)])
def test_ts_loss_equals_the_packets_removed(tmp_path, encoder, before, after):
    packets = pieces(write(tmp_path / "a.ts", pictures("carphone_pristine.mp4", 30), encoder, b=600_000).read_bytes())
    video = video_packets(packets)
    removed = [video[n] for n in (70, 71, 72, 110, *range(130, 145), -2)]
    damaged = tmp_path / ("damaged.m2ts" if before else "damaged.ts")
    damaged.write_bytes(b"".join(bytes(before) + each + bytes(after) for each in without(packets, removed)))
    found = codings(damaged)
    assert totals(found) == (len(video) - 20, 20)
    assert {each.transport for each in found} == {"ts"}


def test_loss_and_concealment_fall_on_the_picture_that_was_hit(tmp_path, ts):
    packets = pieces(ts.read_bytes())
    video = video_packets(packets)
    second_key = [n for n, number in enumerate(video) if packets[number][1] & 0x40][10]
    (tmp_path / "hit.ts").write_bytes(b"".join(without(packets, [video[second_key + 12]])))
    found = codings(tmp_path / "hit.ts")
    assert [each.number for each in found if each.lost_packets] == [10]
    assert [each.number for each in found if each.concealed] == [10]
    assert found[10].concealed > 0.2


@given(st.sets(st.integers(1, 300), max_size=14), st.integers(0, 187), st.integers(1, 3000))
def test_counts_do_not_depend_on_how_the_bytes_come(ts, removed, junk, chunk):
    packets = pieces(ts.read_bytes())
    video = video_packets(packets)
    data = bytes(junk) + b"".join(without(packets, [video[n] for n in removed]))
    assert is_transport_stream(data[:HEAD_BYTES])
    transport, given_on = drained(data, chunk)
    assert given_on == data
    assert transport.counts(VIDEO_PID, None) == (len(video) - len(removed), len(removed))


def test_what_is_and_is_not_a_loss(ts):
    packets = pieces(ts.read_bytes())
    at = video_packets(packets)[50]

    def lost(*replacement):
        return drained(b"".join([*packets[:at], *replacement, *packets[at + 1 :]]))[0].counts(VIDEO_PID, None).lost

    own = packets[at]
    splice = own[:3] + bytes([0x20, 183, 0x80]).ljust(185, b"\xff")
    assert lost(own, own) == 0
    assert lost(splice) == 0
    assert lost(own, b"junk") == 0
    assert lost(own[:1] + bytes([own[1] | 0x80]) + own[2:]) == 1
    assert lost(b"\0" + own[1:]) == 1


def test_grey_raw_video_is_no_transport_stream():
    assert not is_transport_stream(b"\x47" * HEAD_BYTES)


@pytest.mark.parametrize("name", ["loss.pcap", "loss.pcapng"])
@pytest.mark.parametrize("carriage", ["ts", "h264"])
def test_rtp_loss_equals_the_packets_removed(tmp_path, ts, name, carriage):
    sent = ts_in_rtp(ts.read_bytes()) if carriage == "ts" else h264_in_rtp(ts)
    arrived = without(sent, [20, 35, 36, *range(40, 57)])
    arrived[10], arrived[13] = arrived[13], arrived[10]
    found = codings(write_capture(tmp_path / name, [*arrived[:30], arrived[25], *arrived[30:]]))
    assert totals(found) == (len(sent) - 20, 20)
    assert {each.transport for each in found} == {"rtp"}


@pytest.mark.parametrize("carriage", ["udp", "ts", "h264"])
def test_a_clean_capture_gives_the_stream(tmp_path, ts, carriage):
    sent = {"udp": pieces(ts.read_bytes(), 1316), "ts": ts_in_rtp(ts.read_bytes()), "h264": h264_in_rtp(ts)}[carriage]
    found = codings(write_capture(tmp_path / "clean.pcap", sent))

    def facts(each):
        return each.picture_type, each.qp, each.motion_pixels, each.interval_seconds, each.concealed, each.lost_packets

    assert list(map(facts, found)) == list(map(facts, codings(ts)))
    assert found[0].transport == ("ts" if carriage == "udp" else "rtp")


def ipv6(payload):
    udp = dpkt.udp.UDP(dport=5004, ulen=8 + len(payload), data=payload)
    return bytes(dpkt.ip6.IP6(src=bytes(16), dst=bytes(16), nxt=17, plen=len(udp), data=udp))


LINKS = {
    "vlan": (1, lambda payload: bytes(12) + b"\x81\0\0\5" + ethernet(payload)[12:]),
    "any": (113, lambda payload: bytes(14) + ethernet(payload)[12:]),
    "loopback": (0, lambda payload: b"\2\0\0\0" + ethernet(payload)[14:]),
    "ipv6": (101, ipv6),
}


@pytest.mark.parametrize("name", LINKS)
def test_link_layers(tmp_path, ts, name):
    link, wrap = LINKS[name]
    path = write_capture(tmp_path / "link.pcap", ts_in_rtp(ts.read_bytes()), wrap, link)
    assert drained(path.read_bytes())[1] == ts.read_bytes()


def test_the_busiest_video_flow_is_chosen_and_named(tmp_path, ts):
    sent = ts_in_rtp(ts.read_bytes())
    frames = [ethernet(each, 6000) for each in sent[:9]] + [ethernet(bytes(1400), 53)] * 200 + list(map(ethernet, sent))
    transport, data = drained(write_capture(tmp_path / "two.pcap", frames, bytes).read_bytes())
    assert data == ts.read_bytes()
    assert transport.notes == ["the capture has 2 video flows; the busiest, to 233.252.0.1 port 5004, was measured"]


def test_a_restarted_sender_is_no_loss(tmp_path, ts):
    payloads = pieces(ts.read_bytes(), 1316)
    sent = [rtp(n if n < 20 else 30000 + n, payload) for n, payload in enumerate(payloads)]
    transport, data = drained(write_capture(tmp_path / "restart.pcap", sent).read_bytes())
    assert (data, transport.counts(VIDEO_PID, None)) == (ts.read_bytes(), (len(sent), 0))
    assert "starts afresh" in transport.notes[0]


def test_captures_that_cannot_serve_say_why(tmp_path, ts):
    sent, path = ts_in_rtp(ts.read_bytes()), tmp_path / "bad.pcap"
    whole = write_capture(path, sent).read_bytes()
    assert "cut short after its packet 9;" in drained(whole[: 24 + 10 * 1386 - 5])[0].notes[0]
    for data, reason in [
        (whole[:10], "damaged header"),
        (write_capture(path, [b"no video here"] * 9).read_bytes(), "holds no MPEG-TS"),
        (write_capture(path, sent, lambda payload: ethernet(payload)[:96]).read_bytes(), "snap length"),
        (write_capture(path, sent, link=105).read_bytes(), "link type 105"),
    ]:
        with pytest.raises(InputError, match=reason):
            drained(data)


@pytest.fixture(scope="module")
def carriers(ts):
    data = ts.read_bytes()[: 188 * 140]
    return {
        "a.ts": data,
        "a.pcap": write_capture(ts.with_name("a.pcap"), ts_in_rtp(data)).read_bytes(),
        "a.pcapng": write_capture(ts.with_name("a.pcapng"), h264_in_rtp(ts, 100)[:200]).read_bytes(),
    }


@pytest.mark.parametrize("name", ["a.ts", "a.pcap", "a.pcapng"])
@settings(max_examples=150)
@given(edits=EDITS, length=st.integers(0, 60000))
def test_damaged_bytes_are_read_or_refused(carriers, name, edits, length):
    with suppress(InputError):
        transport, data = drained(damage(carriers[name], edits)[:length])
        received, lost = transport.counts(VIDEO_PID, None)
        assert 0 <= received <= max(len(data), length) / 40
        assert lost >= 0


@pytest.mark.parametrize("order", "<>")
def test_each_interface_of_a_pcapng_has_its_own_link_type(tmp_path, ts, order):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(f"{order}2I", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)

    def packet(interface, frame):
        return block(6, struct.pack(f"{order}5I", interface, 0, 0, len(frame), len(frame)) + frame)

    sent = ts_in_rtp(ts.read_bytes())
    blocks = [block(0x0A0D0D0A, struct.pack(f"{order}I2Hq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack(f"{order}2HI", link, 0, 65535)) for link in (105, 1, 101)]  # Wi-Fi, Ethernet, IP
    blocks += [packet(0, bytes(40))]
    blocks += [packet(1 + n % 2, ethernet(payload)[14 * (n % 2) :]) for n, payload in enumerate(sent)]
    assert drained(b"".join(blocks))[1] == ts.read_bytes()
