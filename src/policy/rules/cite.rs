//! Traces a row of a loaded policy back to its file, or to the rules that derived it.

use itertools::Itertools;

use super::program::Program;
use super::relations::{self, OPTIONAL_COLUMN_SUFFIX};
use super::stages::closure;
use super::{proof, wording};
use crate::base::budget::Meter;
use crate::base::error::Result;
use crate::base::names::Name;
use crate::base::reason::Reason;
use crate::base::time::Time;
use crate::datalog::lang::check;
use crate::datalog::lang::eval::{Context, evaluate};
use crate::datalog::lang::syntax::Rule;
use crate::datalog::lang::table::Inputs;
use crate::datalog::lang::value::{Value, Values};
use crate::facts::{Facts, Origin, Relation, Row};
use crate::policy::Snapshot;

impl Program {
    /// Returns the proof of a row that was added to the policy by rules. If the row holds at the
    /// snapshot's time, the proof is for that time. Otherwise the proof is for the nearest time at
    /// which the row holds.
    pub(crate) fn prove(
        &self,
        snapshot: Snapshot,
        relation: Relation,
        row: &Row,
        meter: &Meter,
    ) -> Result<Reason> {
        let (policy, period) = (snapshot.policy, row.period);
        let last = Time(period.until.0.saturating_sub(1));
        let snapshot = policy.at(snapshot.time.min(last).max(period.from));
        let values = &Values::new(&policy.facts.names);
        let mut goal = relation.name().to_owned();
        let mut names = &row.names[..relation.rule_arity()];
        // Rules that also fill a relation's optional column have their own head, such as `rcp+`.
        if row.names[names.len()..].iter().any(|&name| name != Name::BLANK) {
            goal.push(OPTIONAL_COLUMN_SUFFIX);
            names = &row.names;
        }

        let rules = self.rules.iter().chain(&*self.adding).cloned().collect_vec();
        let by_head = rules.iter().into_group_map_by(|rule| &*rule.head.relation);
        let needed = closure([goal.clone()].into_iter(), |name| {
            let reads = by_head.get(name).into_iter().flatten().flat_map(|rule| rule.reads());
            reads.map(|read| read.atom.input()).collect()
        });
        let input = |name: &String| Some((name.clone(), snapshot.input(name)?));
        let mut inputs: Inputs = needed.iter().filter_map(input).collect();
        let is_needed = |rule: &&Rule| needed.contains(&rule.head.relation);
        let own = self.rules.iter().filter(is_needed).cloned().collect_vec();
        let mut context = Context::new(values, meter.worker());
        evaluate(&check::stratify(&own)?, &mut inputs, &mut context)?;

        let stored = |input: &str, row: &[Value]| {
            let is_defined = by_head.contains_key(input);
            let computed = || (!is_defined).then(|| Reason::new(wording::fact(input, row, values)));
            stored_row(&policy.facts, snapshot.time, input, row, values).or_else(computed)
        };
        let cells = names.iter().map(|&name| values.of_name(name)).collect_vec();
        let mut reason = proof::prove_from(&rules, &inputs, &mut context, &goal, &cells, &stored)?;
        let fact = wording::fact(&goal, &cells, values);
        // Insert the row's period between the fact and the words ", by the rule".
        if let Some(rest) = reason.text.strip_prefix(&fact).filter(|rest| rest.starts_with(',')) {
            reason.text = format!("{fact}{}{rest}", wording::period(period));
        }
        Ok(reason)
    }
}

/// Looks for `row` in the relation `input` at `time`, and returns its text with its file and line.
/// Returns `None` if the row is in no file, even if a rule derives the row. If `input` ends in `@`,
/// the row's last column is used in place of `time`.
pub(super) fn stored_row(
    facts: &Facts,
    time: Time,
    input: &str,
    row: &[Value],
    values: &Values,
) -> Option<Reason> {
    let (name, columns, time) = match (input.strip_suffix('@'), row) {
        (Some(name), [columns @ .., at]) => (name, columns, values.time(*at)?),
        _ => (input, row, time),
    };
    let names: Vec<Name> =
        columns.iter().map(|&value| values.name(value)).collect::<Option<_>>()?;
    let text = wording::fact(name, columns, values);
    let (text, origin) = if let Some(relation) = relations::target(name, facts) {
        // A stored row that needs a relationship does not prove a row that names no relationship.
        let is_limited = |row: &Row| {
            relation.has_relationship()
                && names.len() < relation.arity()
                && row.as_permission().relationship != Name::BLANK
        };
        let fits = |row: &&Row| {
            row.period.contains(time)
                && row.names.starts_with(&names)
                && !is_limited(row)
                && facts.origin(relation, row) != Origin::RULE
        };
        let row = facts.about(relation, relation.key_of(&names)).iter().find(fits)?;
        (text + &wording::period(row.period), facts.origin(relation, row))
    } else {
        let tuples = facts.own.get(name)?;
        let rows = tuples.rows().zip(&tuples.origins).filter(|(row, _)| *row == names);
        (text, rows.map(|(_, &origin)| origin).min()?)
    };
    Some(Reason::new(text).at(facts.positions.place(origin.0)))
}
