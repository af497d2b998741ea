"""The words of the ledger."""

from typing import Final

# `asset`
CASH: Final = "cash"
PLEDGE: Final = "pledge"

# Counterparties that are not brokers. The clearing account only passes money on.
OUTSIDE: Final = ""
FEE_ACCOUNT: Final = "fees"
CLEARING_ACCOUNT: Final = "clearing"

# `reason`
DEPOSIT: Final = "deposit"
WITHDRAWAL: Final = "withdrawal"
FEE: Final = "fee"
PREMIUM: Final = "premium"
INTRADAY_MARGIN: Final = "intraday variation margin"
VARIATION_MARGIN: Final = "variation margin"
TRANSFER: Final = "transfer"
TEMPORARY_TRANSFER: Final = "temporary transfer"
TRANSFER_RETURNED: Final = "transfer returned"
