"""What FIX and TWIME share: numbered messages that outlast a link, and reports on orders.

    engine --updates--> ReportRouter --reports--> MessageStore --cursor--> GatewaySession --> link

`message_store` explains how messages are numbered, confirmed and saved, `report_router` who gets a
report of what, and `session` how a link reads its store. `gateways` joins them to the router's
turn.
"""
