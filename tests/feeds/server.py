"""A web service on loopback that answers as a test tells it to."""

import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Answer:
    body: str | bytes = ""
    status: int = 200
    headers: dict = field(default_factory=dict)
    delay_s: float = 0
    hang_up: bool = False


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    at: float


@dataclass
class Server:
    url: str = ""
    answers: list = field(default_factory=list)
    """Given in turn, and the last one for ever. Each is an Answer, a body, or a function from a Request to either."""
    requests: list = field(default_factory=list)

    def will(self, *answers):
        self.answers = list(answers)


@contextmanager
def serving():
    server = Server()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = urlsplit(self.path)
            server.requests.append(
                Request(parts.path, dict(parse_qsl(parts.query)), dict(self.headers), time.monotonic())
            )
            answer = server.answers.pop(0) if len(server.answers) > 1 else server.answers[0]
            answer = answer(server.requests[-1]) if callable(answer) else answer
            answer = answer if isinstance(answer, Answer) else Answer(answer)
            time.sleep(answer.delay_s)
            if answer.hang_up:
                return
            body = answer.body.encode() if isinstance(answer.body, str) else answer.body
            with suppress(ConnectionError):
                self.send_response(answer.status)
                for name, value in ({"Content-Length": len(body)} | answer.headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        server.url = f"http://127.0.0.1:{http.server_port}"
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            http.shutdown()
