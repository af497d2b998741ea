"""Every byte that a real daemon sends to four logins, searched for traces of the other parties."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime
from types import SimpleNamespace

import msgpack
import msgspec
import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.messages import RfsDelLPQuotes
from p2d.scheme.access import Right
from p2d.scheme.definitions import AccountDefinition, LoginDefinition
from p2d.scheme.streams import STREAMS, find_stream
from p2d.testing import Exchange
from support.funds import limits
from support.orders import buy
from support.plain_client import LISTEN, OPEN, ROWS, Copy, PlainClient
from support.rfs import BOTH, MAX_U8, ask, close, confirm, quote, take
from support.streams import FUTTRADE, ORDERBOOK, ORDLOG
from support.wired import Wired

RFS = "RFS_USERMARKETDATA_REPL"
BROKERS = {"the-consumer": "C7CC", "the-provider": "P7PP", "the-rival": "R7RR"}
LOGINS = (*BROKERS, "watcher")
EXT_IDS = {login: 1_987_654_321 + number for number, login in enumerate(BROKERS)}
STAMPS = {login: datetime(2001, 2, 3, hour, tzinfo=UTC) for hour, login in enumerate(BROKERS)}


def definitions():
    """Each party has a clearing firm to itself."""
    accounts, logins = list(SANDBOX.accounts), list(SANDBOX.logins)
    for login, broker in BROKERS.items():
        accounts += [
            AccountDefinition(code=broker[:2]),
            AccountDefinition(code=broker, rts_code=broker, opening_money=10**12),
            AccountDefinition(code=broker + "001", opening_money=10**11),
        ]
        rights = {Right.TRADE, Right.ORDLOG} | (set() if "consumer" in login else {Right.PROVIDER})
        logins += [
            LoginDefinition(
                name=login, scope=broker + "001", rights=frozenset(rights), other_rate=0
            ),
            LoginDefinition(name=broker.lower(), scope=broker, rights=frozenset({Right.LIMITS})),
        ]
    return replace(SANDBOX, accounts=tuple(accounts), logins=tuple(logins))


def traces(login):
    return {
        "broker": BROKERS[login].encode(),
        "account": f"{BROKERS[login]}001".encode(),
        "login": login.encode(),
        "comment": f"note {login[4:]}".encode(),
        "ext_id": msgpack.packb(EXT_IDS[login]),
        "local_stamp": msgpack.packb(int(STAMPS[login].timestamp()) * 10**9),
    }


class Recorder(PlainClient):
    """A link that listens to every stream that it may, and keeps every frame."""

    def __init__(self, url, login):
        super().__init__(url)
        self.login, self.frames, self.streams = login, [], {}
        self.log_in(login, login)
        for stream in STREAMS:
            opened = self.ask(LISTEN, [stream])
            if opened.type == OPEN:
                self.streams[stream] = self.copies[opened.request_id] = copy = Copy()
                self.read_until(lambda copy=copy: copy.online)

    def receive(self):
        self.frames.append(super().receive())
        return self.frames[-1]

    def call(self, command):
        if hasattr(command, "local_stamp"):
            command = replace(command, local_stamp=STAMPS[self.login])
        return self.ask(command.TYPE, msgpack.unpackb(msgspec.msgpack.encode(command))).fields

    def rows(self, stream, table):
        return [find_stream(stream)[table].row(raw) for raw in self.streams[stream].rows(table)]

    def catch_up_with(self, other):
        def tables(copy):
            return {name: rows for name, rows in copy.tables.items() if rows}

        for stream, copy in self.streams.items():
            wanted = tables(other.streams[stream])
            self.read_until(lambda c=copy, wanted=wanted: c.closed or tables(c) == wanted)

    def found(self, login):
        """Which traces of a party this link has received, but for the directory of brokers."""
        frames = (f for f in self.frames if not (f.type == ROWS and f.fields[0] == "diler"))
        data = b"".join(msgpack.packb(frame.fields) for frame in frames)
        found = {name for name, trace in traces(login).items() if trace in data}
        everything = b"".join(msgpack.packb(frame.fields) for frame in self.frames)
        return found | {n for n, t in traces(login).items() if n != "broker" and t in everything}


def tell(exchange, links, look):
    """A trade that times out, one that each side cannot pay for, and a deal."""
    consumer, provider, rival = (links[login] for login in BROKERS)
    mine = {"comment": "note consumer", "ext_id": EXT_IDS["the-consumer"]}

    def put(link, stream, bid, offer):
        fields = {"client_code": "001"}
        for side in ("buy", "sell"):
            fields[f"comment_{side}"] = f"note {link.login[4:]}"
            fields[f"ext_id_{side}"] = EXT_IDS[link.login]
        return link.call(quote(stream, bid, offer, **fields))[0]

    def begin():
        stream = consumer.call(ask(BOTH, comment_to_lp="for all providers", **mine))[2]
        assert put(provider, stream, 89800, 90300) == put(rival, stream, 89900, 90200) == 0
        assert put(provider, stream, 89800, 90100) == 0
        assert consumer.call(take(stream, **mine))[0] == 0
        provider.read_until(
            lambda: stream in [r.stream_id for r in provider.rows(RFS, "user_qdeal")]
        )
        return stream, provider.rows(RFS, "user_qdeal")[-1].qdeal_id

    def set_money(link, roubles):
        broker = exchange.connect(BROKERS[link.login].lower())
        assert broker.call(limits(12, roubles, code="001")).code == 0

    assert exchange.connect("buyer").call(buy(1, 89000)).code == 0
    exchange.advance(59)
    stream, trade = begin()
    exchange.advance(1.5)  # past a snapshot of the orders
    assert put(provider, stream, 89800, 90100) != 0
    assert put(rival, stream, 1, 90100) != 0
    for link in (consumer, rival):
        assert link.call(confirm(trade))[0] != 0
    for link in (consumer, provider, rival):
        for command in (take(stream), close(stream), close(MAX_U8)):
            assert link.call(command)[0] != 0
    look()
    exchange.advance(1)
    assert rival.call(RfsDelLPQuotes())[0] == consumer.call(close(stream))[0] == 0
    set_money(consumer, 100_000)
    begin()
    set_money(consumer, 10**8)
    for roubles in (100_000, 10**8):
        set_money(provider, roubles)
        assert provider.call(confirm(begin()[1]))[0] == 0
    exchange.advance_to("19:00")
    look()


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """For each login: its live link, one opened in a pending trade, and one after the clearing."""
    with ExitStack() as stack:
        folder = tmp_path_factory.mktemp("p2d")
        exchange = stack.enter_context(Exchange(folder, definitions=definitions()))
        live = {login: stack.enter_context(Recorder(exchange.url, login)) for login in LOGINS}
        later = {login: [] for login in LOGINS}

        def look():
            for login in LOGINS:
                with Recorder(exchange.url, login) as link:
                    live[login].catch_up_with(link)
                    later[login].append(link)

        tell(exchange, live, look)
    return {
        login: SimpleNamespace(live=live[login], pending=later[login][0], last=later[login][1])
        for login in LOGINS
    }


@pytest.mark.parametrize("login", LOGINS)
def test_nobody_receives_a_trace_of_another_party(seen, login):
    for link in vars(seen[login]).values():
        for other in BROKERS.keys() - {login}:
            assert link.found(other) == set(), other


@pytest.mark.parametrize("login", BROKERS)
def test_the_same_search_finds_all_of_ones_own_traces(seen, login):
    for link in vars(seen[login]).values():
        assert link.found(login) == set(traces(login))


def test_each_sees_its_own_part_of_the_story(seen):
    def counts(login):
        tables = ("streams_log", "user_qdeal", "user_deal")
        return [len(seen[login].last.rows(RFS, table)) for table in tables]

    assert [counts(login) for login in LOGINS] == [[8, 4, 1], [8, 4, 1], [8, 0, 0], [0, 0, 0]]
    assert [len(seen[login].pending.rows(RFS, "quotes")) for login in LOGINS] == [2, 0, 0, 0]
    rival = seen["the-rival"].last
    assert {row.comment_to_lp for row in rival.rows(RFS, "streams_log")} == {"for all providers"}
    assert {row.client_code for row in rival.rows(RFS, "quotes_log")} == {"R7RR001"}
    states = seen["the-consumer"].last.rows(RFS, "user_qdeal_state")
    assert [row.error_code for row in states if row.state >= 3] == [1, 2, 3, 0]


def test_only_their_owners_see_the_orders(seen):
    def amounts(link, stream, table):
        return {row.amount for row in link.rows(stream, table)}

    for login in LOGINS:
        assert amounts(seen[login].last, ORDLOG, "orders_log") == {1}
        assert amounts(seen[login].last, FUTTRADE, "deal") == {100}
    logs = [amounts(seen[login].last, FUTTRADE, "orders_log") for login in LOGINS]
    assert logs == [{100}, {100}, set(), {1}]
    books = [amounts(seen[login].pending, ORDERBOOK, "orders") for login in LOGINS]
    assert books == [{100}, set(), set(), {1}]
    own = seen["the-consumer"].last.rows(FUTTRADE, "orders_log")
    assert {(row.broker_to, row.broker_to_rts) for row in own} == {("", "")}


def test_a_provider_receives_the_same_whichever_consumers_ask(tmp_path):
    """So nothing in it, be it an id, a revision or the order of rows, can link two streams."""

    def received(name, consumers):
        with closing(Wired(tmp_path / name)) as wired:
            links = {login: wired.connect(login) for login in ("buyer", "seller", "lp")}
            live, lasting = wired.connect("lp"), None
            live.listen(RFS)
            for login in consumers:
                stream = links[login].ask(ask()).fields[2]
                assert links["lp"].code(quote(stream, offer=90100)) == 0
                if lasting is not None:
                    assert lasting[0].code(close(lasting[1])) == 0
                lasting = (links[login], stream)
            late = wired.connect("lp")
            late.listen(RFS)
            return live.frames, late.frames

    one = received("one.db", ["buyer"] * 5)

    assert one == received("turns.db", ["buyer", "seller", "buyer", "seller", "buyer"])
    assert one == received("runs.db", ["seller", "seller", "seller", "buyer", "buyer"])
    assert all(any(f.type == ROWS and f.fields[0] == "streams" for f in each) for each in one)
