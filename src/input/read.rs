//! Makes a [`Log`] from an exported file, or from requests in memory.

use parking_lot::Mutex;

use super::advice::ask_for_one_entry;
use super::events::{EventColumns, EventSink, LogBuilder, assemble};
use super::export::Part;
use super::fields::{self, FIELDS, PURPOSE, SEQUENCE, TIME};
use super::log::Log;
use super::log_signs;
use super::mapping::{Binding, OpenTable, ReadResult};
use super::options::ReadOptions;
use super::reading::Reading;
use super::times::TimeParser;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, did_you_mean, distance};
use crate::base::names::trim;
use crate::base::request::Request;

impl Log {
    /// Makes a log of these requests. Messages use a request's position, counted from 1, as its
    /// line number.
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

/// Reads one file of a log, in any format. Returns one log for each table in the file, such as each
/// selected sheet of a workbook.
pub(crate) fn read_export(
    part: Part<'_>,
    reading: &Reading,
    options: &ReadOptions,
) -> Result<Vec<Log>> {
    let tables = fields::mapping(&part, reading, options)?.open(part)?;
    tables.into_iter().map(|(binding, rows)| read_table(&binding, rows, options)).collect()
}

fn read_table(binding: &Binding, rows: OpenTable<'_>, options: &ReadOptions) -> Result<Log> {
    let file = binding.file();
    let (all, has_sequence) = (Mutex::new(EventColumns::default()), binding.has(SEQUENCE));
    let start = || EventSink { builder: LogBuilder::default(), all: &all, options, has_sequence };
    let ReadResult { sinks, mut ledger, profile } = binding.read(rows, start)?;

    let builders: Vec<LogBuilder> = sinks.into_iter().map(|sink| sink.builder).collect();
    let time_parsers: Vec<&TimeParser> =
        builders.iter().map(|builder| &builder.time_parser).collect();
    let order = TimeParser::settle(&time_parsers, file)?;
    let has_time_of_day = time_parsers.iter().any(|time_parser| time_parser.has_time_of_day);
    time_parsers.iter().for_each(|time_parser| ledger.sightings.merge(&time_parser.sightings));
    let mut log = assemble(file, all.into_inner(), builders, order, binding.is_newest_first);
    log.allowed = binding.allowed();
    log.unkept_attributes = binding.unkept_attributes();
    log.check_times().map_err(|error| error.with(|error| advise_untimed(error, binding)))?;

    log_signs::note_names(&log, binding, &mut ledger.sightings);
    let mut warnings =
        binding.doubts(&profile, &ledger.sightings, &fields::file_kind(has_time_of_day));
    warnings.extend(log_signs::newest_first(&log, binding));
    warnings.extend(misspelt_fields(binding));
    let mut lifecycles = fields::lifecycle_warnings(binding, &ledger, file);
    if let Some(warning) = lifecycles.pop_if(|_| log.is_empty()) {
        let message = "no row's lifecycle is `complete`, so there is no event to audit".to_owned();
        return Err(Error::invalid("").with(|_| Diagnostic { message, code: None, ..warning }));
    }
    warnings.append(&mut lifecycles);
    if !binding.has(PURPOSE) {
        log.given_purpose.clone_from(&options.purpose);
    } else if options.purpose.is_some() {
        let message = "the log has purposes of its own, so the one given is not used";
        warnings.push(Diagnostic::new(Code::UnusedPurpose, Place::file(file), message));
    }
    log.inputs.push(ledger.close(file, &mut log.warnings));
    log.warnings.append(&mut warnings);
    ask_for_one_entry(&mut log.warnings, file);
    Ok(log)
}

fn advise_untimed(error: Diagnostic, binding: &Binding) -> Diagnostic {
    let help =
        "leave such rows out with `skip` or `keep`, or take all events in file order".to_owned();
    error.help(help).setting("column", "time=").toml(binding.skip_advice(TIME, &[""], ""))
}

/// Warns of keys under `columns`, in `wherefore.toml`, that look like the misspelt name of a field.
/// Any key that is not a field is taken as an attribute, so the mistake would otherwise go
/// unnoticed.
fn misspelt_fields(binding: &Binding) -> Vec<Diagnostic> {
    let lacking =
        || (0..FIELDS.len()).filter(|&field| !binding.has(field)).map(|field| FIELDS[field].name);
    let warning = |name: &&str| {
        // If a field's name has at most six letters, allow only one typo. Two typos can make
        // another word, as they turn `owner` into `order`.
        let help =
            did_you_mean(name, lacking().filter(|it| it.len() > 6 || distance(name, it) < 2))?;
        let message = format!("`{name}` in `columns` is no field, so it is taken as an attribute");
        Some(Diagnostic::new(Code::MisspeltField, binding.header_place(), message).help(help))
    };
    binding.names()[FIELDS.len()..].iter().filter_map(warning).collect()
}
