"""An HTTP server on loopback that stands where a notification service would."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self

from tests.support import wait_for

SECRET = "s3cr3t-t0ken"
NO_PROXY = {"no_proxy": "*"}  # for the notifier's environment


class Post(NamedTuple):
    path: str
    payload: dict[str, Any]
    received: float  # time.monotonic()

    @property
    def title(self) -> str:
        return str(self.payload["title"])


class Receiver:
    """Keeps each message that it takes. It refuses them while `status` is not 200, and hangs until `open`."""

    def __init__(self) -> None:
        self.posts: list[Post] = []
        self.refused = 0
        self.status = 200
        self.open = threading.Event()
        self.open.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                payload = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                receiver.open.wait()
                if (status := receiver.status) == 200:
                    receiver.posts.append(Post(self.path, payload, time.monotonic()))
                else:
                    receiver.refused += 1
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps({"error": f"you asked for {self.path}"}).encode())

            def log_message(self, *_: object) -> None:
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"json://user:{SECRET}@{self.address}/{SECRET}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.open.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def titles(self) -> list[str]:
        return [post.title for post in self.posts]

    def wait(self, words: str) -> Post:
        """The first message with these words in its title."""
        return wait_for(lambda: [post for post in self.posts if words in post.title], repr(words))[0]
