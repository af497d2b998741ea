-- Format 2: halts, bars and position limits, who has set a broker's limits, futures that are paid
-- for at delivery, the details of payments, removals, what FIX and TWIME clients have read, the
-- slots and providers of RFS streams, and changes of what a login may see.

CREATE TABLE "p2d_upgrades" (
    "format" INTEGER PRIMARY KEY,
    "last_rev" INTEGER NOT NULL
) STRICT;

INSERT INTO p2d_upgrades SELECT 2, ifnull(max(replRev), 0) FROM p2d_journal;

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

CREATE TEMP TABLE old AS SELECT * FROM p2d_contracts;
DROP TABLE p2d_contracts;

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
    "is_in_delivery" INTEGER NOT NULL,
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

INSERT INTO p2d_contracts SELECT
    "replID", "replRev", "replAct", "isin_id", "isin", "is_expired", "is_removed", "definition",
    "opening_price", "settlement_price", "next_settlement_price", "step_price",
    "intraday_step_price", "days_left", "limit", "buy_deposit", "sell_deposit", 0,
    "first_evening_session", "pressed_since", "is_warned", "halted_until", "extensions",
    "series", "strike", "is_put", "listed", "is_spot", "term", "is_main", "multileg"
FROM old;
DROP TABLE old;

DROP VIEW deliveries;
CREATE VIEW deliveries AS SELECT
    clearing_date, days.sess_id, +client_code AS client_code, isin, contract_type,
    asset_code AS asset, iif(iif(pos, pos, pos_excl) > 0, 'buy', 'sell') AS side,
    abs(pos) AS due, abs(pos_excl) AS netted, abs(pos_unexec) AS failed, fulfil_qty AS units,
    fulfil_rur AS value,
    iif(pos > 0, -fulfil_rur, fulfil_rur) * (
        contract_type = 'spot' OR report.replRev > (SELECT last_rev FROM p2d_upgrades WHERE format = 2)
    ) AS cash
FROM trading_days AS days
CROSS JOIN futinfo_delivery_report AS report ON report.replRev BETWEEN last_rev AND results_rev
LEFT JOIN instruments USING (isin_id)
WHERE +report.sess_id = +days.sess_id;

DROP VIEW v_daily_money;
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
                AND (
                    report.replRev > (SELECT last_rev FROM p2d_upgrades WHERE format = 2)
                    OR +report.isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_spot)
                )
        ) AS delivery
    FROM trading_days AS days
    CROSS JOIN clr_money_clearing AS cleared ON cleared.replRev BETWEEN last_rev AND results_rev
    WHERE +_sess_id = +sess_id
)
LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW v_restrictions AS
SELECT
    'halt' AS restriction, '' AS account, target,
    iif(is_anonymous, 'anonymous orders', 'orders')
        || CASE section WHEN 1 THEN ' in spot' WHEN 2 THEN ' in derivatives' ELSE '' END AS applies_to,
    NULL AS contracts
FROM p2d_halts WHERE replAct = 0
UNION ALL SELECT 'halt', '', '', 'orders', NULL FROM p2d_sessions
WHERE replAct = 0 AND is_suspended AND sess_id = (SELECT max(sess_id) FROM p2d_sessions)
UNION ALL SELECT
    'bar', account, target,
    CASE kind WHEN 1 THEN 'orders' WHEN 2 THEN 'opening' WHEN 3 THEN 'opening longs'
        ELSE 'opening shorts' END,
    NULL
FROM p2d_bars WHERE replAct = 0
UNION ALL SELECT
    'position limit', account, target, iif(with_options, 'positions with options', 'positions'),
    contracts
FROM p2d_position_limits WHERE replAct = 0;

-- Format 1 took whatever had been written to a link as read.
CREATE TEMP TABLE old AS SELECT * FROM p2d_mailboxes;
DROP TABLE p2d_mailboxes;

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
    "day_starts" BLOB NOT NULL,
    "read_through" INTEGER NOT NULL,
    "reset_at" INTEGER NOT NULL
) STRICT;

INSERT INTO p2d_mailboxes SELECT *, sent_through, 0 FROM old;
DROP TABLE old;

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

DROP VIEW ledger;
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
    "login",
    ifnull(payments."reference", '') AS "reference",
    ifnull(payments."payment_date", '') AS "payment_date",
    ifnull(payments."comment", '') AS "comment"
FROM sides
LEFT JOIN "p2d_payments" AS payments ON payments."replRev" = sides."replRev"
LEFT JOIN "p2d_sessions" AS sessions ON sessions."sess_id" = sides."sess_id"
LEFT JOIN "p2d_contracts" AS contracts ON contracts."isin_id" = sides."isin_id";

DROP VIEW v_ledger;
CREATE VIEW "v_ledger" AS SELECT
    "entry",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours')
        || printf('.%03d', "moment" / 1000000 % 1000) AS "moment",
    "trade_date", "clearing_date", "sess_id", "holder", "account", "counterparty", "asset",
    "amount" / 1e2 AS "amount",
    "reason", "isin_id", "isin", "id_deal", "login", "reference", "payment_date", "comment"
FROM "ledger";

-- Format 1 used a slot of RFS again for the same consumer, so its replID linked that consumer's
-- streams. Each open stream gets a slot of its own, and the horizon makes every copy reload them.
INSERT INTO p2d_horizons
SELECT last_rev, last_rev, 0, 'rfs_usermarketdata_streams', last_rev + 2 FROM p2d_upgrades
WHERE EXISTS (SELECT 1 FROM rfs_usermarketdata_streams);
DELETE FROM rfs_usermarketdata_streams WHERE stream_id = 0;
UPDATE rfs_usermarketdata_streams SET replID = replRev, _slot = stream_id;
UPDATE rfs_usermarketdata_quotes SET _slot = 2 * stream_id + dir WHERE stream_id != 0;

CREATE TABLE "p2d_rfs_providers" (
    "replID" INTEGER NOT NULL,
    "replRev" INTEGER PRIMARY KEY,
    "replAct" INTEGER NOT NULL,
    "stream_id" INTEGER NOT NULL,
    "provider" TEXT NOT NULL
) STRICT;
INSERT INTO p2d_rfs_providers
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
