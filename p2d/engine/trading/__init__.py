"""Orders, books, deals and positions: the path of an order through the exchange.

`order_entry.py` makes an `Order` of a command, and has `admission.py` check it against the
`Catalogue` of markets and the `Accounts`. Only an order that has passed every check reaches the
`Matcher`, where nothing can fail. That trades it against the `Book` of its `Market`, changes the
positions and money of both sides, and leaves the remainder resting.

No code here fills a row. It notes what it has done in `Events`, from which `publish/` writes them.
"""
