"""Runs a QuickFIX acceptance script over TCP against a cluster.

The scripts are written for a server that needs no password, starts its numbers afresh for each connection,
and echoes application messages. So a script's CompIDs become those of a new login, its Logon gets the
password, and an echo is taken to be the exchange's own answer to that message, with the same header.

Field order, body length, checksums, times and free text are not compared.
"""

import re
import socket
import time
from contextlib import ExitStack, suppress

from opencross.clients.session import split_address

IGNORED = {"9", "10", "58"}
TIMES = {"52", "60", "122"}
OF_AN_ECHO = {"8", "34", "43", "49", "56", "122", "11"}
ANSWERS = {"D": "8", "d": "j"}
MESSAGE = re.compile(rb"8=FIX.*?\x0110=\d{3}\x01", re.DOTALL)


class Line:
    """A connection that goes nowhere."""

    def write(self, data):
        pass

    def close(self):
        pass


class Runner:
    """`logins` gives names and secrets that have never logged on."""

    def __init__(self, address, logins):
        self.has_met_echo = False
        self._address, self._logins = split_address(address), logins
        self._sockets, self._unread = {}, {}

    def run(self, script):
        """The line at which it fails, or None."""
        with ExitStack() as self._stack:
            for number, text in enumerate(script.splitlines(), 1):
                if match := re.fullmatch(r"([IEie])(?:(\d),)?(.*)", text.strip("\r ")):
                    try:
                        self._step(match[1], match[2] or "1", match[3])
                    except (AssertionError, OSError) as error:
                        return f"line {number}: {error}"
        return None

    def _step(self, action, which, text):
        if (action, text) == ("i", "CONNECT"):
            if not self._sockets:
                self._name, self._secret = next(self._logins)
            self._sockets[which] = self._stack.enter_context(socket.create_connection(self._address, 30))
            self._unread[which] = b""
        elif action == "i":
            self._sockets.pop(which).close()
        elif action == "I":
            self._sockets[which].sendall(self._complete(text))
        elif action == "e":
            found = self._read(which)
            assert found is None, f"expected a disconnect, got {found!r}"
            self._sockets.pop(which).close()
        else:
            found, wanted = self._read(which), fields_of(self._renamed(text))
            assert found is not None, f"expected {text!r}, got a disconnect"
            got = fields_of(found)
            if answer := ANSWERS.get(wanted["35"]):
                self.has_met_echo = True
                wanted = {tag: wanted[tag] for tag in OF_AN_ECHO & wanted.keys()} | {"35": answer}
                got = {tag: got[tag] for tag in {"35", *OF_AN_ECHO} & got.keys()}
            assert got == wanted, f"expected {text!r}, got {found!r}"

    def _read(self, which):
        while not (match := MESSAGE.match(self._unread[which])):
            data = b""
            with suppress(ConnectionResetError):
                data = self._sockets[which].recv(65536)
            if not data:
                return None
            self._unread[which] += data
        self._unread[which] = self._unread[which][match.end() :]
        return match[0].decode("latin-1")

    def _renamed(self, text):
        return text.replace("=TW42\x01", f"={self._name}\x01").replace("=ISLD\x01", "=OPENCROSS\x01")

    def _complete(self, text):
        def moment(match):
            # Rounded away from now, so that a time which the script means to be too far off is.
            shift = int(match[1] or 0)
            return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(time.time() + shift + (shift > 0)))

        text = re.sub(r"<TIME([+-]\d+)?>", moment, self._renamed(text))
        if "\x0135=A\x01" in text:
            text += f"554={self._secret}\x01"
        first, _, rest = text.partition("\x01")
        if first.startswith("8=") and not rest.startswith("9="):
            length = len(re.sub("(?<=\x01)10=[^\x01]*\x01$", "", rest))
            text = f"{first}\x019={length}\x01{rest}"
        if "\x0110=" not in text:
            text += f"10={sum(text.encode()) % 256:03d}\x01"
        return text.encode()


def fields_of(text):
    fields = [field.partition("=") for field in text.split("\x01") if field]
    return {tag: "" if tag in TIMES else value for tag, _, value in fields if tag not in IGNORED}
