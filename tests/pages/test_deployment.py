"""The pages as they are deployed: two replicas behind nginx's HTTPS, and PostgreSQL."""

import asyncio
import os
import signal
import socket

import pytest

from tests.support.browser import click, expect, hears, look
from tests.support.centre import running_centre, sign_in, sit_down
from tests.support.certificates import issue
from tests.support.cluster import free_port, system_binary
from tests.support.live_phones import LivePhones
from tests.support.sip_phone import GATEWAY

NAMED = "--host-resolver-rules=MAP board.example 127.0.0.1"
NGINX = """
daemon off; master_process off; user root; pid nginx.pid; events {{}}
http {{
  access_log off;
  {folders}
  upstream pages {{ server {0} max_fails=0; server {1} max_fails=0; }}
  server {{
    listen 127.0.0.1:{port} ssl; ssl_certificate {tls.cert}; ssl_certificate_key {tls.key};
    location /centre/ {{
      proxy_pass http://pages/; proxy_http_version 1.1; proxy_set_header Host $http_host;
      proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
    }}
  }}
}}
"""
SIGNS = {
    "hlr": "(hlr) is down",
    "timers": "timers service is down",
    "beat": "(beat) is down",
    "reports": "reports service is down",
    "flows": "flows service is down",
    "queues": "queues service is down",
    "agents": "agents service is down",
    "sip": "SIP gateway is down",
    "media": "media service is down",
    "phones": "switch cannot be reached",
    "store": "cannot reach its store",
    "wallboard wallboard-2": "connection is lost",
}


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("centre"), free_port()
    with running_centre(folder, DATABASE=os.environ["POSTGRES_URL"]) as cluster:
        cluster.start(
            "wallboard-2", ALLOWED_HOSTS="board.example", TRACE_URL="https://traces.example/t/"
        )
        replicas = [cluster.address(f"{each} page") for each in ("wallboard", "wallboard-2")]
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = " ".join(f"{each}_temp_path {folder};" for each in kinds)
        tls = issue(folder / "tls", "board.example")
        (folder / "nginx.conf").write_text(
            NGINX.format(*replicas, port=port, tls=tls, folders=folders)
        )
        command = [system_binary("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        cluster.launch(
            "nginx", command, lambda: not socket.create_connection(("127.0.0.1", port)).close()
        )
        cluster.url = f"https://board.example:{port}/centre/"
        yield cluster


async def test_the_death_of_each_service_is_named_and_keeps_the_call(centre, office, computer):
    context = await computer(1_300, NAMED, origin="board.example")
    desk, board = await sit_down(context, centre.url, "ann"), await context.new_page()
    await board.goto(centre.url)
    await sign_in(board, "boss")
    with LivePhones(GATEWAY) as phones:
        voice, caller = phones.add("205", registers=False), phones.add("202")
        call = caller.do("dial", "700")
        await click(desk, "Answer")
        for names, sign in SIGNS.items():
            centre.kill(
                *names.split(), how=signal.SIGTERM if names in ("beat", "hlr") else signal.SIGKILL
            )
            await expect(board.locator("#trouble")).to_contain_text(sign)
            await expect(board.locator("#status")).to_have_class("bad")
            await expect(board.locator("body")).not_to_contain_text("trunkline.v1")
            if names != "media":
                await hears(desk, [caller.hertz])
            if names in ("agents", "hlr"):
                await desk.reload()
                await hears(desk, [caller.hertz])
            if names == "timers":
                await look(board, "board-outage")
            await asyncio.to_thread(centre.restart, *names.split())
            await expect(board.locator("#status")).to_have_text("Live")
            await asyncio.to_thread(caller.hears, call, voice)
        await expect(desk.locator("#status")).to_have_text("Live")
        await click(desk, "Hang up")
        await expect(desk.locator("#day .row")).to_contain_text(["202support"])

    await board.locator(".call", has_text="202 → support").click()
    ended = await anext(office.list_calls(ended=True))
    link = f"https://traces.example/t/{ended.trace_id}"
    await expect(board.locator("#panel").get_by_role("link")).to_have_attribute("href", link)
    await click(board, "Play")
    await board.wait_for_function("() => document.querySelector('audio')?.currentTime > 0")
