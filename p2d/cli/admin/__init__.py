"""`p2d admin`."""

import typer

from p2d.cli.admin import definitions, market, removal, restrictions, sandbox, streams

_TOPICS = {
    "Logins and accounts": (
        *(definitions.add_login, definitions.password, definitions.key, definitions.rights),
        *(definitions.block, definitions.unblock),
        *(definitions.add_account, definitions.reload, definitions.export_refdata),
    ),
    "Removal": (removal.remove_login, removal.remove_account, removal.remove_instrument),
    "Money and trading": (
        *(market.deposit, market.withdraw, market.settlement_price, market.usd_rate),
        *(market.volatility, market.widen_limits, market.clear, market.catch_up),
        *(market.index, market.shortfall),
        *(market.close_defaulter, market.close_rfs_stream, market.message),
    ),
    "Restrictions": (
        *(restrictions.suspend, restrictions.resume, restrictions.bar, restrictions.unbar),
        restrictions.position_limit,
    ),
    "Streams": (streams.change_life_number, streams.clear_logs, streams.close_stream),
    "Sandbox": (
        *(sandbox.advance, sandbox.advance_to),
        *(sandbox.drop_links, sandbox.fail_next, sandbox.delay_replies),
    ),
}
# So that a negative number is explained, and not taken for an option.
_TAKE_A_NUMBER = (
    *(market.deposit, market.withdraw, market.settlement_price, market.usd_rate),
    *(market.index, market.shortfall, sandbox.advance, sandbox.delay_replies),
    restrictions.position_limit,
)

app = typer.Typer(help="Administer the exchange.", no_args_is_help=True)
for topic, commands in _TOPICS.items():
    for command in commands:
        settings = {"ignore_unknown_options": command in _TAKE_A_NUMBER}
        app.command(rich_help_panel=topic, context_settings=settings)(command)
