//! BPMN 2.0 diagrams as token games. `docs/workflows.md` says what each element means.

mod activity;
mod bounds;
mod compile;
mod diagram;
mod element;
mod event;
mod sketch;

use super::net::Net;
use super::task::Tasks;
use crate::error::{Diagnostic, Error, Place, Result};

pub(super) fn parse(
    file: &str,
    source: &str,
    tasks: &mut Tasks,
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
    let diagram = diagram::Diagram::read(file, &document)?;
    let sketch = compile::compile(&diagram, tasks, warnings)?;
    bounds::check(sketch.finish(warnings)?)
}
