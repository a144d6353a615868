import http.client
import json
from types import SimpleNamespace
from urllib.parse import urlsplit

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
