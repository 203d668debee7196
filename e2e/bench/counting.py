"""Counting the bytes that a server sends."""

import select
import socket
import socketserver
import threading
from collections.abc import Callable

from harness import Server

BUFFER_BYTES = 1 << 16


def bytes_sent(server: Server, work: Callable[[str], object]) -> int:
    """Calls `work` with the address of a relay to the server, and returns what the server sent, headers included."""
    lengths: list[int] = []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.create_connection(("127.0.0.1", server.port)) as upstream:
                while True:
                    sender = select.select([self.request, upstream], [], [])[0][0]
                    data = sender.recv(BUFFER_BYTES)
                    if not data:
                        return
                    if sender is upstream:
                        lengths.append(len(data))
                        self.request.sendall(data)
                    else:
                        upstream.sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever).start()
        try:
            work(f"http://127.0.0.1:{relay.server_address[1]}")
        finally:
            relay.shutdown()
    return sum(lengths)
