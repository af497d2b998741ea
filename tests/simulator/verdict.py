"""How a run fails."""


class Violation(AssertionError):
    """The system has broken a promise."""


def require(condition, complaint):
    if not condition:
        raise Violation(complaint)
