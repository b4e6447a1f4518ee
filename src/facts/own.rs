//! Reads a file as rows of a relation of the user's own.

use std::path::Path;

use super::store::{Facts, Origin, Tuples};
use crate::bits::Id;
use crate::error::{Diagnostic, Error, Place, Result};
use crate::input::{Entry, Fate, Input, Mapping, ReadOptions, Record, Sink, Source};
use crate::limits;
use crate::names::Names;

/// What one thread has read, in names of its own.
#[derive(Default)]
struct Part {
    names: Names,
    tuples: Tuples,
}

impl Sink for Part {
    fn take(&mut self, record: &Record<'_>) -> Result<Fate> {
        self.tuples.arity = record.cells.len();
        self.tuples.push(record.cells.iter().map(|cell| self.names.intern(cell)));
        self.tuples.origins.push(Origin(record.line));
        Ok(Fate::Used)
    }
}

/// A file, read as a user's relation.
pub(crate) struct Own {
    pub(crate) tuples: Tuples,
    input: Input,
    kept: usize,
}

/// Reads the columns that `entry` names, or else every one, in order. Origins are lines.
pub(crate) fn read_own(
    name: &str,
    path: &Path,
    entry: Entry,
    names: &mut Names,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Own> {
    let source = Source::open(path)?;
    let (file, is_mapped) = (source.name().to_owned(), entry.place.is_some());
    let mapping = Mapping::new(Some(name), Vec::new(), vec![entry], &ReadOptions::default())?;
    let (reading, rows) = mapping.open(source)?;
    let (mut all, header) = (Tuples::new(reading.width()), reading.header_place());
    if all.arity > limits::ARITY {
        return Err(Error::limit(format!("a relation may have at most {} columns", limits::ARITY))
            .at(header));
    }
    if reading.names().iter().any(|name| name.eq_ignore_ascii_case("until")) {
        let message = "`until` is an ordinary column here, so rules see every row at all times";
        warnings.push(
            Diagnostic::new(header.clone(), message).help("use roles for what is dated".to_owned()),
        );
    }
    let read = reading.read(rows, Part::default)?;
    for part in &read.sinks {
        let renamed = names.absorb(&part.names);
        part.tuples.rows().for_each(|row| all.push(row.iter().map(|name| renamed[name.index()])));
        all.origins.extend(&part.tuples.origins);
    }
    if all.origins.is_empty() && !is_mapped {
        warnings.push(Diagnostic::new(
            header,
            "this line is taken for the header, and no row follows it",
        ));
    }
    Ok(Own { tuples: all, input: read.ledger.close(&file, warnings), kept: read.kept[0] })
}

impl Facts {
    /// Adds a file's rows to a user's relation, and returns how many rows the entry kept.
    pub(crate) fn add_own(
        &mut self,
        name: &str,
        path: &Path,
        entry: Entry,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<usize> {
        let Own { tuples, input, kept } = read_own(name, path, entry, &mut self.names, warnings)?;
        let all = self.own.entry(name.to_owned()).or_insert_with(|| Tuples::new(tuples.arity));
        if tuples.arity != all.arity {
            let message = format!(
                "this gives `{name}` {} columns, but its other rows have {}",
                tuples.arity, all.arity
            );
            return Err(Error::invalid(message).at(Place::file(&input.file)));
        }
        let last_line = tuples.origins.iter().max().map_or(0, |origin| origin.0);
        let base = self.positions.add(&input.file, last_line)?;
        tuples.rows().for_each(|row| all.push(row.iter().copied()));
        all.origins.extend(tuples.origins.iter().map(|origin| Origin(base + origin.0)));
        self.inputs.push(input);
        Ok(kept)
    }
}
