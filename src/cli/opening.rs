//! The options and start-up that the `monitor` and `serve` commands share.

use std::path::PathBuf;

use crate::{Budget, Monitor};

use crate::cli::output::diagnostics;
use crate::cli::session::{PolicyArgs, Result, Session};

#[derive(clap::Args)]
pub(crate) struct MonitorArgs {
    /// Put each grant, change and close in this file before answering, and restore them on start
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// Start even if the journal has live changes that no longer fit, and drop them for good
    #[arg(long, requires = "journal")]
    drop_unfit_changes: bool,
    /// Compact the journal once it has this many bytes [default: 32 MiB]
    #[arg(long, value_name = "BYTES", requires = "journal")]
    compact_at: Option<u64>,
    /// Deny a request for a case that was closed
    #[arg(long)]
    refuse_closed: bool,
    /// Deny new cases while this many are open
    #[arg(long, value_name = "N")]
    max_open_cases: Option<usize>,
}

impl MonitorArgs {
    /// Loads the policy, restores the state in the journal if one is given, and returns the
    /// monitor. Prints any warnings and notes from those steps.
    pub(crate) fn open(
        &self,
        session: &mut Session,
        args: &PolicyArgs,
        budget: Budget,
    ) -> Result<Monitor> {
        let policy = session.builder(&args.policy, &args.reading).budget(budget).build()?;
        session.warn(policy.warnings());
        let mut monitor = match &self.journal {
            Some(path) if self.drop_unfit_changes => {
                Monitor::with_journal_dropping_unfit(policy, path)?
            }
            Some(path) => Monitor::with_journal(policy, path)?,
            None => Monitor::new(policy),
        };
        session.warn(monitor.warnings());
        for note in monitor.notes() {
            diagnostics::note(&format!("note: {note}"));
        }
        if let Some(time) = args.reading.at {
            monitor = monitor.at(time);
        }
        if let Some(most) = self.max_open_cases {
            monitor = monitor.max_open_cases(most);
        }
        if self.refuse_closed {
            monitor = monitor.refusing_closed();
        }
        if let Some(bytes) = self.compact_at {
            monitor = monitor.compacting_at(bytes);
        }
        Ok(monitor)
    }
}
