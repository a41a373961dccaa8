"""Listening for PAMGuard's Network Sender, which connects by TCP and never expects a reply.

It has no heartbeat, and an open connection proves nothing. The evidence of life is a click, or a record of the
Trigger Background: all packets share one queue, so no earlier click can still be on its way.
"""

import selectors
import socket
from collections import OrderedDict

from streamtrack.recordings import Report
from streamtrack_adapters.pamguard.news import News
from streamtrack_adapters.pamguard.packets import Packet, PacketParser
from streamtrack_adapters.pamguard.records import Click, Stamp

MAX_CONNECTIONS = 32
MAX_DETECTORS = 64
REMEMBERED_CLICKS = 20_000
"""PAMGuard sends a click again when it updates it, or after a failed write. This many are remembered, to drop those."""
READ_BYTES = 1 << 18


class SenderSource:
    """The clicks of every PAMGuard that connects. Their station numbers tell them apart."""

    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        listener.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(listener, selectors.EVENT_READ)
        self._parsers: OrderedDict[socket.socket, PacketParser] = OrderedDict()
        self._seen: OrderedDict[tuple[object, ...], None] = OrderedDict()
        self._streams: dict[int, list[int]] = {}
        """Each station's click streams, in the order that they were first heard."""

    def poll(self, wait_s: float, report: Report) -> list[News]:
        ready = {key.fileobj for key, _ in self._selector.select(wait_s)}
        packets = [packet for peer in list(self._parsers) if peer in ready for packet in self._receive(peer, report)]
        if self._listener in ready:
            self._accept(report)
        clicks: dict[str, list[Click]] = {}
        reached: dict[str, Stamp] = {}
        for packet in packets:
            content = packet.content
            if isinstance(content, Stamp):
                # With two detectors there is no telling whose background this is.
                if len(self._streams.get(packet.station, ())) <= 1:
                    reached[_station_name(packet.station)] = content
            elif self._is_new(packet, content, report) and (detector := self._detector(packet, report)):
                clicks.setdefault(detector, []).append(content)
                reached[detector] = Stamp(content.time, content.channels, content.uid)
        return [News(detector, clicks.get(detector, ()), stamp) for detector, stamp in reached.items()]

    def commit(self) -> None:
        """There is no place to keep: what was missed cannot be asked for again."""

    def close(self) -> None:
        for peer in [*self._parsers, self._listener]:
            peer.close()
        self._selector.close()

    def _accept(self, report: Report) -> None:
        try:
            peer, address = self._listener.accept()
        except OSError:
            return
        if len(self._parsers) >= MAX_CONNECTIONS:  # half-dead links must not lock a live one out
            report.tally(f"idle connections closed, over the limit of {MAX_CONNECTIONS}", 1)
            self._hang_up(next(iter(self._parsers)))
        peer.setblocking(False)
        self._parsers[peer] = PacketParser()
        self._selector.register(peer, selectors.EVENT_READ)
        report.note(f"a sender connected from {address[0]}")

    def _receive(self, peer: socket.socket, report: Report) -> list[Packet]:
        try:
            data = peer.recv(READ_BYTES)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:
            report.note("a sender disconnected")
            self._hang_up(peer)
            return []
        self._parsers.move_to_end(peer)
        return list(self._parsers[peer].feed(data, report))

    def _hang_up(self, peer: socket.socket) -> None:
        self._selector.unregister(peer)
        del self._parsers[peer]
        peer.close()

    def _is_new(self, packet: Packet, click: Click, report: Report) -> bool:
        # The time is part of the key because a PAMGuard that stores nothing numbers each run's clicks anew.
        key = (packet.station, packet.stream, click.channels, click.uid, click.time)
        if key in self._seen:
            report.tally("clicks that came a second time", 1)
            return False
        self._seen[key] = None
        if len(self._seen) > REMEMBERED_CLICKS:
            self._seen.popitem(last=False)
        return True

    def _detector(self, packet: Packet, report: Report) -> str | None:
        if packet.stream not in self._streams.get(packet.station, ()):
            if sum(map(len, self._streams.values())) >= MAX_DETECTORS:
                report.tally(f"clicks left out, over the limit of {MAX_DETECTORS} detectors", 1)
                return None
            self._streams.setdefault(packet.station, []).append(packet.stream)
        name = _station_name(packet.station)
        return name if packet.stream == self._streams[packet.station][0] else f"{name}_{packet.stream:08x}"


def _station_name(station: int) -> str:
    return f"pamguard{station or ''}"
