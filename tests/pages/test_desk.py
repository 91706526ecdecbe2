"""An agent's work at the desk."""

import asyncio
import re
import sqlite3
from contextlib import closing
from urllib.parse import quote

import aiohttp

from tests.support.browser import click, expect, look, resize
from tests.support.centre import MARKUP, answer, sign_in, sit_down
from tests.support.live_phones import LivePhones
from tests.support.programs import tone
from tests.support.sip_phone import GATEWAY
from tests.support.waiting import collect, eventually
from trunkline.client import AccountSettings, Agent, Line, Mailbox, Queue

CALLER = "+442079460123"


async def test_a_day_at_the_desk(centre, office, computer):
    queue = Queue(name="support", number="700", record=True, wrapup_codes=["solved", "refund"])
    queue.wrapup.FromSeconds(60)
    await office.queues.configure([queue])
    await office.configure_account(AccountSettings(crm_link="https://crm.example/{caller}"))
    desk, trunk = await sit_down(await computer(), centre.url, "ann"), await office.trunk("in")
    call, state = desk.locator("#call"), desk.locator("#presence .state")
    assert "token" not in desk.url
    await resize(desk, "laptop")
    await look(desk, "desk-ready")
    await click(desk, "Pause")
    await look(desk, "desk-pausing")
    await click(desk, "Lunch")
    await expect(desk.locator("#presence")).to_contain_text(re.compile("Paused.*Lunch", re.S))
    first = await trunk.dial("700", caller_id=CALLER)
    await trunk.dial("700", caller_id="+442079460456")
    await expect(desk.get_by_role("group", name="queue support")).to_contain_text(["2 waiting"])
    await look(desk, "desk-paused")
    await desk.keyboard.press("Alt+P")
    await expect(call).to_contain_text(re.compile(r"Incoming call.*support · waited 0:\d\d", re.S))
    assert await desk.evaluate("speakers.some((each) => each.loop && !each.paused)")
    await desk.keyboard.press("Alt+A")
    await first.wait_for(Line.CONNECTED)
    await click(desk, "Hold")
    await expect(call).to_contain_text("On hold")
    await anext(line async for line in first.changes() if line.held)
    await desk.keyboard.press("Enter")
    await expect(call).to_contain_text("In a call")
    await click(desk, "Pause recording")
    await expect(call).to_contain_text("recording paused")
    async with first.audio() as voice:
        await click(desk, "Keys")
        await desk.get_by_role("button", name="4", exact=True).dblclick()
        await desk.keyboard.press("#")
        keys = (frame.key async for frame in voice if frame.key)
        assert [await anext(keys) for _ in range(3)] == ["4", "4", "#"]
    await expect(desk.locator("output")).to_have_text("•••")
    await look(desk, "desk-keys")
    await click(desk, "Resume recording")
    await first.hang_up()
    await expect(desk.locator("#presence")).to_contain_text(re.compile(r"Wrap-up\s*0:5\d left"))
    await look(desk, "desk-wrapup")
    await click(desk, "refund")
    await click(desk, "Reject")
    await click(desk, "Log out")
    await expect(state).to_have_text("Logged out")
    await expect(desk.locator("#day")).to_contain_text(re.compile("1answered1missed.*refund", re.S))
    for each in list(trunk.calls.values()):
        await each.hang_up()

    await click(desk, "Log in")
    await trunk.dial("700", caller_id=CALLER, attributes={"order": "A-1207", "language": "English"})
    await expect(desk.locator("#details")).to_contain_text(re.compile("A-1207.*ann · refund", re.S))
    link = f"https://crm.example/{quote(CALLER)}"
    await expect(desk.get_by_role("link", name="Open in the CRM")).to_have_attribute("href", link)
    await look(desk, "desk-ringing")
    await click(desk, "Answer")
    await expect(call).to_have_attribute("data-audio", "flowing")
    await look(desk, "desk-talking")
    await click(desk, "Sign out")
    await expect(desk.locator("#presence")).to_contain_text("Finish your call")
    await resize(desk, "phone")
    await look(desk, "desk-phone")
    await click(desk, "Hang up")
    await click(desk, "End wrap-up")
    await click(desk, "Audio")
    await desk.wait_for_function("() => document.querySelector('meter').value > 0.1")
    await desk.get_by_label("Speaker").select_option(index=1)
    await click(desk, "Test the speaker")
    await desk.wait_for_function("() => speakers.some((each) => each.sinkId && !each.paused)")
    await look(desk, "desk-settings")
    await click(desk, "Close")
    await click(desk, "Sign out")
    await expect(desk.get_by_label("Token")).to_be_visible()
    await expect(desk.get_by_label("Token")).to_have_value("")
    assert (await office.agents.get("ann")).state == Agent.LOGGED_OUT
    assert (await office.get_line("201")).state == Line.DISCONNECTED


async def test_it_consults_swaps_joins_completes_transfers_and_dials(centre, office, computer):
    desk = await sit_down(await computer(), centre.url, "ann")
    caller, bob, call = await office.phone("202"), await office.phone("204"), desk.locator("#call")
    await office.agents.log_in("bob")
    await caller.dial("700")
    await click(desk, "Answer")
    await click(desk, "Transfer")
    await expect(desk.get_by_role("group", name="bob")).to_contain_text("Free")
    await look(desk, "desk-directory")
    await desk.keyboard.type("999")
    await click(desk.get_by_role("group", name="999"), "Transfer")
    await expect(call).to_contain_text("Call to 999: invalid number")
    await desk.keyboard.press("Alt+N")
    await expect(desk.get_by_role("group", name="bob")).to_be_visible()
    await desk.keyboard.type("bo\n")
    await answer(bob)
    await expect(call).to_contain_text("Consulting 204")
    await look(desk, "desk-consulting")
    await click(desk, "Swap")
    await expect(call).to_contain_text("204 is on hold")
    await click(desk, "Join")
    await expect(call).to_contain_text("In conference with 204")
    await click(desk, "Leave them talking")
    await anext(line async for line in caller.changes() if line.peer == "204")
    await bob.hang_up()
    await desk.get_by_label("Name or number").fill("202")
    await desk.keyboard.press("Enter")
    await answer(caller)
    await click(desk, "Transfer")
    await click(desk.get_by_role("group", name="bob"), "Transfer")
    await anext(line async for line in bob.changes() if line.purpose == Line.TRANSFER)
    await expect(call).to_contain_text("No call")


async def test_an_agent_with_a_sip_phone_gets_the_details_and_the_controls(
    centre, office, computer
):
    with LivePhones(GATEWAY) as phones:
        own, caller = phones.add("201"), await office.phone("202")
        desk = await (await computer(permissions=())).new_page()
        await desk.goto(f"{centre.url}desk")
        await sign_in(desk, "boss")
        await look(desk, "desk-choice")
        await click(desk, "ann")
        await expect(desk.locator("#phone")).to_contain_text("Calls ring on another phone")
        await click(desk, "Log in")
        await caller.dial("700", attributes={"order": "7"})
        await expect(desk.locator("#details")).to_contain_text("order7")
        own.do("answer", await asyncio.to_thread(own.rung))
        await click(desk, "Hold")
        await anext(line async for line in caller.changes() if line.held)
        await look(desk, "desk-sip")
        await click(desk, "Hang up")
        await caller.wait_for(Line.IDLE)


async def test_voicemail_is_heard_called_back_and_kept_from_others(centre, office, computer):
    await office.flows.configure(mailboxes=[Mailbox(name="night", agents=["ann"])])
    caller = await office.phone("202")
    await caller.dial("mailbox:night")
    await anext(line async for line in caller.changes() if line.media.message.id)
    async with caller.audio() as voice:
        voice.say(tone(1_100, 2))
        await voice.drain()
    await caller.hang_up()
    (message,) = await eventually(lambda: collect(office.messages.list("night")), "the message")
    async with aiohttp.ClientSession(centre.url) as http:
        for token, agent in (("bob", "bob"), ("bob", "ann"), ("bob", ""), ("viewer", "")):
            headers = {"X-Trunkline-Token": token}
            refused = await http.get(f"/messages/{message.id}?agent={agent}", headers=headers)
            assert refused.status == 403
    desk = await sit_down(await computer(), centre.url, "ann")
    voicemail = desk.locator("#voicemail")
    await expect(voicemail).to_contain_text("1 new")
    await look(desk, "desk-voicemail")
    await click(voicemail, "Play")
    await desk.wait_for_function("() => document.querySelector('audio')?.currentTime > 0")
    await expect(voicemail).not_to_contain_text("1 new")
    await click(voicemail, "Call back")
    assert (await caller.wait_for(Line.CONNECTING)).peer == "201"
    await voicemail.get_by_role("button", name="Delete").dblclick()
    assert await collect(office.messages.list("night"))
    await click(voicemail, "Delete for good")
    await expect(voicemail).to_be_hidden()


async def test_users_text_stays_text(centre, office, computer):
    await office.queues.configure([Queue(name="support", number="700", wrapup_codes=[MARKUP])])
    template = "https://crm.example/{attributes.up}/?who={caller}&note={attributes.note}"
    await office.configure_account(AccountSettings(crm_link=template))
    desk = await sit_down(await computer(), centre.url, "ann")
    attributes = {MARKUP: MARKUP, "note": "a&b=#/", "up": ".."}
    call = await (await office.trunk("in")).dial("700", caller_id=MARKUP, attributes=attributes)
    await click(desk, "Answer")
    await office.agents.pause("ann", reason=MARKUP)
    await click(desk, MARKUP)
    for place in ("#peer", "#details dl", "#presence .reason"):
        await expect(desk.locator(place)).to_contain_text(MARKUP)
    link = f"https://crm.example//?who={quote(MARKUP, safe='')}&note=a%26b%3D%23%2F"
    await expect(desk.get_by_role("link", name="Open in the CRM")).to_have_attribute("href", link)
    await call.hang_up()
    await expect(desk.locator("#day .row").first).to_contain_text(f"{MARKUP}support")
    assert await desk.locator("img").count() == 0


async def test_a_call_is_listed_even_if_the_history_has_it_late(centre, office, computer):
    browser, sockets, caller = await computer(), [], "+442079460789"
    browser.on("page", lambda page: page.on("websocket", lambda each: sockets.append(each)))
    desk = await sit_down(browser, centre.url, "ann")
    call = await (await office.trunk("in")).dial("700", caller_id=caller)
    await click(desk, "Answer")
    await call.wait_for(Line.CONNECTED)
    with closing(sqlite3.connect(centre.folder / "history.db")) as history:
        history.execute("BEGIN IMMEDIATE")
        await call.hang_up()
        await expect(desk.locator("#call")).to_contain_text("No call")
        too_early = await sockets[-1].wait_for_event("framereceived", lambda e: '"totals"' in e)
        assert caller not in too_early
    await expect(desk.locator("#day .row").first).to_contain_text(caller)


async def test_an_agents_socket_reaches_nothing_of_another_agent(centre, office):
    async def ask(command, *arguments):
        await socket.send_json({"id": 0, "command": command, "arguments": arguments})
        replies = (each.json() async for each in socket)
        return await anext(each async for each in replies if "id" in each)

    bob, caller = await office.phone("204"), await office.phone("202")
    call_id = (await caller.dial("204")).call_id
    await answer(bob)
    take = (await caller.record()).media.recording.id
    async with aiohttp.ClientSession(centre.url, headers={"Origin": centre.url}) as http:
        fetched = await http.get(f"/recordings/{take}", headers={"X-Trunkline-Token": "ann"})
        assert fetched.status == 403
        async with http.ws_connect("/socket") as socket:
            assert (await ask("desk", "ann", "", "bob"))["result"]["agent"] == "ann"
            for request in (
                ("attach", "204", "force"),
                ("holder", "204", ""),
                ("call_hangup", "204", call_id),
                ("audio", "204", "", "v=0"),
            ):
                assert (await ask(*request))["error"]["code"] == "PERMISSION_DENIED"
        async with http.ws_connect("/socket") as socket:
            await ask("hello", "ann", "")
            for request in (("agent_login", "bob"), ("supervise", "bob", "201", "LISTEN")):
                assert (await ask(*request))["error"]["code"] == "PERMISSION_DENIED"
