"""Starting a server on a core of its own, and checking what it answers."""

import os
import socket
import ssl
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

BENCHES = Path(__file__).resolve().parent.parent
SERVER_CORE, CLIENT_CORE = sorted(os.sched_getaffinity(0))[:2]


@dataclass(frozen=True)
class Expected:
    """A request's path and further header lines, and what every reply to it must hold."""

    body: bytes
    headers: dict = field(default_factory=dict)
    path: str = "/"
    sent: tuple = ()


@dataclass(frozen=True)
class Server:
    """A program to measure. `{port}` in its command and text files is filled in."""

    name: str
    command: list
    expected: Expected
    files: dict = field(default_factory=dict)
    #: The two request counts under callgrind.
    counts: tuple = (2_000, 12_000)
    cores: tuple = (SERVER_CORE,)
    client_cores: tuple = (CLIENT_CORE,)
    tls: bool = False


@dataclass
class Running:
    server: Server
    process: subprocess.Popen
    port: int
    folder: Path

    @property
    def url(self):
        return f"{'https' if self.server.tls else 'http'}://127.0.0.1:{self.port}{self.server.expected.path}"

    def connect(self):
        return Connection(self.port, self.server.expected, self.server.tls)

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def output(self):
        return (self.folder / "output").read_bytes()

    def cpu_seconds(self):
        """The time that it and its children have run, in the kernel too, and in threads that have ended."""
        # This is how Linux numbers the CPU clock of a process.
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in family(self.process.pid))

    def resident_bytes(self):
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE")


def family(pid):
    """A process and its descendants."""
    yield pid
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(FileNotFoundError, ProcessLookupError):
            for child in (task / "children").read_text().split():
                yield from family(int(child))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(server, under=()):
    """Runs `server` in a folder of its own, behind the command `under` if there is one."""
    port = free_port()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path, content in server.files.items():
            if isinstance(content, str):
                content = content.replace("{port}", str(port)).encode()
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        command = [str(word).replace("{port}", str(port)) for word in server.command]
        with open(folder / "output", "wb") as output:
            pinned = ["taskset", "-c", ",".join(map(str, server.cores)), *under, *command]
            process = subprocess.Popen(pinned, cwd=folder, stdout=output, stderr=output)
        started = Running(server, process, port, folder)
        try:
            wait_until_listening(started)
            yield started
        finally:
            process.kill()
            process.wait()


def wait_until_listening(started):
    deadline = time.monotonic() + 120
    while started.process.poll() is None and time.monotonic() < deadline:
        try:
            return socket.create_connection(("127.0.0.1", started.port)).close()
        except ConnectionRefusedError:
            time.sleep(0.05)
    raise RuntimeError(f"{started.server.name} did not start:\n{started.output().decode()}")


def trusting_client():
    """TLS settings that accept the certificate of `programs.certificate`."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


class Connection:
    """A keep-alive connection that sends what wrk sends, and checks each reply in full."""

    def __init__(self, port, expected, tls):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self.socket = trusting_client().wrap_socket(self.socket)
        self.reader = self.socket.makefile("rb", 1024)
        lines = [f"GET {expected.path} HTTP/1.1", f"Host: 127.0.0.1:{port}", *expected.sent, "", ""]
        self.request = "\r\n".join(lines).encode()
        self.expected = expected
        self.is_open = True

    def ask(self):
        """Makes one request, and gives the size of the reply."""
        self.socket.sendall(self.request)
        head = []
        while (line := self.reader.readline()).strip():
            head.append(line.decode())
        fields = (line.partition(":") for line in head[1:])
        headers = {name.lower(): value.strip() for name, _, value in fields}
        body, size = self._body(headers)
        self.is_open = headers.get("connection") != "close"
        if (
            not (head and head[0].startswith("HTTP/1.1 200"))
            or not self.expected.headers.items() <= headers.items()
            or body != self.expected.body
        ):
            raise RuntimeError(f"a wrong reply: {''.join(head)}\n{body[:200]}")
        if not self.is_open and self.reader.read(1):
            raise RuntimeError("the server went on after `connection: close`")
        return len("".join(head)) + 2 + size

    def _body(self, headers):
        """The body, and its size with any framing."""
        if headers.get("transfer-encoding") != "chunked":
            body = self.reader.read(int(headers.get("content-length", 0)))
            return body, len(body)
        body, size, length = b"", 0, None
        while length != 0:
            line = self.reader.readline()
            length = int(line, 16)
            body += self.reader.read(length + 2)[:-2]
            size += len(line) + length + 2
        return body, size

    def close(self):
        self.reader.close()
        self.socket.close()
