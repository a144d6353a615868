import http.client
import json
import socket
from types import SimpleNamespace
from urllib.parse import urlsplit

from controller.web.api import PAGE
from tests.support.brokers import TIMEOUT_S


def connect(url):
    return http.client.HTTPConnection(urlsplit(url).netloc, timeout=TIMEOUT_S)


def ask(url, path, body=None, **headers):
    """A GET, or with a body a POST. Redirects are not followed."""
    link = connect(url)
    try:
        content = json.dumps(body) if isinstance(body, dict) else body
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        link.request("GET" if body is None else "POST", path, content, named)
        reply = link.getresponse()
        content = reply.read()
    finally:
        link.close()
    fields = json.loads(content) if reply.headers.get_content_type() == "application/json" else None
    return SimpleNamespace(status=reply.status, headers=reply.headers, content=content, json=fields)


def events(url):
    """Yields each server-sent event as its name and its data."""
    link = connect(url)
    try:
        link.request("GET", "/api/events")
        for line in link.getresponse():
            if line.startswith(b"event: "):
                name = line[7:].strip().decode()
            elif line.startswith(b"data: "):
                yield name, json.loads(line[6:])
    finally:
        link.close()


def watch_like_a_page(url):
    """Follows the events, and fetches what a page would, until the kit or this process ends. Yields after each."""
    for path in ("/", *(f"/page/{file.name}" for file in PAGE.iterdir()), "/api/choices"):
        assert ask(url, path).status == 200
    changes, fetched = None, None
    for name, data in events(url):
        if name == "status" and data["changes"] != changes:
            changes, runs = data["changes"], ask(url, "/api/runs?limit=50").json["runs"]
            if runs and runs[0]["ended_at"] and runs[0]["id"] != fetched:
                fetched = runs[0]["id"]
                assert ask(url, f"/api/runs/{fetched}").status == 200
        yield name


def stalled_page(url):
    """A socket that asks for the events, and never reads."""
    address, link = urlsplit(url), socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    link.connect((address.hostname, address.port))
    link.sendall(f"GET /api/events HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
    return link
