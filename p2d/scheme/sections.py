"""Futures and options have twin streams and tables. This names each pair once."""

from typing import Final, NamedTuple

from p2d.scheme import flags, private, streams
from p2d.scheme.model import Stream, Table


class Section(NamedTuple):
    kind: int  # `isin_type`, and its place in SECTIONS
    trade: Stream
    order_book: Stream
    common: Table
    levels: Table
    running_margin: Table
    intraday_margin: Table
    rejected_orders: Table
    cleared_positions: Table
    settlements: tuple[Table, Table]


def _section(
    kind: int, prefix: str, trade: Stream, book: Stream, common: Stream, info: Stream, levels: Table
) -> Section:
    return Section(
        kind,
        trade,
        book,
        common["common"],
        levels,
        streams.VM[f"{prefix}_vm"],
        info[f"{prefix}_intercl_info"],
        info[f"{prefix}_rejected_orders"],
        streams.CLR[f"{prefix}_pos"],
        (info[f"{prefix}_sess_settl"], streams.CLR[f"{prefix}_sess_settl"]),
    )


FUTURES: Final = _section(
    flags.FUTURE,
    "fut",
    streams.FUTTRADE,
    streams.FUTORDERBOOK,
    streams.FUTCOMMON,
    streams.FUTINFO,
    private.FUT_LEVELS,
)
OPTIONS: Final = _section(
    flags.OPTION,
    "opt",
    streams.OPTTRADE,
    streams.OPTORDERBOOK,
    streams.OPTCOMMON,
    streams.OPTINFO,
    private.OPT_LEVELS,
)
SECTIONS: Final = (FUTURES, OPTIONS)
