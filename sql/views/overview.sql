-- The prices at which a main clearing would settle now. Options follow from their futures, so only
-- those with a fixed price are here. All dates of a spot settle at the price of its main one.
CREATE VIEW v_next_prices AS SELECT
    isin, contract_type, listed.settlement_price / 1e5 AS last_price,
    coalesce(
        nullif(next_settlement_price, 0), nullif(cur_kotir_real, 0), listed.settlement_price
    ) / 1e5 AS next_price,
    iif(next_settlement_price, 'the administrator', 'the market') AS set_by
FROM (
    SELECT isin_id, next_settlement_price, is_main FROM p2d_contracts
    WHERE replAct = 0 AND NOT is_expired AND NOT is_removed
) AS live
JOIN instruments AS listed USING (isin_id)
LEFT JOIN p2d_figures AS figures ON figures.isin_id = live.isin_id AND figures.replAct = 0
WHERE contract_type = 'future' OR (contract_type = 'spot' AND is_main) OR next_settlement_price;

-- The last day of each listed future and option. A series ends with its future, at the latest.
CREATE VIEW last_days AS SELECT
    listed.isin_id, listed.isin, listed.series,
    min(
        ifnull(terms.definition ->> '$.last_day', '9999'), future.definition ->> '$[0].last_day'
    ) AS last_day,
    future."limit" AS future_limit
FROM p2d_contracts AS listed
LEFT JOIN p2d_series AS terms ON terms.code = listed.series AND terms.replAct = 0
JOIN p2d_contracts AS future ON future.replAct = 0 AND NOT future.is_expired
    AND future.isin = ifnull(terms.definition ->> '$.future', listed.isin)
WHERE listed.replAct = 0 AND NOT listed.is_expired AND NOT listed.is_removed
    AND NOT listed.is_spot AND listed.multileg = '';

CREATE VIEW v_expiries AS SELECT
    last_day, iif(series = '', isin, series) AS code,
    iif(series = '', 'future', 'options') AS kind, ifnull(sum(bought), 0) AS open_contracts
FROM last_days
LEFT JOIN (
    SELECT isin_id, sum(max(pos, 0)) AS bought FROM p2d_positions WHERE replAct = 0 GROUP BY 1
) USING (isin_id)
GROUP BY 1, 2;

-- Options in the money that nobody has asked to exercise. At its expiry, a margined one needs no
-- request if it is deeper in the money than its future's price limit.
CREATE VIEW v_lapsing_options AS SELECT
    last_day, client_code, name, isin, lapsing, strike / 1e5 AS strike, next_price AS future_price,
    depth / 1e5 AS in_the_money_by
FROM (
    SELECT
        last_day, held.client_code, ending.isin, pos - ifnull(asked.amount, 0) AS lapsing, strike,
        next_price, future_limit, is_premium_style,
        (round(next_price * 1e5) - strike) * iif(listed.contract_type = 'put', -1, 1) AS depth
    FROM p2d_positions AS held
    JOIN last_days AS ending USING (isin_id)
    JOIN instruments AS listed USING (isin_id)
    JOIN v_next_prices AS coming ON coming.isin = listed.future
    LEFT JOIN p2d_exercise_requests AS asked
        ON asked.client_code = held.client_code AND asked.isin_id = held.isin_id
            AND asked.replAct = 0
    WHERE held.replAct = 0
)
LEFT JOIN p2d_names ON code = client_code
WHERE lapsing > 0 AND depth > 0 AND (is_premium_style OR depth <= future_limit);
