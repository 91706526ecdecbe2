"""The store interface in memory. The contract tests hold it to the real one."""

from collections import defaultdict

from trunkline.store.interface import MAILBOX, Entry, FencedError, Poll


class SimulatedServer:
    """What all services share."""

    def __init__(self, clock, entries_per_poll=200):
        self.clock = clock
        self.entries_per_poll = entries_per_poll
        self.streams = defaultdict(list)
        self.positions = defaultdict(int)
        self.records = defaultdict(dict)
        self.journals = defaultdict(list)
        self.slots = set()
        self.restart()

    def restart(self):
        """Leases do not outlive the process that granted them."""
        for mailbox in [stream for stream in self.streams if isinstance(stream[1], str)]:
            del self.streams[mailbox]
        self.leases = defaultdict(dict)
        self.sequences = {}
        self.retiring = set()
        self.owners = defaultdict(dict)

    def append(self, stream, **content):
        self.positions[stream] += 1
        self.streams[stream].append((self.positions[stream], content))

    def fire(self):
        due = sorted(each for each in self.slots if each[0] <= self.clock())
        self.slots -= set(due)
        for inbox, slot in {inbox: slot for slot, inbox in due}.items():
            self.append(inbox, slot=slot)


class SimulatedStore:
    def __init__(self, server, service, lease_ms):
        self._server, self._service, self._lease_ms = server, service, lease_ms

    async def close(self):
        pass

    async def join(self, replica):
        self._server.leases[self._service][replica] = self._server.clock() + self._lease_ms
        self._server.sequences.setdefault(replica, 0)

    async def poll(self, replica, partitions):
        server, now = self._server, self._server.clock()
        leases = server.leases[self._service]
        if replica not in leases:
            raise FencedError
        leases[replica] = now + self._lease_ms
        for holder in [holder for holder, end in leases.items() if end <= now]:
            self._end_lease(holder)
        entries, complete = [], True
        for source in (MAILBOX, *sorted(partitions)):
            unread = server.streams.get(self._stream(replica, source), [])
            complete &= len(unread) <= server.entries_per_poll
            entries += (Entry(source, at, **rest) for at, rest in unread[: server.entries_per_poll])
        owners, retiring = dict(server.owners[self._service]), server.retiring & set(leases)
        return Poll(now, frozenset(leases), owners, entries, complete, False, frozenset(retiring))

    async def load(self, partition):
        key = self._service, partition
        return dict(self._server.records[key]), list(self._server.journals[key])

    async def commit(self, replica, commit):
        server, service = self._server, self._service
        last = server.sequences.get(replica)
        if last == commit.sequence:
            return []
        if last != commit.sequence - 1:
            raise FencedError
        server.sequences[replica] = commit.sequence
        for partition, records in commit.records.items():
            merged = server.records[service, partition] | records
            server.records[service, partition] = {k: v for k, v in merged.items() if v is not None}
        for partition, entry in commit.journal.items():
            server.journals[service, partition].append(entry)
        for partition, count in commit.trimmed.items():
            del server.journals[service, partition][:count]
        for source, position in commit.consumed.items():
            stream = server.streams[self._stream(replica, source)]
            stream[:] = [entry for entry in stream if entry[0] > position]
        for receiver, partition, data in commit.messages:
            server.append((receiver, partition), data=data)
        for receiver, data in commit.mail:
            if receiver in server.leases[service]:
                server.append(self._stream(receiver, MAILBOX), data=data)
        server.slots |= {(slot, (service, partition)) for partition, slot in commit.slots}
        for partition in commit.claim:
            server.owners[service].setdefault(partition, replica)
        for partition in commit.release:
            del server.owners[service][partition]
        if commit.retire:
            server.retiring.add(replica)
        if commit.leave:
            self._end_lease(replica)
        return []

    def _stream(self, replica, source):
        return (self._service, replica if source == MAILBOX else source)

    def _end_lease(self, replica):
        server, service = self._server, self._service
        del server.leases[service][replica], server.sequences[replica]
        server.streams.pop(self._stream(replica, MAILBOX), None)
        server.owners[service] = {k: v for k, v in server.owners[service].items() if v != replica}
