"""What one account holds in one instrument."""

from p2d.scheme.units import divide_rounding


class Position:
    def __init__(self, account_code: str, isin_id: int) -> None:
        self.account_code = account_code
        self.isin_id = isin_id
        self.quantity = 0  # negative when short
        self.bought = 0
        self.sold = 0
        self.net_proceeds = 0  # kopecks: sales less purchases
        self.average_price = 0  # of the contracts that are open
        self.last_deal_id = 0

    def apply(self, change: int, price: int, contract_value: int, deal_id: int) -> None:
        """Book a purchase (a positive change) or a sale."""
        before = self.quantity
        after = before + change
        if before * after <= 0:
            self.average_price = price if after else 0
        elif abs(after) > abs(before):
            cost = self.average_price * abs(before) + price * abs(change)
            self.average_price = divide_rounding(cost, abs(after))
        self.quantity = after
        self.bought += max(change, 0)
        self.sold += max(-change, 0)
        self.net_proceeds -= change * contract_value
        self.last_deal_id = deal_id
