"""Instruments, accounts and logins, as the engine uses them."""
