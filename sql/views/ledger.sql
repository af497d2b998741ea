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
    "login",
    ifnull(payments."reference", '') AS "reference",
    ifnull(payments."payment_date", '') AS "payment_date",
    ifnull(payments."comment", '') AS "comment"
FROM sides
LEFT JOIN "p2d_payments" AS payments ON payments."replRev" = sides."replRev"
LEFT JOIN "p2d_sessions" AS sessions ON sessions."sess_id" = sides."sess_id"
LEFT JOIN "p2d_contracts" AS contracts ON contracts."isin_id" = sides."isin_id";

CREATE VIEW "v_ledger" AS SELECT
    "entry",
    datetime("moment" / 1000000000, 'unixepoch', '+3 hours')
        || printf('.%03d', "moment" / 1000000 % 1000) AS "moment",
    "trade_date", "clearing_date", "sess_id", "holder", "account", "counterparty", "asset",
    "amount" / 1e2 AS "amount",
    "reason", "isin_id", "isin", "id_deal", "login", "reference", "payment_date", "comment"
FROM "ledger";
