"""The values that the ledger's rows have for their asset, their counterparty and their reason."""

from typing import Final

# `asset`
CASH: Final = "cash"
PLEDGE: Final = "pledge"

# Counterparties that are not brokers. The clearing account only passes money on, and so does the
# delivery account, but for what the clearing centre holds while a shortfall is rolled.
OUTSIDE: Final = ""
FEE_ACCOUNT: Final = "fees"
CLEARING_ACCOUNT: Final = "clearing"
DELIVERY_ACCOUNT: Final = "delivery"
EXCHANGE_ACCOUNTS: Final = frozenset((OUTSIDE, FEE_ACCOUNT, CLEARING_ACCOUNT, DELIVERY_ACCOUNT))

# `reason`
DEPOSIT: Final = "deposit"
WITHDRAWAL: Final = "withdrawal"
FEE: Final = "fee"
PREMIUM: Final = "premium"
DELIVERY: Final = "delivery"
INTRADAY_MARGIN: Final = "intraday variation margin"
VARIATION_MARGIN: Final = "variation margin"
TRANSFER: Final = "transfer"
TEMPORARY_TRANSFER: Final = "temporary transfer"
TRANSFER_RETURNED: Final = "transfer returned"
COMMISSION: Final = "commission"
# Only corrections have these. The first four put right what an earlier session has paid.
MARGIN_CORRECTED: Final = "margin corrected"
PREMIUM_CORRECTED: Final = "premium corrected"
FEE_RETURNED: Final = "fee returned"
COMMISSION_RETURNED: Final = "commission returned"
PAYMENT_REVERSED: Final = "payment reversed"
ADJUSTMENT: Final = "adjustment"
