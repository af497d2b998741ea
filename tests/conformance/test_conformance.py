"""After the scripted week, nothing in the catalog is left unused but the fields listed here."""

from conformance.market import market
from conformance.week import WEEK
from conformance.witness import ANSWERED, TABLES, Witness
from p2d.testing import Exchange
from support.paths import DOCS

PAGE = DOCS / "differences.md"

# Each reason, and the fields of each table that it leaves blank.
REASONS = {
    "The manual marks them as not in use": {
        "futinfo_fut_vcb": "buy_fee sell_fee",
        "optinfo_opt_vcb": "buy_fee sell_fee",
    },
    "The manual gives them no values": {
        "clr_clr_rate": "signs",
        "futinfo_sys_messages": "status",
    },
    "Every account pays the same fees, without VAT": {
        "futinfo_fut_vcb": "client_code",
        "optinfo_opt_vcb": "client_code",
        "clr_fut_pos": "vat_cc vat_ex",
        "clr_opt_pos": "vat_cc vat_ex",
    },
    "There are no depository, transfer, trust or segregated accounts": {
        "futinfo_delivery_report": "settl_pair",
        "futinfo_diler": "status transfer_code",
        "futinfo_investr": "status",
    },
    "The manual has no command for specialists": {
        "optcommon_common": "isin_is_spec",
        "optinfo_opt_vcb": "is_spec min_vol spec_spread",
    },
    "A percent future is valued from its price alone": {
        "futinfo_fut_instruments": "percent_rate",
        "futinfo_fut_sess_contents": "percent_rate",
        "info_base_contracts_params": "percent_rate",
    },
    "They belong to the exchange's margin model, and p2d's has no such terms": {
        "info_base_contracts_params": "code_mcs currency_volat subrisk_step usd_rate_curv_radius",
        "info_futures_params": "subrisk",
        "info_virtual_futures_params": "max_addrisk use_null_volat",
        "optinfo_opt_vcb": "coeff_out",
    },
    "An option is never a leg": {
        "opttrade_deal": "id_deal_multileg",
        "opttrade_user_deal": "id_deal_multileg",
    },
    "A slot is zeroed as its stream or quote ends, so only the logs show the outcome": {
        "rfs_usermarketdata_quotes": "qdeal_id qdeal_price",
        "rfs_usermarketdata_streams": "close_reason qdeal_id spectra_deal_id",
    },
}
BLANK = {
    f"{table}.{name}"
    for tables in REASONS.values()
    for table, names in tables.items()
    for name in names.split()
}


def test_a_week_uses_every_table_command_and_field(tmp_path_factory):
    folder = tmp_path_factory.mktemp("p2d")
    with Exchange(folder, definitions=market(), schedule="game") as exchange:
        witness = Witness(exchange)
        for part in WEEK:
            part(witness)
        assert exchange.check() == []

    assert witness.tables == {table.sql_name for table in TABLES}
    assert witness.succeeded == witness.refused == set(ANSWERED)
    assert witness.fields - witness.filled == BLANK


def test_the_docs_name_each_blank_field():
    section = PAGE.read_text().partition("### Blank fields")[2].partition("\n## ")[0]

    assert {name for name in BLANK if f"`{name.partition('.')[2]}`" not in section} == set()
