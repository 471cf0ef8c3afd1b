"""Ruby apps under `rackup` and under Puma, with the same workers and threads, and no logs."""

from dataclasses import replace

from . import measures
from .load import throughput
from .server import BENCHES, CLIENT_CORE, SERVER_CORE, Expected, Server

THREADS = 3
#: Two workers share the client's core, since there are only two.
SHAPES = {"1 worker": (SERVER_CORE,), "2 workers": (SERVER_CORE, CLIENT_CORE)}
HELLO = Expected(b"Hello, World!", path="/hello/World")
APPS = ("hello", "Sinatra", "Rails")


def servers(app, cores, expected, puma_config=""):
    """Ours and Puma, with a worker for each core."""
    files = {"config.ru": (BENCHES / f"ruby/{app.lower()}.ru").read_text(), "puma.rb": puma_config}
    workers = len(cores)
    env = ["env", "APP_ENV=production", "RAILS_ENV=production", "MALLOC_ARENA_MAX=2"]
    rackup = [*env, f"WEB_CONCURRENCY={workers}", f"RAILS_MAX_THREADS={THREADS}", BENCHES / "target/release/rackup"]
    rackup += ["--ruby", "always", "-E", "deployment", "-q", "-o", "127.0.0.1", "-p", "{port}"]
    # For one process Puma needs no master, which it calls no workers.
    puma = [*env, "puma", "-w", workers if workers > 1 else 0, "-t", f"{THREADS}:{THREADS}"]
    puma += ["-e", "production", "-C", "puma.rb", "-b", "tcp://127.0.0.1:{port}"]
    return [Server(name, command, expected, files, cores=cores) for name, command in (("rackup", rackup), ("Puma", puma))]


def ruby(options):
    results = {}
    for shape, cores in SHAPES.items():
        for app in APPS:
            # A Puma thread then stays with its connection, so wrk's p99 leaves out the ones that wait.
            pair = servers(app, cores, HELLO, "max_fast_inline Float::INFINITY")
            for server, row in zip(pair, throughput(pair, options)):
                row.pop("p99", None)
                results[f"{app}, {shape}", server.name] = row
        for server in servers("Rails", cores, replace(HELLO, path="/slow/World")):
            results[f"10 ms action, {shape}", server.name] = measures.latency(server, 32, options.rounds * options.seconds)
    return results
