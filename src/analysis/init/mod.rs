//! Drafts a policy folder from a user's exports and diagrams, for the `init` command.
//!
//! The module `sample` reads a sample of each export. Then `sources` drafts a `[[source]]` entry
//! for the export, or `logs` drafts `[[log]]` entries. The drafts are written to `wherefore.toml`,
//! with a reason for each guess. The module `files` writes the policy's initial CSV files to the
//! same folder.

mod entry;
mod files;
mod header_guesses;
mod logs;
mod outline;
mod sample;
mod sources;
mod times;
mod unused;

use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde::Serialize;

use entry::{DraftEntry, FieldGuess, comment};
use files::Tables;
pub use outline::Outline;
use sample::Sample;

use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::facts::Relation;
use crate::input::{CONFIG_FILE, Config, Log, ReadOptions, Source, headers};
use crate::policy::Policy;
use crate::workflow::{Notation, TaskResources, task_resources};

const SETTINGS: &str = "version = 2\nexhaustive = true  # a new column or status is an error\n\n";
const PREAMBLE: &str = "\
# How to read the exports. Check each line that is marked `guess`.
# Times that name no zone are UTC, unless you add one: { column = \"NAME\", zone = \"Europe/Berlin\" }

[audit]
open_world = true  # take the people and the tasks from the logs
";
/// The workflow's name, if no file gives one.
const WORKFLOW: &str = "process";

/// A policy folder that was drafted from exports and diagrams.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Starter {
    /// What each file holds.
    pub files: Vec<Outline>,
    /// The files that were recognised as logs.
    pub logs: Vec<String>,
    /// The files that were written.
    pub written: Vec<String>,
    /// The files that already existed, and were left unchanged.
    pub kept: Vec<String>,
    /// The drafted `wherefore.toml`, if it was not written because the folder already had one.
    pub unwritten: Option<String>,
    /// What is left for a person to do, in sentences.
    pub next: Vec<String>,
    #[serde(skip)]
    folder: PathBuf,
}

struct Diagram {
    name: String,
    text: String,
    parts: Vec<TaskResources>,
}

struct Export<'s> {
    path: &'s Path,
    sample: &'s Sample,
    entries: Vec<DraftEntry<'s>>,
}

impl Export<'_> {
    fn is_log(&self) -> bool {
        self.entries.first().is_some_and(|entry| entry.relation.is_none())
    }
}

impl Starter {
    /// Looks at `files`, and writes `wherefore.toml` and the policy's initial files into `folder`.
    /// Each guess is marked with a comment. No duty, such as a separation of two tasks, is made up,
    /// and no file is overwritten.
    pub fn write(folder: impl AsRef<Path>, files: &[impl AsRef<Path>]) -> Result<Self> {
        let mut starter = Self { folder: folder.as_ref().to_owned(), ..Self::default() };
        let (mut diagrams, mut samples) = (Vec::new(), Vec::new());
        for path in files.iter().map(AsRef::as_ref).unique() {
            match Diagram::read(path)? {
                Some(diagram) => {
                    starter.files.push(diagram.outline(path));
                    diagrams.push(diagram);
                }
                None => samples.push((path, Sample::read(path)?)),
            }
        }
        if let Some(name) = diagrams.iter().map(|diagram| &diagram.name).duplicates().next() {
            return Err(
                Error::invalid(format!("two diagrams are named `{name}`")).help("rename one")
            );
        }
        let mut exports = samples.iter().map(|(path, sample)| draft(path, sample)).collect_vec();
        if diagrams.is_empty() && exports.iter().all(|export| export.entries.is_empty()) {
            return Err(nothing_known(&exports));
        }
        unify_spellings(&mut exports);
        let tables = starter.tables(&mut exports, &diagrams);
        exports.iter_mut().for_each(|it| unused::list_unused_columns(it.sample, &mut it.entries));
        if exports.iter().flat_map(|it| &it.entries).any(|entry| !entry.unsure.is_empty()) {
            let step = "In wherefore.toml, decide about each column under `unsure`. Until then it gets a warning.";
            starter.next.push(step.to_owned());
        }
        for export in &exports {
            let file = export.path.display().to_string();
            starter.logs.extend(export.is_log().then(|| file.clone()));
            starter.files.push(Outline::of(file, export.sample, &export.entries));
        }

        std::fs::create_dir_all(&starter.folder).map_err(files::failed(&starter.folder))?;
        let config = starter.config(&exports)?;
        if !starter.create(CONFIG_FILE, &config)? {
            starter.unwritten = Some(config);
        }
        for (name, text) in tables.files() {
            starter.create(&name, &text)?;
        }
        for diagram in &diagrams {
            starter.create(&format!("workflows/{}.bpmn", diagram.name), &diagram.text)?;
        }
        Ok(starter)
    }

    /// Reads the folder and the logs as an audit would, and returns the first error. It judges no
    /// events.
    pub fn try_out(&self) -> Result<()> {
        let builder = Policy::builder().folder(&self.folder);
        if self.logs.is_empty() {
            return builder.build().map(drop);
        }
        let options = ReadOptions::default().config(&Config::load(&self.folder)?);
        let sources: Vec<_> = self.logs.iter().map(Source::open).try_collect()?;
        builder.open_world(&Log::read_all(sources, &options)?).build().map(drop)
    }

    /// Writes a file unless it exists, and lists it under `written` or `kept`. Returns whether it
    /// was written.
    fn create(&mut self, name: &str, text: &str) -> Result<bool> {
        let path = self.folder.join(name);
        let is_new = files::create(&path, text)?;
        let list = if is_new { &mut self.written } else { &mut self.kept };
        list.push(path.display().to_string());
        Ok(is_new)
    }

    /// Returns the name of a workflow that the folder already has, if any.
    fn present_workflow(&self) -> Option<String> {
        let drawn =
            std::fs::read_dir(self.folder.join("workflows")).into_iter().flatten().flatten();
        let drawn = drawn.filter_map(|file| Some(file.path().file_stem()?.to_str()?.to_owned()));
        let listed = |file: &&str| {
            let sample = Sample::read(&self.folder.join(file)).ok()?;
            sample.named(headers::WORKFLOW.guesses)?.values().next().map(str::to_owned)
        };
        let drawn = drawn.filter(|name| !name.starts_with('.')).min();
        drawn.or_else(|| ["cont.csv", "sod.csv", "bod.csv"].iter().find_map(listed))
    }

    /// Returns the rows of the policy's initial CSV files. Also names a workflow in each drafted
    /// entry that needs one and has no column for it, and adds the user's remaining steps to
    /// `self.next`.
    fn tables(&mut self, exports: &mut [Export<'_>], diagrams: &[Diagram]) -> Tables {
        let entries = || exports.iter().flat_map(|export| &export.entries);
        let has =
            |relation: Relation| entries().any(|entry| entry.relation == Some(relation.name()));
        let has_purposes = entries().any(|e| e.relation.is_none() && e.column("purpose").is_some());
        let in_duties = entries().flat_map(|entry| entry.values("workflow"));
        let in_logs = entries().filter(|e| e.relation.is_none()).flat_map(|e| e.values("purpose"));
        let given = diagrams.iter().map(|diagram| &*diagram.name).chain(in_duties).chain(in_logs);
        let mut names =
            given.map(str::to_owned).chain(self.present_workflow()).unique().collect_vec();
        if names.is_empty() {
            names.push(WORKFLOW.to_owned());
        }
        let workflow = &names[0];

        let mut tables = Tables::default();
        tables.start(Relation::Sod);
        for diagram in diagrams {
            for part in &diagram.parts {
                tables.add_diagram_task(&diagram.name, part, has(Relation::Dcp));
            }
        }
        if !has(Relation::Sod) {
            let name = if has_purposes { "PURPOSE" } else { workflow };
            self.next.push(format!(
                "In sod.csv, write each pair of tasks that nobody may do both of: {name},TASK,OTHER TASK"
            ));
        }
        if tables.has(Relation::HasRole) && !has(Relation::HasRole) {
            self.next.push("In has_role.csv, say who is in each lane. Until then nobody is permitted its tasks.".into());
        }
        if tables.has(Relation::Rcp) {
            self.next.push(
                "In rcp.csv, say who may use the data of the tasks that are in no lane.".into(),
            );
        }
        if tables.has(Relation::Dcp) {
            self.next.push(
                "In dcp.csv, replace `*` with the consents wherever the data is personal.".into(),
            );
        }
        let has_grants = Relation::all().any(|relation| relation.grants() && has(relation));
        if has_grants && !has(Relation::Uses) && !tables.has(Relation::Uses) {
            tables.start(Relation::Uses);
            self.next.push("In uses.csv, say what each task needs. Until then permissions and consents test nothing.".into());
        }

        // For each entry of a log or of duties, record in `cont.csv` which workflow contains each
        // task, unless that workflow has a diagram. If no column names the workflow, assume the
        // diagram that shares the most tasks with the entry, or else `workflow`.
        for export in exports {
            for entry in &mut export.entries {
                let is_duty = matches!(entry.relation, Some("sod" | "bod"));
                let field = if is_duty { "workflow" } else { "purpose" };
                if entry.relation.is_some() && !is_duty {
                    continue;
                }
                let tasks = entry.tasks();
                let shared =
                    |d: &&Diagram| d.parts.iter().filter(|p| tasks.contains(&&*p.task)).count();
                let nearest =
                    diagrams.iter().rev().max_by_key(shared).map_or(workflow, |d| &d.name);
                if entry.choice(field).is_none() && (is_duty || names.len() > 1) {
                    entry.choices.push(FieldGuess::constant(
                        field,
                        nearest,
                        "guess: no column names one",
                    ));
                }
                let is_drawn = |name: &str| diagrams.iter().any(|diagram| diagram.name == name);
                let note = if is_duty { "named by a duty" } else { "seen in a log" };
                for row in 0..export.sample.profile.sampled_rows {
                    let name = entry.column(field).map_or(&**nearest, |column| column.cell(row));
                    let columns = ["task", "task1", "task2"].iter().filter_map(|f| entry.column(f));
                    for task in columns.map(|column| column.cell(row)).chain(entry.step.as_deref())
                    {
                        if !task.is_empty() && !name.is_empty() && !is_drawn(name) {
                            tables.add(Relation::Cont, &[name, task, note]);
                        }
                    }
                }
            }
        }
        tables
    }

    /// Returns the text of `wherefore.toml`.
    fn config(&self, exports: &[Export<'_>]) -> Result<String> {
        let mut text = format!("{SETTINGS}{PREAMBLE}");
        let leaf =
            |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut patterns: Vec<String> = Vec::new();
        for export in exports.iter().filter(|export| !export.entries.is_empty()) {
            let name = leaf(export.path);
            let file = if !export.is_log() {
                Some(files::relative(&self.folder, export.path)?)
            } else if self.logs.len() == 1 {
                None
            } else {
                // An audit applies every entry whose pattern matches a file, so a second matching
                // entry would count each event twice. Skip a log that an earlier pattern already
                // matches.
                let pattern = name.strip_suffix(".gz").unwrap_or(&name).to_owned();
                if patterns.iter().any(|earlier| headers::matches(earlier, &pattern)) {
                    continue;
                }
                patterns.push(pattern.clone());
                Some(pattern)
            };
            text += &format!("\n{}", comment(&format!("Drafted from {name}")));
            text += &export.entries.iter().map(|entry| entry.toml(file.as_deref())).join("\n");
        }
        Ok(text)
    }
}

fn draft<'s>(path: &'s Path, sample: &'s Sample) -> Export<'s> {
    let source = if logs::is_plainly_log(sample) { None } else { sources::draft(sample) };
    let entries = source.map_or_else(|| logs::draft(sample), |entry| vec![entry]);
    Export { path, sample, entries }
}

fn nothing_known(exports: &[Export<'_>]) -> Error {
    let Some(export) = exports.first() else { return Error::invalid("no file was given") };
    let headers = export.sample.profile.columns.iter().map(|column| format!("`{}`", column.header));
    let headers = crate::base::error::listing(headers, 20);
    Error::invalid(format!("this is neither a log nor a known export; its columns are {headers}"))
        .at(Place::file(&export.path.display().to_string()))
        .help(format!("say which column is which in {CONFIG_FILE}"))
}

/// Adds the option `lower` to the subject fields if the files spell one person in two ways, such as
/// `Ann` and `ann`. Adds the option `number` to the case fields if the files spell one case in two
/// ways, such as `007` and `7`.
fn unify_spellings(exports: &mut [Export<'_>]) {
    let has_two_spellings = |choices: &[&mut FieldGuess<'_>], plain: fn(&str) -> String| {
        let names =
            choices.iter().flat_map(|choice| choice.columns.last()).flat_map(|c| c.values());
        !names.unique().map(plain).all_unique()
    };
    let entries = exports.iter_mut().flat_map(|export| &mut export.entries);
    let choices = entries.flat_map(|entry| &mut entry.choices).filter(|c| !c.columns.is_empty());
    let (mut people, mut cases): (Vec<_>, Vec<_>) = choices
        .filter(|choice| matches!(choice.field, "subject" | "case"))
        .partition(|choice| choice.field == "subject");
    if has_two_spellings(&people, str::to_lowercase) {
        for choice in &mut people {
            choice.option("lower = true", "names that differ only in letter case are one person");
        }
    }
    let are_numbers = cases.iter().flat_map(|choice| &choice.columns).all(|c| c.is_numeric());
    let shortest = |name: &str| name.trim_start_matches('0').trim_end_matches(".0").to_owned();
    if are_numbers && has_two_spellings(&cases, shortest) {
        for choice in &mut cases {
            choice.option("number = \".\"", "007 and 7 are one case");
        }
    }
}

impl Diagram {
    /// Reads a BPMN diagram. Returns `None` if the file is not one.
    fn read(path: &Path) -> Result<Option<Self>> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_named = name.to_lowercase().contains(".bpmn");
        if !is_named {
            let mut text = Source::open(path)?.decode_table()?;
            let head = text.head()?;
            if !head.starts_with(b"<") || memchr::memmem::find(head, b"spec/BPMN").is_none() {
                return Ok(None);
            }
        }
        let text = Source::open(path)?.text(limits::DOCUMENT_BYTES, &mut Vec::new())?;
        let name = name.split('.').map(str::trim).find(|part| !part.is_empty()).unwrap_or(WORKFLOW);
        Policy::builder().workflow(name, Notation::Bpmn, &text).build()?;
        Ok(Some(Self { name: name.to_owned(), parts: task_resources(&text), text }))
    }

    fn outline(&self, path: &Path) -> Outline {
        Outline {
            file: path.display().to_string(),
            kind: format!("a diagram of the workflow `{}`", self.name),
            tasks: self.parts.iter().map(|part| part.task.clone()).unique().collect(),
            people: self.parts.iter().filter_map(|part| part.lane.clone()).unique().collect(),
            ..Outline::default()
        }
    }
}
