//! The ways to get a log.

use parking_lot::Mutex;

use super::events::{Columns, EventSink, LogBuilder, assemble};
use super::fields::{self, FIELDS, LIFECYCLE, PURPOSE, SEQUENCE, TIME};
use super::log::Log;
use super::mapping::{Read, Reading, quoted};
use super::options::ReadOptions;
use super::text::Text;
use super::times::Clock;
use crate::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::names::trim;
use crate::request::Request;

impl Log {
    /// A log of these requests, the first on line 1.
    pub fn from_requests<'r>(requests: impl IntoIterator<Item = &'r Request>) -> Result<Self> {
        let mut builder = LogBuilder::default();
        for (line, request) in (1..).zip(requests) {
            let pushed = builder.push_request(line, trim(&request.case), request);
            pushed.map_err(|error| error.at(Place::line("log", line)))?;
        }
        let log = builder.finish("log");
        log.check_times()?;
        Ok(log)
    }
}

/// Reads a log in any of the formats. `kept` counts the rows that each `[[log]]` has kept, once it has applied to a file.
pub(crate) fn read_export(
    text: Text<'_>,
    options: &ReadOptions,
    kept: &mut [Option<usize>],
) -> Result<Log> {
    let file = text.name.clone();
    let (mapping, entries) = fields::mapping(&file, options)?;
    let (reading, rows) = mapping.open_text(text)?;
    let (all, has_sequence) = (Mutex::new(Columns::default()), reading.has(SEQUENCE));
    let start = || EventSink { builder: LogBuilder::default(), all: &all, options, has_sequence };
    let Read { sinks, ledger, survey, kept: kept_here } = reading.read(rows, start)?;
    for (entry, rows) in entries.into_iter().zip(kept_here) {
        *kept[entry].get_or_insert(0) += rows;
    }

    let builders: Vec<LogBuilder> = sinks.into_iter().map(|sink| sink.builder).collect();
    let clocks: Vec<&Clock> = builders.iter().map(|builder| &builder.clock).collect();
    let order = Clock::settle(&clocks, &file)?;
    let has_time_of_day = clocks.iter().any(|clock| clock.has_time_of_day);
    let mut log = assemble(&file, all.into_inner(), builders, order);
    log.unkept_attributes = reading.unkept_attributes();
    log.check_times().map_err(|error| error.with(|error| advise_untimed(error, &reading)))?;

    let mut warnings = reading.doubts(&survey, &fields::concerns(has_time_of_day));
    warnings.extend(misspelt_fields(&reading));
    let mut lifecycles = fields::lifecycle_warnings(&reading, &ledger, &file);
    if let Some(warning) = lifecycles.pop_if(|_| log.is_empty()) {
        let message = "no row's lifecycle is `complete`, so there is no event to audit".to_owned();
        return Err(Error::invalid("").with(|_| Diagnostic { message, ..warning }));
    }
    warnings.append(&mut lifecycles);
    if !reading.has(PURPOSE) {
        log.given_purpose.clone_from(&options.purpose);
    } else if options.purpose.is_some() {
        let message = "the log has purposes of its own, so the one given is not used";
        warnings.push(Diagnostic::new(Place::file(&file), message));
    }
    log.inputs.push(ledger.close(&file, &mut log.warnings));
    log.warnings.append(&mut warnings);
    Ok(log)
}

fn advise_untimed(error: Diagnostic, reading: &Reading) -> Diagnostic {
    let filter = match (&reading.headers_of(LIFECYCLE)[..], &reading.headers_of(TIME)[..]) {
        ([lifecycle], _) => {
            format!("keep = {{ {} = [\"complete\", \"completed\"] }}", quoted(&[lifecycle]))
        }
        (_, [time, ..]) => format!("skip = {{ {} = \"\" }}", quoted(&[time])),
        _ => return error,
    };
    let help = "leave such rows out, or take all events in file order".to_owned();
    error.help(help).setting("column", "time=").toml(reading.toml(&filter))
}

/// Any name in `columns` that is no field is an attribute, so a slip there would go unnoticed.
fn misspelt_fields(reading: &Reading) -> Vec<Diagnostic> {
    let lacking =
        || (0..FIELDS.len()).filter(|&field| !reading.has(field)).map(|field| FIELDS[field].name);
    let warning = |name: &&str| {
        let help = did_you_mean(name, lacking())?;
        let message = format!("`{name}` in `columns` is no field, so it is taken as an attribute");
        Some(Diagnostic::new(reading.header_place(), message).help(help))
    };
    reading.names()[FIELDS.len()..].iter().filter_map(warning).collect()
}
