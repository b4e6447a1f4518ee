//! Reads a file as the rows of a built-in relation, such as `rcp` or `has_role`.
//!
//! [`parse`] does not touch the [`Facts`], so several files can be parsed at once.
//! [`Parsed::store`] then adds each file's rows in turn.

use std::path::Path;

use itertools::Itertools;

use super::relation::{LIMITS, PERIOD, Relation};
use super::row::{Origin, Row};
use super::store::Facts;
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Place, Result, counted};
use crate::base::names::{Name, Names};
use crate::base::time::{Period, Time};
use crate::input::{
    Entry, FileKind, Input, Mapping, ReadOptions, ReadResult, Record, RecordSink, RecordUse,
    Source, TimeParser,
};

const REFUSED: &str = "a cell says no";

/// The rows that one thread has read, interned in its own table of names.
struct ThreadRows {
    relation: Relation,
    names: Names,
    time_parser: TimeParser,
    /// The rows, in runs that share a key (a subject or an owner). `Facts` keeps one list for each
    /// key, so a run can often become that list without a copy.
    runs: Vec<Vec<Row>>,
    /// The run that is being read.
    run: Vec<Row>,
    /// Rows that the entry's `keep` or `skip` filter leaves out. If the entry sets `next = true`,
    /// they still end the periods of earlier rows with the same names.
    unkept: Vec<Row>,
    /// Rows that grant nothing, because a cell in an otherwise unread column says something like
    /// `denied`.
    refused: Vec<Row>,
    /// The line and the header of the first such cell.
    refusal: Option<(u32, String)>,
    last_line: u32,
}

/// A file that has been parsed, but not yet added to the facts.
pub(super) struct Parsed {
    relation: Relation,
    entry: Entry,
    parts: Vec<ThreadRows>,
    input: Input,
    pub(super) kept: usize,
    pub(super) warnings: Vec<Diagnostic>,
}

/// Whether a file can be opened, and has the columns that the relation needs.
pub(super) fn has_columns(relation: Relation, path: &Path, options: &ReadOptions) -> bool {
    let fields = relation.columns().to_vec();
    let mapping = Mapping::new(Some(relation.name()), fields, Vec::new(), options);
    mapping.and_then(|mapping| mapping.open(Source::open(path)?)).is_ok()
}

pub(super) fn parse(
    relation: Relation,
    path: &Path,
    entry: Entry,
    options: &ReadOptions,
) -> Result<Parsed> {
    let source = Source::open(path)?;
    let file = source.name().to_owned();
    let fields = [relation.columns(), if relation.is_datable() { &PERIOD } else { &[] }].concat();
    entry.check_fields(&fields)?;
    let others = LIMITS
        .into_iter()
        .filter(|other| fields.iter().all(|own| own.name != other.name))
        .collect_vec();
    let mapping = Mapping::new(Some(relation.name()), fields, vec![entry.clone()], options)?;
    let (binding, rows) = mapping.open(source)?;
    let ReadResult { sinks: mut parts, ledger, profile, kept } =
        binding.read(rows, || ThreadRows::new(relation))?;

    let order =
        TimeParser::settle(&parts.iter().map(|part| &part.time_parser).collect_vec(), &file)?;
    for ThreadRows { time_parser, runs, unkept, refused, .. } in
        parts.iter_mut().filter(|part| part.time_parser.has_provisional_times())
    {
        for Row { period, .. } in runs.iter_mut().flatten().chain(unkept).chain(refused) {
            *period = Period {
                from: time_parser.resolve(period.from, order),
                until: time_parser.resolve(period.until, order),
            };
        }
    }

    let mut warnings =
        binding.unread_column_warnings(&profile, &FileKind::Facts { others: &others });
    let refusal = parts.iter().filter_map(|part| part.refusal.as_ref()).min();
    if let (Some((line, header)), Some(refused)) = (refusal, ledger.passed(REFUSED)) {
        let message = format!(
            "`{header}` says no in {}, from which nothing is granted",
            counted(refused.rows, "row")
        );
        let help = format!(
            "such a row does not override another that grants; that takes `{}`",
            if relation == Relation::Dcp { "withdrawn" } else { "forbidden" }
        );
        let filter = format!("keep = {{ {header:?} = [\"allow\"] }}  # the values that grant");
        warnings.push(
            Diagnostic::new(Code::DenyingRow, Place::line(&file, *line), message)
                .help(help)
                .toml(binding.toml(&filter)),
        );
    }
    let input = ledger.close(&file, &mut warnings);
    Ok(Parsed { relation, entry, parts, input, kept: kept[0], warnings })
}

impl ThreadRows {
    fn new(relation: Relation) -> Self {
        let (names, time_parser, runs, run, unkept, refused) = Default::default();
        Self {
            relation,
            names,
            time_parser,
            runs,
            run,
            unkept,
            refused,
            refusal: None,
            last_line: 0,
        }
    }
}

impl RecordSink for ThreadRows {
    #[inline]
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse> {
        let (relation, arity) = (self.relation, self.relation.arity());
        let (cells, line) = (record.cells, record.line);
        self.last_line = line;
        // Taxonomies list their roots with a blank parent. Such a row says nothing.
        if relation.is_hierarchy() && cells[1].is_empty() && !cells[0].is_empty() {
            return Ok(RecordUse::Passed("a root, with no parent"));
        }
        let texts = match relation.complete(&cells[..arity]) {
            // A row that `keep` or `skip` leaves out serves only to end other rows' periods. If its
            // names are invalid it ends none, so it is ignored.
            Err(_) if !record.is_kept => return Ok(RecordUse::Used),
            texts => texts?,
        };
        let mut row =
            Row { origin: Origin(line), names: Default::default(), period: Period::ALWAYS };
        for (name, text) in row.names.iter_mut().zip(texts).take(arity) {
            *name = self.names.intern(text);
        }
        if let [from, until] = cells[arity..] {
            let from = self.time_parser.read(record.style(arity), from, line)?;
            row.period =
                Period::new(from, self.time_parser.read(record.style(arity + 1), until, line)?);
        }

        if !record.is_kept {
            self.unkept.push(row);
        } else if let Some(header) = record
            .refusal(row.period.until != Time::MAX)
            .filter(|_| relation.grants() || relation == Relation::Accepted)
        {
            self.refusal.get_or_insert_with(|| (line, header.to_owned()));
            self.refused.push(row);
            return Ok(RecordUse::Passed(REFUSED));
        } else {
            if self
                .run
                .last()
                .is_some_and(|last| relation.key_of(&last.names) != relation.key_of(&row.names))
            {
                self.end_block();
            }
            self.run.push(row);
        }
        Ok(RecordUse::Used)
    }

    fn warm<'r>(&self, records: impl Iterator<Item = &'r [&'r str]> + Clone) {
        if let Some(key) = self.relation.key() {
            self.names.warm(records.map(|cells| cells[key]).dedup());
        }
    }

    fn end_block(&mut self) {
        if !self.run.is_empty() {
            self.runs.push(self.run.to_vec());
            self.run.clear();
        }
    }
}

impl Parsed {
    pub(super) fn store(self, facts: &mut Facts) -> Result<()> {
        let Self { relation, entry, parts, input, .. } = self;
        let lines = parts.iter().map(|part| part.last_line).max().unwrap_or(0);
        let base = facts.positions.add(&input.file, lines)?;
        let (mut runs, mut unkept, mut refused) = (Vec::new(), Vec::new(), Vec::new());
        for mut part in parts {
            let renamed = facts.names.absorb(&part.names);
            for row in
                part.runs.iter_mut().flatten().chain(&mut part.unkept).chain(&mut part.refused)
            {
                row.names = row.names.map(|name| renamed[name.index()]);
                row.origin.0 += base;
            }
            runs.extend(part.runs.into_iter().map(|run| (run[0].origin, run)));
            unkept.append(&mut part.unkept);
            refused.append(&mut part.refused);
        }
        runs.sort_by_key(|(origin, _)| *origin);
        if entry.has_next() {
            end_at_next(
                runs.iter_mut().flat_map(|(_, run)| run).collect(),
                unkept.iter().chain(&refused),
            );
        }
        let prefixes =
            relation.columns().iter().positions(|field| entry.is_prefix(field.name)).collect_vec();
        for (_, mut run) in runs {
            if !prefixes.is_empty() {
                facts.defer_patterns(relation, &prefixes, &mut run);
            }
            let Some(first) = run.first() else { continue };
            let list = facts.list(relation, &first.names);
            if list.is_empty() { *list = run } else { list.extend(run) }
        }
        // The subject or owner of a refused row is still known to the policy.
        let roster = if relation == Relation::Dcp { Relation::Owners } else { Relation::Subjects };
        refused.sort_unstable();
        for row in refused.iter().unique_by(|row| relation.key_of(&row.names)) {
            let mut names = <[Name; _]>::default();
            names[0] = relation.key_of(&row.names);
            if names[0] != Name::BLANK && names[0] != Name::STAR {
                facts.push(roster, Row { origin: row.origin, names, period: Period::ALWAYS });
            }
        }
        facts.files[relation as usize].get_or_insert_with(|| input.file.clone());
        facts.inputs.push(input);
        Ok(())
    }
}

/// Ends each row's period when the next row with the same names starts. That next row may be in
/// `rows` or in `others`. Only `rows` are changed.
fn end_at_next<'a>(rows: Vec<&mut Row>, others: impl Iterator<Item = &'a Row>) {
    let start = |row: &Row| (row.names, row.period.from);
    let starts =
        rows.iter().map(|row| start(row)).chain(others.map(start)).sorted_unstable().collect_vec();
    for row in rows {
        let next = starts.get(starts.partition_point(|other| *other <= start(row)));
        if let Some(&(_, from)) = next.filter(|(names, _)| *names == row.names) {
            row.period.until = from;
        }
    }
}
