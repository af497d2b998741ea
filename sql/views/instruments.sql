-- Every contract that has been listed, expired and removed ones too.
CREATE VIEW instruments AS SELECT isin_id, isin, settlement_price FROM p2d_contracts;
