"""A softphone behind a real NAT, which forgets a quiet flow within seconds."""

import subprocess
import time
from contextlib import ExitStack

import pytest

from tests.support.baresip import TONES, Baresip
from tests.support.namespace import Host
from tests.support.sip_phone import PASSWORD
from tests.support.waiting import until
from trunkline.client import Client, Number

PUBLIC, ROUTER, PRIVATE = "192.0.2.1", "192.0.2.2", "10.0.0.2"
FORGETS_S = 4
ROUTER_SETUP = f"""
    ip addr add {ROUTER}/24 dev wan && ip link set wan up
    ip addr add 10.0.0.1/24 dev lan && ip link set lan up
    nft 'add table ip nat; add chain ip nat out {{ type nat hook postrouting priority 100; }}'
    nft add rule ip nat out oifname wan masquerade random
    nft 'add chain ip nat in {{ type filter hook input priority 0; policy drop; }}'
    cd /proc/sys/net
    echo 1 > ipv4/ip_forward
    for each in netfilter/nf_conntrack_udp_timeout*; do echo {FORGETS_S} > $each; done
"""


@pytest.fixture(scope="module")
def home():
    with Host() as router, Host() as home:
        link = f"ip link add public type veth peer name wan netns {router.pid}"
        address = f"ip addr add {PUBLIC}/24 dev public && ip link set public up"
        subprocess.run(["sh", "-ec", f"{link}; {address}"], check=True)
        router.run(f"ip link add lan type veth peer name desk netns {home.pid}; {ROUTER_SETUP}")
        home.run(f"ip addr add {PRIVATE}/24 dev desk; ip link set desk up")
        home.run("ip route add default via 10.0.0.1")
        yield home


@pytest.mark.parametrize("is_kept_alive", [True, False], ids=["kept alive", "the NAT does forget"])
async def test_it_is_rung_after_a_long_silence_and_has_audio_both_ways(
    cluster, home, tmp_path, is_kept_alive
):
    cluster.start_switch()
    keep_alive = "2s" if is_kept_alive else "10m"
    cluster.start(
        "sip", SIP_LISTEN=f"{PUBLIC}:5060", SIP_KEEP_ALIVE=keep_alive, SIP_MAX_EXPIRY="1h"
    )
    async with Client(cluster.target) as client:
        await client.provision_numbers(Number(number=n, sip_password=PASSWORD) for n in ("1", "2"))
    with ExitStack() as exits:
        where = {"gateway": (PUBLIC, 5060)}
        with home.inside():
            hidden = exits.enter_context(Baresip(tmp_path, "1", TONES[0], host=PRIVATE, **where))
        long_after = time.monotonic() + 3 * FORGETS_S
        caller = exits.enter_context(Baresip(tmp_path, "2", TONES[1], host=PUBLIC, **where))
        assert f"1 has registered from {ROUTER}:" in cluster.log("sip")
        until(lambda: time.monotonic() > long_after, "the NAT's timeout to pass")
        caller.dial("1")
        if not is_kept_alive:
            assert caller.expect("CALL_CLOSED")["param"].startswith("480")
            return
        hidden.answer()
        hidden.hears(caller)
        caller.hears(hidden)
        caller.do("hangup")
        hidden.expect("CALL_CLOSED")
