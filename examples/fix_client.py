"""Sends one IOC order by FIX 4.4, with nothing but a socket, and prints what becomes of it.

python fix_client.py ADDRESS ID SECRET buy|sell QTY SYMBOL PRICE
"""

import socket
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count

STATUS = {"0": "new", "1": "partly filled", "2": "filled", "4": "cancelled", "8": "rejected"}
SIDES = {"buy": 1, "sell": 2}
NUMBERS = count(1)


def message(kind: str, sender: str, fields: dict[int, object]) -> bytes:
    now = f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"
    header = {35: kind, 49: sender, 56: "OPENCROSS", 34: next(NUMBERS), 52: now}
    body = "".join(f"{tag}={value}\x01" for tag, value in (header | fields).items()).encode()
    start = b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body)
    return b"%b10=%03d\x01" % (start, sum(start) % 256)


def messages(connection: socket.socket) -> Iterator[dict[int, str]]:
    fields: dict[int, str] = {}
    unread = ""
    while data := connection.recv(4096):
        *whole, unread = (unread + data.decode("latin-1")).split("\x01")
        for tag, _, value in (field.partition("=") for field in whole):
            fields[int(tag)] = value
            if tag == "10":
                yield fields
                fields = {}


def main(address: str, name: str, secret: str, side: str, qty: str, symbol: str, price: str) -> None:
    host, _, port = address.rpartition(":")
    id = f"{datetime.now(UTC):%H%M%S%f}"
    with socket.create_connection((host.strip("[]"), int(port)), timeout=10) as connection:
        connection.sendall(message("A", name, {98: 0, 108: 30, 141: "Y", 554: secret}))
        for reply in messages(connection):
            if reply[35] == "A":
                order = {
                    11: id,
                    55: symbol,
                    54: SIDES[side],
                    38: qty,
                    40: 2,
                    44: price,
                    59: 3,
                }
                connection.sendall(message("D", name, order | {60: reply[52]}))
            elif reply[35] == "8" and reply[11] == id:
                detail = f"{reply[32]} at {reply[31]}" if 32 in reply else reply.get(58, "")
                print(STATUS[reply[39]], detail)
                if reply[151] == "0":
                    connection.sendall(message("5", name, {}))
            elif reply[35] in ("3", "5") and 58 in reply:
                sys.exit(reply[58])
            elif reply[35] == "5":
                return
    sys.exit(f"{address} hung up; is it the fix endpoint?")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 8 and sys.argv[4] in SIDES else sys.exit(__doc__)
