"""Offers a switch far more dials than it can carry, from a process of its own, and prints JSON."""

import asyncio
import json
import sys
import time
from collections import Counter

from trunkline.rpc.channels import open_channel
from trunkline.v1.phones_pb2 import Action, AttachRequest, Line
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub

BATCH = 1_000


async def flood(target, per_second, seconds):
    outcomes, sent_at, refusal_delays = Counter(), [], []
    async with open_channel(target) as channel:
        call = PhonesServiceStub(channel).Attach()
        trunk = f"flood{time.time_ns()}"
        attach = Action(kind=Action.ATTACH, trunk=trunk)
        await call.write(AttachRequest(account="flood", actions=[attach]))
        await call.read()

        async def read():
            while outcomes.total() < per_second * seconds:
                for each in (await call.read()).notifications:
                    if reason := each.refusal.reason:
                        outcomes[reason] += 1
                        if each.sequence % 100 == 0:
                            refusal_delays.append(
                                time.monotonic() - sent_at[(each.sequence - 1) // BATCH]
                            )
                    elif each.line.state == Line.IDLE:
                        outcomes["carried"] += 1

        reader, began = asyncio.create_task(read()), time.monotonic()
        request = AttachRequest(actions=[Action(kind=Action.DIAL, trunk=trunk, callee="9")] * BATCH)
        for batch in range(per_second * seconds // BATCH):
            for sequence, action in enumerate(request.actions, batch * BATCH + 1):
                action.sequence, action.request_id = sequence, str(sequence)
            # A delay counts from when the dial was due, even if the switch has stopped reading.
            sent_at.append(began + batch * BATCH / per_second)
            await asyncio.sleep(sent_at[-1] - time.monotonic())
            await call.write(request)
        await asyncio.wait_for(reader, 60)
    median = sorted(refusal_delays)[len(refusal_delays) // 2] if refusal_delays else None
    print(json.dumps({**outcomes, "seconds": time.monotonic() - began, "refusal_s": median}))


if __name__ == "__main__":
    asyncio.run(flood(sys.argv[1], *map(int, sys.argv[2:])))
