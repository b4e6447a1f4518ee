//! Warns of cells that may have been misread, such as a `NULL` that was taken for a name. Only the
//! columns that an entry reads are checked here.
//!
//! A *sign* is a kind of suspicious value, and a *sighting* is a place where the reader saw one. A
//! *record* is the fields that an entry takes from a row. A variable named `cell` is the index of a
//! field in the record.

use itertools::Itertools;

use super::detectors::Detectors;
use crate::base::codes::Code;
use crate::input::advice::{FieldAdvice, list, quoted};
use crate::input::mapping::entry::ColumnOptions;
use crate::input::mapping::field::FieldKind;
use crate::input::signs::{Sighting, Sign, Spot};

/// The fields of built-in relations that are not checked for odd names. Their cells hold prose,
/// settings or actions, rather than the names of people or data.
const PROSE: [&str; 5] = ["reason", "title", "severity", "enforce", "action"];
/// A regular expression for `extract` that strips brackets and quotes from one part of a split
/// list: `["a"` gives `a`.
const WITHOUT_BRACKETS: &str = r#"^[\[{'" ]*(.*?)[\]}'" ]*$"#;

/// How an entry reads a suspicious field, with the details that a warning needs.
struct SuspectField<'a> {
    entry: usize,
    columns: &'a [usize],
    options: Option<&'a ColumnOptions>,
    /// The columns' headers, for a message.
    headers: String,
    advice: FieldAdvice,
}

impl<'a> Detectors<'a> {
    /// Finds the first entry that needs a warning about the field with index `cell`. An entry needs
    /// no warning if it reads that field from no column, or if `settles` returns true for the
    /// field's options.
    fn doubted(
        &self,
        cell: usize,
        settles: impl Fn(&ColumnOptions) -> bool,
    ) -> Option<SuspectField<'a>> {
        let binding = self.binding;
        binding.entries.iter().enumerate().find_map(|(entry, bound)| {
            let columns = bound.cell_sources[cell].columns();
            let name = binding.outputs.get_index(cell);
            let options = name.and_then(|name| binding.mapping.entries[entry].options(name));
            if columns.is_empty() || options.is_some_and(&settles) {
                return None;
            }
            let advice = match bound.styles.get(cell) {
                Some(style) => FieldAdvice::clone(&style.advice),
                None if binding.mapping.wants_every_column() => binding.advice_among_all(cell),
                None => binding.advice_for_cell(entry, cell),
            };
            let headers = columns.iter().map(|&it| format!("`{}`", self.header(it))).join(", ");
            Some(SuspectField { entry, columns, options, headers, advice })
        })
    }

    /// Returns each sighting of `sign` in a field of a record, with the index of that field.
    fn in_cells(&self, sign: Sign) -> Vec<(&'a Sighting, usize)> {
        let with_cell = |seen: &'a Sighting| match seen.spot {
            Spot::Field { field, .. } => Some((seen, field)),
            Spot::Column(_) => None,
        };
        self.sightings.of(sign).filter_map(with_cell).collect()
    }

    /// Works like [`Detectors::in_cells`], but leaves out the [`PROSE`] fields. A `*` in `action`
    /// is still returned.
    fn in_names(&self, sign: Sign) -> Vec<(&'a Sighting, usize)> {
        let mut found = self.in_cells(sign);
        let fields = &self.binding.mapping.fields;
        found.retain(|&(_, cell)| {
            fields.get(cell).is_none_or(|it| {
                !PROSE.contains(&it.name) || (it.name, sign) == ("action", Sign::Star)
            })
        });
        found
    }

    pub(super) fn odd_names(&mut self) {
        self.nulls();
        self.stars();
        self.list_ends();
        for (seen, cell) in self.in_names(Sign::TypeName) {
            let Some(SuspectField { headers, .. }) = self.doubted(cell, |_| false) else {
                continue;
            };
            let message = format!(
                "`{}` in {headers} is the name of a list's type, so the export has lost the values",
                seen.text
            );
            let help = "export the list as JSON, or join its members and `split` them here";
            self.warnings.push(self.warning_at(Code::LostList, seen, message, help));
        }
    }

    fn nulls(&mut self) {
        let binding = self.binding;
        for (seen, cell) in self.in_names(Sign::Null) {
            let Some(doubted) = self.doubted(cell, |it| it.written.contains_key("type")) else {
                continue;
            };
            let message =
                format!("`{}` in {} is read as a name like any other", seen.text, doubted.headers);
            let field =
                binding.mapping.fields.get(cell).filter(|_| binding.mapping.relation.is_some());
            // The usual advice is to read the word as a blank. A blank is an error in a required
            // field, so for such a field the advice is to skip the row.
            let is_needed =
                field.is_some_and(|it| it.kind == FieldKind::Required && it.name != "parent");
            let is_list = doubted.options.is_some_and(|options| options.every);
            let toml = match doubted.columns {
                &[column] if is_needed && !is_list => {
                    binding.filter_advice("skip", column, &[&seen.text])
                }
                _ => doubted.advice.with_blank(&seen.text).toml(),
            };
            let help =
                "if it stands for no value, say so; if it is a name, declare `type = \"name\"`";
            self.warnings.push(self.warning_at(Code::NullName, seen, message, help).toml(toml));
        }
    }

    fn stars(&mut self) {
        for (seen, cell) in self.in_names(Sign::Star) {
            let is_prefix = !seen.text.trim_end_matches('*').contains('*');
            let settles = |options: &ColumnOptions| {
                options.pattern
                    || (options.prefix && is_prefix)
                    || options.written.contains_key("type")
            };
            let Some(SuspectField { headers, advice, .. }) = self.doubted(cell, settles) else {
                continue;
            };
            let message =
                format!("`{}` in {headers} is taken as one name, and not as a pattern", seen.text);
            let help =
                "if `*` stands for any characters, say so; if not, declare `type = \"name\"`";
            let toml = advice.without("prefix").with("pattern", true).toml();
            self.warnings.push(self.warning_at(Code::StarInName, seen, message, help).toml(toml));
        }
    }

    /// Warns of a list like `["a","b"]` that was split with its brackets still on.
    fn list_ends(&mut self) {
        for (seen, cell) in self.in_names(Sign::ListEnd) {
            let Some(doubted) = self.doubted(cell, |it| it.extract.is_some()) else { continue };
            if doubted.options.is_none_or(|options| options.split.is_none()) {
                continue;
            }
            let entry = &self.binding.mapping.entries[doubted.entry];
            let is_json =
                seen.text.starts_with("[\"") && entry.each.is_empty() && entry.json.is_empty();
            let toml = match *doubted.columns {
                [column] if is_json => {
                    let header = [self.header(column)];
                    let mut advice = doubted.advice.without("split");
                    advice.ending =
                        format!("\njson = {}\neach = {}", list(&header), quoted(&header));
                    advice.toml()
                }
                _ => doubted.advice.with("extract", WITHOUT_BRACKETS).toml(),
            };
            let message = format!(
                "the part `{}` of {} still has the bracket of its list",
                seen.text, doubted.headers
            );
            let warning =
                self.warning_at(Code::ListAsName, seen, message, "read the cell as a list");
            self.warnings.push(warning.toml(toml));
        }
    }

    /// Warns of a column like `12.500`, `900`, `7.000`, in which every dot could be a thousands
    /// separator.
    pub(super) fn thousands_dots(&mut self) {
        for (seen, cell) in self.in_cells(Sign::GroupingDot) {
            let Some(doubted) = self.doubted(cell, |it| it.value_type.is_some()) else { continue };
            let mut spots = doubted.columns.iter().map(|&it| Spot::Column(it)).chain([seen.spot]);
            if spots.any(|spot| self.sightings.get(spot, Sign::DecimalDot).is_some()) {
                continue;
            }
            let message = format!(
                "each dot in {} has three digits after it, as in `{}`, and is read as a decimal point",
                doubted.headers, seen.text
            );
            let help =
                "if the dots group thousands, the decimal mark is \",\"; if not, declare \".\"";
            let toml = doubted.advice.with("number", ",").toml();
            self.warnings.push(self.warning_at(Code::ThousandsDot, seen, message, help).toml(toml));
        }
    }

    pub(super) fn merged_cells(&mut self) {
        let binding = self.binding;
        for seen in self.sightings.of(Sign::Merged) {
            let Spot::Column(column) = seen.spot else { continue };
            let is_unfilled = |&entry: &usize| {
                let bound = &binding.entries[entry];
                bound.takes(column) && bound.fills.iter().all(|(filled, _)| *filled != column)
            };
            let Some(entry) = (0..binding.entries.len()).find(is_unfilled) else { continue };
            let message = format!(
                "`{}` has merged cells, and only the first row of each has the value",
                self.header(column)
            );
            let mut sources = binding.entries[entry].cell_sources.iter();
            let cell = sources.position(|source| source.columns().contains(&column));
            let doubted = cell.and_then(|cell| self.doubted(cell, |options| options.fill));
            let help = "if every blank cell there means the one above it, say so; or unmerge them";
            let mut warning = self.warning_at(Code::MergedCells, seen, message, help);
            warning.toml = doubted.map(|doubted| doubted.advice.with("fill", true).toml());
            self.warnings.push(warning);
        }
    }
}
