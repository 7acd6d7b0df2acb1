BEGIN TRANSACTION;
CREATE TABLE continuous_contracts (
        id VARCHAR(110) PRIMARY KEY,
        position INTEGER NOT NULL UNIQUE,
        spec JSONB NOT NULL
    );
INSERT INTO "continuous_contracts" VALUES('NQ.c.0.GLBX',1,'{"base_symbol":"NQ","venue":"GLBX","adjustment_method":"Ratio","days_before_expiry":8}');
CREATE TABLE continuous_rolls (
        continuous_id VARCHAR(110) NOT NULL,
        roll_date BIGINT NOT NULL,
        from_symbol VARCHAR(50) NOT NULL,
        to_symbol VARCHAR(50) NOT NULL,
        ratio TEXT,
        difference TEXT,
        PRIMARY KEY (continuous_id, roll_date)
    );
CREATE TABLE market_calendar_bases (
        venue VARCHAR(50) NOT NULL,
        product VARCHAR(50) NOT NULL DEFAULT '',
        base VARCHAR(50) NOT NULL,
        PRIMARY KEY (venue, product)
    );
CREATE TABLE market_calendars (
        venue VARCHAR(50) NOT NULL,
        date DATE NOT NULL,
        calendar_type VARCHAR(20) NOT NULL,
        time TIME,
        description VARCHAR(200),
        product VARCHAR(50) NOT NULL DEFAULT '',
        PRIMARY KEY (venue, product, date, calendar_type)
    );
INSERT INTO "market_calendars" VALUES('GLBX','2026-04-02','early_close','11:00:00',NULL,'NQ');
CREATE TABLE symbol_defaults (
        scope VARCHAR(20) NOT NULL,
        name VARCHAR(50) NOT NULL,
        defaults JSONB NOT NULL,
        PRIMARY KEY (scope, name)
    );
INSERT INTO "symbol_defaults" VALUES('asset_class','Equity','{"trading_specs":{"tick_size":"0.01","lot_size":"1"}}');
INSERT INTO "symbol_defaults" VALUES('venue','KRAKEN','{"info":{"asset_class":"Crypto","instrument_class":"Spot"},"venue_config":{"rate_limits":{"orders_per_second":5}},"trading_specs":{"maker_fee":"0.0025","taker_fee":"0.004"}}');
INSERT INTO "symbol_defaults" VALUES('global','','{"trading_specs":{"taker_fee":"0.002"}}');
CREATE TABLE symbol_definitions (
        id VARCHAR(100) PRIMARY KEY,
        symbol VARCHAR(50) NOT NULL,
        venue VARCHAR(50) NOT NULL,
        info JSONB NOT NULL,
        venue_config JSONB NOT NULL,
        trading_specs JSONB NOT NULL,
        session_schedule JSONB,
        contract_spec JSONB,
        provider_mappings JSONB NOT NULL DEFAULT '{}',
        status VARCHAR(20) NOT NULL DEFAULT 'active',
        created_at TIMESTAMPTZ NOT NULL DEFAULT CURRENT_TIMESTAMP,
        updated_at TIMESTAMPTZ NOT NULL DEFAULT CURRENT_TIMESTAMP,
        symbol_id INTEGER NOT NULL UNIQUE,
        status_is_stated BOOLEAN NOT NULL DEFAULT FALSE,
        instrument_id VARCHAR(20),
        ticker_id VARCHAR(18),
        source VARCHAR(50),
        ts_recv BIGINT,
        UNIQUE (symbol, venue)
    );
INSERT INTO "symbol_definitions" VALUES('ETH/EUR.KRAKEN','ETH/EUR','KRAKEN','{"base_currency":"ETH","quote_currency":"EUR"}','{}','{"tick_size":"0.01","lot_size":"0.00000001","min_notional":"0.5"}',NULL,NULL,'{}','active','2026-12-20 07:54:57','2026-12-20 07:54:57',1,0,NULL,NULL,NULL,NULL);
INSERT INTO "symbol_definitions" VALUES('MSFT.NASDAQ','MSFT','NASDAQ','{"asset_class":"Equity","quote_currency":"USD","description":"Microsoft – Stammaktie für Anleger","isin":"US5949181045","figi":"BBG000BPH459"}','{}','{}',NULL,NULL,'{}','active','2026-12-20 07:54:57','2026-12-20 07:54:57',2,0,NULL,NULL,NULL,NULL);
INSERT INTO "symbol_definitions" VALUES('NQM6.GLBX','NQM6','GLBX','{"asset":"NQ","asset_class":"Futures","instrument_class":"Future","quote_currency":"USD"}','{}','{"tick_size":"0.25","lot_size":"1","max_quantity":"100"}',NULL,'{"expiration":"2026-06-18T13:30:00Z","last_trading_date":"2026-06-18","contract_multiplier":"20"}','{"databento":{"symbol":"NQM6","instrument_id":4242},"broker":{"symbol":"NQ JUN26"}}','active','2026-12-20 07:54:57','2026-12-20 07:54:57',3,0,'777',NULL,NULL,NULL);
CREATE TABLE symbol_store_version (version INTEGER NOT NULL);
INSERT INTO "symbol_store_version" VALUES(1);
CREATE INDEX idx_symbol_definitions_symbol ON symbol_definitions (symbol);
CREATE INDEX idx_symbol_definitions_venue ON symbol_definitions (venue);
CREATE INDEX idx_symbol_definitions_status ON symbol_definitions (status);
CREATE INDEX idx_market_calendars_date ON market_calendars (date);
COMMIT;
PRAGMA application_id = 0;
PRAGMA user_version = 0;
