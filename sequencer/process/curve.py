"""The key that lets a process join a cluster's streams across hosts."""

from pathlib import Path

import zmq


class ClusterKey:
    """One CURVE pair, which every process has. Whoever has the file is trusted with the whole cluster."""

    def __init__(self, path: Path) -> None:
        self._secret = path.read_bytes().strip()
        try:
            if len(self._secret) != 40:
                raise ValueError
            self._public = zmq.curve_public(self._secret)
        except (ValueError, zmq.ZMQError):
            raise OSError(f"{path} is not a cluster key; make one with: opencross key") from None

    @staticmethod
    def generate() -> bytes:
        return zmq.curve_keypair()[1] + b"\n"

    def guard(self, listener: "zmq.Socket[bytes]") -> None:
        """CURVE alone would encrypt for any caller that knows the public key.

        This checks the caller's too.
        """
        from zmq.auth.thread import ThreadAuthenticator

        self._authenticator = ThreadAuthenticator(listener.context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback("*", self)
        listener.curve_secretkey, listener.curve_publickey = self._secret, self._public
        listener.curve_server = True

    def callback(self, _domain: str, public: bytes) -> bool:
        return public == self._public

    def present(self, caller: "zmq.Socket[bytes]") -> None:
        caller.curve_secretkey, caller.curve_publickey = self._secret, self._public
        caller.curve_serverkey = self._public
