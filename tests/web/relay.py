"""An unreliable network between a client and a service, on loopback."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards TCP. `is_down` hangs up on callers, and `answers_to_lose` cuts off that many answers to batches."""

    def __init__(self, port):
        self._port = port
        self._server = socket.create_server(("127.0.0.1", 0))
        self._clients = []
        self.url = f"http://127.0.0.1:{self._server.getsockname()[1]}"
        self.is_down = False
        self.answers_to_lose = 0
        self._accepting = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self):
        self._accepting.start()
        return self

    def __exit__(self, *_):
        _hang_up(self._server)
        self._accepting.join()
        self.go_down()
        self._server.close()

    def go_down(self):
        self.is_down = True
        _hang_up(*self._clients)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._server.accept()
                self._clients.append(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._port)) as service:
            if not self.is_down:
                answers = threading.Thread(target=self._forward, args=(service, client, True), daemon=True)
                answers.start()
                self._forward(client, service, False)
                answers.join()

    def _forward(self, source, sink, is_answer):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if is_answer and self.answers_to_lose and b'"accepted"' in data and b'"activity"' in data:
                    self.answers_to_lose -= 1
                    break
                sink.sendall(data)
        _hang_up(source, sink)


def _hang_up(*sockets):
    for connection in sockets:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
