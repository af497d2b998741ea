"""`p2d admin`: every administrative command, under its topic."""

import typer

from p2d.cli.admin import corrections, definitions, drills, market

_TOPICS = {
    "Logins and accounts": (
        *(definitions.add_login, definitions.password, definitions.key, definitions.rights),
        *(definitions.block, definitions.unblock),
        *(definitions.add_account, definitions.reload, definitions.export_refdata),
    ),
    "Removal": (
        definitions.remove_login,
        definitions.remove_account,
        definitions.remove_instrument,
    ),
    "Money and trading": (
        *(market.deposit, market.withdraw, market.settlement_price, market.usd_rate),
        *(market.volatility, market.widen_limits, market.catch_up),
        *(corrections.limit, corrections.clear, corrections.preview_clearing),
        *(market.index, market.shortfall),
        *(market.close_defaulter, market.close_rfs_stream, market.message),
    ),
    "Corrections": (
        *(corrections.cancel_deal, corrections.correct_price),
        *(corrections.reverse, corrections.adjust),
    ),
    "Restrictions": (
        *(market.suspend, market.resume, market.bar, market.unbar),
        market.position_limit,
    ),
    "Streams": (drills.change_life_number, drills.clear_logs, drills.close_stream),
    "Sandbox": (
        *(drills.advance, drills.advance_to),
        *(drills.drop_links, drills.fail_next, drills.delay_replies),
    ),
}
# So that a negative number is explained, and not taken for an option.
_TAKE_A_NUMBER = (
    *(market.deposit, market.withdraw, market.settlement_price, market.usd_rate),
    *(market.index, market.shortfall, drills.advance, drills.delay_replies),
    *(market.position_limit, corrections.adjust, corrections.limit, corrections.correct_price),
)

app = typer.Typer(help="Administer the exchange.", no_args_is_help=True)
for topic, commands in _TOPICS.items():
    for command in commands:
        settings = {"ignore_unknown_options": command in _TAKE_A_NUMBER}
        app.command(rich_help_panel=topic, context_settings=settings)(command)
