"""A standard field is read, or is listed here as harmless, or has its request refused.

So one that nobody has thought of is never dropped.
"""

import re
from typing import Final

from opencross.gateway.fix.validation import HEADER, TRAILER
from opencross.gateway.fix.wire import OUR_COMP_ID, USER_DEFINED, Field, Message
from opencross.refusal import Refusal

# They cannot change what trades, at what price, or when.
HARMLESS: Final = {
    *(1, 58, 60, 354, 355, 376, 377, 526, 583, 660, 581, 75, 229, 1028, 1031),  # The client's own labels.
    *(76, 109, 439, 440, 453, 448, 447, 452, 802, 523, 803, 529, 582),  # Who is behind it.
    *(70, 78, 79, 80, 467, 661, 539, 524, 525, 538, 804, 545, 805),  # Allocation, which follows the trade.
    *range(948, 955),  # The parties to a package's allocations.
    *(12, 13, 479, 497, 427, 544, 589, 590, 591, 635, 775, 77, 203, 480, 481, 494, 513),  # Its booking.
    *(106, 107, 348, 349, 350, 351, 207, 470, 471, 472, 543, 140, 711),  # About the instrument.
    *(21, 114),  # For a broker.
}
_ZERO: Final = r"0*\.?0*"
# These are harmless with the value that says what we do anyway.
DEFAULTS: Final = {
    **dict.fromkeys((63, 81, 99, 110, 211, 389, 386, 232, 454, 864, 555, 587, 604, 683), _ZERO),
    **dict.fromkeys((15, 120, 947, 556, 675, 942), "USD"),
    **dict.fromkeys((100, 128), OUR_COMP_ID),
    **dict.fromkeys((460, 607), "5"),
    121: "N",
    423: "2",
    854: "[01]",
}


def refuse_others(message: Message, read: set[int]) -> None:
    for tag, value in message.fields:
        if tag in read:
            continue
        if tag in DEFAULTS:
            if not re.fullmatch(DEFAULTS[tag], value[:40]) or len(value) > 40:
                raise Refusal("unsupported", f"tag {tag} is not supported with the value {value[:40]}")
        elif not (tag in HEADER or tag in HARMLESS or tag in TRAILER or tag >= USER_DEFINED):
            raise Refusal("unsupported", f"tag {tag} is not supported, and could change what is meant")


def explained(refusal: Refusal) -> Field:
    return 58, f"{refusal.reason}: {refusal.text}"


def business_reject(message: Message, id_tag: int, refusal: Refusal) -> list[Field]:
    about = [(45, message.get(34)), (372, message.type), (379, message.get(id_tag))]
    return [*about, (380, "0"), explained(refusal)]
