//! May this person do this task on that person's data, for this purpose, and can the purpose still
//! be achieved if they do?
//!
//! A purpose is a workflow. A [`Policy`] holds the workflows, their separations and bindings of
//! duty, and the facts: who is permitted what, who has consented to what, and what each task uses.
//!
//! ```
//! use wherefore::{Fact, Fault, Monitor, Notation, Policy, Request};
//!
//! let policy = Policy::builder()
//!     .workflow("payment", Notation::Ltlf, "prepare & X (approve & last)")
//!     .fact(Fact::new("sod", ["payment", "prepare", "approve"]))
//!     .fact(Fact::new("uses", ["approve", "sign", "cheque"]))
//!     .fact(Fact::new("dcp", ["cheque", "*", "payment"]))
//!     .fact(Fact::new("rcp", ["ann", "sign", "cheque"]))
//!     .fact(Fact::new("subjects", ["bo"]))
//!     .build()?;
//! assert!(policy.authorized("ann", "prepare", "", "payment"));
//!
//! // Ann may prepare it, but then nobody is left to approve it.
//! let monitor = Monitor::new(policy);
//! let decision = monitor.decide(&Request::new("p1", "ann", "prepare", "", "payment"))?;
//! assert_eq!(decision.reason, Some(Fault::DeadEnd));
//! # Ok::<(), wherefore::Error>(())
//! ```
//!
//! - [`Policy::now`] and [`Policy::at`] give a [`Snapshot`], which derives, checks, audits,
//!   reviews access, queries, explains and compares.
//! - [`Monitor`] decides requests as they come, and [`protocol`] asks it in JSON.
//! - [`wsp`] is the workflow satisfiability solver by itself.
//!
//! The library never prints, exits or panics on input. An error or an undecided search is never a
//! grant or a clean audit. Turn off the default `cli` feature to leave out what only the
//! command-line tool needs.

mod alike;
mod audit;
mod bits;
mod budget;
mod conflicts;
mod crowd;
mod datalog;
mod diff;
mod engine;
mod error;
mod explain;
mod facts;
mod fault;
mod init;
mod input;
mod journal;
mod judge;
mod limits;
mod logs;
mod minimal;
mod monitor;
mod names;
mod policy;
mod positions;
pub mod protocol;
mod reason;
#[cfg(feature = "report")]
mod report;
mod request;
mod rules;
mod time;
mod workflow;
pub mod wsp;

pub use audit::{
    Audit, AuditOptions, ControlResult, Finding, Summary, Tally, Timeline, TimelineEvent,
    Violations,
};
pub use budget::Budget;
pub use conflicts::{Conflict, Conflicts, ControlConflicts, RoleConflicts};
pub use diff::{Aspect, Difference, Shift};
pub use engine::{
    Answers, BothSides, Check, Count, Filter, Graph, GraphEdge, GraphLimit, Plans, Query,
    Resilience, Review, Step, Tuple,
};
pub use error::{Diagnostic, Error, ErrorKind, Place, Result, Setting};
pub use explain::{Cause, Explanation};
pub use facts::Fact;
pub use fault::{Fault, Verdict};
pub use init::{Outline, Starter};
pub use input::{
    AuthzenPlaces, Cell, Columns, Config, Incoming, Input, Log, PassedOver, ReadOptions,
    RequestReader, Source,
};
pub use monitor::{
    Batch, Changed, Compacted, Decision, Monitor, OpenCase, Situation, Status, Worklist,
};
pub use policy::{Change, Control, Policy, PolicyBuilder, Revision, Snapshot};
pub use reason::Reason;
#[cfg(feature = "report")]
pub use report::{Fingerprint, Report};
pub use request::Request;
pub use time::Time;
pub use workflow::Notation;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingExamples;
