"""The record of one automatic choice in preparing data, such as taking logarithms."""

from typing import Any, NamedTuple

from clusterr.terms import option

# No logarithm of a measurement is this large, since 2 to this power is about 10 to the 15th.
MAX_LOGGED = 50


class Decision(NamedTuple):
    """One step of preparing the data, or the decision to skip it."""

    step: str  # a short name for programs, such as "log"
    sentence: str  # what was done, in words for a methods section
    # The option that overrides the decision, as its name and a value. It is None if there is none.
    override: tuple[str, Any] | None = None
    remark: str = ""  # advice for the user, which does not belong in a methods section

    def note(self) -> str:
        """Return the sentence, followed by any advice and the option that changes the step."""
        change = f"To change this, use {option(*self.override)}." if self.override else ""
        return " ".join(filter(None, (self.sentence, self.remark, change)))
