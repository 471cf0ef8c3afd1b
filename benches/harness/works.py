"""What is compared. Each work gives figures by `(work, server)`; ours start with "rack"."""

from dataclasses import replace

from . import measures, site
from .compression import Compressed, compression, page
from .load import Wrk, throughput
from .programs import HEADERS, HELLO, RETURN, RUN, binary, nginx, rackup
from .ruby import ruby
from .server import CLIENT_CORE, SERVER_CORE, Expected, Server

LAYERS = {f"x-layer-{index}": "on" for index in range(10)}
LAYERED = Expected(HELLO.body, HEADERS | LAYERS)

RUBY_LAYER = """
class Layer
  def initialize(app, name) = (@app, @name = app, name)

  def call(env)
    response = @app.call(env)
    response[1][@name] = "on"
    response
  end
end
"""


def puma(config, expected):
    command = ["puma", "-e", "production", "-t", "5:5", "-b", "tcp://127.0.0.1:{port}", "-C", "puma.rb"]
    # Puma would close a busy connection after ten requests, which costs it a third of its speed.
    files = {"config.ru": "# frozen_string_literal: true\n" + config, "puma.rb": "max_fast_inline Float::INFINITY"}
    return Server("Rack on Puma", command, expected, files, counts=(500, 2_500))


RACK = binary("rack", "on-rack", "none")
AXUM = binary("axum", "on-axum", "none")
ACTIX = binary("actix-web", "on-actix", "none")
HYPER = binary("bare hyper", "on-hyper", "none")


def compare(work, servers, options, count=True, pipeline=1):
    timed = throughput(servers, options, pipeline=pipeline)
    counted = [measures.instructions(server) if count else {} for server in servers]
    return {(work, server.name): a | b for server, a, b in zip(servers, timed, counted)}


def plain(options):
    servers = [
        RACK,
        rackup("rack, config.ru", RUN),
        rackup("rack, deployment", RUN, environment="deployment"),
        HYPER,
        AXUM,
        ACTIX,
        puma(RUN, HELLO),
    ]
    return compare("no layers", servers, options)


def layers(options):
    lines = "".join(f'use Rack::ResponseHeaders, "{name}" => "on"\n' for name in LAYERS)
    servers = [
        binary("rack", "on-rack", "types", LAYERED),
        binary("rack, closures", "on-rack", "closures", LAYERED),
        rackup("rack, config.ru", lines + RUN, LAYERED),
        binary("axum, tower-http", "on-axum", "tower-http", LAYERED),
        binary("axum, from_fn", "on-axum", "from_fn", LAYERED),
        binary("actix-web, DefaultHeaders", "on-actix", "DefaultHeaders", LAYERED),
        puma(RUBY_LAYER + "".join(f'use Layer, "{name}"\n' for name in LAYERS) + RUN, LAYERED),
    ]
    return compare("ten layers", servers, options)


def routes(_options):
    expected = Expected(b"Comment 678 on 12345", HEADERS, "/api/kind25/12345/comments/678")
    servers = [binary("rack", "on-rack", "routes", expected), binary("axum", "on-axum", "routes", expected)]
    return {("200 routes", server.name): measures.instructions(server) for server in servers}


def pipelined(options):
    return compare("16 pipelined", [RACK, HYPER, AXUM, ACTIX], options, count=False, pipeline=16)


def workers(options):
    """The load shares the two cores with the server, so a costly reply shows the most growth."""
    both, results = (SERVER_CORE, CLIENT_CORE), {}
    body = page(50 << 10).replace(b"\n", b"")
    costly = "use Rack::Deflater\n" + RUN.replace('"Hello, World!"', repr(body.decode()))
    gzip = Expected(body, sent=("accept-encoding: gzip",))
    for work, config, expected, load in ("small reply", RUN, HELLO, Wrk), ("gzip of 50 KiB", costly, gzip, Compressed):
        servers = [rackup(f"rack, workers={count}", config, expected, workers=count) for count in (1, 2)]
        servers = [replace(server, cores=both, client_cores=both) for server in servers]
        results |= {(work, server.name): row for server, row in zip(servers, throughput(servers, options, load))}
    return results


def mounts(_options):
    results = {}
    for count in 10, 1000:
        config = "".join(f'map "/app{index:04}" do {RUN} end\n' for index in range(count))
        expected = Expected(HELLO.body, HEADERS, f"/app{count // 2:04}/page")
        results["mounts", f"rack, {count}"] = measures.instructions(rackup("rack", config, expected))
    return results


def idle(_options):
    servers = [RACK, AXUM, ACTIX, nginx("nginx", RETURN, connections=12_000)]
    return {("10,000 idle", server.name): measures.idle_memory(server, 10_000) for server in servers}


def parsers(_options):
    return measures.parsers()


_WORKS = plain, layers, routes, pipelined, mounts, workers, idle, parsers, compression, ruby
ALL = {work.__name__: work for work in (*_WORKS, site.files, site.connections, site.tls, site.proxy)}
