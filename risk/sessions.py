"""Bounds the table of each session's last number, by which a command that is sent again is known."""

from collections import Counter
from typing import Final

SCHEDULE: Final = "schedule"
MOST_SESSIONS: Final = 200_000
_TOKEN_LENGTH: Final = 16  # A session's name is its token, and then its login.


def forget_old_sessions(sessions: dict[str, int], most: int = MOST_SESSIONS) -> None:
    """The logins with the most sessions lose their least lately used, so that none can push out another's."""
    if len(sessions) <= most:
        return
    counts = Counter(session[_TOKEN_LENGTH:] for session in sessions)
    share, room = 0, most * 9 // 10
    for index, count in enumerate(sorted(counts.values())):
        share = max(room // (len(counts) - index), 1)
        if count > share:
            break
        room -= count
    for session in list(sessions):
        login = session[_TOKEN_LENGTH:]
        if counts[login] > share and session != SCHEDULE:
            counts[login] -= 1
            del sessions[session]
