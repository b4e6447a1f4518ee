//! Builds the initial CSV files of a policy folder, and writes files without overwriting existing
//! ones.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use indexmap::IndexSet;
use itertools::Itertools;

use crate::base::error::{Error, Result};
use crate::facts::Relation;
use crate::workflow::TaskResources;

/// The rows for the policy's CSV files. Each row ends in a note that says where it came from.
#[derive(Default)]
pub(super) struct Tables(BTreeMap<Relation, IndexSet<Vec<String>>>);

impl Tables {
    /// Makes sure that the relation's file is written, even if it has no rows.
    pub(super) fn start(&mut self, relation: Relation) {
        self.0.entry(relation).or_default();
    }

    pub(super) fn add(&mut self, relation: Relation, row: &[&str]) {
        self.0.entry(relation).or_default().insert(row.iter().map(|&cell| cell.into()).collect());
    }

    /// Adds the rows for one task of a diagram. If the task is in a lane, the lane becomes a role
    /// that may `do` the task and use its data.
    ///
    /// This also adds a consent from every owner for each object that the task uses. A task in a
    /// lane counts as an object itself, that of the action `do`. If `has_consents` is true, an
    /// export lists the real consents, so only that object gets a consent, and the diagram's data
    /// objects do not.
    pub(super) fn add_diagram_task(
        &mut self,
        workflow: &str,
        part: &TaskResources,
        has_consents: bool,
    ) {
        let own = part.lane.iter().map(|_| ("do", &part.task));
        let reads = part.reads.iter().map(|object| ("read", object));
        let writes = part.writes.iter().map(|object| ("write", object));
        for (action, object) in own.chain(reads).chain(writes) {
            let is_data = action != "do";
            let note = if is_data { "guess: from a data object" } else { "guess: from a lane" };
            self.add(Relation::Uses, &[&part.task, action, object, note]);
            if let Some(lane) = &part.lane {
                self.add(Relation::RoleGrant, &[lane, action, object, "guess: from a lane"]);
                self.start(Relation::HasRole);
            } else {
                self.start(Relation::Rcp);
            }
            if !(is_data && has_consents) {
                self.add(Relation::Dcp, &[object, "*", workflow, "guess: not personal data"]);
            }
        }
    }

    pub(super) fn has(&self, relation: Relation) -> bool {
        self.0.contains_key(&relation)
    }

    /// Returns each file's name and text.
    pub(super) fn files(&self) -> impl Iterator<Item = (String, String)> {
        self.0.iter().map(|(relation, rows)| {
            let names = relation.columns()[..relation.required()].iter().map(|field| field.name);
            let mut text = names.chain((!rows.is_empty()).then_some("note")).join(",") + "\n";
            for row in rows {
                text += &(row.iter().map(|text| cell(text)).join(",") + "\n");
            }
            (format!("{}.csv", relation.name()), text)
        })
    }
}

fn cell(text: &str) -> String {
    if text.contains([',', '"', '\n', '\r']) {
        return format!("\"{}\"", text.replace('"', "\"\""));
    }
    text.to_owned()
}

pub(super) fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |cause| Error::io(&path.display().to_string(), &cause)
}

/// Writes a new file and returns true. Returns false, and writes nothing, if the path already
/// exists.
pub(super) fn create(path: &Path, text: &str) -> Result<bool> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(failed(folder))?;
    }
    match OpenOptions::new().write(true).create_new(true).open(path) {
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        file => {
            file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(failed(path))?;
            Ok(true)
        }
    }
}

/// Returns the path from a folder to a file, so that the two can be moved together. The path is
/// absolute if their only common ancestor is the root directory.
pub(super) fn relative(folder: &Path, file: &Path) -> Result<String> {
    let folder = folder.canonicalize().map_err(failed(folder))?;
    let file = file.canonicalize().map_err(failed(file))?;
    let shared = folder.components().zip(file.components()).take_while(|(a, b)| a == b).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(file.components().skip(shared)).collect();
    Ok(if shared > 1 { way } else { file }.display().to_string())
}
