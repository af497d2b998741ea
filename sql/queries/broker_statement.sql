-- How did the cash of :broker move on :day?
SELECT moment, account, name, reason, isin, id_deal, amount, balance
FROM v_statement WHERE clearing_date = :day AND broker = :broker ORDER BY entry;
