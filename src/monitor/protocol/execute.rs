//! Executes one protocol command on a monitor. An error becomes a reply too, so each command gets
//! exactly one reply.

use super::command::Command;
use super::questions;
use super::reply::Reply;
use crate::base::request::Request;
use crate::monitor::Batch;

/// Carries out a command within a [`Monitor::batch`](crate::Monitor::batch). Send the reply only
/// after `Monitor::batch` has returned `Ok`: until then, the command's journal record might not be
/// on disk yet.
pub fn execute(batch: &Batch<'_>, command: Command) -> Reply {
    let monitor = batch.monitor;
    let answered = match command {
        Command::Decide(request) => match batch.decide(&request) {
            Ok(decision) => Ok(Reply::Decided { request, decision }),
            Err(error) => Ok(Reply::failed(request, error)),
        },
        Command::DryRun(request) => match monitor.dry_run(&request) {
            Ok(decision) => Ok(Reply::DryRun { request, decision }),
            Err(error) => Ok(Reply::failed(request, error)),
        },
        Command::TasksFor(situation, subject) => {
            let listed = monitor.tasks_for(&situation, &subject);
            listed.map(|worklist| Reply::Tasks { case: situation.case, worklist })
        }
        Command::SubjectsFor(situation, task) => {
            let listed = monitor.subjects_for(&situation, &task);
            listed.map(|worklist| Reply::Subjects { case: situation.case, worklist })
        }
        Command::Status(case) => monitor.status(&case).map(|status| Reply::Status { case, status }),
        Command::Close(case) => batch.close(&case).map(|status| Reply::Closed { case, status }),
        Command::Change(change) => batch.change(&change).map(Reply::Changed),
        Command::DryRunChange(change) => monitor.dry_run_change(&change).map(Reply::Changed),
        Command::Reload => batch.reload().map(Reply::Changed),
        Command::ReloadWithOptions(options) => {
            batch.reload_with_options(&options).map(Reply::Changed)
        }
        Command::Compact => monitor.compact().map(Reply::Compacted),
        Command::Cases => Ok(Reply::Cases(monitor.cases())),
        Command::Changes => Ok(Reply::Changes(monitor.changes())),
        Command::Query(fields) => questions::query(monitor, &fields).map(Reply::Answered),
        Command::Explain(fields) => questions::explain(monitor, &fields).map(Reply::Answered),
    };
    answered.unwrap_or_else(|error| Reply::failed(Request::default(), error))
}
