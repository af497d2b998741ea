"""Instruments, accounts, logins and the session, as the engine uses them."""
