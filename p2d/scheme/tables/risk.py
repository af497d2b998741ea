"""The parameters from which initial margin is computed."""

from p2d.scheme.model import Row, decimal, i1, i4, real, text, timestamp
from p2d.scheme.tables.clearing import FutSettlement
from p2d.scheme.tables.options import OptSessContents
from p2d.scheme.tables.reference import FutSessContents, Investr


class BaseContractParams(Row):
    """The risk parameters of each underlying."""

    code_vcb = FutSessContents.code_vcb
    code_mcs = text(25, "Group of underlyings that are margined as spreads against each other")
    volat_num = i1("Volatility curves among the scenarios")
    points_num = i1("Prices among the scenarios")
    subrisk_step = real("Distance between the extra prices that lie between those")
    is_percent = FutSessContents.is_percent
    percent_rate = decimal(16, 5, "Rate behind the value of an interest-rate contract")
    currency_volat = decimal(16, 5, "Volatility of the currency's rate")
    is_usd = i1("1 if a price step is valued in dollars")
    usd_rate_curv_radius = real("Radius of curvature of the dollar's rate")
    somc = real("Least margin of one uncovered short option, in roubles")


class FuturesParams(Row):
    """The risk parameters of each future."""

    isin = FutSessContents.isin
    isin_id = FutSessContents.isin_id
    code_vcb = FutSessContents.code_vcb
    limit = real("How far the price may move from the settlement price")
    settl_price = FutSettlement.settl_price
    spread_aspect = i1("2 if it is margined in calendar spreads, else 0")
    subrisk = i1("1 if the scenarios include the extra prices")
    step_price = real("Value of one price step, in roubles")
    base_go = decimal(26, 2, "Initial margin of one contract, in roubles")
    exp_date = timestamp("Day of expiry")
    spot_signs = i1("0 future, 1 spot, 3 main spot")
    settl_price_real = decimal(16, 5, "Settlement price before it is held within the limits")
    min_step = real("Price step")


class VirtualFuturesParams(Row):
    """The risk parameters of each option series: the options on one future with one expiry."""

    isin = text(25, "Code of the series")
    isin_base = text(25, "`isin` of the future")
    is_net_positive = i1("1 if the series' gains in a scenario count against other losses")
    volat_range = real("How far the scenarios move volatility")
    t_squared = real("Square root of the time to expiry, in years")
    max_addrisk = real("Cap on the additional risk")
    a = real("`a` of the series' volatility curve")
    b = real("`b` of that curve")
    c = real("`c` of that curve")
    d = real("`d` of that curve")
    e = real("`e` of that curve")
    s = real("`s` of that curve")
    exp_date = FuturesParams.exp_date
    fut_type = i1("1 if the options are margined, 0 if premium style")
    use_null_volat = i1("1 if the scenarios include zero volatility")


class OptionsParams(Row):
    """The risk parameters of each option."""

    isin = OptSessContents.isin
    isin_id = OptSessContents.isin_id
    isin_base = text(25, "Code of the option's series")
    strike = OptSessContents.strike
    opt_type = i1("1 put, 2 call")
    settl_price = FutSettlement.settl_price
    base_go_sell = decimal(26, 2, "Initial margin of one uncovered short option, in roubles")
    synth_base_go = decimal(
        26, 2, "Initial margin of one short option that the future covers, in roubles"
    )
    base_go_buy = decimal(26, 2, "Initial margin of one long option, in roubles")


class BrokerParams(Row):
    """Each broker's limit on selling each underlying as spot."""

    broker_code = text(7, "The broker's account")
    code_vcb = FutSessContents.code_vcb
    limit_spot_sell = i4("Most lots that may be sold; -1 for no limit")
    used_limit_spot_sell = i4("How much of that limit is taken")


class ClientParams(Row):
    """Each client's margin multiplier and spot limit in each underlying."""

    client_code = Investr.client_code
    code_vcb = BrokerParams.code_vcb
    coeff_go = decimal(16, 5, "Multiplier of the client's initial margin in this underlying")
    limit_spot_sell = BrokerParams.limit_spot_sell
    used_limit_spot_sell = BrokerParams.used_limit_spot_sell
