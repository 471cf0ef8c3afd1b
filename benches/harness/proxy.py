"""The proxy beside nginx's. The upstream is another nginx, on the load's core."""

import random

from . import measures
from .server import BENCHES, CLIENT_CORE, Expected, Server, running

SMALL = Expected(b"Hello, World!", {"content-type": "text/plain"})
LARGE = Expected(random.Random(1).randbytes(1 << 20), path="/file.bin")

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
  access_log off; keepalive_requests 1000000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  %s
}
"""
UPSTREAM = """
  server {
    listen 127.0.0.1:{port}; root public; sendfile on; tcp_nopush on;
    location = / { return 200 "Hello, World!"; }
  }
"""
PROXY = """
  upstream app { server 127.0.0.1:%d; keepalive 256; keepalive_requests 1000000000; }
  server {
    listen 127.0.0.1:{port};
    location / { proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; %s }
  }
"""
# What ours tells every upstream.
HEADERS = """
  proxy_set_header Host $http_host; proxy_set_header Via "1.1 nginx";
  proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for; proxy_set_header X-Forwarded-Proto $scheme;
  proxy_set_header X-Forwarded-Host $http_host; proxy_set_header X-Forwarded-Port $server_port;
"""
# By default nginx reads 4 KiB at a time, and spills to a file what the client has not taken.
UNBUFFERED = "proxy_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k;"


def _nginx(name, block, expected, files={}):
    command = ["nginx", "-e", "stderr", "-p", ".", "-c", "nginx.conf"]
    return Server(name, command, expected, files | {"nginx.conf": NGINX % block})


def _rack(name, upstreams, expected):
    command = [BENCHES / "target/release/rackup", "-o", "127.0.0.1", "-p", "{port}", "-O", "workers=1", "-E", "none"]
    return Server(name, command, expected, {"config.ru": f"run Rack::Proxy.new({upstreams})"})


def proxy(options):
    upstream = _nginx("upstream", UPSTREAM, SMALL, {"public/file.bin": LARGE.body})
    with running(upstream, under=["taskset", "-c", str(CLIENT_CORE)]) as started:
        url = f"http://127.0.0.1:{started.port}"
        works = {
            "proxy, 13 bytes": [
                _rack("rack", repr(url), SMALL),
                _rack("rack, two upstreams", [url, url], SMALL),
                _nginx("nginx", PROXY % (started.port, HEADERS), SMALL),
                _nginx("nginx, no added headers", PROXY % (started.port, ""), SMALL),
            ],
            "proxy, 1 MiB": [
                _rack("rack", repr(url), LARGE),
                _nginx("nginx", PROXY % (started.port, HEADERS), LARGE),
                _nginx("nginx, unbuffered", PROXY % (started.port, HEADERS + UNBUFFERED), LARGE),
            ],
        }
        results = {}
        for work, servers in works.items():
            for server, timed in zip(servers, measures.throughput(servers, options)):
                counted = measures.instructions(server) if server.expected is SMALL else {}
                results[work, server.name] = timed | counted
        return results
