"""A loopback client for memcached. As a command, it drives the planted inversion for `confirm`:

lock2race confirm -p FOLDER/planted/memcached --run 'python3 -m ci.runtime.memcached {}' -- -levent
"""

import getpass
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

LOOPBACK = "127.0.0.1"
PATIENCE_SECONDS = 30
# The no-op command of the meta protocol, and its reply, which ends each batch.
END_REQUEST, END_REPLY = b"mn\r\n", b"MN\r\n"


@contextmanager
def server(binary: Path) -> Iterator[int]:
    """Starts memcached on a free port, and gives the port once it accepts connections."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        port: int = probe.getsockname()[1]
    options = [
        "-l",
        LOOPBACK,
        "-p",
        str(port),
        "-U",
        "0",
        "-t",
        "4",
        "-u",
        getpass.getuser(),
    ]
    with subprocess.Popen([binary, *options]) as process:
        try:
            while not is_listening(port):
                if process.poll() is not None:
                    raise OSError(f"{binary} ended with {process.returncode}")
                time.sleep(0.02)
            yield port
        finally:
            process.kill()


def is_listening(port: int) -> bool:
    with socket.socket() as connection:
        return connection.connect_ex((LOOPBACK, port)) == 0


def converse(port: int, batches: list[bytes], rounds: int) -> None:
    """Sends each batch of commands on a connection of its own, all at once, `rounds` times."""

    def client(batch: bytes) -> None:
        with socket.create_connection((LOOPBACK, port), PATIENCE_SECONDS) as connection:
            for _ in range(rounds):
                connection.sendall(batch + END_REQUEST)
                reply = b""
                while not reply.endswith(END_REPLY):
                    if not (more := connection.recv(1 << 16)):
                        raise OSError("memcached closed the connection")
                    reply += more
                if b"ERROR" in reply:
                    raise OSError(f"memcached refused a command: {reply[:200]!r}")

    with ThreadPoolExecutor(len(batches)) as pool:
        list(pool.map(client, batches))


def invert(binary: Path, rounds: int) -> None:
    """Two clients, each on one side of the planted inversion."""
    with server(binary) as port:
        converse(port, [b"version\r\n" * 50, b"verbosity 0\r\n" * 50], rounds)


if __name__ == "__main__":
    invert(Path(sys.argv[1]), 1)
