//! Gathers a policy's parts, and takes them through validation and derivation.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::controls::Controls;
use super::model::{Policy, Purpose, derive};
use super::reclaim::Turnover;
use super::revision::Digest;
use super::staged::run_rules;
use super::{lints, structure};
use crate::bits::Set;
use crate::budget::{Budget, Deadline};
use crate::error::{Diagnostic, Error, Place, Result};
use crate::facts::{Fact, Facts, Folder, Relation};
use crate::input::{Log, ReadOptions, Source};
use crate::limits;
use crate::names::Name;
use crate::request::Named;
use crate::rules::Program;
use crate::rules::controls::ControlRules;
use crate::workflow::{Draft, Notation, foreign};

impl Policy {
    /// Reads a policy folder with the default options.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        Self::builder().folder(folder.as_ref()).build()
    }

    /// Starts a policy from a folder, from facts in memory, or from both.
    pub fn builder<'a>() -> PolicyBuilder<'a> {
        PolicyBuilder::default()
    }

    pub(crate) fn recipe(&self) -> Result<Arc<Recipe>> {
        self.recipe.clone().ok_or_else(|| {
            Error::invalid("this policy has no folder to read again, or was completed from a log")
                .help("build the new policy, and reload with that")
        })
    }

    /// Where messages about the whole policy point.
    pub(crate) fn place(&self) -> Place {
        match self.recipe.as_ref().and_then(|recipe| recipe.0.folder.as_ref()) {
            Some(folder) => Place::file(&folder.display().to_string()),
            None => Place::file("the policy"),
        }
    }
}

/// The parts of a [`Policy`]. Nothing is read or checked until [`PolicyBuilder::build`].
#[derive(Clone, Default)]
#[must_use]
pub struct PolicyBuilder<'a> {
    folder: Option<PathBuf>,
    options: ReadOptions,
    facts: Vec<Fact>,
    workflows: Vec<Document>,
    /// Each file's name and text.
    rules: Vec<(String, String)>,
    controls: Vec<(String, String)>,
    open_world: Option<&'a Log>,
    for_review: bool,
    budget: Budget,
}

/// The parts of a policy with a folder, as they were before that was read.
pub(crate) struct Recipe(PolicyBuilder<'static>);

impl Recipe {
    pub(crate) fn build(&self) -> Result<Policy> {
        self.0.clone().build()
    }
}

#[derive(Clone)]
struct Document {
    name: String,
    file: String,
    notation: Notation,
    text: String,
}

impl<'a> PolicyBuilder<'a> {
    /// Reads this policy folder. Anything else that is given adds to it.
    pub fn folder(self, folder: impl AsRef<Path>) -> Self {
        Self { folder: Some(folder.as_ref().to_owned()), ..self }
    }

    /// Sets how the folder's files are read.
    pub fn read_options(self, options: ReadOptions) -> Self {
        Self { options, ..self }
    }

    /// Adds a row to one of the policy's relations, or to a relation that its rules read.
    pub fn fact(mut self, fact: Fact) -> Self {
        self.facts.push(fact);
        self
    }

    /// Adds many facts.
    pub fn facts(mut self, facts: impl IntoIterator<Item = Fact>) -> Self {
        self.facts.extend(facts);
        self
    }

    /// Adds a workflow, from the text that its file would have.
    pub fn workflow(mut self, name: &str, notation: Notation, text: &str) -> Self {
        let file = format!("{name}.{}", notation.extension());
        self.workflows.push(Document {
            name: name.trim().to_owned(),
            file,
            notation,
            text: text.to_owned(),
        });
        self
    }

    /// Adds Datalog rules, from the text that a `.dl` file would have.
    pub fn rules(mut self, text: &str) -> Self {
        self.rules.push((format!("rules {}", self.rules.len() + 1), text.to_owned()));
        self
    }

    /// Adds controls, from the text that a `.dl` file in `controls/` would have. Read the log with
    /// the [attributes](ReadOptions::attributes) that they name.
    pub fn controls(mut self, text: &str) -> Self {
        self.controls.push((format!("controls {}", self.controls.len() + 1), text.to_owned()));
        self
    }

    /// Adds the log's subjects to Subjects and its tasks to their purposes' workflows, so that
    /// duties alone are enough to audit it. A task that `uses` or `group` names need not have run.
    pub fn open_world(self, log: &'a Log) -> Self {
        Self { open_world: Some(log), ..self }
    }

    /// Builds the policy for an access review, which needs no workflow and no consent: the tasks
    /// of the duties are known if `uses` or `group` names them.
    pub fn for_access_review(self) -> Self {
        Self { for_review: true, ..self }
    }

    /// Sets what building the policy may spend, and then each search on it.
    pub fn budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// Reads, checks and derives the policy.
    pub fn build(mut self) -> Result<Policy> {
        let recipe = self.recipe();
        let (mut facts, mut warnings, mut files) = (Facts::default(), Vec::new(), Vec::new());
        if let Some(root) = self.folder.clone() {
            let folder = Folder::read(&root, &self.options, &mut facts, &mut warnings)?;
            files = self.read_documents(folder, &mut warnings)?;
            if files.is_empty() && self.facts.is_empty() && self.workflows.is_empty() {
                return Err(Error::invalid("this folder holds no policy")
                    .at(Place::file(&root.display().to_string()))
                    .help("a policy has files such as rcp.csv, sod.csv or workflows/NAME.ltlf"));
            }
        }
        self.facts.iter().try_for_each(|fact| facts.add(fact))?;
        let mut deadline = Deadline::new(self.budget.for_loading());
        let drafts = self.drafts(&mut deadline, &mut warnings)?;
        let beyond_facts = |kind: &str| names_beyond_facts(kind, &drafts, self.open_world);
        facts.expand_patterns(beyond_facts, &mut warnings)?;
        let others = facts.unread.clone();
        let mut digest = self.digest_of_documents();
        let mut rules = Program::new(std::mem::take(&mut self.rules), &mut facts, &mut warnings)?;
        let files_of_controls = std::mem::take(&mut self.controls);
        let controls = ControlRules::new(files_of_controls, &mut rules, &mut facts, &mut warnings)?;
        files.extend(
            others.into_iter().filter(|(name, _)| rules.mentions(name)).map(|(_, path)| path),
        );
        digest.add_facts(&facts);
        let budget = deadline.remaining();
        let so_far = |facts: &mut Facts| self.purposes_so_far(facts, &mut deadline);
        warnings.extend(run_rules(&rules, &mut facts, budget, so_far)?);
        structure::check_hierarchies(&facts)?;
        let purposes = structure::purposes(
            &mut facts,
            drafts,
            self.open_world,
            self.for_review,
            &mut deadline,
            &mut warnings,
        )?;
        facts.merge_accounts()?;

        let mut policy = Policy {
            guards: derive(&facts, &purposes),
            controls: Controls::new(&facts, &purposes, controls.into()).into(),
            purpose_ids: purposes.iter().map(|purpose| (purpose.name, purpose.id)).collect(),
            open_world: self.open_world.is_some(),
            for_review: self.for_review,
            budget: self.budget,
            turnover: Turnover::new(facts.names.len()),
            digest,
            recipe,
            facts,
            rules,
            purposes,
            warnings,
            files,
        };
        let lints = lints::all(&policy);
        policy.warnings.extend(lints);
        policy.warnings.extend(crate::alike::in_policy(&policy));
        policy.warnings.dedup();
        Ok(policy)
    }

    fn recipe(&self) -> Option<Arc<Recipe>> {
        if self.folder.is_none() || self.open_world.is_some() {
            return None;
        }
        let Self { folder, options, facts, workflows, rules, controls, .. } = self.clone();
        let (for_review, budget) = (self.for_review, self.budget);
        Some(Arc::new(Recipe(PolicyBuilder {
            folder,
            options,
            facts,
            workflows,
            rules,
            controls,
            open_world: None,
            for_review,
            budget,
        })))
    }

    fn digest_of_documents(&self) -> Digest {
        let mut digest = Digest::default();
        for Document { name, notation, text, .. } in &self.workflows {
            digest.add_document(&format!("workflow {name}.{}", notation.extension()), text);
        }
        self.rules.iter().for_each(|(_, text)| digest.add_document("rules/", text));
        self.controls.iter().for_each(|(_, text)| digest.add_document("controls/", text));
        digest
    }

    fn drafts(
        &self,
        deadline: &mut Deadline,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<BTreeMap<String, Draft>> {
        let mut drafts = BTreeMap::new();
        for (index, Document { name, file, notation, text }) in self.workflows.iter().enumerate() {
            let draft = Draft::parse(file, *notation, text, deadline, warnings)?;
            if drafts.insert(name.clone(), draft).is_some() {
                let other = self.workflows[..index]
                    .iter()
                    .find(|other| other.name == *name)
                    .map_or("", |other| &other.file);
                let message =
                    format!("this is a second file for workflow `{name}`, besides {other}");
                return Err(Error::invalid(message)
                    .at(Place::file(file))
                    .help("remove or rename one"));
            }
        }
        Ok(drafts)
    }

    /// The purposes for rules that read derived relations. Loading gives their warnings later.
    fn purposes_so_far(&self, facts: &mut Facts, deadline: &mut Deadline) -> Result<Vec<Purpose>> {
        if self.open_world.is_none() && !self.for_review {
            // Duties then bring no tasks, and may name a group that is yet to be derived.
            for duties in [Relation::Sod, Relation::Bod, Relation::AtMost] {
                facts.list(duties, &[]).clear();
            }
        }
        let warnings = &mut Vec::new();
        let drafts = self.drafts(deadline, warnings)?;
        structure::purposes(facts, drafts, self.open_world, self.for_review, deadline, warnings)
    }

    /// Reads the folder's workflows and rules, and returns all the files that have been read.
    fn read_documents(
        &mut self,
        folder: Folder,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<PathBuf>> {
        let mut files = folder.relations;
        let subfolders = [
            (folder.workflows, None),
            (folder.rules, Some(&mut self.rules)),
            (folder.controls, Some(&mut self.controls)),
        ];
        for (paths, mut rules) in subfolders {
            let are_rules = rules.is_some();
            for path in paths {
                let file = path.display().to_string();
                let leaf = path.file_name().unwrap_or_default().to_string_lossy();
                let (name, extension) =
                    leaf.strip_suffix(".gz").unwrap_or(&leaf).rsplit_once('.').unwrap_or_default();
                let mut text = || Source::open(&path)?.text(limits::DOCUMENT_BYTES, warnings);
                match Notation::ALL
                    .into_iter()
                    .find(|notation| notation.extension().eq_ignore_ascii_case(extension))
                {
                    Some(notation) if !are_rules => {
                        self.workflows.push(Document {
                            name: name.trim().to_owned(),
                            file,
                            notation,
                            text: text()?,
                        });
                    }
                    _ if let Some(rules) = &mut rules
                        && extension.eq_ignore_ascii_case("dl") =>
                    {
                        rules.push((file, text()?))
                    }
                    _ => {
                        let help = if are_rules {
                            "rules end in .dl".to_owned()
                        } else {
                            foreign::advice(extension)
                        };
                        warnings.push(
                            Diagnostic::new(Place::file(&file), "nothing reads this").help(help),
                        );
                        continue;
                    }
                }
                files.push(path);
            }
        }
        Ok(files)
    }
}

/// The names of one kind that workflows give a policy, and under an open world its log.
fn names_beyond_facts<'a>(
    kind: &str,
    drafts: &'a BTreeMap<String, Draft>,
    log: Option<&'a Log>,
) -> Vec<&'a str> {
    let in_log = |pick: fn(&Named<Name>) -> Name| {
        log.into_iter().flat_map(move |log| {
            let names: Set<Name> = log.events.iter().map(|event| pick(&event.names)).collect();
            names.iter().map(|name| &log.names[name]).collect::<Vec<_>>()
        })
    };
    match kind {
        "task" => drafts
            .values()
            .flat_map(|draft| draft.tasks.names())
            .chain(in_log(|names| names.task))
            .collect(),
        "subject" => in_log(|names| names.subject).collect(),
        "workflow" | "purpose" => drafts.keys().map(String::as_str).collect(),
        _ => Vec::new(),
    }
}
