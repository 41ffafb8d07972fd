"""A client that uses only what docs/protocol.md says, and nothing of opencross."""

import socket

import msgpack


class PlainClient:
    def __init__(self, address):
        host, _, port = address.rpartition(":")
        self.socket = socket.create_connection((host, int(port)), timeout=30)
        self.session = self.cursor = None
        self.number = 0
        self._input = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._input.close()
        self.socket.close()

    def write(self, message):
        self.write_body(msgpack.packb(message))

    def write_body(self, body):
        self.socket.sendall(len(body).to_bytes(4, "big") + body)

    def read(self):
        """The next message, or None once the gateway has closed the connection."""
        length = self._input.read(4)
        if not length:
            return None
        message = msgpack.unpackb(self._input.read(int.from_bytes(length, "big")))
        self.session = message.get("session", self.session)
        self.cursor = message.get("cursor", self.cursor)
        return message

    def log_in(self, id, secret, **fields):
        self.write({"type": "login", "version": 1, "id": id, "secret": secret, **fields})
        return self.read()

    def submit(self, *commands):
        numbered = list(enumerate(commands, self.number + 1))
        self.number += len(numbered)
        self.write({"type": "commands", "commands": numbered})
        return [number for number, _ in numbered]

    def answers(self, numbers):
        """The events of each of these commands."""
        events = {number: [] for number in numbers}
        waiting = set(numbers)
        while waiting:
            message = self.read()
            assert message["type"] == "reports", message
            for _, number, done, more, *_ in message["reports"]:
                if number in events:
                    events[number] += more
                    if done:
                        waiting.remove(number)
        return list(events.values())

    def send(self, command):
        return self.answers(self.submit(command))[0]

    def error(self):
        """Reads to the end of the connection, and returns the error that ended it."""
        while (message := self.read())["type"] != "error":
            pass
        assert self.read() is None
        return message
