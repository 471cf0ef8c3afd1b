"""The measures: instructions, latency and idle memory."""

import re
import resource
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from statistics import median, quantiles

from .server import BENCHES, CLIENT_CORE, running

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
    """Resident memory with `count` connections open, each after one request, and what one adds."""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    with running(server) as started, ExitStack() as stack:
        with closing(started.connect()) as first:
            first.ask()
        connections, before = [], started.resident_bytes()
        for _ in range(count):
            connections.append(stack.enter_context(closing(started.connect())))
            connections[-1].ask()
        time.sleep(0.5)
        resident = started.resident_bytes()
        # A server that had closed them would win unfairly.
        for connection in connections:
            connection.ask()
        return {"memory": resident / 2**20, "each": (resident - before) / count / 1024}


def parsers():
    """Microseconds per parse, by work and parser."""
    command = ["taskset", "-c", str(CLIENT_CORE), BENCHES / "target/release/parsers"]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    rows = (line.split("\t") for line in lines)
    return {(work, parser): {"time": float(time)} for work, parser, time in rows}
