//! Reads a file as the rows of a built-in relation, such as `rcp` or `has_role`.
//!
//! [`parse`] does not touch the [`Facts`], so several files can be parsed at once.
//! [`Parsed::add_to`] then adds each file's rows in turn.

use itertools::Itertools;

use super::batch::Batch;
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
    Binding, Declared, Field, FileKind, Input, Mapping, OpenTable, OwnerSuspect, Part, ReadOptions,
    ReadResult, Record, RecordSink, RecordUse, TimeParser,
};

const REFUSED: &str = "a cell says no";

/// The rows that one thread has read. Their names are interned in the thread's own table.
struct ThreadRows {
    relation: Relation,
    names: Names,
    time_parser: TimeParser,
    /// The rows, in runs that share a key (a subject or an owner). `Facts` keeps one list for each
    /// key, so a run can often become that list without a copy.
    runs: Vec<Vec<Row>>,
    /// The run that is being read.
    run: Vec<Row>,
    /// Rows that a `keep` or `skip` filter leaves out. See [`Batch::unkept`].
    unkept: Vec<Row>,
    /// Rows that grant nothing, because a cell says something like `denied`. See
    /// [`Batch::refused`].
    refused: Vec<Row>,
    /// The roles named in the `role_grant` rows that `keep` or `skip` leaves out.
    unkept_roles: Set<Name>,
    sightings: Sightings,
    last_line: u32,
}

/// A file that has been parsed, but not yet added to the facts.
pub(super) struct Parsed {
    relation: Relation,
    parts: Vec<ThreadRows>,
    input: Input,
    pub(super) allowed: Allowed,
    pub(super) suspects: Vec<OwnerSuspect>,
    pub(super) warnings: Vec<Diagnostic>,
}

/// Whether a file can be opened, and has the columns that the relation needs.
pub(super) fn has_columns(
    relation: Relation,
    part: Part<'_>,
    declared: Declared,
    options: &ReadOptions,
) -> bool {
    let mapping = Mapping::new(Some(relation.name()), fields(relation), declared, options);
    mapping.and_then(|mapping| mapping.open(part)).is_ok()
}

/// Returns the fields that a file of the relation may have.
pub(super) fn fields(relation: Relation) -> Vec<Field> {
    [relation.columns(), if relation.is_datable() { &PERIOD } else { &[] }].concat()
}

/// Parses each table of one file. A workbook has one table for each sheet that is read.
pub(super) fn parse(
    relation: Relation,
    part: Part<'_>,
    declared: Declared,
    options: &ReadOptions,
) -> Result<Vec<Parsed>> {
    let fields = fields(relation);
    declared.entries.first().map_or(Ok(()), |entry| entry.check_fields(&fields))?;
    let mut mapping = Mapping::new(Some(relation.name()), fields, declared, options)?;
    mapping.sees_unkept = relation == Relation::RoleGrant;
    let parse = |(binding, rows)| parse_table(relation, &binding, rows);
    mapping.open(part)?.into_iter().map(parse).collect()
}

fn parse_table(relation: Relation, binding: &Binding, rows: OpenTable<'_>) -> Result<Parsed> {
    let file = binding.file();
    let ReadResult { sinks: mut parts, mut ledger, profile } =
        binding.read(rows, || ThreadRows::new(relation))?;

    // A date like `01/02/2026` was read provisionally. Now that the whole file has been seen,
    // decide whether the day or the month comes first, and correct those dates.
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
    Ok(Parsed { relation, parts, input, allowed: binding.allowed(), suspects, warnings })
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
            // A filtered-out `dcp` (consent) row may be an opt-out, in which a blank object or
            // purpose may mean all of them. Keep the row, with `*` for each blank, so that a lint
            // can check whether the opt-out was lost.
            Err(_) if !record.is_kept && relation == Relation::Dcp && !cells[1].is_empty() => {
                let or_star = |cell| if str::is_empty(cell) { "*" } else { cell };
                [or_star(cells[0]), cells[1], or_star(cells[2]), ""]
            }
            // With `next = true`, a row's period ends when the next row with the same names starts.
            // Any other filtered-out row is read only to end such a period. If its names are
            // invalid, it can match no other row, so it is ignored.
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
        } else if (relation.row_grants(&texts) || relation == Relation::Accepted)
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
    /// Interns the file's names in `facts`, and appends its rows to `batch`.
    pub(super) fn add_to(self, batch: &mut Batch, facts: &mut Facts) -> Result<()> {
        let Self { relation, parts, input, .. } = self;
        let lines = parts.iter().map(|part| part.last_line).max().unwrap_or(0);
        let base = facts.positions.add(&input.file, lines)?;
        let mut runs = Vec::new();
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
            batch.unkept.append(&mut part.unkept);
            batch.refused.append(&mut part.refused);
        }
        runs.sort_by_key(|(origin, _)| *origin);
        batch.runs.extend(runs.into_iter().map(|(_, run)| run));
        facts.files[relation as usize].get_or_insert_with(|| input.file.clone());
        facts.inputs.push(input);
        Ok(())
    }
}
