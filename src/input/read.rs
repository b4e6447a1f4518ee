//! Makes a [`Log`] from an exported file, or from requests in memory.

use parking_lot::Mutex;

use super::events::{EventColumns, EventSink, LogBuilder, assemble};
use super::fields::{self, FIELDS, LIFECYCLE, PURPOSE, SEQUENCE, TIME};
use super::log::Log;
use super::mapping::{Binding, ReadResult, quoted};
use super::options::ReadOptions;
use super::text::Text;
use super::times::TimeParser;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::base::names::trim;
use crate::base::request::Request;

impl Log {
    /// Makes a log of these requests. They are numbered from 1 in place of lines.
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

/// Reads a log in any format. Adds to `kept` the number of rows that each `[[log]]` entry keeps.
pub(crate) fn read_export(
    text: Text<'_>,
    options: &ReadOptions,
    kept: &mut [Option<usize>],
) -> Result<Log> {
    let file = text.name.clone();
    let (mapping, entries) = fields::mapping(&file, options)?;
    let (binding, rows) = mapping.open_text(text)?;
    let (all, has_sequence) = (Mutex::new(EventColumns::default()), binding.has(SEQUENCE));
    let start = || EventSink { builder: LogBuilder::default(), all: &all, options, has_sequence };
    let ReadResult { sinks, ledger, profile, kept: kept_here } = binding.read(rows, start)?;
    for (entry, rows) in entries.into_iter().zip(kept_here) {
        *kept[entry].get_or_insert(0) += rows;
    }

    let builders: Vec<LogBuilder> = sinks.into_iter().map(|sink| sink.builder).collect();
    let time_parsers: Vec<&TimeParser> =
        builders.iter().map(|builder| &builder.time_parser).collect();
    let order = TimeParser::settle(&time_parsers, &file)?;
    let has_time_of_day = time_parsers.iter().any(|time_parser| time_parser.has_time_of_day);
    let mut log = assemble(&file, all.into_inner(), builders, order);
    log.unkept_attributes = binding.unkept_attributes();
    log.check_times().map_err(|error| error.with(|error| advise_untimed(error, &binding)))?;

    let mut warnings =
        binding.unread_column_warnings(&profile, &fields::file_kind(has_time_of_day));
    warnings.extend(misspelt_fields(&binding));
    let mut lifecycles = fields::lifecycle_warnings(&binding, &ledger, &file);
    if let Some(warning) = lifecycles.pop_if(|_| log.is_empty()) {
        let message = "no row's lifecycle is `complete`, so there is no event to audit".to_owned();
        return Err(Error::invalid("").with(|_| Diagnostic { message, code: None, ..warning }));
    }
    warnings.append(&mut lifecycles);
    if !binding.has(PURPOSE) {
        log.given_purpose.clone_from(&options.purpose);
    } else if options.purpose.is_some() {
        let message = "the log has purposes of its own, so the one given is not used";
        warnings.push(Diagnostic::new(Code::UnusedPurpose, Place::file(&file), message));
    }
    log.inputs.push(ledger.close(&file, &mut log.warnings));
    log.warnings.append(&mut warnings);
    Ok(log)
}

fn advise_untimed(error: Diagnostic, binding: &Binding) -> Diagnostic {
    let filter = match (&binding.headers_of(LIFECYCLE)[..], &binding.headers_of(TIME)[..]) {
        ([lifecycle], _) => {
            format!("keep = {{ {} = [\"complete\", \"completed\"] }}", quoted(&[lifecycle]))
        }
        (_, [time, ..]) => format!("skip = {{ {} = \"\" }}", quoted(&[time])),
        _ => return error,
    };
    let help = "leave such rows out, or take all events in file order".to_owned();
    error.help(help).setting("column", "time=").toml(binding.toml(&filter))
}

/// Warns of keys under `columns` that look like a misspelt field. Any key that is not a field is
/// taken as an attribute, so the mistake would otherwise go unnoticed.
fn misspelt_fields(binding: &Binding) -> Vec<Diagnostic> {
    let lacking =
        || (0..FIELDS.len()).filter(|&field| !binding.has(field)).map(|field| FIELDS[field].name);
    let warning = |name: &&str| {
        let help = did_you_mean(name, lacking())?;
        let message = format!("`{name}` in `columns` is no field, so it is taken as an attribute");
        Some(Diagnostic::new(Code::MisspeltField, binding.header_place(), message).help(help))
    };
    binding.names()[FIELDS.len()..].iter().filter_map(warning).collect()
}
