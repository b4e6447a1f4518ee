//! A monitor's JSON protocol: [`execute`] turns a [`Command`] into a [`Reply`].
//!
//! Every command gets one reply, and a command that fails gets a denial. This module does no input
//! or output, so every front end can use the same protocol.
//!
//! ```
//! use wherefore::protocol::{self, Message};
//! use wherefore::{Monitor, Policy};
//!
//! let monitor = Monitor::new(Policy::load("facts/job-hunting/policy")?);
//! let line = r#"{"id":7,"case":"w1","subject":"bob","task":"interview","owner":"sam"}"#;
//! let Message { id, command, .. } = Message::parse(line, Some("jobHunting"));
//! let command = command?;
//! let reply = monitor.batch(|batch| protocol::execute(batch, command))?.to_json(id);
//! assert_eq!(reply["decision"], "grant");
//! assert_eq!(reply["id"], 7);
//! # Ok::<(), wherefore::Error>(())
//! ```

mod command;
mod distinct;
mod execute;
mod questions;
mod reply;

pub use command::{Command, Message};
#[cfg(feature = "serve")]
pub(crate) use distinct::Distinct;
pub use execute::execute;
pub use questions::{ExplainFields, QueryFields};
#[cfg(feature = "cli")]
pub(crate) use reply::DecisionFields;
pub use reply::Reply;
