"""The clients of the soak: orderly ones that check their replies, and ones that misbehave."""

import gzip
import http.client
import json
import random
import socket
import struct
import subprocess
import time
from collections import Counter
from contextlib import closing

from .server import trusting_client

SMALL = b"body { color: red }\n" * 200
LARGE = random.Random(0).randbytes(1 << 20) * 12
FILES = {"public/files/small.css": SMALL, "public/files/medium.bin": LARGE[:200_000], "public/files/large.bin": LARGE}
FORM = {"content-type": "multipart/form-data; boundary=edge"}


def mix(port, tls_port, chance, until):
    """Runs random exchanges until a time, a third of them over TLS, and counts them by kind."""
    counts, tls = Counter(), trusting_client()
    while time.monotonic() < until:
        [kind] = chance.choices(list(WEIGHTS), list(WEIGHTS.values()))
        if chance.random() < 1 / 3:
            connection = http.client.HTTPSConnection("127.0.0.1", tls_port, timeout=30, context=tls)
        else:
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
        with closing(connection):
            kind(connection, chance)
        counts[kind.__name__] += 1
    return counts


def ask(connection, path, status=200, method="GET", body=None, headers={}):
    connection.request(method, path, body, headers)
    reply = connection.getresponse()
    content = reply.read()
    assert reply.status == status, (method, path, reply.status, content[:200])
    return reply, content


def upload_body(size):
    head = b'--edge\r\ncontent-disposition: form-data; name="file"; filename="a"\r\n\r\n'
    return head + LARGE[:size] + b"\r\n--edge--\r\n"


def pages(connection, chance):
    tag = ask(connection, "/")[0].headers["etag"]
    ask(connection, "/", 304, headers={"if-none-match": tag})
    ask(connection, "/", method="HEAD")
    ask(connection, "/", headers={"accept-encoding": chance.choice(["gzip", "br", "zstd"])})
    ask(connection, "/?flip=crash", 500)
    ask(connection, f"/files/{chance.random()}", 404)
    ask(connection, chance.choice(["/list/files/", "/metrics"]))


def queries(connection, chance):
    value = str(chance.random())
    headers = {"cookie": f"rack.session={value}", "x-forwarded-for": f"198.51.100.{chance.randrange(256)}"}
    echo = ask(connection, f"{chance.choice(['', '/proxy'])}/echo?a[b][]={value}", headers=headers)[1]
    assert json.loads(echo)["query"] == {"a": {"b": [value]}}
    ask(connection, "/echo?a=1&a[b]=2", 400)


def files(connection, chance):
    assert gzip.decompress(ask(connection, "/files/small.css", headers={"accept-encoding": "gzip"})[1]) == SMALL
    ask(connection, "/files/small.css", headers={"accept-encoding": chance.choice(["br", "zstd"])})
    assert ask(connection, "/files/medium.bin")[1] == LARGE[:200_000]
    start = chance.randrange(len(LARGE) - 300_000)
    part = ask(connection, "/files/large.bin", 206, headers={"range": f"bytes={start}-{start + 299_999}"})[1]
    assert part == LARGE[start : start + 300_000]


def upload(connection, chance):
    size, path = chance.randrange(1, 1 << 20), chance.choice(["/echo", "/proxy/echo"])
    echo = ask(connection, path, method="POST", body=upload_body(size), headers=FORM)[1]
    assert json.loads(echo)["form"]["file"]["size"] == size


def sessions(connection, chance):
    path = chance.choice(["/cookie", "/pool"])
    reply, visits = ask(connection, path)
    assert visits == b"1"
    visits = ask(connection, path, headers={"cookie": reply.headers["set-cookie"].partition(";")[0]})[1]
    # A reload empties the pool.
    assert visits == b"2" or (path, visits) == ("/pool", b"1")


def ruby(connection, chance):
    body = LARGE[: chance.choice([10, 10, 10, 300_000])]
    assert ask(connection, "/ruby", method="POST", body=body, headers={"content-type": "text/plain"})[1] == body
    if chance.random() < 0.1:
        ask(connection, "/ruby/raise", 500)


def leave(connection, chance):
    """Makes half of the closes resets."""
    if chance.random() < 0.5:
        connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def start_upload(connection, chance):
    path = chance.choice(["/echo", "/proxy/echo", "/ruby"])
    connection.request("POST", path, upload_body(200_000)[:-100], FORM | {"content-length": "999999"})


def leave_upload(connection, chance):
    start_upload(connection, chance)
    time.sleep(chance.random() / 200)
    leave(connection, chance)


def leave_download(connection, chance):
    connection.request("GET", chance.choice(["", "/proxy"]) + "/files/large.bin")
    connection.sock.recv(chance.randrange(1, 100_000))
    leave(connection, chance)


def garbage(connection, chance):
    connection.connect()
    connection.send(chance.choice([b"", b"GET /", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"]) + chance.randbytes(200))
    leave(connection, chance)


def stall(connection, chance):
    """Goes quiet in the head, in the body or between requests, until the server hangs up."""
    connection.connect()
    chance.choice([start_upload, pages, lambda *_: connection.send(b"GET / HT")])(connection, chance)
    while connection.sock.recv(65536):
        pass


def http2(connection, _chance):
    scheme = "https" if isinstance(connection, http.client.HTTPSConnection) else "http"
    url = f"{scheme}://127.0.0.1:{connection.port}/files/small.css"
    report = subprocess.run(["h2load", "-n200", "-c2", "-m10", url], capture_output=True, text=True).stdout
    assert "200 succeeded" in report, report


WEIGHTS = {pages: 300, queries: 300, sessions: 200, ruby: 200, files: 100, upload: 100}
WEIGHTS |= {leave_upload: 80, leave_download: 60, garbage: 60, http2: 5, stall: 1}
