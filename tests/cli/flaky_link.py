"""A way to a service, on loopback, that loses some of its answers."""

import select
import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer


@contextmanager
def flaky_link(port, marker, replacements):
    """Its URL. Of the answers with `marker` in them, every third is swapped for the next of `replacements`."""
    seen = 0

    class Handler(BaseRequestHandler):
        def handle(self):
            nonlocal seen
            with socket.create_connection(("127.0.0.1", port)) as service, suppress(OSError):
                while True:
                    sender = select.select([self.request, service], [], [])[0][0]
                    if not (data := sender.recv(1 << 20)):
                        return
                    if sender is service and marker in data and replacements:
                        seen += 1
                        if seen % 3 == 1:
                            self.request.sendall(replacements.pop(0))
                            return
                    (self.request if sender is service else service).sendall(data)

    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
