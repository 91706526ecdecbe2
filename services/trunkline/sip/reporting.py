"""What the media service and the trace are told of a station."""

from typing import Any

from trunkline.machine.effects import Span
from trunkline.sip.carriers.directory import Directory
from trunkline.sip.following import end_id
from trunkline.sip.machines.dialog_record import RINGING
from trunkline.sip.memo import Tie
from trunkline.sip.outside import Outside
from trunkline.sip.station import Station


def audio_of(station: Station, directory: Directory) -> list[dict[str, Any]]:
    """The fields of each `AudioEnd`."""
    ties = station.in_call
    return [
        _end(station, each, len(ties) > 1 and each is not station.speaker, directory)
        for each in ties
    ]


def _end(station: Station, tie: Tie, is_aside: bool, directory: Directory) -> dict[str, Any]:
    """A host that a phone merely names is sent nothing."""
    seconds, milliseconds = divmod(directory.settings.probe_ms, 1_000)
    end: dict[str, Any] = {"id": end_id(tie), "call_id": tie.call_id, "aside": is_aside}
    end["silence_limit"] = {"seconds": seconds, "nanos": milliseconds * 1_000_000}
    if agreed := tie.dialog.agreed:
        (host, port), own, entry = (
            agreed.address,
            tie.dialog.hop.host,
            directory.of(station.held.trunk),
        )
        is_trusted = host in (own, tie.origin) or directory.at(own).is_proxy
        if station.held.trunk and not is_trusted:
            is_trusted = (
                entry.may_send_audio_from(host) if entry else "" in directory.at(host).carriers
            )
        end["early"] = (
            bool(station.held.trunk) and tie.dialog.state == RINGING and not agreed.is_mute
        )
        end["peer"] = {
            "host": host,
            "port": port,
            "trusted": is_trusted,
            "source_host": own,
            "source_networks": entry.audio_sources if entry else [tie.origin] * bool(tie.origin),
            "payload_type": agreed.codec,
            "event_type": agreed.event_type,
            "sends": not agreed.is_mute,
            "receives": agreed.direction in ("sendrecv", "recvonly"),
        }
        if crypto := agreed.crypto:
            keys = {"inbound": crypto.key, "outbound": tie.dialog.manners.key}
            end["peer"]["srtp"] = {**keys, "short_tag": crypto.tag_bits == 32}
    return end


def trace(station: Station, tie: Tie, outside: Outside) -> None:
    """A dialog that has ended. Its INVITE's span lasts until the final response."""
    if not (parent := tie.traceparent):
        return
    dialog = tie.dialog
    about: dict[str, str | int] = {
        "sip.call_id": dialog.call_id,
        "sip.direction": "to the peer" if dialog.is_ours else "from the peer",
        "network.peer.address": dialog.hop.host,
        "network.peer.port": dialog.hop.port,
        "trunkline.number": station.held.number or station.held.trunk,
    }
    own, invite = (f"{parent[:36]}{outside.token()}-01" for _ in range(2))
    status, now = dialog.first_status, outside.now()
    outcome = about | {"sip.status": status}
    ended = dialog.first_status_at or now
    failure = str(status) if 500 <= status < 600 else ""
    outside.trace(Span(invite, own, "sip INVITE", tie.start_time, outcome, failure, end_time=ended))
    about["sip.takeovers"] = tie.takeovers
    outside.trace(Span(own, parent, "sip dialog", tie.start_time, about, end_time=now))
