"""The stored rows that no stream shows: the file's own history, and the state that a start needs.

Their classes end in `Row`, since most of them save an object of the engine that has the plain name.
"""

from p2d.scheme.model import Record, Row, blob, decimal, i1, i4, i8, text, timestamp
from p2d.scheme.tables.deals import Deal
from p2d.scheme.tables.money import Part, Position
from p2d.scheme.tables.rfs import RfsDealState, RfsQuote


class JournalRow(Record):
    """The journal: one row for each commit, with the inputs that caused it."""

    replRev = i8("The commit's last revision")
    moment = timestamp("The exchange's time at the end of the commit")
    last_order_id = i8("Highest order id issued so far")
    last_deal_id = i8("Highest deal id issued so far")
    inputs = blob("zstd of a MessagePack array of [time, login, message type, message]")


class AdminActionRow(Record):
    """An administrator's command, an import, or a change of reference data."""

    id = i8("Rises with each row")
    moment = timestamp("The exchange's time")
    login = text(20, "Empty for what was done to the files")
    unix_user = text(80, "Empty over a network")
    address = text(45, "Of a link over a network")
    action = text(32, "The command's name, `import` or `refdata`")
    details = text(4096, "The command's fields, the import's files, or what has changed")
    reason = text(255, "Why, if the command says")
    code = i4("The return code")
    refusal = text(255, "Why it was refused, if it was")


class EpochRow(Row):
    """One run of the daemon. It began at this row's revision."""

    epoch = text(16, "Random name of the run")
    moment = timestamp("The exchange's time at the start")


class LifeRow(Row):
    """The life number of each stream."""

    stream = text(32, "Stream name")
    lifenum = i8("Life number")
    closings = i8("How often the server has closed the stream for all its listeners")


class HorizonRow(Row):
    """How far back the history of a stream's table reaches."""

    sql_name = text(64, "The table")
    rev = i8("Log rows, or tombstones, below this revision are no longer sent")


class ArchiveRow(Record):
    """A file in archive/, with the logs of one session. Only storage writes here."""

    last_rev = i8("It holds the rows up to this revision that no earlier archive does")
    last_order_id = i8("Likewise for the details of orders")
    sess_id = Deal.sess_id
    file = text(100, "Its name")
    sha256 = text(64, "Of the file as it is stored")


class UpgradeRow(Record):
    """Each migration that the file has had, since older rows were written under older rules."""

    format = i8("The format that it brought")
    last_rev = i8("The last revision that was written before it")


class BalanceRow(Row):
    """The fields of `part` that orders and trades change."""

    terms_rev = i8("The revision of the account's other fields")
    client_code = Part.client_code
    money_amount = Part.money_amount
    money_blocked = Part.money_blocked
    pledge_blocked = Part.pledge_blocked
    vm_reserve = Part.vm_reserve
    order_reserve = decimal(26, 2, "`vm_order_reserve` plus `premium_order_reserve`, exactly")
    fee = Part.fee
    fee_reserve = Part.fee_reserve
    replaces = i8("The revision of the account's previous row, which may not be deleted yet")


class AccountTermsRow(Row):
    """The fields of `part` that orders in futures do not change."""

    client_code = Part.client_code
    coeff_go = Part.coeff_go
    coeff_liquidity = Part.coeff_liquidity
    money_old = Part.money_old
    pledge_old = Part.pledge_old
    pledge_amount = Part.pledge_amount
    vm_intercl = Part.vm_intercl
    limit_spot_buy = Part.limit_spot_buy
    is_auto_update_limit = Part.is_auto_update_limit
    is_auto_update_spot_limit = Part.is_auto_update_spot_limit
    no_fut_discount = Part.no_fut_discount
    limits_set = Part.limits_set
    balance_money = Part.balance_money
    money_limit = decimal(26, 2, "To what a client's money returns if it does not keep its results")
    temporary_transfers = decimal(26, 2, "What the main clearing will take back")
    premium = Part.premium
    premium_reserve = decimal(26, 2, "`premium_order_reserve`, exactly")
    option_fees = decimal(26, 2, "The part of `fee` that is for options")
    limit_spot_buy_used = Part.limit_spot_buy_used
    spot_prohibition = i1("A broker's `state`, as FutChangeMoney set it")
    is_firms_prohibition = i1("1 if a clearing firm's login set that")


class LedgerEntryRow(Record):
    """One movement. The view `ledger` shows it from both sides."""

    replRev = Row.replRev
    moment = timestamp("When it was made")
    sess_id = Deal.sess_id
    account = text(8, "The client or broker whose money changed, or `delivery`")
    counterparty = text(8, "A broker, `fees`, `clearing`, `delivery`, or nothing for outside")
    asset = text(6, "`cash` or `pledge`")
    amount = decimal(26, 2, "What the account received")
    reason = text(32, "Why")
    isin_id = Deal.isin_id
    id_deal = Deal.id_deal
    login = text(20, "Who ordered it, if anyone did")


class CommissionRow(Record):
    """A broker's commission on a client's trades in a contract, or a part of it that goes back."""

    replRev = Row.replRev
    sess_id = i4("The session in which it was booked")
    traded_sess_id = i4("The session of the trades")
    client_code = Part.client_code
    isin_id = Deal.isin_id
    id_deal = i8("The cancelled deal for which it goes back, or 0")
    contracts = i8("Bought and sold; negative for a cancelled deal")
    value = decimal(26, 2, "Their worth, signed likewise")
    per_contract = decimal(16, 2, "The tariff's charge for a contract")
    percent = decimal(16, 5, "Its charge on the value")
    amount = decimal(26, 2, "What the client paid")


class PaymentRow(Record):
    """What the payer's document says of a deposit."""

    replRev = i8("That of its entry in the ledger")
    reference = text(64, "The payment's number")
    payment_date = text(10, "Its date, such as 2026-03-02")
    comment = text(255, "Its purpose")


class LimitChangeRow(Record):
    """A change of a client's money or pledges that is no payment, and so is not in the ledger."""

    replRev = Row.replRev
    moment = LedgerEntryRow.moment
    sess_id = Deal.sess_id
    client_code = Position.client_code
    asset = LedgerEntryRow.asset
    amount = decimal(26, 2, "What it added")
    balance = decimal(26, 2, "What the client had afterwards")
    login = LedgerEntryRow.login
    reason = text(255, "Why")


class CorrectionRow(Record):
    """What an administrator has put right. A correction of several contracts has a row for each."""

    replRev = Row.replRev
    first_rev = i8("Its deals and ledger entries lie between this revision and the row's own")
    moment = LedgerEntryRow.moment
    sess_id = i4("The session in which it was made")
    action = text(16, "`cancel-deal`, `correct-price`, `reverse` or `adjust`")
    login = text(20, "Who made it")
    reason = text(255, "Why")
    isin_id = Deal.isin_id
    id_deal = i8("The deal that is cancelled")
    id_reversal = i8("The opposite deal that takes it back, unless the contract had expired")
    cleared_sess_id = i4("The session whose price is corrected")
    is_intraday = i1("1 if that is the price of an intraday clearing")
    old_price = decimal(16, 5, "The price that was wrong")
    new_price = decimal(16, 5, "The price that is right")
    entry_rev = i8("The ledger entry of the payment that is reversed")


class IntradayPriceRow(Record):
    """The terms on which an intraday clearing settled each contract."""

    replRev = Row.replRev
    moment = timestamp("When the clearing ran")
    sess_id = Deal.sess_id
    isin_id = Deal.isin_id
    settlement_price = decimal(16, 5, "Of this clearing")
    point_value = decimal(16, 5, "Roubles for a point of price")
    days_left = i4("For the value of a percent future")
    usd_rate = decimal(16, 4, "Roubles for a dollar, or 0 if no rate had been given")


class LotRow(Row):
    """The session's net quantity at one price, where a price's value can change."""

    client_code = Position.client_code
    isin_id = Position.isin_id
    price = Deal.price
    quantity = i4("Bought less sold")


class ProhibitionRuleRow(Row):
    """What a broker or its clearing firm has forbidden."""

    client_code = text(7, "A client, or a broker followed by %%%")
    code_vcb = text(25, "An underlying, or %")
    isin = text(25, "An instrument, or %")
    isin_type = i1("0 for futures, 1 for options")
    state = i4("As in the command")
    is_firms = i1("1 if a clearing firm's login set it")


class HaltRow(Row):
    """A part of the market in which the administrator has stopped trading."""

    target = text(25, "An instrument or an underlying; empty for all")
    section = i1("0 all of it, 1 its spot, 2 its derivatives")
    is_anonymous = i1("1 if negotiated orders and RFS go on")


class BarRow(Row):
    """What the exchange or its clearing centre has forbidden."""

    account = text(7, "A client, a broker or a clearing firm; empty for everyone")
    target = HaltRow.target
    kind = i1("1 all orders, 2 opening, 3 opening longs, 4 opening shorts")


class PositionLimitRow(Row):
    """The most contracts that the clients of an account may come to hold."""

    account = text(4, "A broker or a clearing firm; empty for everyone together")
    target = text(25, "An instrument or an underlying")
    with_options = i1("1 if futures are counted together with their options")
    contracts = i4("The limit")


class FirmsLimitRow(Row):
    """A spot limit that a broker cannot change, because its clearing firm has set it."""

    client_code = text(7, "The broker, as `XXYY000`")
    code_vcb = text(25, "The underlying of a limit on selling; empty for the limit on buying")


class SessionStateRow(Row):
    """Every session, and how far through its schedule it is."""

    sess_id = Deal.sess_id
    schedule = text(16, "Name of the schedule")
    eve = timestamp("The day of its evening")
    day = timestamp("Its trading day, on which it is cleared")
    step = text(32, "The last step taken, such as `main_opens`")
    is_suspended = i1("1 while the administrator has suspended all trading")
    assigned = timestamp("When it was assigned")
    first_rev = i8("Where the nightly clean-up puts the horizon of the logs")


class ContractRow(Row):
    """Every contract that has ever been listed, with the terms on which it trades."""

    isin_id = Deal.isin_id
    isin = text(25, "Its code")
    is_expired = i1("1 once it has expired")
    is_removed = i1("1 while it is missing from the definitions")
    definition = text(2000, "JSON of the future and its underlying, as the session began")
    opening_price = decimal(16, 5, "Of the last main clearing")
    settlement_price = decimal(16, 5, "Of the last clearing of either kind")
    next_settlement_price = decimal(16, 5, "Fixed by the administrator, or 0")
    step_price = decimal(16, 5, "Now")
    intraday_step_price = decimal(16, 5, "At the intraday clearing")
    days_left = i4("For the value of a percent future")
    limit = decimal(16, 5, "Distance of the price limits")
    buy_deposit = decimal(16, 2, "Margin of a long contract")
    sell_deposit = decimal(16, 2, "Margin of a short contract")
    is_in_delivery = i1("1 for a future that has ended, but for the shortfalls rolled in it")
    first_evening_session = i4("The session in whose evening it is not traded yet")
    pressed_since = timestamp("Since when its best order has been at a limit")
    is_warned = i1("1 once that has been announced")
    halted_until = timestamp("End of the halt that extends its limits")
    extensions = i1("Automatic extensions in this session")
    series = text(25, "Of an option; blank for a future")
    strike = decimal(16, 5, "Of an option")
    is_put = i1("1 for a put")
    listed = timestamp("The trading day of its first session")
    is_spot = i1("1 for a date of a spot market")
    term = i4("Of spot: trading days until it settles")
    is_main = i1("1 for the main spot")
    multileg = text(2000, "JSON of a multi-leg instrument, and of the ids of its legs")


class ShortfallRow(Row):
    """What the administrator has said that a client will fail to deliver, or to pay for."""

    client_code = Position.client_code
    isin_id = Deal.isin_id
    amount = i4("Lots")


class SeriesStateRow(Row):
    """Every series of options that has ever been listed."""

    code = text(25, "Its code")
    is_expired = i1("1 once it has expired")
    definition = text(2000, "JSON of the series, as the session began")
    curve = text(200, "JSON of its volatility curve now")
    priced = timestamp("The time from which its scenarios count the time to expiry")


class CounterRow(Row):
    """The last id of each kind that the journal does not keep."""

    name = text(32, "The kind")
    last_id = i8("The highest issued")


class ClearedContractRow(Row):
    """The terms on which a main clearing settled each contract, kept for reports of past days."""

    sess_id = Deal.sess_id
    isin_id = Deal.isin_id
    isin = ContractRow.isin
    isin_type = i1("0 future or spot, 1 option, 2 multi-leg")
    is_spot = ContractRow.is_spot
    is_main = ContractRow.is_main
    is_premium_style = i1("1 for an option that is paid for at the trade")
    point_value = decimal(16, 5, "Roubles for a point of price, at this clearing")
    name = text(75, "Its full name")
    code_vcb = text(25, "Its underlying")
    section = text(50, "The underlying's section")
    delivery = text(1, "I in cash, D of the asset, A alternative, S into spot")
    last_day = timestamp("Its last trading day")
    lot_volume = i4("Units of the underlying in a contract")
    min_step = decimal(16, 5, "Price step")
    step_price = decimal(16, 5, "Roubles for a step, at this clearing")
    is_percent = i1("1 for a percent future")
    days_left = ContractRow.days_left
    opening_price = decimal(16, 5, "With which the session began")
    settlement_price = decimal(16, 5, "Of this clearing")
    open_interest = i8("Longs plus shorts, after any expiry")
    limit = decimal(16, 5, "Distance of the price limits, as the session ended")
    buy_deposit = decimal(16, 2, "Margin of a long contract, as the session ended")
    sell_deposit = decimal(16, 2, "Likewise of a short one")
    next_buy_deposit = decimal(16, 2, "For the next session; 0 if it has expired")
    next_sell_deposit = decimal(16, 2, "Likewise")
    is_spread = i1("1 if it takes part in calendar spreads")
    spread_coefficient = decimal(9, 6, "Its coefficient there")
    exchange_fee = decimal(16, 2, "For a contract")
    clearing_fee = decimal(16, 2, "For a contract")
    exchange_fee_is_scalped = i1("1 if only contracts that open a position pay it")
    clearing_fee_is_scalped = i1("Likewise")


class StandingQuoteRow(RfsQuote):
    """Every quote that stands in an open stream, whether or not it is the best."""

    master = text(20, "The master, if `login_from` is sponsored")


class StreamProviderRow(Row):
    """The accounts that have quoted in each open stream, which prohibition 128 counts."""

    stream_id = RfsDealState.stream_id
    provider = text(7, "The account")


class PendingTradeRow(Row):
    """An indicative trade that awaits its provider."""

    qdeal_id = RfsDealState.qdeal_id
    quote_id = i8("The provider's quote")
    take_id = i8("The consumer's quote")
    ext_id = RfsQuote.ext_id
    id_ord = i8("The consumer's order")
    is_two_sided = i1("1 if the provider was quoting both sides")
    deadline = timestamp("When the wait ends")


class PresenceRow(Row):
    """The logins whose silence matters, as this run of the daemon finds them."""

    login = text(20, "The login")
    is_active = i1("1 from a command until it leaves or falls silent")
    is_beating = i1("1 while it has a link that sends heartbeats by itself")
    is_attended = i1("1 while it has a FIX or TWIME link")
    is_waiting = i1("1 if its orders go as soon as cancelling is allowed")
    heard = timestamp("From when its silence is counted")


class SightRow(Row):
    """The logins whose copies of the filtered tables have been made void, last at this revision."""

    name = text(20, "The login. Its row outlasts its removal, as the name may be used again")
    changes = i8("How often what it may see has changed")


class BookingRow(Row):
    """The references of deposits and opening positions, so that none is booked twice."""

    reference = text(128, "As the command gave it")
    moment = timestamp("When it was booked")


class RemovalRow(Record):
    """Each removal of an account, a login or an instrument. Older rows are the former owner's."""

    replRev = Row.replRev
    kind = text(10, "`account`, `login` or `instrument`")
    code = text(50, "Its code or name")
    moment = timestamp("When it was removed")
    last_order_id = i8("Highest order id issued by then")


class RunRow(Row):
    """One row, with the definitions and settings in force."""

    id = i1("Always 1")
    start = blob("MessagePack of the input that gave them")
