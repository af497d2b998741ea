"""The one way to say no to a request."""

from p2d.scheme.code_texts import CODE_TEXTS
from p2d.scheme.codes import OWN_CODE_TEXTS

_TEXTS = CODE_TEXTS | OWN_CODE_TEXTS
_MAX_MESSAGE_LENGTH = 255


class Rejection(Exception):
    """Raised before anything has changed. It becomes the reply's code and message."""

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.detail = detail
        self.results: tuple[int, ...] = ()  # the first of the reply's other fields, if not blank

    def __str__(self) -> str:
        text = _TEXTS[self.code]
        return (f"{text}: {self.detail}" if self.detail else text)[:_MAX_MESSAGE_LENGTH]


class Restricted(Rejection):
    """A refusal for a bar or a position limit, which is the exchange's doing and no member's."""
