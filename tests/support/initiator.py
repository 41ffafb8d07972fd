"""A real QuickFIX initiator in its own process, configured as the manual says and driven by JSON lines."""

import json
import queue
import re
import subprocess
import sys
import threading
from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs" / "fix.md"


class Initiator:
    def __init__(self, folder, address, name, secret, version):
        text = re.search(r"```ini\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
        dictionary = Path(sys.prefix, "share", "quickfix", version.replace(".", "") + ".xml")
        ours = {"BeginString": version, "SenderCompID": name, "SocketConnectPort": address.split(":")[1]}
        ours |= {"DataDictionary": dictionary, "FileStorePath": folder / "store"}
        for key, value in ours.items():
            text = re.sub(f"(?m)^{key}=.*", f"{key}={value}", text)
        (folder / f"{name}.cfg").write_text(text)
        self.rejects, self._messages = [], queue.Queue()
        self._refreshes = queue.Queue()  # Market data keeps no order with the reports.
        self._process = subprocess.Popen(
            [sys.executable, __file__, folder / f"{name}.cfg", secret], stdin=-1, stdout=-1, text=True
        )
        threading.Thread(target=self._read, daemon=True).start()
        self.wait_for_logon()

    def _read(self):
        for line in self._process.stdout:
            message = json.loads(line)
            (self.rejects.append if "ours" in message else self._queue_of(message.get("35")).put)(message)

    def _queue_of(self, kind):
        return self._refreshes if kind == "X" else self._messages

    def wait_for_logon(self):
        assert self._messages.get(timeout=30) == {"logon": True}

    def send(self, kind, **fields):
        """A repeating group is a list of entries."""
        print(json.dumps([kind, fields], default=str), file=self._process.stdin, flush=True)

    def expect(self, **fields):
        message = self._queue_of(fields.get("_35")).get(timeout=30)
        assert {tag: message.get(tag[1:]) for tag in fields} == {
            tag: str(value) for tag, value in fields.items()
        }, message
        return message

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self._process.kill()
        self._process.wait()
        assert self.rejects == []
        assert failure or self._messages.empty()


def main(settings_path, secret):
    import quickfix as fix

    def say(message, **more):
        print(
            json.dumps(dict(field.split("=", 1) for field in message.toString().split("\x01")[:-1]) | more),
            flush=True,
        )

    def fill(part, fields):
        for name, value in fields.items():
            if not isinstance(value, list):
                part.setField(int(name[1:]), str(value))
                continue
            for entry in value:
                part.addGroup(fill(fix.Group(int(name[1:]), int(next(iter(entry))[1:])), entry))
        return part

    class Application(fix.Application):
        def onCreate(self, session):
            self.session = session

        def onLogon(self, _):
            print(json.dumps({"logon": True}), flush=True)

        def onLogout(self, _):
            pass

        def toAdmin(self, message, _):
            kind = message.getHeader().getField(35)
            if kind == "A":
                message.setField(554, secret)
            elif kind == "3":
                say(message, ours=True)

        def fromAdmin(self, message, _):
            if message.getHeader().getField(35) == "3":
                say(message)

        def toApp(self, message, _):
            if message.getHeader().getField(35) == "j":
                say(message, ours=True)
            elif message.getHeader().getField(35) in ("AB", "AC", "AF", *"sSiZVxceg"):
                try:
                    dictionary.validate(fix.Message(message.toString(), dictionary))
                except fix.FIXException as error:
                    say(message, ours=str(error))

        def fromApp(self, message, _):
            say(message)

    application, settings = Application(), fix.SessionSettings(settings_path)
    dictionary = fix.DataDictionary(re.search("(?m)^DataDictionary=(.*)", Path(settings_path).read_text())[1])
    store = fix.FileStoreFactory(settings)
    initiator = fix.SocketInitiator(application, store, settings)
    initiator.start()
    for line in sys.stdin:
        kind, fields = json.loads(line)
        message = fix.Message()
        message.getHeader().setField(35, kind)
        fix.Session.sendToTarget(fill(message, fields), application.session)


if __name__ == "__main__":
    main(*sys.argv[1:])
