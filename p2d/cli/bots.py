def bots() -> None:
    raise NotImplementedError
