"""These tests are collected only where there is just loopback. `test_isolated.py` runs them."""

from contextlib import AsyncExitStack
from itertools import count

import pytest

from tests.support.baresip import write_tone
from tests.support.browser import browsing
from tests.support.centre import running_centre
from tests.support.namespace import is_isolated
from tests.support.sip_phone import PASSWORD
from trunkline.client import AccountSettings, Agent, Client, Number, Queue
from trunkline.v1.phones_pb2 import DESCRIPTOR, DetachLineRequest

collect_ignore_glob = [] if is_isolated() else ["test_*.py"]


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    with running_centre(tmp_path_factory.mktemp("centre")) as cluster:
        yield cluster


@pytest.fixture
async def office(centre):
    """The account that has audio: ann on 201 and bob on 204, and the queue 700, which is ann's."""
    numbers = [str(each) for each in range(201, 207)]
    async with Client(centre.target, token="admin") as client:
        await client.provision_numbers(Number(number=e, sip_password=PASSWORD) for e in numbers)
        await client.queues.configure([Queue(name="support", number="700", record=True)])
        staff = [Agent(name="ann", phone="201", queues=["support"]), Agent(name="bob", phone="204")]
        await client.agents.configure(staff)
        await client.configure_account(AccountSettings(crm_link=""))
        yield client
        detach = DESCRIPTOR.services_by_name["PhonesService"].methods_by_name["DetachLine"]
        for each in numbers:
            await client._connection.invoke(detach, DetachLineRequest(number=each))
        for each in staff:
            await client.agents.delete(each.name)


@pytest.fixture
async def computer(centre, office, tmp_path):
    """It starts a browser whose microphone has a tone."""

    async def start(hertz=1_100, *flags, origin=centre.url, **options):
        write_tone(tone := tmp_path / f"{next(serials)}.wav", hertz, 5)
        options.setdefault("microphone", tone)
        return await exits.enter_async_context(browsing(origin, *flags, **options))

    serials = count()
    async with AsyncExitStack() as exits:
        yield start
