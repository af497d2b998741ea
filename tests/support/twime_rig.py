"""An exchange in this process, whose real time passes only when a test says so."""

from itertools import count

from p2d.home.sandbox import SANDBOX
from support.twime_client import TwimeClient
from support.wired import Wired

ADDED, CANCELLED, REPLACED = "NewOrderSingleResponse", "OrderCancelResponse", "OrderReplaceResponse"
FILLED, REJECTED = "ExecutionSingleReport", "BusinessMessageReject"


class Flag:
    """The schema's FlagsSet."""

    DAY, IOC, FOK, BOC = 1 << 0, 1 << 1, 1 << 19, 1 << 60
    REPLACE, CANCEL, MASS_CANCEL, CROSS_TRADE, COD = 1 << 20, 1 << 21, 1 << 22, 1 << 29, 1 << 32
    MULTILEG, ACTIVE, PASSIVE = 1 << 27, 1 << 41, 1 << 42


class TwimeRig(Wired):
    def __init__(self, path, definitions=SANDBOX):
        self._ids = count(1)
        super().__init__(path, definitions)

    def link(self, protocol="twime", peer="127.0.0.1"):
        """All clients draw their ClOrdIDs from one series."""
        client = TwimeClient.in_process(self, protocol, peer)
        client.ids = self._ids
        return client

    def robot(self, login, keepalive_ms=60_000):
        return self.link().establish(login, keepalive_ms)

    def return_as(self, login):
        self.wait(1000)
        return self.robot(login)

    def recovery(self, login):
        return self.link("twime_recovery").establish(login)

    def skip_syncs(self):
        self._database._connection.pragma("synchronous", "OFF")


def brief(messages, names=""):
    """Each message's name and those of these fields that it has."""
    return [
        (each.name, *(getattr(each, name) for name in names.split() if hasattr(each, name)))
        for each in messages
    ]


def ending(client):
    """The code of the Terminate or EstablishmentReject that was the link's last message."""
    last = client.read_messages()[-1]
    assert client.link.is_closed
    return brief([last], "TerminationCode EstablishmentRejectCode")[0]


def retransmitted(client, first, count):
    head, *messages = client.ask("RetransmitRequest", Timestamp=7, FromSeqNo=first, Count=count)
    assert head.pick("name NextSeqNo RequestTimestamp Count") == ("Retransmission", first, 7, count)
    assert len(messages) == count
    return messages
