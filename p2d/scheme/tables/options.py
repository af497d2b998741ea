"""Options: reference data, exercise and volatility."""

from p2d.scheme.model import Row, decimal, i1, i4, i8, timestamp
from p2d.scheme.tables.clearing import OptSettlement
from p2d.scheme.tables.money import Position
from p2d.scheme.tables.reference import FutSessContents, FutVcb


class OptVcb(Row):
    """The underlying assets of options, and their fees."""

    code_vcb = FutVcb.code_vcb
    name = FutVcb.name
    exec_type = FutVcb.exec_type
    curr = FutVcb.curr
    exch_pay = FutVcb.exch_pay
    exch_pay_scalped = FutVcb.exch_pay_scalped
    clear_pay = FutVcb.clear_pay
    clear_pay_scalped = FutVcb.clear_pay_scalped
    sell_fee = FutVcb.sell_fee
    buy_fee = FutVcb.buy_fee
    trade_scheme = FutVcb.trade_scheme
    coeff_out = decimal(7, 3, "Factor for how near the limits an option beyond them is taken to be")
    is_spec = i1("1 if the reader's firm answers requests for quotes; always 0 in p2d")
    spec_spread = decimal(16, 5, "Widest spread that such a specialist may quote")
    min_vol = i4("Fewest contracts that such a specialist may quote")
    client_code = FutVcb.client_code


class OptSessContents(Row):
    """The options of each session, and their terms in it."""

    sess_id = FutSessContents.sess_id
    isin_id = FutSessContents.isin_id
    isin = FutSessContents.isin
    short_isin = FutSessContents.short_isin
    name = FutSessContents.name
    code_vcb = FutSessContents.code_vcb
    fut_isin_id = i4("The future that the option is on")
    is_limited = FutSessContents.is_limited
    limit_up = decimal(16, 5, "How far above `last_cl_quote` an order with `check_limit` may be")
    limit_down = decimal(16, 5, "How far below it, likewise")
    old_kotir = FutSessContents.old_kotir
    bgo_c = decimal(16, 2, "Initial margin of one short option that the future covers, in roubles")
    bgo_nc = decimal(16, 2, "Initial margin of one uncovered short option, in roubles")
    europe = i1("0 American, 1 European")
    put = i1("0 call, 1 put")
    strike = decimal(16, 5, "Strike price")
    roundto = FutSessContents.roundto
    min_step = FutSessContents.min_step
    lot_volume = FutSessContents.lot_volume
    step_price = FutSessContents.step_price
    d_pg = FutSessContents.d_pg
    d_exec_beg = timestamp("First day on which it can be exercised")
    d_exec_end = timestamp("Last day on which it can be exercised")
    signs = i4(
        "Bits: 0x1 evening, 0x2 margined (else premium style), 0x10 anonymous orders, "
        "0x20 negotiated orders, 0x40 daytime"
    )
    last_cl_quote = FutSessContents.last_cl_quote
    bgo_buy = decimal(16, 2, "Initial margin of one long margined option, in roubles")
    base_isin_id = i4("Id of the underlying instrument")
    d_start = FutSessContents.d_start


class ExerciseRequest(Row):
    """Requests to exercise options."""

    exporder_id = i8("Request id")
    client_code = Position.client_code
    isin_id = Position.isin_id
    amount = i4("Contracts to exercise at the next clearing that can")
    sess_id = FutSessContents.sess_id
    date = timestamp("When the request was last changed")
    amount_apply = i4("Contracts that it asked for at the intraday clearing")


class Volatility(Row):
    """Each option's current volatility and theoretical price."""

    isin_id = OptSettlement.isin_id
    sess_id = OptSettlement.sess_id
    volat = OptSettlement.volat
    theor_price = OptSettlement.theor_price
    theor_price_limit = decimal(16, 5, "Theoretical price with the future held within its limits")


class VolatilityCurve(Row):
    """Volatility in percent: `a + b(1 - exp(-c y^2)) + d atan(e y) / e`. One an option."""

    isin_id = FutSessContents.isin_id
    a = decimal(16, 10, "Level of the curve where y is 0")
    b = decimal(16, 10, "Height of the smile's wings")
    c = decimal(16, 10, "How fast the wings rise")
    d = decimal(16, 10, "Slope of the skew")
    e = decimal(16, 10, "How fast the skew flattens")
    s = decimal(16, 10, "Shift of the centre: y is `ln(strike / future) / sqrt(years) - s`")
