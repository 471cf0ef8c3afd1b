"""Deflater beside tower-http, on a page from memory and on the same page as a file."""

import json
import random
import subprocess
import time
from contextlib import ExitStack
from statistics import median

from .server import BENCHES, CLIENT_CORE, Expected, Server, running

#: Few, since the work for requests that are in flight when a round ends is counted too.
CONNECTIONS = 8
#: Deflater's levels, which tower-http is given too.
LEVELS = {"gzip": 5, "br": 4, "zstd": 3}


def page(size):
    """HTML whose words are about as unevenly frequent as those of prose."""
    chance = random.Random(size)
    words = ["".join(chance.choices("eeettaaooinnshrdlcumwfgypb", k=chance.randint(2, 9))) for _ in range(2000)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    html = "<!doctype html>\n<ul>\n"
    while len(html) < size:
        title, *text = chance.choices(words, weights, k=chance.randint(8, 40))
        link = f'<a class="title" href="/notes/{chance.randrange(10**5)}">{title}</a>'
        html += f'  <li class="note">\n    {link}\n    <p class="summary">{" ".join(text)}</p>\n  </li>\n'
    return html[:size].encode()


def compression(options):
    if not options.rounds:
        return {}
    body, results = page(50 << 10), {}
    for kind, path in ("page", "/page"), ("file", "/page.html"):
        for coding, level in LEVELS.items():
            with ExitStack() as stack:
                loads = {}
                for name, mode in ("rack", "rack"), ("axum, tower-http", level):
                    command = [BENCHES / "target/release/compression", "{port}", mode]
                    server = Server(name, command, Expected(body, path=path), {"public/page.html": body})
                    loads[name] = _Load(stack.enter_context(running(server)), coding)
                for turn in range(options.rounds):
                    for load in loads.values() if turn % 2 else reversed(loads.values()):
                        load.round(options.seconds)
                results |= {(f"50 KiB {kind}, {coding}", name): load.summary() for name, load in loads.items()}
    return results


class _Load:
    """wrk against one server, asking for one coding. curl decodes a reply before and after."""

    def __init__(self, started, coding):
        self.started, self.coding, self.rounds = started, coding, []
        self.request = ["-H", f"accept-encoding: {coding}"]
        self.request.append(f"http://127.0.0.1:{started.port}{started.server.expected.path}")
        self.round(1)
        self.rounds.clear()
        self._check()

    def _check(self):
        """Gives the size of the compressed body."""
        facts = "%{stderr}%header{content-encoding} %{size_download}"
        command = ["curl", "-sf", "--noproxy", "*", "--compressed", "-w", facts, *self.request]
        reply = subprocess.run(command, check=True, capture_output=True)
        coding, size = reply.stderr.decode().split(" ")
        if coding != self.coding or reply.stdout != self.started.server.expected.body:
            raise RuntimeError(f"{self.started.server.name} gave a wrong reply for {self.coding}")
        return int(size)

    def _cpu_seconds(self):
        """Linux's clock for the process, which also counts the threads that have ended."""
        return time.clock_gettime(~self.started.process.pid << 3 | 2)

    def round(self, seconds):
        command = ["taskset", "-c", CLIENT_CORE, "wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}"]
        command += ["-s", BENCHES / "harness/load.lua", *self.request, "--", 1]
        before = self._cpu_seconds()
        output = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
        cpu = self._cpu_seconds() - before
        run = json.loads(output.stdout.splitlines()[-1])
        if run["failed"] or not run["requests"]:
            raise RuntimeError(f"{self.started.server.name} gave wrong replies: {run}")
        self.rounds.append({"throughput": run["requests"] / run["seconds"], "cpu": cpu / run["requests"] * 1e6})

    def summary(self):
        return {name: median(run[name] for run in self.rounds) for name in self.rounds[0]} | {"size": self._check()}
