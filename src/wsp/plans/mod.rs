//! Counts and lists the plans of a [`Staffing`](super::Staffing) in which each step either must run
//! or never runs.
//!
//! `count` splits the problem into components, and picks the cheapest of three exact methods for
//! each: `sweep`, `by_user` or `inclusion_exclusion`. `list` visits the plans one by one.

mod by_user;
mod component;
mod count;
mod inclusion_exclusion;
mod list;
mod sweep;

pub(crate) use list::Branch;
