"""The wallboard, in a real browser, on a switch that needs tokens."""

import asyncio
import re
import signal

import pytest

from tests.support.browser import SIZES, browsing, click, expect, look, resize
from tests.support.centre import MARKUP, answer, sign_in, tile
from trunkline.client import Agent, Client, Line, Queue, Schedule

FITS = """() => {
  const isShown = (each) => each.checkVisibility({visibilityProperty: true});
  const all = (selector) => [...document.querySelectorAll(selector)].filter(isShown);
  const [root, boxOf] = [document.documentElement, (each) => each.getBoundingClientRect()];
  const wrong = [
    ...all(".figure b, .tile .state").filter((each) => each.scrollWidth > each.clientWidth),
    ...all(".tile, .queue").filter((each) => boxOf(each).bottom > innerHeight),
  ];
  return !wrong.length && root.scrollHeight <= innerHeight && all(".tile").length > 0;
}"""


@pytest.fixture
async def client(centre, account):
    async with Client(centre.target, account=account, token="admin") as client:
        await client.provision_numbers(["202", "203"])
        await client.queues.configure([Queue(name="support", number="700")])
        await client.agents.configure([Agent(name="ann", phone="201", queues=["support"])])
        yield client


@pytest.fixture
async def page(centre, client):
    async with browsing(centre.url) as context:
        page = await context.new_page()
        await page.goto(centre.url)
        yield page


async def in_a_call(client):
    ann, caller = await client.phone("201"), await client.phone("202")
    await client.agents.log_in("ann")
    await caller.dial("700")
    await answer(ann)
    await caller.wait_for(Line.CONNECTED)
    return ann, caller


async def test_a_newcomer_dials_asks_why_answers_pauses_and_opens_the_timeline(page, client):
    await sign_in(page, "wrong", client.account, "The token is not one that this switch knows.")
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
    steps = ["enters", "answers after", "consults", "answers", "completes the", "Ended: callee"]
    await expect(panel.get_by_role("listitem")).to_contain_text(steps)


async def test_a_viewer_is_offered_nothing_that_would_be_refused_and_can_sign_out(page, client):
    await client.flows.configure(schedules=[Schedule(name="office", open=["daily 00:00-24:00"])])
    await in_a_call(client)
    await look(page, "board-sign-in")
    await sign_in(page, "viewer", client.account)
    schedule = page.get_by_role("group", name="schedule office")
    await expect(schedule).to_have_text("officeOpen")
    await expect(page.locator("#handsets")).to_be_hidden()
    await tile(page, "ann").click()
    await expect(page.locator("#panel button")).to_have_text(["Close", "Timeline"])
    await click(page, "Close")
    await click(page, "Sign out")
    await sign_in(page, "boss", client.account)
    for mode, text in (("Close", "Closed, by hand"), ("Open", "Open, by hand")):
        await click(schedule, mode)
        await expect(schedule).to_contain_text(text)
    assert (await client.flows.list()).schedules[0].mode == Schedule.OPEN


@pytest.mark.parametrize("token", ["ann", "gateway"])
async def test_a_token_that_may_not_read_all_is_not_told_that_it_is_live(page, client, token):
    await sign_in(page, token, client.account, "Limited view")
    handset = page.get_by_label("Agent handset")
    await expect(page.locator("#agents")).to_contain_text("may not see the agents")
    for number, result in (("202", "may not use line 202"), ("201", "Free"))[token != "ann" :]:
        await handset.get_by_label("Your number").fill(number)
        await click(handset, "Connect")
        await expect(handset).to_contain_text(result)


async def test_the_timeline_tells_of_a_hold_and_a_transfer_and_of_nothing_else(page, client):
    (ann, caller), expert = await in_a_call(client), await client.phone("203")
    await ann.hold()
    await ann.retrieve()
    # In between, because a hold that ends within 50 ms of a transfer counts as ended by it.
    await sign_in(page, "viewer", client.account)
    await expect(tile(page, "ann")).to_contain_text("Talking")
    await ann.transfer("203")
    await answer(expert)
    await caller.wait_for(Line.CONNECTED)
    await caller.hang_up()
    await page.locator(".call").click()
    await expect(page.get_by_role("listitem")).to_have_count(9)
    labels = [await e.get_attribute("aria-label") for e in await page.get_by_role("listitem").all()]
    assert [re.sub(r" \d:\d\d", "", each) for each in labels] == [
        "caller 202 to queue support: enters",
        "queue support to agent ann: rings",
        "agent ann to caller 202: answers after",
        "agent ann to caller 202: holds for",
        "agent ann to caller 202: takes off hold",
        "agent ann to phone 203: transfers",
        "phone 203 to caller 202: answers",
        "phone 203 to caller 202: talked for",
        "Ended: caller hung up",
    ]
    await look(page, "board-timeline")


async def test_a_suggestion_stays_put_and_takes_nobodys_line_unasked(page, client):
    await sign_in(page, "boss", client.account)
    handset = page.get_by_label("Caller handset")
    await expect(handset.get_by_label("Your number")).to_have_value("202")
    other = await client.phone("202")
    await click(handset, "Connect")
    await expect(handset).to_contain_text("Another phone is using 202")
    await expect(page.locator("#free-numbers option[value='202']")).to_have_count(0)
    await expect(handset.get_by_label("Your number")).to_have_value("202")
    assert other.line.state == Line.IDLE
    await click(handset, "Take it over")
    await expect(handset).to_contain_text("Free")


async def test_handsets_describe_a_callback_and_a_double_click_acts_once(page, client):
    await client.queues.configure([Queue(name="support", number="700", callback_key="1")])
    await sign_in(page, "boss", client.account)
    agent, caller = page.get_by_label("Agent handset"), page.get_by_label("Caller handset")
    for handset, number in ((agent, "201"), (caller, "202")):
        await expect(handset.get_by_label("Your number")).to_have_value(number)
        await click(handset, "Connect")
    await click(caller, "Dial")
    await caller.get_by_label("Key").fill("1")
    await click(caller, "Press")
    await agent.get_by_role("button", name="Log in").press("Enter")
    await expect(agent).to_contain_text("Answer to call 202 back for support")
    await expect(agent.get_by_role("button", name="Log out")).to_be_focused()
    await click(agent, "Answer")
    await expect(agent).to_contain_text("Calling 202 back")
    await expect(caller).to_contain_text("support is calling you back")
    await click(caller, "Answer")
    await click(agent, "Hold")
    # The second half of a double click, however late the first one's effect has shown.
    await agent.get_by_role("button", name="Retrieve").hover()
    await page.mouse.down(click_count=2)
    await page.mouse.up(click_count=2)
    await click(agent, "Pause")
    await expect(agent).to_contain_text("pause next")
    assert (await client.get_line("201")).holding


async def test_why_names_every_agent_and_a_search_goes_on(page, client):
    staff = [Agent(name=f"a{n}", phone=str(300 + n), queues=["support"]) for n in range(20)]
    await client.agents.configure(staff)
    caller = await client.phone("202")
    for _ in range(15):
        await caller.dial("999")
    await caller.dial("700")
    await sign_in(page, "viewer", client.account)
    await click(page, "Why?")
    await expect(page.locator("dd")).to_contain_text("and 13 more")
    await look(page, "board-why")
    await click(page, "Name every agent")
    await expect(page.locator("dd")).to_contain_text(re.compile("a19.*a9, ann$"))
    await click(page, "Close")
    await page.get_by_label("Find calls").fill("202")
    await page.keyboard.press("Enter")
    await expect(page.locator(".call")).to_have_count(12)
    await click(page, "More calls")
    await expect(page.locator(".call")).to_have_count(15)


@pytest.mark.parametrize("count", [1, 4, 8])
async def test_the_wall_fits_one_screen_and_pages_by_itself(page, client, count):
    queues = [Queue(name=f"customer-care-{n}", number=str(710 + n)) for n in range(1, count)]
    await client.queues.configure(queues)
    names = ["support", *(each.name for each in queues)]
    await client.agents.configure(
        Agent(name=f"agent{n}", phone=str(300 + n), queues=names) for n in range(39)
    )
    await client.agents.log_in(
        "agent0", paused=True, reason="At the dentist, and back at about four"
    )
    trunk = await client.trunk("in")
    for n in range(12):
        await trunk.enqueue(names[n % count], caller_id=f"+4420794601{n:02}")
    await sign_in(page, "viewer", client.account)
    await expect(page.locator(".queue")).to_have_count(count)
    for size in SIZES:
        await resize(page, size)
        await look(page, f"board-{count}-{size}")
    await page.get_by_label("Find agents").fill("nobody")
    await page.get_by_role("link", name="Wall view").click()
    for size in reversed(SIZES):
        await resize(page, size)
        await page.wait_for_function(FITS)
        await look(page, f"wall-{count}-{size}")
    if count == 1:
        await expect(tile(page, "ann")).to_be_visible(timeout=60_000)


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
        await expect(page.locator("#agents")).to_contain_class("stale")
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
