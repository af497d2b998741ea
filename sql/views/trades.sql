-- NOT INDEXED leaves the range of the day as the only way in, whatever else a query filters on.
CREATE VIEW deals AS SELECT
    clearing_date, days.sess_id, deal.replRev AS deal_rev, moment, id_deal, isin_id, amount, price,
    status_buy, nosystem, code_buy, code_sell, fee_buy, fee_sell, id_ord_buy, id_ord_sell,
    login_buy, login_sell, comment_buy, comment_sell, nullif(id_deal_multileg, 0) AS id_deal_multileg,
    nullif(id_repo, 0) AS id_repo
FROM trading_days AS days
CROSS JOIN p2d_deals AS deal NOT INDEXED ON deal.replRev BETWEEN first_rev AND last_rev;

-- A row for each side of a deal. The clearing centre, whose code is empty, has none.
CREATE VIEW trades AS SELECT
    clearing_date, sess_id, moment, id_deal,
    iif(is_buy, code_buy, code_sell) AS client_code,
    isin,
    iif(is_buy, 'buy', 'sell') AS side,
    amount, price,
    iif(is_buy, fee_buy, fee_sell) AS fee,
    CASE
        WHEN id_ord_buy = 0 AND id_deal IN (SELECT id_reversal FROM p2d_corrections)
            THEN 'cancellation'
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

-- Each side's fee. A cancellation counts against its deal, in the session that made it. If the
-- contract had expired, there is no opposite deal, so the cancelled one is looked up.
CREATE VIEW charged_fees AS SELECT
    clearing_date, days.sess_id, iif(is_buy, code_buy, code_sell) AS client_code, isin,
    iif(
        is_late OR (id_ord_buy = 0 AND deal.id_deal IN (SELECT id_reversal FROM p2d_corrections)),
        -1, 1
    ) AS sign,
    amount, iif(is_late, -1, 1) * iif(is_buy, fee_buy, fee_sell) AS fee
FROM trading_days AS days
CROSS JOIN (SELECT 0 AS is_late UNION ALL SELECT 1 LIMIT 2)
LEFT JOIN p2d_corrections AS late
    ON late.replRev BETWEEN days.first_rev AND iif(is_late, last_rev, 0)
        AND late.id_deal AND NOT id_reversal
CROSS JOIN p2d_deals AS deal NOT INDEXED
    ON deal.replRev BETWEEN iif(is_late, 0, days.first_rev)
        AND iif(is_late, ifnull(late.replRev, 0), last_rev)
        AND (NOT is_late OR deal.id_deal = late.id_deal)
CROSS JOIN (SELECT 1 AS is_buy UNION ALL SELECT 0 LIMIT 2)
LEFT JOIN instruments ON instruments.isin_id = deal.isin_id
WHERE iif(is_buy, code_buy, code_sell) != '';

CREATE VIEW v_fees AS SELECT
    clearing_date, sess_id, client_code, name, isin,
    sum(sign) AS trades, sum(sign * amount) AS contracts, sum(fee) / 1e2 AS fee
FROM charged_fees LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, sess_id, client_code, isin;
