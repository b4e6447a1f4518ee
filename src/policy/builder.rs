//! Builds a [`Policy`]: reads its folder, runs its rules, compiles its workflows, derives its
//! guards (the permissions and consents for each task), and collects the warnings.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::controls::Controls;
use super::model::Policy;
use super::parts::{PolicyParts, WorkflowText};
use super::purpose::{Purpose, derive_guards};
use super::revision::Digest;
use super::rule_stages::run_rules;
use super::task_source::TaskSource;
use super::{lints, lookalikes, structure};
use crate::base::bits::Set;
use crate::base::budget::{Budget, Deadline};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::limits;
use crate::base::names::Name;
use crate::base::request::Named;
use crate::facts::{Fact, Facts, Folder, Relation};
use crate::input::{Log, ReadOptions, Source};
use crate::policy::rules::Program;
use crate::policy::rules::controls::ControlRules;
use crate::workflow::{Draft, Notation, wrong_format};

impl Policy {
    /// Reads a policy folder with the default options.
    pub fn load(folder: impl AsRef<Path>) -> Result<Self> {
        Self::builder().folder(folder.as_ref()).build()
    }

    /// Starts a policy from a folder, from facts in memory, or from both.
    pub fn builder<'a>() -> PolicyBuilder<'a> {
        PolicyBuilder::default()
    }

    /// Returns the inputs from which this policy can be built again, rereading its folder.
    pub(crate) fn parts_for_reload(&self) -> Result<Arc<PolicyParts>> {
        self.parts.clone().ok_or_else(|| {
            Error::invalid("this policy has no folder to read again, or was completed from a log")
                .help("build the new policy, and reload with that")
        })
    }

    /// Returns the place that messages about the whole policy point to.
    pub(crate) fn place(&self) -> Place {
        match self.parts.as_ref().and_then(|parts| parts.folder.as_ref()) {
            Some(folder) => Place::file(&folder.display().to_string()),
            None => Place::file("the policy"),
        }
    }
}

/// Collects the inputs of a [`Policy`]. Nothing is read or checked until [`PolicyBuilder::build`].
#[derive(Clone, Default)]
#[must_use]
pub struct PolicyBuilder<'a> {
    parts: PolicyParts,
    open_world: Option<&'a Log>,
}

impl PolicyParts {
    /// Builds a policy from these parts, reading the folder as it is now.
    pub(crate) fn build(&self) -> Result<Policy> {
        PolicyBuilder { parts: self.clone(), open_world: None }.build()
    }
}

impl<'a> PolicyBuilder<'a> {
    /// Reads this policy folder. Any facts, workflows and rules given to the builder are added to
    /// those in the folder.
    pub fn folder(mut self, folder: impl AsRef<Path>) -> Self {
        self.parts.folder = Some(folder.as_ref().to_owned());
        self
    }

    /// Sets how the folder's files are read.
    pub fn read_options(mut self, options: ReadOptions) -> Self {
        self.parts.options = options;
        self
    }

    /// Adds a row to one of the policy's relations, or to a relation that its rules read.
    pub fn fact(mut self, fact: Fact) -> Self {
        self.parts.facts.push(fact);
        self
    }

    /// Adds many facts.
    pub fn facts(mut self, facts: impl IntoIterator<Item = Fact>) -> Self {
        self.parts.facts.extend(facts);
        self
    }

    /// Adds a workflow, from the text that its file would have.
    pub fn workflow(mut self, name: &str, notation: Notation, text: &str) -> Self {
        let file = format!("{name}.{}", notation.extension());
        self.parts.workflows.push(WorkflowText {
            name: name.trim().to_owned(),
            file,
            notation,
            text: text.to_owned(),
        });
        self
    }

    /// Adds Datalog rules, from the text that a `.dl` file would have.
    pub fn rules(mut self, text: &str) -> Self {
        self.parts.rules.push((format!("rules {}", self.parts.rules.len() + 1), text.to_owned()));
        self
    }

    /// Adds controls, from the text that a `.dl` file in `controls/` would have. A log that these
    /// controls audit must be read with the [attributes](ReadOptions::attributes) that they name.
    pub fn controls(mut self, text: &str) -> Self {
        self.parts
            .controls
            .push((format!("controls {}", self.parts.controls.len() + 1), text.to_owned()));
        self
    }

    /// Adds the log's subjects to the policy, and adds each logged task to the workflow of its
    /// purpose. A policy that has only duties is then enough to audit the log. A duty may name a
    /// task that never ran, if `uses` or `group` also names that task.
    pub fn open_world(self, log: &'a Log) -> Self {
        Self { open_world: Some(log), ..self }
    }

    /// Builds the policy for an access review, which needs no workflow and no consent. A duty may
    /// then name any task that `uses` or `group` names.
    pub fn for_access_review(mut self) -> Self {
        self.parts.for_review = true;
        self
    }

    /// Does what `version = 2` does in `wherefore.toml`: the names `choices`, `acts_for` and
    /// `purposes` then always mean the built-in relations. Otherwise, if a rule reads one of these
    /// names, the name means a user-defined relation.
    pub fn version_2(mut self) -> Self {
        self.parts.is_version_2 = true;
        self
    }

    /// Sets the budget for building the policy, and for each later search on it.
    pub fn budget(mut self, budget: Budget) -> Self {
        self.parts.budget = budget;
        self
    }

    /// Reads, checks and derives the policy.
    pub fn build(mut self) -> Result<Policy> {
        let stamps = self.parts.take_stamps();
        let source = self.task_source();
        let can_reload = self.parts.folder.is_some() && self.open_world.is_none();
        let parts = can_reload.then(|| Arc::new(self.parts.clone()));
        let (mut facts, mut warnings, mut files) = (Facts::default(), Vec::new(), Vec::new());
        let mut allowed = self.open_world.map(|log| log.allowed.clone()).unwrap_or_default();
        facts.is_version_2 = self.parts.is_version_2;
        if let Some(root) = self.parts.folder.clone() {
            let read = |folder: &Folder| self.parts.new_relations_read(folder);
            let folder = Folder::read(&root, &self.parts.options, read, &mut facts, &mut warnings)?;
            allowed.extend(&folder.allowed);
            files = self.read_documents(folder, &mut warnings)?;
            if files.is_empty() && self.parts.facts.is_empty() && self.parts.workflows.is_empty() {
                return Err(Error::invalid("this folder holds no policy")
                    .at(Place::file(&root.display().to_string()))
                    .help("a policy has files such as rcp.csv, sod.csv or workflows/NAME.ltlf"));
            }
        } else if !facts.is_version_2 {
            facts.hidden = self.parts.new_relations_read(&Folder::default());
        }
        self.parts.facts.iter().try_for_each(|fact| facts.add(fact))?;
        let mut deadline = Deadline::new(self.parts.budget.for_loading());
        let drafts = self.drafts(&mut deadline, &mut warnings)?;
        let beyond_facts = |kind: &str| names_beyond_facts(kind, &drafts, self.open_world);
        facts.expand_patterns(beyond_facts)?;
        let unread = facts.unread.clone();
        let mut digest = self.digest_of_documents();
        let mut rules =
            Program::new(std::mem::take(&mut self.parts.rules), &mut facts, &mut warnings)?;
        let files_of_controls = std::mem::take(&mut self.parts.controls);
        let controls = ControlRules::new(files_of_controls, &mut rules, &mut facts, &mut warnings)?;
        files.extend(
            unread.into_iter().filter(|(name, _)| rules.mentions(name)).map(|(_, path)| path),
        );
        // Fail if a file changed while the folder was being read.
        stamps.map_or(Ok(()), |stamps| stamps.check(&files, &facts))?;
        digest.add_facts(&facts);
        let budget = deadline.remaining();
        let so_far = |facts: &mut Facts| self.purposes_so_far(facts, &mut deadline);
        warnings.extend(run_rules(&rules, &mut facts, budget, so_far)?);
        structure::check_hierarchies(&facts)?;
        facts.check_bases()?;
        let purposes =
            structure::purposes(&mut facts, drafts, source, &mut deadline, &mut warnings)?;
        facts.merge_accounts()?;

        let mut policy = Policy {
            guards: derive_guards(&facts, &purposes),
            controls: Controls::new(&facts, &purposes, controls.into()).into(),
            purpose_ids: purposes.iter().map(|purpose| (purpose.name, purpose.id)).collect(),
            open_world: self.open_world.is_some(),
            for_review: source.is_review(),
            budget: self.parts.budget,
            loaded_names: facts.names.len(),
            removals: 0,
            digest,
            parts,
            facts,
            rules,
            purposes,
            warnings,
            allowed,
            acknowledged: Vec::new(),
            files,
        };
        policy.check_required_tasks()?;
        let lints = lints::all(&policy);
        policy.warnings.extend(lints);
        policy.facts.implied_choices = Vec::new();
        policy.warnings.extend(lookalikes::in_policy(&policy));
        policy.warnings.dedup();
        policy.acknowledged = policy.allowed.take_from(&mut policy.warnings);
        Ok(policy)
    }

    fn task_source(&self) -> TaskSource<'a> {
        match self.open_world {
            log if self.parts.for_review => TaskSource::Review(log),
            Some(log) => TaskSource::Log(log),
            None => TaskSource::Declared,
        }
    }

    fn digest_of_documents(&self) -> Digest {
        let mut digest = Digest::default();
        for WorkflowText { name, notation, text, .. } in &self.parts.workflows {
            digest.add_document(&format!("workflow {name}.{}", notation.extension()), text);
        }
        self.parts.rules.iter().for_each(|(_, text)| digest.add_document("rules/", text));
        self.parts.controls.iter().for_each(|(_, text)| digest.add_document("controls/", text));
        digest
    }

    /// Parses the workflows, and returns them by name.
    fn drafts(
        &self,
        deadline: &mut Deadline,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<BTreeMap<String, Draft>> {
        let mut drafts = BTreeMap::new();
        for (index, WorkflowText { name, file, notation, text }) in
            self.parts.workflows.iter().enumerate()
        {
            let draft = Draft::parse(file, *notation, text, deadline, warnings)?;
            if drafts.insert(name.clone(), draft).is_some() {
                let other = self.parts.workflows[..index]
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

    /// Builds the purposes from the facts so far, while some rules have yet to run. Rules that read
    /// a derived relation, such as `can`, need the purposes. This may clear the duties in `facts`,
    /// so pass a copy. Warnings are dropped, since `build` builds the purposes again and reports
    /// the warnings then.
    fn purposes_so_far(&self, facts: &mut Facts, deadline: &mut Deadline) -> Result<Vec<Purpose>> {
        let source = self.task_source();
        if source.is_declared() {
            // Drop the duties, since they may name a group that the rules have not derived yet. No
            // task is lost: when every task must be declared, a duty cannot add one.
            for duties in [Relation::Sod, Relation::Bod, Relation::AtMost] {
                facts.list(duties, &[]).clear();
            }
        }
        let warnings = &mut Vec::new();
        let drafts = self.drafts(deadline, warnings)?;
        structure::purposes(facts, drafts, source, deadline, warnings)
    }

    /// Reads the folder's workflows, rules and controls into `self.parts`, and warns of files with
    /// the wrong extension. Returns the paths of the folder's files: first the files of facts, then
    /// the files read here.
    fn read_documents(
        &mut self,
        folder: Folder,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<PathBuf>> {
        let mut files = folder.relations;
        let read = |path: &Path, warnings: &mut Vec<Diagnostic>| {
            Source::open(path)?.text(limits::DOCUMENT_BYTES, warnings)
        };
        for path in folder.workflows {
            let (file, (name, extension)) = (path.display().to_string(), split_file_name(&path));
            let has_extension = |it: &Notation| it.extension().eq_ignore_ascii_case(&extension);
            let Some(notation) = Notation::ALL.into_iter().find(has_extension) else {
                warnings.push(unread_file(&file, wrong_format::advice(&extension)));
                continue;
            };
            let text = read(&path, warnings)?;
            self.parts.workflows.push(WorkflowText { name, file, notation, text });
            files.push(path);
        }
        for (paths, texts) in
            [(folder.rules, &mut self.parts.rules), (folder.controls, &mut self.parts.controls)]
        {
            for path in paths {
                let (file, (_, extension)) = (path.display().to_string(), split_file_name(&path));
                if !extension.eq_ignore_ascii_case("dl") {
                    warnings.push(unread_file(&file, "rules end in .dl".to_owned()));
                    continue;
                }
                texts.push((file, read(&path, warnings)?));
                files.push(path);
            }
        }
        Ok(files)
    }
}

/// Returns a file's stem and extension, ignoring `.gz`: `pay.bpmn.gz` gives `pay` and `bpmn`.
fn split_file_name(path: &Path) -> (String, String) {
    let leaf = path.file_name().unwrap_or_default().to_string_lossy();
    let unzipped = leaf.strip_suffix(".gz").unwrap_or(&leaf);
    let (stem, extension) = unzipped.rsplit_once('.').unwrap_or_default();
    (stem.trim().to_owned(), extension.to_owned())
}

fn unread_file(file: &str, help: String) -> Diagnostic {
    Diagnostic::new(Code::UnreadFile, Place::file(file), "nothing reads this").help(help)
}

/// Returns the names of one kind, such as `task`, that come from the workflows or from the log
/// given to [`PolicyBuilder::open_world`]. A name pattern in the facts, such as `FK*`, is expanded
/// over these names too.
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
        "owner" => in_log(|names| names.owner).collect(),
        "workflow" | "purpose" => drafts.keys().map(String::as_str).collect(),
        _ => Vec::new(),
    }
}
