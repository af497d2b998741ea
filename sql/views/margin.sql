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

-- `pay` includes the money for deliveries, which is shown apart here.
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
