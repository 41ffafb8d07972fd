"""What makes a message wrong at the session level.

Session messages are held to the standard. Whether a request's fields can be honoured is for `requests` to
say, and the body of a message that we do not serve is not looked at.
"""

import re
from typing import Final, NamedTuple

from opencross.gateway.fix.groups import (
    GROUPS,
    LEGS,
    QUOTE_ENTRIES,
    QUOTE_SETS,
    RELATED,
    SIDES,
    BadGroup,
    split,
)
from opencross.gateway.fix.wire import FIX42, USER_DEFINED, Field, Message, read_timestamp

SESSION_TYPES: Final = frozenset("012345A")
REQUIRED_MISSING: Final = 1
OUT_OF_RANGE: Final = 5
COMP_ID: Final = 9
SENDING_TIME: Final = 10

HEADER: Final = {
    *(8, 9, 35, 49, 56, 115, 128, 90, 91, 34, 50, 142, 57, 143, 116, 144, 129, 145, 43, 97, 52, 122),
    *(212, 213, 347, 369, 370, 627, 628, 629, 630),
}
TRAILER: Final = {93, 89}
_TEXT: Final = {58, 354, 355}
_SESSION_BODY: Final = {
    "0": {112},
    "1": {112},
    "2": {7, 16},
    "3": {45, 371, 372, 373} | _TEXT,
    "4": {36, 123},
    "5": _TEXT,
}
_REQUIRED: Final = {
    "1": (112,),
    "2": (7, 16),
    "3": (45,),
    "4": (36,),
    "A": (98, 108),
    "D": (11, 55, 54, 40),
    "F": (11, 41),
    "G": (11, 41),
    "H": (11,),
    "q": (11, 530),
    "s": (548, 549, 550, SIDES, 55, 40),
    "AB": (11, 54, LEGS, 40),
    "AC": (11, 41, 54, LEGS),
    "AF": (584, 585),
    "S": (117, 55),
    "i": (117, QUOTE_SETS),
    "Z": (117, 298),
    "UA": (117,),
    "UR": (117, 311),
    "V": (262, 263),
    "c": (320, 321),
    "e": (324, 263),
    "g": (335, 263),
    "x": (320, 559),
}
# The group that is read in each of these, and what each of its entries needs.
_READ_GROUP: Final = {
    "s": (SIDES, (11,)),
    "AB": (LEGS, ()),
    "AC": (LEGS, ()),
    "i": (QUOTE_SETS, (QUOTE_ENTRIES,)),
    "Z": (QUOTE_ENTRIES, ()),
    "V": (RELATED, ()),
}
_TYPES_42: Final = re.compile(r"[0-9A-HJ-NP-TV-Za-m]|U.+")
_TYPES_44: Final = re.compile(r"[0-9A-HJ-NP-TV-Za-z]|A[A-Z]|B[A-H]|U.+")
_WHOLE: Final = re.compile(r"[0-9]{1,18}")
DECIMAL: Final = re.compile(r"-?([0-9]{1,18}(\.[0-9]{0,18})?|\.[0-9]{1,18})")
_FORMATS: Final = {
    **dict.fromkeys((7, 16, 34, 36, 45, 78, 108, 201, 204, 205, 386, 453, 454, 711, 789, 1090), _WHOLE),
    **dict.fromkeys((549, 550, SIDES, LEGS, 563, 1358), _WHOLE),
    **dict.fromkeys((264, 265, 267, 304, 9004, QUOTE_ENTRIES, QUOTE_SETS, RELATED), _WHOLE),
    **dict.fromkeys((132, 133, 134, 135, 293, 294, 9003), DECIMAL),
    **dict.fromkeys((38, 44, 99, 110, 111, 202, 210, 231, 612, 614, 623, 687), DECIMAL),
    **dict.fromkeys((43, 97, 123, 141, 266, 9001, 9002), re.compile("[YN]")),
}
_TIMES: Final = {52, 60, 122, 126}
_DATES: Final = {432}
_VALUES: Final = {
    21: set("123"),
    40: set("123456789ABCDEFGHIJKLMP"),
    54: set("123456789ABCDEFG"),
    59: set("01234567"),
    263: set("012"),
    301: set("012"),
    549: set("1234"),
    550: set("012"),
    SIDES: set("12"),
}
_SECURITY_TYPES_42: Final = re.compile(
    r"\?|BA|CB|CD|CMO|CORP|CP|CPP|CS|FHA|FHL|FN|FOR|FUT|GN|GOVT|IET|MF|MIO|MPO|MPP|MPT|MUNI|NONE|OPT|PS|RP"
    r"|RVRP|SL|TD|USTB|WAR|ZOO"
)
_SECURITY_TYPES_44: Final = re.compile(
    r"\?|ABS|AMENDED|AN|BA|BN|BOX|BRADY|BRIDGE|BUYSELL|CB|CD|CL|CMBS|CMO|COFO|COFP|CORP|CP|CPP|CS|DEFLTED"
    r"|DINP|DN|DUAL|EUCD|EUCORP|EUCP|EUSOV|EUSUPRA|FAC|FADN|FOR|FORWARD|FUT|GO|IET|LOFC|LQN|MATURED|MBS|MF"
    r"|MIO|MLEG|MPO|MPP|MPT|MT|MTN|NONE|ONITE|OPT|PEF|PFAND|PN|PS|PZFJ|RAN|REPLACD|REPO|RETIRED|REV|RVLV"
    r"|RVLVTRM|SECLOAN|SECPLEDGE|SPCLA|SPCLO|SPCLT|STN|STRUCT|SUPRA|SWING|TAN|TAXA|TBA|TBILL|TBOND|TCAL|TD"
    r"|TECP|TERM|TINT|TIPS|TNOTE|TPRN|TRAN|UST|USTB|VRDN|WAR|WITHDRN|XCN|XLINKD|YANK|YCD"
)
# In a message whose groups we do not read, only these counts are checked, and not the order of the fields.
_COUNTED: Final = (78, 386, 453, 454, 711)
# Only a field that is read can be ambiguous; the others may repeat in groups.
_SINGLE: Final = {
    *(HEADER - {628, 629, 630}),
    *(1, 7, 11, 16, 18, 22, 36, 37, 38, 40, 41, 44, 47, 48, 54, 55, 59, 96, 98, 108, 110, 111, 123, 141, 167),
    *(200, 201, 202, 204, 205, 210, 231, 311, 461, 528, 530, 541, 554, 789, 790, 1090, 9001, 9002),
    *(99, 126, 432, 548, 549, 550, SIDES, LEGS, 563),
    *(117, 132, 133, 134, 135, 293, 294, 298, 301, 537, QUOTE_ENTRIES, QUOTE_SETS, 9003, 9004, 9005),
    *(262, 263, 264, 265, 266, 267, RELATED, 320, 321, 324, 335, 559, 584, 585),
}


class Fault(NamedTuple):
    reason: int
    """A SessionRejectReason."""
    text: str
    tag: int | None = None


def find_fault(message: Message) -> Fault | None:
    version = message.get(8)
    if not (_TYPES_42 if version == FIX42 else _TYPES_44).fullmatch(message.type):
        return Fault(11, "Invalid MsgType")
    in_body = False
    for tag, _ in message.fields:
        if tag in HEADER and in_body:
            return Fault(14, "Tag specified out of required order", tag)
        in_body = in_body or tag not in HEADER
    tags = [tag for tag, _ in message.fields]
    for tag in (49, 56, 34, 52, *_REQUIRED.get(message.type, ())):
        if tag not in tags:
            return Fault(REQUIRED_MISSING, "Required tag missing", tag)
    is_served = message.type in SESSION_TYPES or message.type in _REQUIRED
    fields = message.fields if is_served else [field for field in message.fields if field[0] in HEADER]
    for tag, value in fields:
        if fault := _fault_in_field(message.type, version, tag, value):
            return fault
    if message.type in _READ_GROUP:
        return _fault_in_groups(message)
    for count in _COUNTED:
        if is_served and message.has(count) and message.number(count) != tags.count(GROUPS[count][0]):
            return Fault(16, "Incorrect NumInGroup count for repeating group", count)
    return _find_repeat(fields)


def _fault_in_groups(message: Message) -> Fault | None:
    count, required = _READ_GROUP[message.type]
    try:
        outside, entries = split(message, count)
    except BadGroup as error:
        return Fault(error.reason, str(error), error.tag)
    for tag in required:
        if not all(entry.has(tag) for entry in entries):
            return Fault(REQUIRED_MISSING, "Required tag missing", tag)
    # A user-defined field means the same wherever it stands.
    theirs = [field for entry in entries for field in entry.fields if field[0] >= USER_DEFINED]
    return _find_repeat(outside.fields + theirs)


def _find_repeat(fields: list[Field]) -> Fault | None:
    seen: set[int] = set()
    for tag, _ in fields:
        if tag in seen and tag in _SINGLE:
            return Fault(13, "Tag appears more than once", tag)
        seen.add(tag)
    return None


def _fault_in_field(kind: str, version: str, tag: int, value: str) -> Fault | None:
    allowed = _SESSION_BODY.get(kind)
    if tag <= 0 or (allowed is not None and tag > (446 if version == FIX42 else 956)):
        return Fault(0, "Invalid tag number", tag)
    if not value:
        return Fault(4, "Tag specified without a value", tag)
    if allowed is not None and tag not in allowed and tag not in HEADER and tag not in TRAILER:
        return Fault(2, "Tag not defined for this message type", tag)
    if not _is_well_formed(tag, value):
        return Fault(6, "Incorrect data format for value", tag)
    security_types = _SECURITY_TYPES_42 if version == FIX42 else _SECURITY_TYPES_44
    if (tag in _VALUES and value not in _VALUES[tag]) or (tag == 167 and not security_types.fullmatch(value)):
        return Fault(OUT_OF_RANGE, "Value is incorrect (out of range) for this tag", tag)
    return None


def _is_well_formed(tag: int, value: str) -> bool:
    if tag in _TIMES:
        return read_timestamp(value) is not None
    if tag in _DATES:
        return read_timestamp(f"{value}-00:00:00") is not None
    return tag not in _FORMATS or _FORMATS[tag].fullmatch(value) is not None
