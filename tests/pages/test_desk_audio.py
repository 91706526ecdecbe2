"""A desk's audio, judged by what is heard."""

import asyncio
import time

import pytest

from tests.support.baresip import TONES, Baresip
from tests.support.browser import click, expect, hears, look
from tests.support.centre import sign_in, sit_down, tile
from tests.support.live_phones import LivePhones
from tests.support.sip_phone import GATEWAY
from tests.support.waiting import eventually
from trunkline.client import Agent, Line


async def state_is(office, agent, state):
    async def has_it():
        return (await office.agents.get(agent)).state == state

    await eventually(has_it, f"{agent} to be {Agent.State.Name(state)}")


async def test_a_desk_and_a_softphone_hear_each_other_across_a_reload_and_a_crash(
    centre, office, computer, tmp_path
):
    async def is_back(what):
        await hears(desk, [phone.tone])
        print(f"audio was back {time.monotonic() - began:.2f} s after {what}")
        await asyncio.to_thread(phone.hears, desk)

    desk = await sit_down(await computer(TONES[0]), centre.url, "ann")
    desk.tone = TONES[0]
    with Baresip(tmp_path, "202", TONES[1]) as phone:
        phone.dial("700")
        await click(desk, "Answer")
        await hears(desk, [phone.tone])
        await asyncio.to_thread(phone.hears, desk)
        await click(desk, "Mute")
        await asyncio.to_thread(phone.hears)
        await desk.reload()
        await hears(desk, [phone.tone])
        await asyncio.to_thread(phone.hears)
        await click(desk, "Mute")
        began = time.monotonic()
        await desk.reload(wait_until="commit")
        await is_back("a reload")
        began = time.monotonic()
        centre.kill("media")
        centre.restart("media", wait=False)
        await hears(desk, [], [phone.tone])
        await is_back("a kill of media")
        await click(desk, "Hang up")
        await asyncio.to_thread(phone.expect, "CALL_CLOSED")


async def test_two_desks_and_a_supervisor_hear_just_whom_they_should(centre, office, computer):
    anns, bobs, bosss = 700, 900, 1_100
    ann = await sit_down(await computer(anns), centre.url, "ann")
    bob = await sit_down(await computer(bobs), centre.url, "bob")
    await bob.get_by_label("Name or number").fill("support")
    await click(bob.get_by_role("group", name="support"), "Call")
    await click(ann, "Answer")
    await hears(ann, [bobs], [anns])
    await hears(bob, [anns], [bobs])

    boss = await (await computer(bosss)).new_page()
    await boss.goto(centre.url)
    await sign_in(boss, "boss")
    await expect(boss.get_by_label("Caller handset").get_by_label("Your number")).to_have_value(
        "202"
    )
    await tile(boss, "ann").click()
    for mode, by_ann, by_bob in (("Listen", 0, 0), ("Whisper", 1, 0), ("Barge", 1, 1)):
        await click(boss, mode)
        await hears(boss, [anns, bobs])
        await hears(ann, [bobs, *[bosss] * by_ann], [bosss] * (not by_ann))
        await hears(bob, [anns, *[bosss] * by_bob], [bosss] * (not by_bob))
    await expect(boss.get_by_label("Caller handset")).to_contain_text("Supervising, and hearing")
    await look(boss, "board-supervising")
    await click(boss, "Stop")
    await hears(bob, [anns], [bosss])
    await click(boss.locator("#panel"), "Timeline")
    await click(bob, "Hang up")
    steps = ["listens", "whispers", "barges", "leaves", "Ended"]
    await expect(boss.get_by_role("listitem")).to_contain_text(steps)
    await click(boss, "Play")
    await boss.wait_for_function("() => document.querySelector('audio')?.currentTime > 0")
    assert (await anext(office.recordings.audit())).actor == "boss"
    await look(boss, "board-recording")


async def test_a_second_tab_never_makes_a_second_phone(centre, office, computer):
    context = await computer()
    first = await sit_down(context, centre.url, "ann")
    second = await context.new_page()
    await second.goto(f"{centre.url}desk#token=ann")
    await expect(second.locator("#phone")).to_contain_text("Your phone is in another tab")
    with LivePhones(GATEWAY) as phones:
        caller = phones.add("202")
        call = caller.do("dial", "700")
        await expect(second).to_have_title("☎ 202 is calling through support")
        await expect(second.get_by_role("button", name="Answer")).to_have_count(0)
        await look(second, "desk-other-tab")
        await click(first, "Answer")
        await hears(first, [caller.hertz])
        await click(second, "Use this tab")
        await hears(second, [caller.hertz])
        await hears(first, [], [caller.hertz])
        await expect(first.locator("#phone")).to_contain_text("Your phone is in another tab")
        await second.close()
        await hears(first, [caller.hertz])
        assert call.state == "up"
        phones.hang_up_all()


@pytest.mark.parametrize("cause", ["refused", "absent", "insecure", "blocked", "silenced"])
async def test_audio_that_cannot_work_is_named_and_brings_no_calls(centre, office, computer, cause):
    url, options, flags = centre.url, {}, []
    if cause == "refused":
        options, advice = {"permissions": ()}, "The microphone is not allowed"
    elif cause == "absent":
        options, advice = {"microphone": None}, "There is no microphone"
    elif cause == "insecure":
        url, advice = url.replace("127.0.0.1", "board.example"), "HTTPS"
        flags = ["--host-resolver-rules=MAP board.example 127.0.0.1"]
    elif cause == "blocked":
        flags, advice = (
            ["--force-webrtc-ip-handling-policy=disable_non_proxied_udp"],
            "blocking UDP",
        )
        flags += ["--webrtc-ip-handling-policy=disable_non_proxied_udp"]
    context = await computer(1_100, *flags, origin=url, **options)
    if cause == "silenced":
        refusal = "Promise.reject(new DOMException('', 'NotAllowedError'))"
        await context.add_init_script(f"HTMLMediaElement.prototype.play = () => {refusal}")
        advice = "keeping this page silent"
    desk = await context.new_page()
    await desk.goto(f"{url}desk#token=ann")
    await expect(desk.locator("#phone")).to_contain_text(advice)
    await click(desk, "Log in")
    await state_is(office, "ann", Agent.UNREACHABLE)
    await expect(desk.locator("#presence .state")).to_have_text("No phone")
    await look(desk, f"desk-{cause}")
    if cause == "refused":
        await context.grant_permissions(["microphone"])
        await state_is(office, "ann", Agent.READY)
        await context.clear_permissions()
        await desk.evaluate("microphone.dispatchEvent(new Event('ended'))")
        await state_is(office, "ann", Agent.UNREACHABLE)


async def test_a_desk_that_loses_its_way_to_media_passes_the_ring_on(centre, office, computer):
    desk = await sit_down(await computer(), centre.url, "ann")
    centre.kill("media")
    try:
        caller = await office.phone("202")
        await caller.dial("201")
        await caller.wait_for(Line.IDLE, Line.CALL_FAILED)
        await expect(desk.locator("#phone")).to_contain_text("media service is not answering")
        await state_is(office, "ann", Agent.UNREACHABLE)
    finally:
        await asyncio.to_thread(centre.restart, "media")
    await state_is(office, "ann", Agent.READY)


async def test_the_handsets_can_be_heard(centre, office, computer):
    board = await (await computer(900)).new_page()
    await board.goto(centre.url)
    await sign_in(board, "boss")
    agent, caller = board.get_by_label("Agent handset"), board.get_by_label("Caller handset")
    for handset, number in ((agent, "201"), (caller, "202")):
        await expect(handset.get_by_label("Your number")).to_have_value(number)
        await click(handset, "Connect")
    await click(agent, "Log in")
    await click(caller, "Dial")
    await click(agent, "Answer")
    await expect(caller).to_contain_text("Talking to 201")
    await hears(board, [], [900])
    await click(caller, "Microphone")
    await hears(board, [900])
    await look(board, "board-call")
