"""Packets on their way out. All are sealed and then all are sent, which keeps the caches warm."""

import socket

from trunkline.audio.srtp import Sealer
from trunkline.media.latch import Address

Outbox = list[tuple[socket.socket, Address, Sealer | None, bytes]]


def flush(outbox: Outbox) -> None:
    sealed = [
        (udp, sealer.seal(packet) if sealer else packet, destination)
        for udp, destination, sealer, packet in outbox
    ]
    outbox.clear()
    for udp, packet, destination in sealed:
        try:  # `suppress` would cost a tenth of each packet's time.
            if packet:
                udp.sendto(packet, destination)
        except OSError:
            pass
