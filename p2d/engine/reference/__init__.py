"""Reference data, in the form in which the engine uses it.

The definitions say what the administrator wants, and can change at any time. The objects here hold
what is in force: an instrument keeps its terms until a clearing lets it adopt new ones. Nothing in
this package knows of orders, positions or funds.

    registry      the definitions, indexed; accounts and logins
    instruments   futures, spot and multi-leg instruments, and what a contract is worth
    options       series of options, and their pricing
    session       the calendar, and the steps of a trading session
"""
