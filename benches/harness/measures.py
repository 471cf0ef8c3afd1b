"""The measures: instructions, throughput, latency and idle memory."""

import json
import re
import resource
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from statistics import median, quantiles

from .server import BENCHES, CLIENT_CORE, running

CONNECTIONS = 64
WARM_UP_SECONDS = 3


def instructions(server):
    """User-space instructions per request, in all threads. Start-up cancels out."""
    few, many = server.counts
    return {"instructions": (_total(server, many) - _total(server, few)) / (many - few)}


def _total(server, requests):
    with running(server, under=["valgrind", "--tool=callgrind", "--callgrind-out-file=counts"]) as started:
        with closing(started.connect()) as connection:
            for _ in range(requests):
                connection.ask()
        started.stop()
        return int(re.search(r"^totals: (\d+)", (started.folder / "counts").read_text(), re.M)[1])


def throughput(servers, options, pipeline=1):
    """Medians of rounds that take turns, so that a slow minute of the machine hits all alike."""
    if not options.rounds:
        return [{} for _ in servers]
    with ExitStack() as stack:
        loads = [_Load(stack.enter_context(running(server)), pipeline) for server in servers]
        for turn in range(options.rounds):
            for load in loads if turn % 2 else reversed(loads):
                load.round(options.seconds)
        return [load.summary() for load in loads]


class _Load:
    """wrk against one server."""

    def __init__(self, started, pipeline):
        self.started, self.pipeline, self.rounds = started, pipeline, []
        with closing(started.connect()) as connection:
            self.size = connection.ask()
        self.replies = 1
        # The warm-up compares every reply in full, which would make wrk the bottleneck of a round.
        expected = started.server.expected
        (started.folder / "expected").write_bytes(expected.body)
        self._wrk(1, started.folder / "expected", *(word for pair in expected.headers.items() for word in pair))

    def round(self, seconds):
        before = self.started.cpu_seconds()
        run = self._wrk(seconds)
        cpu = self.started.cpu_seconds() - before
        self.rounds.append(
            {
                "throughput": run["requests"] / run["seconds"],
                "p99": run["p99"] / 1000,
                "cpu": cpu / run["requests"] * 1e6,
            }
        )

    def _wrk(self, seconds, *check):
        url = f"http://127.0.0.1:{self.started.port}{self.started.server.expected.path}"
        command = ["taskset", "-c", CLIENT_CORE, "wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}"]
        command += ["-s", BENCHES / "harness/load.lua", url, "--", self.pipeline, *check]
        output = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
        run = json.loads(output.stdout.splitlines()[-1])
        # Each connection may be in the middle of one reply.
        partial = run["bytes"] - run["requests"] * self.size
        if run["failed"] or not run["requests"] or not 0 <= partial <= CONNECTIONS * self.size:
            raise RuntimeError(f"{self.started.server.name} gave wrong replies: {run}")
        self.replies += run["requests"]
        return run

    def summary(self):
        self.started.stop()
        summary = {name: median(run[name] for run in self.rounds) for name in self.rounds[0]}
        if self.pipeline > 1:
            # wrk's latencies are wrong for pipelined requests.
            del summary["p99"]
        rates = [run["throughput"] for run in self.rounds]
        lines = self.started.output().count(b' HTTP/1.1" 200 ')
        return summary | {"range": (min(rates), max(rates)), "replies": self.replies, "lines": lines}


def latency(server, connections, seconds):
    """For slow replies. Unlike wrk, it counts the wait to connect again and adds no samples of its own."""
    if not seconds:
        return {}
    with running(server) as started, ThreadPoolExecutor(connections) as pool:
        for length in WARM_UP_SECONDS, seconds:
            begun = time.monotonic()
            clients = [pool.submit(_waits, started, begun + length) for _ in range(connections)]
            waits = [wait * 1000 for client in clients for wait in client.result()]
        rate = len(waits) / (time.monotonic() - begun)
        started.stop()
    middle, p99 = median(waits), quantiles(waits, n=100)[98]
    return {"throughput": rate, "median": middle, "p99": p99, "tail": p99 / middle}


def _waits(started, until):
    """How long each request of one client took. It connects again when the server asks it to."""
    ends = [time.monotonic()]
    while ends[-1] < until:
        with closing(started.connect()) as connection:
            while connection.is_open and ends[-1] < until:
                connection.ask()
                ends.append(time.monotonic())
    return [end - start for start, end in zip(ends, ends[1:])]


def idle_memory(server, count):
    """Resident memory with `count` connections open, each after one request."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with running(server) as started, ExitStack() as stack:
        connections = []
        for _ in range(count):
            connections.append(stack.enter_context(closing(started.connect())))
            connections[-1].ask()
        time.sleep(0.5)
        resident = started.resident_bytes()
        # A server that had closed them would win unfairly.
        for connection in connections:
            connection.ask()
        return {"memory": resident / 2**20}


def parsers():
    """Microseconds per parse, by work and parser."""
    command = ["taskset", "-c", str(CLIENT_CORE), BENCHES / "target/release/parsers"]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    rows = (line.split("\t") for line in lines)
    return {(work, parser): {"time": float(time)} for work, parser, time in rows}
