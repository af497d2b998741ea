-- How often did each provider honour a quote that was taken on :day?
SELECT
    provider, provider_name, count(*) AS taken, sum(outcome = 'traded') AS traded,
    sum(outcome IN ('not confirmed', 'provider''s order refused')) AS failed
FROM v_rfs_trades WHERE clearing_date = :day GROUP BY provider ORDER BY provider;
