"""A switch that needs tokens, with its pages, for the tests in a browser."""

from contextlib import contextmanager

from tests.support.browser import click, expect
from tests.support.cluster import Cluster
from tests.support.otlp import Receiver
from tests.support.sip_phone import GATEWAY
from trunkline.client import Line
from trunkline.rpc.access import tokens

MARKUP = "<img src=x onerror=\"document.title='owned'\">"
GRANTS = {
    "admin": {"role": "admin", "account": "*"},
    "boss": {"role": "supervisor", "account": "*", "listen": True},
    "viewer": {"role": "viewer", "account": "*"},
    "gateway": {"role": "phone", "account": "*"},
    "ann": {"role": "agent", "account": "*", "agent": "ann", "numbers": ["201"]},
    "bob": {"role": "agent", "account": "*", "agent": "bob", "numbers": ["204"]},
}


@contextmanager
def running_centre(folder, **settings):
    """Only the account `default` has audio."""
    entries = (tokens.entry(tokens.make_grant(k, **v), k) for k, v in GRANTS.items())
    (folder / "tokens.yaml").write_text("".join(entries))
    with Cluster(folder) as cluster, Receiver() as receiver:
        cluster.variables = receiver.variables()
        cluster.start_switch(
            also=("queues", "agents", "flows", "reports", "wallboard", "media", "sip"),
            TOKENS=folder / "tokens.yaml",
            TOKEN="gateway",
            TRACE_URL="https://traces.example/t/",
            ALLOWED_HOSTS="Board.example, other.example",
            SIP_LISTEN="{}:{}".format(*GATEWAY),
            SEPARATE_MEDIA="true",
            MEDIA_STATE=folder / "media-state",
            GRACE="60s",
            **settings,
        )
        cluster.url = f"http://{cluster.address('wallboard page')}/"
        yield cluster
        assert "Traceback" not in cluster.log("wallboard") + cluster.log("media")


async def sign_in(page, token, account="", then="Live"):
    await page.get_by_label("Token").fill(token)
    await page.get_by_label("Account").fill(account)
    await click(page, "Sign in")
    await expect(page.get_by_text(then, exact=True)).to_be_visible()


async def sit_down(context, url, token):
    """Open a desk by its link, and wait until it is the agent's phone and they are logged in."""
    page = await context.new_page()
    await page.goto(f"{url}desk#token={token}")
    await expect(page.locator("#phone")).to_have_attribute("data-phone", "here")
    await click(page, "Log in")
    await expect(page.locator("#presence .state")).to_have_text("Ready")
    return page


async def answer(phone):
    await phone.answer((await phone.wait_for(Line.CONNECTING)).call_id)


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_text(name, exact=True))
