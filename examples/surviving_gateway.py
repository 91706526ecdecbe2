"""A gateway that survives SIGKILL. It answers line 300, and collects four keys from each caller.

Start `trunkline up`, then this, and call 300 from `trunkline phone`. Press two keys, kill this,
start it again and press two more. With two copies running, the other takes over at once.
"""

import asyncio
import os
from collections.abc import Sequence

from trunkline.client import Action, Client, Line, Notification

NUMBER = "300"


class Gateway:
    def __init__(self, client: Client) -> None:
        self.keys = ""
        self.stream = client.attachment(self.hear, print, group="keypad", on_join=self.join)

    def join(self) -> None:
        self.stream.send(Action.ATTACH, number=NUMBER)

    def hear(self, notifications: Sequence[Notification]) -> None:
        for each in notifications:
            if not each.HasField("refusal"):
                self.follow(each)

    def follow(self, notification: Notification) -> None:
        line = notification.line
        call = {"number": NUMBER, "call_id": line.call_id}
        if notification.attached:
            # The line may have been another's until now, so the memo is all that can be believed.
            self.keys = notification.custody.memo.decode()
            print(f"holding {NUMBER} with the keys {self.keys!r}", flush=True)
        if line.state == Line.CONNECTING:
            self.keys = ""
            self.stream.send(Action.ANSWER, **call, memo=b"")
        elif notification.key and len(self.keys) < 3:
            self.keys += notification.key
            self.stream.send(Action.KEEP, **call, memo=self.keys.encode())
        elif notification.key:
            print(f"{line.peer} pressed {self.keys}{notification.key}", flush=True)
            self.stream.send(Action.HANG_UP, **call)


async def main() -> None:
    target = os.environ.get("TRUNKLINE_TARGET", "127.0.0.1:50051")
    async with Client(target, token=os.environ.get("TRUNKLINE_TOKEN", "")) as client:
        await client.provision_numbers([NUMBER], keep_existing=True)
        Gateway(client)
        await asyncio.Event().wait()


asyncio.run(main())
