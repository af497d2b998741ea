-- Format 1: the tables of release 0.1.0.

CREATE TABLE "p2d_order_details" (
    "id_ord" INTEGER PRIMARY KEY,
    "comment" TEXT NOT NULL,
    "hedge" INTEGER NOT NULL,
    "trust" INTEGER NOT NULL,
    "date_exp" INTEGER,
    "id_ord1" INTEGER NOT NULL,
    "broker_to_rts" TEXT NOT NULL,
    "broker_from_rts" TEXT NOT NULL,
    "near_price" INTEGER NOT NULL,
    "swap_price" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_order_events" (
    "replRev" INTEGER PRIMARY KEY,
    "id_ord" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "broker_to" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "moment" INTEGER,
    "xstatus" INTEGER NOT NULL,
    "action" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "amount_rest" INTEGER NOT NULL,
    "login_from" TEXT NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "deal_price" INTEGER NOT NULL,
    "local_stamp" INTEGER,
    "master" TEXT NOT NULL,
    "isin_type" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_multileg_orders" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id_ord" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "moment" INTEGER,
    "status" INTEGER NOT NULL,
    "action" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "amount_rest" INTEGER NOT NULL,
    "comment" TEXT NOT NULL,
    "hedge" INTEGER NOT NULL,
    "trust" INTEGER NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "login_from" TEXT NOT NULL,
    "broker_to" TEXT NOT NULL,
    "broker_to_rts" TEXT NOT NULL,
    "date_exp" INTEGER,
    "id_ord1" INTEGER NOT NULL,
    "broker_from_rts" TEXT NOT NULL,
    "init_moment" INTEGER,
    "init_amount" INTEGER NOT NULL,
    "xstatus" INTEGER NOT NULL,
    "asp" TEXT NOT NULL,
    "_local_stamp" INTEGER,
    "_near_price" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_fut_levels" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "volume" INTEGER NOT NULL,
    "moment" INTEGER,
    "dir" INTEGER NOT NULL,
    "_depth" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_opt_levels" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "volume" INTEGER NOT NULL,
    "moment" INTEGER,
    "dir" INTEGER NOT NULL,
    "_depth" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_journal" (
    "replRev" INTEGER PRIMARY KEY,
    "moment" INTEGER,
    "last_order_id" INTEGER NOT NULL,
    "last_deal_id" INTEGER NOT NULL,
    "inputs" BLOB NOT NULL
) STRICT;

CREATE TABLE "p2d_epochs" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "epoch" TEXT NOT NULL,
    "moment" INTEGER
) STRICT;

CREATE TABLE "p2d_lives" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "stream" TEXT NOT NULL,
    "lifenum" INTEGER NOT NULL,
    "closings" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_horizons" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sql_name" TEXT NOT NULL,
    "rev" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_balances" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "terms_rev" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "money_amount" INTEGER NOT NULL,
    "money_blocked" INTEGER NOT NULL,
    "pledge_blocked" INTEGER NOT NULL,
    "vm_reserve" INTEGER NOT NULL,
    "order_reserve" INTEGER NOT NULL,
    "fee" INTEGER NOT NULL,
    "fee_reserve" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_account_terms" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "coeff_go" INTEGER NOT NULL,
    "coeff_liquidity" INTEGER NOT NULL,
    "money_old" INTEGER NOT NULL,
    "pledge_old" INTEGER NOT NULL,
    "pledge_amount" INTEGER NOT NULL,
    "vm_intercl" INTEGER NOT NULL,
    "limit_spot_buy" INTEGER NOT NULL,
    "is_auto_update_limit" INTEGER NOT NULL,
    "is_auto_update_spot_limit" INTEGER NOT NULL,
    "no_fut_discount" INTEGER NOT NULL,
    "limits_set" INTEGER NOT NULL,
    "balance_money" INTEGER NOT NULL,
    "money_limit" INTEGER NOT NULL,
    "temporary_transfers" INTEGER NOT NULL,
    "premium" INTEGER NOT NULL,
    "premium_reserve" INTEGER NOT NULL,
    "option_fees" INTEGER NOT NULL,
    "limit_spot_buy_used" INTEGER NOT NULL,
    "spot_prohibition" INTEGER NOT NULL,
    "is_firms_prohibition" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_ledger" (
    "replRev" INTEGER PRIMARY KEY,
    "moment" INTEGER,
    "sess_id" INTEGER NOT NULL,
    "account" TEXT NOT NULL,
    "counterparty" TEXT NOT NULL,
    "asset" TEXT NOT NULL,
    "amount" INTEGER NOT NULL,
    "reason" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "login" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_lots" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "quantity" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_prohibitions" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "isin" TEXT NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "state" INTEGER NOT NULL,
    "is_firms" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_sessions" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "schedule" TEXT NOT NULL,
    "eve" INTEGER,
    "day" INTEGER,
    "step" INTEGER NOT NULL,
    "is_suspended" INTEGER NOT NULL,
    "assigned" INTEGER,
    "first_rev" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_contracts" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "is_expired" INTEGER NOT NULL,
    "is_removed" INTEGER NOT NULL,
    "definition" TEXT NOT NULL,
    "opening_price" INTEGER NOT NULL,
    "settlement_price" INTEGER NOT NULL,
    "next_settlement_price" INTEGER NOT NULL,
    "step_price" INTEGER NOT NULL,
    "intraday_step_price" INTEGER NOT NULL,
    "days_left" INTEGER NOT NULL,
    "limit" INTEGER NOT NULL,
    "buy_deposit" INTEGER NOT NULL,
    "sell_deposit" INTEGER NOT NULL,
    "is_suspended" INTEGER NOT NULL,
    "first_evening_session" INTEGER NOT NULL,
    "pressed_since" INTEGER,
    "is_warned" INTEGER NOT NULL,
    "halted_until" INTEGER,
    "extensions" INTEGER NOT NULL,
    "series" TEXT NOT NULL,
    "strike" INTEGER NOT NULL,
    "is_put" INTEGER NOT NULL,
    "listed" INTEGER,
    "is_spot" INTEGER NOT NULL,
    "term" INTEGER NOT NULL,
    "is_main" INTEGER NOT NULL,
    "multileg" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_cleared_contracts" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "is_spot" INTEGER NOT NULL,
    "is_main" INTEGER NOT NULL,
    "is_premium_style" INTEGER NOT NULL,
    "point_value" INTEGER NOT NULL,
    "name" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "section" TEXT NOT NULL,
    "delivery" TEXT NOT NULL,
    "last_day" INTEGER,
    "lot_volume" INTEGER NOT NULL,
    "min_step" INTEGER NOT NULL,
    "step_price" INTEGER NOT NULL,
    "is_percent" INTEGER NOT NULL,
    "days_left" INTEGER NOT NULL,
    "opening_price" INTEGER NOT NULL,
    "settlement_price" INTEGER NOT NULL,
    "open_interest" INTEGER NOT NULL,
    "limit" INTEGER NOT NULL,
    "buy_deposit" INTEGER NOT NULL,
    "sell_deposit" INTEGER NOT NULL,
    "next_buy_deposit" INTEGER NOT NULL,
    "next_sell_deposit" INTEGER NOT NULL,
    "is_spread" INTEGER NOT NULL,
    "spread_coefficient" INTEGER NOT NULL,
    "exchange_fee" INTEGER NOT NULL,
    "clearing_fee" INTEGER NOT NULL,
    "exchange_fee_is_scalped" INTEGER NOT NULL,
    "clearing_fee_is_scalped" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_series" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "code" TEXT NOT NULL,
    "is_expired" INTEGER NOT NULL,
    "definition" TEXT NOT NULL,
    "curve" TEXT NOT NULL,
    "priced" INTEGER
) STRICT;

CREATE TABLE "p2d_shortfalls" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_counters" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "name" TEXT NOT NULL,
    "last_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_rfs_quotes" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "quote_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "lp_code" TEXT NOT NULL,
    "client_code" TEXT NOT NULL,
    "client_code_lc" TEXT NOT NULL,
    "login_from" TEXT NOT NULL,
    "comment" TEXT NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "duration_us" INTEGER NOT NULL,
    "local_stamp" INTEGER,
    "qdeal_id" INTEGER NOT NULL,
    "qdeal_price" INTEGER NOT NULL,
    "status" INTEGER NOT NULL,
    "action" INTEGER NOT NULL,
    "master" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_rfs_trades" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "qdeal_id" INTEGER NOT NULL,
    "quote_id" INTEGER NOT NULL,
    "take_id" INTEGER NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "id_ord" INTEGER NOT NULL,
    "is_two_sided" INTEGER NOT NULL,
    "deadline" INTEGER
) STRICT;

CREATE TABLE "p2d_presences" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "login" TEXT NOT NULL,
    "is_active" INTEGER NOT NULL,
    "is_beating" INTEGER NOT NULL,
    "is_attended" INTEGER NOT NULL,
    "is_waiting" INTEGER NOT NULL,
    "heard" INTEGER
) STRICT;

CREATE TABLE "p2d_bookings" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "reference" TEXT NOT NULL,
    "moment" INTEGER
) STRICT;

CREATE TABLE "p2d_run" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id" INTEGER NOT NULL,
    "start" BLOB NOT NULL
) STRICT;

CREATE TABLE "p2d_archives" (
    "last_rev" INTEGER PRIMARY KEY,
    "last_order_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "file" TEXT NOT NULL,
    "sha256" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_mailboxes" (
    "id" INTEGER PRIMARY KEY,
    "mailbox" INTEGER NOT NULL,
    "protocol" TEXT NOT NULL,
    "login" TEXT NOT NULL,
    "scope" TEXT NOT NULL,
    "next_in" INTEGER NOT NULL,
    "next_index" INTEGER NOT NULL,
    "base" INTEGER NOT NULL,
    "sent_through" INTEGER NOT NULL,
    "kept_from" INTEGER NOT NULL,
    "resent_from" INTEGER NOT NULL,
    "day" INTEGER NOT NULL,
    "day_starts" BLOB NOT NULL
) STRICT;

CREATE TABLE "p2d_messages" (
    "id" INTEGER PRIMARY KEY,
    "sent" INTEGER,
    "messages" BLOB NOT NULL
) STRICT;

CREATE TABLE "p2d_client_ids" (
    "id" INTEGER PRIMARY KEY,
    "mailbox" INTEGER NOT NULL,
    "day" INTEGER NOT NULL,
    "client_ids" BLOB NOT NULL
) STRICT;

CREATE TABLE "p2d_tickets" (
    "id" INTEGER PRIMARY KEY,
    "mailbox" INTEGER NOT NULL,
    "id_ord" INTEGER NOT NULL,
    "is_copy" INTEGER NOT NULL,
    "state" BLOB NOT NULL
) STRICT;

CREATE TABLE "futtrade_deal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "moment" INTEGER,
    "code_sell" TEXT NOT NULL,
    "code_buy" TEXT NOT NULL,
    "id_ord_sell" INTEGER NOT NULL,
    "ext_id_sell" INTEGER NOT NULL,
    "comment_sell" TEXT NOT NULL,
    "trust_sell" INTEGER NOT NULL,
    "status_sell" INTEGER NOT NULL,
    "id_ord_buy" INTEGER NOT NULL,
    "ext_id_buy" INTEGER NOT NULL,
    "comment_buy" TEXT NOT NULL,
    "trust_buy" INTEGER NOT NULL,
    "status_buy" INTEGER NOT NULL,
    "pos" INTEGER NOT NULL,
    "nosystem" INTEGER NOT NULL,
    "id_repo" INTEGER NOT NULL,
    "hedge_sell" INTEGER NOT NULL,
    "hedge_buy" INTEGER NOT NULL,
    "fee_sell" INTEGER NOT NULL,
    "fee_buy" INTEGER NOT NULL,
    "login_sell" TEXT NOT NULL,
    "login_buy" TEXT NOT NULL,
    "code_rts_sell" TEXT NOT NULL,
    "code_rts_buy" TEXT NOT NULL,
    "id_deal_multileg" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futtrade_multileg_deal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "moment" INTEGER,
    "code_sell" TEXT NOT NULL,
    "code_buy" TEXT NOT NULL,
    "id_ord_sell" INTEGER NOT NULL,
    "ext_id_sell" INTEGER NOT NULL,
    "comment_sell" TEXT NOT NULL,
    "trust_sell" INTEGER NOT NULL,
    "status_sell" INTEGER NOT NULL,
    "id_ord_buy" INTEGER NOT NULL,
    "ext_id_buy" INTEGER NOT NULL,
    "comment_buy" TEXT NOT NULL,
    "trust_buy" INTEGER NOT NULL,
    "status_buy" INTEGER NOT NULL,
    "nosystem" INTEGER NOT NULL,
    "rate_price" INTEGER NOT NULL,
    "swap_price" INTEGER NOT NULL,
    "hedge_sell" INTEGER NOT NULL,
    "hedge_buy" INTEGER NOT NULL,
    "code_rts_buy" TEXT NOT NULL,
    "code_rts_sell" TEXT NOT NULL,
    "buyback_amount" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futtrade_heartbeat" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "server_time" INTEGER
) STRICT;

CREATE TABLE "futtrade_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "opttrade_deal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "moment" INTEGER,
    "code_sell" TEXT NOT NULL,
    "code_buy" TEXT NOT NULL,
    "id_ord_sell" INTEGER NOT NULL,
    "ext_id_sell" INTEGER NOT NULL,
    "comment_sell" TEXT NOT NULL,
    "trust_sell" INTEGER NOT NULL,
    "status_sell" INTEGER NOT NULL,
    "id_ord_buy" INTEGER NOT NULL,
    "ext_id_buy" INTEGER NOT NULL,
    "comment_buy" TEXT NOT NULL,
    "trust_buy" INTEGER NOT NULL,
    "status_buy" INTEGER NOT NULL,
    "pos" INTEGER NOT NULL,
    "nosystem" INTEGER NOT NULL,
    "hedge_sell" INTEGER NOT NULL,
    "hedge_buy" INTEGER NOT NULL,
    "login_sell" TEXT NOT NULL,
    "login_buy" TEXT NOT NULL,
    "code_rts_buy" TEXT NOT NULL,
    "code_rts_sell" TEXT NOT NULL,
    "fee_sell" INTEGER NOT NULL,
    "fee_buy" INTEGER NOT NULL,
    "id_deal_multileg" INTEGER NOT NULL
) STRICT;

CREATE TABLE "opttrade_heartbeat" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "server_time" INTEGER
) STRICT;

CREATE TABLE "opttrade_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "ordlog_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "futorderbook_orders" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id_ord" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "moment" INTEGER,
    "status" INTEGER NOT NULL,
    "action" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "amount_rest" INTEGER NOT NULL,
    "comment" TEXT NOT NULL,
    "hedge" INTEGER NOT NULL,
    "trust" INTEGER NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "login_from" TEXT NOT NULL,
    "broker_to" TEXT NOT NULL,
    "broker_to_rts" TEXT NOT NULL,
    "date_exp" INTEGER,
    "id_ord1" INTEGER NOT NULL,
    "broker_from_rts" TEXT NOT NULL,
    "init_moment" INTEGER,
    "init_amount" INTEGER NOT NULL,
    "xstatus" INTEGER NOT NULL,
    "asp" TEXT NOT NULL,
    "_local_stamp" INTEGER
) STRICT;

CREATE TABLE "futorderbook_info" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "infoID" INTEGER NOT NULL,
    "logRev" INTEGER NOT NULL,
    "moment" INTEGER
) STRICT;

CREATE TABLE "optorderbook_orders" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id_ord" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "moment" INTEGER,
    "status" INTEGER NOT NULL,
    "action" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "amount_rest" INTEGER NOT NULL,
    "comment" TEXT NOT NULL,
    "hedge" INTEGER NOT NULL,
    "trust" INTEGER NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "login_from" TEXT NOT NULL,
    "broker_to" TEXT NOT NULL,
    "broker_to_rts" TEXT NOT NULL,
    "date_exp" INTEGER,
    "id_ord1" INTEGER NOT NULL,
    "broker_from_rts" TEXT NOT NULL,
    "init_moment" INTEGER,
    "init_amount" INTEGER NOT NULL,
    "xstatus" INTEGER NOT NULL,
    "asp" TEXT NOT NULL,
    "_local_stamp" INTEGER
) STRICT;

CREATE TABLE "optorderbook_info" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "infoID" INTEGER NOT NULL,
    "logRev" INTEGER NOT NULL,
    "moment" INTEGER
) STRICT;

CREATE TABLE "futcommon_common" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "best_sell" INTEGER NOT NULL,
    "amount_sell" INTEGER NOT NULL,
    "best_buy" INTEGER NOT NULL,
    "amount_buy" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "trend" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "deal_time" INTEGER,
    "min_price" INTEGER NOT NULL,
    "max_price" INTEGER NOT NULL,
    "avr_price" INTEGER NOT NULL,
    "old_kotir" INTEGER NOT NULL,
    "deal_count" INTEGER NOT NULL,
    "contr_count" INTEGER NOT NULL,
    "capital" INTEGER NOT NULL,
    "pos" INTEGER NOT NULL,
    "mod_time" INTEGER,
    "cur_kotir" INTEGER NOT NULL,
    "cur_kotir_real" INTEGER NOT NULL,
    "orders_sell_qty" INTEGER NOT NULL,
    "orders_sell_amount" INTEGER NOT NULL,
    "orders_buy_qty" INTEGER NOT NULL,
    "orders_buy_amount" INTEGER NOT NULL,
    "open_price" INTEGER NOT NULL,
    "close_price" INTEGER NOT NULL,
    "local_time" INTEGER,
    "_has_new_trade" INTEGER NOT NULL,
    "_turnover" TEXT NOT NULL
) STRICT;

CREATE TABLE "optcommon_common" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "best_sell" INTEGER NOT NULL,
    "amount_sell" INTEGER NOT NULL,
    "best_buy" INTEGER NOT NULL,
    "amount_buy" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "trend" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "deal_time" INTEGER,
    "min_price" INTEGER NOT NULL,
    "max_price" INTEGER NOT NULL,
    "avr_price" INTEGER NOT NULL,
    "old_kotir" INTEGER NOT NULL,
    "deal_count" INTEGER NOT NULL,
    "contr_count" INTEGER NOT NULL,
    "capital" INTEGER NOT NULL,
    "pos" INTEGER NOT NULL,
    "mod_time" INTEGER,
    "isin_is_spec" INTEGER NOT NULL,
    "orders_sell_qty" INTEGER NOT NULL,
    "orders_sell_amount" INTEGER NOT NULL,
    "orders_buy_qty" INTEGER NOT NULL,
    "orders_buy_amount" INTEGER NOT NULL,
    "open_price" INTEGER NOT NULL,
    "close_price" INTEGER NOT NULL,
    "local_time" INTEGER,
    "_has_new_trade" INTEGER NOT NULL,
    "_turnover" TEXT NOT NULL
) STRICT;

CREATE TABLE "pos_position" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "open_qty" INTEGER NOT NULL,
    "buys_qty" INTEGER NOT NULL,
    "sells_qty" INTEGER NOT NULL,
    "pos" INTEGER NOT NULL,
    "net_volume_rur" INTEGER NOT NULL,
    "last_deal_id" INTEGER NOT NULL,
    "waprice" INTEGER NOT NULL,
    "_exchange_fees" INTEGER NOT NULL,
    "_clearing_fees" INTEGER NOT NULL,
    "_earlier_margin" INTEGER NOT NULL
) STRICT;

CREATE TABLE "pos_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "part_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "futinfo_delivery_report" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "date" INTEGER,
    "client_code" TEXT NOT NULL,
    "type" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "pos" INTEGER NOT NULL,
    "pos_excl" INTEGER NOT NULL,
    "pos_unexec" INTEGER NOT NULL,
    "unexec" INTEGER NOT NULL,
    "settl_pair" TEXT NOT NULL,
    "asset_code" TEXT NOT NULL,
    "issue_code" TEXT NOT NULL,
    "oblig_rur" INTEGER NOT NULL,
    "oblig_qty" INTEGER NOT NULL,
    "fulfil_rur" INTEGER NOT NULL,
    "fulfil_qty" INTEGER NOT NULL,
    "step" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "id_gen" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_rejected_orders" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "order_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "moment" INTEGER,
    "moment_reject" INTEGER,
    "isin_id" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "date_exp" INTEGER,
    "id_ord1" INTEGER NOT NULL,
    "ret_code" INTEGER NOT NULL,
    "ret_message" TEXT NOT NULL,
    "comment" TEXT NOT NULL,
    "login_from" TEXT NOT NULL,
    "ext_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_intercl_info" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "vm_intercl" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_bond_registry" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "bond_id" INTEGER NOT NULL,
    "small_name" TEXT NOT NULL,
    "short_isin" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "date_redempt" INTEGER,
    "nominal" INTEGER NOT NULL,
    "bond_type" INTEGER NOT NULL,
    "year_base" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_bond_isin" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "bond_id" INTEGER NOT NULL,
    "coeff_conversion" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_bond_nkd" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "bond_id" INTEGER NOT NULL,
    "date" INTEGER,
    "nkd" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_bond_nominal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "bond_id" INTEGER NOT NULL,
    "date" INTEGER,
    "nominal" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_usd_online" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id" INTEGER NOT NULL,
    "rate" INTEGER NOT NULL,
    "moment" INTEGER
) STRICT;

CREATE TABLE "futinfo_fut_vcb" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "exec_type" TEXT NOT NULL,
    "curr" TEXT NOT NULL,
    "exch_pay" INTEGER NOT NULL,
    "exch_pay_scalped" INTEGER NOT NULL,
    "clear_pay" INTEGER NOT NULL,
    "clear_pay_scalped" INTEGER NOT NULL,
    "sell_fee" INTEGER NOT NULL,
    "buy_fee" INTEGER NOT NULL,
    "trade_scheme" TEXT NOT NULL,
    "section" TEXT NOT NULL,
    "exch_pay_spot" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "exch_pay_spot_repo" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_session" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "begin" INTEGER,
    "end" INTEGER,
    "state" INTEGER NOT NULL,
    "opt_sess_id" INTEGER NOT NULL,
    "inter_cl_begin" INTEGER,
    "inter_cl_end" INTEGER,
    "inter_cl_state" INTEGER NOT NULL,
    "eve_on" INTEGER NOT NULL,
    "eve_begin" INTEGER,
    "eve_end" INTEGER,
    "mon_on" INTEGER NOT NULL,
    "mon_begin" INTEGER,
    "mon_end" INTEGER,
    "pos_transfer_begin" INTEGER,
    "pos_transfer_end" INTEGER
) STRICT;

CREATE TABLE "futinfo_multileg_dict" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin_id_leg" INTEGER NOT NULL,
    "qty_ratio" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_sess_contents" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "short_isin" TEXT NOT NULL,
    "isin" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "inst_term" INTEGER NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "is_limited" INTEGER NOT NULL,
    "limit_up" INTEGER NOT NULL,
    "limit_down" INTEGER NOT NULL,
    "old_kotir" INTEGER NOT NULL,
    "buy_deposit" INTEGER NOT NULL,
    "sell_deposit" INTEGER NOT NULL,
    "roundto" INTEGER NOT NULL,
    "min_step" INTEGER NOT NULL,
    "lot_volume" INTEGER NOT NULL,
    "step_price" INTEGER NOT NULL,
    "d_pg" INTEGER,
    "is_spread" INTEGER NOT NULL,
    "coeff" INTEGER NOT NULL,
    "d_exp" INTEGER,
    "is_percent" INTEGER NOT NULL,
    "percent_rate" INTEGER NOT NULL,
    "last_cl_quote" INTEGER NOT NULL,
    "signs" INTEGER NOT NULL,
    "is_trade_evening" INTEGER NOT NULL,
    "ticker" INTEGER NOT NULL,
    "state" INTEGER NOT NULL,
    "price_dir" INTEGER NOT NULL,
    "multileg_type" INTEGER NOT NULL,
    "legs_qty" INTEGER NOT NULL,
    "step_price_clr" INTEGER NOT NULL,
    "step_price_interclr" INTEGER NOT NULL,
    "step_price_curr" INTEGER NOT NULL,
    "d_start" INTEGER
) STRICT;

CREATE TABLE "futinfo_fut_instruments" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "short_isin" TEXT NOT NULL,
    "isin" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "inst_term" INTEGER NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "is_limited" INTEGER NOT NULL,
    "old_kotir" INTEGER NOT NULL,
    "roundto" INTEGER NOT NULL,
    "min_step" INTEGER NOT NULL,
    "lot_volume" INTEGER NOT NULL,
    "step_price" INTEGER NOT NULL,
    "d_pg" INTEGER,
    "is_spread" INTEGER NOT NULL,
    "coeff" INTEGER NOT NULL,
    "d_exp" INTEGER,
    "is_percent" INTEGER NOT NULL,
    "percent_rate" INTEGER NOT NULL,
    "last_cl_quote" INTEGER NOT NULL,
    "signs" INTEGER NOT NULL,
    "volat_min" INTEGER NOT NULL,
    "volat_max" INTEGER NOT NULL,
    "price_dir" INTEGER NOT NULL,
    "multileg_type" INTEGER NOT NULL,
    "legs_qty" INTEGER NOT NULL,
    "step_price_clr" INTEGER NOT NULL,
    "step_price_interclr" INTEGER NOT NULL,
    "step_price_curr" INTEGER NOT NULL,
    "d_start" INTEGER
) STRICT;

CREATE TABLE "futinfo_diler" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "rts_code" TEXT NOT NULL,
    "transfer_code" TEXT NOT NULL,
    "status" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_investr" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "status" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_fut_sess_settl" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "date_clr" INTEGER,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "settl_price" INTEGER NOT NULL
) STRICT;

CREATE TABLE "futinfo_sys_messages" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "msg_id" INTEGER NOT NULL,
    "moment" INTEGER,
    "lang_code" TEXT NOT NULL,
    "urgency" INTEGER NOT NULL,
    "status" INTEGER NOT NULL,
    "text" TEXT NOT NULL
) STRICT;

CREATE TABLE "futinfo_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "optinfo_opt_rejected_orders" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "order_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "moment" INTEGER,
    "moment_reject" INTEGER,
    "isin_id" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "date_exp" INTEGER,
    "id_ord1" INTEGER NOT NULL,
    "ret_code" INTEGER NOT NULL,
    "ret_message" TEXT NOT NULL,
    "comment" TEXT NOT NULL,
    "login_from" TEXT NOT NULL,
    "ext_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "optinfo_opt_intercl_info" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "vm_intercl" INTEGER NOT NULL
) STRICT;

CREATE TABLE "optinfo_opt_exp_orders" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "exporder_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "date" INTEGER,
    "amount_apply" INTEGER NOT NULL
) STRICT;

CREATE TABLE "optinfo_opt_vcb" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "exec_type" TEXT NOT NULL,
    "curr" TEXT NOT NULL,
    "exch_pay" INTEGER NOT NULL,
    "exch_pay_scalped" INTEGER NOT NULL,
    "clear_pay" INTEGER NOT NULL,
    "clear_pay_scalped" INTEGER NOT NULL,
    "sell_fee" INTEGER NOT NULL,
    "buy_fee" INTEGER NOT NULL,
    "trade_scheme" TEXT NOT NULL,
    "coeff_out" INTEGER NOT NULL,
    "is_spec" INTEGER NOT NULL,
    "spec_spread" INTEGER NOT NULL,
    "min_vol" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL
) STRICT;

CREATE TABLE "optinfo_opt_sess_contents" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "short_isin" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "fut_isin_id" INTEGER NOT NULL,
    "is_limited" INTEGER NOT NULL,
    "limit_up" INTEGER NOT NULL,
    "limit_down" INTEGER NOT NULL,
    "old_kotir" INTEGER NOT NULL,
    "bgo_c" INTEGER NOT NULL,
    "bgo_nc" INTEGER NOT NULL,
    "europe" INTEGER NOT NULL,
    "put" INTEGER NOT NULL,
    "strike" INTEGER NOT NULL,
    "roundto" INTEGER NOT NULL,
    "min_step" INTEGER NOT NULL,
    "lot_volume" INTEGER NOT NULL,
    "step_price" INTEGER NOT NULL,
    "d_pg" INTEGER,
    "d_exec_beg" INTEGER,
    "d_exec_end" INTEGER,
    "signs" INTEGER NOT NULL,
    "last_cl_quote" INTEGER NOT NULL,
    "bgo_buy" INTEGER NOT NULL,
    "base_isin_id" INTEGER NOT NULL,
    "d_start" INTEGER
) STRICT;

CREATE TABLE "optinfo_opt_sess_settl" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "date_clr" INTEGER,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "volat" INTEGER NOT NULL,
    "theor_price" INTEGER NOT NULL
) STRICT;

CREATE TABLE "optinfo_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "miscinfo_volat_coeff" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "a" INTEGER NOT NULL,
    "b" INTEGER NOT NULL,
    "c" INTEGER NOT NULL,
    "d" INTEGER NOT NULL,
    "e" INTEGER NOT NULL,
    "s" INTEGER NOT NULL
) STRICT;

CREATE TABLE "mm_fut_MM_info" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "spread" INTEGER NOT NULL,
    "price_edge_sell" INTEGER NOT NULL,
    "amount_sells" INTEGER NOT NULL,
    "price_edge_buy" INTEGER NOT NULL,
    "amount_buys" INTEGER NOT NULL,
    "mm_spread" INTEGER NOT NULL,
    "mm_amount" INTEGER NOT NULL,
    "spread_sign" INTEGER NOT NULL,
    "amount_sign" INTEGER NOT NULL,
    "percent_time" INTEGER NOT NULL,
    "period_start" INTEGER,
    "period_end" INTEGER,
    "client_code" TEXT NOT NULL,
    "active_sign" INTEGER NOT NULL,
    "agmt_id" INTEGER NOT NULL,
    "_open_ns" INTEGER NOT NULL,
    "_kept_ns" INTEGER NOT NULL,
    "_counted" INTEGER,
    "_central_strike" INTEGER NOT NULL
) STRICT;

CREATE TABLE "mm_opt_MM_info" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "spread" INTEGER NOT NULL,
    "price_edge_sell" INTEGER NOT NULL,
    "amount_sells" INTEGER NOT NULL,
    "price_edge_buy" INTEGER NOT NULL,
    "amount_buys" INTEGER NOT NULL,
    "mm_spread" INTEGER NOT NULL,
    "mm_amount" INTEGER NOT NULL,
    "spread_sign" INTEGER NOT NULL,
    "amount_sign" INTEGER NOT NULL,
    "percent_time" INTEGER NOT NULL,
    "period_start" INTEGER,
    "period_end" INTEGER,
    "client_code" TEXT NOT NULL,
    "cstrike_offset" INTEGER NOT NULL,
    "active_sign" INTEGER NOT NULL,
    "agmt_id" INTEGER NOT NULL,
    "_open_ns" INTEGER NOT NULL,
    "_kept_ns" INTEGER NOT NULL,
    "_counted" INTEGER,
    "_central_strike" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clmoney_money_clearing" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "share" INTEGER NOT NULL,
    "amount_beg" INTEGER NOT NULL,
    "vm" INTEGER NOT NULL,
    "premium" INTEGER NOT NULL,
    "pay" INTEGER NOT NULL,
    "fee_fut" INTEGER NOT NULL,
    "fee_opt" INTEGER NOT NULL,
    "go" INTEGER NOT NULL,
    "amount_end" INTEGER NOT NULL,
    "free" INTEGER NOT NULL,
    "_sess_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clmoney_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "clr_money_clearing" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "share" INTEGER NOT NULL,
    "amount_beg" INTEGER NOT NULL,
    "vm" INTEGER NOT NULL,
    "premium" INTEGER NOT NULL,
    "pay" INTEGER NOT NULL,
    "fee_fut" INTEGER NOT NULL,
    "fee_opt" INTEGER NOT NULL,
    "go" INTEGER NOT NULL,
    "amount_end" INTEGER NOT NULL,
    "free" INTEGER NOT NULL,
    "_sess_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clr_clr_rate" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "id" TEXT NOT NULL,
    "rate" INTEGER NOT NULL,
    "moment" INTEGER,
    "signs" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clr_fut_pos" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "client_code" TEXT NOT NULL,
    "account" INTEGER NOT NULL,
    "pos_beg" INTEGER NOT NULL,
    "pos_end" INTEGER NOT NULL,
    "vm" INTEGER NOT NULL,
    "fee" INTEGER NOT NULL,
    "accum_go" INTEGER NOT NULL,
    "fee_ex" INTEGER NOT NULL,
    "vat_ex" INTEGER NOT NULL,
    "fee_cc" INTEGER NOT NULL,
    "vat_cc" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clr_opt_pos" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "client_code" TEXT NOT NULL,
    "account" INTEGER NOT NULL,
    "pos_beg" INTEGER NOT NULL,
    "pos_end" INTEGER NOT NULL,
    "vm" INTEGER NOT NULL,
    "fee" INTEGER NOT NULL,
    "fee_ex" INTEGER NOT NULL,
    "vat_ex" INTEGER NOT NULL,
    "fee_cc" INTEGER NOT NULL,
    "vat_cc" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clr_fut_sess_settl" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "date_clr" INTEGER,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "settl_price" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clr_opt_sess_settl" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "date_clr" INTEGER,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "volat" INTEGER NOT NULL,
    "theor_price" INTEGER NOT NULL
) STRICT;

CREATE TABLE "clr_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "rts_index_rts_index" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "name" TEXT NOT NULL,
    "moment" INTEGER,
    "value" INTEGER NOT NULL,
    "prev_close_value" INTEGER NOT NULL,
    "open_value" INTEGER NOT NULL,
    "max_value" INTEGER NOT NULL,
    "min_value" INTEGER NOT NULL,
    "usd_rate" INTEGER NOT NULL,
    "cap" INTEGER NOT NULL,
    "volume" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rts_indexlog_rts_index_log" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "name" TEXT NOT NULL,
    "moment" INTEGER,
    "value" INTEGER NOT NULL,
    "prev_close_value" INTEGER NOT NULL,
    "open_value" INTEGER NOT NULL,
    "max_value" INTEGER NOT NULL,
    "min_value" INTEGER NOT NULL,
    "usd_rate" INTEGER NOT NULL,
    "cap" INTEGER NOT NULL,
    "volume" INTEGER NOT NULL
) STRICT;

CREATE TABLE "vm_fut_vm" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "vm" INTEGER NOT NULL,
    "vm_real" INTEGER NOT NULL
) STRICT;

CREATE TABLE "vm_opt_vm" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "vm" INTEGER NOT NULL,
    "vm_real" INTEGER NOT NULL
) STRICT;

CREATE TABLE "volat_volat" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "volat" INTEGER NOT NULL,
    "theor_price" INTEGER NOT NULL,
    "theor_price_limit" INTEGER NOT NULL
) STRICT;

CREATE TABLE "info_base_contracts_params" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "code_mcs" TEXT NOT NULL,
    "volat_num" INTEGER NOT NULL,
    "points_num" INTEGER NOT NULL,
    "subrisk_step" REAL NOT NULL,
    "is_percent" INTEGER NOT NULL,
    "percent_rate" INTEGER NOT NULL,
    "currency_volat" INTEGER NOT NULL,
    "is_usd" INTEGER NOT NULL,
    "usd_rate_curv_radius" REAL NOT NULL,
    "somc" REAL NOT NULL
) STRICT;

CREATE TABLE "info_futures_params" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "limit" REAL NOT NULL,
    "settl_price" INTEGER NOT NULL,
    "spread_aspect" INTEGER NOT NULL,
    "subrisk" INTEGER NOT NULL,
    "step_price" REAL NOT NULL,
    "base_go" INTEGER NOT NULL,
    "exp_date" INTEGER,
    "spot_signs" INTEGER NOT NULL,
    "settl_price_real" INTEGER NOT NULL,
    "min_step" REAL NOT NULL
) STRICT;

CREATE TABLE "info_virtual_futures_params" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "isin_base" TEXT NOT NULL,
    "is_net_positive" INTEGER NOT NULL,
    "volat_range" REAL NOT NULL,
    "t_squared" REAL NOT NULL,
    "max_addrisk" REAL NOT NULL,
    "a" REAL NOT NULL,
    "b" REAL NOT NULL,
    "c" REAL NOT NULL,
    "d" REAL NOT NULL,
    "e" REAL NOT NULL,
    "s" REAL NOT NULL,
    "exp_date" INTEGER,
    "fut_type" INTEGER NOT NULL,
    "use_null_volat" INTEGER NOT NULL
) STRICT;

CREATE TABLE "info_options_params" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin_base" TEXT NOT NULL,
    "strike" INTEGER NOT NULL,
    "opt_type" INTEGER NOT NULL,
    "settl_price" INTEGER NOT NULL,
    "base_go_sell" INTEGER NOT NULL,
    "synth_base_go" INTEGER NOT NULL,
    "base_go_buy" INTEGER NOT NULL
) STRICT;

CREATE TABLE "info_broker_params" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "broker_code" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "limit_spot_sell" INTEGER NOT NULL,
    "used_limit_spot_sell" INTEGER NOT NULL
) STRICT;

CREATE TABLE "info_client_params" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "coeff_go" INTEGER NOT NULL,
    "limit_spot_sell" INTEGER NOT NULL,
    "used_limit_spot_sell" INTEGER NOT NULL
) STRICT;

CREATE TABLE "info_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "rfs_info_lp_users" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "lp_code" TEXT NOT NULL,
    "client_code" TEXT NOT NULL
) STRICT;

CREATE TABLE "rfs_info_base_contract_min_amount" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "base_contract_code" TEXT NOT NULL,
    "min_amount" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rfs_fineslevel_fines_level" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "fine_level" INTEGER NOT NULL,
    "moment_ns" INTEGER NOT NULL,
    "_is_sanctioned" INTEGER NOT NULL,
    "_last_refusal" INTEGER
) STRICT;

CREATE TABLE "rfs_penalty_penalty_log" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "quotes_deleted" INTEGER NOT NULL,
    "prohibition_applied" INTEGER NOT NULL,
    "level_after_penalty" INTEGER NOT NULL,
    "penalty_start_ns" INTEGER NOT NULL,
    "penalty_end_ns" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_streams_log" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "lc_login" TEXT NOT NULL,
    "lc_tag" TEXT NOT NULL,
    "amount" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "duration_type" INTEGER NOT NULL,
    "signs" INTEGER NOT NULL,
    "speed_bump_type" INTEGER NOT NULL,
    "close_reason" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "qdeal_id" INTEGER NOT NULL,
    "spectra_deal_id" INTEGER NOT NULL,
    "comment" TEXT NOT NULL,
    "comment_to_lp" TEXT NOT NULL,
    "local_stamp" INTEGER
) STRICT;

CREATE TABLE "rfs_usermarketdata_streams" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "lc_login" TEXT NOT NULL,
    "lc_tag" TEXT NOT NULL,
    "amount" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "duration_type" INTEGER NOT NULL,
    "signs" INTEGER NOT NULL,
    "speed_bump_type" INTEGER NOT NULL,
    "close_reason" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "qdeal_id" INTEGER NOT NULL,
    "spectra_deal_id" INTEGER NOT NULL,
    "comment" TEXT NOT NULL,
    "comment_to_lp" TEXT NOT NULL,
    "local_stamp" INTEGER,
    "_owner" TEXT NOT NULL,
    "_slot" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_quotes_log" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "quote_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "lp_code" TEXT NOT NULL,
    "client_code" TEXT NOT NULL,
    "client_code_lc" TEXT NOT NULL,
    "login_from" TEXT NOT NULL,
    "comment" TEXT NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "duration_us" INTEGER NOT NULL,
    "local_stamp" INTEGER,
    "qdeal_id" INTEGER NOT NULL,
    "qdeal_price" INTEGER NOT NULL,
    "status" INTEGER NOT NULL,
    "action" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_quotes" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "quote_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "lp_code" TEXT NOT NULL,
    "client_code" TEXT NOT NULL,
    "client_code_lc" TEXT NOT NULL,
    "login_from" TEXT NOT NULL,
    "comment" TEXT NOT NULL,
    "ext_id" INTEGER NOT NULL,
    "duration_us" INTEGER NOT NULL,
    "local_stamp" INTEGER,
    "qdeal_id" INTEGER NOT NULL,
    "qdeal_price" INTEGER NOT NULL,
    "status" INTEGER NOT NULL,
    "action" INTEGER NOT NULL,
    "_owner" TEXT NOT NULL,
    "_slot" INTEGER NOT NULL,
    "_nobody" TEXT NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_user_qdeal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "qdeal_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "quote_id_buy" INTEGER NOT NULL,
    "quote_id_sell" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "status_buy" INTEGER NOT NULL,
    "status_sell" INTEGER NOT NULL,
    "ext_id_buy" INTEGER NOT NULL,
    "ext_id_sell" INTEGER NOT NULL,
    "code_buy" TEXT NOT NULL,
    "code_sell" TEXT NOT NULL,
    "code_rts_buy" TEXT NOT NULL,
    "code_rts_sell" TEXT NOT NULL,
    "active_side" INTEGER NOT NULL,
    "login_buy" TEXT NOT NULL,
    "login_sell" TEXT NOT NULL,
    "comment_buy" TEXT NOT NULL,
    "comment_sell" TEXT NOT NULL,
    "isin_type" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_user_qdeal_state" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "qdeal_id" INTEGER NOT NULL,
    "quote_id" INTEGER NOT NULL,
    "id_ord" INTEGER NOT NULL,
    "state" INTEGER NOT NULL,
    "error_code" INTEGER NOT NULL,
    "spectra_error_code" INTEGER NOT NULL,
    "dir" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_user_deal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "qdeal_id" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "id_ord_buy" INTEGER NOT NULL,
    "id_ord_sell" INTEGER NOT NULL,
    "quote_id_buy" INTEGER NOT NULL,
    "quote_id_sell" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "status_buy" INTEGER NOT NULL,
    "status_sell" INTEGER NOT NULL,
    "ext_id_buy" INTEGER NOT NULL,
    "ext_id_sell" INTEGER NOT NULL,
    "code_buy" TEXT NOT NULL,
    "code_sell" TEXT NOT NULL,
    "comment_buy" TEXT NOT NULL,
    "comment_sell" TEXT NOT NULL,
    "fee_buy" INTEGER NOT NULL,
    "fee_sell" INTEGER NOT NULL,
    "login_buy" TEXT NOT NULL,
    "login_sell" TEXT NOT NULL,
    "code_rts_buy" TEXT NOT NULL,
    "code_rts_sell" TEXT NOT NULL,
    "opt_type" INTEGER NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_user_multileg_deal" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "isin_id_rd" INTEGER NOT NULL,
    "isin_id_rb" INTEGER NOT NULL,
    "duration_days" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "id_deal_rd" INTEGER NOT NULL,
    "id_deal_rb" INTEGER NOT NULL,
    "id_ord_buy" INTEGER NOT NULL,
    "id_ord_sell" INTEGER NOT NULL,
    "quote_id_buy" INTEGER NOT NULL,
    "quote_id_sell" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL,
    "price" INTEGER NOT NULL,
    "rate_price" INTEGER NOT NULL,
    "swap_price" INTEGER NOT NULL,
    "moment" INTEGER,
    "moment_ns" INTEGER NOT NULL,
    "status_buy" INTEGER NOT NULL,
    "status_sell" INTEGER NOT NULL,
    "ext_id_buy" INTEGER NOT NULL,
    "ext_id_sell" INTEGER NOT NULL,
    "code_buy" TEXT NOT NULL,
    "code_sell" TEXT NOT NULL,
    "comment_buy" TEXT NOT NULL,
    "comment_sell" TEXT NOT NULL,
    "login_buy" TEXT NOT NULL,
    "login_sell" TEXT NOT NULL,
    "code_rts_buy" TEXT NOT NULL,
    "code_rts_sell" TEXT NOT NULL
) STRICT;

CREATE TABLE "rfs_usermarketdata_heartbeat" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "server_time" INTEGER
) STRICT;

CREATE TABLE "rfs_usermarketdata_sys_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_users_users" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "user_id" TEXT NOT NULL,
    "master_id1" TEXT NOT NULL,
    "master_id2" TEXT NOT NULL,
    "codmode" TEXT NOT NULL,
    "codmode_dc" TEXT NOT NULL,
    "masteruserflag" TEXT NOT NULL,
    "_owner" TEXT NOT NULL
) STRICT;

-- The last name of every broker and client there has been. The reference tables cannot give it:
-- a removed account leaves only a tombstone, which is purged at night.
CREATE TABLE p2d_names (code TEXT PRIMARY KEY, name TEXT NOT NULL) STRICT, WITHOUT ROWID;

CREATE TRIGGER p2d_name_client AFTER INSERT ON futinfo_investr WHEN new.replAct = 0
BEGIN REPLACE INTO p2d_names VALUES (new.client_code, new.name); END;

CREATE TRIGGER p2d_name_broker AFTER INSERT ON futinfo_diler WHEN new.replAct = 0
BEGIN REPLACE INTO p2d_names VALUES (new.client_code, new.name); END;
