//! The database file. This is the only module that knows redb.
