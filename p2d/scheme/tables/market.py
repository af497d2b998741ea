"""Public market data."""

from p2d.scheme.model import Row, decimal, i1, i4, i8, text, timestamp
from p2d.scheme.tables.deals import Deal


class BookLevel(Row):
    """The best price levels of each book. Rows are slots: any field of one may change."""

    isin_id = i4("Instrument id")
    price = decimal(16, 5, "Price of the level")
    volume = i8("Contracts resting at that price; 0 marks an empty slot")
    moment = timestamp("When the slot was last written")
    dir = i1("1 bids, 2 offers")


class FutCommon(Row):
    """Each future's best prices and its totals for the session."""

    isin_id = Deal.isin_id
    sess_id = Deal.sess_id
    best_sell = decimal(16, 5, "Lowest offer; 0 if there is none")
    amount_sell = i4("Contracts offered at that price")
    best_buy = decimal(16, 5, "Highest bid; 0 if there is none")
    amount_buy = i4("Contracts bid at that price")
    price = decimal(16, 5, "Price of the last deal")
    trend = decimal(16, 5, "The last deal's price less that of the deal before it")
    amount = i4("Contracts in the last deal")
    deal_time = timestamp("When the last deal was made")
    min_price = decimal(16, 5, "Lowest deal price of the session")
    max_price = decimal(16, 5, "Highest deal price of the session")
    avr_price = decimal(16, 5, "Mean deal price of the session, weighted by contracts")
    old_kotir = decimal(16, 5, "Price at which the previous session settled")
    deal_count = i4("Deals in the session")
    contr_count = i4("Contracts traded in the session")
    capital = decimal(26, 2, "Value of the session's deals, in roubles")
    pos = i4("Open interest, counting longs and shorts")
    mod_time = timestamp("When this row last changed")
    cur_kotir = decimal(16, 5, "`cur_kotir_real`, held within the price limits")
    cur_kotir_real = decimal(16, 5, "The price at which the instrument would settle now")
    orders_sell_qty = i4("Sell orders in the book")
    orders_sell_amount = i4("Contracts in those sell orders")
    orders_buy_qty = i4("Buy orders in the book")
    orders_buy_amount = i4("Contracts in those buy orders")
    open_price = decimal(16, 5, "Price of the session's first deal; 0 until there is one")
    close_price = decimal(16, 5, "Price of the session's latest deal; 0 until there is one")
    local_time = timestamp("When the row was published, for measuring the stream's delay")


class OptCommon(Row):
    """Each option's best prices and its totals for the session."""

    isin_id = FutCommon.isin_id
    sess_id = FutCommon.sess_id
    best_sell = FutCommon.best_sell
    amount_sell = FutCommon.amount_sell
    best_buy = FutCommon.best_buy
    amount_buy = FutCommon.amount_buy
    price = FutCommon.price
    trend = FutCommon.trend
    amount = FutCommon.amount
    deal_time = FutCommon.deal_time
    min_price = FutCommon.min_price
    max_price = FutCommon.max_price
    avr_price = FutCommon.avr_price
    old_kotir = FutCommon.old_kotir
    deal_count = FutCommon.deal_count
    contr_count = FutCommon.contr_count
    capital = FutCommon.capital
    pos = FutCommon.pos
    mod_time = FutCommon.mod_time
    isin_is_spec = i1("1 if quotes can be requested from a specialist; always 0 in p2d")
    orders_sell_qty = FutCommon.orders_sell_qty
    orders_sell_amount = FutCommon.orders_sell_amount
    orders_buy_qty = FutCommon.orders_buy_qty
    orders_buy_amount = FutCommon.orders_buy_amount
    open_price = FutCommon.open_price
    close_price = FutCommon.close_price
    local_time = FutCommon.local_time


class IndexValue(Row):
    """Values of stock indices, each with its range for the session."""

    name = text(25, "The index")
    moment = timestamp("When the value was computed")
    value = decimal(18, 4, "The index's value")
    prev_close_value = decimal(18, 4, "Its last value in the previous session")
    open_value = decimal(18, 4, "Its first value in this session")
    max_value = decimal(18, 4, "Its highest value in this session")
    min_value = decimal(18, 4, "Its lowest value in this session")
    usd_rate = decimal(10, 4, "Roubles per dollar, where the index mixes prices in both")
    cap = decimal(18, 4, "Market value of the index's constituents")
    volume = decimal(18, 4, "Value traded in its constituents")


class UsdRate(Row):
    """The current rate of the US dollar."""

    id = i8("Always 1, the rouble against the dollar")
    rate = decimal(16, 4, "Roubles per dollar")
    moment = timestamp("When the rate was set")


class FutMarketMaker(Row):
    """How well each market maker in futures keeps to its agreement."""

    isin_id = Deal.isin_id
    sess_id = Deal.sess_id
    spread = decimal(16, 5, "`price_edge_sell` less `price_edge_buy`")
    price_edge_sell = decimal(16, 5, "Price at which the maker's offers add up to `mm_amount`")
    amount_sells = i4("Contracts that it offers up to that price")
    price_edge_buy = decimal(16, 5, "Price at which the maker's bids add up to `mm_amount`")
    amount_buys = i4("Contracts that it bids down to that price")
    mm_spread = decimal(16, 5, "Widest spread that the agreement allows")
    mm_amount = i4("Contracts that the agreement requires on each side")
    spread_sign = i1("0 while the spread is narrow enough, else 1")
    amount_sign = i1("0 while both sides are large enough, else 1")
    percent_time = decimal(
        6, 2, "Share of trading time in which the agreement was kept, in percent"
    )
    period_start = timestamp("Start of the hours that the agreement covers")
    period_end = timestamp("End of those hours")
    client_code = text(7, "The market maker's account")
    active_sign = i4("0 while the obligation applies, 1 once it has lapsed")
    agmt_id = i4("Number of the agreement")


class OptMarketMaker(Row):
    """How well each market maker in options keeps to its agreement."""

    isin_id = FutMarketMaker.isin_id
    sess_id = FutMarketMaker.sess_id
    spread = FutMarketMaker.spread
    price_edge_sell = FutMarketMaker.price_edge_sell
    amount_sells = FutMarketMaker.amount_sells
    price_edge_buy = FutMarketMaker.price_edge_buy
    amount_buys = FutMarketMaker.amount_buys
    mm_spread = FutMarketMaker.mm_spread
    mm_amount = FutMarketMaker.mm_amount
    spread_sign = FutMarketMaker.spread_sign
    amount_sign = FutMarketMaker.amount_sign
    percent_time = FutMarketMaker.percent_time
    period_start = FutMarketMaker.period_start
    period_end = FutMarketMaker.period_end
    client_code = FutMarketMaker.client_code
    cstrike_offset = decimal(16, 5, "Distance of the option's strike from the central one")
    active_sign = FutMarketMaker.active_sign
    agmt_id = FutMarketMaker.agmt_id
