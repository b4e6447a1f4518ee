//! BPMN 2.0 diagrams as token games. `docs/workflows.md` says what each element means.

mod activity;
mod bounds;
mod cast;
mod compile;
mod diagram;
mod element;
mod event;
mod lints;
mod messages;
mod read;
mod sketch;
mod trigger;

pub(crate) use cast::{Part, parts};
use diagram::{Condition, DefaultFlow, Diagram};
use itertools::Itertools;

use super::net::Net;
use super::task::Tasks;
use crate::budget::{Deadline, Undecided};
use crate::error::{Diagnostic, Error, ErrorKind, Place, Result};

/// How many default flows are tried as the reason that a diagram cannot finish.
const SUSPECTS: usize = 10;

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
    let late = |undecided: Undecided| undecided.compiling(Place::file(file));
    let mut build = |diagram: &Diagram, deadline: &mut Deadline, warnings: &mut Vec<Diagnostic>| {
        let drawn = compile::compile(diagram, tasks, warnings)?.finish(deadline, warnings)?;
        bounds::check(drawn, deadline)
    };
    // A process that is called twice is compiled twice, and so says everything twice.
    let mut remarks = Vec::new();
    let net = build(&diagram, deadline, &mut remarks)?;
    warnings.extend(remarks.into_iter().unique_by(|remark| remark.message.clone()));

    // Modellers disagree on whether a default flow may be taken along with others. Where the
    // standard's "no" leaves the diagram with no run at all, its author must have meant "yes".
    let splits = diagram.inclusive_defaults();
    if splits.is_empty() || net.may_finish(deadline).map_err(late)? {
        return Ok(net);
    }
    for DefaultFlow { gateway, flow } in splits.into_iter().take(SUSPECTS) {
        diagram.flows[flow].condition = Condition::Maybe;
        let finishes = match build(&diagram, deadline, &mut Vec::new()) {
            Ok(net) => net.may_finish(deadline).map_err(late)?,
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
