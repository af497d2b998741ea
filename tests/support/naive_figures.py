"""What the naive exchange's streams would show, worked out afresh from its orders and its logs."""

from collections import Counter
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal


def rounded(number, places):
    return Decimal(number).quantize(Decimal(10) ** -places, ROUND_HALF_UP)


@dataclass(eq=False)
class Contract:
    isin: str
    isin_id: int
    underlying: str
    step: Decimal
    step_price: Decimal
    settlement: Decimal
    limit: Decimal
    fee: Decimal
    opening: Decimal | None = None  # once an intraday clearing has moved the settlement price
    deals_when_cleared: int = 0

    @classmethod
    def of(cls, future, underlying):
        scaled = (future.min_step, future.step_price, future.settlement_price, future.limit)
        fee = Decimal(underlying.exchange_fee + underlying.clearing_fee) / 100
        prices = (Decimal(each) / 10**5 for each in scaled)
        return cls(future.isin, future.isin_id, future.underlying, *prices, fee)

    def value(self, price):
        return rounded(price * rounded(self.step_price / self.step, 5), 2)

    def allows(self, price):
        return not self.limit or abs(price - self.settlement) <= self.limit

    def own(self, deals):
        return [deal for deal in deals if deal["isin_id"] == self.isin_id]


def open_interest(deals, contract):
    held = Counter()
    for deal in contract.own(deals):
        held[deal["code_buy"]] += deal["amount"]
        held[deal["code_sell"]] -= deal["amount"]
    return sum(map(abs, held.values()))


def positions(model):
    rows = {}
    for contract in model.contracts.values():
        for deal in contract.own(model.deals):
            for side, sign in (("buy", 1), ("sell", -1)):
                row = rows.setdefault((deal[f"code_{side}"], contract.isin_id), Counter())
                before, change = row["pos"], sign * deal["amount"]
                row["waprice"] = mean_price(before, row["waprice"], change, deal["price"])
                row["pos"] += change
                row[f"{side}s_qty"] += deal["amount"]
                row["net_volume_rur"] -= change * contract.value(deal["price"])
                row["last_deal_id"] = deal["id_deal"]
    blank = {"open_qty": 0, "buys_qty": 0, "sells_qty": 0}
    return [
        {"client_code": account, "isin_id": isin_id, **blank, **row}
        for (account, isin_id), row in sorted(rows.items())
    ]


def mean_price(held, mean, change, price):
    after = held + change
    if after == 0:
        return 0
    if held * after <= 0:
        return price
    if abs(after) < abs(held):
        return mean
    return rounded((held * mean + change * price) / after, 5)


def resting(model, contract, side):
    return [order for order in model.orders if order.contract is contract and order.dir == side]


def levels(orders):
    """(price, volume) of one side's orders, best first."""
    volumes = Counter()
    for order in orders:
        volumes[order.price] += order.rest
    return sorted(volumes.items(), reverse=any(order.dir == 1 for order in orders))


def aggregated(model, depth):
    return sorted(
        (contract.isin_id, side, price, volume)
        for contract in model.contracts.values()
        for side in (1, 2)
        for price, volume in levels(resting(model, contract, side))[:depth]
    )


def common(model, contract):
    deals = contract.own(model.deals)
    prices = [deal["price"] for deal in deals] or [0]
    contracts = sum(deal["amount"] for deal in deals)
    turnover = sum(deal["price"] * deal["amount"] for deal in deals)
    row = {
        "isin_id": contract.isin_id,
        "price": prices[-1],
        "trend": prices[-1] - prices[-2:][0],
        "amount": deals[-1]["amount"] if deals else 0,
        "deal_time": deals[-1]["moment"] if deals else None,
        "min_price": min(prices),
        "max_price": max(prices),
        "avr_price": rounded(turnover / contracts, 5) if deals else 0,
        "old_kotir": contract.opening or contract.settlement,
        "deal_count": len(deals),
        "contr_count": contracts,
        "capital": sum(contract.value(deal["price"]) * deal["amount"] for deal in deals),
        "pos": open_interest(deals, contract),
        "open_price": prices[0],
        "close_price": prices[-1],
    }
    for side, name in ((1, "buy"), (2, "sell")):
        orders = resting(model, contract, side)
        row[f"best_{name}"], row[f"amount_{name}"] = [*levels(orders), (0, 0)][0]
        row[f"orders_{name}_qty"] = len(orders)
        row[f"orders_{name}_amount"] = sum(order.rest for order in orders)
    last = row["price"] if len(deals) > contract.deals_when_cleared else 0
    quote = real = market_price(contract, last, row["best_buy"], row["best_sell"])
    if contract.limit:
        edges = (contract.settlement - contract.limit, contract.settlement + contract.limit)
        quote = sorted((real, *edges))[1]
    return row | {"cur_kotir_real": real, "cur_kotir": quote}


def market_price(contract, last, bid, offer):
    if last:
        return min(max(last, bid), offer or max(last, bid))
    if bid and offer:
        return rounded((bid + offer) / 2 / contract.step, 0) * contract.step
    return contract.settlement


def snapshot(log):
    """The orders that a log leaves resting, each as its last row left it."""
    first, latest = {}, {}
    for row in log:
        first.setdefault(row["id_ord"], row)
        latest[row["id_ord"]] = row
    rows = []
    for id_ord, row in latest.items():
        if row["amount_rest"]:
            only_in_logs = ("id_deal", "deal_price", "local_stamp")
            kept = {name: value for name, value in row.items() if name not in only_in_logs}
            kept |= {name: row[name] & ~0x1000 for name in ("status", "xstatus")}
            added = first[id_ord]
            rows.append(kept | {"init_moment": added["moment"], "init_amount": added["amount"]})
    return rows
