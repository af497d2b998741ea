"""What the clock sets off: clearings, expiry and the extension of price limits."""
