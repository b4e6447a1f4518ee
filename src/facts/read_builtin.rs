//! Reads a file as the rows of a built-in relation, such as `rcp` or `has_role`.
//!
//! [`parse`] does not touch the [`Facts`], so several files can be parsed at once.
//! [`Parsed::store`] then adds each file's rows in turn.

use std::path::Path;

use itertools::Itertools;

use super::patterns::Syntax;
use super::relation::{LIMITS, PERIOD, Relation};
use super::row::{Origin, Row};
use super::store::Facts;
use crate::base::allowed::Allowed;
use crate::base::bits::{Id, Set};
use crate::base::error::{Diagnostic, Result};
use crate::base::names::{Name, Names};
use crate::base::time::{Period, Time};
use crate::input::signs::{NameKind, NameSigns, Sightings, Sign, Spot};
use crate::input::{
    Binding, Declared, Entry, FileKind, Input, Mapping, OpenTable, OwnerSuspect, Part, ReadOptions,
    ReadResult, Record, RecordSink, RecordUse, TimeParser,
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
    /// Rows that a `keep` or `skip` filter leaves out. They are needed if the `[[source]]` entry
    /// sets `next = true`, because each then ends the period of the previous row with the same
    /// names.
    unkept: Vec<Row>,
    /// Rows that grant nothing, because a cell in an otherwise unread column says something like
    /// `denied`.
    refused: Vec<Row>,
    /// The roles named in the `role_grant` rows that `keep` or `skip` leaves out.
    unkept_roles: Set<Name>,
    sightings: Sightings,
    last_line: u32,
}

/// A file that has been parsed, but not yet added to the facts.
pub(super) struct Parsed {
    relation: Relation,
    entry: Entry,
    parts: Vec<ThreadRows>,
    input: Input,
    pub(super) allowed: Allowed,
    pub(super) suspects: Vec<OwnerSuspect>,
    pub(super) warnings: Vec<Diagnostic>,
}

/// Whether a file can be opened, and has the columns that the relation needs.
pub(super) fn has_columns(relation: Relation, path: &Path, options: &ReadOptions) -> bool {
    let fields = relation.columns().to_vec();
    let mapping = Mapping::new(Some(relation.name()), fields, Declared::default(), options);
    mapping.and_then(|mapping| mapping.open(Part::plain(path)?)).is_ok()
}

/// Parses each table of one file.
pub(super) fn parse(
    relation: Relation,
    part: Part<'_>,
    declared: Declared,
    options: &ReadOptions,
) -> Result<Vec<Parsed>> {
    let fields = [relation.columns(), if relation.is_datable() { &PERIOD } else { &[] }].concat();
    let entry = declared.entries.first().cloned().unwrap_or_default();
    entry.check_fields(&fields)?;
    let mut mapping = Mapping::new(Some(relation.name()), fields, declared, options)?;
    mapping.sees_unkept = relation == Relation::RoleGrant;
    let parse = |(binding, rows)| parse_table(relation, &binding, rows, entry.clone());
    mapping.open(part)?.into_iter().map(parse).collect()
}

fn parse_table(
    relation: Relation,
    binding: &Binding,
    rows: OpenTable<'_>,
    entry: Entry,
) -> Result<Parsed> {
    let file = binding.file();
    let ReadResult { sinks: mut parts, mut ledger, profile } =
        binding.read(rows, || ThreadRows::new(relation))?;

    let order =
        TimeParser::settle(&parts.iter().map(|part| &part.time_parser).collect_vec(), file)?;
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

    parts.iter().for_each(|part| part.note_signs(&mut ledger.sightings));
    let others = LIMITS.into_iter().filter(|it| !binding.names().contains(&it.name)).collect_vec();
    let denied_rows = ledger.passed(REFUSED).map_or(0, |refused| refused.rows);
    let kind = FileKind::Facts { others: &others, denied_rows };
    let mut warnings = binding.doubts(&profile, &ledger.sightings, &kind);
    let help = "to limit rows to their owners, read who is related to whom as `related`, and \
        give the grants that `relationship`";
    let is_for_all_owners =
        matches!(relation, Relation::HasRole | Relation::Rcp | Relation::RoleGrant);
    let suspects =
        if is_for_all_owners { binding.owner_suspects(&profile, help) } else { Vec::new() };
    let input = ledger.close(file, &mut warnings);
    Ok(Parsed { relation, entry, parts, input, allowed: binding.allowed(), suspects, warnings })
}

impl ThreadRows {
    fn new(relation: Relation) -> Self {
        let (names, time_parser, runs, run, unkept, refused, unkept_roles, sightings) =
            Default::default();
        Self {
            relation,
            names,
            time_parser,
            runs,
            run,
            unkept,
            refused,
            unkept_roles,
            sightings,
            last_line: 0,
        }
    }

    /// Records each unread cell that says something like `denied`, and returns whether there was
    /// one.
    #[inline]
    fn note_denials(&mut self, record: &Record<'_>, row: &Row) -> bool {
        let mut is_denied = false;
        for (column, text) in record.denials(row.period.until != Time::MAX) {
            self.sightings.note(Spot::Column(column), Sign::Denial, text, record.line);
            is_denied = true;
        }
        is_denied
    }

    /// Adds to `all` the suspicious values that this thread has seen, including names like `NULL`
    /// in its rows.
    fn note_signs(&self, all: &mut Sightings) {
        all.merge(&self.sightings);
        all.merge(&self.time_parser.sightings);
        let Some(signs) = NameSigns::of(&self.names, NameKind::OfPolicy) else { return };
        for row in self.runs.iter().flatten() {
            for (field, &name) in row.names.iter().enumerate() {
                signs.note(all, Spot::Field { entry: 0, field }, name, row.origin.0);
            }
        }
    }
}

impl RecordSink for ThreadRows {
    #[inline(always)]
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse> {
        let (relation, arity) = (self.relation, self.relation.arity());
        let (cells, line) = (record.cells, record.line);
        self.last_line = line;
        if !record.is_kept && relation == Relation::RoleGrant {
            self.unkept_roles.insert(self.names.intern(cells[0]));
        }
        if !record.is_kept && !record.has_next() {
            return Ok(RecordUse::Used);
        }
        // Taxonomies list their roots with a blank parent. Such a row says nothing.
        if relation.is_hierarchy() && cells[1].is_empty() && !cells[0].is_empty() {
            return Ok(RecordUse::Passed("a root, with no parent"));
        }
        let texts = match relation.complete(&cells[..arity]) {
            // A row that `keep` or `skip` leaves out serves only to end other rows' periods. With
            // invalid names it can match no other row, so it is ignored.
            Err(_) if !record.is_kept => return Ok(RecordUse::Used),
            texts => texts.map_err(|error| record.explain_blank(error))?,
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
        } else if (relation.grants() || relation == Relation::Accepted)
            && self.note_denials(record, &row)
        {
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
            facts
                .roles_passed_over
                .extend(part.unkept_roles.iter().map(|role| renamed[role.index()]));
            if relation == Relation::RoleGrant {
                facts.roles_passed_over.extend(part.refused.iter().map(|row| row.names[0]));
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
        let syntax = relation.columns().iter().map(|it| Syntax::of(&entry, it.name)).collect_vec();
        for (_, mut run) in runs {
            if syntax.iter().any(Syntax::has_patterns) {
                facts.defer_patterns(relation, &syntax, &mut run);
            }
            let Some(first) = run.first() else { continue };
            let list = facts.list(relation, &first.names);
            if list.is_empty() { *list = run } else { list.extend(run) }
        }
        // A refused row grants nothing, but its subject or owner is still added to the policy.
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
