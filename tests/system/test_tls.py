"""TLS for clients, between services and to the store, and Sentinel."""

import asyncio
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import pytest
import redis

from tests.support.certificates import issue
from tests.support.cluster import free_port, health, run
from tests.support.stores import AWKWARD, SecureStores
from tests.support.waiting import eventually, until
from trunkline.client import Client, EndCause, Line, Tls, TrunklineError
from trunkline.store import redis_url
from trunkline.store.interface import StoreUnusableError
from trunkline.store.replication import add_barrier


def serving(tls, mutual):
    files = {"TLS_CA": tls.ca, "TLS_CERT": tls.cert, "TLS_KEY": tls.key}
    return files | {"TLS_SERVER_NAME": tls.server_name, "TLS_CLIENT_CA": tls.ca if mutual else ""}


async def is_served(target, tls):
    async with Client(target, tls=tls, retry_for=0) as client:
        try:
            await client.provision_numbers(["201"])
        except TrunklineError as error:
            assert error.code.name == "UNAVAILABLE"
            return False
        return True


@pytest.mark.parametrize("mutual", [False, True], ids=["TLS", "mutual TLS"])
async def test_only_a_client_with_the_right_files_gets_in(cluster, tmp_path, mutual):
    tls, foreign = issue(tmp_path / "ours", "switch.test"), issue(tmp_path / "other", "switch.test")
    cluster.extra_ports = ("health",)
    cluster.start("hlr", "phones", **serving(tls, mutual))
    for target in (cluster.target, cluster.address("hlr")):
        assert await is_served(target, tls)
        assert await is_served(target, replace(tls, cert="", key="")) != mutual
        assert await is_served(target, replace(foreign, ca=tls.ca)) != mutual
        for wrong in (None, Tls(), replace(tls, ca=foreign.ca), replace(tls, server_name="a.test")):
            assert not await is_served(target, wrong)
    assert (health(cluster.target), health(cluster.address("phones health"))) == (None, "SERVING")
    variables = {f"TRUNKLINE_{name}": value for name, value in serving(tls, mutual).items()}
    assert "201" in run("numbers", "--target", cluster.target, **variables).stdout


async def test_renewed_certificates_are_used_without_a_restart_or_a_lost_watch(cluster, tmp_path):
    tls = issue(tmp_path / "tls", "switch.test")
    cluster.extra_ports = ("health",)
    cluster.start("hlr", "phones", **serving(tls, mutual=True))
    async with Client(cluster.target, tls=tls) as client:
        await client.create_number("7")
        await anext(watch := client.watch_numbers())
        issue(tmp_path / "tls", "switch.test")
        await eventually(lambda: is_served(cluster.target, tls), "the new certificates")
        # The phones service must now present the new one to the HLR.
        await asyncio.to_thread(cluster.kill, "hlr")
        await asyncio.to_thread(cluster.restart, "hlr")
        await client.create_number("8")
        assert [(await anext(watch)).number.number for _ in range(2)] == ["201", "8"]


def test_unusable_tls_files_are_named(cluster, tmp_path):
    one, other = issue(tmp_path / "a", "switch.test"), issue(tmp_path / "b", "switch.test")
    serve = ("serve", "hlr", "--store", cluster.store_url)
    for arguments, message in [
        (("numbers", "--tls-ca", one.key), "tls.key holds no PEM certificate"),
        (("numbers", "--tls-cert", one.cert), "must be given together"),
        ((*serve, "--tls-cert", one.cert, "--tls-key", other.key), "its unencrypted key"),
        ((*serve, "--tls-cert", "missing", "--tls-key", one.key), "missing: No such file"),
        ((*serve, "--tls-client-ca", one.ca), "--tls-client-ca needs --tls-cert"),
    ]:
        result = run(*arguments)
        assert (result.returncode, message in result.stderr) == (2, True), result.stderr


async def ring_out(client):
    """A call that only a timer ends, so it needs Celery's connections as well as the runtime's."""
    caller, _ = await client.phone("203"), await client.phone("204")
    await caller.dial("204")
    assert (await caller.wait_for(Line.IDLE)).end_cause == EndCause.END_CAUSE_NO_ANSWER


async def test_the_store_is_reached_by_tls_with_a_password_given_apart(cluster):
    stores = SecureStores(cluster)
    port, _ = stores.start("secure", "")
    url = f"rediss://127.0.0.1:{port}/3?{stores.query}"
    cluster.start(
        "hlr", "phones", "timers", STORE=url, STORE_PASSWORD=AWKWARD, NO_ANSWER_LIMIT="200ms"
    )
    async with Client(cluster.target) as client:
        await client.provision_numbers(["203", "204"])
        await ring_out(client)
    for wrong in (url.partition("?")[0], url.replace("127.0.0.1", "localhost")):
        result = run("serve", "hlr", "--store", wrong, "--store-password", AWKWARD)
        assert (result.returncode, "certificate verify failed" in result.stderr) == (3, True)


async def test_calls_and_timers_follow_a_sentinel_failover_over_tls(cluster):
    stores = SecureStores(cluster)
    shared = f'masterauth "{AWKWARD}"\nrepl-diskless-sync-delay 0'
    port, primary = stores.start("primary", shared)
    _, replica = stores.start("replica", f"{shared}\nreplicaof 127.0.0.1 {port}")
    until(lambda: replica.info()["master_link_status"] == "up", "the replica")
    watching = (
        f'sentinel monitor calls 127.0.0.1 {port} 1\nsentinel auth-pass calls "{AWKWARD}"\n'
        "sentinel down-after-milliseconds calls 1000\nsentinel failover-timeout calls 3000"
    )
    sentinel_port, sentinel = stores.start("sentinel", watching, "lookout-word", ["--sentinel"])
    url = (
        f"rediss+sentinel://:{quote(AWKWARD, safe='')}@127.0.0.1:{free_port()},"
        f"127.0.0.1:{sentinel_port}/calls?sentinel_password=lookout-word&{stores.query}"
    )
    services = ("hlr", "phones", "timers", "beat")
    cluster.start(*services, STORE=url, NO_ANSWER_LIMIT="1s", LOG_LEVEL="debug")
    async with Client(cluster.target) as client:
        await client.provision_numbers(["201", "202", "203", "204"])
        caller, callee = await client.phone("201"), await client.phone("202")
        await caller.dial("202")
        await callee.answer((await callee.wait_for(Line.CONNECTING)).call_id)
        await caller.wait_for(Line.CONNECTED)
        await ring_out(client)
        until(lambda: sentinel.sentinel_slaves("calls"), "the sentinel to know the replica")
        written = primary.info()["master_repl_offset"]
        until(lambda: replica.info()["slave_repl_offset"] >= written, "the replica to catch up")
        cluster.kill("primary")
        await asyncio.to_thread(until, lambda: replica.role()[0] == b"master", "the failover")
        assert (await client.get_line("202")).state == Line.CONNECTED
        await caller.hang_up()
        await callee.wait_for(Line.IDLE)
        await ring_out(client)
    logs = "".join(map(cluster.log, services))
    assert [each for each in (AWKWARD, quote(AWKWARD, safe=""), "lookout") if each in logs] == []


@pytest.mark.parametrize(
    "url",
    [
        "redis://:hunter2/x@host",
        "redis://:hunter2#x@host",
        "redis://:hunter2?x@host",
        "redis://a:1,b:2",
        "redis://host/hunter2",
        "redis://host?password=hunter2",
        "redis://host?ssl_ca_certs=hunter2",
        "redis+sentinel://:hunter2@host:26379",
        "hunter2",
    ],
)
def test_a_malformed_store_url_is_refused_without_being_repeated(url):
    with pytest.raises(StoreUnusableError, match="the store's URL") as raised:
        redis_url.parse(url)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    "url", ["unix:///run/store?db=2", "redis://user@[::1]/2", "redis+sentinel://user:x@a,b/m/2"]
)
def test_a_password_given_apart_leaves_the_rest_of_the_url(url):
    before, after = redis_url.parse(url), redis_url.parse(redis_url.with_password(url, AWKWARD))
    assert after == replace(before, db=2, login=before.login | {"password": AWKWARD})


@pytest.mark.parametrize("name", ["switch.example", "*.example.com"])
def test_a_certificate_with_no_authority_beside_it_is_trusted_as_a_public_one(cluster, name):
    """As the chart runs it, with a Secret from an ACME issuer."""
    tls = issue(cluster.folder / "acme", name)
    public = Path(tls.ca).rename(cluster.folder / "public-authorities.crt")
    files = {"TLS_CA": tls.ca, "TLS_CERT": tls.cert, "TLS_KEY": tls.key}
    files |= {"TLS_SERVER_NAME": "trunkline", "TLS_CA_OPTIONAL": "true"}
    cluster.variables = {"GRPC_DEFAULT_SSL_ROOTS_FILE_PATH": str(public)}
    cluster.extra_ports = ["health"]
    cluster.start_switch(**files)
    command = ("numbers", "--target", cluster.target)
    variables = {f"TRUNKLINE_{k}": v for k, v in files.items()}
    assert "has no numbers" in run(*command, **variables, **cluster.variables).stderr
    assert "cannot reach" in run(*command, **variables).stderr
    assert "No such file" in run(*command, "--tls-ca", tls.ca).stderr


async def test_a_replica_is_not_taken_for_the_primary_that_a_sentinel_still_names(cluster):
    stores = SecureStores(cluster)
    port, named = stores.start("named", "")
    watching = f'sentinel monitor calls 127.0.0.1 {port} 1\nsentinel auth-pass calls "{AWKWARD}"'
    sentinel_port, _ = stores.start("sentinel", watching, flags=["--sentinel"])
    login = f":{quote(AWKWARD, safe='')}@127.0.0.1"
    url = f"rediss+sentinel://{login}:{sentinel_port}/calls?sentinel_login=store&{stores.query}"
    named.replicaof("127.0.0.1", free_port())
    with redis_url.connect(url) as blocking:
        async with redis_url.async_client(url, connections=1) as client:
            with pytest.raises(redis.ConnectionError, match="is not a primary"):
                blocking.get("a")
            with pytest.raises(redis.ConnectionError, match="is not a primary"):
                await client.get("a")
            named.replicaof("NO", "ONE")
            assert (blocking.set("a", 1), await client.get("a")) == (True, b"1")


def test_a_reader_that_waits_for_replicas_leaves_a_primary_that_has_been_demoted(cluster):
    stores = SecureStores(cluster)
    port, named = stores.start("named", "")
    url = f"rediss://:{quote(AWKWARD, safe='')}@127.0.0.1:{port}?{stores.query}"
    with redis_url.connect(url) as client:
        first = client.client_id()
        named.replicaof("127.0.0.1", free_port())
        with pytest.raises(redis.RedisError):
            add_barrier(client.pipeline(transaction=False), 1).execute()
        assert client.client_id() != first
