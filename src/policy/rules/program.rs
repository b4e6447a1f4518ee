//! Parses a policy's rules, checks them against its relations, and loads the files that the rules
//! read. A *user's relation* is any relation that is not built into the policy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use itertools::Itertools;

use super::file_cache::FileCache;
use super::lints;
use super::relations::{self, AUTHORIZED, Derived, OPTIONAL_COLUMN_SUFFIX};
use super::stages::{DependencyGraph, Stage};
use crate::base::bits::Set;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Result, did_you_mean};
use crate::base::limits;
use crate::base::names::Name;
use crate::datalog::lang::check::{self, Schema, Schemas};
use crate::datalog::lang::rows::{RowSet, Rows};
use crate::datalog::lang::syntax::{Atom, Comparison, Expression, File, Literal, Rule, Term};
use crate::datalog::lang::table::Table;
use crate::datalog::lang::value::Values;
use crate::datalog::lang::{parse, wide};
use crate::facts::{Fact, Facts, Relation, Tuples, read_headers, read_own};

/// A policy's checked rules, with the schemas and tables that they read.
#[derive(Clone, Default)]
pub(crate) struct Program {
    /// The rules that define users' relations.
    pub(super) rules: Arc<[Rule]>,
    /// The rules that add rows to the policy's built-in relations.
    pub(super) adding: Arc<[Rule]>,
    /// The rules from the `controls` folder.
    pub(super) control_rules: Vec<Rule>,
    stages: Arc<[Stage]>,
    schemas: Schemas,
    pub(crate) file_cache: FileCache,
    /// The relations that any rule reads or adds to.
    mentioned: BTreeSet<String>,
    /// The relations that the rules in `adding` depend on, directly or indirectly.
    feeding: BTreeSet<String>,
    /// The table of each user's relation, built on first use. Copies of the program share a table
    /// until its rows change.
    tables: BTreeMap<String, Arc<OnceLock<Arc<Table>>>>,
}

impl Program {
    /// Parses and checks `files`, each given as its name and its text. Also loads the relations
    /// that the rules name into `facts`.
    pub(crate) fn new(
        files: Vec<(String, String)>,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut rules = Vec::new();
        for (name, text) in files {
            rules.extend(parse::rules(File { name, text })?);
        }
        rules.iter().for_each(|rule| hide_built_in_unless_meant(&rule.head, facts));
        let mut program = Self { schemas: relations::built_in(facts), ..Self::default() };
        let heads = program.resolve(&mut rules, &Schemas::new(), facts, warnings)?;
        for (name, schema) in heads {
            relations::declare(&mut program.schemas, &name, schema);
            program.tables.entry(name).or_default();
        }
        let plain = rules.iter().filter_map(without_optional_column).collect_vec();
        rules.extend(plain);
        let graph = DependencyGraph::new(&rules, &program.schemas, facts);
        graph.refuse_feedback()?;
        check::stratify(&rules)?;
        program.stages = graph.stages()?.into();
        program.feeding = graph.feeding();
        let is_adding = |rule: &Rule| relations::target(&rule.head.relation, facts).is_some();
        let (adding, own): (Vec<_>, Vec<_>) = rules.into_iter().partition(is_adding);
        Ok(Self { rules: own.into(), adding: adding.into(), ..program })
    }

    /// Checks the rules of controls, and reads the files that they name. These rules may also read
    /// the relations in `extra`.
    pub(crate) fn add_control_rules(
        &mut self,
        rules: &mut [Rule],
        extra: &Schemas,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        self.resolve(rules, extra, facts, warnings)?;
        self.control_rules.extend_from_slice(rules);
        Ok(())
    }

    /// Checks `rules` against the known relations, and reads the files that they name. Returns the
    /// schemas of the new relations that their heads define.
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
                let wanted = Some(&view.headers[..]);
                let own = read_own(name, path, wanted, &mut facts.names, warnings)?;
                facts.keep_own(&view.name, own)?;
            }
            self.tables.entry(view.name.clone()).or_default();
            self.mentioned.insert(view.name);
        }
        warnings.extend(lints::misspelt_constants(rules, facts));
        warnings.extend(rules.iter().flat_map(|rule| lints::doubtful_comments(rule, "line")));
        Ok(heads)
    }

    /// Declares each user's relation that has been loaded into `facts`.
    fn learn_relations(&mut self, facts: &Facts) {
        for (name, tuples) in facts.own.iter().filter(|(name, _)| !wide::is_view(name)) {
            let headers = facts.headers.get(name).cloned().unwrap_or_default();
            relations::declare(&mut self.schemas, name, Schema { arity: tuples.arity, headers });
            self.tables.entry(name.clone()).or_default();
        }
    }

    /// Returns the schema of every relation, including the `@` forms that take a time, such as
    /// `has_role@`. Files that have not been read are left out.
    pub(crate) fn schemas(&self) -> &Schemas {
        &self.schemas
    }

    /// Returns the rules that define users' relations. The rules that add to built-in relations ran
    /// at loading, and their rows are among the facts.
    pub(crate) fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// Returns the stages that run when the policy loads, in order.
    pub(crate) fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// Returns the stored rows of a user's relation, or `None` if there is no such relation. The
    /// table is empty if only rules define the relation.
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

    /// Invalidates the cached table of a relation whose rows have changed.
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

    /// Whether changing this relation's rows could change what rules add to the policy.
    pub(crate) fn derives_facts_from(&self, relation: &str) -> bool {
        self.feeding.contains(relation)
    }

    /// Returns the warnings about constants in the rules that look misspelt, given these facts.
    pub(crate) fn lint(&self, facts: &Facts) -> Vec<Diagnostic> {
        let rules = self.all().cloned().collect_vec();
        lints::misspelt_constants(&rules, facts)
    }

    /// Whether adding or removing a row can alter what [`Program::lint`] says.
    pub(crate) fn lints_depend_on(&self, fact: &Fact) -> bool {
        let is_near = |(term, name): (&Term, &String)| match term {
            Term::Constant(text) => **text == **name || did_you_mean(text, [&**name]).is_some(),
            _ => false,
        };
        let atoms = self.all().flat_map(Rule::reads).map(|read| read.atom);
        let mut atoms = atoms.filter(|atom| atom.relation == fact.relation);
        atoms.any(|atom| atom.terms.iter().zip(&fact.names).any(is_near))
    }

    /// Returns the policy's names that appear as constants in a rule or a control.
    pub(crate) fn constants(&self, facts: &Facts) -> Set<Name> {
        let mut names = Set::default();
        for mut rule in self.all().cloned() {
            rule.change_terms(&mut |term| {
                if let Term::Constant(text) = term
                    && let Some(name) = facts.names.get(text)
                {
                    names.insert(name);
                }
            });
        }
        names
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Rule> + Clone {
        self.rules.iter().chain(&*self.adding).chain(&self.control_rules)
    }
}

/// Returns the relations in [`Relation::SINCE_VERSION_2`] that are read by a rule in one of these
/// files. A policy without `version = 2` may use those names for relations of its own. A file that
/// does not parse is skipped here, and reported when it is loaded.
pub(crate) fn new_relations_read(texts: impl Iterator<Item = String>) -> Vec<Relation> {
    let all = Relation::SINCE_VERSION_2;
    let rules = texts
        .filter(|text| all.iter().any(|relation| text.contains(relation.name())))
        .flat_map(|text| parse::rules(File { name: String::new(), text }).unwrap_or_default())
        .collect_vec();
    let is_read = |relation: &Relation| {
        rules.iter().flat_map(Rule::reads).any(|read| read.atom.relation == relation.name())
    };
    all.into_iter().filter(is_read).collect()
}

/// Reads the files of these relations into `facts`. A *wide* file, which has more than
/// [`limits::ARITY`] columns, is skipped. Returns the schemas of the wide files.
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
            // Keep the file listed as unread, since a query may ask for other columns.
            facts.unread.insert(name.clone(), path);
        } else {
            let own = read_own(name, &path, None, &mut facts.names, warnings)?;
            facts.keep_own(name, own)?;
        }
    }
    Ok(wide)
}

/// A rule's head may have the name of a built-in relation by chance. If that seems to be so, this
/// declares a user's relation with that name. The user's relation then hides the built-in one.
///
/// A `related` head with three columns is always taken for the built-in relation. If the author
/// meant a relation of their own, the mistake is harmless unless some permission or prohibition
/// requires a relationship.
fn hide_built_in_unless_meant(head: &Atom, facts: &mut Facts) {
    let Some(relation) = facts.relation(&head.relation) else { return };
    let is_related = relation == Relation::Related && head.terms.len() == relation.arity();
    let is_declared = facts.is_version_2 && Relation::SINCE_VERSION_2.contains(&relation);
    // The author means the built-in relation if the head names its columns, or if the policy has a
    // file or rows for that relation.
    let is_meant = is_related || is_declared || !head.headers.is_empty() || facts.has(relation);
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
    Some(
        Diagnostic::new(
            Code::UnreadRelation,
            rule.place(*offset),
            format!("nothing reads `{relation}`"),
        )
        .help(help),
    )
}

/// Some relations have an optional last column, for a relationship or a control. If `head` has that
/// column, appends [`OPTIONAL_COLUMN_SUFFIX`] to its name, so that `rcp` becomes `rcp+`. The head
/// needs a separate name, since rule bodies read the relation without that column.
fn mark_full_head(head: &mut Atom, facts: &Facts, schemas: &mut Schemas) {
    let Some(relation) = facts.relation(&head.relation) else { return };
    if head.terms.len() == relation.arity() && relation.arity() > relation.rule_arity() {
        head.relation.push(OPTIONAL_COLUMN_SUFFIX);
        schemas.insert(head.relation.clone(), relations::policy_schema(relation, relation.arity()));
    }
}

/// Given a rule whose head ends in [`OPTIONAL_COLUMN_SUFFIX`], returns a copy whose head lacks the
/// optional column, so that rule bodies can read the derived rows. The copy leaves out rows that
/// require a relationship. Returns `None` if no copy is needed.
fn without_optional_column(rule: &Rule) -> Option<Rule> {
    let relation = Relation::named(rule.head.relation.strip_suffix(OPTIONAL_COLUMN_SUFFIX)?)?;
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
