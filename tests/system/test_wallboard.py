"""The wallboard, in a real browser, on a switch that needs tokens."""

import asyncio
import re
import signal
import ssl
from types import SimpleNamespace

import aiohttp
import pytest

from tests.support.browser import chromium, expect
from tests.support.certificates import issue
from tests.support.cluster import Cluster, free_port
from tests.support.otlp import Receiver
from trunkline.client import Agent, Client, Line, Queue
from trunkline.rpc.access import tokens
from trunkline.wallboard import session
from trunkline.wallboard.pages import Pages

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=\"document.title='owned'\">"
GRANTS = {
    "admin": {"role": "admin", "account": "*"},
    "boss": {"role": "supervisor", "account": "*"},
    "viewer": {"role": "viewer", "account": "*"},
    "ann": {"role": "agent", "account": "*", "agent": "ann", "numbers": ["201"]},
}


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    folder = tmp_path_factory.mktemp("centre")
    entries = (tokens.entry(tokens.make_grant(k, **v), k) for k, v in GRANTS.items())
    (folder / "tokens.yaml").write_text("".join(entries))
    with Cluster(folder) as cluster, Receiver() as receiver:
        cluster.variables = receiver.variables()
        cluster.start_switch(
            also=("queues", "agents", "reports", "wallboard"),
            TOKENS=folder / "tokens.yaml",
            TRACE_URL="https://traces.example/t/",
            ALLOWED_HOSTS="Board.example, other.example",
            GRACE="60s",
        )
        cluster.url = f"http://{cluster.address('wallboard page')}/"
        yield cluster


@pytest.fixture
async def client(centre, account):
    async with Client(centre.target, account=account, token="admin") as client:
        await client.provision_numbers(["202", "203"])
        await client.queues.configure([Queue(name="support", number="700")])
        await client.agents.configure([Agent(name="ann", phone="201", queues=["support"])])
        yield client


@pytest.fixture
async def page(centre, client):
    """It fails the test on any error of a script, and on any request to another origin."""
    problems = []
    async with chromium() as browser:
        page = await browser.new_page()
        page.on("pageerror", problems.append)
        page.on("request", lambda r: r.url.startswith(centre.url) or problems.append(r.url))
        page.on("console", lambda m: "Content Security" in m.text and problems.append(m.text))
        await page.goto(centre.url)
        yield page
    assert problems == []


async def sign_in(page, token, account, then="Live"):
    await page.get_by_label("Token").fill(token)
    await page.get_by_label("Account").fill(account)
    await click(page, "Sign in")
    await expect(page.get_by_text(then, exact=True)).to_be_visible()


async def click(within, name):
    await within.get_by_role("button", name=name, exact=True).click()


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_text(name, exact=True))


async def in_a_call(client):
    ann, caller = await client.phone("201"), await client.phone("202")
    await client.agents.log_in("ann")
    await caller.dial("700")
    await ann.answer((await ann.wait_for(Line.CONNECTING)).call_id)
    await caller.wait_for(Line.CONNECTED)
    return ann, caller


async def test_a_newcomer_dials_asks_why_answers_pauses_and_opens_the_timeline(page, client):
    await sign_in(page, "wrong", client.account, "the token is not one that this switch knows")
    await sign_in(page, "boss", client.account)
    agent, caller = page.get_by_label("Agent handset"), page.get_by_label("Caller handset")
    queue, panel = page.get_by_label("queue support"), page.locator("#panel")
    for handset, number in ((agent, "201"), (caller, "202")):
        await expect(handset.get_by_label("Your number")).to_have_value(number)
        await click(handset, "Connect")
    await click(caller, "Dial")
    await expect(caller).to_contain_text("Number 1 in support")
    await expect(queue).to_contain_text("1waiting")
    await click(queue, "Why?")
    await expect(panel.locator("dl")).to_have_text("logged outann")
    await click(panel, "Close")

    await click(agent, "Log in")
    await click(agent, "Answer")
    await expect(caller).to_contain_text("Talking to 201")
    await tile(page, "ann").click()
    await panel.get_by_label("Reason").fill("tea")
    await click(panel, "Pause")
    await expect(tile(page, "ann")).to_contain_text("Talking: pause next")
    await click(panel, "Close")
    await click(caller, "Hang up")
    await expect(tile(page, "ann")).to_contain_text("Paused: tea")
    await click(agent, "Resume")
    await expect(tile(page, "ann")).to_contain_text("Ready")
    await expect(queue).to_contain_text(re.compile("0waiting.*1 (in time|late)"))

    await page.locator(".call", has_text="202 → support").click()
    steps = ["enters", "rings", "answers after", "talked for", "Ended: caller hung up"]
    await expect(panel.get_by_role("listitem")).to_contain_text(steps)
    ended = await anext(client.list_calls(ended=True))
    link = f"https://traces.example/t/{ended.trace_id}"
    await expect(panel.get_by_role("link")).to_have_attribute("href", link)


async def test_a_handset_consults_joins_and_completes_and_the_timeline_shows_it(page, client):
    await sign_in(page, "boss", client.account)
    agent, panel = page.get_by_label("Agent handset"), page.locator("#panel")
    await expect(agent.get_by_label("Your number")).to_have_value("201")
    await click(agent, "Connect")
    await click(agent, "Log in")
    caller, expert = await client.phone("202"), await client.phone("203")
    await caller.dial("700")
    await click(agent, "Answer")
    await agent.get_by_label("Transfer to").fill("999")
    await click(agent, "Transfer")
    await expect(agent).to_contain_text("Talking to 202. Call to 999: invalid number")
    await agent.get_by_label("Transfer to").fill("203")
    await click(agent, "Consult")
    await expert.answer((await expert.wait_for(Line.CONNECTING)).call_id)
    await click(agent, "Join")
    await expect(agent).to_contain_text("In conference with 203")
    await click(agent, "Complete")
    await expect(agent).to_contain_text("Free. Last call: transferred")
    await expert.hang_up()
    await click(agent, "Timeline")
    steps = ["enters", "answers after", "is passed to", "answers", "transfers", "Ended: callee"]
    await expect(panel.get_by_role("listitem")).to_contain_text(steps)


async def test_a_supervisor_listens_whispers_and_barges_and_a_viewer_may_not(page, client):
    ann, caller = await in_a_call(client)
    await sign_in(page, "viewer", client.account)
    panel, handset = page.locator("#panel"), page.get_by_label("Caller handset")
    await tile(page, "ann").click()
    await click(panel, "Pause")
    await expect(panel).to_contain_text("token viewer has the role viewer, which may not call")
    await click(panel, "Close")
    await click(page, client.account)
    await sign_in(page, "boss", client.account)
    await expect(handset.get_by_label("Your number")).to_have_value("203")
    await click(handset, "Connect")
    await expect(handset).to_contain_text("Free")
    await tile(page, "ann").click()
    await click(panel, "Listen")
    await click(panel, "Close")
    await click(handset, "Answer")
    await expect(handset).to_contain_text("hearing 201, 202")
    await tile(page, "ann").click()
    for mode, phone in (("Whisper", ann), ("Barge", caller)):
        assert not phone.line.also_hears
        await click(panel, mode)
        await anext(line async for line in phone.changes() if line.also_hears)
    await click(panel, "Timeline")
    await expect(panel.get_by_role("listitem")).to_contain_text(["listens", "whispers", "barges"])


async def test_an_agents_own_token_gets_the_queues_and_a_handset(page, client):
    await sign_in(page, "ann", client.account)
    handset = page.get_by_label("Agent handset")
    await expect(page.locator("#agents")).to_contain_text("token ann has the role agent")
    for number, result in (("202", "token ann may not use line 202"), ("201", "Free")):
        await handset.get_by_label("Your number").fill(number)
        await click(handset, "Connect")
        await expect(handset).to_contain_text(result)
    await handset.get_by_label("Agent's name").fill("ann")
    await click(handset, "Log in")
    await expect(page.get_by_label("queue support")).to_contain_text("1 logged in")


async def test_users_text_stays_text(page, client):
    await client.agents.log_in("ann")
    await client.agents.pause("ann", reason=MARKUP)
    call = await (await client.trunk("carrier")).dial("700", caller_id=MARKUP)
    await sign_in(page, "viewer", client.account)
    await expect(tile(page, "ann")).to_contain_text(MARKUP)
    await expect(page.locator(".caller")).to_contain_text(MARKUP)
    await click(page, "Why?")
    await expect(page.locator("#panel dl")).to_contain_text(MARKUP)
    await click(page.locator("#panel"), "Timeline")
    await call.hang_up()
    await expect(page.locator("#panel svg")).to_contain_text(MARKUP)
    await expect(page.locator(".call")).to_contain_text(MARKUP)
    assert (await page.locator("img").count(), await page.title()) == (0, "Trunkline")


@pytest.mark.parametrize("lost", ["wallboard", "agents", "frozen wallboard"])
async def test_it_says_when_it_is_not_live_and_recovers_with_its_call(centre, page, client, lost):
    await sign_in(page, "boss", client.account)
    handset, other = page.get_by_label("Caller handset"), await client.phone("203")
    await expect(handset.get_by_label("Your number")).to_have_value("202")
    await click(handset, "Connect")
    await expect(handset).to_contain_text("Free")
    await other.dial("202")
    await click(handset, "Answer")
    await other.wait_for(Line.CONNECTED)
    if lost in centre.processes:
        centre.kill(lost)
    else:
        centre.processes["wallboard"].send_signal(signal.SIGSTOP)
    try:
        await expect(page.locator("#trouble")).to_contain_text("may be out of date")
        await expect(page.locator("#agents")).to_have_class("stale")
    finally:
        centre.processes["wallboard"].send_signal(signal.SIGCONT)
        if lost in centre.processes:
            await asyncio.to_thread(centre.restart, lost)
    await expect(page.locator("#status")).to_have_text("Live")
    await click(handset, "Hang up")
    await other.wait_for(Line.IDLE)


async def test_it_follows_two_thousand_agents_and_fits_a_phone(page, client):
    staff = [Agent(name=f"a{n}", phone=str(1_000 + n), queues=["support"]) for n in range(1_999)]
    await sign_in(page, "boss", client.account)
    await expect(tile(page, "ann")).to_be_visible()
    await client.agents.configure(staff)
    await expect(page.locator(".chips")).to_contain_text("2,000 logged out")
    for start in range(0, len(staff), 100):
        await asyncio.gather(*(client.agents.log_in(e.name) for e in staff[start : start + 100]))
    await expect(page.locator(".chips")).to_contain_text("1,999 no phone")
    await expect(page.locator(".tile")).to_have_count(120)
    await page.get_by_label("Find agents").fill("a1998")
    await tile(page, "a1998").click()
    await click(page.locator("#panel"), "Pause")
    await expect(tile(page, "a1998")).to_contain_text("Paused")
    await client.agents.delete("a1998")
    await expect(page.locator(".tile")).to_have_count(0)
    await page.set_viewport_size({"width": 340, "height": 700})
    assert await page.evaluate("document.documentElement.scrollWidth") == 340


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


async def test_it_does_not_open_a_switch_without_tokens_to_the_network(switch):
    class Settings:
        target, http_listen, trace_url = switch.target, ":8080", ""
        server = SimpleNamespace(allow_anonymous=False, tls_for=lambda address: None)

    class Socket:
        def __init__(self):
            self.sent = []

        async def receive(self):
            hello = '{"id": 0, "command": "hello", "arguments": ["any", ""]}'
            return aiohttp.WSMessage(aiohttp.WSMsgType.TEXT, hello, None)

        async def send_str(self, text):
            self.sent.append(text)

        async def close(self):
            pass

    # Without a real socket, because no test may listen beyond loopback.
    await session.Session(socket := Socket(), Settings(), Pages()).run()
    assert ["the switch has no tokens" in each for each in socket.sent] == [True]


async def test_with_mutual_tls_it_lends_its_certificate_to_nobody(cluster, tmp_path):
    tls = issue(tmp_path / "tls", "127.0.0.1")
    cluster.start("wallboard", TLS_CERT=tls.cert, TLS_KEY=tls.key, TLS_CLIENT_CA=tls.ca)
    context = ssl.create_default_context(cafile=tls.ca)
    async with aiohttp.ClientSession(f"https://{cluster.address('wallboard page')}") as http:
        with pytest.raises(aiohttp.ClientError):
            await http.get("/", ssl=context)
        context.load_cert_chain(tls.cert, tls.key)
        assert (await http.get("/", ssl=context)).status == 200
