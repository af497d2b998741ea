-- What became of :order, placed on :day, and who answers for each step? It follows a multi-day
-- order through its later ids.
SELECT moment, id_ord, event, price, amount, amount_rest, id_deal, deal_price, login, asp
FROM v_order_events WHERE clearing_date >= :day AND :order IN (id_ord, first_id_ord) ORDER BY entry;
