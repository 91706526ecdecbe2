"""The flags of the commands that run and guard the services."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from trunkline.cli.flags import (
    DEFAULT_HTTP_PORT,
    DEFAULT_PORTS,
    DEFAULT_SIP_PORT,
    DEFAULT_TARGET,
    AddCommand,
    choice,
    client_flags,
    duration,
    history_flags,
    json_flag,
    log_level,
    setting,
    span,
    switch_flags,
    tls_flags,
    toggle,
    token_flags,
    trace_url_flag,
    voice_flag,
    web_address,
    whole,
)

SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount"


def add_commands(command: AddCommand) -> None:
    _up(command("up", "serve.up:run", "run the whole system on this machine"))
    _serve(command("serve", "serve.service:run", "run one service, as a pod does"))
    _token(command("token", "serve.token:run", "make a bearer token"))
    _desks(command("desks", "serve.desks:run", "make a token and a sign-in link for each agent"))


def _up(parser: ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="apply this file on starting")
    parser.add_argument(
        "--data-dir",
        type=Path,
        default=Path(".trunkline"),
        metavar="DIR",
        help="where the store and the history are kept (.trunkline)",
    )
    parser.add_argument(
        "--port",
        type=whole(0, 65_535),
        default=DEFAULT_PORTS["phones"],
        help="the loopback port for clients; 0 picks a free one (%(default)s)",
    )
    parser.add_argument(
        "--http-port",
        type=whole(0, 65_535),
        metavar="PORT",
        help=f"the wallboard's loopback port; {DEFAULT_HTTP_PORT} beside the usual --port, or any",
    )
    parser.add_argument(
        "--metrics-port",
        type=whole(0, 65_535),
        metavar="PORT",
        help="serve every service's Prometheus metrics on this loopback port; 0 picks a free one",
    )
    parser.add_argument(
        "--sip-port",
        type=whole(0, 65_535),
        metavar="PORT",
        help=f"the SIP gateway's UDP port; {DEFAULT_SIP_PORT} beside the usual --port, else none",
    )
    parser.add_argument(
        "--simulate",
        type=whole(2, 1_000_000),
        metavar="N",
        help="add N simulated phones, some of them agents, and show live figures",
    )
    setting(parser, "store", "URL", "use this Redis or Valkey instead of the embedded store")
    _store_flags(parser)
    _broker_flags(parser)
    history_flags(parser, "", "; by default, in the data folder")
    trace_url_flag(parser)
    token_flags(parser)
    switch_flags(parser)
    setting(parser, "log-level", "LEVEL", "what the services log", "warning", log_level)
    flows = parser.add_argument_group("flows")
    _flows_flags(flows, "", "; by default, in the data folder")
    voice_flag(flows)
    sip = parser.add_argument_group("sip")
    setting(sip, "sip-host", "ADDRESS", "where it listens; 0.0.0.0 is everywhere", "127.0.0.1")
    _sip_flags(sip)


def _store_flags(group: Any) -> None:
    setting(group, "store-password", "TEXT", "the store's password, if the URL does not have it")
    text = "report nothing until this many of the store's replicas have it"
    setting(group, "store-replicas", "N", text, "0", whole(0, 8))


def _broker_flags(group: Any) -> None:
    setting(group, "broker", "URL", "an amqp:// broker for the timers, instead of the store")
    setting(group, "bus", "URL", "the bus's amqp:// broker, or the word `store`")


def _flows_flags(group: Any, default_audio: str, text: str) -> None:
    text = f"for prompts, messages and recordings: a folder, or s3://BUCKET[/PREFIX]{text}"
    setting(group, "audio", "PLACE", text, default_audio)
    setting(group, "smtp", "URL", "mail messages by smtp[s]://[USER:PASSWORD@]HOST[:PORT]")
    setting(group, "mail-from", "ADDRESS", "that mail's sender", "trunkline@localhost")


def _sip_flags(group: Any) -> None:
    setting(group, "sip-public-host", "ADDRESS", "what phones reach it by, if it is behind NAT")
    setting(group, "rtp-ports", "FIRST-LAST", "for audio: four for each call", "20000-21999")
    setting(
        group, "sip-carriers", "NETWORK,...", "take calls from these carriers without a password"
    )
    setting(group, "sip-outbound", "HOST[:PORT]", "send calls to outside numbers to this carrier")
    setting(group, "hold-music", "FILE", "an audio file for waiting callers")
    setting(group, "sip-max-expiry", "DUR", "how often a phone must register", "60s", span)
    toggle(group, "sip-tcp", "take SIP over TCP too, on the same port")
    setting(group, "sip-tls-cert", "FILE", "take SIP over TLS too, with this certificate")
    setting(group, "sip-tls-key", "FILE", "that certificate's key")
    setting(group, "sip-tls-port", "PORT", "where it takes TLS", "5061", whole(1, 65_535))
    setting(group, "sip-tls-ca", "FILE", "verify carriers by this authority, not the public ones")
    text, whom = "of none, phones or all: TLS and SRTP", choice("none", "phones", "all")
    setting(group, "sip-require-encryption", "WHOM", text, "none", whom)
    setting(group, "sip-proxies", "NETWORK,...", "proxies or border controllers in front of phones")
    text = "how often carriers, and phones behind NAT, are sent OPTIONS"
    setting(group, "sip-keep-alive", "DUR", text, "20s", span)
    setting(group, "sip-dns", "HOST[:PORT],...", "look carriers up here, not as the system does")
    setting(group, "sip-probe", "DUR", "the silence after which a phone is checked on", "15s", span)


def _serve(parser: ArgumentParser) -> None:
    parser.add_argument("name", choices=DEFAULT_PORTS, help="the service; `timers` is the worker")
    setting(parser, "store", "URL", "Redis 7+ or Valkey: redis://, rediss://, unix://, or Sentinel")
    _store_flags(parser)
    _broker_flags(parser)
    toggle(parser, "wait-for-store", "start even if the store is unreachable")
    ports = ", ".join(f"{name} {port}" for name, port in DEFAULT_PORTS.items())
    setting(parser, "listen", "[HOST]:PORT", f"where to serve; by default on loopback: {ports}")
    setting(parser, "drain", "DUR", "how long to go on serving after SIGTERM", "0s", duration)

    access = parser.add_argument_group("access")
    token_flags(access)
    toggle(access, "allow-anonymous", "listen beyond loopback without tokens")
    tls_flags(access, "serve TLS with this certificate, and present it to other services")
    setting(access, "tls-client-ca", "FILE", "require a client certificate from this authority")

    watching = parser.add_argument_group("monitoring")
    setting(watching, "health-listen", "[HOST]:PORT", "also serve health here, without TLS")
    setting(watching, "metrics-listen", "[HOST]:PORT", "serve Prometheus metrics here")
    setting(watching, "log-level", "LEVEL", "what the service logs", "info", log_level)
    setting(watching, "log-format", "FORMAT", "text or json", "text", choice("text", "json"))

    phones = parser.add_argument_group("phones")
    for name in ("hlr", "queues", "agents", "flows", "reports"):
        setting(phones, name, "HOST:PORT", "that service", f"127.0.0.1:{DEFAULT_PORTS[name]}")
    setting(phones, "simulator", "HOST:PORT", "the simulator, if there is one")
    switch_flags(phones)

    _flows_flags(parser.add_argument_group("flows and reports"), "audio", "")

    reports = parser.add_argument_group("reports")
    history_flags(reports, "history.db", "")
    text = "how many MiB of each service's events the store keeps for it, or for the bus"
    setting(reports, "backlog-mib", "N", text, "64", whole(1, 100_000))

    wallboard = parser.add_argument_group("wallboard")
    setting(wallboard, "http-listen", "[HOST]:PORT", "its page", f"127.0.0.1:{DEFAULT_HTTP_PORT}")
    setting(wallboard, "allowed-hosts", "NAME,...", "what browsers call it, besides localhost")
    toggle(wallboard, "plain-http", "serve no HTTPS, even with --tls-cert: a proxy in front does")
    trace_url_flag(wallboard)

    beat = parser.add_argument_group("beat")
    setting(beat, "lease", "NAME", "elect a leader on this Kubernetes Lease")
    setting(beat, "service-account", "DIR", "the pod's credentials", SERVICE_ACCOUNT, Path)

    clients = parser.add_argument_group("wallboard, sip, media, bus and simulator")
    setting(clients, "target", "HOST:PORT", "the switch", DEFAULT_TARGET)
    setting(clients, "token", "TOKEN", "the bearer token for it; the wallboard needs none")

    sip = parser.add_argument_group("sip and media")
    setting(sip, "account", "NAME", "whose phones it serves", "default")
    setting(sip, "sip-listen", "[HOST]:PORT", "its UDP port", f"127.0.0.1:{DEFAULT_SIP_PORT}")
    _sip_flags(sip)
    toggle(sip, "sip-shared-port", "let other gateways on this machine listen on the same port")
    toggle(sip, "separate-media", "rely on `serve media`, and start no media service of its own")
    setting(sip, "media-host", "ADDRESS", "where media listens; 0.0.0.0 is everywhere", "127.0.0.1")
    setting(sip, "media-public-host", "ADDRESS", "what phones reach media by, if that differs")
    setting(
        sip, "media-nat", "OWN=PUBLIC,...", "for replicas that share flags: replaces that address"
    )
    setting(sip, "media-state", "FILE", "lets one media replica restart while the switch is away")

    simulator = parser.add_argument_group("simulator")
    text = "keep N phones calling in the account `simulation`, some of them agents"
    setting(simulator, "simulate", "N", text, "0", whole(0, 1_000_000))


def _token(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="who or what it is for; shown in errors")
    parser.add_argument("--role", required=True, help="admin, supervisor, agent, phone or viewer")
    setting(parser, "account", "NAME", "its account, or * for every one", "default")
    parser.add_argument("--agent", metavar="AGENT", help="limit it to this agent")
    for name, metavar in (("number", "NUMBER"), ("trunk", "NAME")):
        parser.add_argument(
            f"--{name}",
            action="append",
            dest=f"{name}s",
            metavar=metavar,
            help=f"limit it to this {name}; repeat for more",
        )
    text = "let it hear all of the account's recordings, messages and calls"
    parser.add_argument("--listen", action="store_true", help=text)
    setting(parser, "tokens", "FILE", "add it to this file")
    json_flag(parser)


def _desks(parser: ArgumentParser) -> None:
    text = "only these agents; by default, all who have no desk token yet"
    parser.add_argument("agents", nargs="*", metavar="AGENT", help=text)
    setting(parser, "tokens", "FILE", "add the tokens to this file")
    text, usual = "where agents reach the wallboard", f"http://127.0.0.1:{DEFAULT_HTTP_PORT}"
    setting(parser, "wallboard-url", "URL", text, usual, web_address)
    text = "take the agents from this configuration file, and not from the switch"
    parser.add_argument("--config", type=Path, metavar="FILE", help=text)
    parser.add_argument("--renew", action="store_true", help="replace the tokens that they have")
    parser.add_argument("--csv", action="store_true", help="print CSV, for a mail merge")
    client_flags(parser)
