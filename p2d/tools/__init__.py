"""Programs that drive a daemon as its clients do: the replay, the bots and the demo."""
