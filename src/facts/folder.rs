//! Finds and reads the files of a policy folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::relation::Relation;
use super::rows;
use super::store::{Facts, Origin, Tuples};
use crate::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::input::{ReadOptions, Sink, Source, Table};
use crate::names::Names;

/// What a policy folder holds besides facts.
pub(crate) struct Folder {
    pub(crate) workflows: Vec<PathBuf>,
    pub(crate) rules: Vec<PathBuf>,
    /// The files of the policy's own relations.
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

impl Folder {
    /// Reads the policy's own relations into `facts`, and notes where everything else is.
    pub(crate) fn read(
        root: &Path,
        options: &ReadOptions,
        facts: &mut Facts,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        options.check_relations(|name| Relation::named(name).is_some())?;
        let mut folder = Self { workflows: Vec::new(), rules: Vec::new(), relations: Vec::new() };
        let mut tables = BTreeMap::new();
        for (name, path) in entries(root)? {
            let stem = name.strip_suffix(".gz").unwrap_or(&name).strip_suffix(".csv");
            match (&*name, stem) {
                ("workflows", _) => {
                    folder.workflows.extend(entries(&path)?.into_iter().map(|(_, path)| path))
                }
                ("rules", _) => {
                    folder.rules.extend(entries(&path)?.into_iter().map(|(_, path)| path))
                }
                (_, Some(stem)) => {
                    if let Some(other) = tables.insert(stem.replace([' ', '-'], "_"), path.clone())
                    {
                        let message = format!(
                            "this is a second file for `{stem}`, besides {}",
                            other.display()
                        );
                        return Err(Error::invalid(message).at(place(&path)).help("remove one"));
                    }
                }
                _ => warnings
                    .extend(stray(&name, path.is_dir()).map(|help| {
                        Diagnostic::new(place(&path), "nothing reads this").help(help)
                    })),
            }
        }
        let relations: Vec<_> =
            Relation::all().filter_map(|r| Some((r, tables.remove(r.name())?))).collect();
        let parse = |(relation, path): &(Relation, PathBuf)| {
            rows::parse(*relation, Source::open(path)?, options)
        };
        for parsed in relations.par_iter().map(parse).collect::<Vec<_>>() {
            let mut parsed = parsed?;
            warnings.append(&mut parsed.warnings);
            parsed.store(facts);
        }
        folder.relations = relations.into_iter().map(|(_, path)| path).collect();
        facts.unread = tables;
        Ok(folder)
    }
}

/// Advice for a file or folder that looks like part of the policy and is not.
fn stray(name: &str, is_folder: bool) -> Option<String> {
    let (stem, extension) = (name.split('.').next()?, name.rsplit('.').next()?);
    match extension {
        _ if is_folder => did_you_mean(name, ["workflows", "rules"]),
        "ltlf" | "decl" | "bpmn" => Some("workflows belong in the folder `workflows`".to_owned()),
        "dl" => Some("rules belong in the folder `rules`".to_owned()),
        _ => Relation::named(stem).map(|_| format!("save it as {stem}.csv")),
    }
}

impl Sink for (Names, Tuples) {
    fn row(&mut self, line: u32, cells: &[&str]) -> Result<()> {
        let (names, tuples) = self;
        tuples.push(cells.iter().map(|cell| names.intern(cell)));
        tuples.origins.push(Origin(line));
        Ok(())
    }
}

/// Reads a user's relation: every column, in order.
pub(crate) fn read_tuples(
    path: &Path,
    names: &mut Names,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Tuples> {
    let table = Table::open(
        Source::open(path)?.decode()?,
        &[],
        Some(""),
        &ReadOptions::default(),
        warnings,
    )?;
    let (arity, header) = (table.headers().len(), table.header_place());
    if table.headers().iter().any(|name| name.eq_ignore_ascii_case("until")) {
        let message = "`until` is an ordinary column here, so rules see every row at all times";
        warnings.push(
            Diagnostic::new(header.clone(), message).help("use roles for what is dated".to_owned()),
        );
    }
    let mut all = Tuples { file: place(path).file, ..Tuples::new(arity) };
    for (own, part) in table.read(warnings, || (Names::default(), Tuples::new(arity)))? {
        let renamed = names.absorb(&own);
        part.rows().for_each(|row| all.push(row.iter().map(|name| renamed[name.0 as usize])));
        all.origins.extend(part.origins);
    }
    if all.origins.is_empty() {
        warnings.push(Diagnostic::new(
            header,
            "this line is taken for the header, and no row follows it",
        ));
    }
    Ok(all)
}
