"""A relay on loopback in front of a real service, which can lose an answer."""

import select
import socketserver
import threading
from contextlib import suppress
from socket import create_connection

from pair import LOOPBACK


class Relay(socketserver.ThreadingTCPServer):
    """Each item of `lose` is the start of a request whose answer is dropped, once.
    Each item of `answers` is sent in place of the service's answer to the next request."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__((LOOPBACK, 0), _Handler)
        self.port, self.lose, self.answers, self.requests = port, [], [], []
        self.url = f"http://{LOOPBACK}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        relay, client = self.server, self.request
        head = client.recv(1 << 16)
        relay.requests.append(head.partition(b"\r\n")[0].decode())
        if relay.answers:
            client.sendall(relay.answers.pop(0))
            return
        loses = bool(relay.lose) and relay.requests[-1].startswith(relay.lose[0])
        if loses:
            relay.lose.pop(0)
        with create_connection((LOOPBACK, relay.port)) as service, suppress(ConnectionError):
            service.sendall(head)
            while True:
                source = select.select([client, service], [], [])[0][0]
                data = source.recv(1 << 16)
                if not data or (loses and source is service):
                    return
                (client if source is service else service).sendall(data)
