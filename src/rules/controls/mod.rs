//! Controls that are stated as rules: `violation` over events, and `conflict` over facts.

mod apart;
mod lints;
mod run;
mod selection;

use std::collections::BTreeSet;

pub(crate) use self::run::Run;
pub(crate) use self::selection::{Keys, Selection};
use super::check::{self, Schema};
use super::syntax::{Atom, File, Rule, Term};
use super::{Program, events, parse};
use crate::error::{Diagnostic, Result};
use crate::facts::Facts;

pub(crate) const VIOLATION: &str = "violation";
pub(crate) const CONFLICT: &str = "conflict";

/// A control that some rules have in their head.
pub(crate) struct Stated {
    pub(crate) id: String,
    /// The comment just above its first rule, or blank.
    pub(crate) comment: String,
    pub(crate) has_violations: bool,
    pub(crate) has_conflicts: bool,
    /// Whether its violations in one case may depend on the events of another.
    pub(crate) compares_cases: bool,
}

/// The files of `controls/`, checked.
#[derive(Default)]
pub(crate) struct ControlRules {
    /// With the rules of the policy that define relations of its own.
    strata: Vec<Vec<Rule>>,
    /// The relations about events that no user's relation hides.
    of_events: BTreeSet<String>,
    pub(crate) stated: Vec<Stated>,
    /// What an audit runs.
    pub(crate) violations: Selection,
    /// What an access review runs.
    pub(crate) conflicts: Selection,
}

impl ControlRules {
    /// Parses and checks files, given by name and text, and reads the relations that they name.
    pub(crate) fn new(
        files: Vec<(String, String)>,
        program: &mut Program,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut rules = Vec::new();
        for (name, text) in files {
            rules.extend(parse::rules(File { name, text })?);
        }
        if rules.is_empty() {
            return Ok(Self::default());
        }
        rules.iter().try_for_each(|rule| check_head(rule, facts))?;
        let mut extra = events::schemas();
        extra.retain(|name, _| {
            !program.schemas().contains_key(name)
                && !facts.own.contains_key(name)
                && !facts.unread.contains_key(name)
                && rules.iter().all(|rule| rule.head.relation != *name)
        });
        let of_events: BTreeSet<String> = extra.keys().cloned().collect();
        warnings.extend(lints::hidden(&rules, &of_events));
        for (name, second) in [(VIOLATION, "event"), (CONFLICT, "subject")] {
            let headers = vec!["control".to_owned(), second.to_owned()];
            extra.insert(name.to_owned(), Schema { arity: 2, headers });
        }
        program.prepare(&mut rules, &extra, facts, warnings)?;

        let strata = check::stratify(&[program.rules(), &rules].concat())?;
        let mut all = Self { strata, of_events, ..Self::default() };
        all.violations = all.select(VIOLATION, |_| true);
        all.conflicts = all.select(CONFLICT, |_| true);
        if let Some((rule, atom)) = all.conflicts.event_atoms().next() {
            let message = format!("a conflict rests on `{}`, but has no log", atom.relation);
            return Err(rule.error(atom.offset, message).help("make it a `violation` of an event"));
        }
        rules.iter().for_each(|rule| all.note(rule));
        warnings.extend(lints::unread(&rules));
        warnings.extend(lints::undated(&all.violations, program, facts));
        Ok(all)
    }

    /// The rules behind the violations or conflicts of the controls that are `wanted`.
    pub(crate) fn select(&self, head: &'static str, wanted: impl Fn(&str) -> bool) -> Selection {
        Selection::new(&self.strata, &self.of_events, head, wanted)
    }

    fn note(&mut self, rule: &Rule) {
        let Some(id) = control_of(&rule.head) else { return };
        let at = self.stated.iter().position(|stated| stated.id == id).unwrap_or_else(|| {
            self.stated.push(Stated {
                id: id.to_owned(),
                comment: comment_above(rule),
                has_violations: false,
                has_conflicts: false,
                compares_cases: !apart::keeps_cases_apart(&self.select(VIOLATION, |it| it == id)),
            });
            self.stated.len() - 1
        });
        self.stated[at].has_violations |= rule.head.relation == VIOLATION;
        self.stated[at].has_conflicts |= rule.head.relation == CONFLICT;
    }
}

/// The attributes that a file names, before it has been checked.
pub(crate) fn attribute_keys(text: String) -> Keys {
    let rules = parse::rules(File { name: String::new(), text }).unwrap_or_default();
    Keys::of(rules.iter().flat_map(Rule::reads).map(|read| read.atom))
}

fn is_result(atom: &Atom) -> bool {
    atom.relation == VIOLATION || atom.relation == CONFLICT
}

/// The control that a `violation` or a `conflict` names.
fn control_of(atom: &Atom) -> Option<&str> {
    atom.terms.first().filter(|_| is_result(atom)).and_then(constant)
}

fn constant(term: &Term) -> Option<&str> {
    match term {
        Term::Constant(text) => Some(text),
        _ => None,
    }
}

fn check_head(rule: &Rule, facts: &Facts) -> Result<()> {
    let Atom { relation, offset, .. } = &rule.head;
    let is_id = |id: &str| !id.is_empty() && id == id.trim() && id != "*" && !id.contains(';');
    if is_result(&rule.head) && !control_of(&rule.head).is_some_and(is_id) {
        let message = format!("a `{relation}` starts with the id of its control");
        let help = format!("write it out, with no `;` in it: {relation}(\"FIN-01\", X)");
        return Err(rule.error(*offset, message).help(help));
    }
    if facts.relation(relation).is_some_and(|own| !own.can_be_hidden() || facts.has(own)) {
        let message = format!("a control cannot add to the policy's `{relation}`");
        return Err(rule.error(*offset, message).help("put this rule in the folder `rules`"));
    }
    Ok(())
}

fn comment_above(rule: &Rule) -> String {
    let above = rule.file.text[..rule.head.offset].trim_end_matches([' ', '\t']).lines().rev();
    let mut lines: Vec<&str> = above.map_while(|line| line.trim().strip_prefix('%')).collect();
    lines.reverse();
    let words: Vec<&str> = lines.into_iter().flat_map(str::split_whitespace).collect();
    words.join(" ").trim_end_matches('.').to_owned()
}
