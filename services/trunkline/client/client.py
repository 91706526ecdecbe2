"""The entry point of the Python client."""

import asyncio
import secrets
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable, Sequence
from contextlib import aclosing, suppress
from typing import Any, Self, TypeVar, Unpack

from trunkline.base import names
from trunkline.base.reasons import Reason
from trunkline.client.attachment import Attachment
from trunkline.client.audio import Tap
from trunkline.client.call_centre import Agents, Queues
from trunkline.client.carriers import CarrierLink, Carriers
from trunkline.client.connection import REQUEST_TIMEOUT_S, Connection
from trunkline.client.errors import TrunklineError, checking_input, closed
from trunkline.client.flows import Flows, Messages
from trunkline.client.handsets import DialOptions, Handle, Phone, Trunk
from trunkline.client.history import History
from trunkline.client.media_link import MediaLink
from trunkline.client.reconnecting import ReconnectingStream
from trunkline.client.recordings import Recordings
from trunkline.client.sounds import Sounds
from trunkline.rpc.tls import Tls
from trunkline.v1 import accounts_pb2 as accounts
from trunkline.v1 import hlr_pb2 as hlr
from trunkline.v1 import media_pb2 as media
from trunkline.v1 import phones_pb2 as phones
from trunkline.v1 import status_pb2 as status
from trunkline.v1.accounts_pb2_grpc import AccountsServiceStub
from trunkline.v1.audio_pb2 import OpenWebRtcRequest, TapRequest
from trunkline.v1.audio_pb2_grpc import AudioServiceStub
from trunkline.v1.carriers_pb2 import Carrier
from trunkline.v1.hlr_pb2_grpc import HlrServiceStub
from trunkline.v1.media_pb2_grpc import MediaServiceStub
from trunkline.v1.phones_pb2_grpc import PhonesServiceStub
from trunkline.v1.recordings_pb2 import DeleteCallerResponse
from trunkline.v1.status_pb2_grpc import StatusServiceStub

DEFAULT_TARGET = "127.0.0.1:50051"
DETACH_WAIT_S = 2
_PAGE_SIZE = 1_000

H = TypeVar("H", bound=Handle)


class Client:
    """One account on one switch. Create it inside a running event loop.

    With no `account`, it acts in the token's, or else in "default".
    While the switch is unavailable, a request is tried again for `retry_for` seconds. Phones,
    trunks and watches reconnect for as long as they are open. Failures raise `TrunklineError`.
    `on_connection_change` hears when the stream of its phones and trunks breaks and is back.
    """

    def __init__(
        self,
        target: str = DEFAULT_TARGET,
        *,
        account: str = "",
        token: str = "",
        tls: Tls | None = None,
        retry_for: float = 30.0,
        on_connection_change: Callable[[bool], None] = lambda is_connected: None,
    ) -> None:
        with checking_input():
            self.account = account and names.account(account)
            self._connection = Connection(target, self.account, token.strip(), retry_for, tls)
        self._call = self._connection.call
        self._on_connection_change = on_connection_change
        self._accounts = AccountsServiceStub(self._connection.channel)
        self._status = StatusServiceStub(self._connection.channel)
        self._hlr = HlrServiceStub(self._connection.channel)
        self._phones = PhonesServiceStub(self._connection.channel)
        self.queues = Queues(self._connection)
        self.agents = Agents(self._connection)
        self.carriers = Carriers(self._connection)
        self.flows = Flows(self._connection)
        self.messages = Messages(self._connection)
        self.sounds = Sounds(self._connection)
        self.recordings = Recordings(self._connection)
        self.history = History(self._connection)
        self._streams: list[ReconnectingStream] = []
        self._shared: Attachment | None = None
        self._handles: dict[str, Handle] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self, *, detach: bool = True) -> None:
        """Detach this client's phones and trunks, which ends their calls, and disconnect.

        Without `detach`, their calls last for the grace period, for another client to take over.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(DETACH_WAIT_S):
                detaches = [handle._detach() for handle in self._handles.values() if detach]
                await asyncio.gather(*detaches, return_exceptions=True)
        self._lose_all(closed())
        for stream in self._streams:
            await stream.close()
        await self._connection.close()

    # The account.

    async def get_account_settings(self) -> accounts.AccountSettings:
        """Return the settings that hold for the whole account."""
        request = accounts.GetAccountSettingsRequest(account=self.account)
        found: accounts.AccountSettings = await self._call(
            self._accounts.GetAccountSettings, request
        )
        return found

    async def configure_account(
        self, settings: accounts.AccountSettings
    ) -> accounts.AccountSettings:
        """Change those that are set, and return them all."""
        request = accounts.ConfigureAccountRequest(account=self.account, settings=settings)
        found: accounts.AccountSettings = await self._call(self._accounts.ConfigureAccount, request)
        return found

    async def get_access(self) -> status.Access:
        """Return what this client's token may do."""
        request = status.GetAccessRequest(account=self.account)
        found: status.Access = await self._call(self._status.GetAccess, request)
        return found

    async def get_status(self) -> status.Status:
        """Return which services are running, and how late the timers and the history are."""
        request = status.GetStatusRequest(account=self.account)
        found: status.Status = await self._call(self._status.GetStatus, request)
        return found

    # Numbers.

    async def create_number(
        self, number: str, *, display_name: str = "", sip_password: str = "", caller_id: str = ""
    ) -> hlr.Number:
        """Create a number, which must not exist yet."""
        request = hlr.CreateNumberRequest(
            account=self.account,
            number=hlr.Number(
                number=number,
                display_name=display_name,
                sip_password=sip_password,
                caller_id=caller_id,
            ),
            request_id=secrets.token_hex(8),
        )
        created: hlr.Number = await self._call(self._hlr.CreateNumber, request)
        return created

    async def get_number(self, number: str) -> hlr.Number:
        """Return a number, and where it is attached."""
        request = hlr.GetNumberRequest(account=self.account, number=number)
        found: hlr.Number = await self._call(self._hlr.GetNumber, request)
        return found

    async def list_numbers(self, *, attachment_id: str = "") -> AsyncIterator[hlr.Number]:
        """Yield every number, or only those of one attachment."""
        request = hlr.ListNumbersRequest(
            account=self.account, page_size=_PAGE_SIZE, attachment_id=attachment_id
        )
        async for page in self._connection.pages(self._hlr.ListNumbers, request):
            for number in page.numbers:
                yield number

    async def delete_number(self, number: str) -> None:
        """Delete a number and end its call. It is no error if there is no such number."""
        request = hlr.DeleteNumberRequest(account=self.account, number=number, allow_missing=True)
        await self._call(self._hlr.DeleteNumber, request)

    async def provision_numbers(
        self,
        numbers: Iterable[str | hlr.Number],
        *,
        keep_existing: bool = False,
        on_progress: Callable[[int], None] | None = None,
    ) -> hlr.ProvisionNumbersResponse:
        """Create or update numbers, 5,000 to a request. `on_progress` gets the count so far.

        A number that exists gets the display name given, even none, unless `keep_existing`.
        """
        if isinstance(numbers, str):
            raise TypeError("numbers must be a list, and not one string")
        given = [e if isinstance(e, hlr.Number) else hlr.Number(number=e) for e in numbers]
        with checking_input():
            for each in given:
                names.number(each.number)
        total = hlr.ProvisionNumbersResponse()
        for start in range(0, len(given) or 1, names.MAX_BATCH):
            batch = given[start : start + names.MAX_BATCH]
            request = hlr.ProvisionNumbersRequest(
                account=self.account, numbers=batch, keep_existing=keep_existing
            )
            done = await self._call(self._hlr.ProvisionNumbers, request)
            total.created_count += done.created_count
            total.updated_count += done.updated_count
            total.unchanged_count += done.unchanged_count
            if on_progress:
                on_progress(start + len(batch))
        return total

    async def verify_sip_digest(self, number: str, digest: hlr.SipDigest) -> bool:
        """Whether a SIP phone's answer to a challenge was made with the number's password."""
        request = hlr.VerifySipDigestRequest(account=self.account, number=number, digest=digest)
        return bool((await self._call(self._hlr.VerifySipDigest, request)).valid)

    async def watch_numbers(self) -> AsyncIterator[hlr.NumberChange]:
        """Yield every number, and then each change."""
        request = hlr.WatchNumbersRequest(account=self.account)
        async with aclosing(self._connection.watch(self._hlr.WatchNumbers, request)) as watch:
            async for response in watch:
                for change in response.changes:
                    yield change

    # Lines and calls.

    async def get_line(self, number: str) -> phones.Line:
        """Return the state of a number's line."""
        request = phones.GetLineRequest(account=self.account, number=number)
        line: phones.Line = await self._call(self._phones.GetLine, request)
        return line

    async def enqueue(self, number: str, queue: str, **options: Unpack[DialOptions]) -> phones.Line:
        """Have a line enter a queue, whichever client its phone is attached to."""
        fields: dict[str, Any] = {"request_id": secrets.token_hex(8), **options}
        trace = [("traceparent", given)] if (given := fields.pop("traceparent", "")) else []
        request = phones.EnqueueRequest(account=self.account, number=number, queue=queue, **fields)
        line: phones.Line = await self._call(self._phones.Enqueue, request, metadata=trace)
        return line

    async def list_lines(self) -> AsyncIterator[phones.Line]:
        """Yield the state of every line."""
        request = phones.ListLinesRequest(account=self.account, page_size=_PAGE_SIZE)
        async for page in self._connection.pages(self._phones.ListLines, request):
            for line in page.lines:
                yield line

    async def list_calls(
        self, *, ended: bool = False, page_size: int = _PAGE_SIZE
    ) -> AsyncIterator[phones.Call]:
        """Yield the calls in progress or, newest first, those that have recently ended."""
        request = phones.ListCallsRequest(account=self.account, page_size=page_size, ended=ended)
        async for page in self._connection.pages(self._phones.ListCalls, request):
            for call in page.calls:
                yield call

    def watch_calls(
        self, resume_token: str = ""
    ) -> AsyncGenerator[phones.WatchCallsResponse, None]:
        """Yield the records of calls as they end, in batches. The first batch is empty."""
        request = phones.WatchCallsRequest(account=self.account, resume_token=resume_token)
        return self._connection.watch(self._phones.WatchCalls, request)

    def tap(self, call_id: str, *, number: str = "", rate: int = 8_000) -> Tap:
        """Hear what the caller, or the line `number`, says and hears. Use it with `async with`."""
        return Tap(self._connection, TapRequest(call_id=call_id, number=number, rate=rate))

    async def open_webrtc(
        self, number: str, call_id: str, offer: str, *, default_host: str = ""
    ) -> str:
        """Give a browser the audio of a line's call. It takes its SDP, and returns the answer."""
        request = OpenWebRtcRequest(account=self.account, number=number, call_id=call_id)
        request.offer, request.default_host = offer, default_host
        stub = AudioServiceStub(self._connection.channel)
        return str((await self._call(stub.OpenWebRtc, request)).answer)

    async def erase_caller(self, caller: str) -> DeleteCallerResponse:
        """Delete their messages and recordings, and take their number out of the history."""
        known = set((await self.recordings.delete_caller(caller, validate_only=True)).message_ids)
        with suppress(names.InvalidInputError):
            caller = names.number(caller)
        has_flows, deleted = (await self.get_account_settings()).has_flows, []
        for mailbox in (await self.flows.list()).mailboxes if has_flows else ():
            known |= {e.id async for e in self.messages.list(mailbox.name) if e.caller == caller}
        for each in sorted(known):
            try:
                await self.messages.delete(each)
                deleted.append(each)
            except TrunklineError as error:
                if error.reason != Reason.MESSAGE_NOT_FOUND:
                    raise
        done = await self.recordings.delete_caller(caller)
        done.message_ids[:] = deleted
        return done

    # Attaching.

    async def phone(self, number: str) -> Phone:
        """Attach a line, taking it from whoever has it. All of a client's share one stream."""
        with checking_input():
            number = names.number(number)
        return await self._attach(Phone, number, phones.Line(number=number))

    async def trunk(self, name: str, *, outbound: bool = False) -> Trunk:
        """Attach a trunk. An `outbound` one gets the account's calls to unknown numbers."""
        with checking_input():
            name = names.trunk(name)
        return await self._attach(Trunk, name, phones.Line(trunk=name), outbound=outbound)

    def attachment(
        self,
        on_notifications: Callable[[Sequence[phones.Notification]], None],
        on_failure: Callable[[TrunklineError], None],
        *,
        group: str = "",
        on_join: Callable[[], None] = lambda: None,
    ) -> Attachment:
        """Open a stream of your own, to drive many lines without an object for each.

        With a `group`, its calls outlive this process. `docs/gateways.md` has the contract.
        """
        self._connection.check_open()
        callbacks = (on_notifications, on_failure, self._on_connection_change)
        self._streams.append(made := Attachment(self._connection, *callbacks, group, on_join))
        return made

    def carry_audio(
        self,
        replica: media.MediaReplica,
        on_orders: Callable[[list[media.EndOrder]], None],
        on_sync: Callable[[set[str]], None],
        on_failure: Callable[[TrunklineError], None],
    ) -> MediaLink:
        """Become one of the account's media replicas, as `trunkline serve media` does."""
        self._connection.check_open()
        callbacks = (on_orders, on_sync, on_failure, self._on_connection_change)
        self._streams.append(made := MediaLink(self._connection, replica, *callbacks))
        return made

    def serve_carriers(
        self,
        on_change: Callable[[str, Sequence[Carrier]], None],
        on_failure: Callable[[TrunklineError], None],
    ) -> CarrierLink:
        """Follow the account's carriers, with their passwords, as `trunkline serve sip` does."""
        self._connection.check_open()
        self._streams.append(made := CarrierLink(self._connection, on_change, on_failure))
        return made

    async def list_media_replicas(self) -> list[media.MediaReplica]:
        """Return those that are connected, with their ends and free ports."""
        request = media.ListMediaReplicasRequest(account=self.account)
        stub = MediaServiceStub(self._connection.channel)
        return list((await self._call(stub.ListMediaReplicas, request)).replicas)

    async def _attach(self, kind: type[H], key: str, line: phones.Line, **fields: Any) -> H:
        self._shared = self._shared or self.attachment(self._dispatch, self._lose_all)
        handle = self._handles.get(key)
        if not isinstance(handle, kind) or handle._lost:
            timeout = max(self._connection.retry_for, REQUEST_TIMEOUT_S)
            handle = self._handles[key] = kind(self._shared, key, line, timeout)
        try:
            await handle._act(phones.Action.ATTACH, **fields)
        except TrunklineError as error:
            handle._lose(error)
            self._handles.pop(key, None)
            raise
        return handle

    def _dispatch(self, notifications: Sequence[phones.Notification]) -> None:
        for each in notifications:
            if handle := self._handles.get(each.line.trunk or each.line.number):
                handle._receive(each)

    def _lose_all(self, error: TrunklineError) -> None:
        self._shared = None
        for handle in self._handles.values():
            handle._lose(error)
