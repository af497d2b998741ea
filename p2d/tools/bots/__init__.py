"""Seeded market makers and takers for a sandbox, on the public client.

Each future, main spot and multi-leg instrument has a fair price, which walks at random inside its
limits. A step belongs to one of them, in turn: its maker moves a ladder of bid and offer pairs to
the new price, and then a taker may trade with it. The same then happens in one of its options, in
turn, at the theoretical price. Only the makers' account has resting orders, so that a person can
still use the takers' logins without meeting an order of their own.

The bots wait for every reply and never read a clock, so a seed fixes all that they do. Nor do they
follow the order log: a move that is rejected tells them that a pair has traded or vanished. They
read the session's terms before each round, and leave alone any instrument that is not trading.
"""

from p2d.tools.bots.traders import Bots, NotASandbox

__all__ = ["Bots", "NotASandbox"]
