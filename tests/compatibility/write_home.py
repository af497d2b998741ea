"""Writes this version's home into homes/: PYTHONPATH=tests python -m compatibility.write_home

Run it once for each release. The story must not change, as one test reads every release's home.
"""

import io
import sys
import tarfile
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import zstandard

import p2d
from p2d.home import Home
from p2d.messages import OptAddOrder
from p2d.mirror import Mirror
from p2d.testing import Exchange
from support.homes import set_storage, wait_until
from support.orders import buy, place, sell

HOMES = Path(__file__).parent / "homes"
MIRRORED = ["FORTS_FUTTRADE_REPL", "FORTS_POS_REPL"]
CALL = "Si-3.26M160326CA90000"

_KEPT = ("p2d.toml", "refdata/*", "p2d.db", "p2d.db-wal", "archive/*.zst", "mirror.db*")


def update_mirror(home: Path) -> None:
    """The mirror records its URL, so that must not name the folder."""
    with chdir(home):
        Mirror(
            "unix:///proc/self/cwd/p2d.sock",
            MIRRORED,
            home / "mirror.db",
            login="buyer",
            password="buyer",
            keep_history=True,
        ).run(once=True)


def trade(exchange: Exchange) -> None:
    buyer, seller, lp = map(exchange.connect, ("buyer", "seller", "lp"))

    # Monday is mirrored, cleared and, after a Tuesday without orders, archived.
    place(seller, sell(5, 90000))
    place(buyer, buy(3, 90000, comment="понедельник"))
    update_mirror(exchange.home)
    exchange.set_settlement_price("Si-3.26", "90500")
    exchange.advance_to("2026-03-03 10:00")
    exchange.set_settlement_price("Si-3.26", "90500")
    exchange.advance_to("2026-03-04 10:00")
    wait_until(lambda: exchange.sql("select * from p2d_archives"))
    wait_until(lambda: not exchange.sql("select * from main.futtrade_orders_log"))

    # Wednesday leaves three orders resting, and the mirror one deal behind.
    place(seller, sell(4, 90600))
    place(buyer, buy(2, 90400))
    place(lp, OptAddOrder(isin=CALL, client_code="002", type=1, dir=1, amount=7, price="1000"))
    update_mirror(exchange.home)
    place(buyer, buy(1, 90600))


def pack(home: Path, target: Path) -> None:
    paths = sorted(path for pattern in _KEPT for path in home.glob(pattern))
    with tarfile.open(target, "x:xz") as bundle:
        for path in paths:
            if path.name.endswith(("-shm", "-lock")):
                continue
            contents = path.read_bytes()
            plain = contents
            if path.suffix == ".zst":
                plain = zstandard.ZstdDecompressor().decompressobj().decompress(contents)
            assert home.name.encode() not in plain, f"{path.name} names its folder"
            entry = tarfile.TarInfo(str(path.relative_to(home)))
            entry.size, entry.mode = len(contents), path.stat().st_mode & 0o777
            bundle.addfile(entry, io.BytesIO(contents))


def main() -> None:
    target = HOMES / f"{p2d.__version__}.tar.xz"
    if target.exists():
        sys.exit(f"{target} exists, and a released version's home is never written again")
    with TemporaryDirectory() as folder:
        home = Path(folder)
        Home(home).create_sandbox()
        set_storage(home, keep_sessions=1)
        with Exchange(home) as exchange:
            trade(exchange)
        pack(home, target)


if __name__ == "__main__":
    main()
