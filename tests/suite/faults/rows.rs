//! Rows that could vanish, and ordinary files that must not be refused.
