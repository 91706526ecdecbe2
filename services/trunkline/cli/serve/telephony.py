"""The flags of the SIP gateway and the media service, checked."""

import ipaddress
import re
import socket
from argparse import Namespace
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from trunkline.base import listening, names
from trunkline.base.names import InvalidInputError, quoted
from trunkline.local.folders import private_folder
from trunkline.local.supervisor import service
from trunkline.media.settings import MediaSettings
from trunkline.sip.message.writing import Hop
from trunkline.sip.settings import NetworkSettings, SipSettings

EVERY_INTERFACE = "0.0.0.0"

_PASSED_TO_MEDIA = """
    target token account rtp_ports hold_music log_level log_format tls_ca tls_cert tls_key
    tls_server_name"""


def sip_settings(flags: Namespace) -> SipSettings:
    host, port = listening.split(flags.sip_listen)
    host = _resolved("" if flags.sip_listen.startswith(":") else host, "--sip-listen")
    return SipSettings(
        listen=(host, port),
        shares_port=flags.sip_shared_port,
        public_host=_public(flags.sip_public_host, host, "--sip-public-host"),
        trunks=_networks(flags.sip_carriers, "--sip-carriers"),
        outbound=Hop(*_address(flags.sip_outbound, 5060, "--sip-outbound"))
        if flags.sip_outbound
        else None,
        max_expiry_s=max(1, flags.sip_max_expiry // 1_000),
        probe_ms=flags.sip_probe,
        keep_alive_ms=max(1_000, flags.sip_keep_alive),
        proxies=_networks(flags.sip_proxies, "--sip-proxies"),
        encrypts_phones=flags.sip_require_encryption != "none",
        encrypts_carriers=flags.sip_require_encryption == "all",
    )


def network_settings(flags: Namespace) -> NetworkSettings:
    if flags.sip_require_encryption != "none" and not flags.sip_tls_cert:
        raise InvalidInputError("--sip-require-encryption needs --sip-tls-cert and --sip-tls-key")
    servers = tuple(_address(each, 53, "--sip-dns") for each in _listed(flags.sip_dns))
    files = (flags.sip_tls_cert, flags.sip_tls_key, flags.sip_tls_ca)
    return NetworkSettings(flags.sip_tcp, flags.sip_tls_port, *files, servers)


def media_settings(flags: Namespace) -> MediaSettings:
    host = _resolved(flags.media_host, "--media-host")
    public_host = _public(flags.media_public_host, host, "--media-public-host")
    public_host = _behind_nat(public_host, flags.media_nat)
    return MediaSettings(
        host, public_host, *_ports(flags.rtp_ports), flags.hold_music, flags.media_state
    )


@asynccontextmanager
async def own_media(flags: Namespace, sip: SipSettings) -> AsyncIterator[None]:
    """A media replica that lives and dies with a gateway. Its flags are checked here first."""
    if flags.separate_media:
        yield
        return
    _ports(flags.rtp_ports)
    if flags.hold_music:
        from trunkline.media.service import read_music

        read_music(flags.hold_music)
    with private_folder() as folder:
        settings = {each.upper(): str(getattr(flags, each)) for each in _PASSED_TO_MEDIA.split()}
        settings |= {"TLS": str(flags.tls), "TLS_CA_OPTIONAL": str(flags.tls_ca_optional)}
        settings |= {"MEDIA_HOST": sip.listen[0], "MEDIA_PUBLIC_HOST": sip.public_host}
        settings |= {"LISTEN": f"unix:{folder}/media", "MEDIA_STATE": f"{folder}/state"}
        child = service("media", settings)
        child.keep_alive()
        try:
            yield
        finally:
            await child.stop()


def _behind_nat(host: str, pairs: str) -> str:
    if not pairs:
        return host
    for own, _, public in (each.partition("=") for each in _listed(pairs)):
        if own == host and public:
            return _resolved(public, "--media-nat")
    raise InvalidInputError(f"--media-nat has no public address for {host}: add {host}=ADDRESS")


def _public(given: str, listening_on: str, flag: str) -> str:
    public = _resolved(given, flag) if given else listening_on
    return "" if public == EVERY_INTERFACE else public


def _resolved(host: str, flag: str) -> str:
    """Once, as the service starts."""
    try:
        return socket.gethostbyname(host or EVERY_INTERFACE)
    except (OSError, UnicodeError):
        raise InvalidInputError(f"{flag}: {quoted(host)} has no IPv4 address") from None


def _address(text: str, usual_port: int, flag: str) -> tuple[str, int]:
    host, port = listening.split(text if ":" in text else f"{text}:{usual_port}")
    return _resolved(host, flag), port


def _networks(text: str, flag: str) -> tuple[ipaddress.IPv4Network, ...]:
    return tuple(ipaddress.IPv4Network(names.network(each, flag)) for each in _listed(text))


def _listed(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _ports(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"([0-9]{1,5})-([0-9]{1,5})", text):
        first, last = int(match[1]), int(match[2])
        if first >= 1_024 and last < 2**16 and len(range(first + first % 2, last + 1, 2)) > 1:
            return first, last
    raise InvalidInputError(
        f"--rtp-ports: {quoted(text)} is not a range like 20000-21999, of four or more above 1023"
    )
