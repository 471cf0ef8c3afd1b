"""What is compared. Each work gives figures by `(work, server)`; ours start with "rack"."""

import random

from . import measures
from .compression import compression
from .ruby import ruby
from .proxy import proxy
from .server import BENCHES, Expected, Server

HEADERS = {"content-type": "text/plain; charset=utf-8"}
LAYERS = {f"x-layer-{index}": "on" for index in range(10)}
HELLO = Expected(b"Hello, World!", HEADERS)
LAYERED = Expected(HELLO.body, HEADERS | LAYERS)
RUN = 'run ->(env) { [200, { "content-type" => "text/plain; charset=utf-8" }, ["Hello, World!"]] }\n'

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

# No open_file_cache: with it nginx serves a changed file stale.
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
  access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  server { listen 127.0.0.1:{port}; root public; }
}
"""


def binary(name, program, mode, expected=HELLO):
    return Server(name, [BENCHES / "target/release" / program, "{port}", mode], expected)


def rackup(name, config, expected=HELLO, environment="none", files={}):
    command = [BENCHES / "target/release/rackup", "-o", "127.0.0.1", "-p", "{port}", "-O", "workers=1"]
    return Server(name, [*command, "-E", environment], expected, {"config.ru": config} | files)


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
    timed = measures.throughput(servers, options, pipeline)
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


def files(options):
    results = {}
    for work, size in ("4 KiB file", 4 << 10), ("1 MiB file", 1 << 20):
        expected = Expected(random.Random(size).randbytes(size), path="/file.bin")
        public = {"public/file.bin": expected.body}
        nginx = ["nginx", "-e", "stderr", "-p", ".", "-c", "nginx.conf"]
        servers = [
            rackup("rack", 'run Rack::Files.new("public")', expected, files=public),
            Server("nginx", nginx, expected, public | {"nginx.conf": NGINX}),
        ]
        results |= compare(work, servers, options, count=False)
    return results


def mounts(_options):
    results = {}
    for count in 10, 1000:
        config = "".join(f'map "/app{index:04}" do {RUN} end\n' for index in range(count))
        expected = Expected(HELLO.body, HEADERS, f"/app{count // 2:04}/page")
        results["mounts", f"rack, {count}"] = measures.instructions(rackup("rack", config, expected))
    return results


def idle(_options):
    servers = [RACK, AXUM, ACTIX]
    return {("10,000 idle", server.name): measures.idle_memory(server, 10_000) for server in servers}


def parsers(_options):
    return measures.parsers()


ALL = {work.__name__: work for work in (plain, layers, routes, pipelined, files, compression, proxy, mounts, idle, parsers, ruby)}
