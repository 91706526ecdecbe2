"""Flows, schedules and mailboxes, as `Client.flows`, and voicemail, as `Client.messages`."""

from collections.abc import AsyncGenerator, AsyncIterator, Iterable

from trunkline.client.connection import Connection
from trunkline.client.sounds import Sounds
from trunkline.v1 import flows_pb2 as pb
from trunkline.v1.flows_pb2_grpc import FlowsServiceStub


class Flows:
    """What an account's callers meet before a person."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._account = connection, connection.account
        self._stub = FlowsServiceStub(connection.channel)

    async def configure(
        self,
        flows: Iterable[pb.Flow] = (),
        *,
        schedules: Iterable[pb.Schedule] = (),
        mailboxes: Iterable[pb.Mailbox] = (),
        delete_flows: Iterable[str] = (),
        delete_schedules: Iterable[str] = (),
        delete_mailboxes: Iterable[str] = (),
        validate_only: bool = False,
    ) -> pb.ConfigureFlowsResponse:
        """Create or replace these, and delete others: all or none."""
        request = pb.ConfigureFlowsRequest(
            account=self._account,
            flows=flows,
            schedules=schedules,
            mailboxes=mailboxes,
            delete_flows=delete_flows,
            delete_schedules=delete_schedules,
            delete_mailboxes=delete_mailboxes,
            validate_only=validate_only,
        )
        await Sounds(self._connection).prepare(request)
        done: pb.ConfigureFlowsResponse = await self._connection.call(
            self._stub.ConfigureFlows, request
        )
        return done

    async def list(self) -> pb.ListFlowsResponse:
        """Return every flow, schedule and mailbox."""
        request = pb.ListFlowsRequest(account=self._account)
        found: pb.ListFlowsResponse = await self._connection.call(self._stub.ListFlows, request)
        return found

    async def override_schedule(self, name: str, mode: pb.Schedule.Mode.ValueType) -> pb.Schedule:
        """Hold it OPEN or CLOSED, or let it follow its hours again with AUTO."""
        request = pb.OverrideScheduleRequest(account=self._account, schedule=name, mode=mode)
        done: pb.Schedule = await self._connection.call(self._stub.OverrideSchedule, request)
        return done

    def watch(self, resume_token: str = "") -> AsyncGenerator[pb.WatchFlowEventsResponse, None]:
        """Yield events as they happen, in batches. The first batch is empty."""
        request = pb.WatchFlowEventsRequest(account=self._account, resume_token=resume_token)
        return self._connection.watch(self._stub.WatchFlowEvents, request)


class Messages:
    """What callers have left in an account's mailboxes. An agent's token must give its `agent`."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._account = connection, connection.account
        self._stub = FlowsServiceStub(connection.channel)

    async def list(self, mailbox: str = "", *, agent: str = "") -> AsyncIterator[pb.Voicemail]:
        """Yield a mailbox's messages, or those of all the `agent`'s mailboxes, newest first."""
        request = pb.ListMessagesRequest(account=self._account, mailbox=mailbox, agent=agent)
        for each in (await self._connection.call(self._stub.ListMessages, request)).messages:
            yield each

    def download(self, message_id: str, *, agent: str = "") -> AsyncIterator[bytes]:
        """Yield the parts of its WAV file."""
        request = pb.DownloadMessageRequest(account=self._account, id=message_id, agent=agent)
        return self._connection.download(self._stub.DownloadMessage, request)

    async def mark(self, message_id: str, *, heard: bool = True, agent: str = "") -> pb.Voicemail:
        """Mark it as heard, or as new again."""
        request = pb.MarkMessageRequest(
            account=self._account, id=message_id, heard=heard, agent=agent
        )
        done: pb.Voicemail = await self._connection.call(self._stub.MarkMessage, request)
        return done

    async def delete(self, message_id: str, *, agent: str = "") -> None:
        """Delete it, and its audio."""
        request = pb.DeleteMessageRequest(account=self._account, id=message_id, agent=agent)
        await self._connection.call(self._stub.DeleteMessage, request)
