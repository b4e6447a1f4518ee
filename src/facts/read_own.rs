//! Reads a file as the rows of a user-defined relation, which may have any columns.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use super::row::{Origin, Tuples};
use super::store::Facts;
use crate::base::allowed::Allowed;
use crate::base::bits::Id;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result};
use crate::base::names::Names;
use crate::input::signs::{NameKind, NameSigns, Spot};
use crate::input::{
    Binding, Declared, FileKind, Input, Mapping, OpenTable, Part, ReadOptions, Record, RecordSink,
    RecordUse,
};

/// The rows that one thread has read, interned in its own table of names.
struct ThreadRows<'a> {
    /// The columns to keep, or `None` to keep every column.
    columns: Option<&'a [usize]>,
    names: Names,
    tuples: Tuples,
}

impl RecordSink for ThreadRows<'_> {
    fn take(&mut self, record: &Record<'_>) -> Result<RecordUse> {
        let cells = record.cells;
        if let Some(columns) = self.columns {
            let whole = self.names.intern(&fingerprint(cells));
            let kept = columns.iter().map(|&column| self.names.intern(cells[column]));
            self.tuples.push(kept.chain([whole]));
        } else {
            self.tuples.push(cells.iter().map(|cell| self.names.intern(cell)));
        }
        self.tuples.origins.push(Origin(record.line));
        Ok(RecordUse::Used)
    }
}

/// Returns a hash of a whole row, so that rows that differ only in dropped columns stay distinct.
fn fingerprint(cells: &[&str]) -> String {
    let mut hasher = DefaultHasher::new();
    cells.hash(&mut hasher);
    // Hash the row twice, to get 128 bits.
    let first = hasher.finish();
    cells.hash(&mut hasher);
    format!("#{first:016x}{:016x}", hasher.finish())
}

/// The rows of one file of a user-defined relation.
pub(crate) struct Own {
    pub(crate) tuples: Tuples,
    /// The header of each column of `tuples`.
    pub(crate) headers: Vec<String>,
    input: Input,
    pub(super) allowed: Allowed,
    /// The warning that the file has a header but no rows. It is reported only if the file has no
    /// `[[source]]` entry.
    header_only: Option<Diagnostic>,
}

fn mapping(name: &str, declared: Declared) -> Result<Mapping> {
    Mapping::new(Some(name), Vec::new(), declared, &ReadOptions::default())
}

/// Opens a CSV file of the policy folder that has no `[[source]]` entry.
fn open_plain(name: &str, path: &Path) -> Result<(Binding, OpenTable<'static>)> {
    let table = mapping(name, Declared::default())?.open(Part::plain(path)?)?.pop();
    table.ok_or_else(|| {
        Error::invalid("there is no table").at(Place::file(&path.display().to_string()))
    })
}

/// Returns the headers of a CSV file that has no `[[source]]` entry, without reading its rows.
pub(crate) fn read_headers(name: &str, path: &Path) -> Result<Vec<String>> {
    Ok(open_plain(name, path)?.0.names().into_iter().map(str::to_owned).collect())
}

/// Reads a CSV file that has no `[[source]]` entry. Each row's origin is its line.
///
/// With `wanted`, only the columns with those headers are kept. A last column with a blank header
/// is then added, which holds a hash of the whole row.
pub(crate) fn read_own(
    name: &str,
    path: &Path,
    wanted: Option<&[String]>,
    names: &mut Names,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Own> {
    let own = read_table(open_plain(name, path)?, wanted, names, warnings)?;
    warnings.extend(own.header_only.clone());
    Ok(own)
}

/// Reads each table of one file, as `declared` says.
pub(super) fn read_own_part(
    name: &str,
    part: Part<'_>,
    declared: Declared,
    names: &mut Names,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Own>> {
    let is_plain = declared.entries.is_empty();
    let read = |table| {
        let own = read_table(table, None, names, warnings)?;
        warnings.extend(own.header_only.clone().filter(|_| is_plain));
        Ok(own)
    };
    mapping(name, declared)?.open(part)?.into_iter().map(read).collect()
}

fn read_table(
    (binding, rows): (Binding, OpenTable<'_>),
    wanted: Option<&[String]>,
    names: &mut Names,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Own> {
    let header = binding.header_place();
    let mut headers: Vec<String> = binding.names().into_iter().map(str::to_owned).collect();
    let mut columns = None;
    if let Some(wanted) = wanted {
        let find = |wanted: &String| {
            let column = headers.iter().position(|header| header == wanted);
            column.ok_or_else(|| Error::invalid(format!("no column `{wanted}`")).at(header.clone()))
        };
        columns = Some(wanted.iter().map(find).collect::<Result<Vec<_>>>()?);
        headers = [wanted, &[String::new()]].concat();
    }
    let mut all = Tuples::new(headers.len());
    if binding.names().iter().any(|name| name.eq_ignore_ascii_case("until")) {
        let message = "`until` is an ordinary column here, so rules see every row at all times";
        warnings.push(
            Diagnostic::new(Code::UnreadPeriod, header.clone(), message)
                .help("use roles for what is dated".to_owned()),
        );
    }
    let (columns, arity) = (columns.as_deref(), all.arity);
    let start = || ThreadRows { columns, names: Names::default(), tuples: Tuples::new(arity) };
    let mut read = binding.read(rows, start)?;
    for part in &read.sinks {
        if let Some(signs) = NameSigns::of(&part.names, NameKind::Values) {
            let cells = columns.map_or_else(|| (0..arity).collect(), <[_]>::to_vec);
            for (row, origin) in part.tuples.rows().zip(&part.tuples.origins) {
                for (&field, &name) in cells.iter().zip(row) {
                    let spot = Spot::Field { entry: 0, field };
                    signs.note(&mut read.ledger.sightings, spot, name, origin.0);
                }
            }
        }
        let renamed = names.absorb(&part.names);
        part.tuples.rows().for_each(|row| all.push(row.iter().map(|name| renamed[name.index()])));
        all.origins.extend(&part.tuples.origins);
    }
    let message = "this line is taken for the header, and no row follows it";
    let header_only =
        all.origins.is_empty().then(|| Diagnostic::new(Code::HeaderOnly, header, message));
    warnings.extend(binding.doubts(&read.profile, &read.ledger.sightings, &FileKind::Own));
    let input = read.ledger.close(binding.file(), warnings);
    Ok(Own { tuples: all, headers, input, allowed: binding.allowed(), header_only })
}

impl Facts {
    /// Adds a file's rows to the user-defined relation `name`. The rows' names must already be
    /// interned in `self.names`.
    pub(crate) fn keep_own(&mut self, name: &str, own: Own) -> Result<()> {
        let Own { tuples, headers, input, .. } = own;
        // A JSON file with no records has no columns. If the relation already exists, skip the
        // file, since it would fail the check of the column count below.
        if tuples.arity == 0 && self.own.contains_key(name) {
            self.inputs.push(input);
            return Ok(());
        }
        // A relation's files are matched up by column position, so a column keeps its header only
        // if all the files have that header there.
        let known = self.headers.entry(name.to_owned()).or_insert_with(|| headers.clone());
        for (known, header) in known.iter_mut().zip(&headers) {
            if known.to_lowercase() != header.to_lowercase() {
                known.clear();
            }
        }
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
        // A file with too many columns for one relation is read several times: once for each set of
        // columns that rules use. Each set becomes a relation whose name ends in `]`. List the file
        // among the inputs only once.
        let is_again = |other: &Input| other.file == input.file && name.ends_with(']');
        if !self.inputs.iter().any(is_again) {
            self.inputs.push(input);
        }
        Ok(())
    }
}
