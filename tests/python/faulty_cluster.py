"""A cluster on loopback whose executors are reached through relays, so that a fault comes at a chosen message."""

import contextlib
import http.client
import signal
import socket
import threading

from test_cluster import free_port, free_port_pair, is_listening, running, wait_until

# The executors listen on 127.0.0.1 and announce this address, where the relays listen on the same ports.
RELAY_HOST = "127.0.0.2"


class Relay:
    """`on_request` sees a chunk before the executor does, and `on_reply` sees one once it is on its way back."""

    def __init__(self, port, on_request, on_reply):
        self.port, self.on_request, self.on_reply = port, on_request, on_reply
        self.listener = socket.create_server((RELAY_HOST, port))
        self.sockets = [self.listener]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                caller, _ = self.listener.accept()
                self.sockets.append(caller)
                try:
                    service = socket.create_connection(("127.0.0.1", self.port))
                except ConnectionError:
                    hang_up(caller)
                    continue
                self.sockets.append(service)
                requests, replies = (caller, service, self.on_request, ignore), (service, caller, ignore, self.on_reply)
                for direction in (requests, replies):
                    threading.Thread(target=forward, args=direction, daemon=True).start()

    def close(self):
        for connection in self.sockets:
            hang_up(connection)
            connection.close()


def ignore(chunk):
    pass


def forward(source, target, before, after):
    with contextlib.suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while chunk := source.recv(1 << 16):
            before(chunk)
            target.sendall(chunk)
            after(chunk)
    hang_up(target)


def hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def kill(process):
    process.kill()
    process.wait()


def freeze(process):
    process.send_signal(signal.SIGSTOP)


class Executor:
    def __init__(self, cluster, port):
        self.cluster, self.port = cluster, port
        self.process = None
        self.address = f"{RELAY_HOST}:{port}"
        self.bytes_served = 0
        self.last_task = None
        self.request_tail = b""
        self.data_relay = Relay(port, ignore, self.on_data)
        self.control_relay = Relay(port + 1, self.on_control_request, self.on_control_reply)

    def on_control_request(self, chunk):
        # Of the scheduler's messages, only the launch of a task holds its address.
        marker = self.cluster.address.encode()
        text = self.request_tail + chunk
        self.request_tail = text[1 - len(marker) :]
        if marker in text:
            self.last_task = self.cluster.count_task()
            self.bytes_served = 0
            self.cluster.report("launch", self)

    def on_control_reply(self, chunk):
        if has_data_frame(chunk):
            self.cluster.report("start", self)

    def on_data(self, chunk):
        self.bytes_served += len(chunk)
        self.cluster.report("fetch", self)

    def kill(self):
        kill(self.process)
        self.data_relay.close()
        self.control_relay.close()


def has_data_frame(chunk):
    """Whether these HTTP/2 frames answer a call, and do not just manage the connection."""
    while len(chunk) >= 9:
        length, frame_type = int.from_bytes(chunk[:3], "big"), chunk[3]
        if frame_type == 0:
            return True
        chunk = chunk[9 + length :]
    return False


class FaultyCluster:
    def __init__(self, address, scheduler):
        self.address, self.scheduler = address, scheduler
        self.arguments = ["--cluster", address]
        self.executors = []
        self.tasks = 0
        self.pending_faults = []
        self.lock = threading.Lock()

    def plan_fault(self, event, task=None, after_bytes=0, fault=Executor.kill):
        """Calls `fault` once, with the executor of the `task`th task, counted from 1, or else with any.

        The event is the task's "launch", before the executor hears of it; its "start", when the executor has taken
        it; or a "fetch" from the executor, once that has served `after_bytes` since.
        """
        self.pending_faults.append((event, task, after_bytes, fault))

    def count_task(self):
        with self.lock:
            self.tasks += 1
            return self.tasks

    def report(self, event, executor):
        with self.lock:
            for planned in self.pending_faults:
                planned_event, task, after_bytes, fault = planned
                is_task = task in (None, executor.last_task)
                if event == planned_event and is_task and executor.bytes_served >= after_bytes:
                    self.pending_faults.remove(planned)
                    fault(executor)
                    return


@contextlib.contextmanager
def faulty_cluster(binary, folder, env, executors=2, executor_timeout=5):
    """With one slot per executor. On leaving, it checks that every planned fault took place."""
    port = free_port()
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(running([binary, *arguments], cwd=folder, env=env))

        scheduler = start("scheduler", "--port", port, "--executor-timeout", executor_timeout)
        cluster = FaultyCluster(f"127.0.0.1:{port}", scheduler)
        wait_until(lambda: is_listening(port))
        options = ["--scheduler", cluster.address, "--slots", 1, "--work-dir", folder, "--external-host", RELAY_HOST]
        for _ in range(executors):
            executor = Executor(cluster, free_port_pair())
            executor.process = start("executor", *options, "--port", executor.port)
            stack.callback(executor.kill)
            cluster.executors.append(executor)
            wait_until(lambda: is_registered(cluster))
        yield cluster
        assert cluster.pending_faults == []


def is_registered(cluster):
    """Whether the scheduler knows all executors so far, and the newest serves data."""
    assert cluster.executors[-1].process.poll() is None, "the executor did not start"
    connection = http.client.HTTPConnection(cluster.address)
    with contextlib.closing(connection):
        connection.request("GET", "/readyz")
        readiness = connection.getresponse().read().decode()
    return readiness.startswith(f"ready: {len(cluster.executors)} ") and is_listening(cluster.executors[-1].port)
