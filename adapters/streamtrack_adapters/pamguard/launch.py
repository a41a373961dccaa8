"""Putting a bridge together, and running it until a signal comes."""

import logging
import signal
import socket
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from streamtrack.client.publisher import Publisher, StoppedError
from streamtrack.client.sockets import Link
from streamtrack.recordings import InputOptions
from streamtrack.service.logs import TextFormatter
from streamtrack.wire import check_stream_name
from streamtrack_adapters.pamguard.bridge import Bridge
from streamtrack_adapters.pamguard.compass import LiveCompass
from streamtrack_adapters.pamguard.folder import FolderSource
from streamtrack_adapters.pamguard.ledger import default_path
from streamtrack_adapters.pamguard.news import Source
from streamtrack_adapters.pamguard.sender import SenderSource
from streamtrack_adapters.pamguard.sockets import Address, address_of, listening_socket

_log = logging.getLogger(__name__)


def run_bridge(
    origin: Path | Address, link: Link, options: InputOptions, nmea: Address | None, state: Path | None
) -> None:
    """`origin` is a folder to follow, or an address to listen on."""
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter())  # in UTC, so that it can be read beside the daemon's log
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    if options.stream is not None:
        check_stream_name(options.stream)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with ExitStack() as stack, suppress(StoppedError):
        source = stack.enter_context(closing(_source(origin, link, options, state)))
        compass = stack.enter_context(closing(_compass(nmea, link.insecure))) if nmea else None
        publisher = stack.enter_context(Publisher(link, stop))
        _log.info("Publishing on %s", publisher.endpoint)
        Bridge(source, publisher, options, compass).run()
        stop.clear()  # the ledger counts the last clicks as sent, so give them time to leave


def _source(origin: Path | Address, link: Link, options: InputOptions, state: Path | None) -> Source:
    if isinstance(origin, Path):
        state = state or default_path(origin, link.endpoint, options.stream)
        _log.info("Following %s, and keeping the place in %s", origin, state)
        return FolderSource(origin, state)
    listener = listening_socket(origin, socket.SOCK_STREAM, link.insecure)
    _log.info("Listening for the Network Sender on %s", address_of(listener))
    return SenderSource(listener)


def _compass(address: Address, insecure: bool) -> LiveCompass:
    receiver = listening_socket(address, socket.SOCK_DGRAM, insecure)
    _log.info("Listening for NMEA on %s", address_of(receiver))
    return LiveCompass(receiver)
