"""Repeating groups: a count, and then so many entries, each of which starts with the same field."""

from typing import Final

from opencross.gateway.fix.wire import USER_DEFINED, Field, Message

LEGS: Final = 555
SIDES: Final = 552
# By a group's count: the field that starts each entry, and the others. A nested group is known by its count.
GROUPS: Final[dict[int, tuple[int, set[int]]]] = {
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


class BadGroup(ValueError):
    """`reason` is a SessionRejectReason."""

    def __init__(self, reason: int, text: str, tag: int) -> None:
        super().__init__(text)
        self.reason = reason
        self.tag = tag


def split(message: Message, count: int) -> tuple[Message, list[Message]]:
    """The fields outside the group that has this count, and the group's entries. It checks every group."""
    fields, at = message.fields, 0
    outside: list[Field] = []
    entries: list[list[Field]] = []
    while at < len(fields):
        found, end = _read_group(fields, at) if fields[at][0] in GROUPS else ([], at + 1)
        if fields[at][0] == count:
            outside.append(fields[at])
            entries += found
        else:
            outside += fields[at:end]
        at = end
    return Message(outside), [Message(entry) for entry in entries]


def _read_group(fields: list[Field], start: int) -> tuple[list[list[Field]], int]:
    """Its entries, with their nested groups in them, and where it ends."""
    count = fields[start][0]
    first, others = GROUPS[count]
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
        end = _read_group(fields, at)[1] if tag in GROUPS else at + 1
        entries[-1] += fields[at:end]
        at = end
    if len(entries) != Message([fields[start]]).number(count):
        raise BadGroup(16, "Incorrect NumInGroup count for repeating group", count)
    return entries, at
