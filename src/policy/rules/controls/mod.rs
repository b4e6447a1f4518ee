//! Loads the controls that are written as rules, in a policy's `controls` folder.
//!
//! A rule for `violation` flags an event, and is run by audits and monitors. A rule for `conflict`
//! flags a subject from the facts alone, and is run by access reviews.

mod enforcement;
mod heads;
mod lints;
mod locality;
mod ruling;
mod run;
mod selection;
mod strict;

use std::collections::BTreeSet;

pub(crate) use self::enforcement::Enforcement;
pub(crate) use self::heads::VIOLATION;
use self::heads::{CONFLICT, control_of, is_result};
use self::locality::{Locality, Scope};
pub(crate) use self::ruling::{NearMisses, Ruling};
pub(crate) use self::run::Run;
pub(crate) use self::selection::{Keys, Selection};
use super::Program;
use super::events::schema;
use crate::base::error::{Diagnostic, Place, Result};
use crate::datalog::lang::check::{self, Schema};
use crate::datalog::lang::parse;
use crate::datalog::lang::syntax::{Atom, File, Rule};
use crate::facts::Facts;

/// A control that is written as rules. Its id is the first argument of a `violation` or `conflict`
/// head.
pub(crate) struct RuleControl {
    pub(crate) id: String,
    /// The `%` comment just above the control's first rule, or blank.
    pub(crate) comment: String,
    pub(crate) has_violations: bool,
    pub(crate) has_conflicts: bool,
    /// Whether the control's violations in one case may depend on the events of another case.
    pub(crate) compares_cases: bool,
    /// Whether a later event can turn an earlier one into a violation.
    pub(crate) can_blame_earlier: bool,
    /// The place of the control's first rule.
    pub(crate) place: Place,
}

/// The checked rules of the `controls` folder.
#[derive(Default)]
pub(crate) struct ControlRules {
    /// The rules of `controls/`, and the rules of `rules/` that define user-defined relations,
    /// sorted into strata.
    strata: Vec<Vec<Rule>>,
    /// The relations about events, such as `time`, except those whose name a user-defined relation
    /// has taken.
    event_relations: BTreeSet<String>,
    /// The controls that the rules define, in order of their first rule.
    pub(crate) stated: Vec<RuleControl>,
    /// The rules that an audit runs.
    pub(crate) violations: Selection,
    /// The rules that an access review runs.
    pub(crate) conflicts: Selection,
}

impl ControlRules {
    /// Parses and checks `files`, each given as its name and its text. Also adds the rules to
    /// `program`, and loads the relations that the rules name into `facts`.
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
        let mut extra = schema::schemas();
        extra.retain(|name, _| {
            !program.schemas().contains_key(name)
                && !facts.own.contains_key(name)
                && !facts.unread.contains_key(name)
                && rules.iter().all(|rule| rule.head.relation != *name)
        });
        let event_relations: BTreeSet<String> = extra.keys().cloned().collect();
        warnings.extend(lints::hidden(&rules, &event_relations));
        for (name, second) in [(VIOLATION, "event"), (CONFLICT, "subject")] {
            let headers = vec!["control".to_owned(), second.to_owned()];
            extra.insert(name.to_owned(), Schema { arity: 2, headers });
        }
        program.add_control_rules(&mut rules, &extra, facts, warnings)?;

        let strata = check::stratify(&[program.rules(), &rules].concat())?;
        let mut all = Self { strata, event_relations, ..Self::default() };
        all.violations = all.select(VIOLATION, |_| true);
        all.conflicts = all.select(CONFLICT, |_| true);
        if let Some((rule, atom)) = all.conflicts.event_atoms().next() {
            let message = format!("a conflict rests on `{}`, but has no log", atom.relation);
            return Err(rule.error(atom.offset, message).help("make it a `violation` of an event"));
        }
        rules.iter().for_each(|rule| all.record_control(rule));
        warnings.extend(lints::unread(&rules));
        warnings.extend(lints::undated(&all.violations, program, facts));
        Ok(all)
    }

    /// Selects the rules needed to derive `head` (`violation` or `conflict`) for the `wanted`
    /// controls.
    pub(crate) fn select(&self, head: &'static str, wanted: impl Fn(&str) -> bool) -> Selection {
        Selection::new(&self.strata, &self.event_relations, head, |id, _| wanted(id))
    }

    /// Returns two sets of rules for a monitor to run. The first set has all the rules of the
    /// enforced controls. The second set is for requests without a case, and has only the
    /// `violation` rules that read no event but the one that they flag.
    pub(crate) fn enforcements(&self, is_enforced: impl Fn(&str) -> bool) -> [Enforcement; 2] {
        let all = self.select(VIOLATION, &is_enforced);
        let locality = Locality::new(&all, Scope::Event);
        let needs_no_case = |id: &str, rule: &Rule| is_enforced(id) && locality.holds_for(rule);
        let alone = Selection::new(&self.strata, &self.event_relations, VIOLATION, needs_no_case);
        [all, alone].map(Enforcement::new)
    }

    fn record_control(&mut self, rule: &Rule) {
        let Some(id) = control_of(&rule.head) else { return };
        let at = self.stated.iter().position(|stated| stated.id == id).unwrap_or_else(|| {
            let selection = self.select(VIOLATION, |it| it == id);
            self.stated.push(RuleControl {
                id: id.to_owned(),
                comment: comment_above(rule),
                has_violations: false,
                has_conflicts: false,
                compares_cases: !Locality::new(&selection, Scope::Case).holds_for_all(),
                can_blame_earlier: !Locality::new(&selection, Scope::Past).holds_for_all(),
                place: rule.place(rule.head.offset),
            });
            self.stated.len() - 1
        });
        self.stated[at].has_violations |= rule.head.relation == VIOLATION;
        self.stated[at].has_conflicts |= rule.head.relation == CONFLICT;
    }
}

/// Returns the attributes that a file of controls reads. The file is parsed but not checked. If it
/// does not parse, the result is empty.
pub(crate) fn attribute_keys(text: String) -> Keys {
    let rules = parse::rules(File { name: String::new(), text }).unwrap_or_default();
    Keys::of(rules.iter().flat_map(Rule::reads).map(|read| read.atom))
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
