"""Money: funds at three levels, margin, the ledger and prohibitions."""
