import os
import re

# Tests fork only to start a program, and gRPC's own handlers would crash the child.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

import pytest

from tests.support.cluster import Cluster
from tests.support.postgres import Postgres
from tests.support.released import Release
from trunkline.client import Client


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every system package, so there a test that skips for want of one has failed."""
    report = yield
    if report.skipped and os.environ.get("CI") and "is not installed" in str(report.longrepr):
        report.outcome = "failed"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests run in one process, and so do all that share the switch: it starts once."""
    for item in items:
        group = "switch" if "switch" in item.fixturenames else item.path.stem
        if getattr(item, "originalname", "") == "test_in_a_browser":
            group = "browser"
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def switch(tmp_path_factory):
    """A switch that tests share, each in an account of its own. Nothing in it may be killed."""
    with Cluster(tmp_path_factory.mktemp("switch")) as cluster:
        also = ("queues", "agents", "flows", "reports")
        cluster.start_switch(replicas=2, also=also, GRACE="2s")
        yield cluster


@pytest.fixture
def cluster(tmp_path):
    """A store and no services, for a test to start and kill what it likes."""
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


@pytest.fixture
def account(request):
    return re.sub(r"\W", "_", request.node.name)[-63:].lstrip("_")


@pytest.fixture
async def client(switch, account):
    async with Client(switch.target, account=account) as client:
        await client.provision_numbers(["201", "202", "203"])
        yield client
