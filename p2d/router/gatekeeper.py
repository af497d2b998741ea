"""Checking passwords, off the loop and at a bounded rate.

Wrong passwords slow further tries at that login from that peer; they never lock it, as a lock
would let anyone shut a trader out. A password that argon2 has accepted is remembered as a keyed
digest, so that opening one more link costs microseconds.
"""

import asyncio
import hmac
import secrets
import time
import weakref
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Final

import argon2

FREE_FAILURES: Final = 3
SECONDS_BETWEEN_TRIES: Final = 0.5
# A try that would wait longer than this for its place is refused unseen.
MAX_WAIT_SECONDS: Final = 2.0
FORGET_AFTER_SECONDS: Final = 60.0
MAX_FAILED_LOGINS: Final = 10_000

WRONG_PASSWORD: Final = "wrong login or password"
TOO_MANY_TRIES: Final = "too many wrong passwords; try again in a few seconds"


class _FailedLogins:
    """The wrong passwords from one peer for one login, and when it may try again."""

    def __init__(self) -> None:
        self.failures = 0
        self.next_try = 0.0


class Gatekeeper:
    """The checker of passwords against their argon2 hashes."""

    def __init__(self, hashes: Mapping[str, str]) -> None:
        self._hashes = hashes
        self._key = secrets.token_bytes(32)
        self._accepted: dict[str, bytes] = {}
        self._failed_logins: dict[tuple[str, str], _FailedLogins] = {}
        self._tries: dict[tuple[str, str, bytes], asyncio.Event] = {}
        self._turns: weakref.WeakValueDictionary[str, asyncio.Lock] = weakref.WeakValueDictionary()
        # One thread, because each hash takes 64 MiB and a core.
        self._hasher = ThreadPoolExecutor(1, "passwords")

    def accept(self, login: str, password: str) -> None:
        """Accept this password for a login that has no hash."""
        self._accepted[login] = self._proof("", password)

    def replace(self, hashes: Mapping[str, str]) -> None:
        self._hashes = hashes

    def close(self) -> None:
        self._hasher.shutdown(cancel_futures=True)

    async def refusal(self, peer: str, login: str, password: str) -> str | None:
        """Return why the login is refused, or None if the password is right."""
        # Links that open together bring one password, and must not count as so many guesses.
        key = (peer, login, self._digest(password))
        if key in self._tries:
            await self._tries[key].wait()
            return await self._try(peer, login, password)
        self._tries[key] = asyncio.Event()
        try:
            return await self._try(peer, login, password)
        finally:
            self._tries.pop(key).set()

    async def _try(self, peer: str, login: str, password: str) -> str | None:
        failed, now = self._failures_of(peer, login), time.monotonic()
        wait = failed.next_try - now if failed.failures >= FREE_FAILURES else 0.0
        if wait > MAX_WAIT_SECONDS:
            return TOO_MANY_TRIES
        if wait <= 0 and self._is_accepted(login, password):
            return None
        # Counted before the answer is known, so that dropping the link gains a guesser nothing.
        failed.failures += 1
        failed.next_try = now + max(wait, 0.0) + SECONDS_BETWEEN_TRIES
        if wait > 0:
            await asyncio.sleep(wait)
        loop = asyncio.get_running_loop()
        # Peers take turns at the hasher, so one that tries many logins delays only itself.
        async with self._turns.setdefault(peer, asyncio.Lock()):
            if not await loop.run_in_executor(self._hasher, self._verify, login, password):
                return WRONG_PASSWORD
        failed.failures -= 1
        failed.next_try -= SECONDS_BETWEEN_TRIES
        return None

    def _verify(self, login: str, password: str) -> bool:
        if self._is_accepted(login, password):
            return True
        # An unknown login is checked against another's hash, to take as long as a known one.
        hashes = self._hashes
        stored = hashes.get(login) or next(iter(hashes.values()), "")
        try:
            argon2.PasswordHasher().verify(stored, password)
        except (argon2.exceptions.VerificationError, argon2.exceptions.InvalidHashError):
            return False
        if login in hashes:
            self._accepted[login] = self._proof(stored, password)
        return self._is_accepted(login, password)

    def _is_accepted(self, login: str, password: str) -> bool:
        digest = self._proof(self._hashes.get(login, ""), password)
        return hmac.compare_digest(self._accepted.get(login, b""), digest)

    def _proof(self, stored: str, password: str) -> bytes:
        """Digest a password with its hash, so that a change of hash forgets the old password."""
        return self._digest(stored) + self._digest(password)

    def _digest(self, password: str) -> bytes:
        return hmac.digest(self._key, password.encode(), "sha256")

    def _failures_of(self, peer: str, login: str) -> _FailedLogins:
        failed = self._failed_logins.pop((peer, login), None)
        if failed is None or time.monotonic() > failed.next_try + FORGET_AFTER_SECONDS:
            failed = _FailedLogins()
        if len(self._failed_logins) >= MAX_FAILED_LOGINS:
            del self._failed_logins[next(iter(self._failed_logins))]
        self._failed_logins[peer, login] = failed
        return failed
