"""Concurrent clients of two HLR replicas, one of which is killed, see one register per number."""

import asyncio
from random import Random

import grpc

from trunkline import lockstep as ls
from trunkline.lockstep import generators
from trunkline.rpc.channels import open_channel
from trunkline.v1 import hlr_pb2 as pb
from trunkline.v1.hlr_pb2_grpc import HlrServiceStub

CLIENTS, REQUESTS = 6, 150
FUNCTIONS = ("get", "get", "create", "put", "delete", "attach", "detach")


class HlrModel(ls.Model):
    """The state is None, or a name and an attachment's id."""

    reads = frozenset({"get"})

    def step(self, state, operation):
        after, result = self.apply(state, operation.function, operation.argument)
        return after if operation.status == "info" or operation.result == result else ls.ILLEGAL

    def apply(self, state, function, value):
        if function == "put":
            return (value, state[1] if state else ""), "updated" if state else "created"
        if function == "create":
            return (state, "ALREADY_EXISTS") if state else ((value, ""), (value, ""))
        if state is None:
            return None, "NOT_FOUND"
        if function == "delete":
            return None, "deleted"
        if function == "attach" or (function == "detach" and value == state[1]):
            state = (state[0], value if function == "attach" else "")
        return state, state


async def perform(hlr, function, number, value, epochs):
    given = pb.Number(number=number, display_name=value)
    where = {"number": number, "attachment_id": value}
    method, request = {
        "get": (hlr.GetNumber, pb.GetNumberRequest(number=number)),
        "create": (hlr.CreateNumber, pb.CreateNumberRequest(number=given)),
        "put": (hlr.ProvisionNumbers, pb.ProvisionNumbersRequest(numbers=[given])),
        "delete": (hlr.DeleteNumber, pb.DeleteNumberRequest(number=number)),
        "attach": (hlr.AttachNumber, pb.AttachNumberRequest(**where)),
        "detach": (hlr.DetachNumber, pb.DetachNumberRequest(**where, epoch=epochs.get(value, 1))),
    }[function]
    try:
        reply = await method(request, timeout=15)
    except grpc.aio.AioRpcError as error:
        if error.code().name in ("NOT_FOUND", "ALREADY_EXISTS"):
            return error.code().name
        assert error.code().name == "UNAVAILABLE", error
        raise ConnectionError from error
    if function in ("put", "delete"):
        return (
            "deleted" if function == "delete" else "created" if reply.created_count else "updated"
        )
    epochs[reply.attachment.attachment_id] = reply.attachment.epoch
    return reply.display_name, reply.attachment.attachment_id


async def test_hlr_histories_are_linearizable(cluster):
    cluster.start("hlr", "hlr-2")
    cluster.wait_for_owners("hlr", 2)
    history, epochs = ls.History(), {}

    async def client(process, stubs):
        random, hlr = Random(process), stubs[process % 2]
        for serial, function in enumerate(
            generators.take(REQUESTS, generators.one_of(FUNCTIONS, random))
        ):
            number, value = random.choice("123"), f"{process}.{serial}"
            if function == "detach":
                value = random.choice([value, *filter(None, list(epochs)[-3:])])
            request = perform(hlr, function, number, value, epochs)
            unknowns = (ConnectionError,)
            if not await history.record(
                process, function, value, request, key=number, unknowns=unknowns
            ):
                hlr = stubs[0]
            if (process, serial) == (0, REQUESTS // 3):
                cluster.kill("hlr-2")

    async with (
        open_channel(cluster.address("hlr")) as one,
        open_channel(cluster.address("hlr-2")) as two,
    ):
        stubs = HlrServiceStub(one), HlrServiceStub(two)
        await asyncio.gather(*(client(process, stubs) for process in range(CLIENTS)))
    assert {each.status for each in history} == {"ok", "info"}
    assert ls.check_linearizable(history, HlrModel())

    # The same history with one stale read must fail.
    reads = [each for each in history if each.function == "get" and isinstance(each.result, tuple)]
    reads[-1].result = next(each.result for each in reads if each.key == reads[-1].key)
    assert ls.check_linearizable(history, HlrModel()).verdict == ls.Verdict.VIOLATED
