"""What the clock sets off: the steps of the day, clearings, expiry and wider price limits.

A clearing fixes a settlement price for every instrument, exercises options, and pays variation
margin. The intraday clearing stops there. The main clearing also closes what has expired, ends
every order, and opens the next session on the terms that are then defined. A clearing cannot be
refused, so whatever does not fit is cut or settled in cash. Its deals are with the clearing centre.

    day           the schedule's steps, and the sequence of the main clearing
    settlement    settlement prices and variation margin
    commission    what brokers charge their clients
    exercise      exercise, assignment and the expiry of options
    delivery      the end of futures and spot
    listing       which contracts trade, and on what terms
    limit_watch   the automatic extension of price limits
"""
