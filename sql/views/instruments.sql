-- Every contract that has been listed, expired and removed ones too. The code of a series is its
-- future's, then M or _ for the style, six digits of the last day, and A or E.
CREATE VIEW instruments AS SELECT
    isin_id, isin, settlement_price,
    CASE
        WHEN is_spot THEN 'spot'
        WHEN series != '' THEN iif(is_put, 'put', 'call')
        WHEN multileg = '' THEN 'future'
        WHEN instr(multileg, '"type":"repo"') THEN 'repo'
        WHEN instr(multileg, '"type":"swap"') THEN 'swap'
        ELSE 'spread'
    END AS contract_type,
    iif(series = '', NULL, substr(series, 1, length(series) - 8)) AS future,
    iif(series = '', NULL, strike) AS strike,
    substr(series, -8, 1) = '_' AS is_premium_style
FROM p2d_contracts;
