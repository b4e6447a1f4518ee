//! Users' Datalog: rules, controls and queries.

mod syntax;
