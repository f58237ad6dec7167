"""Finds the video among the datagrams of a capture, and gives it as MPEG-TS."""

from __future__ import annotations

import ipaddress
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from typing import Literal

from vqsuite.errors import InputError
from vqsuite.media.bitstream import h264_rtp, rtp
from vqsuite.media.bitstream.capture import Datagram, Flow
from vqsuite.media.bitstream.continuity import PACKET_BYTES, SYNC

_SURVEY = 4000  # datagrams that are looked at together

Carriage = Literal["TS in UDP", "TS in RTP", "H.264 in RTP"]


def video(datagrams: Iterator[Datagram], name: str, notes: list[str]) -> tuple[bool, Iterator[tuple[int, bytes]]]:
    """Whether the busiest video flow is RTP; and for each of its packets, those lost before it and its TS bytes."""
    while survey := list(islice(datagrams, _SURVEY)):
        flows: defaultdict[Flow, list[Datagram]] = defaultdict(list)
        for datagram in survey:
            flows[datagram.flow].append(datagram)
        found = {flow: carriage for flow, members in flows.items() if (carriage := _carriage(members))}
        if found:
            break
    else:
        damage = f" ({notes[-1]})" if notes else ""
        raise InputError(f"{name} holds no MPEG-TS in UDP or RTP, and no H.264 in RTP with its parameter sets{damage}")
    flow = max(found, key=lambda flow: sum(len(each.payload) for each in flows[flow]))
    if sum(each.whole for each in flows[flow]) < 0.9 * len(flows[flow]):
        raise InputError(f"{name} holds only the start of each packet (a snap length, or fragmented IP)")
    if len(found) > 1:
        where = f"{ipaddress.ip_address(flow.address)} port {flow.port}"
        notes.append(f"the capture has {len(found)} video flows; the busiest, to {where}, was measured")
    payloads = (each.payload for each in chain(survey, datagrams) if each.flow == flow and each.whole)
    if found[flow] == "TS in UDP":
        return False, ((0, payload) for payload in payloads)
    packets = rtp.in_order(filter(None, map(rtp.parse, payloads)), notes)
    if found[flow] == "TS in RTP":
        return True, ((lost, packet.payload) for lost, packet in packets)
    repack = h264_rtp.Repacker()
    return True, ((lost, repack(packet, lost)) for lost, packet in packets)


def _carriage(flow: list[Datagram]) -> Carriage | None:
    def mostly_ts(payloads: list[bytes]) -> bool:
        return 2 * sum(set(payload[::PACKET_BYTES]) == {SYNC} for payload in payloads) > len(flow)

    if mostly_ts([each.payload for each in flow if len(each.payload) >= PACKET_BYTES]):
        return "TS in UDP"
    packets = [packet for each in flow if (packet := rtp.parse(each.payload))]
    if mostly_ts([packet.payload for packet in packets]):
        return "TS in RTP"
    return "H.264 in RTP" if h264_rtp.is_h264(packets) else None
