"""An Attach stream without the client library, which would correct or retry what a test sends."""

import asyncio

from trunkline.v1 import phones_pb2 as pb
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub


class RawStream:
    def __init__(self, channel, token="", **greeting):
        metadata = [("authorization", f"Bearer {token}")] if token else None
        self.call = PhonesServiceStub(channel).Attach(metadata=metadata)
        self.greeting = greeting
        self._unread = []

    async def send(self, *actions):
        await self.call.write(pb.AttachRequest(actions=actions, **self.greeting))

    async def read(self, count=1):
        async with asyncio.timeout(30):
            while len(self._unread) < count:
                self._unread += (await self.call.read()).notifications
        read, self._unread = self._unread[:count], self._unread[count:]
        return read
