"""A sign-out gives up a line even if the page has not yet heard that it holds it."""

import json

from tests.support.browser import click, expect
from tests.support.centre import sign_in
from tests.support.waiting import eventually
from trunkline.client import Line


class Relay:
    """It stands between a page and the service, and keeps back the answer to an attach."""

    def __init__(self):
        self._commands, self._answers = {}, {}

    def connect(self, browser):
        def to_server(text):
            request = json.loads(text)
            self._commands[request["id"]] = request["command"]
            server.send(text)

        def to_browser(text):
            command = self._commands.get(json.loads(text).get("id"))
            self._answers[command] = lambda: browser.send(text)
            if command != "attach":
                browser.send(text)

        server = browser.connect_to_server()
        browser.on_message(to_server)
        server.on_message(to_browser)

    async def wait_for(self, command):
        async def is_answered():
            return command in self._answers

        await eventually(is_answered, f"the answer to {command}")

    def release(self):
        self._answers["attach"]()


async def relayed(computer, url):
    page, relay = await (await computer()).new_page(), Relay()
    await page.route_web_socket("**/socket", relay.connect)
    await page.goto(url)
    return page, relay


async def test_at_the_desk(centre, office, computer):
    desk, relay = await relayed(computer, f"{centre.url}desk#token=ann")
    await relay.wait_for("attach")
    await click(desk, "Sign out")
    await relay.wait_for("agent_logout")
    relay.release()
    await expect(desk.get_by_label("Token")).to_be_visible()
    assert (await office.get_line("201")).state == Line.DISCONNECTED


async def test_on_the_wallboard(centre, office, computer):
    board, relay = await relayed(computer, centre.url)
    await sign_in(board, "boss")
    handset = board.get_by_label("Caller handset")
    await expect(handset.get_by_label("Your number")).to_have_value("202")
    await click(handset, "Connect")
    await relay.wait_for("attach")
    await click(board, "Sign out")
    relay.release()
    await expect(board.get_by_label("Token")).to_be_visible()
    assert (await office.get_line("202")).state == Line.DISCONNECTED
