-- Whom did a main clearing leave short, from the first of the month to :day?
SELECT clearing_date, client_code, name, level, money_end, margin, shortfall
FROM v_daily_money
WHERE clearing_date BETWEEN date(:day, 'start of month') AND :day AND shortfall > 0
ORDER BY sess_id, client_code;
