//! A monitor's JSON protocol: owned [`Command`]s and [`Reply`]s, and one [`execute`].
//!
//! Every command gets one reply, and one that fails is a denial. Nothing here knows how lines
//! travel, so every front end speaks the same protocol.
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

mod asking;
mod command;
mod distinct;
mod execute;
mod reply;

pub use asking::{ExplainFields, QueryFields};
pub use command::{Command, Message};
pub use execute::execute;
pub use reply::Reply;
