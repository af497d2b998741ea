"""Showing what users typed on a terminal or in a log."""


def escape(text: str) -> str:
    """Control characters become visible escapes, which a terminal does not obey."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
