"""What the faults are done to: two of each service, and a replicated store under Sentinel."""

import asyncio
import signal
from contextlib import suppress

import psutil
import redis
from msgspec import msgpack

from tests.chaos import sip_stage
from tests.chaos.proxy import Proxy
from tests.support.cluster import Cluster, free_port
from tests.support.otlp import Receiver
from tests.support.waiting import until
from trunkline.local import embedded_store
from trunkline.reports.rows import STREAMS
from trunkline.store.redis_layout import Keys

MACHINE_SERVICES = ("phones", "hlr", "queues", "agents")
SERVICES = (*MACHINE_SERVICES, "timers", "beat")
TELEPHONY = ("sip", "media")
MAX_REPLICAS = 3
PATIENT_MS, WATCHFUL_MS = 60_000, 5_000
"""How long Sentinel lets a primary be down. Patient, it lets a store just be restarted."""


def in_thread(function):
    """The proxies and the crowd share the event loop, so nothing may block it."""

    async def run(*arguments, **named):
        return await asyncio.to_thread(function, *arguments, **named)

    return run


def replica(service, index):
    return f"{service}-{index}"


def _texts_in(value):
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(each)


class Store:
    def __init__(self, name):
        self.name, self.port = name, free_port()
        self.proxy = Proxy(self.port)
        self.redis = redis.Redis("127.0.0.1", self.port, retry=None, socket_timeout=5)


class System:
    def __init__(self, folder, variables, has_sip, standbys=1, store_replicas=0):
        self.cluster = Cluster(folder)
        self.primary, *self.standbys = (Store(f"store-{e}") for e in "abc"[: 1 + standbys])
        self._store_replicas = store_replicas
        self.collector = Receiver(keeps_spans=False)
        self.cluster.variables = self.collector.variables() | variables
        self.cluster.variables |= {
            "OTEL_BSP_SCHEDULE_DELAY": "1000",
            "OTEL_BSP_EXPORT_TIMEOUT": "1000",
        }
        self.history = folder / "history.db"
        self.running = set()
        self.has_sip = has_sip
        # Tests that run at once are given ports far enough apart for this range too.
        self.sip_address = ("127.0.0.1", free_port())
        self._sentinel = redis.Redis("127.0.0.1", sentinel_port := free_port())
        self._sentinel_port = sentinel_port

    async def __aenter__(self):
        self.collector.__enter__()
        try:
            for store in (self.primary, *self.standbys):
                await store.proxy.start()
                await self.start_store(store)
            await self._start_sentinel()
            await self.start("reports", *(replica(s, n) for s in SERVICES for n in (1, 2)))
            await self.wait_until_whole()
            if self.has_sip:
                await self.start(*(replica(s, n) for s in TELEPHONY for n in (1, 2)))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *exception):
        for process in self.cluster.processes.values():
            process.kill()
            process.wait()
        self.collector.__exit__()
        for store in (self.primary, *self.standbys):
            store.proxy.close()
        await asyncio.sleep(0.1)

    def address(self, service):
        """Of every replica that there may be, as a load balancer would have them."""
        each = (self.cluster.address(replica(service, n + 1)) for n in range(MAX_REPLICAS))
        return f"ipv4:{','.join(each)}"

    def replicas(self, service):
        return sorted(name for name in self.running if name.startswith(f"{service}-"))

    @in_thread
    def start(self, *names, wait=True, **variables):
        settings = {each.upper(): self.address(each) for each in ("hlr", "queues", "agents")}
        store = f"redis+sentinel://127.0.0.1:{self._sentinel_port}/calls"
        settings |= {"STORE": store, "WAIT_FOR_STORE": "true", "LOG_LEVEL": "warning"}
        settings |= {"STORE_REPLICAS": self._store_replicas}
        host, port = self.sip_address
        settings |= {"TARGET": self.address("phones"), "ACCOUNT": sip_stage.ACCOUNT}
        settings |= {"SIP_LISTEN": f"{host}:{port}", "RTP_PORTS": f"{port + 2}-{port + 401}"}
        settings |= {"SIP_SHARED_PORT": "true", "SEPARATE_MEDIA": "true", "SIP_MAX_EXPIRY": "2h"}
        settings |= {"SIP_CARRIERS": sip_stage.CARRIER_HOST}
        usual, self.cluster.variables = self.cluster.variables, self.cluster.variables | variables
        self.cluster.start(*names, wait=False, **settings)
        self.cluster.variables = usual
        self.running |= set(names)
        if wait:
            self.cluster.wait_for(*names)

    @in_thread
    def kill(self, *names, how=signal.SIGKILL):
        self.running -= set(names)
        return self.cluster.kill(*names, how=how)

    def signal(self, name, number):
        self.cluster.processes[name].send_signal(number)

    @in_thread
    def start_store(self, store):
        (folder := self.cluster.folder / store.name).mkdir(exist_ok=True)
        # A file, because Sentinel has it rewritten. Each is known to the others by its proxy.
        (folder / "conf").write_text(
            f"bind 127.0.0.1\nport {store.port}\ndir {folder}\nappendonly yes\nappendfsync always\n"
            f'save ""\nrepl-diskless-sync-delay 0\nreplica-announce-port {store.proxy.port}\n'
            + f"replicaof 127.0.0.1 {self.primary.proxy.port}\n"
            * (store is not self.primary)
        )
        self.cluster.launch(
            store.name, [embedded_store.program(), folder / "conf"], store.redis.ping
        )
        self.running.add(store.name)

    @in_thread
    def wait_for_sentinel(self):
        def knows_the_standbys():
            known = self._sentinel.sentinel_slaves("calls")
            links = {(e["port"], e["flags"], e["master-link-status"]) for e in known}
            return links == {(each.proxy.port, "slave", "ok") for each in self.standbys}

        until(knows_the_standbys, "Sentinel to know the replicas", timeout=60)

    @in_thread
    def texts_in_unreplicated_events(self):
        """Among them is the id of each call that has an event on the primary alone."""
        texts = set()
        for key in (Keys(service).events for service in STREAMS):
            [(last_kept, _)] = self.standbys[0].redis.xrevrange(key, count=1) or [(b"0-0", None)]
            for _, fields in self.primary.redis.xrange(key, b"(" + last_kept):
                texts.update(_texts_in(msgpack.decode(fields[b"data"])))
        return texts

    @in_thread
    def fail_over(self, is_ordered):
        """Unless it is ordered, Sentinel has to find the primary dead by itself."""

        def successor():
            named = self._sentinel.execute_command("SENTINEL", "get-master-addr-by-name", "calls")
            found = [each for each in self.standbys if each.proxy.port == int(named[1])]
            # It is asked again, since it gives up a failover that takes too long.
            if is_ordered and not found:
                with suppress(redis.ResponseError):
                    self._sentinel.execute_command("SENTINEL", "failover", "calls")
            return found

        # After a stall of the machine, Sentinel does nothing for 30 s.
        [new] = until(successor, "the failover", timeout=90)
        self.standbys = [self.primary if each is new else each for each in self.standbys]
        self.primary = new

    @in_thread
    def let_be_down_for(self, ms):
        self._sentinel.execute_command("SENTINEL", "set", "calls", "down-after-milliseconds", ms)

    @in_thread
    def wait_until_whole(self):
        self.cluster.wait_for(*self.running)
        self.cluster.redis = self.primary.redis
        for service in MACHINE_SERVICES:
            self.cluster.wait_for_owners(service, len(self.replicas(service)))
        links = [each.redis.info for each in self.standbys]
        until(lambda: all(e().get("master_link_status") == "up" for e in links), "replication")

    def dead(self):
        return sorted(n for n in self.running if self.cluster.processes[n].poll() is not None)

    def memory_mb(self):
        """Each process's resident memory, and the size of the store's data."""
        processes = {
            name: psutil.Process(self.cluster.processes[name].pid) for name in self.running
        }
        sizes = {name: each.memory_info().rss / 2**20 for name, each in sorted(processes.items())}
        return sizes | {"stored data": self.primary.redis.info("memory")["used_memory"] / 2**20}

    @in_thread
    def _start_sentinel(self):
        (conf := self.cluster.folder / "sentinel.conf").write_text(
            f"bind 127.0.0.1\nport {self._sentinel_port}\ndir {self.cluster.folder}\n"
            f"sentinel monitor calls 127.0.0.1 {self.primary.proxy.port} 1\n"
            f"sentinel down-after-milliseconds calls {PATIENT_MS}\n"
            "sentinel failover-timeout calls 5000\n"
        )
        self.cluster.launch(
            "sentinel", [embedded_store.program(), conf, "--sentinel"], self._sentinel.ping
        )
