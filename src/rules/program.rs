//! A policy's rules, checked against its relations, and the users' tables that they read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use itertools::Itertools;

use super::check::{self, Schema, Schemas};
use super::loose::LooseFiles;
use super::relations::{self, AUTHORIZED, Derived, FULL};
use super::rows::{RowSet, Rows};
use super::stages::{Graph, Stage};
use super::syntax::{Atom, Comparison, Expression, File, Literal, Rule, Term};
use super::table::Table;
use super::value::Values;
use super::{lints, parse, wide};
use crate::error::{Diagnostic, Result, did_you_mean};
use crate::facts::{Fact, Facts, Relation, Tuples, read_headers, read_own};
use crate::input::Entry;
use crate::limits;

#[derive(Clone, Default)]
pub(crate) struct Program {
    /// Those that define users' relations.
    pub(super) rules: Arc<[Rule]>,
    /// Those that add to the policy's relations.
    pub(super) adding: Arc<[Rule]>,
    /// Those that were given to [`Program::prepare`].
    pub(super) further: Vec<Rule>,
    stages: Arc<[Stage]>,
    schemas: Schemas,
    pub(crate) loose: LooseFiles,
    /// The relations that any rule reads or adds to.
    mentioned: BTreeSet<String>,
    /// The relations on whose rows the rules that run at loading depend.
    feeding: BTreeSet<String>,
    /// For each user's relation. A copy of the program shares those that have not changed.
    tables: BTreeMap<String, Arc<OnceLock<Arc<Table>>>>,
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
            rules.extend(parse::rules(File { name, text })?);
        }
        rules.iter().for_each(|rule| claim_name(&rule.head, facts));
        let mut program = Self { schemas: relations::built_in(facts), ..Self::default() };
        let heads = program.resolve(&mut rules, &Schemas::new(), facts, warnings)?;
        for (name, schema) in heads {
            relations::declare(&mut program.schemas, &name, schema);
            program.tables.entry(name).or_default();
        }
        let plain = rules.iter().filter_map(without_optional_column).collect_vec();
        rules.extend(plain);
        let graph = Graph::new(&rules, &program.schemas, facts);
        graph.refuse_feedback()?;
        check::stratify(&rules)?;
        program.stages = graph.stages()?.into();
        program.feeding = graph.feeding();
        let is_adding = |rule: &Rule| relations::target(&rule.head.relation, facts).is_some();
        let (adding, own): (Vec<_>, Vec<_>) = rules.into_iter().partition(is_adding);
        Ok(Self { rules: own.into(), adding: adding.into(), ..program })
    }

    /// Resolves further rules, which may also read `extra`, and reads the files that they name.
    pub(crate) fn prepare(
        &mut self,
        rules: &mut [Rule],
        extra: &Schemas,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        self.resolve(rules, extra, facts, warnings)?;
        self.further.extend_from_slice(rules);
        Ok(())
    }

    /// Returns the relations that only these rules define.
    fn resolve(
        &mut self,
        rules: &mut [Rule],
        extra: &Schemas,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Schemas> {
        let read = rules.iter().flat_map(Rule::reads).map(|read| read.atom.relation.clone());
        let read: BTreeSet<String> = read.collect();
        let mut named = read.clone();
        named.extend(rules.iter().map(|rule| rule.head.relation.clone()));
        let wide = read_files(&named, facts, warnings)?;
        self.mentioned.extend(named);
        self.learn_relations(facts);

        let mut schemas = extra.clone();
        schemas.extend(self.schemas.clone());
        for (name, schema) in &wide {
            relations::declare(&mut schemas, name, schema.clone());
        }
        let mut heads = Schemas::new();
        for rule @ Rule { head, .. } in &*rules {
            refuse_head(rule, &wide)?;
            let name = &head.relation;
            if !schemas.contains_key(name) || Derived::visible(name, &schemas).is_some() {
                let schema = Schema { arity: head.terms.len(), headers: Vec::new() };
                relations::declare(&mut schemas, name, schema.clone());
                heads.insert(name.clone(), schema);
                warnings.extend(misspelt_head(rule).filter(|_| !read.contains(name)));
            }
        }
        for rule in rules.iter_mut() {
            refuse_own_authorized(rule, &schemas)?;
            mark_full_head(&mut rule.head, facts, &mut schemas);
            check::resolve(rule, &schemas)?;
        }
        for (name, schema) in &wide {
            let view = wide::narrow(rules, name, &schema.headers);
            let path = facts.unread.get(name).filter(|_| !facts.own.contains_key(&view.name));
            if let Some(path) = path {
                let (entry, wanted) = (Entry::default(), Some(&view.headers[..]));
                let own = read_own(name, path, entry, wanted, &mut facts.names, warnings)?;
                facts.keep_own(&view.name, own)?;
            }
            self.tables.entry(view.name.clone()).or_default();
            self.mentioned.insert(view.name);
        }
        warnings.extend(lints::misspelt_constants(rules, facts));
        warnings.extend(rules.iter().flat_map(|rule| lints::doubtful_comments(rule, "line")));
        Ok(heads)
    }

    fn learn_relations(&mut self, facts: &Facts) {
        for (name, tuples) in facts.own.iter().filter(|(name, _)| !wide::is_view(name)) {
            let headers = facts.headers.get(name).cloned().unwrap_or_default();
            relations::declare(&mut self.schemas, name, Schema { arity: tuples.arity, headers });
            self.tables.entry(name.clone()).or_default();
        }
    }

    /// Every relation but the files that are still unread, with the `a@` forms.
    pub(crate) fn schemas(&self) -> &Schemas {
        &self.schemas
    }

    /// The rules that define users' relations. What the others derive is among the facts.
    pub(crate) fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// What runs when the policy loads, in order.
    pub(crate) fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// The stored rows of a user's relation. It has none if only rules define it.
    pub(crate) fn table(&self, name: &str, facts: &Facts) -> Option<Arc<Table>> {
        let kept = self.tables.get(name)?;
        let build = || {
            let Some(tuples) = facts.own.get(name) else {
                let arity = self.schemas.get(name).map_or(0, |schema| schema.arity);
                return Arc::new(Table::new(arity, Vec::new()));
            };
            let values = Values::new(&facts.names);
            let cells = tuples.cells.iter().map(|&name| values.of_name(name)).collect();
            Arc::new(Table::of_set(RowSet::of(&Rows::of_cells(tuples.arity, tuples.len, cells))))
        };
        Some(Arc::clone(kept.get_or_init(build)))
    }

    /// Takes note that the rows of a relation have changed.
    pub(crate) fn touch(&mut self, relation: &str) {
        if let Some(kept) = self.tables.get_mut(relation) {
            *kept = Arc::default();
        }
    }

    pub(crate) fn mentions(&self, relation: &str) -> bool {
        self.mentioned.contains(relation)
    }

    pub(crate) fn reads(&self, relation: Relation) -> bool {
        self.all().flat_map(Rule::reads).any(|read| read.atom.relation == relation.name())
    }

    /// Whether a change to its rows may change what rules add to the policy.
    pub(crate) fn is_fed_by(&self, relation: &str) -> bool {
        self.feeding.contains(relation)
    }

    /// The warnings that the rules get on these facts, before they run.
    pub(crate) fn lint(&self, facts: &Facts) -> Vec<Diagnostic> {
        let rules = self.all().cloned().collect_vec();
        lints::misspelt_constants(&rules, facts)
    }

    /// Whether adding or removing a row can alter what [`Program::lint`] says.
    pub(crate) fn lints_hang_on(&self, fact: &Fact) -> bool {
        let is_near = |(term, name): (&Term, &String)| match term {
            Term::Constant(text) => **text == **name || did_you_mean(text, [&**name]).is_some(),
            _ => false,
        };
        let atoms = self.all().flat_map(Rule::reads).map(|read| read.atom);
        let mut atoms = atoms.filter(|atom| atom.relation == fact.relation);
        atoms.any(|atom| atom.terms.iter().zip(&fact.names).any(is_near))
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Rule> + Clone {
        self.rules.iter().chain(&*self.adding).chain(&self.further)
    }
}

/// Reads the files of these relations, and returns the columns of those too wide to read whole.
fn read_files(
    names: &BTreeSet<String>,
    facts: &mut Facts,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Schemas> {
    let mut wide = Schemas::new();
    for name in names {
        let Some(path) = facts.unread.remove(name) else { continue };
        if facts.own.contains_key(name) {
            continue;
        }
        let headers = read_headers(name, &path)?;
        if headers.len() > limits::ARITY {
            wide.insert(name.clone(), Schema { arity: headers.len(), headers });
            // A query may name other columns.
            facts.unread.insert(name.clone(), path);
        } else {
            facts.add_own(name, &path, Entry::default(), warnings)?;
        }
    }
    Ok(wide)
}

/// Makes a rule's head the user's own relation, where it only shares its name with the policy's.
/// `related` has no effect until a row names a relationship, so its shape is enough to tell.
fn claim_name(head: &Atom, facts: &mut Facts) {
    let Some(relation) = facts.relation(&head.relation) else { return };
    let is_related = relation == Relation::Related && head.terms.len() == relation.arity();
    // A rule that names the policy's columns means the policy's relation.
    let is_meant = is_related || !head.headers.is_empty() || facts.has(relation);
    if relation.can_be_hidden() && !is_meant {
        facts.own.insert(head.relation.clone(), Tuples::new(head.terms.len()));
    }
}

fn refuse_head(rule: &Rule, wide: &Schemas) -> Result<()> {
    let Atom { relation, offset, .. } = &rule.head;
    if relation == AUTHORIZED {
        let message =
            format!("`{AUTHORIZED}` is derived by the policy, so a rule cannot add to it");
        return Err(rule.error(*offset, message).help("add to rcp and dcp"));
    } else if wide.contains_key(relation) {
        let most = limits::ARITY;
        let message = format!("a rule cannot add to `{relation}`, which has over {most} columns");
        return Err(rule.error(*offset, message).help("give the head another name"));
    }
    Ok(())
}

fn refuse_own_authorized(rule: &Rule, schemas: &Schemas) -> Result<()> {
    let read = rule.reads().into_iter().find(|read| read.atom.relation == AUTHORIZED);
    match read {
        Some(read) if Derived::visible(AUTHORIZED, schemas).is_none() => {
            let message = format!("`{AUTHORIZED}` is derived by the policy, and has rows too");
            Err(rule.error(read.atom.offset, message).help("give your relation another name"))
        }
        _ => Ok(()),
    }
}

fn misspelt_head(rule: &Rule) -> Option<Diagnostic> {
    let Atom { relation, offset, .. } = &rule.head;
    let help = did_you_mean(relation, Relation::all().map(Relation::name))?;
    Some(Diagnostic::new(rule.place(*offset), format!("nothing reads `{relation}`")).help(help))
}

/// Renames a head that gives a relationship or a control, since bodies read the relation without.
fn mark_full_head(head: &mut Atom, facts: &Facts, schemas: &mut Schemas) {
    let Some(relation) = facts.relation(&head.relation) else { return };
    if head.terms.len() == relation.arity() && relation.arity() > relation.rule_arity() {
        head.relation.push(FULL);
        schemas.insert(head.relation.clone(), relations::policy_schema(relation, relation.arity()));
    }
}

/// For a rule with a full head, the one that derives what bodies read of its rows.
fn without_optional_column(rule: &Rule) -> Option<Rule> {
    let relation = Relation::named(rule.head.relation.strip_suffix(FULL)?)?;
    let mut plain = rule.clone();
    plain.head.relation.pop();
    let last = plain.head.terms.pop()?;
    if relation.has_relationship() {
        if matches!(&last, Term::Constant(text) if !text.is_empty()) {
            return None;
        }
        plain.body.push(Literal::Compare {
            left: Expression::Term(last),
            comparison: Comparison::Equal,
            right: Expression::Term(Term::Constant("".into())),
            offset: rule.head.offset,
        });
    }
    Some(plain)
}
