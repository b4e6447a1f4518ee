//! Lists the files of a policy folder, and reads its CSV files and its `[[source]]` exports as
//! facts.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use itertools::Itertools;
use rayon::prelude::*;

use super::read_builtin;
use super::relation::Relation;
use super::store::Facts;
use crate::base::allowed::Allowed;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::base::limits;
use crate::input::{CONFIG_FILE, Config, Entry, ReadOptions, Source, file_matches};

/// The paths of a policy folder's files, by their kind.
#[derive(Default)]
pub(crate) struct Folder {
    pub(crate) workflows: Vec<PathBuf>,
    pub(crate) rules: Vec<PathBuf>,
    pub(crate) controls: Vec<PathBuf>,
    /// The files that facts were read from, and `wherefore.toml`.
    pub(crate) relations: Vec<PathBuf>,
    pub(crate) allowed: Allowed,
}

fn place(path: &Path) -> Place {
    Place::file(&path.display().to_string())
}

/// Returns a folder's entries in order, each with its name in lower case. Hidden files and editors'
/// lock and backup files are left out.
pub(super) fn entries(folder: &Path) -> Result<Vec<(String, PathBuf)>> {
    let list = || -> std::io::Result<Vec<_>> {
        std::fs::read_dir(folder)?
            .map(|e| e.map(|e| (e.file_name().to_string_lossy().to_lowercase(), e.path())))
            .collect()
    };
    let mut entries = list().map_err(|cause| {
        Error::io(&folder.display().to_string(), &cause)
            .help("a policy is a folder of CSV files and workflows")
    })?;
    entries.retain(|(name, _)| !name.starts_with(['.', '~']) && !name.ends_with('~'));
    entries.sort();
    Ok(entries)
}

/// Returns the files that a pattern matches, in order. A relative pattern starts at `root`.
pub(super) fn matching(root: &Path, pattern: &str) -> Vec<PathBuf> {
    // A drive letter, a network share or a leading slash takes the place of `root`.
    let (mut start, mut rest) = (root.to_owned(), Path::new(pattern).components());
    while let Some(first @ (Component::Prefix(_) | Component::RootDir)) = rest.clone().next() {
        start.push(first);
        rest.next();
    }
    let mut found = vec![start];
    let rest = rest.as_path().to_string_lossy();
    for part in rest.split(['/', '\\']).filter(|part| !part.is_empty() && *part != ".") {
        let inside = |folder: PathBuf| {
            if folder.join(part).exists() {
                return vec![folder.join(part)];
            }
            let entries = entries(&folder).unwrap_or_default().into_iter();
            entries.filter(|(name, _)| file_matches(part, name)).map(|(_, path)| path).collect()
        };
        found = found.into_iter().flat_map(inside).collect();
    }
    found.retain(|path| !path.is_dir());
    found
}

/// One file to read into one relation.
struct Load {
    relation: String,
    path: PathBuf,
    /// The index of the file's `[[source]]` entry, if it has one.
    source: Option<usize>,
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
    pub(crate) fn read(
        root: &Path,
        options: &ReadOptions,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        options.check_relations(|name| Relation::named(name).is_some())?;
        let listed = entries(root)?;
        let config = Config::load(root)?;
        facts.authzen = config.authzen.clone();
        facts.requests = config.requests.clone();
        warnings.extend_from_slice(&config.warnings);
        let sourced = sourced(root, &config)?;
        let mut folder = Self { allowed: config.allowed.clone(), ..Self::default() };
        for load in &sourced {
            let codes = load.source.map_or(&[][..], |index| &config.sources[index].allow);
            folder.allowed.add(codes, Some(&place(&load.path)));
        }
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

        // If a `[[source]]` names a relation's usual file, the file is read only as that entry
        // says.
        let mut loads = Vec::new();
        let is_hidden = |relation: &Relation| {
            let path = tables.get(relation.name()).filter(|_| relation.can_be_hidden());
            path.is_some_and(|path| !read_builtin::has_columns(*relation, path, options))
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
        read_all(&loads, &config, options, facts, warnings)?;
        folder.relations.extend(loads.into_iter().map(|load| load.path).unique());
        facts.unread = tables;
        Ok(folder)
    }
}

/// Returns the files that the `[[source]]` entries match. Fails if an entry matches none.
fn sourced(root: &Path, config: &Config) -> Result<Vec<Load>> {
    let mut loads = Vec::new();
    for (index, entry) in config.sources.iter().enumerate() {
        let (relation, pattern) =
            (entry.relation.clone().unwrap_or_default(), entry.file.as_deref().unwrap_or_default());
        let paths = matching(root, pattern);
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

fn read_all(
    loads: &[Load],
    config: &Config,
    options: &ReadOptions,
    facts: &mut Facts,
    warnings: &mut Vec<Diagnostic>,
) -> Result<()> {
    let entry = |load: &Load| {
        load.source.map_or_else(Entry::default, |index| config.sources[index].clone())
    };
    let parse = |load: &Load| {
        Some(read_builtin::parse(
            Relation::named(&load.relation)?,
            &load.path,
            entry(load),
            options,
        ))
    };
    let parsed: Vec<_> = loads.par_iter().map(parse).collect();
    let mut kept = vec![0; config.sources.len()];
    for (load, parsed) in loads.iter().zip(parsed) {
        let rows = match parsed.transpose()? {
            Some(mut parsed) => {
                warnings.append(&mut parsed.warnings);
                let rows = parsed.kept;
                parsed.store(facts)?;
                rows
            }
            None => facts.add_own(&load.relation, &load.path, entry(load), warnings)?,
        };
        if let Some(index) = load.source {
            kept[index] += rows;
        }
    }
    config.sources.iter().zip(kept).try_for_each(|(entry, kept)| entry.check_kept(kept))
}

/// Given a file or folder that is not read, returns advice if it seems meant for the policy.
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
