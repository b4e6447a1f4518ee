//! Live changes, worklists and restarts.
