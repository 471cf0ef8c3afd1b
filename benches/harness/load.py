"""Timed rounds of load against running servers."""

import json
import re
import subprocess
from contextlib import ExitStack, closing
from statistics import median

from .server import BENCHES, running


def throughput(servers, options, load=None, **settings):
    """Medians of rounds that take turns, so that a slow minute of the machine hits all alike."""
    if not options.rounds:
        return [{} for _ in servers]
    with ExitStack() as stack:
        loads = [(load or Wrk)(stack.enter_context(running(server)), **settings) for server in servers]
        for turn in range(options.rounds):
            for each in loads if turn % 2 else reversed(loads):
                each.round(options.seconds)
        return [each.summary() for each in loads]


class Load:
    """One program's load against one server. Its `run` gives requests, seconds and perhaps a p99."""

    def __init__(self, started):
        self.started, self.rounds = started, []

    def round(self, seconds):
        before = self.started.cpu_seconds()
        run = self.run(seconds)
        cpu = self.started.cpu_seconds() - before
        figures = {"throughput": run["requests"] / run["seconds"], "cpu": cpu / run["requests"] * 1e6}
        self.rounds.append(figures | ({"p99": run["p99"] / 1000} if "p99" in run else {}))

    def summary(self):
        rates = [run["throughput"] for run in self.rounds]
        medians = {name: median(run[name] for run in self.rounds) for name in self.rounds[0]}
        return medians | {"range": (min(rates), max(rates))}

    def output_of(self, *command):
        pinned = ["taskset", "-c", ",".join(map(str, self.started.server.client_cores)), *map(str, command)]
        return subprocess.run(pinned, check=True, capture_output=True, text=True).stdout

    def refuse(self, run):
        raise RuntimeError(f"{self.started.server.name} gave wrong replies: {run}")


class Wrk(Load):
    """HTTP/1.1."""

    def __init__(self, started, pipeline=1, connections=64):
        super().__init__(started)
        self.pipeline, self.connections, self.replies = pipeline, connections, 0
        self.warm_up()

    def warm_up(self):
        """Compares every reply in full, which would make wrk the bottleneck of a round."""
        with closing(self.started.connect()) as connection:
            self.size = connection.ask()
        self.replies += 1
        expected, file = self.started.server.expected, self.started.folder / "expected"
        file.write_bytes(expected.body)
        self.run(1, file, *(word for pair in expected.headers.items() for word in pair))

    def run(self, seconds, *check):
        server = self.started.server
        command = ["wrk", f"-t{len(server.client_cores)}", f"-c{self.connections}", f"-d{seconds}"]
        command += [word for line in server.expected.sent for word in ("-H", line)]
        command += ["-s", BENCHES / "harness/load.lua", self.started.url, "--", self.pipeline, *check]
        run = json.loads(self.output_of(*command).splitlines()[-1])
        if run["failed"] or not run["requests"] or not self.adds_up(run):
            self.refuse(run)
        if self.pipeline > 1:
            # wrk's latencies are wrong for pipelined requests.
            del run["p99"]
        self.replies += run["requests"]
        return run

    def adds_up(self, run):
        """Each connection may be in the middle of one reply."""
        return 0 <= run["bytes"] - run["requests"] * self.size <= self.connections * self.size

    def summary(self):
        self.started.stop()
        lines = self.started.output().count(b' HTTP/1.1" 200 ')
        return super().summary() | {"replies": self.replies, "lines": lines}


class H2load(Load):
    """HTTP/2."""

    def __init__(self, started, connections, streams):
        super().__init__(started)
        self.connections, self.streams = connections, streams
        command = ["curl", "-skf", "--noproxy", "*", "--http2", "-w", " %{http_version}", started.url]
        if (reply := self.output_of(*command)) != f"{started.server.expected.body.decode()} 2":
            self.refuse(reply)
        self.run(1)

    def run(self, seconds):
        report = self.output_of("h2load", f"-c{self.connections}", f"-m{self.streams}", f"-D{seconds}", self.started.url)
        patterns = r"(\d+) succeeded", r"(\d+) failed", r"\((\d+)\) data"
        requests, failed, data = (int(re.search(pattern, report)[1]) for pattern in patterns)
        size, in_flight = len(self.started.server.expected.body), self.connections * self.streams
        if failed or not requests or not requests * size <= data <= (requests + in_flight) * size:
            self.refuse(report)
        return {"requests": requests, "seconds": seconds}
