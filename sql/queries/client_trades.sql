-- What did :client trade on :day?
SELECT moment, id_deal, isin, side, amount, price, premium, fee, kind, login, comment
FROM v_trades WHERE clearing_date = :day AND client_code = :client ORDER BY id_deal, side;
