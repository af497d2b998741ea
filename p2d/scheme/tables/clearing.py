"""The results of clearings. Money is in roubles."""

from p2d.scheme.model import Row, decimal, i1, i4, i8, text, timestamp
from p2d.scheme.tables.deals import Deal
from p2d.scheme.tables.money import Position
from p2d.scheme.tables.reference import FutSessContents


class IntradayMargin(Row):
    """What the intraday clearing paid on each position."""

    isin_id = Position.isin_id
    client_code = Position.client_code
    vm_intercl = decimal(16, 2, "Variation margin, in roubles; negative if the account paid it")


class MoneyClearing(Row):
    """Each account's money over a session, in roubles, as its main clearing left it."""

    client_code = Position.client_code
    share = i1("0 a clearing firm, 1 a broker, 2 a client")
    amount_beg = decimal(16, 2, "Money with which the session began")
    vm = decimal(16, 2, "Variation margin of futures and of margined options")
    premium = decimal(16, 2, "Option premiums received less those paid")
    pay = decimal(16, 2, "Deposits, transfers and deliveries, net; for a client, limit changes too")
    fee_fut = decimal(16, 2, "Fees on futures and spot")
    fee_opt = decimal(16, 2, "Fees on options")
    go = decimal(16, 2, "Initial margin of all the positions")
    amount_end = decimal(21, 2, "Money with which the session ended")
    free = decimal(22, 2, "The part of it that covers no margin")


class ClearingRate(Row):
    """The currency rates and index values that a clearing used."""

    id = text(12, "The currency or the index")
    rate = decimal(16, 5, "Its value")
    moment = timestamp("When the value was fixed")
    signs = i1("Bits that qualify the value")
    sess_id = Deal.sess_id


class FutClearingPosition(Row):
    """Each futures position at the main clearing, with its results in roubles."""

    isin_id = Position.isin_id
    sess_id = FutSessContents.sess_id
    isin = FutSessContents.isin
    client_code = Position.client_code
    account = MoneyClearing.share
    pos_beg = i4("Position with which the session began")
    pos_end = i4("Position with which it ended")
    vm = decimal(16, 2, "Variation margin of the whole session")
    fee = decimal(16, 2, "`fee_ex` plus `fee_cc`")
    accum_go = decimal(16, 2, "Of spot: variation margin over the whole life of the position")
    fee_ex = decimal(16, 2, "Exchange fees")
    vat_ex = decimal(16, 2, "VAT included in them")
    fee_cc = decimal(16, 2, "Clearing fees")
    vat_cc = decimal(16, 2, "VAT included in the clearing fees")


class OptClearingPosition(Row):
    """Each option position at the main clearing, with its results in roubles."""

    isin_id = FutClearingPosition.isin_id
    sess_id = FutClearingPosition.sess_id
    isin = FutClearingPosition.isin
    client_code = FutClearingPosition.client_code
    account = FutClearingPosition.account
    pos_beg = FutClearingPosition.pos_beg
    pos_end = FutClearingPosition.pos_end
    vm = FutClearingPosition.vm
    fee = FutClearingPosition.fee
    fee_ex = FutClearingPosition.fee_ex
    vat_ex = FutClearingPosition.vat_ex
    fee_cc = FutClearingPosition.fee_cc
    vat_cc = FutClearingPosition.vat_cc


class FutSettlement(Row):
    """The price at which a clearing settled each future."""

    sess_id = FutSessContents.sess_id
    date_clr = timestamp("Day of the clearing")
    isin = FutSessContents.isin
    isin_id = FutSessContents.isin_id
    settl_price = decimal(16, 5, "Settlement price")


class OptSettlement(Row):
    """The volatility and the price at which a clearing settled each option."""

    sess_id = FutSettlement.sess_id
    date_clr = FutSettlement.date_clr
    isin = FutSettlement.isin
    isin_id = FutSettlement.isin_id
    volat = decimal(16, 5, "Volatility, in percent")
    theor_price = decimal(16, 5, "Theoretical price")


class DeliveryReport(Row):
    """What each client had to deliver or pay at expiry, and how much of it was done."""

    date = timestamp("Day of the clearing")
    client_code = Position.client_code
    type = text(2, "Level of the account; always CL, a client")
    isin_id = Position.isin_id
    pos = i4("Contracts due when this step began, without `pos_excl`")
    pos_excl = i4("Contracts netted in step 1 between accounts with one tax number")
    pos_unexec = i4("Contracts that this step left undelivered")
    unexec = i1("1 if the client is the one that failed on them, else 0")
    settl_pair = text(12, "Code of the pair of accounts, for money and securities, that settles")
    asset_code = text(25, "Ticker of the asset")
    issue_code = text(25, "The depository's code for the asset")
    oblig_rur = decimal(16, 2, "Roubles due")
    oblig_qty = i8("Securities due")
    fulfil_rur = decimal(16, 2, "Roubles paid")
    fulfil_qty = i8("Securities delivered")
    step = i4("Always 1: a delivery has one step")
    sess_id = Deal.sess_id
    id_gen = i4("Always 1: a report is written once")
