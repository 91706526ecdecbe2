"""Who may reach the wallboard's service. `tests/pages/` has its pages."""

import json
import ssl
from contextlib import AsyncExitStack, suppress
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import aiohttp
import pytest

from tests.support.certificates import issue
from tests.support.cluster import Cluster, free_port, run
from tests.support.refusals import refusal
from tests.support.waiting import collect, eventually
from trunkline.base import listening
from trunkline.client import Agent, Client, Line, Queue, TrunklineError
from trunkline.rpc.access import tokens
from trunkline.wallboard.door import MAX_STRANGERS, Door

ADMIN = "the-operator-s-own-token"
OFFICE = "queues: {q: {}}\nagents:\n  ann: {phone: '201', queues: [q]}\n  bob: {phone: '202'}\n"


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("centre")) as cluster:
        (cluster.folder / "tokens.yaml").write_text("# Ours.\n")
        access = {"TOKENS": cluster.folder / "tokens.yaml", "ADMIN_TOKEN": ADMIN}
        also = ("queues", "agents", "reports", "wallboard")
        cluster.start_switch(also=also, ALLOWED_HOSTS="Board.example, other.example", **access)
        cluster.url = f"http://{cluster.address('wallboard page')}/"
        yield cluster


async def test_only_its_own_hosts_and_origin_are_served(centre):
    async with aiohttp.ClientSession(centre.url) as http:

        async def socket_status(**headers):
            try:
                async with http.ws_connect("/socket", headers=headers):
                    return 101
            except aiohttp.WSServerHandshakeError as error:
                return error.status

        for host, status in {"localhost:1": 200, "[::1]": 200, "board.example": 200}.items():
            assert (await http.get("/", headers={"Host": host})).status == status
        for host in ("evil.example", "localhost.evil.example", "[", ""):
            assert (await http.get("/", headers={"Host": host})).status in (400, 403)
        assert (await http.get("/..%2Fsite.py")).status == 404
        assert await socket_status(Origin=centre.url) == 101
        assert await socket_status(Origin="https://board.example", Host="board.example") == 101
        for origin in ({}, {"Origin": "null"}, {"Origin": f"http://127.0.0.1:{free_port()}"}):
            assert await socket_status(**origin) == 403
        assert await socket_status(Origin="http://evil.example", Host="evil.example") == 403


async def test_a_crowd_that_gives_no_token_locks_nobody_out(centre):
    listening.allow_many_files()
    options = {"headers": {"Origin": centre.url}, "connector": aiohttp.TCPConnector(limit=0)}
    async with aiohttp.ClientSession(centre.url, **options) as http, AsyncExitStack() as exits:
        crowd = [
            await exits.enter_async_context(http.ws_connect("/socket"))
            for _ in range(2 * MAX_STRANGERS)
        ]
        await crowd[-1].send_json({"id": 0, "command": "hello", "arguments": [ADMIN, ""]})
        assert (await crowd[-1].receive_json())["result"]["access"]["role"] == "admin"
        assert (await crowd[0].receive(timeout=5)).type == aiohttp.WSMsgType.CLOSE


async def test_it_does_not_open_a_switch_without_tokens_to_the_network(switch):
    """Without a real socket, because no test may listen beyond loopback."""
    server = SimpleNamespace(allow_anonymous=False, tls_for=lambda address: None)
    door = Door(SimpleNamespace(target=switch.target, http_listen=":8080", server=server))
    async with door.connect("any", "") as client:
        with pytest.raises(TrunklineError, match="the switch has no tokens"):
            await door.admit(client)


async def test_each_agent_gets_a_link_that_reaches_only_their_own(centre, tmp_path):
    def hand_out(*words):
        made = run("desks", *words, "--json", "--tokens", path, *switch)
        links = {each["agent"]: urlsplit(each["link"]) for each in json.loads(made.stdout)}
        return {name: parse_qs(each.fragment)["token"][0] for name, each in links.items()}

    async def is_known():
        with suppress(TrunklineError):
            await collect(ann.history.agent_calls(agent="ann"))
            return await ann.queues.get("q") and await ann.agents.get("ann")
        return None

    path, switch = centre.folder / "tokens.yaml", ("--target", centre.target, "--token", ADMIN)
    (tmp_path / "office.yaml").write_text(OFFICE)
    run("apply", tmp_path / "office.yaml", *switch)
    first = hand_out("--config", tmp_path / "office.yaml")
    assert (set(first), hand_out()) == ({"ann", "bob"}, {})
    second = hand_out("ann", "--renew")
    assert set(tokens.read(path)) == set(map(tokens.digest_of, (second["ann"], first["bob"])))
    assert path.read_text().startswith("# Ours.")
    async with Client(centre.target, token=second["ann"]) as ann:
        await eventually(is_known, "the reload")
        assert [each.name for each in (await ann.queues.of_agent("ann", count=5)).queues] == ["q"]
        assert [len(each.ListFields()) async for each in ann.agents.colleagues()] == [3, 3]
        assert await collect(ann.history.agent_calls(agent="ann")) == []
        for request in (
            ann.queues.of_agent("bob", count=5),
            ann.queues.first_waiting(["q"], count=5),
            ann.history.earlier_calls("bob", "555"),
            collect(ann.history.agent_calls(agent="bob")),
            collect(ann.history.agent_calls()),
            collect(ann.history.agent_intervals(0)),
            collect(ann.messages.list(agent="bob")),
            ann.open_webrtc("202", "202:a", ""),
        ):
            assert "PERMISSION_DENIED" in await refusal(request)


async def test_an_agent_sees_anothers_calls_of_a_caller_only_once_rung_for_them(client):
    async def call(number, phone):
        made = await trunk.dial(number, caller_id="555")
        await phone.answer((await phone.wait_for(Line.CONNECTING)).call_id)
        await made.hang_up()

    await client.queues.configure([Queue(name="q", number="700")])
    staff = {"ann": "201", "bob": "202"}
    await client.agents.configure(Agent(name=k, phone=v, queues=["q"]) for k, v in staff.items())
    ann, bob, trunk = await client.phone("201"), await client.phone("202"), await client.trunk("in")
    await client.agents.log_in("bob")
    await call("700", bob)
    await client.agents.log_out("bob")
    assert await client.history.earlier_calls("ann", "555") == []
    await client.agents.log_in("ann")
    await trunk.dial("700", caller_id="555")
    await ann.wait_for(Line.CONNECTING)
    assert [each.part.agent for each in await client.history.earlier_calls("ann", "555")] == ["bob"]


async def test_with_mutual_tls_it_lends_its_certificate_to_nobody(cluster, tmp_path):
    tls = issue(tmp_path / "tls", "127.0.0.1")
    cluster.start("wallboard", TLS_CERT=tls.cert, TLS_KEY=tls.key, TLS_CLIENT_CA=tls.ca)
    context = ssl.create_default_context(cafile=tls.ca)
    async with aiohttp.ClientSession(f"https://{cluster.address('wallboard page')}") as http:
        with pytest.raises(aiohttp.ClientError):
            await http.get("/", ssl=context)
        context.load_cert_chain(tls.cert, tls.key)
        assert (await http.get("/", ssl=context)).status == 200


async def test_behind_a_proxy_it_can_serve_plain_http(cluster, tmp_path):
    tls = issue(tmp_path / "tls", "127.0.0.1")
    cluster.start("wallboard", TLS_CERT=tls.cert, TLS_KEY=tls.key, PLAIN_HTTP="true")
    async with aiohttp.ClientSession(f"http://{cluster.address('wallboard page')}") as http:
        assert (await http.get("/desk")).status == 200
