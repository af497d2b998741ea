-- Format 2: halts, bars and position limits, who has set a broker's limits, futures that are paid
-- for at delivery, the details of payments, removals, what FIX and TWIME clients have read, the
-- slots and providers of RFS streams, changes of what a login may see, and the back office's records.
-- Last, the streams' own
-- tables are gathered into p2d_* tables, which hold each fact once.

CREATE TABLE "p2d_upgrades" (
    "format" INTEGER PRIMARY KEY,
    "last_rev" INTEGER NOT NULL
) STRICT;

INSERT INTO p2d_upgrades SELECT 2, ifnull(max(replRev), 0) FROM p2d_journal;

CREATE TABLE "p2d_admin_actions" (
    "id" INTEGER PRIMARY KEY,
    "moment" INTEGER,
    "login" TEXT NOT NULL,
    "unix_user" TEXT NOT NULL,
    "address" TEXT NOT NULL,
    "action" TEXT NOT NULL,
    "details" TEXT NOT NULL,
    "reason" TEXT NOT NULL,
    "code" INTEGER NOT NULL,
    "refusal" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_halts" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "target" TEXT NOT NULL,
    "section" INTEGER NOT NULL,
    "is_anonymous" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_bars" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "account" TEXT NOT NULL,
    "target" TEXT NOT NULL,
    "kind" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_position_limits" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "account" TEXT NOT NULL,
    "target" TEXT NOT NULL,
    "with_options" INTEGER NOT NULL,
    "contracts" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_firms_limits" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "code_vcb" TEXT NOT NULL
) STRICT;

-- Format 1 did not say who had set a broker's spot limit. Each counts as its clearing firm's, so
-- that none of those can be lifted from below. New rows take the revisions of those they come from.
INSERT INTO p2d_firms_limits
SELECT replRev, replRev, 0, broker_code, code_vcb FROM info_broker_params
WHERE replAct = 0 AND limit_spot_sell >= 0
UNION ALL SELECT replRev, replRev, 0, client_code, '' FROM p2d_account_terms
WHERE replAct = 0 AND limit_spot_buy >= 0 AND client_code GLOB '????000';

-- Format 1 marked each suspended contract. A halt of an underlying had marked them all, and a
-- future's had marked its options.
CREATE TEMP TABLE listed AS SELECT
    replRev, isin, is_suspended, definition ->> '$[1].code' AS underlying,
    substr(series, 1, length(series) - 8) AS future
FROM p2d_contracts WHERE replAct = 0 AND NOT is_expired AND NOT is_removed;

INSERT INTO p2d_halts
SELECT max(replRev), max(replRev), 0, underlying, 0, 0 FROM listed
GROUP BY underlying HAVING min(is_suspended);

INSERT INTO p2d_halts
SELECT replRev, replRev, 0, isin, 0, 0 FROM listed
WHERE is_suspended AND underlying NOT IN (SELECT target FROM p2d_halts)
    AND future NOT IN (SELECT isin FROM listed WHERE is_suspended);

DROP TABLE listed;

ALTER TABLE p2d_contracts DROP is_suspended;
ALTER TABLE p2d_contracts ADD is_in_delivery INTEGER NOT NULL DEFAULT 0;

-- Format 1 took whatever had been written to a link as read.
ALTER TABLE p2d_mailboxes ADD read_through INTEGER NOT NULL DEFAULT 0;
ALTER TABLE p2d_mailboxes ADD reset_at INTEGER NOT NULL DEFAULT 0;
UPDATE p2d_mailboxes SET read_through = sent_through;

CREATE TABLE "p2d_removals" (
    "replRev" INTEGER PRIMARY KEY,
    "kind" TEXT NOT NULL,
    "code" TEXT NOT NULL,
    "moment" INTEGER,
    "last_order_id" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_payments" (
    "replRev" INTEGER PRIMARY KEY,
    "reference" TEXT NOT NULL,
    "payment_date" TEXT NOT NULL,
    "comment" TEXT NOT NULL
) STRICT;

-- Format 1 used a slot of RFS again for the same consumer, so its replID linked that consumer's
-- streams. Each open stream gets a slot of its own, and the horizon makes every copy reload them.
INSERT INTO p2d_horizons
SELECT last_rev, last_rev, 0, 'rfs_usermarketdata_streams', last_rev + 2 FROM p2d_upgrades
WHERE EXISTS (SELECT 1 FROM rfs_usermarketdata_streams);
DELETE FROM rfs_usermarketdata_streams WHERE stream_id = 0;
UPDATE rfs_usermarketdata_streams SET replID = replRev, _slot = stream_id;
UPDATE rfs_usermarketdata_quotes SET _slot = 2 * stream_id + dir WHERE stream_id != 0;

CREATE TABLE "p2d_rfs_stream_providers" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "provider" TEXT NOT NULL
) STRICT;
INSERT INTO p2d_rfs_stream_providers
SELECT min(replRev), min(replRev), 0, stream_id, client_code FROM rfs_usermarketdata_quotes_log
WHERE lp_code != '' AND stream_id IN (SELECT stream_id FROM rfs_usermarketdata_streams)
GROUP BY stream_id, client_code;

CREATE TABLE "p2d_sights" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "name" TEXT NOT NULL,
    "changes" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_limit_changes" (
    "replRev" INTEGER PRIMARY KEY,
    "moment" INTEGER,
    "sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "asset" TEXT NOT NULL,
    "amount" INTEGER NOT NULL,
    "balance" INTEGER NOT NULL,
    "login" TEXT NOT NULL,
    "reason" TEXT NOT NULL
) STRICT;

CREATE TABLE "p2d_commissions" (
    "replRev" INTEGER PRIMARY KEY,
    "sess_id" INTEGER NOT NULL,
    "traded_sess_id" INTEGER NOT NULL,
    "client_code" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "contracts" INTEGER NOT NULL,
    "value" INTEGER NOT NULL,
    "per_contract" INTEGER NOT NULL,
    "percent" INTEGER NOT NULL,
    "amount" INTEGER NOT NULL
) STRICT;
CREATE TABLE "p2d_corrections" (
    "replRev" INTEGER PRIMARY KEY,
    "first_rev" INTEGER NOT NULL,
    "moment" INTEGER,
    "sess_id" INTEGER NOT NULL,
    "action" TEXT NOT NULL,
    "login" TEXT NOT NULL,
    "reason" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "id_deal" INTEGER NOT NULL,
    "id_reversal" INTEGER NOT NULL,
    "cleared_sess_id" INTEGER NOT NULL,
    "is_intraday" INTEGER NOT NULL,
    "old_price" INTEGER NOT NULL,
    "new_price" INTEGER NOT NULL,
    "entry_rev" INTEGER NOT NULL
) STRICT;

CREATE TABLE "p2d_intraday_prices" (
    "replRev" INTEGER PRIMARY KEY,
    "moment" INTEGER,
    "sess_id" INTEGER NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "settlement_price" INTEGER NOT NULL,
    "point_value" INTEGER NOT NULL,
    "days_left" INTEGER NOT NULL,
    "usd_rate" INTEGER NOT NULL
) STRICT;

ALTER TABLE p2d_balances ADD replaces INTEGER NOT NULL DEFAULT 0;

-- Steps go by name.
CREATE TEMP TABLE old AS SELECT * FROM p2d_sessions;
DROP TABLE p2d_sessions;
CREATE TABLE "p2d_sessions" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "schedule" TEXT NOT NULL,
    "eve" INTEGER,
    "day" INTEGER,
    "step" TEXT NOT NULL,
    "is_suspended" INTEGER NOT NULL,
    "assigned" INTEGER,
    "first_rev" INTEGER NOT NULL
) STRICT;
INSERT INTO p2d_sessions SELECT
    replID, replRev, replAct, sess_id, schedule, eve, day,
    CASE step
        WHEN 0 THEN 'assigned' WHEN 1 THEN 'evening_opens' WHEN 2 THEN 'evening_closes'
        WHEN 3 THEN 'night' WHEN 4 THEN 'morning_opens' WHEN 5 THEN 'morning_closes'
        WHEN 6 THEN 'main_opens' WHEN 7 THEN 'intraday_stop' WHEN 8 THEN 'intraday_results'
        WHEN 9 THEN 'intraday_ends' WHEN 10 THEN 'main_closes' WHEN 11 THEN 'main_results'
    END,
    is_suspended, assigned, first_rev
FROM old;
DROP TABLE old;

-- Every horizon is now named after the view that listeners read.
UPDATE p2d_horizons SET sql_name = 'part_part' WHERE sql_name = 'p2d_balances';

-- These had no twin.
ALTER TABLE futtrade_multileg_deal RENAME TO p2d_multileg_deals;
ALTER TABLE optinfo_opt_exp_orders RENAME TO p2d_exercise_requests;
ALTER TABLE volat_volat RENAME TO p2d_volatilities;
ALTER TABLE miscinfo_volat_coeff RENAME TO p2d_curves;
ALTER TABLE rts_index_rts_index RENAME TO p2d_indices;
ALTER TABLE rts_indexlog_rts_index_log RENAME TO p2d_index_log;
ALTER TABLE futinfo_usd_online RENAME TO p2d_usd_rate;
ALTER TABLE pos_position RENAME TO p2d_positions;
ALTER TABLE info_broker_params RENAME TO p2d_broker_terms;
ALTER TABLE info_client_params RENAME TO p2d_client_terms;
ALTER TABLE clr_clr_rate RENAME TO p2d_clearing_rates;
ALTER TABLE futinfo_delivery_report RENAME TO p2d_deliveries;
ALTER TABLE futinfo_session RENAME TO p2d_session_times;
ALTER TABLE futinfo_sys_messages RENAME TO p2d_announcements;
ALTER TABLE futinfo_fut_vcb RENAME TO p2d_underlyings;
ALTER TABLE optinfo_opt_vcb RENAME TO p2d_option_underlyings;
ALTER TABLE futinfo_fut_instruments RENAME TO p2d_futures;
ALTER TABLE futinfo_fut_sess_contents RENAME TO p2d_session_futures;
ALTER TABLE optinfo_opt_sess_contents RENAME TO p2d_session_options;
ALTER TABLE futinfo_multileg_dict RENAME TO p2d_session_legs;
ALTER TABLE info_base_contracts_params RENAME TO p2d_underlying_risks;
ALTER TABLE info_futures_params RENAME TO p2d_future_risks;
ALTER TABLE info_virtual_futures_params RENAME TO p2d_series_risks;
ALTER TABLE info_options_params RENAME TO p2d_option_risks;
ALTER TABLE futinfo_fut_bond_registry RENAME TO p2d_bonds;
ALTER TABLE futinfo_fut_bond_isin RENAME TO p2d_bond_conversions;
ALTER TABLE futinfo_fut_bond_nkd RENAME TO p2d_bond_coupons;
ALTER TABLE futinfo_fut_bond_nominal RENAME TO p2d_bond_repayments;
ALTER TABLE futinfo_diler RENAME TO p2d_brokers;
ALTER TABLE futinfo_investr RENAME TO p2d_clients;
ALTER TABLE p2d_users_users RENAME TO p2d_logins;
ALTER TABLE rfs_info_lp_users RENAME TO p2d_rfs_providers;
ALTER TABLE rfs_info_base_contract_min_amount RENAME TO p2d_rfs_minimums;
ALTER TABLE rfs_usermarketdata_streams RENAME TO p2d_rfs_streams;
ALTER TABLE rfs_usermarketdata_streams_log RENAME TO p2d_rfs_stream_log;
ALTER TABLE rfs_usermarketdata_quotes RENAME TO p2d_rfs_best_quotes;
ALTER TABLE rfs_usermarketdata_quotes_log RENAME TO p2d_rfs_quote_log;
ALTER TABLE rfs_usermarketdata_user_qdeal RENAME TO p2d_rfs_trade_log;
ALTER TABLE rfs_usermarketdata_user_qdeal_state RENAME TO p2d_rfs_trade_states;
ALTER TABLE rfs_usermarketdata_user_deal RENAME TO p2d_rfs_deals;
ALTER TABLE rfs_usermarketdata_user_multileg_deal RENAME TO p2d_rfs_multileg_deals;
ALTER TABLE rfs_fineslevel_fines_level RENAME TO p2d_rfs_fines;
ALTER TABLE rfs_penalty_penalty_log RENAME TO p2d_rfs_sanctions;

-- Twins are merged into the futures' table. All revisions came from one counter, so none collide.
CREATE TEMP TABLE multilegs AS SELECT isin_id FROM p2d_contracts WHERE multileg != '';

ALTER TABLE futtrade_deal RENAME TO p2d_deals;
ALTER TABLE p2d_deals ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_deals SELECT
    replID, replRev, replAct, id_deal, sess_id, isin_id, price, amount, moment, code_sell, code_buy,
    id_ord_sell, ext_id_sell, comment_sell, trust_sell, status_sell, id_ord_buy, ext_id_buy,
    comment_buy, trust_buy, status_buy, pos, nosystem, 0, hedge_sell, hedge_buy, fee_sell, fee_buy,
    login_sell, login_buy, code_rts_sell, code_rts_buy, id_deal_multileg, 1
FROM opttrade_deal;
DROP TABLE opttrade_deal;

ALTER TABLE futcommon_common RENAME TO p2d_figures;
ALTER TABLE p2d_figures ADD isin_type INTEGER NOT NULL DEFAULT 0;
UPDATE p2d_figures SET isin_type = 2 WHERE isin_id IN multilegs;
INSERT INTO p2d_figures SELECT
    replID, replRev, replAct, isin_id, sess_id, best_sell, amount_sell, best_buy, amount_buy, price,
    trend, amount, deal_time, min_price, max_price, avr_price, old_kotir, deal_count, contr_count,
    capital, pos, mod_time, 0, 0, orders_sell_qty, orders_sell_amount, orders_buy_qty,
    orders_buy_amount, open_price, close_price, local_time, _has_new_trade, _turnover, 1
FROM optcommon_common;
DROP TABLE optcommon_common;

ALTER TABLE p2d_fut_levels RENAME TO p2d_levels;
ALTER TABLE p2d_levels ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_levels SELECT *, 1 FROM p2d_opt_levels;
DROP TABLE p2d_opt_levels;
ALTER TABLE p2d_levels RENAME _depth TO depth;

ALTER TABLE futorderbook_info RENAME TO p2d_snapshots;
ALTER TABLE p2d_snapshots ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_snapshots SELECT *, 1 FROM optorderbook_info;
DROP TABLE optorderbook_info;

ALTER TABLE futinfo_fut_rejected_orders RENAME TO p2d_rejected_orders;
ALTER TABLE p2d_rejected_orders ADD isin_type INTEGER NOT NULL DEFAULT 0;
UPDATE p2d_rejected_orders SET isin_type = 2 WHERE isin_id IN multilegs;
INSERT INTO p2d_rejected_orders SELECT *, 1 FROM optinfo_opt_rejected_orders;
DROP TABLE optinfo_opt_rejected_orders;

ALTER TABLE vm_fut_vm RENAME TO p2d_running_margins;
ALTER TABLE p2d_running_margins ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_running_margins SELECT *, 1 FROM vm_opt_vm;
DROP TABLE vm_opt_vm;

ALTER TABLE futinfo_fut_intercl_info RENAME TO p2d_intraday_margins;
ALTER TABLE p2d_intraday_margins ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_intraday_margins SELECT *, 1 FROM optinfo_opt_intercl_info;
DROP TABLE optinfo_opt_intercl_info;

ALTER TABLE clr_fut_pos RENAME TO p2d_cleared_positions;
ALTER TABLE p2d_cleared_positions ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_cleared_positions SELECT
    replID, replRev, replAct, isin_id, sess_id, isin, client_code, account, pos_beg, pos_end, vm,
    fee, 0, fee_ex, vat_ex, fee_cc, vat_cc, 1
FROM clr_opt_pos;
DROP TABLE clr_opt_pos;

ALTER TABLE mm_opt_MM_info RENAME TO p2d_obligations;
ALTER TABLE p2d_obligations ADD isin_type INTEGER NOT NULL DEFAULT 1;
INSERT INTO p2d_obligations SELECT
    replID, replRev, replAct, isin_id, sess_id, spread, price_edge_sell, amount_sells,
    price_edge_buy, amount_buys, mm_spread, mm_amount, spread_sign, amount_sign, percent_time,
    period_start, period_end, client_code, 0, active_sign, agmt_id, _open_ns, _kept_ns, _counted,
    _central_strike, iif(isin_id IN multilegs, 2, 0)
FROM mm_fut_MM_info;
DROP TABLE mm_fut_MM_info;

-- Format 1 queued orders by id, so they are numbered in that order. Each has had a row of the log, so
-- these numbers are below the revisions that later orders have as their priorities.
ALTER TABLE futorderbook_orders RENAME TO p2d_resting_orders;
ALTER TABLE p2d_resting_orders ADD isin_type INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_resting_orders SELECT *, 1 FROM optorderbook_orders;
DROP TABLE optorderbook_orders;
ALTER TABLE p2d_resting_orders ADD near_price INTEGER NOT NULL DEFAULT 0;
INSERT INTO p2d_resting_orders SELECT
    replID, replRev, replAct, id_ord, sess_id, client_code, moment, status, action, isin_id, dir,
    price, amount, amount_rest, comment, hedge, trust, ext_id, login_from, broker_to, broker_to_rts,
    date_exp, id_ord1, broker_from_rts, init_moment, init_amount, xstatus, asp, _local_stamp, 2,
    _near_price
FROM p2d_multileg_orders;
DROP TABLE p2d_multileg_orders;
ALTER TABLE p2d_resting_orders ADD priority INTEGER NOT NULL DEFAULT 0;
UPDATE p2d_resting_orders SET priority = place FROM (
    SELECT replRev AS rev, row_number() OVER (ORDER BY id_ord) AS place
    FROM p2d_resting_orders WHERE replAct = 0
) WHERE replRev = rev;

-- Listeners resume by the revisions of their own stream's copies, so those stay, marked as its.
CREATE TABLE "p2d_system_events" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "event_id" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "event_type" INTEGER NOT NULL,
    "message" TEXT NOT NULL,
    "only_in" TEXT NOT NULL
) STRICT;
INSERT INTO p2d_system_events
SELECT *, 'futtrade' FROM futtrade_sys_events
UNION ALL SELECT *, 'opttrade' FROM opttrade_sys_events
UNION ALL SELECT *, 'ordlog' FROM ordlog_sys_events
UNION ALL SELECT *, 'pos' FROM pos_sys_events
UNION ALL SELECT *, 'part' FROM part_sys_events
UNION ALL SELECT *, 'futinfo' FROM futinfo_sys_events
UNION ALL SELECT *, 'optinfo' FROM optinfo_sys_events
UNION ALL SELECT *, 'clmoney' FROM clmoney_sys_events
UNION ALL SELECT *, 'clr' FROM clr_sys_events
UNION ALL SELECT *, 'info' FROM info_sys_events
UNION ALL SELECT *, 'rfs_usermarketdata' FROM rfs_usermarketdata_sys_events
ORDER BY 2;
DROP TABLE futtrade_sys_events;
DROP TABLE opttrade_sys_events;
DROP TABLE ordlog_sys_events;
DROP TABLE pos_sys_events;
DROP TABLE part_sys_events;
DROP TABLE futinfo_sys_events;
DROP TABLE optinfo_sys_events;
DROP TABLE clmoney_sys_events;
DROP TABLE clr_sys_events;
DROP TABLE info_sys_events;
DROP TABLE rfs_usermarketdata_sys_events;

CREATE TABLE "p2d_heartbeats" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "server_time" INTEGER,
    "only_in" TEXT NOT NULL
) STRICT;
INSERT INTO p2d_heartbeats
SELECT *, 'futtrade' FROM futtrade_heartbeat
UNION ALL SELECT *, 'opttrade' FROM opttrade_heartbeat
UNION ALL SELECT *, 'rfs_usermarketdata' FROM rfs_usermarketdata_heartbeat
ORDER BY 2;
DROP TABLE futtrade_heartbeat;
DROP TABLE opttrade_heartbeat;
DROP TABLE rfs_usermarketdata_heartbeat;

ALTER TABLE clr_money_clearing RENAME TO p2d_cleared_money;
ALTER TABLE p2d_cleared_money ADD only_in TEXT NOT NULL DEFAULT 'clr';
INSERT INTO p2d_cleared_money SELECT *, 'clmoney' FROM clmoney_money_clearing;
DROP TABLE clmoney_money_clearing;

CREATE TABLE "p2d_settlements" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "sess_id" INTEGER NOT NULL,
    "date_clr" INTEGER,
    "isin" TEXT NOT NULL,
    "isin_id" INTEGER NOT NULL,
    "settl_price" INTEGER NOT NULL,
    "volat" INTEGER NOT NULL,
    "isin_type" INTEGER NOT NULL,
    "only_in" TEXT NOT NULL
) STRICT;
INSERT INTO p2d_settlements
SELECT *, 0, iif(isin_id IN multilegs, 2, 0), 'futinfo' FROM futinfo_fut_sess_settl
UNION ALL SELECT
    replID, replRev, replAct, sess_id, date_clr, isin, isin_id, theor_price, volat, 1, 'optinfo'
FROM optinfo_opt_sess_settl
UNION ALL SELECT *, 0, iif(isin_id IN multilegs, 2, 0), 'clr' FROM clr_fut_sess_settl
UNION ALL SELECT
    replID, replRev, replAct, sess_id, date_clr, isin, isin_id, theor_price, volat, 1, 'clr'
FROM clr_opt_sess_settl
ORDER BY 2;
DROP TABLE futinfo_fut_sess_settl;
DROP TABLE optinfo_opt_sess_settl;
DROP TABLE clr_fut_sess_settl;
DROP TABLE clr_opt_sess_settl;

DROP TABLE multilegs;
