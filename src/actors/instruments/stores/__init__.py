"""SQLite and PostgreSQL stores for definitions, calendars and rolls."""
