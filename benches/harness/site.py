"""The jobs of a web server, beside nginx."""

import random
from contextlib import closing
from dataclasses import replace

from .load import H2load, throughput
from .programs import HELLO, RETURN, RUN, certificate, nginx, rackup
from .server import CLIENT_CORE, Expected, running

FILES = 'run Rack::Files.new("public")'
TLS = "ssl_certificate site.pem; ssl_certificate_key site.pem; ssl_protocols TLSv1.3;"
PROXY = 'location / { proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; %s }'
# What ours tells every upstream.
FORWARDED = """
  proxy_set_header Host $http_host; proxy_set_header Via "1.1 nginx";
  proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for; proxy_set_header X-Forwarded-Proto $scheme;
  proxy_set_header X-Forwarded-Host $http_host; proxy_set_header X-Forwarded-Port $server_port;
"""
TELLS = 'location = /told { return 200 "$connection_requests $http_x_forwarded_for $http_x_forwarded_proto"; }'
# By default nginx reads 4 KiB at a time, and spills to a file what the client has not taken.
UNBUFFERED = "proxy_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k;"


def _timed(work, servers, options, **settings):
    return {(work, server.name): row for server, row in zip(servers, throughput(servers, options, **settings))}


def _file(size):
    """What to expect of a file of random bytes, and the folder that holds it."""
    expected = Expected(random.Random(size).randbytes(size), path="/file.bin")
    return expected, {"public/file.bin": expected.body}


def files(options):
    results = {}
    # Few connections for the largest, since unfinished replies count toward a round's CPU time.
    for work, size, connections in ("4 KiB file", 4 << 10, 64), ("1 MiB file", 1 << 20, 64), ("16 MiB file", 16 << 20, 4):
        expected, public = _file(size)
        servers = [rackup("rack", FILES, expected, files=public), nginx("nginx", "", expected, public)]
        if size > 2 << 20:
            servers.insert(1, rackup("rack, sendfile", FILES, expected, files=public, sendfile="true"))
        results |= _timed(work, servers, options, connections=connections)
    return results


def connections(options):
    expected = replace(HELLO, headers=HELLO.headers | {"connection": "close"}, sent=("Connection: close",))
    return _timed("new connection", [rackup("rack", RUN, expected), nginx("nginx", RETURN, expected)], options)


def tls(options):
    servers = [
        rackup("rack", RUN, files=certificate(), tls_cert="site.pem", tls_key="site.pem"),
        nginx("nginx", TLS + RETURN, files=certificate(), listen="ssl http2"),
    ]
    return (
        _timed("TLS", servers, options)
        | _timed("HTTP/2, 1 stream", servers, options, load=H2load, connections=64, streams=1)
        | _timed("HTTP/2, 8 streams", servers, options, load=H2load, connections=8, streams=8)
    )


def _check_forwarding(server):
    """A proxy must keep its connection to the upstream, and say who the client is."""
    with running(server) as started, closing(started.connect()) as connection:
        for count in 1, 2:
            connection.request = b"GET /told HTTP/1.1\r\nHost: a\r\n\r\n"
            connection.expected = Expected(b"%d 127.0.0.1 http" % count)
            connection.ask()


def proxy(options):
    """The upstream is another nginx, on the load's core."""
    large, public = _file(1 << 20)
    with running(replace(nginx("upstream", TELLS + RETURN, files=public), cores=(CLIENT_CORE,))) as upstream:
        address = f"127.0.0.1:{upstream.port}"
        config = f'run Rack::Proxy.new("http://{address}")'
        kept = f"upstream app {{ server {address}; keepalive 256; keepalive_requests 1000000000; }}"
        small = [
            rackup("rack", config),
            nginx("nginx", PROXY % FORWARDED, beside=kept),
            nginx("nginx, no added headers", PROXY % "", beside=kept),
        ]
        for server in small[:2]:
            _check_forwarding(server)
        results = _timed("proxy, 13 bytes", small, options)
        servers = [
            rackup("rack", config, large),
            nginx("nginx", PROXY % FORWARDED, large, beside=kept),
            nginx("nginx, unbuffered", PROXY % (FORWARDED + UNBUFFERED), large, beside=kept),
        ]
        return results | _timed("proxy, 1 MiB", servers, options)
