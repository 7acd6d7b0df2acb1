BEGIN TRANSACTION;
CREATE TABLE cursors (consumer TEXT PRIMARY KEY, reported INTEGER NOT NULL, delivered INTEGER NOT NULL);
INSERT INTO "cursors" VALUES('bot',1,0);
CREATE TABLE notes (name TEXT PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE orders (wire_id TEXT PRIMARY KEY, finished_at INTEGER, body TEXT NOT NULL);
INSERT INTO "orders" VALUES('b70947bc9a7c0b4073d8ac5877dca13c',NULL,'{"client_order_id":"o1","consumer_id":"bot","provider":"a","symbol":"BTC-USDT","side":"Buy","order_type":"Limit","quantity":"3","price":"100","time_in_force":"GTC","timestamp":1767623400000000000,"trace_id":"b70947bc9a7c0b4073d8ac5877dca13c","deadline":null,"wire_id":"b70947bc9a7c0b4073d8ac5877dca13c","send_by":1767623405000000000,"updated_at":1767623400100000000,"state":"PARTIAL","exchange_order_id":"scripted-b70947bc","filled_quantity":"1","filled_value":"100","fee":null,"fee_currency":null,"reject_reason":null,"cancel_requested":false}');
CREATE TABLE positions (
    consumer TEXT, provider TEXT, symbol TEXT, quantity TEXT NOT NULL, PRIMARY KEY (consumer, provider, symbol)
);
INSERT INTO "positions" VALUES('bot','a','BTC-USDT','1');
CREATE TABLE reports (
    consumer TEXT, number INTEGER, provider TEXT NOT NULL, symbol TEXT NOT NULL, time INTEGER NOT NULL,
    body TEXT NOT NULL, PRIMARY KEY (consumer, number)
) WITHOUT ROWID;
INSERT INTO "reports" VALUES('bot',1,'a','BTC-USDT',1767623400100000000,'{"client_order_id":"o1","exchange_order_id":"scripted-b70947bc","state":"PARTIAL","side":"Buy","order_type":"Limit","price":"100","quantity":"3","filled_quantity":"1","remaining_qty":"2","avg_fill_price":"100","timestamp":1767623400100000000,"reject_reason":null,"trace_id":"b70947bc9a7c0b4073d8ac5877dca13c","last_quantity":"1","last_price":"100","fee":null,"fee_currency":null}');
CREATE TABLE venues (provider TEXT PRIMARY KEY, account TEXT NOT NULL);
INSERT INTO "venues" VALUES('a','paper');
CREATE INDEX orders_by_finish ON orders (finished_at);
COMMIT;
PRAGMA application_id = 1094931530;
PRAGMA user_version = 1;
