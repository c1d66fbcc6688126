"""What to do with a lot."""

import enum


class Action(enum.StrEnum):
    """Equal to its own text: "accept", "reject", or "continue" while the test is unfinished."""

    ACCEPT = "accept"
    REJECT = "reject"
    CONTINUE = "continue"

    def __repr__(self) -> str:
        return repr(self.value)
