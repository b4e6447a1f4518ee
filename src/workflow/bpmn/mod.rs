//! Compiles a BPMN 2.0 diagram to a Petri net. `docs/workflows.md` says what each element means.
//!
//! `read` turns the XML into a `diagram`, and `lints` finds the diagram's warnings. `compile`
//! translates each node, with help from `activity` and `event`. `net_builder` completes the net,
//! and `boundedness` checks that the net's tokens cannot grow without limit.

mod activity;
mod boundedness;
mod compile;
mod diagram;
mod element;
mod event;
mod lints;
mod messages;
mod net_builder;
mod read;
mod task_resources;
mod trigger;

use diagram::{Condition, DefaultFlow, Diagram};
use itertools::Itertools;
pub(crate) use task_resources::{TaskResources, task_resources};

use super::net::Net;
use super::task::Tasks;
use crate::base::budget::{Deadline, Undecided};
use crate::base::error::{Diagnostic, Error, ErrorKind, Place, Result};

/// If a diagram cannot finish, the default flow of an inclusive gateway may be to blame. At most
/// this many such flows are tested.
const MAX_SUSPECTS: usize = 10;

pub(super) fn parse(
    file: &str,
    source: &str,
    tasks: &mut Tasks,
    deadline: &mut Deadline,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Net> {
    let document =
        roxmltree::Document::parse(source.trim_start_matches('\u{feff}')).map_err(|cause| {
            let line_of = |offset: Option<usize>| {
                Place::offset(file, source, offset.unwrap_or(0)).line.unwrap_or(1)
            };
            let (error, line) = match cause {
                roxmltree::Error::DtdDetected => {
                    let error = Error::invalid("a DOCTYPE and its entities are not allowed");
                    (error.help("remove them: BPMN needs none"), line_of(source.find("<!DOCTYPE")))
                }
                roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => (
                    Error::invalid("malformed XML: it ends too soon")
                        .help("it was probably cut short"),
                    line_of(Some(source.len())),
                ),
                _ => (Error::invalid(format!("malformed XML: {cause}")), cause.pos().row),
            };
            error.at(Place::line(file, line))
        })?;
    let mut diagram = Diagram::read(file, &document, warnings)?;
    warnings.extend(lints::all(&diagram));
    let out_of_time = |undecided: Undecided| undecided.compiling(Place::file(file));
    let mut build = |diagram: &Diagram, deadline: &mut Deadline, warnings: &mut Vec<Diagnostic>| {
        let built = compile::compile(diagram, tasks, warnings)?.finish(deadline, warnings)?;
        boundedness::check(built, deadline)
    };
    // A process that is called twice is compiled twice, so its warnings must be deduplicated.
    let mut remarks = Vec::new();
    let net = build(&diagram, deadline, &mut remarks)?;
    warnings.extend(remarks.into_iter().unique_by(|remark| remark.message.clone()));

    // In BPMN, an inclusive gateway takes its default flow only if it takes no other flow. Some
    // authors expect the default to be taken along with the other flows. So if the diagram cannot
    // finish, turn default flows into conditional ones, one by one. If the diagram can then finish,
    // refuse it and point to the gateway that was changed last.
    let splits = diagram.inclusive_defaults();
    if splits.is_empty() || net.may_finish(deadline).map_err(out_of_time)? {
        return Ok(net);
    }
    for DefaultFlow { gateway, flow } in splits.into_iter().take(MAX_SUSPECTS) {
        diagram.flows[flow].condition = Condition::Maybe;
        let finishes = match build(&diagram, deadline, &mut Vec::new()) {
            Ok(net) => net.may_finish(deadline).map_err(out_of_time)?,
            Err(error) if error.kind() == ErrorKind::Undecided => return Err(error),
            Err(_) => false,
        };
        if finishes {
            let why = "has a default flow, which is never taken with its others, but the diagram can finish only if it is";
            return Err(diagram.nodes[gateway]
                .element
                .refuse(why)
                .help("make it an ordinary flow"));
        }
    }
    Ok(net)
}
