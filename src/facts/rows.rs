//! Reads the CSV file of one of the policy's own relations.

use itertools::Itertools;

use super::relation::{PERIOD, Relation};
use super::store::{Facts, Origin, Row};
use crate::bits::Id;
use crate::error::{Diagnostic, Place, Result, distance};
use crate::input::{Clock, ReadOptions, Sink, Source, Table};
use crate::names::{Name, Names};
use crate::time::Period;

/// What one thread has read, in names of its own.
struct Part<'a> {
    relation: Relation,
    names: Names,
    clock: Clock<'a>,
    /// Neighbouring rows mostly have the same key, and are kept together from the start.
    runs: Vec<Vec<Row>>,
    run: Vec<Row>,
}

/// A file that has been parsed, and is yet to join the others.
pub(super) struct Parsed {
    relation: Relation,
    file: String,
    parts: Vec<(Names, Vec<Vec<Row>>)>,
    pub(super) warnings: Vec<Diagnostic>,
}

pub(super) fn parse(
    relation: Relation,
    source: Source<'_>,
    options: &ReadOptions,
) -> Result<Parsed> {
    let (file, mut warnings) = (source.name().to_owned(), Vec::new());
    let columns = [relation.columns(), if relation.is_datable() { &PERIOD } else { &[] }].concat();
    let table =
        Table::open(source.decode()?, &columns, Some(relation.name()), options, &mut warnings)?;
    warnings.extend(
        table.ignored().filter_map(|header| near_miss(header, relation, table.header_place())),
    );

    let start = || Part {
        relation,
        names: Names::default(),
        clock: Clock::new(options),
        runs: Vec::new(),
        run: Vec::new(),
    };
    let mut parts = table.read(&mut warnings, start)?;

    let order = Clock::settle(parts.iter().map(|part| &part.clock), &file)?;
    let mut never = None;
    for Part { clock, runs, .. } in parts.iter_mut().filter(|part| part.clock.is_used()) {
        for row in runs.iter_mut().flatten() {
            row.period = Period {
                from: clock.resolve(row.period.from, order),
                until: clock.resolve(row.period.until, order),
            };
            never = never.into_iter().chain(row.period.is_empty().then_some(row.origin.0)).min();
        }
    }
    warnings.extend(never.map(|line| {
        Diagnostic::new(
            Place::line(&file, line),
            "this row never holds, since `until` is not after `from`",
        )
        .help("a date alone in `until` means the start of that day".to_owned())
    }));
    Ok(Parsed {
        relation,
        file,
        parts: parts.into_iter().map(|part| (part.names, part.runs)).collect(),
        warnings,
    })
}

impl Sink for Part<'_> {
    #[inline]
    fn row(&mut self, line: u32, cells: &[&str]) -> Result<()> {
        // Taxonomies list their roots with a blank parent, which states nothing.
        if self.relation.is_hierarchy() && cells[1].is_empty() && !cells[0].is_empty() {
            return Ok(());
        }
        let (arity, mut names) = (self.relation.arity(), [Name::BLANK; 3]);
        for (name, text) in
            names.iter_mut().zip(self.relation.complete(&cells[..arity])?).take(arity)
        {
            *name = self.names.intern(text);
        }
        let period = match cells[arity..] {
            [from, until] => {
                Period::new(self.clock.read(from, line)?, self.clock.read(until, line)?)
            }
            _ => Period::ALWAYS,
        };
        if self
            .run
            .last()
            .is_some_and(|last| self.relation.key_of(&last.names) != self.relation.key_of(&names))
        {
            self.flush();
        }
        self.run.push(Row { origin: Origin(line), names, period });
        Ok(())
    }

    fn warm<'r>(&self, rows: impl Iterator<Item = &'r [&'r str]> + Clone) {
        if let Some(key) = self.relation.key() {
            self.names.warm(rows.map(|cells| cells[key]).dedup());
        }
    }

    fn flush(&mut self) {
        if !self.run.is_empty() {
            self.runs.push(self.run.to_vec());
            self.run.clear();
        }
    }
}

impl Parsed {
    pub(super) fn store(self, facts: &mut Facts) {
        let mut runs = Vec::new();
        for (names, part) in self.parts {
            let renamed = facts.names.absorb(&names);
            runs.extend(part.into_iter().map(|mut run| {
                run.iter_mut()
                    .for_each(|row| row.names = row.names.map(|name| renamed[name.index()]));
                (run[0].origin, run)
            }));
        }
        runs.sort_by_key(|(origin, _)| *origin);
        for (_, run) in runs {
            let list = facts.list(self.relation, &run[0].names);
            if list.is_empty() { *list = run } else { list.extend(run) }
        }
        facts.files[self.relation as usize] = Some(self.file);
    }
}

/// A warning for an ignored column that was probably meant to limit its rows.
fn near_miss(header: &str, relation: Relation, place: Place) -> Option<Diagnostic> {
    const MEANT: [(&str, usize, &[&str]); 3] = [
        ("from", 1, &["start", "since", "begin"]),
        ("until", 2, &["to", "end", "till", "expires", "expiry", "expiration", "validto"]),
        ("owners", 2, &[]),
    ];
    let lower = header.to_lowercase();
    let words: Vec<&str> = lower.split(|c: char| !c.is_alphanumeric()).collect();
    let close = |&&(name, edits, alike): &&(&str, usize, &[&str])| {
        lower.contains(name)
            || distance(&lower, name) <= edits
            || words.iter().any(|word| alike.contains(word))
    };
    let (meant, ..) = MEANT.iter().find(close)?;
    let has_it = if *meant == "owners" { relation == Relation::Def } else { relation.is_datable() };
    Some(Diagnostic::new(place, format!("the column `{header}` is ignored")).help(match has_it {
        true => format!("if it is meant to be `{meant}`, rename it"),
        false => format!("`{}` has no column `{meant}`", relation.name()),
    }))
}
