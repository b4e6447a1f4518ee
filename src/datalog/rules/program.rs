//! A policy's rules: checked against its relations, and run to add to them.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::check::{self, Arities};
use super::derived::{AUTHORIZED, is_derived};
use super::eval;
use super::join::Context;
use super::lints;
use super::parse;
use super::syntax::{Atom, File, Rule};
use crate::budget::Budget;
use crate::error::{Diagnostic, Result, did_you_mean};
use crate::facts::{COLUMNS, Facts, Origin, Relation, Row, Tuples};
use crate::input::Entry;
use crate::names::Name;
use crate::time::{Period, Time};

#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(super) strata: Vec<Vec<Rule>>,
    /// The relations that any rule reads or adds to.
    mentioned: BTreeSet<String>,
    /// The whole of each of the user's relations that rules add to.
    pub(super) derived: BTreeMap<String, Tuples>,
}

/// The rows of one of the policy's own relations, those that hold at `time` if one is given. A row
/// that needs a relationship is left out, since without it the row would say too much.
pub(super) fn stored(facts: &Facts, relation: Relation, time: Option<Time>) -> Tuples {
    let mut tuples = Tuples::new(relation.rule_arity());
    for row in facts.all(relation).filter(|row| time.is_none_or(|time| row.period.contains(time))) {
        if !relation.has_relationship() || row.as_permission().relationship == Name::BLANK {
            tuples.push(row.names[..relation.rule_arity()].iter().copied());
        }
    }
    tuples
}

/// The arities of the policy's own relations and of `others`, which may hide them.
pub(super) fn arities<'a>(others: impl Iterator<Item = (&'a String, &'a Tuples)>) -> Arities {
    let own = Relation::all().map(|relation| (relation.name().to_owned(), relation.rule_arity()));
    own.chain(others.map(|(name, tuples)| (name.clone(), tuples.arity))).collect()
}

/// Makes a rule's head the user's own relation, where it only shares its name with the policy's.
/// `related` has no effect until a row names a relationship, so its shape is enough to tell.
fn claim_name(head: &Atom, facts: &mut Facts) {
    let Some(relation) = facts.relation(&head.relation) else { return };
    let is_related = relation == Relation::Related && head.terms.len() == relation.arity();
    if relation.can_be_hidden() && !facts.has(relation) && !is_related {
        facts.own.insert(head.relation.clone(), Tuples::new(head.terms.len()));
    }
}

impl Program {
    /// Parses and checks files, given by name and text, and reads the relations that they name.
    pub(crate) fn new(
        files: Vec<(String, String)>,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut rules = Vec::new();
        for (name, text) in files {
            rules.extend(parse::rules(File { name, text }, &mut facts.names)?);
        }
        let atoms = || {
            rules
                .iter()
                .flat_map(|rule| rule.reads().chain([&rule.head]).map(move |atom| (rule, atom)))
        };
        let mentioned: BTreeSet<String> = atoms().map(|(_, atom)| atom.relation.clone()).collect();
        for name in &mentioned {
            if let Some(path) = facts.unread.remove(name).filter(|_| !facts.own.contains_key(name))
            {
                facts.add_own(name, &path, Entry::default(), warnings)?;
            }
        }
        rules.iter().for_each(|rule| claim_name(&rule.head, facts));
        let mut arities = arities(facts.own.iter());
        let read: HashSet<&str> =
            rules.iter().flat_map(Rule::reads).map(|atom| &*atom.relation).collect();
        for rule @ Rule { head, .. } in &rules {
            if !arities.contains_key(&head.relation) {
                arities.insert(head.relation.clone(), head.terms.len());
                let near = did_you_mean(&head.relation, Relation::all().map(Relation::name))
                    .filter(|_| !read.contains(&*head.relation));
                let message = format!("nothing reads `{}`", head.relation);
                warnings.extend(
                    near.map(|help| Diagnostic::new(rule.place(head.offset), message).help(help)),
                );
            }
        }
        for (rule, atom) in atoms() {
            if is_derived(&atom.relation)
                && (atom.relation == AUTHORIZED || !arities.contains_key(&atom.relation))
            {
                let message = format!(
                    "`{}` is derived after the rules have run, so a rule cannot use it",
                    atom.relation
                );
                return Err(rule
                    .error(atom.offset, message)
                    .help("use rcp and dcp here, or ask it in a query"));
            }
            check::atom(rule, atom, &arities)?;
        }
        rules.iter().try_for_each(check::safety)?;
        warnings.extend(lints::misspelt_constants(&rules, facts));
        warnings.extend(rules.iter().flat_map(|rule| lints::doubtful_comments(rule, "line")));
        Ok(Self { strata: check::stratify(&rules)?, mentioned, derived: BTreeMap::new() })
    }

    pub(crate) fn mentions(&self, relation: &str) -> bool {
        self.mentioned.contains(relation)
    }

    pub(crate) fn reads(&self, relation: Relation) -> bool {
        self.strata
            .iter()
            .flatten()
            .flat_map(Rule::reads)
            .any(|atom| atom.relation == relation.name())
    }

    /// Runs the rules, and adds what they derive for the policy's own relations to `facts`.
    pub(crate) fn run(&mut self, facts: &mut Facts, budget: Budget) -> Result<Vec<Diagnostic>> {
        let mut tables = BTreeMap::new();
        if !self.strata.is_empty() {
            facts.merge_accounts()?;
        }
        for (rule, atom) in
            self.strata.iter().flatten().flat_map(|rule| rule.reads().map(move |atom| (rule, atom)))
        {
            let Some(relation) =
                facts.relation(&atom.relation).filter(|_| !tables.contains_key(&atom.relation))
            else {
                continue;
            };
            if let Some(row) = facts.all(relation).filter(|row| row.period != Period::ALWAYS).min()
            {
                let message = format!(
                    "a rule cannot read `{}`, which has a dated row at {}",
                    atom.relation,
                    facts.place(relation, row)
                );
                return Err(rule
                    .error(atom.offset, message)
                    .help("rules ignore time; use roles for what is dated"));
            }
            tables.insert(atom.relation.clone(), stored(facts, relation, None));
        }
        // What the rules add is merged later, with the rest.
        facts.unmerge_accounts();
        let mut context = Context {
            names: &facts.names,
            computed: None,
            meter: budget.start(),
            warnings: Vec::new(),
        };
        for rules in &self.strata {
            let derived = eval::stratum(
                rules,
                &|name| tables.get(name).or(facts.own.get(name)),
                &mut context,
            )?;
            tables.extend(derived);
        }
        let warnings = context.warnings;
        for relation in Relation::all() {
            if facts.relation(relation.name()).is_none() {
                continue;
            }
            let defining =
                self.strata.iter().flatten().find(|rule| rule.head.relation == relation.name());
            if let (Some(tuples), Some(rule)) = (tables.remove(relation.name()), defining) {
                add_rows(facts, relation, &tuples, self.reads(relation))
                    .map_err(|error| error.at(rule.place(rule.head.offset)))?;
            }
        }
        self.derived = tables;
        Ok(warnings)
    }
}

/// Adds derived rows. If rules `read` the relation, `tuples` has its stored rows too.
fn add_rows(facts: &mut Facts, relation: Relation, tuples: &Tuples, read: bool) -> Result<()> {
    let known: HashSet<[Name; COLUMNS]> =
        facts.all(relation).filter(|_| read).map(|row| row.names).collect();
    let mut rows: Vec<[Name; COLUMNS]> = tuples
        .rows()
        .map(|row| std::array::from_fn(|i| row.get(i).copied().unwrap_or_default()))
        .collect();
    rows.retain(|row| !known.contains(row));
    if relation.key().is_none() {
        rows.sort_by_key(|row| row.map(|name| &facts.names[name]));
    }
    for mut names in rows {
        let complete = relation.complete(&names.map(|name| &facts.names[name]))?;
        if relation == Relation::Def {
            names[2] = facts.names.intern(if complete[2] == "many" { "many" } else { "one" });
        }
        facts.push(relation, Row { origin: Origin::RULE, names, period: Period::ALWAYS });
    }
    Ok(())
}
