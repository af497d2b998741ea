"""Reference data: sessions, futures, bonds and accounts."""

from p2d.scheme.model import Row, decimal, i1, i2, i4, text, timestamp
from p2d.scheme.tables.deals import Deal


class Session(Row):
    """The hours and the state of each trading session."""

    sess_id = Deal.sess_id
    begin = timestamp("Start of the main, daytime trading")
    end = timestamp("End of the main trading")
    state = i4("0 assigned, 1 trading, 2 halted, 3 ended by force, 4 ended on time")
    opt_sess_id = i4("The same session's number in the options market")
    inter_cl_begin = timestamp("Start of the intraday clearing")
    inter_cl_end = timestamp("End of the intraday clearing")
    inter_cl_state = i4("Bits: 0x1 due, 0x2 called off, 0x4 running, 0x8 cancels only, 0x10 done")
    eve_on = i1("1 if the session has evening trading")
    eve_begin = timestamp("Start of the evening trading")
    eve_end = timestamp("End of the evening trading")
    mon_on = i1("1 if the session has morning trading")
    mon_begin = timestamp("Start of the morning trading")
    mon_end = timestamp("End of the morning trading")
    pos_transfer_begin = timestamp("Start of the window for transferring spot that settles today")
    pos_transfer_end = timestamp("End of that window")


class FutVcb(Row):
    """The underlying assets of futures, and their fees."""

    code_vcb = text(25, "Code of the underlying")
    name = text(75, "Name of the underlying")
    exec_type = text(1, "At expiry: I cash, D delivery, A alternative delivery, S a spot position")
    curr = text(3, "Currency in which a price step is valued")
    exch_pay = decimal(16, 2, "Exchange fee per contract, in roubles")
    exch_pay_scalped = i1("1 if only contracts that open a position pay the exchange fee")
    clear_pay = decimal(16, 2, "Clearing fee per contract, in roubles")
    clear_pay_scalped = i1("1 if only contracts that open a position pay the clearing fee")
    sell_fee = decimal(7, 3, "A seller's commission; not in use")
    buy_fee = decimal(7, 3, "A buyer's commission; not in use")
    trade_scheme = text(1, "F paid for in full, G traded on margin")
    section = text(50, "Section of the market")
    exch_pay_spot = decimal(16, 5, "Exchange fee on spot, in percent of the value")
    client_code = text(7, "Blank: every account has the same terms")
    exch_pay_spot_repo = decimal(
        16, 5, "Exchange fee on a repo, in percent of the near leg's value"
    )


class FutSessContents(Row):
    """The futures, spot and multi-leg instruments of each session, and their terms in it."""

    sess_id = Deal.sess_id
    isin_id = Deal.isin_id
    short_isin = text(25, "Short code of the instrument")
    isin = text(25, "Code by which commands name the instrument")
    name = text(75, "Full name of the instrument")
    inst_term = i4("Trading days until a spot instrument settles")
    code_vcb = FutVcb.code_vcb
    is_limited = i1("1 if the price limits apply")
    limit_up = decimal(16, 5, "How far above `last_cl_quote` an order may be priced")
    limit_down = decimal(16, 5, "How far below `last_cl_quote` an order may be priced")
    old_kotir = decimal(16, 5, "Price at which the previous session settled")
    buy_deposit = decimal(16, 2, "Initial margin of one long contract, in roubles")
    sell_deposit = decimal(16, 2, "Initial margin of one short contract, in roubles")
    roundto = i4("Decimal places in a price")
    min_step = decimal(16, 5, "Price step")
    lot_volume = i4("Units of the underlying in one contract")
    step_price = decimal(16, 5, "Value of one price step, in roubles")
    d_pg = timestamp("Last trading day")
    is_spread = i1("1 if it is margined in calendar spreads with the underlying's other futures")
    coeff = decimal(9, 6, "Share of the larger deposit that such a spread costs")
    d_exp = timestamp("Day of final settlement or delivery")
    is_percent = i1("1 if the price is an interest rate, in percent")
    percent_rate = decimal(6, 2, "Rate behind the variation margin of such a future")
    last_cl_quote = decimal(16, 5, "Settlement price of the last clearing, intraday or main")
    signs = i4(
        "Bits: 0x1 evening, 0x2 margined, 0x4 spot, 0x8 main spot, 0x10 anonymous orders, "
        "0x20 negotiated orders, 0x40 daytime, 0x100 multi-leg, 0x800 currency market, "
        "0x1000 quoted as a rate"
    )
    is_trade_evening = i1("Bits: 1 trades in the evening, 2 trades in the daytime")
    ticker = i4("`isin_id` of the underlying's main spot")
    state = i4("0 assigned, 1 trading, 2 all halted, 3 ended by force, 4 ended on time, 5 halted")
    price_dir = i1("0 if the highest bid is the best, 1 if the lowest is")
    multileg_type = i4("0 not multi-leg, 1 repo, 2 currency swap, 3 calendar spread")
    legs_qty = i4("Legs of a multi-leg instrument")
    step_price_clr = decimal(
        16, 5, "`step_price` as the main clearing used it; until then, the present one"
    )
    step_price_interclr = decimal(
        16, 5, "`step_price` as the intraday clearing used it; until then, the opening one"
    )
    step_price_curr = decimal(16, 5, "Value of one price step, in the underlying's currency")
    d_start = timestamp("First trading day")


class FutInstrument(Row):
    """Every future, spot and multi-leg instrument, whether or not it trades in this session."""

    isin_id = FutSessContents.isin_id
    short_isin = FutSessContents.short_isin
    isin = FutSessContents.isin
    name = FutSessContents.name
    inst_term = FutSessContents.inst_term
    code_vcb = FutSessContents.code_vcb
    is_limited = FutSessContents.is_limited
    old_kotir = FutSessContents.old_kotir
    roundto = FutSessContents.roundto
    min_step = FutSessContents.min_step
    lot_volume = FutSessContents.lot_volume
    step_price = FutSessContents.step_price
    d_pg = FutSessContents.d_pg
    is_spread = FutSessContents.is_spread
    coeff = FutSessContents.coeff
    d_exp = FutSessContents.d_exp
    is_percent = FutSessContents.is_percent
    percent_rate = FutSessContents.percent_rate
    last_cl_quote = FutSessContents.last_cl_quote
    signs = FutSessContents.signs
    volat_min = decimal(20, 15, "Floor on the volatility of the future's options, in percent")
    volat_max = decimal(20, 15, "Cap on the volatility of the future's options, in percent")
    price_dir = FutSessContents.price_dir
    multileg_type = FutSessContents.multileg_type
    legs_qty = FutSessContents.legs_qty
    step_price_clr = FutSessContents.step_price_clr
    step_price_interclr = FutSessContents.step_price_interclr
    step_price_curr = FutSessContents.step_price_curr
    d_start = FutSessContents.d_start


class MultilegLeg(Row):
    """The legs of each multi-leg instrument."""

    sess_id = Deal.sess_id
    isin_id = i4("The multi-leg instrument")
    isin_id_leg = i4("The leg's instrument")
    qty_ratio = i4("Contracts of the leg per contract of the whole; negative for the opposite side")


class Bond(Row):
    """The bonds on which futures are written."""

    bond_id = i4("Bond id")
    small_name = text(25, "The bond's ticker")
    short_isin = text(25, "Code of the issue")
    name = text(75, "Name of the bond")
    date_redempt = timestamp("Day of maturity")
    nominal = decimal(16, 5, "Face value")
    bond_type = i1("Always 1, a bond")
    year_base = i2("Days in a year, for accruing interest")


class BondConversion(Row):
    """Which bonds may be delivered against each future."""

    isin_id = i4("The future")
    bond_id = Bond.bond_id
    coeff_conversion = decimal(5, 4, "Factor that turns the future's price into this bond's")


class BondCoupon(Row):
    """Each bond's accrued interest on its coupon days."""

    bond_id = Bond.bond_id
    date = timestamp("Day of the coupon")
    nkd = decimal(16, 7, "Interest accrued by that day")


class BondRepayment(Row):
    """When each bond repays its face value."""

    bond_id = Bond.bond_id
    date = timestamp("Day of the payment")
    nominal = decimal(16, 5, "Face value repaid on that day")


class Diler(Row):
    """Brokers."""

    client_code = text(7, "The broker's account")
    name = text(200, "The broker's name")
    rts_code = text(50, "Code by which negotiated orders address the broker")
    transfer_code = text(7, "Account through which its positions are transferred")
    status = i4("Bits: 0x1 in trust, 0x2 segregated, 0x4 the broker is a trust manager")


class Investr(Row):
    """Clients."""

    client_code = text(7, "The client's account")
    name = text(200, "The client's name")
    status = Diler.status
