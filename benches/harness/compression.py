"""Deflater beside tower-http, on a page from memory and on the same page as a file."""

import random
import subprocess

from .load import Load, Wrk, throughput
from .server import BENCHES, Expected, Server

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
    body, results = page(50 << 10), {}
    for kind, path in ("page", "/page"), ("file", "/page.html"):
        for coding, level in LEVELS.items():
            expected = Expected(body, path=path, sent=(f"accept-encoding: {coding}",))
            servers = [
                Server(name, [BENCHES / "target/release/compression", "{port}", mode], expected, {"public/page.html": body})
                for name, mode in (("rack", "rack"), ("axum, tower-http", level))
            ]
            for server, row in zip(servers, throughput(servers, options, Compressed)):
                results[f"50 KiB {kind}, {coding}", server.name] = row
    return results


class Compressed(Wrk):
    """Asks for one coding. wrk cannot decode, so curl checks a reply before and after the rounds."""

    def __init__(self, started):
        # Few, since the work for requests that are in flight when a round ends is counted too.
        super().__init__(started, connections=8)

    def warm_up(self):
        self.size = self._check()
        self.run(1)

    def adds_up(self, run):
        """The head and the framing of a compressed reply can vary, but stay under 1 KiB."""
        most = (run["requests"] + self.connections) * (self.size + 1024)
        return run["requests"] * self.size <= run["bytes"] <= most

    def summary(self):
        return Load.summary(self) | {"size": self._check()}

    def _check(self):
        """Gives the size of the compressed body."""
        expected = self.started.server.expected
        [line] = expected.sent
        facts = "%{stderr}%header{content-encoding} %{size_download}"
        command = ["curl", "-sf", "--noproxy", "*", "--compressed", "-w", facts, "-H", line, self.started.url]
        reply = subprocess.run(command, check=True, capture_output=True)
        coding, size = reply.stderr.decode().split(" ")
        if line != f"accept-encoding: {coding}" or reply.stdout != expected.body:
            self.refuse(line)
        return int(size)
