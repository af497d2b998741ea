"""Risk: what each account has, what it must hold, and what it may not do.

A client has a `Position` in each instrument that it holds or has ordered. Its `Holdings` turn those
into margin, which is held against its `Funds` and those of its broker and clearing firm. Margin
covers every outcome of the resting orders, so a fill never raises it. Figures are running totals,
so that checking an order costs the same however many others rest. Money is in whole kopecks.

    funds          an account's money, and what is held against it
    ledger         the one place where money moves
    position       one client's contracts and orders in one instrument
    holdings       all of a client's positions, and their margin
    spreads        the margin of futures that pair off in a calendar spread
    scenarios      the margin of a future together with its options
    set_off        the free money of an account that is short, so that it can still close
    restrictions   prohibitions, bars and position limits
"""
