"""Repeating groups: a count, and then so many entries, each of which starts with the same field."""

from typing import Final

from opencross.gateway.fix.instruments import INSTRUMENT
from opencross.gateway.fix.wire import USER_DEFINED, Field, Message

LEGS: Final = 555
SIDES: Final = 552
RELATED: Final = 146
QUOTE_SETS: Final = 296
QUOTE_ENTRIES: Final = 295
Groups = dict[int, tuple[int, set[int]]]
# By a group's count: the field that starts each entry, and the others. A nested group is known by its count.
GROUPS: Final[Groups] = {
    LEGS: (
        600,
        {
            *(*range(248, 255), 257, 556, *range(596, 600), *range(601, 605), *range(607, 625)),
            *(739, 740, 764, 942, 955, 956),
            *(687, 690, 683, 670, 564, 565, 539, 654, 566, 587, 588),
            1358,  # LegPutOrCall came with FIX 5.0.
        },
    ),
    SIDES: (
        54,
        {
            *(11, 526, 583, 453, 229, 75, 1, 660, 581, 589, 590, 591, 70, 78, 854, 38, 152, 516, 468, 469),
            *(12, 13, 479, 497, 528, 529, 582, 121, 120, 775, 58, 354, 355, 77, 203, 544, 635, 377, 659),
            *(47, 204),  # FIX 4.2's fields for an origin, which we take in any order.
        },
    ),
    78: (79, {661, 736, 467, 539, 948, 80}),
    386: (336, {625}),
    453: (448, {447, 452, 802}),
    454: (455, {456}),
    539: (524, {525, 538, 804}),
    604: (605, {606}),
    670: (671, {672, 756, 673, 674, 675}),
    683: (688, {689}),
    711: (311, {305, 309, 312, 313, 315, 316, 317, 542}),
    756: (757, {758, 759, 806}),
    802: (523, {803}),
    804: (545, {805}),
    806: (760, {807}),
    948: (949, {950, 951, 952}),
    952: (953, {954}),
}
_SECURITY: Final = INSTRUMENT | {106, 107, 207, 223, *range(348, 352), 454, 460, 470, 471, 472, 543, 711, 336}
_UNDERLYING: Final = {*range(305, 318), *range(362, 366), 435, 436, 462, 463, 542}
_QUOTE: Final = {*range(132, 136), *range(188, 194), *range(631, 635), 15, 40, 60, 62, 64, 625, 642, 643}
# These differ from one type of message to another.
_OF_TYPE: Final[dict[str, Groups]] = {
    "V": GROUPS | {267: (269, set()), RELATED: (55, _SECURITY)},
    "Z": GROUPS | {QUOTE_ENTRIES: (55, _SECURITY)},
    "i": GROUPS
    | {
        QUOTE_SETS: (302, {*_UNDERLYING, 304, 367, 893, QUOTE_ENTRIES}),
        QUOTE_ENTRIES: (299, (_SECURITY - _UNDERLYING) | _QUOTE),
    },
}


class BadGroup(ValueError):
    """`reason` is a SessionRejectReason."""

    def __init__(self, reason: int, text: str, tag: int) -> None:
        super().__init__(text)
        self.reason = reason
        self.tag = tag


def split(message: Message, count: int, kind: str = "") -> tuple[Message, list[Message]]:
    """The fields outside the group that has this count, and the group's entries. It checks every group.

    An entry can be split in its turn, given the `kind` of message that it came from.
    """
    fields, at, groups = message.fields, 0, _OF_TYPE.get(kind or message.type, GROUPS)
    outside: list[Field] = []
    entries: list[list[Field]] = []
    while at < len(fields):
        found, end = _read_group(fields, at, groups) if fields[at][0] in groups else ([], at + 1)
        if fields[at][0] == count:
            outside.append(fields[at])
            entries += found
        else:
            outside += fields[at:end]
        at = end
    return Message(outside), [Message(entry) for entry in entries]


def _read_group(fields: list[Field], start: int, groups: Groups) -> tuple[list[list[Field]], int]:
    """Its entries, with their nested groups in them, and where it ends."""
    count = fields[start][0]
    first, others = groups[count]
    entries: list[list[Field]] = []
    seen: set[int] = set()
    at = start + 1
    while at < len(fields):
        tag = fields[at][0]
        if tag == first:
            entries.append([])
            seen.clear()
        elif tag not in others and not (entries and tag >= USER_DEFINED):
            break
        elif not entries:
            raise BadGroup(15, "Repeating group fields out of order", tag)
        elif tag in seen and tag in others:
            raise BadGroup(13, "Tag appears more than once", tag)
        seen.add(tag)
        end = _read_group(fields, at, groups)[1] if tag in groups else at + 1
        entries[-1] += fields[at:end]
        at = end
    if len(entries) != Message([fields[start]]).number(count):
        raise BadGroup(16, "Incorrect NumInGroup count for repeating group", count)
    return entries, at
