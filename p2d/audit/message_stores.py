"""What FIX and TWIME sessions keep in the file: their messages, and the orders that they track.

A login has a message store for each protocol, which is a row of `p2d_mailboxes`. From its first
kept message to its next, the store must hold each message once. An order that it tracks, which is a
row of `p2d_tickets`, must be resting and belong to one of the login's accounts.
"""

from collections.abc import Iterator, Mapping
from typing import Final

import msgspec
import zstandard

from p2d.audit.findings import Finding, Topic
from p2d.audit.orders import LoggedOrder
from p2d.audit.state import State
from p2d.scheme.tables.gateways import INDEX_BITS

# A row's id is its store's number times this, plus the index of its last message.
_SPAN: Final = 2**INDEX_BITS
_STORES: Final = """
    SELECT mailbox, login || '''s ' || protocol || ' message store', scope, kept_from, next_index
    FROM p2d_mailboxes ORDER BY mailbox
"""
_MESSAGES: Final = f"""
    SELECT id % {_SPAN}, messages FROM p2d_messages WHERE id >= :first AND id < :end ORDER BY id
"""
_OUT_OF_ORDER: Final = """
    SELECT login, protocol, read_through, sent_through FROM p2d_mailboxes
    WHERE read_through < kept_from - 1 OR sent_through < read_through OR next_index <= sent_through
"""
_TRACKED_ORDERS: Final = "SELECT mailbox, id_ord FROM p2d_tickets ORDER BY id_ord, mailbox"

_decode: Final = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode


def check(state: State, resting: Mapping[int, LoggedOrder]) -> Iterator[Finding]:
    owners = {}
    for number, name, scope, kept_from, next_index in list(state.rows(_STORES)):
        owners[number] = (name, scope)
        for fault in _message_faults(state, number, kept_from, next_index):
            yield Finding(Topic.MESSAGE_STORE, f"{name} {fault}")
    for login, protocol, read, sent in [] if state.is_outdated else state.rows(_OUT_OF_ORDER):
        marks = f"read up to {read} and sent up to {sent}"
        name = f"{login}'s {protocol} message store"
        yield Finding(Topic.MESSAGE_STORE, f"{name} cannot have been {marks}")
    for number, order_id in state.rows(_TRACKED_ORDERS):
        name, scope = owners.get(number, (f"unknown message store {number}", None))
        order, subject = resting.get(order_id), f"{name} tracks order {order_id}"
        if order is None:
            yield Finding(Topic.MESSAGE_STORE, f"{subject}, which does not rest")
        elif scope is None or not order.account.startswith(scope):
            yield Finding(
                Topic.MESSAGE_STORE, f"{subject} of {order.account}, outside its accounts"
            )


def _message_faults(state: State, number: int, kept_from: int, next_index: int) -> Iterator[str]:
    """Rows below `kept_from` are deleted a few at a time, so any of them may still be there."""
    due, start = kept_from, number * _SPAN
    for last, packed in state.rows(_MESSAGES, first=start + kept_from, end=start + _SPAN):
        try:
            is_plain = not packed.startswith(zstandard.FRAME_HEADER)
            messages = _decode(packed if is_plain else zstandard.decompress(packed))
            first = max(last + 1 - len(messages), kept_from)
        except (msgspec.DecodeError, zstandard.ZstdError):
            first = due
            yield f"cannot read its messages {first} to {last}"
        if first > due:
            yield f"lacks its messages {due} to {first - 1}"
        elif first < due:
            yield f"has its messages {first} to {due - 1} twice"
        due = last + 1
    if due < next_index:
        yield f"lacks its messages {due} to {next_index - 1}"
    elif due > next_index:
        yield f"would use the indices {next_index} to {due - 1} again"
