//! Evaluates one *stage* of the user's rules, and adds the rows that the stage derives to the
//! policy's facts. A stage is a group of rules whose rows must be stored before later rules can run
//! (see `stages.rs`).

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use itertools::Itertools;

use super::dated::{DatedDerived, DatedInputs, Timeline};
use super::program::Program;
use super::relations::{self, Derived, IN_ROLE, OPTIONAL_COLUMN_SUFFIX};
use super::stages::Stage;
use super::wording;
use crate::base::bits::Id;
use crate::base::budget::Meter;
use crate::base::error::{Diagnostic, Place, Result};
use crate::base::names::{Name, Names};
use crate::base::time::{Period, Time};
use crate::datalog::derive::Hierarchy;
use crate::datalog::lang::eval::Context;
use crate::datalog::lang::syntax::Rule;
use crate::datalog::lang::table::{Input, Table};
use crate::datalog::lang::value::{Value, Values};
use crate::facts::{COLUMNS, Facts, Origin, Relation, Row};
use crate::policy::Policy;

/// What a stage adds to the facts.
#[derive(Default)]
pub(crate) struct Additions {
    batches: Vec<Batch>,
    /// The names that rules produced and that the policy does not have yet.
    new_names: Names,
    warnings: Vec<Diagnostic>,
}

/// The new rows of one relation.
struct Batch {
    relation: Relation,
    /// The place of the first rule that adds to the relation, for errors.
    place: Place,
    rows: Vec<([Cell; COLUMNS], Period)>,
}

#[derive(Clone, Copy)]
enum Cell {
    /// One of the policy's names.
    Known(Name),
    /// A name in [`Additions::new_names`].
    New(Name),
}

impl Program {
    /// Evaluates a stage, and returns the rows that it adds. Call `facts.merge_accounts` first. If
    /// `stage.needs_policy` is set, pass a `policy` whose interned names have the same numbers as
    /// the names in `facts`.
    pub(crate) fn run(
        &self,
        stage: &Stage,
        facts: &Facts,
        policy: Option<&Policy>,
        meter: &mut Meter,
    ) -> Result<Additions> {
        let values = &Values::new(&facts.names);
        let rules = stage.strata.iter().flatten().collect_vec();
        if stage.needs_policy {
            // A meter starts its clock on the first tick. Each derived relation, such as `can`,
            // gets a copy of the meter. Tick before copying, so that all the copies share one
            // deadline.
            meter.tick()?;
        }
        let mut relations = self.relations(&rules, facts, policy, values, meter);
        let before = relations.snapshot();
        let mut context = Context::new(values, meter.clone());
        for stratum in &stage.strata {
            relations.evaluate(stratum, &mut context)?;
            if stage.needs_policy {
                // A derived relation silently stops listing rows when time runs out, so check the
                // clock.
                context.meter.worker().tick()?;
            }
        }
        *meter = context.meter;
        let mut additions = Additions::default();
        for warning in context.warnings {
            if !additions.warnings.contains(&warning) {
                additions.warnings.push(warning);
            }
        }
        for rule in rules.iter().unique_by(|rule| &rule.head.relation) {
            let head = &rule.head.relation;
            let Some(relation) = relations::target(head, facts) else { continue };
            let mut rows =
                subtract_periods(relations.rows(head, values), before.rows(head, values));
            if !relation.has_relationship() && !head.ends_with(OPTIONAL_COLUMN_SUFFIX) {
                // A `+` after a relation's name means that the head also fills the relation's
                // optional column. For a duty, that column is the id of a control. So a duty with
                // an id is derived twice, for example in `sod+` with the id and in `sod` without
                // the id. Keep only the row with the id.
                let full = relations.rows(&format!("{head}{OPTIONAL_COLUMN_SUFFIX}"), values);
                let full: HashSet<_> = full.iter().map(|(row, _)| &row[..row.len() - 1]).collect();
                rows.retain(|(row, _)| !full.contains(row));
            } else if relation.has_relationship() && head.ends_with(OPTIONAL_COLUMN_SUFFIX) {
                // For a permission, the optional column is a relationship. If that column is blank
                // in a row of `rcp+`, say, drop the row, because `rcp` adds the same row.
                rows.retain(|(row, _)| row.last() != Some(&Value::BLANK));
            }
            additions.add(relation, rule, &rows, values)?;
        }
        Ok(additions)
    }

    /// Gathers the relations that these rules read, and the stored rows of any user-defined
    /// relation that they add to.
    fn relations<'a>(
        &self,
        rules: &[&Rule],
        facts: &Facts,
        policy: Option<&'a Policy>,
        values: &Values,
        meter: &Meter,
    ) -> DatedInputs<'a> {
        let read = rules.iter().flat_map(|rule| rule.reads()).map(|read| read.atom.input());
        let own = rules
            .iter()
            .map(|rule| rule.head.relation.clone())
            .filter(|head| facts.own.contains_key(head));
        let inputs: BTreeSet<String> = read.chain(own).collect();
        let sources = |input: &str| {
            relations::computed_from(input, self.schemas()).into_iter().chain(facts.relation(input))
        };
        let all = inputs.iter().flat_map(|input| sources(input)).unique();
        let timeline = Arc::new(Timeline::new(facts, all));
        let mut relations = DatedInputs::new(Arc::clone(&timeline));
        for input in &inputs {
            let name = input.trim_end_matches('@');
            // `is_timed` means that a rule reads the relation at a given time, with `@`. `is_dated`
            // means that some row behind the relation holds only for a period.
            let is_timed = name != input;
            let mut rows = sources(input).filter(|r| r.is_datable()).flat_map(|r| facts.all(r));
            let is_dated = rows.any(|row| row.period != Period::ALWAYS);
            let (arity, rows) =
                match (facts.relation(name), Derived::visible(name, self.schemas()), policy) {
                    (Some(relation), ..) => (relation.rule_arity(), stored(facts, relation)),
                    (_, Some(derived), _) if derived.name == IN_ROLE => (2, roles(facts)),
                    (_, Some(derived), Some(policy)) if is_dated && !is_timed => {
                        let source = DatedDerived::new(
                            policy,
                            derived,
                            Arc::clone(&timeline),
                            meter.worker(),
                        );
                        relations.add_dated(input, Input::Source(Arc::new(source)));
                        continue;
                    }
                    _ => {
                        let table = self.table(name, facts).map(Input::Table);
                        let found = table.or_else(|| policy?.at(Time::FIRST).input(input));
                        found.into_iter().for_each(|found| relations.add_undated(input, found));
                        continue;
                    }
                };
            let mut cells = Vec::new();
            for row in rows {
                cells.extend(row.names[..arity].iter().map(|&name| values.of_name(name)));
                if is_dated || is_timed {
                    cells.extend(timeline.cells(row.period, values));
                }
            }
            if is_timed {
                relations.add_at_form(input, &DatedInputs::table(arity, &cells, values));
            } else if is_dated {
                relations.add_dated(input, DatedInputs::table(arity, &cells, values));
            } else {
                relations.add_undated(input, Input::Table(Arc::new(Table::new(arity, cells))));
            }
        }
        relations
    }
}

type Rows<'a> = Box<dyn Iterator<Item = Row> + 'a>;

/// Returns a relation's stored rows, except permissions that apply only if the subject is related
/// to the owner. Rules cannot read the relationship column, so such a permission would seem to hold
/// for every owner.
fn stored(facts: &Facts, relation: Relation) -> Rows<'_> {
    let is_plain = move |row: &Row| {
        !relation.has_relationship() || row.as_permission().relationship == Name::BLANK
    };
    Box::new(facts.all(relation).copied().filter(is_plain))
}

/// Returns the rows of `in_role`: each role that a subject holds, directly or by inheritance.
fn roles(facts: &Facts) -> Rows<'_> {
    let held = facts.all(Relation::HasRole);
    let roles = held.clone().map(|row| row.as_link().parent).unique();
    let hierarchy = Hierarchy::new(facts, Relation::RoleInherits, roles);
    Box::new(held.flat_map(move |row| {
        let inherited =
            |role| Row { names: [row.names[0], role, Name::BLANK, Name::BLANK], ..*row };
        hierarchy.above(row.as_link().parent).map(inherited).collect_vec()
    }))
}

/// Trims the period of each of `rows`, to leave out the times at which the same row is in `stored`.
/// Equal rows in `stored` must be in order of time.
fn subtract_periods<'r>(
    rows: Vec<(&'r [Value], Period)>,
    stored: Vec<(&[Value], Period)>,
) -> Vec<(&'r [Value], Period)> {
    let mut periods = HashMap::<&[Value], Vec<Period>>::default();
    stored.into_iter().for_each(|(row, period)| periods.entry(row).or_default().push(period));
    let mut left = Vec::new();
    for (row, mut rest) in rows {
        for &gap in periods.get(row).into_iter().flatten() {
            left.push((row, Period { until: rest.until.min(gap.from), ..rest }));
            rest.from = rest.from.max(gap.until);
        }
        left.push((row, rest));
    }
    left.retain(|(_, period)| !period.is_empty());
    left
}

impl Additions {
    fn add(
        &mut self,
        relation: Relation,
        rule: &Rule,
        rows: &[(&[Value], Period)],
        values: &Values,
    ) -> Result<()> {
        let dated =
            rows.iter().filter(|(_, period)| !relation.is_datable() && *period != Period::ALWAYS);
        let worded =
            dated.map(|(row, period)| (wording::fact(relation.name(), row, values), *period));
        if let Some((fact, period)) = worded.min() {
            let message = format!(
                "{fact} would hold only{}, but `{}` cannot be dated",
                wording::period(period),
                relation.name()
            );
            let help = "read the dated relation at one time, as in has_role(S, R) @ seconds(\"2026-03-15\")";
            return Err(rule.error(rule.head.offset, message).help(help));
        }
        let mut cell = |value: Option<&Value>| {
            let value = value.copied().unwrap_or(Value::BLANK);
            let intern = || Cell::New(self.new_names.intern(values.text(value).trim()));
            values.name(value).map_or_else(intern, Cell::Known)
        };
        let rows =
            rows.iter().map(|(row, period)| (std::array::from_fn(|at| cell(row.get(at))), *period));
        let rows = rows.collect();
        self.batches.push(Batch { relation, place: rule.place(rule.head.offset), rows });
        Ok(())
    }

    /// Adds the rows to `facts`, and returns the rules' warnings. Call `unmerge_accounts` first.
    pub(crate) fn store(self, facts: &mut Facts) -> Result<Vec<Diagnostic>> {
        let renamed = facts.names.absorb(&self.new_names);
        let name = |cell| match cell {
            Cell::Known(name) => name,
            Cell::New(name) => renamed[name.index()],
        };
        for Batch { relation, place, rows } in self.batches {
            let row = |(cells, period): ([Cell; COLUMNS], _)| Row {
                origin: Origin::RULE,
                names: cells.map(name),
                period,
            };
            let mut rows = rows.into_iter().map(row).collect_vec();
            if relation.key().is_none() {
                rows.sort_by_key(|row| (row.names.map(|name| &facts.names[name]), row.period));
            }
            for mut row in rows {
                let texts = row.names.map(|name| &facts.names[name]);
                let complete =
                    relation.complete(&texts).map_err(|error| error.at(place.clone()))?;
                if complete != texts {
                    row.names = complete.map(str::to_owned).map(|text| facts.names.intern(&text));
                }
                facts.push(relation, row);
            }
        }
        Ok(self.warnings)
    }
}
