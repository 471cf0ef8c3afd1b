"""How the servers under test are started."""

import subprocess
from functools import cache

from .server import BENCHES, Expected, Server

HEADERS = {"content-type": "text/plain; charset=utf-8"}
HELLO = Expected(b"Hello, World!", HEADERS)
RUN = 'run ->(env) { [200, { "content-type" => "text/plain; charset=utf-8" }, ["Hello, World!"]] }\n'
RETURN = 'location = / { default_type "text/plain; charset=utf-8"; return 200 "Hello, World!"; }'

# No open_file_cache: with it nginx serves a changed file stale.
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections %d; }
http {
  access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
  uwsgi_temp_path tmp; scgi_temp_path tmp;
  %s
}
"""


def binary(name, program, mode, expected=HELLO):
    return Server(name, [BENCHES / "target/release" / program, "{port}", mode], expected)


def rackup(name, config, expected=HELLO, environment="none", files={}, **options):
    command = [BENCHES / "target/release/rackup", "-o", "127.0.0.1", "-p", "{port}", "-E", environment]
    command += [word for key, value in ({"workers": 1} | options).items() for word in ("-O", f"{key}={value}")]
    return Server(name, command, expected, {"config.ru": config} | files, tls="tls_cert" in options)


def nginx(name, site, expected=HELLO, files={}, listen="", beside="", connections=512):
    """`site` goes into its one `server` block, and `beside` next to that."""
    block = f"{beside} server {{ listen 127.0.0.1:{{port}} {listen}; root public; {site} }}"
    command = ["nginx", "-e", "stderr", "-p", ".", "-c", "nginx.conf"]
    return Server(name, command, expected, files | {"nginx.conf": NGINX % (connections, block)}, tls="ssl" in listen)


@cache
def certificate():
    """A file with a self-signed P-256 certificate and its key."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout -"
    return {"site.pem": subprocess.run(command.split(), check=True, capture_output=True).stdout}
