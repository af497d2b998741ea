"""Public market data."""

from p2d.scheme.fields import Row, decimal, i1, i4, i8, timestamp


class BookLevel(Row):
    """The best price levels of each book. Rows are slots: any field of one may change."""

    isin_id = i4("Instrument id")
    price = decimal(16, 5, "Price of the level")
    volume = i8("Contracts resting at that price; 0 marks an empty slot")
    moment = timestamp("When the slot was last written")
    dir = i1("1 bids, 2 offers")
