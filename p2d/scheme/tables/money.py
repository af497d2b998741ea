"""Positions and money between clearings."""

from p2d.scheme.model import Row, decimal, i1, i4, i8, real, text
from p2d.scheme.tables.deals import Deal


class Position(Row):
    """Each account's position in each instrument."""

    isin_id = Deal.isin_id
    client_code = text(7, "Account")
    open_qty = i4("Position with which the session began")
    buys_qty = i4("Contracts bought in the session")
    sells_qty = i4("Contracts sold in the session")
    pos = i4("Position now; negative if short")
    net_volume_rur = decimal(26, 2, "Value of the session's sales less its purchases, in roubles")
    last_deal_id = i8("The latest deal that changed the position")
    waprice = decimal(16, 5, "Mean price of the position, weighted by contracts")


class Part(Row):
    """The money, limits and margin of each client, broker and clearing firm, in roubles."""

    client_code = text(7, "A client, a broker as `XXYY000`, or a clearing firm as `XX`")
    coeff_go = decimal(16, 5, "Multiplier of the client's initial margin")
    coeff_liquidity = decimal(
        16, 5, "Least share of the margin that money, not pledges, must cover"
    )
    money_old = decimal(26, 2, "Money with which the session began")
    money_amount = decimal(26, 2, "Money now; for a client, its limit")
    money_free = decimal(26, 2, "`money_amount` less `money_blocked` and the reserves")
    money_blocked = decimal(26, 2, "Money held as initial margin")
    pledge_old = decimal(26, 2, "Pledges with which the session began")
    pledge_amount = decimal(26, 2, "Pledges now")
    pledge_free = decimal(26, 2, "Pledges that cover no margin")
    pledge_blocked = decimal(26, 2, "Pledges held as initial margin")
    vm_reserve = decimal(26, 2, "Held against the net loss on trades since the last clearing")
    vm_intercl = decimal(26, 2, "Variation margin of the intraday clearing; negative if paid")
    fee = decimal(26, 2, "Fees charged in the session")
    fee_reserve = decimal(26, 2, "Held for the fees of resting orders")
    limit_spot_buy = decimal(26, 2, "Most that may be spent on spot; -1 for no limit")
    limit_spot_buy_used = decimal(26, 2, "How much of that limit is taken")
    is_auto_update_limit = i1("1 if the limit keeps the session's result after the main clearing")
    is_auto_update_spot_limit = i1("1 if the spot limits keep the session's trades likewise")
    no_fut_discount = i1("1 if calendar spreads get no discount on margin")
    limits_set = i1("1 if the account has money and pledge limits, 0 if they are not checked")
    premium = decimal(26, 2, "Option premiums received less those paid")
    premium_order_reserve = real("Held for the premiums of resting buy orders")
    balance_money = decimal(
        26, 2, "Money transferred in during the session, less that transferred out"
    )
    vm_order_reserve = real("Held for orders priced worse than the settlement price")


class VariationMargin(Row):
    """The variation margin that each position would get at the current price."""

    isin_id = Position.isin_id
    sess_id = Deal.sess_id
    client_code = Position.client_code
    vm = decimal(16, 5, "At the current price held within the limits, in roubles")
    vm_real = decimal(16, 5, "At the current price itself, in roubles")
