"""Deals, in plain instruments and in those with legs."""

from p2d.engine.publish.rows import LogWriter, RowStore
from p2d.engine.trading.events import Deal
from p2d.scheme.flags import DEAL_MULTILEG, STATUS_TRADE_MODES
from p2d.scheme.sections import SECTIONS
from p2d.scheme.streams import FUTTRADE


class Deals:
    def __init__(self, store: RowStore) -> None:
        self._deals = [LogWriter(store, section.trade["deal"]) for section in SECTIONS]
        self._multileg_deals = LogWriter(store, FUTTRADE["multileg_deal"])

    def write(self, deal: Deal, session_id: int) -> None:
        buy, sell, legs = deal.buy, deal.sell, deal.legs
        status = deal.status if legs is None else deal.status | DEAL_MULTILEG
        fields: dict[str, object] = {
            "id_deal": deal.id,
            "sess_id": session_id,
            "isin_id": buy.market.instrument.id,
            "amount": deal.amount,
            "moment": deal.moment_ns,
            "nosystem": int(deal.status != 0),
            "status_buy": status | buy.type_bits & STATUS_TRADE_MODES,
            "status_sell": status | sell.type_bits & STATUS_TRADE_MODES,
            "code_buy": buy.portfolio.account.code,
            "code_sell": sell.portfolio.account.code,
            "id_ord_buy": buy.id,
            "id_ord_sell": sell.id,
            "ext_id_buy": buy.ext_id,
            "ext_id_sell": sell.ext_id,
            "comment_buy": buy.comment,
            "comment_sell": sell.comment,
            "trust_buy": buy.trust,
            "trust_sell": sell.trust,
            "hedge_buy": buy.hedge,
            "hedge_sell": sell.hedge,
            "code_rts_buy": buy.portfolio.account.rts_code,
            "code_rts_sell": sell.portfolio.account.rts_code,
        }
        if legs is not None:
            near, far = legs
            worth = far.amount * far.buy.market.instrument.value(far.price)
            fields["buyback_amount"] = worth if far.other_repo_id else 0
            self._multileg_deals.add_fields(fields | leg_prices(deal, near, far))
            return
        fields["price"], fields["pos"] = deal.price, deal.open_interest
        fields["fee_buy"], fields["fee_sell"] = deal.buyers_fee, deal.sellers_fee
        fields["login_buy"], fields["login_sell"] = buy.origin.login, sell.origin.login
        fields["id_deal_multileg"] = deal.multileg_id
        if deal.other_repo_id:  # Options have no such field.
            fields["id_repo"] = deal.other_repo_id
        self._deals[buy.market.instrument.section].add_fields(fields)


def leg_prices(deal: Deal, near: Deal, far: Deal) -> dict[str, object]:
    return {"price": near.price, "rate_price": deal.price, "swap_price": far.price - near.price}
