-- Generated from p2d/scheme and sql/views by `make generate`.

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

CREATE VIEW "futtrade_orders_log" AS SELECT
    "replRev" AS "replID",
    stored."replRev",
    0 AS "replAct",
    stored."id_ord",
    stored."sess_id",
    stored."client_code",
    stored."moment",
    "xstatus" & 2147483647 AS "status",
    stored."action",
    stored."isin_id",
    stored."dir",
    stored."price",
    stored."amount",
    stored."amount_rest",
    ifnull(joined."comment", '') AS "comment",
    ifnull(joined."hedge", 0) AS "hedge",
    ifnull(joined."trust", 0) AS "trust",
    stored."ext_id",
    stored."login_from",
    stored."broker_to",
    ifnull(joined."broker_to_rts", '') AS "broker_to_rts",
    ifnull(joined."date_exp", NULL) AS "date_exp",
    ifnull(joined."id_ord1", 0) AS "id_ord1",
    ifnull(joined."broker_from_rts", '') AS "broker_from_rts",
    stored."id_deal",
    stored."deal_price",
    stored."local_stamp",
    stored."xstatus",
    iif("master" = '', "login_from", "master") AS "asp"
FROM "p2d_order_events" AS stored
LEFT JOIN "p2d_order_details" AS joined ON joined."id_ord" = stored."id_ord" WHERE +"isin_type" = 0;

CREATE VIEW "futtrade_multileg_orders_log" AS SELECT
    "replRev" AS "replID",
    stored."replRev",
    0 AS "replAct",
    stored."id_ord",
    stored."sess_id",
    stored."client_code",
    stored."moment",
    "xstatus" & 2147483647 AS "status",
    stored."action",
    stored."isin_id",
    stored."dir",
    ifnull("near_price", 0) AS "price",
    stored."amount",
    stored."amount_rest",
    ifnull(joined."comment", '') AS "comment",
    ifnull(joined."hedge", 0) AS "hedge",
    ifnull(joined."trust", 0) AS "trust",
    stored."ext_id",
    stored."login_from",
    stored."broker_to",
    ifnull(joined."broker_to_rts", '') AS "broker_to_rts",
    ifnull(joined."date_exp", NULL) AS "date_exp",
    ifnull(joined."id_ord1", 0) AS "id_ord1",
    "price" AS "rate_price",
    ifnull(joined."swap_price", 0) AS "swap_price",
    ifnull(joined."broker_from_rts", '') AS "broker_from_rts",
    stored."id_deal",
    stored."deal_price",
    stored."local_stamp",
    stored."xstatus",
    iif("master" = '', "login_from", "master") AS "asp"
FROM "p2d_order_events" AS stored
LEFT JOIN "p2d_order_details" AS joined ON joined."id_ord" = stored."id_ord" WHERE +"isin_type" = 2;

CREATE VIEW "futtrade_user_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price",
    "amount",
    "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "pos",
    "nosystem",
    "id_repo",
    "hedge_sell",
    "hedge_buy",
    "fee_sell",
    "fee_buy",
    "login_sell",
    "login_buy",
    "code_rts_sell",
    "code_rts_buy",
    "id_deal_multileg"
FROM "futtrade_deal";

CREATE VIEW "opttrade_orders_log" AS SELECT
    "replRev" AS "replID",
    stored."replRev",
    0 AS "replAct",
    stored."id_ord",
    stored."sess_id",
    stored."client_code",
    stored."moment",
    "xstatus" & 2147483647 AS "status",
    stored."action",
    stored."isin_id",
    stored."dir",
    stored."price",
    stored."amount",
    stored."amount_rest",
    ifnull(joined."comment", '') AS "comment",
    ifnull(joined."hedge", 0) AS "hedge",
    ifnull(joined."trust", 0) AS "trust",
    stored."ext_id",
    stored."login_from",
    stored."broker_to",
    ifnull(joined."broker_to_rts", '') AS "broker_to_rts",
    ifnull(joined."date_exp", NULL) AS "date_exp",
    ifnull(joined."id_ord1", 0) AS "id_ord1",
    ifnull(joined."broker_from_rts", '') AS "broker_from_rts",
    stored."id_deal",
    stored."deal_price",
    stored."local_stamp",
    stored."xstatus",
    iif("master" = '', "login_from", "master") AS "asp"
FROM "p2d_order_events" AS stored
LEFT JOIN "p2d_order_details" AS joined ON joined."id_ord" = stored."id_ord" WHERE +"isin_type" = 1;

CREATE VIEW "opttrade_user_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price",
    "amount",
    "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "pos",
    "nosystem",
    "hedge_sell",
    "hedge_buy",
    "login_sell",
    "login_buy",
    "code_rts_buy",
    "code_rts_sell",
    "fee_sell",
    "fee_buy",
    "id_deal_multileg"
FROM "opttrade_deal";

CREATE VIEW "ordlog_orders_log" AS SELECT
    "replRev" AS "replID",
    stored."replRev",
    0 AS "replAct",
    stored."id_ord",
    stored."sess_id",
    stored."moment",
    "xstatus" & 2147483647 AS "status",
    stored."action",
    stored."isin_id",
    stored."dir",
    stored."price",
    stored."amount",
    stored."amount_rest",
    stored."id_deal",
    stored."deal_price"
FROM "p2d_order_events" AS stored
LEFT JOIN "p2d_order_details" AS joined ON joined."id_ord" = stored."id_ord" WHERE +"isin_type" != 2 AND "xstatus" & 281474976710656 = 0;

CREATE VIEW "ordlog_multileg_orders_log" AS SELECT
    "replRev" AS "replID",
    stored."replRev",
    0 AS "replAct",
    stored."id_ord",
    stored."sess_id",
    stored."moment",
    "xstatus" & 2147483647 AS "status",
    stored."action",
    stored."isin_id",
    stored."dir",
    ifnull("near_price", 0) AS "price",
    stored."amount",
    stored."amount_rest",
    "price" AS "rate_price",
    ifnull(joined."swap_price", 0) AS "swap_price",
    stored."id_deal",
    stored."deal_price"
FROM "p2d_order_events" AS stored
LEFT JOIN "p2d_order_details" AS joined ON joined."id_ord" = stored."id_ord" WHERE +"isin_type" = 2 AND "xstatus" & 281474976710656 = 0;

CREATE VIEW "part_part" AS SELECT
    stored."replID",
    stored."replRev",
    stored."replAct",
    stored."client_code",
    ifnull(joined."coeff_go", 0) AS "coeff_go",
    ifnull(joined."coeff_liquidity", 0) AS "coeff_liquidity",
    ifnull(joined."money_old", 0) AS "money_old",
    stored."money_amount",
    "money_amount" - "money_blocked" - "vm_reserve" - "order_reserve" - "fee_reserve" AS "money_free",
    stored."money_blocked",
    ifnull(joined."pledge_old", 0) AS "pledge_old",
    ifnull(joined."pledge_amount", 0) AS "pledge_amount",
    ifnull("pledge_amount", 0) - "pledge_blocked" AS "pledge_free",
    stored."pledge_blocked",
    stored."vm_reserve",
    ifnull(joined."vm_intercl", 0) AS "vm_intercl",
    stored."fee",
    stored."fee_reserve",
    ifnull(joined."limit_spot_buy", 0) AS "limit_spot_buy",
    ifnull(joined."limit_spot_buy_used", 0) AS "limit_spot_buy_used",
    ifnull(joined."is_auto_update_limit", 0) AS "is_auto_update_limit",
    ifnull(joined."is_auto_update_spot_limit", 0) AS "is_auto_update_spot_limit",
    ifnull(joined."no_fut_discount", 0) AS "no_fut_discount",
    ifnull(joined."limits_set", 0) AS "limits_set",
    ifnull(joined."premium", 0) AS "premium",
    ifnull("premium_reserve", 0) / 1e2 AS "premium_order_reserve",
    ifnull(joined."balance_money", 0) AS "balance_money",
    ("order_reserve" - ifnull("premium_reserve", 0)) / 1e2 AS "vm_order_reserve"
FROM "p2d_balances" AS stored
LEFT JOIN "p2d_account_terms" AS joined ON joined."replRev" = stored."terms_rev";

CREATE VIEW "futaggr5_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price",
    "volume",
    "moment",
    "dir"
FROM "p2d_fut_levels" WHERE "_depth" <= 5;

CREATE VIEW "futaggr20_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price",
    "volume",
    "moment",
    "dir"
FROM "p2d_fut_levels" WHERE "_depth" <= 20;

CREATE VIEW "futaggr50_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price",
    "volume",
    "moment",
    "dir"
FROM "p2d_fut_levels" WHERE "_depth" <= 50;

CREATE VIEW "optaggr5_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price",
    "volume",
    "moment",
    "dir"
FROM "p2d_opt_levels" WHERE "_depth" <= 5;

CREATE VIEW "optaggr20_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price",
    "volume",
    "moment",
    "dir"
FROM "p2d_opt_levels" WHERE "_depth" <= 20;

CREATE VIEW "optaggr50_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price",
    "volume",
    "moment",
    "dir"
FROM "p2d_opt_levels" WHERE "_depth" <= 50;

CREATE VIEW "v_futtrade_orders_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "comment",
    "hedge",
    "trust",
    "ext_id",
    "login_from",
    "broker_to",
    "broker_to_rts",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "broker_from_rts",
    "id_deal",
    "deal_price" / 1e5 AS "deal_price",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp",
    "xstatus",
    "asp"
FROM "futtrade_orders_log" WHERE "replAct" = 0;

CREATE VIEW "v_futtrade_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price" / 1e5 AS "price",
    "amount",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "pos",
    "nosystem",
    "id_repo",
    "hedge_sell",
    "hedge_buy",
    "fee_sell" / 1e2 AS "fee_sell",
    "fee_buy" / 1e2 AS "fee_buy",
    "login_sell",
    "login_buy",
    "code_rts_sell",
    "code_rts_buy",
    "id_deal_multileg"
FROM "futtrade_deal" WHERE "replAct" = 0;

CREATE VIEW "v_futtrade_multileg_orders_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "comment",
    "hedge",
    "trust",
    "ext_id",
    "login_from",
    "broker_to",
    "broker_to_rts",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "rate_price" / 1e5 AS "rate_price",
    "swap_price" / 1e5 AS "swap_price",
    "broker_from_rts",
    "id_deal",
    "deal_price" / 1e5 AS "deal_price",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp",
    "xstatus",
    "asp"
FROM "futtrade_multileg_orders_log" WHERE "replAct" = 0;

CREATE VIEW "v_futtrade_multileg_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price" / 1e5 AS "price",
    "amount",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "nosystem",
    "rate_price" / 1e5 AS "rate_price",
    "swap_price" / 1e5 AS "swap_price",
    "hedge_sell",
    "hedge_buy",
    "code_rts_buy",
    "code_rts_sell",
    "buyback_amount" / 1e2 AS "buyback_amount"
FROM "futtrade_multileg_deal" WHERE "replAct" = 0;

CREATE VIEW "v_futtrade_heartbeat" AS SELECT
    "replID",
    "replRev",
    "replAct",
    datetime("server_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("server_time") / 1000000 % 1000) AS "server_time"
FROM "futtrade_heartbeat" WHERE "replAct" = 0;

CREATE VIEW "v_futtrade_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "futtrade_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_futtrade_user_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price" / 1e5 AS "price",
    "amount",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "pos",
    "nosystem",
    "id_repo",
    "hedge_sell",
    "hedge_buy",
    "fee_sell" / 1e2 AS "fee_sell",
    "fee_buy" / 1e2 AS "fee_buy",
    "login_sell",
    "login_buy",
    "code_rts_sell",
    "code_rts_buy",
    "id_deal_multileg"
FROM "futtrade_user_deal" WHERE "replAct" = 0;

CREATE VIEW "v_opttrade_orders_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "comment",
    "hedge",
    "trust",
    "ext_id",
    "login_from",
    "broker_to",
    "broker_to_rts",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "broker_from_rts",
    "id_deal",
    "deal_price" / 1e5 AS "deal_price",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp",
    "xstatus",
    "asp"
FROM "opttrade_orders_log" WHERE "replAct" = 0;

CREATE VIEW "v_opttrade_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price" / 1e5 AS "price",
    "amount",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "pos",
    "nosystem",
    "hedge_sell",
    "hedge_buy",
    "login_sell",
    "login_buy",
    "code_rts_buy",
    "code_rts_sell",
    "fee_sell" / 1e2 AS "fee_sell",
    "fee_buy" / 1e2 AS "fee_buy",
    "id_deal_multileg"
FROM "opttrade_deal" WHERE "replAct" = 0;

CREATE VIEW "v_opttrade_heartbeat" AS SELECT
    "replID",
    "replRev",
    "replAct",
    datetime("server_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("server_time") / 1000000 % 1000) AS "server_time"
FROM "opttrade_heartbeat" WHERE "replAct" = 0;

CREATE VIEW "v_opttrade_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "opttrade_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_opttrade_user_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_deal",
    "sess_id",
    "isin_id",
    "price" / 1e5 AS "price",
    "amount",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "code_sell",
    "code_buy",
    "id_ord_sell",
    "ext_id_sell",
    "comment_sell",
    "trust_sell",
    "status_sell",
    "id_ord_buy",
    "ext_id_buy",
    "comment_buy",
    "trust_buy",
    "status_buy",
    "pos",
    "nosystem",
    "hedge_sell",
    "hedge_buy",
    "login_sell",
    "login_buy",
    "code_rts_buy",
    "code_rts_sell",
    "fee_sell" / 1e2 AS "fee_sell",
    "fee_buy" / 1e2 AS "fee_buy",
    "id_deal_multileg"
FROM "opttrade_user_deal" WHERE "replAct" = 0;

CREATE VIEW "v_ordlog_orders_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "id_deal",
    "deal_price" / 1e5 AS "deal_price"
FROM "ordlog_orders_log" WHERE "replAct" = 0;

CREATE VIEW "v_ordlog_multileg_orders_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "rate_price" / 1e5 AS "rate_price",
    "swap_price" / 1e5 AS "swap_price",
    "id_deal",
    "deal_price" / 1e5 AS "deal_price"
FROM "ordlog_multileg_orders_log" WHERE "replAct" = 0;

CREATE VIEW "v_ordlog_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "ordlog_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_futorderbook_orders" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "comment",
    "hedge",
    "trust",
    "ext_id",
    "login_from",
    "broker_to",
    "broker_to_rts",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "broker_from_rts",
    datetime("init_moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("init_moment") / 1000000 % 1000) AS "init_moment",
    "init_amount",
    "xstatus",
    "asp"
FROM "futorderbook_orders" WHERE "replAct" = 0;

CREATE VIEW "v_futorderbook_info" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "infoID",
    "logRev",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment"
FROM "futorderbook_info" WHERE "replAct" = 0;

CREATE VIEW "v_optorderbook_orders" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id_ord",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "status",
    "action",
    "isin_id",
    "dir",
    "price" / 1e5 AS "price",
    "amount",
    "amount_rest",
    "comment",
    "hedge",
    "trust",
    "ext_id",
    "login_from",
    "broker_to",
    "broker_to_rts",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "broker_from_rts",
    datetime("init_moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("init_moment") / 1000000 % 1000) AS "init_moment",
    "init_amount",
    "xstatus",
    "asp"
FROM "optorderbook_orders" WHERE "replAct" = 0;

CREATE VIEW "v_optorderbook_info" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "infoID",
    "logRev",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment"
FROM "optorderbook_info" WHERE "replAct" = 0;

CREATE VIEW "v_futcommon_common" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "best_sell" / 1e5 AS "best_sell",
    "amount_sell",
    "best_buy" / 1e5 AS "best_buy",
    "amount_buy",
    "price" / 1e5 AS "price",
    "trend" / 1e5 AS "trend",
    "amount",
    datetime("deal_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("deal_time") / 1000000 % 1000) AS "deal_time",
    "min_price" / 1e5 AS "min_price",
    "max_price" / 1e5 AS "max_price",
    "avr_price" / 1e5 AS "avr_price",
    "old_kotir" / 1e5 AS "old_kotir",
    "deal_count",
    "contr_count",
    "capital" / 1e2 AS "capital",
    "pos",
    datetime("mod_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("mod_time") / 1000000 % 1000) AS "mod_time",
    "cur_kotir" / 1e5 AS "cur_kotir",
    "cur_kotir_real" / 1e5 AS "cur_kotir_real",
    "orders_sell_qty",
    "orders_sell_amount",
    "orders_buy_qty",
    "orders_buy_amount",
    "open_price" / 1e5 AS "open_price",
    "close_price" / 1e5 AS "close_price",
    datetime("local_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_time") / 1000000 % 1000) AS "local_time"
FROM "futcommon_common" WHERE "replAct" = 0;

CREATE VIEW "v_optcommon_common" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "best_sell" / 1e5 AS "best_sell",
    "amount_sell",
    "best_buy" / 1e5 AS "best_buy",
    "amount_buy",
    "price" / 1e5 AS "price",
    "trend" / 1e5 AS "trend",
    "amount",
    datetime("deal_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("deal_time") / 1000000 % 1000) AS "deal_time",
    "min_price" / 1e5 AS "min_price",
    "max_price" / 1e5 AS "max_price",
    "avr_price" / 1e5 AS "avr_price",
    "old_kotir" / 1e5 AS "old_kotir",
    "deal_count",
    "contr_count",
    "capital" / 1e2 AS "capital",
    "pos",
    datetime("mod_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("mod_time") / 1000000 % 1000) AS "mod_time",
    "isin_is_spec",
    "orders_sell_qty",
    "orders_sell_amount",
    "orders_buy_qty",
    "orders_buy_amount",
    "open_price" / 1e5 AS "open_price",
    "close_price" / 1e5 AS "close_price",
    datetime("local_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_time") / 1000000 % 1000) AS "local_time"
FROM "optcommon_common" WHERE "replAct" = 0;

CREATE VIEW "v_pos_position" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "client_code",
    "open_qty",
    "buys_qty",
    "sells_qty",
    "pos",
    "net_volume_rur" / 1e2 AS "net_volume_rur",
    "last_deal_id",
    "waprice" / 1e5 AS "waprice"
FROM "pos_position" WHERE "replAct" = 0;

CREATE VIEW "v_pos_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "pos_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_part_part" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "coeff_go" / 1e5 AS "coeff_go",
    "coeff_liquidity" / 1e5 AS "coeff_liquidity",
    "money_old" / 1e2 AS "money_old",
    "money_amount" / 1e2 AS "money_amount",
    "money_free" / 1e2 AS "money_free",
    "money_blocked" / 1e2 AS "money_blocked",
    "pledge_old" / 1e2 AS "pledge_old",
    "pledge_amount" / 1e2 AS "pledge_amount",
    "pledge_free" / 1e2 AS "pledge_free",
    "pledge_blocked" / 1e2 AS "pledge_blocked",
    "vm_reserve" / 1e2 AS "vm_reserve",
    "vm_intercl" / 1e2 AS "vm_intercl",
    "fee" / 1e2 AS "fee",
    "fee_reserve" / 1e2 AS "fee_reserve",
    "limit_spot_buy" / 1e2 AS "limit_spot_buy",
    "limit_spot_buy_used" / 1e2 AS "limit_spot_buy_used",
    "is_auto_update_limit",
    "is_auto_update_spot_limit",
    "no_fut_discount",
    "limits_set",
    "premium" / 1e2 AS "premium",
    "premium_order_reserve",
    "balance_money" / 1e2 AS "balance_money",
    "vm_order_reserve"
FROM "part_part" WHERE "replAct" = 0;

CREATE VIEW "v_part_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "part_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_delivery_report" AS SELECT
    "replID",
    "replRev",
    "replAct",
    datetime("date" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date") / 1000000 % 1000) AS "date",
    "client_code",
    "type",
    "isin_id",
    "pos",
    "pos_excl",
    "pos_unexec",
    "unexec",
    "settl_pair",
    "asset_code",
    "issue_code",
    "oblig_rur" / 1e2 AS "oblig_rur",
    "oblig_qty",
    "fulfil_rur" / 1e2 AS "fulfil_rur",
    "fulfil_qty",
    "step",
    "sess_id",
    "id_gen"
FROM "futinfo_delivery_report" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_rejected_orders" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "order_id",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    datetime("moment_reject" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment_reject") / 1000000 % 1000) AS "moment_reject",
    "isin_id",
    "dir",
    "amount",
    "price" / 1e5 AS "price",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "ret_code",
    "ret_message",
    "comment",
    "login_from",
    "ext_id"
FROM "futinfo_fut_rejected_orders" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_intercl_info" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "client_code",
    "vm_intercl" / 1e2 AS "vm_intercl"
FROM "futinfo_fut_intercl_info" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_bond_registry" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "bond_id",
    "small_name",
    "short_isin",
    "name",
    datetime("date_redempt" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_redempt") / 1000000 % 1000) AS "date_redempt",
    "nominal" / 1e5 AS "nominal",
    "bond_type",
    "year_base"
FROM "futinfo_fut_bond_registry" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_bond_isin" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "bond_id",
    "coeff_conversion" / 1e4 AS "coeff_conversion"
FROM "futinfo_fut_bond_isin" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_bond_nkd" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "bond_id",
    datetime("date" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date") / 1000000 % 1000) AS "date",
    "nkd" / 1e7 AS "nkd"
FROM "futinfo_fut_bond_nkd" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_bond_nominal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "bond_id",
    datetime("date" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date") / 1000000 % 1000) AS "date",
    "nominal" / 1e5 AS "nominal"
FROM "futinfo_fut_bond_nominal" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_usd_online" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id",
    "rate" / 1e4 AS "rate",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment"
FROM "futinfo_usd_online" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_vcb" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "code_vcb",
    "name",
    "exec_type",
    "curr",
    "exch_pay" / 1e2 AS "exch_pay",
    "exch_pay_scalped",
    "clear_pay" / 1e2 AS "clear_pay",
    "clear_pay_scalped",
    "sell_fee" / 1e3 AS "sell_fee",
    "buy_fee" / 1e3 AS "buy_fee",
    "trade_scheme",
    "section",
    "exch_pay_spot" / 1e5 AS "exch_pay_spot",
    "client_code",
    "exch_pay_spot_repo" / 1e5 AS "exch_pay_spot_repo"
FROM "futinfo_fut_vcb" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_session" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    datetime("begin" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("begin") / 1000000 % 1000) AS "begin",
    datetime("end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("end") / 1000000 % 1000) AS "end",
    "state",
    "opt_sess_id",
    datetime("inter_cl_begin" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("inter_cl_begin") / 1000000 % 1000) AS "inter_cl_begin",
    datetime("inter_cl_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("inter_cl_end") / 1000000 % 1000) AS "inter_cl_end",
    "inter_cl_state",
    "eve_on",
    datetime("eve_begin" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("eve_begin") / 1000000 % 1000) AS "eve_begin",
    datetime("eve_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("eve_end") / 1000000 % 1000) AS "eve_end",
    "mon_on",
    datetime("mon_begin" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("mon_begin") / 1000000 % 1000) AS "mon_begin",
    datetime("mon_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("mon_end") / 1000000 % 1000) AS "mon_end",
    datetime("pos_transfer_begin" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("pos_transfer_begin") / 1000000 % 1000) AS "pos_transfer_begin",
    datetime("pos_transfer_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("pos_transfer_end") / 1000000 % 1000) AS "pos_transfer_end"
FROM "futinfo_session" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_multileg_dict" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    "isin_id",
    "isin_id_leg",
    "qty_ratio"
FROM "futinfo_multileg_dict" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_sess_contents" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    "isin_id",
    "short_isin",
    "isin",
    "name",
    "inst_term",
    "code_vcb",
    "is_limited",
    "limit_up" / 1e5 AS "limit_up",
    "limit_down" / 1e5 AS "limit_down",
    "old_kotir" / 1e5 AS "old_kotir",
    "buy_deposit" / 1e2 AS "buy_deposit",
    "sell_deposit" / 1e2 AS "sell_deposit",
    "roundto",
    "min_step" / 1e5 AS "min_step",
    "lot_volume",
    "step_price" / 1e5 AS "step_price",
    datetime("d_pg" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_pg") / 1000000 % 1000) AS "d_pg",
    "is_spread",
    "coeff" / 1e6 AS "coeff",
    datetime("d_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_exp") / 1000000 % 1000) AS "d_exp",
    "is_percent",
    "percent_rate" / 1e2 AS "percent_rate",
    "last_cl_quote" / 1e5 AS "last_cl_quote",
    "signs",
    "is_trade_evening",
    "ticker",
    "state",
    "price_dir",
    "multileg_type",
    "legs_qty",
    "step_price_clr" / 1e5 AS "step_price_clr",
    "step_price_interclr" / 1e5 AS "step_price_interclr",
    "step_price_curr" / 1e5 AS "step_price_curr",
    datetime("d_start" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_start") / 1000000 % 1000) AS "d_start"
FROM "futinfo_fut_sess_contents" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_instruments" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "short_isin",
    "isin",
    "name",
    "inst_term",
    "code_vcb",
    "is_limited",
    "old_kotir" / 1e5 AS "old_kotir",
    "roundto",
    "min_step" / 1e5 AS "min_step",
    "lot_volume",
    "step_price" / 1e5 AS "step_price",
    datetime("d_pg" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_pg") / 1000000 % 1000) AS "d_pg",
    "is_spread",
    "coeff" / 1e6 AS "coeff",
    datetime("d_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_exp") / 1000000 % 1000) AS "d_exp",
    "is_percent",
    "percent_rate" / 1e2 AS "percent_rate",
    "last_cl_quote" / 1e5 AS "last_cl_quote",
    "signs",
    "volat_min" / 1e15 AS "volat_min",
    "volat_max" / 1e15 AS "volat_max",
    "price_dir",
    "multileg_type",
    "legs_qty",
    "step_price_clr" / 1e5 AS "step_price_clr",
    "step_price_interclr" / 1e5 AS "step_price_interclr",
    "step_price_curr" / 1e5 AS "step_price_curr",
    datetime("d_start" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_start") / 1000000 % 1000) AS "d_start"
FROM "futinfo_fut_instruments" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_diler" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "name",
    "rts_code",
    "transfer_code",
    "status"
FROM "futinfo_diler" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_investr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "name",
    "status"
FROM "futinfo_investr" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_fut_sess_settl" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    datetime("date_clr" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_clr") / 1000000 % 1000) AS "date_clr",
    "isin",
    "isin_id",
    "settl_price" / 1e5 AS "settl_price"
FROM "futinfo_fut_sess_settl" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_sys_messages" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "msg_id",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "lang_code",
    "urgency",
    "status",
    "text"
FROM "futinfo_sys_messages" WHERE "replAct" = 0;

CREATE VIEW "v_futinfo_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "futinfo_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_opt_rejected_orders" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "order_id",
    "sess_id",
    "client_code",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    datetime("moment_reject" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment_reject") / 1000000 % 1000) AS "moment_reject",
    "isin_id",
    "dir",
    "amount",
    "price" / 1e5 AS "price",
    datetime("date_exp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_exp") / 1000000 % 1000) AS "date_exp",
    "id_ord1",
    "ret_code",
    "ret_message",
    "comment",
    "login_from",
    "ext_id"
FROM "optinfo_opt_rejected_orders" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_opt_intercl_info" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "client_code",
    "vm_intercl" / 1e2 AS "vm_intercl"
FROM "optinfo_opt_intercl_info" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_opt_exp_orders" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "exporder_id",
    "client_code",
    "isin_id",
    "amount",
    "sess_id",
    datetime("date" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date") / 1000000 % 1000) AS "date",
    "amount_apply"
FROM "optinfo_opt_exp_orders" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_opt_vcb" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "code_vcb",
    "name",
    "exec_type",
    "curr",
    "exch_pay" / 1e2 AS "exch_pay",
    "exch_pay_scalped",
    "clear_pay" / 1e2 AS "clear_pay",
    "clear_pay_scalped",
    "sell_fee" / 1e3 AS "sell_fee",
    "buy_fee" / 1e3 AS "buy_fee",
    "trade_scheme",
    "coeff_out" / 1e3 AS "coeff_out",
    "is_spec",
    "spec_spread" / 1e5 AS "spec_spread",
    "min_vol",
    "client_code"
FROM "optinfo_opt_vcb" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_opt_sess_contents" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    "isin_id",
    "isin",
    "short_isin",
    "name",
    "code_vcb",
    "fut_isin_id",
    "is_limited",
    "limit_up" / 1e5 AS "limit_up",
    "limit_down" / 1e5 AS "limit_down",
    "old_kotir" / 1e5 AS "old_kotir",
    "bgo_c" / 1e2 AS "bgo_c",
    "bgo_nc" / 1e2 AS "bgo_nc",
    "europe",
    "put",
    "strike" / 1e5 AS "strike",
    "roundto",
    "min_step" / 1e5 AS "min_step",
    "lot_volume",
    "step_price" / 1e5 AS "step_price",
    datetime("d_pg" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_pg") / 1000000 % 1000) AS "d_pg",
    datetime("d_exec_beg" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_exec_beg") / 1000000 % 1000) AS "d_exec_beg",
    datetime("d_exec_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_exec_end") / 1000000 % 1000) AS "d_exec_end",
    "signs",
    "last_cl_quote" / 1e5 AS "last_cl_quote",
    "bgo_buy" / 1e2 AS "bgo_buy",
    "base_isin_id",
    datetime("d_start" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("d_start") / 1000000 % 1000) AS "d_start"
FROM "optinfo_opt_sess_contents" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_opt_sess_settl" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    datetime("date_clr" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_clr") / 1000000 % 1000) AS "date_clr",
    "isin",
    "isin_id",
    "volat" / 1e5 AS "volat",
    "theor_price" / 1e5 AS "theor_price"
FROM "optinfo_opt_sess_settl" WHERE "replAct" = 0;

CREATE VIEW "v_optinfo_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "optinfo_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_miscinfo_volat_coeff" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "a" / 1e10 AS "a",
    "b" / 1e10 AS "b",
    "c" / 1e10 AS "c",
    "d" / 1e10 AS "d",
    "e" / 1e10 AS "e",
    "s" / 1e10 AS "s"
FROM "miscinfo_volat_coeff" WHERE "replAct" = 0;

CREATE VIEW "v_mm_fut_MM_info" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "spread" / 1e5 AS "spread",
    "price_edge_sell" / 1e5 AS "price_edge_sell",
    "amount_sells",
    "price_edge_buy" / 1e5 AS "price_edge_buy",
    "amount_buys",
    "mm_spread" / 1e5 AS "mm_spread",
    "mm_amount",
    "spread_sign",
    "amount_sign",
    "percent_time" / 1e2 AS "percent_time",
    datetime("period_start" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("period_start") / 1000000 % 1000) AS "period_start",
    datetime("period_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("period_end") / 1000000 % 1000) AS "period_end",
    "client_code",
    "active_sign",
    "agmt_id"
FROM "mm_fut_MM_info" WHERE "replAct" = 0;

CREATE VIEW "v_mm_opt_MM_info" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "spread" / 1e5 AS "spread",
    "price_edge_sell" / 1e5 AS "price_edge_sell",
    "amount_sells",
    "price_edge_buy" / 1e5 AS "price_edge_buy",
    "amount_buys",
    "mm_spread" / 1e5 AS "mm_spread",
    "mm_amount",
    "spread_sign",
    "amount_sign",
    "percent_time" / 1e2 AS "percent_time",
    datetime("period_start" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("period_start") / 1000000 % 1000) AS "period_start",
    datetime("period_end" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("period_end") / 1000000 % 1000) AS "period_end",
    "client_code",
    "cstrike_offset" / 1e5 AS "cstrike_offset",
    "active_sign",
    "agmt_id"
FROM "mm_opt_MM_info" WHERE "replAct" = 0;

CREATE VIEW "v_clmoney_money_clearing" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "share",
    "amount_beg" / 1e2 AS "amount_beg",
    "vm" / 1e2 AS "vm",
    "premium" / 1e2 AS "premium",
    "pay" / 1e2 AS "pay",
    "fee_fut" / 1e2 AS "fee_fut",
    "fee_opt" / 1e2 AS "fee_opt",
    "go" / 1e2 AS "go",
    "amount_end" / 1e2 AS "amount_end",
    "free" / 1e2 AS "free"
FROM "clmoney_money_clearing" WHERE "replAct" = 0;

CREATE VIEW "v_clmoney_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "clmoney_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_clr_money_clearing" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "share",
    "amount_beg" / 1e2 AS "amount_beg",
    "vm" / 1e2 AS "vm",
    "premium" / 1e2 AS "premium",
    "pay" / 1e2 AS "pay",
    "fee_fut" / 1e2 AS "fee_fut",
    "fee_opt" / 1e2 AS "fee_opt",
    "go" / 1e2 AS "go",
    "amount_end" / 1e2 AS "amount_end",
    "free" / 1e2 AS "free"
FROM "clr_money_clearing" WHERE "replAct" = 0;

CREATE VIEW "v_clr_clr_rate" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "id",
    "rate" / 1e5 AS "rate",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "signs",
    "sess_id"
FROM "clr_clr_rate" WHERE "replAct" = 0;

CREATE VIEW "v_clr_fut_pos" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "isin",
    "client_code",
    "account",
    "pos_beg",
    "pos_end",
    "vm" / 1e2 AS "vm",
    "fee" / 1e2 AS "fee",
    "accum_go" / 1e2 AS "accum_go",
    "fee_ex" / 1e2 AS "fee_ex",
    "vat_ex" / 1e2 AS "vat_ex",
    "fee_cc" / 1e2 AS "fee_cc",
    "vat_cc" / 1e2 AS "vat_cc"
FROM "clr_fut_pos" WHERE "replAct" = 0;

CREATE VIEW "v_clr_opt_pos" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "isin",
    "client_code",
    "account",
    "pos_beg",
    "pos_end",
    "vm" / 1e2 AS "vm",
    "fee" / 1e2 AS "fee",
    "fee_ex" / 1e2 AS "fee_ex",
    "vat_ex" / 1e2 AS "vat_ex",
    "fee_cc" / 1e2 AS "fee_cc",
    "vat_cc" / 1e2 AS "vat_cc"
FROM "clr_opt_pos" WHERE "replAct" = 0;

CREATE VIEW "v_clr_fut_sess_settl" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    datetime("date_clr" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_clr") / 1000000 % 1000) AS "date_clr",
    "isin",
    "isin_id",
    "settl_price" / 1e5 AS "settl_price"
FROM "clr_fut_sess_settl" WHERE "replAct" = 0;

CREATE VIEW "v_clr_opt_sess_settl" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    datetime("date_clr" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("date_clr") / 1000000 % 1000) AS "date_clr",
    "isin",
    "isin_id",
    "volat" / 1e5 AS "volat",
    "theor_price" / 1e5 AS "theor_price"
FROM "clr_opt_sess_settl" WHERE "replAct" = 0;

CREATE VIEW "v_clr_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "clr_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_rts_index_rts_index" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "name",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "value" / 1e4 AS "value",
    "prev_close_value" / 1e4 AS "prev_close_value",
    "open_value" / 1e4 AS "open_value",
    "max_value" / 1e4 AS "max_value",
    "min_value" / 1e4 AS "min_value",
    "usd_rate" / 1e4 AS "usd_rate",
    "cap" / 1e4 AS "cap",
    "volume" / 1e4 AS "volume"
FROM "rts_index_rts_index" WHERE "replAct" = 0;

CREATE VIEW "v_rts_indexlog_rts_index_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "name",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "value" / 1e4 AS "value",
    "prev_close_value" / 1e4 AS "prev_close_value",
    "open_value" / 1e4 AS "open_value",
    "max_value" / 1e4 AS "max_value",
    "min_value" / 1e4 AS "min_value",
    "usd_rate" / 1e4 AS "usd_rate",
    "cap" / 1e4 AS "cap",
    "volume" / 1e4 AS "volume"
FROM "rts_indexlog_rts_index_log" WHERE "replAct" = 0;

CREATE VIEW "v_vm_fut_vm" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "client_code",
    "vm" / 1e5 AS "vm",
    "vm_real" / 1e5 AS "vm_real"
FROM "vm_fut_vm" WHERE "replAct" = 0;

CREATE VIEW "v_vm_opt_vm" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "client_code",
    "vm" / 1e5 AS "vm",
    "vm_real" / 1e5 AS "vm_real"
FROM "vm_opt_vm" WHERE "replAct" = 0;

CREATE VIEW "v_volat_volat" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "sess_id",
    "volat" / 1e5 AS "volat",
    "theor_price" / 1e5 AS "theor_price",
    "theor_price_limit" / 1e5 AS "theor_price_limit"
FROM "volat_volat" WHERE "replAct" = 0;

CREATE VIEW "v_info_base_contracts_params" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "code_vcb",
    "code_mcs",
    "volat_num",
    "points_num",
    "subrisk_step",
    "is_percent",
    "percent_rate" / 1e5 AS "percent_rate",
    "currency_volat" / 1e5 AS "currency_volat",
    "is_usd",
    "usd_rate_curv_radius",
    "somc"
FROM "info_base_contracts_params" WHERE "replAct" = 0;

CREATE VIEW "v_info_futures_params" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin",
    "isin_id",
    "code_vcb",
    "limit",
    "settl_price" / 1e5 AS "settl_price",
    "spread_aspect",
    "subrisk",
    "step_price",
    "base_go" / 1e2 AS "base_go",
    datetime("exp_date" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("exp_date") / 1000000 % 1000) AS "exp_date",
    "spot_signs",
    "settl_price_real" / 1e5 AS "settl_price_real",
    "min_step"
FROM "info_futures_params" WHERE "replAct" = 0;

CREATE VIEW "v_info_virtual_futures_params" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin",
    "isin_base",
    "is_net_positive",
    "volat_range",
    "t_squared",
    "max_addrisk",
    "a",
    "b",
    "c",
    "d",
    "e",
    "s",
    datetime("exp_date" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("exp_date") / 1000000 % 1000) AS "exp_date",
    "fut_type",
    "use_null_volat"
FROM "info_virtual_futures_params" WHERE "replAct" = 0;

CREATE VIEW "v_info_options_params" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin",
    "isin_id",
    "isin_base",
    "strike" / 1e5 AS "strike",
    "opt_type",
    "settl_price" / 1e5 AS "settl_price",
    "base_go_sell" / 1e2 AS "base_go_sell",
    "synth_base_go" / 1e2 AS "synth_base_go",
    "base_go_buy" / 1e2 AS "base_go_buy"
FROM "info_options_params" WHERE "replAct" = 0;

CREATE VIEW "v_info_broker_params" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "broker_code",
    "code_vcb",
    "limit_spot_sell",
    "used_limit_spot_sell"
FROM "info_broker_params" WHERE "replAct" = 0;

CREATE VIEW "v_info_client_params" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "code_vcb",
    "coeff_go" / 1e5 AS "coeff_go",
    "limit_spot_sell",
    "used_limit_spot_sell"
FROM "info_client_params" WHERE "replAct" = 0;

CREATE VIEW "v_info_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "info_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_futaggr5_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price" / 1e5 AS "price",
    "volume",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "dir"
FROM "futaggr5_orders_aggr" WHERE "replAct" = 0;

CREATE VIEW "v_futaggr20_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price" / 1e5 AS "price",
    "volume",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "dir"
FROM "futaggr20_orders_aggr" WHERE "replAct" = 0;

CREATE VIEW "v_futaggr50_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price" / 1e5 AS "price",
    "volume",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "dir"
FROM "futaggr50_orders_aggr" WHERE "replAct" = 0;

CREATE VIEW "v_optaggr5_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price" / 1e5 AS "price",
    "volume",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "dir"
FROM "optaggr5_orders_aggr" WHERE "replAct" = 0;

CREATE VIEW "v_optaggr20_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price" / 1e5 AS "price",
    "volume",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "dir"
FROM "optaggr20_orders_aggr" WHERE "replAct" = 0;

CREATE VIEW "v_optaggr50_orders_aggr" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "isin_id",
    "price" / 1e5 AS "price",
    "volume",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    "dir"
FROM "optaggr50_orders_aggr" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_info_lp_users" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "lp_code",
    "client_code"
FROM "rfs_info_lp_users" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_info_base_contract_min_amount" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "base_contract_code",
    "min_amount"
FROM "rfs_info_base_contract_min_amount" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_fineslevel_fines_level" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "code_vcb",
    "isin_type",
    iif("fine_level" < 0, printf('%u', "fine_level"), "fine_level") AS "fine_level",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns"
FROM "rfs_fineslevel_fines_level" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_penalty_penalty_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "client_code",
    "code_vcb",
    "isin_type",
    "quotes_deleted",
    "prohibition_applied",
    iif("level_after_penalty" < 0, printf('%u', "level_after_penalty"), "level_after_penalty") AS "level_after_penalty",
    iif("penalty_start_ns" < 0, printf('%u', "penalty_start_ns"), "penalty_start_ns") AS "penalty_start_ns",
    iif("penalty_end_ns" < 0, printf('%u', "penalty_end_ns"), "penalty_end_ns") AS "penalty_end_ns",
    "sess_id"
FROM "rfs_penalty_penalty_log" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_streams_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    "isin_id",
    "client_code",
    "lc_login",
    "lc_tag",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    "dir",
    iif("duration_type" < 0, printf('%u', "duration_type"), "duration_type") AS "duration_type",
    "signs",
    "speed_bump_type",
    "close_reason",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    iif("spectra_deal_id" < 0, printf('%u', "spectra_deal_id"), "spectra_deal_id") AS "spectra_deal_id",
    "comment",
    "comment_to_lp",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp"
FROM "rfs_usermarketdata_streams_log" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_streams" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    "isin_id",
    "client_code",
    "lc_login",
    "lc_tag",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    "dir",
    iif("duration_type" < 0, printf('%u', "duration_type"), "duration_type") AS "duration_type",
    "signs",
    "speed_bump_type",
    "close_reason",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    iif("spectra_deal_id" < 0, printf('%u', "spectra_deal_id"), "spectra_deal_id") AS "spectra_deal_id",
    "comment",
    "comment_to_lp",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp"
FROM "rfs_usermarketdata_streams" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_quotes_log" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    "isin_id",
    "isin_type",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    iif("quote_id" < 0, printf('%u', "quote_id"), "quote_id") AS "quote_id",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    "price",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    "dir",
    "lp_code",
    "client_code",
    "client_code_lc",
    "login_from",
    "comment",
    iif("ext_id" < 0, printf('%u', "ext_id"), "ext_id") AS "ext_id",
    iif("duration_us" < 0, printf('%u', "duration_us"), "duration_us") AS "duration_us",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    "qdeal_price",
    iif("status" < 0, printf('%u', "status"), "status") AS "status",
    "action"
FROM "rfs_usermarketdata_quotes_log" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_quotes" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    "isin_id",
    "isin_type",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    iif("quote_id" < 0, printf('%u', "quote_id"), "quote_id") AS "quote_id",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    "price",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    "dir",
    "lp_code",
    "client_code",
    "client_code_lc",
    "login_from",
    "comment",
    iif("ext_id" < 0, printf('%u', "ext_id"), "ext_id") AS "ext_id",
    iif("duration_us" < 0, printf('%u', "duration_us"), "duration_us") AS "duration_us",
    datetime("local_stamp" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("local_stamp") / 1000000 % 1000) AS "local_stamp",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    "qdeal_price",
    iif("status" < 0, printf('%u', "status"), "status") AS "status",
    "action"
FROM "rfs_usermarketdata_quotes" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_user_qdeal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    "isin_id",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    iif("quote_id_buy" < 0, printf('%u', "quote_id_buy"), "quote_id_buy") AS "quote_id_buy",
    iif("quote_id_sell" < 0, printf('%u', "quote_id_sell"), "quote_id_sell") AS "quote_id_sell",
    "price",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    iif("status_buy" < 0, printf('%u', "status_buy"), "status_buy") AS "status_buy",
    iif("status_sell" < 0, printf('%u', "status_sell"), "status_sell") AS "status_sell",
    iif("ext_id_buy" < 0, printf('%u', "ext_id_buy"), "ext_id_buy") AS "ext_id_buy",
    iif("ext_id_sell" < 0, printf('%u', "ext_id_sell"), "ext_id_sell") AS "ext_id_sell",
    "code_buy",
    "code_sell",
    "code_rts_buy",
    "code_rts_sell",
    "active_side",
    "login_buy",
    "login_sell",
    "comment_buy",
    "comment_sell",
    "isin_type"
FROM "rfs_usermarketdata_user_qdeal" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_user_qdeal_state" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    "isin_id",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    iif("quote_id" < 0, printf('%u', "quote_id"), "quote_id") AS "quote_id",
    iif("id_ord" < 0, printf('%u', "id_ord"), "id_ord") AS "id_ord",
    "state",
    "error_code",
    "spectra_error_code",
    "dir",
    "client_code"
FROM "rfs_usermarketdata_user_qdeal_state" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_user_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    "isin_id",
    iif("id_deal" < 0, printf('%u', "id_deal"), "id_deal") AS "id_deal",
    iif("qdeal_id" < 0, printf('%u', "qdeal_id"), "qdeal_id") AS "qdeal_id",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    iif("id_ord_buy" < 0, printf('%u', "id_ord_buy"), "id_ord_buy") AS "id_ord_buy",
    iif("id_ord_sell" < 0, printf('%u', "id_ord_sell"), "id_ord_sell") AS "id_ord_sell",
    iif("quote_id_buy" < 0, printf('%u', "quote_id_buy"), "quote_id_buy") AS "quote_id_buy",
    iif("quote_id_sell" < 0, printf('%u', "quote_id_sell"), "quote_id_sell") AS "quote_id_sell",
    "price",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    iif("status_buy" < 0, printf('%u', "status_buy"), "status_buy") AS "status_buy",
    iif("status_sell" < 0, printf('%u', "status_sell"), "status_sell") AS "status_sell",
    iif("ext_id_buy" < 0, printf('%u', "ext_id_buy"), "ext_id_buy") AS "ext_id_buy",
    iif("ext_id_sell" < 0, printf('%u', "ext_id_sell"), "ext_id_sell") AS "ext_id_sell",
    "code_buy",
    "code_sell",
    "comment_buy",
    "comment_sell",
    "fee_buy",
    "fee_sell",
    "login_buy",
    "login_sell",
    "code_rts_buy",
    "code_rts_sell",
    "opt_type"
FROM "rfs_usermarketdata_user_deal" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_user_multileg_deal" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "sess_id",
    iif("stream_id" < 0, printf('%u', "stream_id"), "stream_id") AS "stream_id",
    "isin_id",
    "isin_id_rd",
    "isin_id_rb",
    "duration_days",
    iif("id_deal" < 0, printf('%u', "id_deal"), "id_deal") AS "id_deal",
    iif("id_deal_rd" < 0, printf('%u', "id_deal_rd"), "id_deal_rd") AS "id_deal_rd",
    iif("id_deal_rb" < 0, printf('%u', "id_deal_rb"), "id_deal_rb") AS "id_deal_rb",
    iif("id_ord_buy" < 0, printf('%u', "id_ord_buy"), "id_ord_buy") AS "id_ord_buy",
    iif("id_ord_sell" < 0, printf('%u', "id_ord_sell"), "id_ord_sell") AS "id_ord_sell",
    iif("quote_id_buy" < 0, printf('%u', "quote_id_buy"), "quote_id_buy") AS "quote_id_buy",
    iif("quote_id_sell" < 0, printf('%u', "quote_id_sell"), "quote_id_sell") AS "quote_id_sell",
    iif("amount" < 0, printf('%u', "amount"), "amount") AS "amount",
    "price",
    "rate_price",
    "swap_price",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("moment") / 1000000 % 1000) AS "moment",
    iif("moment_ns" < 0, printf('%u', "moment_ns"), "moment_ns") AS "moment_ns",
    iif("status_buy" < 0, printf('%u', "status_buy"), "status_buy") AS "status_buy",
    iif("status_sell" < 0, printf('%u', "status_sell"), "status_sell") AS "status_sell",
    iif("ext_id_buy" < 0, printf('%u', "ext_id_buy"), "ext_id_buy") AS "ext_id_buy",
    iif("ext_id_sell" < 0, printf('%u', "ext_id_sell"), "ext_id_sell") AS "ext_id_sell",
    "code_buy",
    "code_sell",
    "comment_buy",
    "comment_sell",
    "login_buy",
    "login_sell",
    "code_rts_buy",
    "code_rts_sell"
FROM "rfs_usermarketdata_user_multileg_deal" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_heartbeat" AS SELECT
    "replID",
    "replRev",
    "replAct",
    datetime("server_time" / 1000000000, 'unixepoch', '+3 hours') || printf('.%03d', abs("server_time") / 1000000 % 1000) AS "server_time"
FROM "rfs_usermarketdata_heartbeat" WHERE "replAct" = 0;

CREATE VIEW "v_rfs_usermarketdata_sys_events" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "event_id",
    "sess_id",
    "event_type",
    "message"
FROM "rfs_usermarketdata_sys_events" WHERE "replAct" = 0;

CREATE VIEW "v_p2d_users_users" AS SELECT
    "replID",
    "replRev",
    "replAct",
    "user_id",
    "master_id1",
    "master_id2",
    "codmode",
    "codmode_dc",
    "masteruserflag"
FROM "p2d_users_users" WHERE "replAct" = 0;

-- The last name of every broker and client there has been. The reference tables cannot give it:
-- a removed account leaves only a tombstone, which is purged at night.
CREATE TABLE p2d_names (code TEXT PRIMARY KEY, name TEXT NOT NULL) STRICT, WITHOUT ROWID;

CREATE TRIGGER p2d_name_client AFTER INSERT ON futinfo_investr WHEN new.replAct = 0
BEGIN REPLACE INTO p2d_names VALUES (new.client_code, new.name); END;

CREATE TRIGGER p2d_name_broker AFTER INSERT ON futinfo_diler WHEN new.replAct = 0
BEGIN REPLACE INTO p2d_names VALUES (new.client_code, new.name); END;

-- Revisions are rowids, so a session's rows in any log are one range and need no index. The views
-- CROSS JOIN from here to keep that order, and put a + before a column on which SQLite might
-- otherwise build a temporary index, by reading the whole log.
CREATE VIEW trading_days AS SELECT
    sess_id,
    date(day / 1000000000, 'unixepoch', '+3 hours') AS clearing_date,
    first_rev,
    ifnull((
        SELECT later.first_rev - 1 FROM p2d_sessions AS later
        WHERE later.replRev > this.first_rev AND +later.sess_id = this.sess_id + 1
    ), 9223372036854775807) AS last_rev,
    -- The results of a main clearing come after last_rev, and before the next session's own row.
    (
        SELECT later.replRev FROM p2d_sessions AS later
        WHERE later.replRev > this.first_rev AND +later.sess_id = this.sess_id + 1
    ) AS results_rev
FROM p2d_sessions AS this WHERE replAct = 0;

-- Only spot is paid for here. A future that ends in delivery is settled outside p2d.
CREATE VIEW deliveries AS SELECT
    clearing_date, days.sess_id, +client_code AS client_code, isin, contract_type,
    asset_code AS asset, iif(iif(pos, pos, pos_excl) > 0, 'buy', 'sell') AS side,
    abs(pos) AS due, abs(pos_excl) AS netted, abs(pos_unexec) AS failed, fulfil_qty AS units,
    fulfil_rur AS value,
    iif(contract_type = 'spot', iif(pos > 0, -fulfil_rur, fulfil_rur), 0) AS cash
FROM trading_days AS days
CROSS JOIN futinfo_delivery_report AS report ON report.replRev BETWEEN last_rev AND results_rev
LEFT JOIN instruments USING (isin_id)
WHERE +report.sess_id = +days.sess_id;

CREATE VIEW v_deliveries AS SELECT
    clearing_date, sess_id, client_code, name, isin, contract_type, asset, side, due, netted,
    failed, units, value / 1e2 AS value, cash / 1e2 AS cash
FROM deliveries LEFT JOIN p2d_names ON code = client_code;

-- The deals at 0 that close options. A holder sells to the clearing centre, and a writer buys.
CREATE VIEW v_exercises AS SELECT
    clearing_date, days.sess_id,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    id_deal, code_buy || code_sell AS client_code, name, isin, contract_type,
    CASE WHEN status_buy & 0x80 THEN 'expired' WHEN code_buy = '' THEN 'exercised' ELSE 'assigned'
        END AS outcome,
    iif(code_buy = '', amount, -amount) AS pos_closed,
    future, strike / 1e5 AS strike,
    CASE WHEN status_buy & 0x80 THEN 0 WHEN (code_buy = '') = (contract_type = 'call') THEN amount
        ELSE -amount END AS futures_bought
FROM trading_days AS days
CROSS JOIN opttrade_deal AS deal ON deal.replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = code_buy || code_sell
WHERE status_buy & 0xA0;

CREATE VIEW v_exercise_requests AS SELECT
    exporder_id AS request_id,
    strftime('%Y-%m-%d %H:%M:%f', date / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    asked.client_code, name, isin, contract_type, future, strike / 1e5 AS strike,
    amount, amount_apply AS intraday_amount, ifnull(pos, 0) AS pos
FROM optinfo_opt_exp_orders AS asked
LEFT JOIN instruments USING (isin_id)
LEFT JOIN pos_position AS held
    ON held.client_code = asked.client_code AND held.isin_id = asked.isin_id AND held.replAct = 0
LEFT JOIN p2d_names ON code = asked.client_code
WHERE asked.replAct = 0;

-- Every contract that has been listed, expired and removed ones too. The code of a series is its
-- future's, then M or _ for the style, six digits of the last day, and A or E.
CREATE VIEW instruments AS SELECT
    isin_id, isin, settlement_price,
    CASE
        WHEN is_spot THEN 'spot'
        WHEN series != '' THEN iif(is_put, 'put', 'call')
        WHEN multileg = '' THEN 'future'
        WHEN instr(multileg, '"type":"repo"') THEN 'repo'
        WHEN instr(multileg, '"type":"swap"') THEN 'swap'
        ELSE 'spread'
    END AS contract_type,
    iif(series = '', NULL, substr(series, 1, length(series) - 8)) AS future,
    iif(series = '', NULL, strike) AS strike,
    substr(series, -8, 1) = '_' AS is_premium_style
FROM p2d_contracts;

-- Every movement of money, once for each account that it touches. Amounts are in kopecks. A
-- client's row is also its broker's cash, so the rows of one holder add up to its balance.
CREATE VIEW "ledger" AS
WITH sides AS (
    SELECT "replRev", "moment", "sess_id", "account", "counterparty", "asset", "amount",
        "reason", "isin_id", "id_deal", "login"
    FROM "p2d_ledger"
    UNION ALL
    SELECT "replRev", "moment", "sess_id", "counterparty", "account", "asset", -"amount",
        "reason", "isin_id", "id_deal", "login"
    FROM "p2d_ledger" WHERE "counterparty" != ''
)
SELECT
    sides."replRev" AS "entry",
    sides."moment",
    date(sides."moment" / 1000000000, 'unixepoch', '+3 hours') AS "trade_date",
    date(sessions."day" / 1000000000, 'unixepoch', '+3 hours') AS "clearing_date",
    sides."sess_id",
    iif("account" IN ('fees', 'clearing', 'delivery'), "account", substr("account", 1, 4))
        AS "holder",
    "account",
    "counterparty",
    "asset",
    "amount",
    "reason",
    sides."isin_id",
    contracts."isin",
    "id_deal",
    "login"
FROM sides
LEFT JOIN "p2d_sessions" AS sessions ON sessions."sess_id" = sides."sess_id"
LEFT JOIN "p2d_contracts" AS contracts ON contracts."isin_id" = sides."isin_id";

CREATE VIEW "v_ledger" AS SELECT
    "entry",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours')
        || printf('.%03d', "moment" / 1000000 % 1000) AS "moment",
    "trade_date", "clearing_date", "sess_id", "holder", "account", "counterparty", "asset",
    "amount" / 1e2 AS "amount",
    "reason", "isin_id", "isin", "id_deal", "login"
FROM "ledger";

-- The current session only: each main clearing overwrites these rows.
CREATE VIEW v_makers AS SELECT
    sess_id, client_code, name, agmt_id AS agreement, isin, contract_type,
    CASE
        WHEN active_sign THEN 'lapsed' WHEN amount_sign THEN 'too few'
        WHEN spread_sign THEN 'too wide' ELSE 'kept'
    END AS state,
    percent_time / 1e2 AS percent_time, mm_amount, amount_buys, amount_sells,
    mm_spread / 1e5 AS mm_spread, iif(amount_sign, NULL, spread / 1e5) AS spread
FROM (
    SELECT
        sess_id, client_code, agmt_id, isin_id, active_sign, amount_sign, spread_sign, percent_time,
        mm_amount, amount_buys, amount_sells, mm_spread, spread
    FROM mm_fut_MM_info WHERE replAct = 0
    UNION ALL
    SELECT
        sess_id, client_code, agmt_id, isin_id, active_sign, amount_sign, spread_sign, percent_time,
        mm_amount, amount_buys, amount_sells, mm_spread, spread
    FROM mm_opt_MM_info WHERE replAct = 0
)
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW v_margin_use AS SELECT
    client_code, name,
    CASE WHEN length(client_code) = 2 THEN 'firm' WHEN client_code LIKE '%000' THEN 'broker'
        ELSE 'client' END AS level,
    limits_set,
    money_amount / 1e2 AS money,
    pledge_amount / 1e2 AS pledge,
    (money_blocked + pledge_blocked) / 1e2 AS margin,
    (money_amount - money_blocked - money_free) / 1e2 AS reserves,
    money_free / 1e2 AS free,
    iif(money_amount > 0, round(1e2 * (money_amount - money_free) / money_amount, 2), NULL)
        AS used_percent
FROM part_part LEFT JOIN p2d_names ON code = client_code WHERE replAct = 0;

-- A client without a limit is not checked, so it cannot be short.
CREATE VIEW v_margin_calls AS SELECT
    client_code, name, level, money, margin, reserves, -free AS shortfall
FROM v_margin_use WHERE free < 0 AND (limits_set OR level != 'client');

-- `pay` includes the money for delivered spot, which is shown apart here.
CREATE VIEW v_daily_money AS SELECT
    clearing_date, sess_id, client_code, name,
    CASE share WHEN 0 THEN 'firm' WHEN 1 THEN 'broker' ELSE 'client' END AS level,
    amount_beg / 1e2 AS money_beg, (pay - delivery) / 1e2 AS paid_in, vm / 1e2 AS vm,
    premium / 1e2 AS premium, (fee_fut + fee_opt) / 1e2 AS fee, amount_end / 1e2 AS money_end,
    go / 1e2 AS margin, free / 1e2 AS free, max(-free, 0) / 1e2 AS shortfall,
    delivery / 1e2 AS delivery
FROM (
    SELECT
        clearing_date, sess_id, +client_code AS client_code, share, amount_beg, pay, vm, premium,
        fee_fut, fee_opt, amount_end, go, free,
        (
            SELECT ifnull(sum(iif(pos > 0, -fulfil_rur, fulfil_rur)), 0)
            FROM futinfo_delivery_report AS report
            WHERE report.replRev BETWEEN last_rev AND results_rev AND +report.sess_id = days.sess_id
                AND instr(
                    report.client_code, substr(cleared.client_code, 1, iif(share = 1, 4, 7))
                ) = 1
                AND +report.isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_spot)
        ) AS delivery
    FROM trading_days AS days
    CROSS JOIN clr_money_clearing AS cleared ON cleared.replRev BETWEEN last_rev AND results_rev
    WHERE +_sess_id = +sess_id
)
LEFT JOIN p2d_names ON code = client_code;

-- A row for each side. The legs are the two rows of `deal` that were written just before it.
CREATE VIEW v_multileg_trades AS SELECT
    clearing_date, days.sess_id,
    strftime('%Y-%m-%d %H:%M:%f', whole.moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    whole.id_deal, iif(is_buy, whole.code_buy, whole.code_sell) AS client_code, name,
    traded.isin, traded.contract_type, iif(is_buy, 'buy', 'sell') AS side, whole.amount,
    rate_price / 1e5 AS price,
    iif(iif(is_buy, whole.status_buy, whole.status_sell) & 0x20000, 'repo', 'pair') AS mode,
    iif(whole.nosystem, 'negotiated', 'book') AS kind,
    near_leg.isin AS near_isin, near.price / 1e5 AS near_price,
    far_leg.isin AS far_isin, far.price / 1e5 AS far_price,
    buyback_amount / 1e2 AS buyback_amount,
    (
        iif(is_buy = (near.id_ord_buy = whole.id_ord_buy), near.fee_buy, near.fee_sell)
        + iif(is_buy = (far.id_ord_buy = whole.id_ord_buy), far.fee_buy, far.fee_sell)
    ) / 1e2 AS fee,
    iif(is_buy, whole.code_sell, whole.code_buy) AS counterparty,
    iif(is_buy, whole.id_ord_buy, whole.id_ord_sell) AS id_ord
FROM trading_days AS days
CROSS JOIN futtrade_multileg_deal AS whole ON whole.replRev BETWEEN first_rev AND last_rev
CROSS JOIN futtrade_deal AS far
    ON far.replRev = (SELECT max(replRev) FROM futtrade_deal WHERE replRev < whole.replRev)
CROSS JOIN futtrade_deal AS near
    ON near.replRev = (SELECT max(replRev) FROM futtrade_deal WHERE replRev < far.replRev)
CROSS JOIN (SELECT 1 AS is_buy UNION ALL SELECT 0 LIMIT 2)
LEFT JOIN instruments AS traded ON traded.isin_id = whole.isin_id
LEFT JOIN instruments AS near_leg ON near_leg.isin_id = near.isin_id
LEFT JOIN instruments AS far_leg ON far_leg.isin_id = far.isin_id
LEFT JOIN p2d_names ON code = iif(is_buy, whole.code_buy, whole.code_sell);

-- Futures and options share the stored log, so this reads it and not the streams' views of it.
CREATE VIEW v_order_events AS SELECT
    clearing_date, days.sess_id, log.replRev AS entry,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    +log.id_ord AS id_ord,
    iif(id_ord1, id_ord1, log.id_ord) AS first_id_ord,
    +client_code AS client_code, name, isin,
    iif(dir = 1, 'buy', 'sell') AS side,
    CASE
        WHEN action = 2 THEN iif(amount_rest, 'partly filled', 'filled')
        WHEN xstatus & 0x100000 THEN iif(action, 'placed by a move', 'removed by a move')
        WHEN action = 1 THEN iif(id_ord1 NOT IN (0, log.id_ord), 'carried over', 'placed')
        WHEN xstatus & 0x100000000 THEN 'cancelled on disconnect'
        WHEN xstatus & 0x20000000 THEN 'removed as a cross-trade'
        WHEN xstatus & 0x600000 THEN 'cancelled'
        ELSE 'removed'
    END AS event,
    price / 1e5 AS price, amount, amount_rest,
    nullif(id_deal, 0) AS id_deal, iif(id_deal, deal_price / 1e5, NULL) AS deal_price,
    +login_from AS login, iif(master = '', login_from, master) AS asp, +ext_id AS ext_id,
    ifnull(comment, '') AS comment, contract_type
FROM trading_days AS days
CROSS JOIN p2d_order_events AS log ON log.replRev BETWEEN first_rev AND last_rev
LEFT JOIN p2d_order_details AS details ON details.id_ord = log.id_ord
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW positions AS SELECT
    held.client_code, isin, open_qty AS pos_beg, buys_qty AS bought, sells_qty AS sold, pos,
    waprice AS average_price, settlement_price,
    coalesce(paid.vm_intercl, on_option.vm_intercl, 0) AS vm_paid,
    _exchange_fees + _clearing_fees AS fee,
    iif(is_premium_style, net_volume_rur, 0) AS premium, contract_type
FROM pos_position AS held
LEFT JOIN instruments USING (isin_id)
LEFT JOIN futinfo_fut_intercl_info AS paid
    ON paid.client_code = held.client_code AND paid.isin_id = held.isin_id AND paid.replAct = 0
LEFT JOIN optinfo_opt_intercl_info AS on_option
    ON on_option.client_code = held.client_code AND on_option.isin_id = held.isin_id
        AND on_option.replAct = 0
WHERE held.replAct = 0;

CREATE VIEW v_positions AS SELECT
    client_code, name, isin, pos_beg, bought, sold, pos,
    average_price / 1e5 AS average_price, settlement_price / 1e5 AS settlement_price,
    vm_paid / 1e2 AS vm_paid, fee / 1e2 AS fee, premium / 1e2 AS premium, contract_type
FROM positions LEFT JOIN p2d_names ON code = client_code;

-- A cleared session's futures, options and premiums, which only the ledger has by contract.
-- They are joined as in `deals`, and for the same reason. Clients only: the sums for brokers and
-- firms that the tables also hold would count twice.
CREATE VIEW daily_results AS SELECT
    clearing_date, days.sess_id,
    coalesce(fut.client_code, opt.client_code, paid.account) AS client_code,
    coalesce(fut.isin_id, opt.isin_id, paid.isin_id) AS isin_id,
    coalesce(fut.pos_beg, opt.pos_beg, 0) AS pos_beg,
    coalesce(fut.pos_end, opt.pos_end, 0) AS pos_end,
    coalesce(fut.vm, opt.vm, 0) AS vm,
    coalesce(fut.fee_ex, opt.fee_ex, 0) AS fee_ex,
    coalesce(fut.fee_cc, opt.fee_cc, 0) AS fee_cc,
    coalesce(fut.fee, opt.fee, 0) AS fee,
    ifnull(paid.amount, 0) AS premium,
    CASE part WHEN 0 THEN (
        SELECT settl_price FROM clr_fut_sess_settl AS settled
        WHERE settled.replRev BETWEEN last_rev AND results_rev AND +settled.isin_id = fut.isin_id
            AND +settled.sess_id = fut.sess_id
    ) WHEN 1 THEN (
        SELECT theor_price FROM clr_opt_sess_settl AS settled
        WHERE settled.replRev BETWEEN last_rev AND results_rev AND +settled.isin_id = opt.isin_id
            AND +settled.sess_id = opt.sess_id
    ) END AS price
FROM trading_days AS days
CROSS JOIN (SELECT 0 AS part UNION ALL SELECT 1 UNION ALL SELECT 2 LIMIT 3)
LEFT JOIN clr_fut_pos AS fut ON fut.replRev BETWEEN last_rev AND iif(part = 0, results_rev, 0)
LEFT JOIN clr_opt_pos AS opt ON opt.replRev BETWEEN last_rev AND iif(part = 1, results_rev, 0)
LEFT JOIN p2d_ledger AS paid
    ON paid.replRev BETWEEN first_rev AND iif(part = 2 AND results_rev, last_rev, 0)
        AND +paid.reason = 'premium'
WHERE iif(
    part = 2, paid.replRev IS NOT NULL,
    ifnull(fut.account, opt.account) = 2 AND ifnull(fut.sess_id, opt.sess_id) = days.sess_id
);

CREATE VIEW daily_positions AS SELECT
    clearing_date, sess_id, client_code, isin, sum(pos_beg) AS pos_beg, sum(pos_end) AS pos_end,
    max(price) AS settlement_price, sum(vm) AS vm, sum(fee_ex) AS exchange_fee,
    sum(fee_cc) AS clearing_fee, sum(fee) AS fee, sum(vm + premium - fee) AS pnl,
    sum(premium) AS premium, contract_type
FROM daily_results LEFT JOIN instruments USING (isin_id)
GROUP BY clearing_date, sess_id, client_code, isin;

CREATE VIEW v_daily_positions AS SELECT
    clearing_date, sess_id, client_code, name, isin, pos_beg, pos_end,
    settlement_price / 1e5 AS settlement_price, vm / 1e2 AS vm, exchange_fee / 1e2 AS exchange_fee,
    clearing_fee / 1e2 AS clearing_fee, pnl / 1e2 AS pnl, premium / 1e2 AS premium, contract_type
FROM daily_positions LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW v_daily_pnl AS SELECT
    clearing_date, client_code, name,
    sum(vm) / 1e2 AS vm, sum(fee) / 1e2 AS fee, sum(vm + premium - fee) / 1e2 AS pnl,
    sum(premium) / 1e2 AS premium
FROM daily_results LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, client_code;

CREATE VIEW v_rfs_streams AS SELECT
    clearing_date, days.sess_id, stream_id,
    strftime('%Y-%m-%d %H:%M:%f', min(moment) / 1000000 / 1e3, 'unixepoch', '+3 hours') AS opened,
    +client_code AS client_code, name, isin,
    CASE dir WHEN 1 THEN 'buy' WHEN 2 THEN 'sell' ELSE 'either' END AS side,
    amount,
    CASE max(close_reason)
        WHEN 0 THEN 'open' WHEN 1 THEN 'traded' WHEN 2 THEN 'consumer''s order refused'
        WHEN 3 THEN 'closed by the consumer' WHEN 4 THEN 'timed out'
        WHEN 5 THEN 'closed by the administrator' WHEN 6 THEN 'session ended'
    END AS outcome,
    iif(max(close_reason), (max(moment) - min(moment)) / 1e9, NULL) AS seconds,
    nullif(max(spectra_deal_id), 0) AS id_deal
FROM trading_days AS days
CROSS JOIN rfs_usermarketdata_streams_log ON replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, days.sess_id, +client_code, stream_id;

-- Every take of a quote, whether or not it became a deal.
CREATE VIEW v_rfs_trades AS SELECT
    clearing_date, days.sess_id, stream_id, qdeal_id,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    iif(active_side = 1, code_buy, code_sell) AS client_code,
    (SELECT name FROM p2d_names WHERE code = iif(active_side = 1, code_buy, code_sell)) AS name,
    iif(active_side = 1, code_sell, code_buy) AS provider,
    (SELECT name FROM p2d_names WHERE code = iif(active_side = 1, code_sell, code_buy))
        AS provider_name,
    isin, iif(active_side = 1, 'buy', 'sell') AS side, amount, price / 1e5 AS price,
    ifnull((
        SELECT CASE error_code
            WHEN 0 THEN 'traded' WHEN 1 THEN 'not confirmed' WHEN 2 THEN 'consumer''s order refused'
            WHEN 3 THEN 'provider''s order refused' ELSE 'interrupted'
        END
        FROM rfs_usermarketdata_user_qdeal_state AS step
        WHERE step.replRev > taken.replRev AND +step.qdeal_id = taken.qdeal_id AND state >= 3
    ), 'pending') AS outcome
FROM trading_days AS days
CROSS JOIN rfs_usermarketdata_user_qdeal AS taken ON taken.replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id);

-- The rows of `ledger` that move a broker's cash, in a form that can be read a day at a time.
CREATE VIEW cash_movements AS SELECT
    clearing_date, days.sess_id, moved.replRev AS entry, moment,
    substr(iif(sign = 1, account, counterparty), 1, 4) AS broker,
    iif(sign = 1, account, counterparty) AS account,
    iif(sign = 1, counterparty, account) AS counterparty,
    +reason AS reason, isin, nullif(id_deal, 0) AS id_deal, login, sign * amount AS amount,
    first_rev
FROM trading_days AS days
CROSS JOIN p2d_ledger AS moved ON moved.replRev BETWEEN first_rev AND last_rev
CROSS JOIN (SELECT 1 AS sign UNION ALL SELECT -1 LIMIT 2)
LEFT JOIN instruments USING (isin_id)
WHERE +asset = 'cash'
    AND iif(sign = 1, account, counterparty) NOT IN ('', 'fees', 'clearing', 'delivery');

-- The balance starts from the previous clearing's, so that a day needs no earlier entry. SQLite
-- applies a filter before the window only if it is on columns of the partition.
CREATE VIEW v_statement AS SELECT
    clearing_date, sess_id, entry,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    broker, account, name, counterparty, reason, isin, id_deal, login, amount / 1e2 AS amount,
    (total + ifnull((
        SELECT amount_end FROM clr_money_clearing
        WHERE replRev BETWEEN first_rev AND entry AND +client_code = broker || '000'
    ), 0)) / 1e2 AS balance
FROM (
    SELECT *, sum(amount) OVER (PARTITION BY clearing_date, sess_id, broker ORDER BY entry) AS total
    FROM cash_movements
)
LEFT JOIN p2d_names ON code = account;

-- Futures and spot, then options. With UNION ALL, a filter on a view that groups these rows would
-- not reach the tables, and all history would be read.
CREATE VIEW deals AS SELECT
    clearing_date, days.sess_id, ifnull(fut.replRev, opt.replRev) AS deal_rev,
    ifnull(fut.moment, opt.moment) AS moment,
    ifnull(fut.id_deal, opt.id_deal) AS id_deal,
    ifnull(fut.isin_id, opt.isin_id) AS isin_id,
    ifnull(fut.amount, opt.amount) AS amount,
    ifnull(fut.price, opt.price) AS price,
    ifnull(fut.status_buy, opt.status_buy) AS status_buy,
    ifnull(fut.nosystem, opt.nosystem) AS nosystem,
    ifnull(fut.code_buy, opt.code_buy) AS code_buy,
    ifnull(fut.code_sell, opt.code_sell) AS code_sell,
    ifnull(fut.fee_buy, opt.fee_buy) AS fee_buy,
    ifnull(fut.fee_sell, opt.fee_sell) AS fee_sell,
    ifnull(fut.id_ord_buy, opt.id_ord_buy) AS id_ord_buy,
    ifnull(fut.id_ord_sell, opt.id_ord_sell) AS id_ord_sell,
    ifnull(fut.login_buy, opt.login_buy) AS login_buy,
    ifnull(fut.login_sell, opt.login_sell) AS login_sell,
    ifnull(fut.comment_buy, opt.comment_buy) AS comment_buy,
    ifnull(fut.comment_sell, opt.comment_sell) AS comment_sell,
    nullif(fut.id_deal_multileg, 0) AS id_deal_multileg,
    nullif(fut.id_repo, 0) AS id_repo
FROM trading_days AS days
CROSS JOIN (SELECT 0 AS part UNION ALL SELECT 1 LIMIT 2)
LEFT JOIN futtrade_deal AS fut ON fut.replRev BETWEEN first_rev AND iif(part = 0, last_rev, 0)
LEFT JOIN opttrade_deal AS opt ON opt.replRev BETWEEN first_rev AND iif(part = 1, last_rev, 0)
WHERE ifnull(fut.replRev, opt.replRev) IS NOT NULL;

-- A row for each side of a deal. The clearing centre, whose code is empty, has none.
CREATE VIEW trades AS SELECT
    clearing_date, sess_id, moment, id_deal,
    iif(is_buy, code_buy, code_sell) AS client_code,
    isin,
    iif(is_buy, 'buy', 'sell') AS side,
    amount, price,
    iif(is_buy, fee_buy, fee_sell) AS fee,
    CASE
        WHEN status_buy & 0x1000000 THEN 'into spot'
        WHEN status_buy & 0x80 THEN iif(contract_type = 'spot', 'delivery', 'expiry')
        WHEN status_buy & 0x20 THEN 'exercise'
        WHEN status_buy & 0x10000000 THEN 'shortfall'
        WHEN status_buy & 0x8000000 THEN 'leg'
        WHEN status_buy & 0x8000 THEN 'transfer'
        WHEN status_buy & 0x4000000 THEN 'negotiated'
        WHEN nosystem THEN 'technical'
        ELSE 'book'
    END AS kind,
    iif(is_buy, code_sell, code_buy) AS counterparty,
    iif(is_buy, id_ord_buy, id_ord_sell) AS id_ord,
    iif(is_buy, login_buy, login_sell) AS login,
    iif(is_buy, comment_buy, comment_sell) AS comment,
    -- Only the ledger knows what a point was worth at the trade. Its entries follow the deal.
    iif(is_premium_style AND price, iif(is_buy, -1, 1) * (
        SELECT abs(paid.amount) FROM p2d_ledger AS paid
        WHERE paid.replRev > deal_rev AND +paid.id_deal = deals.id_deal AND +reason = 'premium'
    ), 0) AS premium,
    contract_type, id_deal_multileg, id_repo
FROM deals
CROSS JOIN (SELECT 1 AS is_buy UNION ALL SELECT 0 LIMIT 2) -- LIMIT keeps it to one pass of the log.
LEFT JOIN instruments USING (isin_id)
WHERE iif(is_buy, code_buy, code_sell) != '';

CREATE VIEW v_trades AS SELECT
    clearing_date, sess_id,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    id_deal, client_code, name, isin, side, amount, price / 1e5 AS price, fee / 1e2 AS fee,
    kind, counterparty, id_ord, login, comment, premium / 1e2 AS premium, contract_type,
    id_deal_multileg, id_repo
FROM trades LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW v_fees AS SELECT
    clearing_date, sess_id, client_code, name, isin,
    count(*) AS trades, sum(amount) AS contracts, sum(fee) / 1e2 AS fee
FROM trades LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, sess_id, client_code, isin;
