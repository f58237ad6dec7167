"""Coded streams for tests: read with their Coding, stripped of packets, and put into packet captures."""

import struct
from contextlib import suppress
from fractions import Fraction

import av
import dpkt
from hypothesis import strategies as st

from vqsuite.media.bitstream import HEAD_BYTES, CodingReader, Transport, is_capture, is_transport_stream

VIDEO_PID = 0x100  # where FFmpeg's muxer puts the first stream


def codings(path):
    """The Coding of each picture of a file."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        file.seek(0)
        transport = Transport(file, path.name) if is_capture(head) or is_transport_stream(head) else None
        with av.open(transport or str(path), format=transport and "mpegts") as container:
            stream = container.streams.video[0]
            stream.thread_type = "AUTO"
            reader, found = CodingReader(stream, Fraction(stream.guessed_rate or 25), transport), []
            for packet in container.demux(stream):
                with suppress(av.InvalidDataError):
                    found += [coding for _, coding in reader.decode(packet)]
    return found


def pieces(data, size=188):
    return [data[at : at + size] for at in range(0, len(data), size)]


def video_packets(packets):
    """The numbers of the TS packets that carry video."""
    return [n for n, each in enumerate(packets) if int.from_bytes(each[1:3]) & 0x1FFF == VIDEO_PID and each[3] & 0x10]


def without(items, numbers):
    unwanted = set(numbers)
    return [item for number, item in enumerate(items) if number not in unwanted]


def lose(source, target, percent):
    """Copy a TS file without that share of its video packets, evenly spread. Gives how many went."""
    packets = pieces(source.read_bytes())
    video = video_packets(packets)
    removed = video[40 : -5 : round(100 / percent)]
    target.write_bytes(b"".join(without(packets, removed)))
    return len(removed)


def rtp(sequence, payload, timestamp=0, payload_type=33, source=7):
    return struct.pack(">BBHII", 0x80, payload_type, sequence % 65536, timestamp % 2**32, source) + payload


def ts_in_rtp(data, first=65500):
    """Seven TS packets in each RTP packet. By default the sequence numbers soon wrap."""
    return [rtp(first + number, payload) for number, payload in enumerate(pieces(data, 7 * 188))]


def h264_in_rtp(path, size=500):
    """The video of a TS file as RFC 6184 sends it: parameter sets together, and long NAL units in fragments."""
    payloads = []
    with av.open(str(path)) as container:
        for packet in filter(lambda packet: packet.size, container.demux(video=0)):
            units = [unit.rstrip(b"\0") for unit in bytes(packet).split(b"\0\0\1")[1:]]
            sets = [unit for unit in units if unit[0] & 31 in (7, 8)]
            if sets:
                payloads.append((packet.pts, b"\x78" + b"".join(len(unit).to_bytes(2) + unit for unit in sets)))
            for unit in (unit for unit in units if unit[0] & 31 < 7):
                parts = pieces(unit[1:], size)
                for number, part in enumerate(parts):
                    flags = (number == 0) << 7 | (number == len(parts) - 1) << 6
                    header = bytes([unit[0] & 0xE0 | 28, flags | unit[0] & 31]) if parts[1:] else unit[:1]
                    payloads.append((packet.pts, header + part))
    wrap = 2**32 - 9000 - payloads[0][0]
    return [rtp(number, payload, pts + wrap, 96) for number, (pts, payload) in enumerate(payloads)]


def ethernet(payload, port=5004):
    udp = dpkt.udp.UDP(sport=4000, dport=port, ulen=8 + len(payload), data=payload)
    ip = dpkt.ip.IP(src=bytes([192, 0, 2, 1]), dst=bytes([233, 252, 0, 1]), p=17, data=udp)
    return bytes(dpkt.ethernet.Ethernet(data=ip))


def write_capture(path, payloads, wrap=ethernet, link=1):
    """UDP payloads as a .pcap or .pcapng file."""
    with path.open("wb") as file:
        writer = (dpkt.pcapng if path.suffix == ".pcapng" else dpkt.pcap).Writer(file, 65535, link)
        for number, payload in enumerate(payloads):
            writer.writepkt(wrap(payload), number / 1000)
    return path


# Where (mostly among the first headers), how many bytes go, and what comes instead.
EDITS = st.lists(
    st.tuples(st.integers(0, 200) | st.integers(0, 30000), st.sampled_from([0, 1, 4, 300]), st.binary(max_size=4)),
    min_size=1,
    max_size=8,
)


def damage(data, edits):
    for at, count, instead in edits:
        data = data[:at] + instead + data[at + min(count, len(instead) or count) :]
    return data
