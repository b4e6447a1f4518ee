//! Lists the files of a policy folder, and reads its CSV files and its `[[source]]` exports as
//! facts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::loader::{Load, Loader};
use super::read_builtin;
use super::relation::Relation;
use super::store::Facts;
use crate::base::allowed::Allowed;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::base::limits;
use crate::input::parts::entries;
use crate::input::{CONFIG_FILE, Config, ReadOptions, Reading, Source};

/// The paths of a policy folder's files, by their kind.
#[derive(Default)]
pub(crate) struct Folder {
    pub(crate) workflows: Vec<PathBuf>,
    pub(crate) rules: Vec<PathBuf>,
    pub(crate) controls: Vec<PathBuf>,
    /// The files that facts were read from, and `wherefore.toml`.
    pub(crate) relations: Vec<PathBuf>,
    /// The warnings that the user has accepted with the setting `allow` in `wherefore.toml`.
    pub(crate) allowed: Allowed,
}

fn place(path: &Path) -> Place {
    Place::file(&path.display().to_string())
}

impl Folder {
    /// Returns the text of each file in `subfolder` that has `extension` in its name. Unreadable
    /// files are skipped here, and reported when the policy is loaded.
    pub(crate) fn texts(root: &Path, subfolder: &str, extension: &str) -> Vec<String> {
        let folders = entries(root).unwrap_or_default().into_iter();
        let folders = folders.filter(|(name, _)| name == subfolder);
        let files = folders.flat_map(|(_, path)| entries(&path).unwrap_or_default());
        let read = |(_, path): (String, PathBuf)| {
            Source::open(path).ok()?.text(limits::DOCUMENT_BYTES, &mut Vec::new()).ok()
        };
        files.filter(|(name, _)| name.contains(extension)).filter_map(read).collect()
    }

    /// Reads the built-in relations and all `[[source]]` entries into `facts`, and returns the
    /// paths of the folder's files. Other CSV files are only listed, in `facts.unread`.
    ///
    /// Version 2 of the folder format added the built-in relations in
    /// [`Relation::SINCE_VERSION_2`]. An older policy may use their names for its own relations,
    /// which then *hide* the built-in ones. `read_by_rules` returns those of the added relations
    /// that a rule reads. They are hidden unless the policy says `version = 2`.
    pub(crate) fn read(
        root: &Path,
        options: &ReadOptions,
        read_by_rules: impl FnOnce(&Self) -> Vec<Relation>,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        options.check_relations(|name| Relation::named(name).is_some())?;
        let listed = entries(root)
            .map_err(|it| it.help("a policy is a folder of CSV files and workflows"))?;
        let config = Config::load(root)?;
        facts.authzen = config.authzen.clone();
        facts.requests = config.requests.clone();
        warnings.extend_from_slice(&config.warnings);
        let reading = Reading::new(&config);
        let sourced = sourced(&reading)?;
        facts.is_version_2 |= config.is_version_2;
        let mut folder = Self { allowed: config.allowed.clone(), ..Self::default() };
        let mut tables = BTreeMap::new();
        for (name, path) in listed {
            let stem = name.strip_suffix(".gz").unwrap_or(&name).strip_suffix(".csv");
            let inside = || Ok::<_, Error>(entries(&path)?.into_iter().map(|(_, path)| path));
            if name == "workflows" {
                folder.workflows.extend(inside()?);
            } else if name == "rules" {
                folder.rules.extend(inside()?);
            } else if name == "controls" && path.is_dir() {
                folder.controls.extend(inside()?);
            } else if path.ends_with(CONFIG_FILE) {
                folder.relations.push(path);
            } else if let Some(stem) = stem {
                if let Some(other) = tables.insert(stem.replace([' ', '-'], "_"), path.clone()) {
                    let message =
                        format!("this is a second file for `{stem}`, besides {}", other.display());
                    return Err(Error::invalid(message).at(place(&path)).help("remove one"));
                }
            } else if let Some(help) = stray(&name, path.is_dir())
                && sourced.iter().all(|load| !load.path.starts_with(&path))
            {
                warnings.push(
                    Diagnostic::new(Code::UnreadFile, place(&path), "nothing reads this")
                        .help(help),
                );
            }
        }

        let loader = Loader { root, reading: &reading, options };
        let usual_file = |relation: Relation| {
            let path = tables.get(relation.name())?.clone();
            Some(Load { relation: relation.name().to_owned(), path, source: None })
        };
        if !facts.is_version_2 {
            facts.hidden = read_by_rules(&folder);
        }
        for relation in Relation::SINCE_VERSION_2 {
            let usual = usual_file(relation);
            let sources = sourced.iter().filter(|load| load.relation == relation.name());
            let loads = sources.chain(&usual).collect_vec();
            warnings.extend(hide_unless_meant(relation, &loads, &loader, facts));
        }

        // If a `[[source]]` entry names a relation's usual file, such as `rcp.csv`, the file is
        // read once, with that entry's settings.
        let mut loads = Vec::new();
        let is_hidden = |relation: &Relation| {
            let lacks_columns = |load| !loader.has_columns(&load, *relation);
            facts.hidden.contains(relation)
                || (relation.can_be_hidden() && usual_file(*relation).is_some_and(lacks_columns))
        };
        let built_in = Relation::all().filter(|relation| !is_hidden(relation)).collect_vec();
        let built_in = built_in.into_iter().map(|relation| relation.name().to_owned());
        let names = built_in.chain(sourced.iter().map(|load| load.relation.clone()));
        for (relation, path) in names.filter_map(|name| tables.remove_entry(&name)) {
            if !sourced.iter().any(|load| load.relation == relation && load.path == path) {
                loads.push(Load { relation, path, source: None });
            }
        }
        loads.extend(sourced);
        folder.allowed.extend(&loader.read_all(&loads, facts, warnings)?);
        folder.relations.extend(loads.into_iter().map(|load| load.path).unique());
        facts.unread = tables;
        Ok(folder)
    }
}

/// Decides whether the files in `loads` hold the built-in `relation`, or a user's relation with the
/// same name. The relation is added to `facts.hidden` if no file has its columns, or if the policy
/// lacks `version = 2` and a `[[source]]` entry names other fields. Returns a warning if the
/// relation is hidden although a file has its columns.
fn hide_unless_meant(
    relation: Relation,
    loads: &[&Load],
    loader: &Loader<'_>,
    facts: &mut Facts,
) -> Option<Diagnostic> {
    let has_other_fields = |load: &&Load| {
        let entry = load.source.map(|index| &loader.reading.sources[index]);
        entry.is_some_and(|entry| entry.check_fields(&read_builtin::fields(relation)).is_err())
    };
    loads.first()?;
    let fitting = loads.iter().find(|load| loader.has_columns(load, relation));
    let is_old = !facts.is_version_2 && loads.iter().any(has_other_fields);
    if (fitting.is_none() || is_old) && !facts.hidden.contains(&relation) {
        facts.hidden.push(relation);
    }
    let fitting = fitting.filter(|_| facts.hidden.contains(&relation))?;
    Some(hidden_warning(relation, place(&fitting.path)))
}

/// Returns the warning that `relation` is treated as the user's own, and would be treated as built
/// in if the policy said `version = 2`.
pub(crate) fn hidden_warning(relation: Relation, place: Place) -> Diagnostic {
    let name = relation.name();
    let message = format!("`{name}` is taken for a relation of your own, so only rules see it");
    let help = format!(
        "to make it the policy's `{name}`, put `version = 2` at the top of {CONFIG_FILE}; \
         or else rename it"
    );
    Diagnostic::new(Code::HiddenRelation, place, message).help(help)
}

/// Returns the files that the `[[source]]` entries match. Fails if an entry matches none.
fn sourced(reading: &Reading) -> Result<Vec<Load>> {
    let mut loads = Vec::new();
    for (index, entry) in reading.sources.iter().enumerate() {
        let (relation, pattern) =
            (entry.relation.clone().unwrap_or_default(), entry.file.as_deref().unwrap_or_default());
        let paths = reading.source_files[index].clone()?;
        if paths.is_empty() {
            return Err(entry
                .error(format!("no file matches `{pattern}`"))
                .help("the pattern starts from the policy folder"));
        }
        loads.extend(paths.into_iter().map(|path| Load {
            relation: relation.clone(),
            path,
            source: Some(index),
        }));
    }
    Ok(loads)
}

/// Returns advice for an unread file or folder, if its name suggests that it was meant to be read.
fn stray(name: &str, is_folder: bool) -> Option<String> {
    let (stem, extension) = (name.split('.').next()?, name.rsplit('.').next()?);
    match extension {
        _ if is_folder => did_you_mean(name, ["workflows", "rules", "controls"]),
        "ltlf" | "decl" | "bpmn" => Some("workflows belong in the folder `workflows`".to_owned()),
        "dl" => Some("rules belong in the folder `rules`, or `controls`".to_owned()),
        "toml" => Some(format!("only {CONFIG_FILE} is read")),
        _ if name.starts_with(CONFIG_FILE) => Some(format!("only {CONFIG_FILE} is read")),
        _ => Relation::named(stem)
            .map(|_| format!("save it as {stem}.csv, or name it in a [[source]]")),
    }
}
