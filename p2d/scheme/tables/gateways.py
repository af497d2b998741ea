"""What FIX and TWIME sessions must remember. The router writes these, in the engine's commits."""

from typing import Final

from p2d.scheme.model import Record, blob, i1, i4, i8, text, timestamp

# The low bits of a row's id hold an index within the mailbox that the high bits name.
INDEX_BITS: Final = 44


class MailboxRow(Record):
    """One login's session in one protocol. A message's index is never reset, unlike its number."""

    id = i8("Rises with each change")
    mailbox = i4("Its number")
    protocol = text(5, "`fix` or `twime`")
    login = text(20, "The login")
    scope = text(8, "The account that it acted for, or a dash for none")
    next_in = i8("The sequence number that the client must send next")
    next_index = i8("Of the next message to the client")
    base = i8("A message's sequence number is its index less this")
    sent_through = i8("Every message up to this index has been given to some link")
    kept_from = i8("Messages below this index are gone")
    resent_from = i8("Those below this one are from before the last reset")
    day = i4("The exchange's day, counted from 1970")
    day_starts = blob("MessagePack of `next_index` at each of the last few midnights")
    read_through = i8("The client has shown that it has every report up to this index")
    reset_at = i8("`next_index` at the last reset, so lower ones are sent as possible resends")


class MessagesRow(Record):
    """Messages that one commit sent to one mailbox."""

    id = i8("The mailbox times 2^44, plus the index of the last message")
    sent = timestamp("By the wall clock")
    messages = blob(
        "MessagePack array of them, without their FIX headers; zstd of that if it is long"
    )


class ClientIdsRow(Record):
    """The ClOrdIDs that one commit used, or finished with."""

    id = i8("Rises with each row")
    mailbox = MailboxRow.mailbox
    day = MailboxRow.day
    client_ids = blob(
        "MessagePack map of each to the index of its order's last report, or 0; "
        "for an accepted order, to that and a checksum of its terms"
    )


class TicketRow(Record):
    """A resting order that a mailbox gets reports on."""

    id = MailboxRow.id
    mailbox = MailboxRow.mailbox
    id_ord = i8("The order")
    is_copy = i1("1 if it is only a drop copy")
    state = blob("MessagePack of its ClOrdID, what reports repeat, its fills and its first terms")
