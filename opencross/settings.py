"""An underlying's settings, with their defaults."""

from typing import Literal

from msgspec import Struct, structs

from opencross.commands import Underlying


class Settings(Struct, frozen=True):
    ticks: Literal["penny-all", "penny", "nickel"] = "penny-all"
    allocation: Literal["time", "pro-rata"] = "time"

    def changed_by(self, command: Underlying) -> "Settings":
        named = {
            name: value for name in self.__struct_fields__ if (value := getattr(command, name)) is not None
        }
        return structs.replace(self, **named)
