"""Tokens, roles and accounts, on real services."""

import asyncio
import json
import re

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass

from tests.support.api import METHODS, kind_of, path_of
from tests.support.cluster import PASSWORD, Cluster, free_port, read_until, run, started
from tests.support.otlp import Receiver
from tests.support.raw_stream import RawStream
from tests.support.refusals import refusal
from tests.support.waiting import collect, eventually, until
from trunkline.client import Action, Agent, Client, Line, Queue
from trunkline.rpc.access import tokens
from trunkline.rpc.channels import open_channel
from trunkline.runtime.celery_app import FIRE, make_app

ADMIN_TOKEN = "the-operator-s-own-token"
ROLES = ("admin", "supervisor", "agent", "phone", "viewer")
GRANTS = {
    **{role: {"role": role, "account": "acme"} for role in ROLES},
    "rival": {"role": "admin", "account": "rival"},
    "auditor": {"role": "viewer", "account": "*"},
    "ann": {"role": "agent", "account": "acme", "agent": "ann", "numbers": ["201"]},
    "deskless": {"role": "agent", "account": "acme", "agent": "ann"},
    "desk": {"role": "phone", "account": "acme", "numbers": ["2 01"]},
    "carrier": {"role": "phone", "account": "acme", "trunks": ["carrier"]},
    "boss": {"role": "supervisor", "account": "acme", "numbers": ["203"]},
}


def roles_allowed(method):
    """The table in docs/security.md, said again without the product's help."""
    name, service = method.name, method.containing_service.name
    if service == "SimulatorService":
        return set()
    if name.endswith(("Message", "Messages", "Recording", "Tap", "AuditEntries")):
        return {"admin"}
    if name == "OverrideSchedule":
        return {"admin", "supervisor"}
    if name.startswith("Store"):
        return {"admin", "phone"}
    if name.startswith(("Create", "Delete", "Provision", "Configure")):
        return {"admin"}
    if name.startswith(("Get", "List", "Watch", "Explain")):
        also = {"GetLine": "agent phone", "GetNumber": "agent phone", "GetAgent": "agent"}
        also |= {"GetQueue": "agent", "ListQueues": "agent", "ListMediaReplicas": "phone"}
        also |= {"GetSound": "phone", "GetAccess": "agent phone", "GetStatus": "agent phone"}
        of_desks = ("ListColleagues", "GetAccountSettings", "ListAgentCalls", "ListEarlierCalls")
        also |= dict.fromkeys(of_desks, "agent")
        return {"admin", "supervisor", "viewer", *also.get(name, "").split()}
    if name == "SuperviseAgent":
        return {"admin", "supervisor"}
    return {"admin", "supervisor", "agent", *(["phone"] if service != "AgentsService" else [])}


def token(name):
    return f"secret-of-{name}"


def write_tokens(path, grants):
    entries = (tokens.entry(tokens.make_grant(k, **v), token(k)) for k, v in grants.items())
    path.write_text("".join(entries))


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    write_tokens(folder / "tokens.yaml", GRANTS)
    with Cluster(folder) as cluster, Receiver() as cluster.receiver:
        cluster.variables = cluster.receiver.variables()
        cluster.extra_ports = ("metrics",)
        cluster.start_switch(
            also=("queues", "agents", "flows", "reports", "simulator"),
            TOKENS=folder / "tokens.yaml",
            ADMIN_TOKEN=ADMIN_TOKEN,
            TOKEN=ADMIN_TOKEN,
            SIMULATOR=cluster.address("simulator"),
            LOG_LEVEL="debug",
        )
        yield cluster


@pytest.fixture
async def acme(guarded):
    async with Client(guarded.target, token=token("admin")) as client:
        await client.provision_numbers(["201", "202", "203"])
        await client.queues.configure([Queue(name="support", number="700")])
        staff = {"ann": "201", "bob": "202"}
        await client.agents.configure(Agent(name=k, phone=v) for k, v in staff.items())
        yield client


def status_of(channel, method, secret, account="acme"):
    """On a blocking channel: the asyncio one says INTERNAL if the status overtakes its write."""
    request = GetMessageClass(method.input_type)()
    fields = method.input_type.fields_by_name
    for name, value in {"account": account, "number": "999", "supervisor": "999"}.items():
        if name in fields and not fields[name].message_type:
            setattr(request, name, value)
    if "actions" in fields:
        request.actions.add(kind=Action.ATTACH, number="999")
    data = request.SerializeToString()
    invoke = getattr(channel, kind_of(method))(path_of(method))
    call = (invoke if method.server_streaming else invoke.future)(
        iter([data]) if method.client_streaming else data,
        metadata=[("authorization", f"Bearer {secret}")] if secret else None,
        timeout=30,
    )
    try:
        next(call, None) if method.server_streaming else call.result()
    except grpc.RpcError as error:
        return error.code().name
    finally:
        call.cancel()
    return "OK"


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_rpc_refuses_no_token_a_wrong_role_and_another_account(guarded, method):
    owner = method.containing_service.name.removesuffix("Service").lower()
    served = ("OK", "INVALID_ARGUMENT", "NOT_FOUND")
    for address in {
        guarded.target,
        guarded.address(owner if owner in guarded.processes else "phones"),
    }:
        with grpc.insecure_channel(address) as channel:
            for secret in ("", "guess", tokens.digest_of(token("admin"))):
                assert status_of(channel, method, secret) == "UNAUTHENTICATED"
            assert status_of(channel, method, token("rival")) == "PERMISSION_DENIED"
            assert status_of(channel, method, ADMIN_TOKEN) in served
            for role in ROLES:
                wanted = served if role in roles_allowed(method) else ("PERMISSION_DENIED",)
                assert status_of(channel, method, token(role)) in wanted, role
            wanted = served if "viewer" in roles_allowed(method) else ("PERMISSION_DENIED",)
            assert status_of(channel, method, token("auditor")) in wanted


def test_the_enumeration_has_found_every_service():
    assert len({method.containing_service.name for method in METHODS}) >= 6


async def test_a_request_without_an_account_acts_in_the_tokens_and_sees_no_other(guarded, acme):
    caller = await acme.phone("201")
    await caller.dial("700")
    async with Client(guarded.target, token=token("rival")) as rival:
        assert (await rival.create_number("555")).account == "rival"
        assert "NUMBER_NOT_FOUND" in await refusal(rival.phone("201"))
        assert "CALLER_NOT_WAITING" in await refusal(rival.queues.explain("201"))
        for listing in (rival.list_calls(), rival.queues.list(), rival.agents.list()):
            assert await collect(listing) == []
        watches = [rival.watch_calls(), rival.queues.watch(), rival.agents.watch()]
        for watch in watches:
            await anext(watch)
        await caller.hang_up()
        await acme.agents.log_in("bob")
        for watch in watches:
            assert [field.name for field, _ in (await anext(watch)).ListFields()] == [
                "resume_token"
            ]
            await watch.aclose()
        assert await collect(rival.list_calls(ended=True)) == []
        assert [line.number async for line in rival.list_lines()] == ["555"]


async def test_a_limited_token_reaches_only_what_it_names(guarded, acme):
    def client(name):
        return Client(guarded.target, token=token(name))

    async with client("ann") as ann, client("deskless") as deskless, client("boss") as boss:
        await ann.phone("201")
        assert (await ann.agents.log_in("ann")).name == "ann"
        assert (await boss.agents.log_out("ann")).state == Agent.LOGGED_OUT
        assert (await boss.get_line("201")).state == Line.IDLE
        assert "AGENT_NOT_IN_CALL" in await refusal(boss.agents.supervise("ann", "203"))
        for request, text in [
            (ann.phone("202"), "token ann may not use line 202"),
            (ann.get_line("202"), "token ann may not use line 202"),
            (ann.get_number("202"), "token ann may not use line 202"),
            (ann.trunk("carrier"), "token ann may not use trunk carrier"),
            (ann.agents.log_in("bob"), "token ann may not act as agent 'bob'"),
            (ann.agents.get("bob"), "token ann may not act as agent 'bob'"),
            (deskless.phone("201"), "token deskless may not use line 201"),
            (boss.phone("201"), "token boss may not use line 201"),
            (boss.agents.supervise("ann", "202"), "token boss may not use line 202"),
        ]:
            assert await refusal(request) == f"PERMISSION_DENIED PERMISSION_DENIED: {text}"
    async with client("desk") as desk, client("carrier") as carrier, client("agent") as agent:
        await desk.phone("201")
        await carrier.trunk("carrier")
        for request in (
            desk.trunk("carrier"),
            carrier.trunk("other"),
            carrier.phone("201"),
            agent.trunk("carrier"),
        ):
            assert "PERMISSION_DENIED" in await refusal(request)


async def test_a_stream_cannot_change_its_account_or_act_on_a_line_beyond_its_token(guarded, acme):
    async with open_channel(guarded.target) as channel:
        stream = RawStream(channel, token("desk"))
        await stream.send(Action(kind=Action.ATTACH, number="201"))
        assert (await stream.read())[0].attached
        stream.greeting["account"] = "rival"
        await stream.send(*(Action(kind=kind, number="202") for kind in Action.Kind.values()[1:]))
        refused = await stream.read(len(Action.Kind.values()) - 1)
        assert {each.refusal.reason for each in refused} == {"PERMISSION_DENIED"}
        await stream.send(Action(kind=Action.DETACH, number="201"))
        assert (await stream.read())[0].line.state == Line.DISCONNECTED


async def test_a_changed_file_takes_effect_on_open_streams_and_a_broken_one_does_not(guarded, acme):
    path, changes = guarded.folder / "tokens.yaml", []
    guest = {"role": "supervisor", "account": "acme"}
    write_tokens(path, GRANTS | {"guest": guest})
    async with Client(
        guarded.target, token=token("guest"), on_connection_change=changes.append
    ) as client:

        async def is_known():
            (answer,) = await asyncio.gather(client.queues.get("support"), return_exceptions=True)
            return isinstance(answer, Queue)

        await eventually(is_known, "the new token")
        kept, lost = await client.phone("201"), await client.phone("202")
        await anext(watch := client.queues.watch())

        path.write_text("guest: {role: boss}")
        await asyncio.to_thread(until, lambda: "stays in force" in guarded.log("phones"), "the log")
        assert await is_known()

        write_tokens(path, GRANTS | {"guest": guest | {"numbers": ["201"]}})
        assert "may not use line 202" in await refusal(lost.wait_for(Line.CONNECTED))
        assert (await kept.dial("201")).state == Line.CALL_FAILED
        await kept.hang_up()
        assert changes == [False, True]

        write_tokens(path, GRANTS)
        for request in (kept.wait_for(Line.CONNECTED), collect(watch)):
            assert "UNAUTHENTICATED" in await refusal(request)
    with grpc.insecure_channel(guarded.target) as channel:
        assert status_of(channel, METHODS[0], token("guest")) == "UNAUTHENTICATED"


async def test_no_secret_reaches_a_log_a_trace_an_event_or_a_metric(guarded, acme):
    await acme.create_number("301", sip_password="battery-staple")
    (digest,) = {
        each[-32:]
        for key in guarded.redis.keys("trunkline:hlr:records:*")
        for record in guarded.redis.hvals(key)
        for each in re.findall(rb"\xd9 [0-9a-f]{32}", record)
    }
    assert (await anext(acme.watch_numbers())).number.account == "acme"
    caller = await acme.phone("301")
    await caller.dial("999")
    await acme.delete_number("301")
    until(lambda: "301:" in str(guarded.receiver.spans), "the call's trace")
    events = [guarded.redis.xrange(key) for key in guarded.redis.keys("trunkline:*:event-log")]
    services = [name for name in guarded.processes if name != "store"]
    places = {
        "events": str(events),
        "spans": str(guarded.receiver.spans),
        **{f"{name}'s log": guarded.log(name) for name in services},
        **{f"{name}'s metrics": guarded.scrape(name) for name in services},
    }
    secrets = (ADMIN_TOKEN, "secret-of-", "battery-staple", digest.decode(), PASSWORD)
    assert [(k, secret) for k, text in places.items() for secret in secrets if secret in text] == []


async def test_bytes_that_are_no_request_are_refused_by_name(guarded):
    async with open_channel(guarded.target) as channel:
        call = channel.unary_unary("/trunkline.v1.HlrService/GetNumber")
        error = await refusal(call(b"\xff", metadata=[("authorization", f"bearer {ADMIN_TOKEN}")]))
        assert (
            error == "INVALID_ARGUMENT INVALID_INPUT: the request is not a valid GetNumberRequest"
        )


def test_the_worker_refuses_a_pickled_task(guarded, tmp_path):
    class Payload:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    make_app(guarded.store_url).send_task(FIRE, (Payload(),), serializer="pickle")
    until(lambda: "ContentDisallowed" in guarded.log("timers"), "the refusal")
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize("host", ["", "0.0.0.0", "[::]", "switch.example"])
def test_a_service_does_not_listen_beyond_loopback_without_tokens(host):
    # The store is unreachable, so a service that passes the check ends before it listens.
    arguments = f"serve hlr --store redis://127.0.0.1:{free_port()} --listen {host}:1".split()
    refused = run(*arguments)
    assert (refused.returncode, "--allow-anonymous" in refused.stderr) == (2, True)
    assert run(*arguments, TRUNKLINE_ALLOW_ANONYMOUS="false").returncode == 2
    assert run(*arguments, "--allow-anonymous").returncode == 3
    assert run(*arguments, TRUNKLINE_ADMIN_TOKEN=ADMIN_TOKEN).returncode == 3


def test_up_takes_the_admin_token_and_the_stores_password(cluster):
    port, store = free_port(), cluster.store_url.replace(f":{PASSWORD}@", "")
    secrets = ("--admin-token", ADMIN_TOKEN, "--store-password", f"{PASSWORD}\n")
    with started("up", "--port", port, "--store", store, *secrets, cwd=cluster.folder) as up:
        read_until(up.stdout, "ready")
        listing = ("numbers", "--target", f"127.0.0.1:{port}")
        assert "needs a bearer token" in run(*listing).stderr
        assert run(*listing, TRUNKLINE_TOKEN=ADMIN_TOKEN).returncode == 0


def test_the_token_command_makes_tokens_that_a_running_switch_takes(guarded):
    path, target = guarded.folder / "tokens.yaml", ("--target", guarded.target)
    made = run("token", "no", "--role", "viewer", "--account", "acme", "--tokens", path)
    secret = made.stdout.strip()
    assert (made.returncode, secret in path.read_text()) == (0, False)
    until(lambda: run("numbers", *target, TRUNKLINE_TOKEN=secret).returncode == 0, "the reload")
    denied = run("delete", "number", "201", *target, "--token", secret, "--account", "rival")
    assert (denied.returncode, "token no is for account acme" in denied.stderr) == (2, True)
    again = run("token", "no", "--role", "admin", "--tokens", path)
    assert (again.returncode, again.stdout, "listed twice" in again.stderr) == (2, "", True)
    (empty := guarded.folder / "empty.yaml").write_text("{}\n")
    assert run("token", "x", "--role", "viewer", "--tokens", empty).returncode == 0
    loose = json.loads(run("token", "x", "--role", "phone", "--number", "0201", "--json").stdout)
    assert tokens.parse(loose["entry"], path)[tokens.digest_of(loose["token"])].numbers == {"0201"}
