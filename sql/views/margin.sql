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

-- Each of a correction's rows takes the entries since the row before it, so that none counts twice.
CREATE VIEW correction_payments AS SELECT
    corrected.replRev AS correction_rev, paid.reason, amount, account AS client,
    substr(account, 1, 4) || '000' AS broker, substr(account, 1, 2) AS firm
FROM p2d_corrections AS corrected
CROSS JOIN p2d_ledger AS paid NOT INDEXED ON paid.replRev < corrected.replRev AND paid.replRev >= max(
    first_rev,
    (SELECT ifnull(max(replRev), 0) FROM p2d_corrections WHERE replRev < corrected.replRev)
)
WHERE account != 'delivery';

-- `pay` includes deliveries, commissions, and what corrections have paid for earlier sessions. Each
-- is shown under its own name here. A commission stays with the broker, so only a client has one.
CREATE VIEW v_daily_money AS SELECT
    clearing_date, sess_id, client_code, name,
    CASE share WHEN 0 THEN 'firm' WHEN 1 THEN 'broker' ELSE 'client' END AS level,
    amount_beg / 1e2 AS money_beg,
    (pay - delivery + commission - late_vm - late_premium - late_fee) / 1e2 AS paid_in,
    (vm + late_vm) / 1e2 AS vm, (premium + late_premium) / 1e2 AS premium,
    (fee_fut + fee_opt - late_fee) / 1e2 AS fee, amount_end / 1e2 AS money_end,
    go / 1e2 AS margin, free / 1e2 AS free, max(-free, 0) / 1e2 AS shortfall,
    delivery / 1e2 AS delivery, commission / 1e2 AS commission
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
        ) AS delivery,
        iif(share = 2, (
            SELECT ifnull(sum(amount), 0) FROM p2d_commissions AS charged
            WHERE charged.replRev BETWEEN first_rev AND last_rev
                AND +charged.client_code = cleared.client_code
        ), 0) AS commission,
        (
            SELECT ifnull(sum(amount), 0) FROM correction_payments AS late
            WHERE correction_rev BETWEEN first_rev AND last_rev AND +reason = 'margin corrected'
                AND cleared.client_code IN (client, broker, firm)
        ) AS late_vm,
        (
            SELECT ifnull(sum(amount), 0) FROM correction_payments AS late
            WHERE correction_rev BETWEEN first_rev AND last_rev AND +reason = 'premium corrected'
                AND cleared.client_code IN (client, broker, firm)
        ) AS late_premium,
        (
            SELECT ifnull(sum(amount), 0) FROM correction_payments AS late
            WHERE correction_rev BETWEEN first_rev AND last_rev AND +reason = 'fee returned'
                AND cleared.client_code IN (client, broker, firm)
        ) AS late_fee
    FROM trading_days AS days
    CROSS JOIN clr_money_clearing AS cleared ON cleared.replRev BETWEEN last_rev AND results_rev
    WHERE +_sess_id = +sess_id
)
LEFT JOIN p2d_names ON code = client_code;
