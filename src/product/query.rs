//! Compiles a Datalog query against a policy, and evaluates it.
//!
//! A [`Query`] is checked and rewritten once, and can then be asked many times, with any parameters
//! and at any time. It holds a copy of the rules that it needs. The magic sets rewrite restricts
//! those rules to the query's constants and parameters, so that only relevant rows are derived. A
//! query holds none of the policy's rows, so it sees every later change to the facts. But if the
//! query uses a file that the policy did not load, that file is read only once, when the query is
//! created.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use itertools::Itertools;

use super::answers::Answers;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::limits;
use crate::datalog::lang::{self, check, demand, parse, wide};
use crate::datalog::lang::{Context, Input, Inputs, Rule, Schema, Term, Value, Values};
use crate::input::Log;
use crate::policy::rules::controls::Keys;
use crate::policy::rules::events::Events;
use crate::policy::rules::events::schema::ATTRIBUTE;
use crate::policy::rules::{self, CachedFile};
use crate::policy::rules::{events, lints};
use crate::policy::{Policy, Snapshot};

/// A checked query. `$name` in its text is a parameter. A parameter's value is data, and is never
/// parsed as part of the query.
///
/// ```
/// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
/// let query = wherefore::Query::new(&policy, "can(S, $task), !can(S, $other)")?;
/// let answers = policy.now().ask(&query, &[("task", "interview"), ("other", "propJobs")])?;
/// assert_eq!(answers.rows().flatten().collect::<Vec<_>>(), ["adam"]);
/// # Ok::<(), wherefore::Error>(())
/// ```
pub struct Query {
    /// The rules to evaluate, in order. The last stratum has the rule for the query itself.
    strata: Vec<Vec<Rule>>,
    /// The relation that receives the answers.
    head: String,
    variables: Vec<String>,
    parameters: Vec<String>,
    /// The relations, other than `head`, that the rules read or add to.
    inputs: BTreeSet<String>,
    files: BTreeMap<String, File>,
    warnings: Vec<Diagnostic>,
}

/// A file in the policy's folder that the query reads and the policy itself does not.
struct File {
    path: PathBuf,
    rows: Arc<CachedFile>,
    /// Whether every atom that reads the file has a constant or a parameter. If so, the query looks
    /// up the matching rows, and does not convert the whole file to a table.
    is_looked_up: bool,
}

fn is_looked_up(rule: &Rule, relation: &str) -> bool {
    let is_fixed = |term: &Term| matches!(term, Term::Constant(_) | Term::Parameter(_));
    let mut uses = rule.reads().into_iter().filter(|read| read.atom.relation == relation);
    uses.all(|read| read.atom.terms.iter().any(is_fixed))
}

impl Query {
    /// Whether the query reads a relation, directly or through a rule.
    #[cfg(feature = "cli")]
    pub(crate) fn reads(&self, relation: &str) -> bool {
        self.inputs.contains(relation)
    }

    /// Parses and checks a query: a conjunction over stored, derived or user-defined relations.
    /// Create the query again after the policy's rules have changed.
    pub fn new(policy: &Policy, text: &str) -> Result<Self> {
        let parse::Query { mut rule, parameters } = parse::query(text)?;
        // The word for what an accidental comment cuts short, for use in the warning.
        let hidden = if text.trim_end().contains('\n') { "line" } else { "query" };
        let mut warnings = Vec::from_iter(lints::doubtful_comments(&rule, hidden));

        let mut schemas = Cow::Borrowed(policy.rules.schemas());
        let read = rule.reads().into_iter().map(|read| read.atom.relation.clone()).unique();
        let mut unread = Vec::new();
        for name in read {
            if let Some(path) = policy.facts.unread.get(&name) {
                let headers = policy.rules.file_cache.headers(&name, path)?;
                let schema = Schema { arity: headers.len(), headers };
                rules::declare(schemas.to_mut(), &name, schema);
                unread.push((name, path));
            } else if !schemas.contains_key(&name) {
                schemas.to_mut().extend(events::schemas().remove_entry(&name));
            }
        }
        check::resolve(&mut rule, &schemas)?;
        let mut files = BTreeMap::new();
        for (name, path) in unread {
            let headers = &schemas[&name].headers;
            // A file with too many columns is read through a view of only the columns in use.
            let view = (headers.len() > limits::ARITY)
                .then(|| wide::narrow(std::slice::from_mut(&mut rule), &name, headers));
            let rows = policy.rules.file_cache.rows(&name, path, view.as_ref())?;
            warnings.extend_from_slice(&rows.warnings);
            let name = view.map_or(name, |view| view.name);
            let is_looked_up = is_looked_up(&rule, &name);
            files.insert(name, File { path: path.clone(), rows, is_looked_up });
        }

        let variable = |term: &Term| match term {
            Term::Variable(number) => Some(rule.variables[*number].name.clone()),
            _ => None,
        };
        let variables = rule.head.terms.iter().filter_map(variable).collect();
        // A *seeded* relation has stored rows, in addition to any that rules derive.
        let is_seeded = |name: &str| policy.facts.own.get(name).is_some_and(|own| own.len > 0);
        let strata = demand::restrict(policy.rules.rules(), &rule, is_seeded)?;
        let mut inputs = BTreeSet::new();
        for rule in strata.iter().flatten() {
            inputs.extend(rule.reads().iter().map(|read| read.atom.input()));
            inputs.insert(rule.head.relation.clone());
        }
        let head = strata.iter().flatten().last().unwrap_or(&rule).head.relation.clone();
        inputs.remove(&head);
        Ok(Self { strata, head, variables, parameters, inputs, files, warnings })
    }

    /// Returns the names of the query's parameters, without the `$`.
    pub fn parameters(&self) -> &[String] {
        &self.parameters
    }

    /// Returns the value of each parameter, in order. Each must be given exactly once.
    fn arguments(&self, given: &[(&str, &str)], values: &Values) -> Result<Vec<Value>> {
        let known = || self.parameters.iter().map(String::as_str);
        if let Some((name, _)) = given.iter().find(|(name, _)| !known().contains(name)) {
            return Err(Error::unknown("parameter", name, known()));
        }
        let value = |name| match given.iter().filter(|(key, _)| *key == name).exactly_one() {
            Ok((_, text)) => Ok(values.of_text(text.trim())),
            Err(_) => Err(Error::invalid(format!("the parameter `${name}` needs one value"))),
        };
        known().map(value).collect()
    }
}

impl Snapshot<'_> {
    /// Answers a query: a conjunction over stored, derived or user-defined relations.
    ///
    /// ```
    /// # let policy = wherefore::Policy::load("facts/job-hunting/policy")?;
    /// let answers = policy.now().query(r#"can(S, "interview"), !can(S, "propJobs")"#)?;
    /// assert_eq!(answers.rows().flatten().collect::<Vec<_>>(), ["adam"]);
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    pub fn query(self, query: &str) -> Result<Answers> {
        self.ask(&Query::new(self.policy, query)?, &[])
    }

    /// Answers a checked query, given the name and value of each of its parameters.
    pub fn ask(self, query: &Query, parameters: &[(&str, &str)]) -> Result<Answers> {
        self.answer(query, parameters, None)
    }

    /// Like [`Snapshot::ask`], but the query can also read the log's events.
    pub fn ask_with_log(
        self,
        query: &Query,
        parameters: &[(&str, &str)],
        log: &Log,
    ) -> Result<Answers> {
        self.answer(query, parameters, Some(log))
    }

    fn answer(
        self,
        query: &Query,
        parameters: &[(&str, &str)],
        log: Option<&Log>,
    ) -> Result<Answers> {
        let values = Values::new(&self.policy.facts.names);
        let parameters = query.arguments(parameters, &values)?;
        let (mut inputs, mut missing) = (Inputs::new(), Vec::new());
        for name in &query.inputs {
            let input = match query.files.get(name) {
                Some(file) if file.is_looked_up => Some(Input::Source(file.rows.clone())),
                Some(file) => Some(Input::Table(file.rows.table(&values))),
                None => self.input(name),
            };
            match input {
                Some(input) => {
                    inputs.insert(name.clone(), input);
                }
                // Rules derive this relation, so it needs no input.
                None if query.strata.iter().flatten().any(|rule| rule.head.relation == *name) => {}
                None => missing.push(&**name),
            }
        }
        if let Some(first) = missing.first() {
            let log = log.ok_or_else(|| {
                let error = Error::invalid(format!("`{first}` has no rows without a log"));
                error.with(|error| error.setting("log", "LOG"))
            })?;
            if missing.contains(&ATTRIBUTE) {
                let atoms = query.strata.iter().flatten().flat_map(Rule::reads);
                Keys::of(atoms.map(|read| read.atom)).check_kept_in(log)?;
            }
            inputs.extend(events::inputs(&Arc::new(Events::new(log, self)), &missing));
        }

        let (meter, warnings) = (self.policy.budget.start(), query.warnings.clone());
        let mut context =
            Context { parameters: &parameters, warnings, ..Context::new(&values, meter) };
        lang::evaluate(&query.strata, &mut inputs, &mut context)?;
        let Some(Input::Table(table)) = inputs.get(&query.head) else {
            return Err(Error::invalid("the query was not evaluated"));
        };
        let mut answers = Answers::new(query.variables.clone(), table, &values);
        answers.warnings = self.policy.allowed.filter(context.warnings);
        answers.files = query.files.values().map(|file| file.path.clone()).collect();
        Ok(answers)
    }
}
