//! Finds and reads the files of a policy folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use rayon::prelude::*;

use super::relation::Relation;
use super::rows;
use super::store::Facts;
use crate::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::input::{CONFIG_FILE, Config, Entry, ReadOptions, Source, file_matches};
use crate::limits;

/// What a policy folder holds besides facts.
#[derive(Default)]
pub(crate) struct Folder {
    pub(crate) workflows: Vec<PathBuf>,
    pub(crate) rules: Vec<PathBuf>,
    pub(crate) controls: Vec<PathBuf>,
    /// The files that facts were read from, and the one that says how.
    pub(crate) relations: Vec<PathBuf>,
}

fn place(path: &Path) -> Place {
    Place::file(&path.display().to_string())
}

/// A folder's entries in order, without hidden files and editors' lock and backup files.
fn entries(folder: &Path) -> Result<Vec<(String, PathBuf)>> {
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

/// The files that a pattern from the folder matches, in order.
fn matching(root: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut found =
        vec![if pattern.starts_with('/') { PathBuf::from("/") } else { root.to_owned() }];
    for part in pattern.split(['/', '\\']).filter(|part| !part.is_empty() && *part != ".") {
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
    /// The place of its `[[source]]`, if it has one.
    source: Option<usize>,
}

impl Folder {
    /// A look ahead at the files of one kind in a subfolder. Their faults wait for the loading.
    pub(crate) fn texts(root: &Path, subfolder: &str, extension: &str) -> Vec<String> {
        let folders = entries(root).unwrap_or_default().into_iter();
        let folders = folders.filter(|(name, _)| name == subfolder);
        let files = folders.flat_map(|(_, path)| entries(&path).unwrap_or_default());
        let read = |(_, path): (String, PathBuf)| {
            Source::open(path).ok()?.text(limits::DOCUMENT_BYTES, &mut Vec::new()).ok()
        };
        files.filter(|(name, _)| name.contains(extension)).filter_map(read).collect()
    }

    /// Reads the policy's own relations and its sources into `facts`, and notes where everything
    /// else is.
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
        warnings.extend_from_slice(&config.warnings);
        let sourced = sourced(root, &config)?;
        let mut folder = Self::default();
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
                warnings.push(Diagnostic::new(place(&path), "nothing reads this").help(help));
            }
        }

        // A source for a relation's own file says how to read it, and it is read in no other way.
        let mut loads = Vec::new();
        let is_hidden = |relation: &Relation| {
            let path = tables.get(relation.name()).filter(|_| relation.can_be_hidden());
            path.is_some_and(|path| !rows::has_columns(*relation, path, options))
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

/// The files of every `[[source]]`.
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
        Some(rows::parse(Relation::named(&load.relation)?, &load.path, entry(load), options))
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

/// Advice for a file or folder that looks like part of the policy and is not.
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
