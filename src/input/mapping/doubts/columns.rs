//! Detects columns that are not read, but seem meant for a *field*, such as an event's `case` or a
//! permission's `role`. Most checks go by the column's header.

use itertools::Itertools;

use super::detectors::Detectors;
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, listing};
use crate::input::headers::{self, RANGE_WORDS, has_word, key, matches};
use crate::input::mapping::binding::Binding;
use crate::input::mapping::field::{Field, FieldKind};
use crate::input::profile::{ColumnProfile, Profile, ValueClass};
use crate::input::signs::Sightings;

/// An unread column that may hold owners, in a file of permissions or roles. If the column does
/// hold owners, each row was probably meant for one owner only, but applies to all owners.
pub(crate) struct OwnerSuspect {
    pub(crate) values: Vec<String>,
    /// The warning to give if `values` turn out to be owners of the policy.
    pub(crate) warning: Diagnostic,
}

impl Binding {
    /// Returns the unread columns that may hold owners. The owners are known only once the whole
    /// policy is loaded, so the caller decides which warnings to give.
    pub(crate) fn owner_suspects(&self, profile: &Profile, help: &str) -> Vec<OwnerSuspect> {
        let sightings = Sightings::default();
        let detectors = Detectors::new(self, profile, &sightings);
        let suspect = |column: &ColumnProfile| {
            let values =
                column.distinct_values().filter(|(_, class)| *class != ValueClass::Placeholder);
            let values = values.map(|(text, _)| text.to_owned()).collect_vec();
            // A column of numbers, such as row ids, may match owners by chance. So it is a suspect
            // only if its header has a word like `tenant`.
            let is_named = has_word(&column.header, headers::TENANT_WORDS);
            let is_number = |text: &String| text.bytes().all(|byte| byte.is_ascii_digit());
            if !detectors.varies(column) || (values.iter().all(is_number) && !is_named) {
                return None;
            }
            let message = format!(
                "the column `{}` is ignored, but holds owners such as `{}`, so each row holds for every owner",
                column.header,
                values.first()?
            );
            let warning = Diagnostic::new(Code::UnreadOwner, self.head.place(), message);
            let toml = self
                .toml(&format!("{}  # if it does not matter", self.ignore_advice(&[column.index])));
            Some(OwnerSuspect { values, warning: warning.help(help.to_owned()).toml(toml) })
        };
        detectors.open_columns().into_iter().filter_map(suspect).collect()
    }
}

/// Returns a header without the number at its end: `Role 2` and `Role_2` give `Role`.
fn stem(header: &str) -> &str {
    header.trim_end_matches(|c: char| c.is_ascii_digit() || " _-.#()[]".contains(c))
}

impl Detectors<'_> {
    pub(super) fn unsure_columns(&mut self) {
        let binding = self.binding;
        let entries = || binding.mapping.entries.iter();
        for (column, header) in binding.head.columns.iter().enumerate() {
            if !entries().any(|entry| binding.is_among(&entry.unsure, header)) {
                continue;
            }
            let profile = self.profile.columns.iter().find(|profile| profile.index == column);
            let values = profile.into_iter().flat_map(ColumnProfile::distinct_values);
            let values = values.take(4).map(|(text, _)| format!("`{text}`")).collect_vec();
            let examples = if values.is_empty() {
                String::new()
            } else {
                format!("; it has {}", listing(values, 4))
            };
            let message = format!(
                "nobody has decided about the column `{header}`, so it is unread{examples}"
            );
            let help = "move it from `unsure` to `columns`, `keep`, `skip` or `ignore`";
            let warning = self.warning(Code::UnsureColumn, &[column], message, help);
            self.warnings.push(warning);
        }
    }

    /// Returns a `(field, column)` pair for each field that the first entry reads from a single
    /// column. Time fields are left out.
    fn single_columns(&self) -> Vec<(usize, usize)> {
        let binding = self.binding;
        let fields = binding.mapping.fields.iter().enumerate();
        let names = fields.filter(|(_, field)| field.kind != FieldKind::Time);
        let single =
            |(field, _): (usize, &Field)| match binding.entries[0].cell_sources[field].columns() {
                &[column] => Some((field, column)),
                _ => None,
            };
        names.filter_map(single).collect()
    }

    /// Warns of an unread column like `Role 2`, when `Role` or `Role 1` is read.
    pub(super) fn numbered_columns(&mut self) {
        let binding = self.binding;
        for (field, read) in self.single_columns() {
            let (name, start) = (binding.mapping.fields[field].name, stem(self.header(read)));
            let is_sibling =
                |header: &str| !key(start).is_empty() && key(stem(header)) == key(start);
            let siblings = self.open_columns().into_iter().filter(|it| is_sibling(&it.header));
            let siblings = siblings.filter(|it| it.distinct_values().next().is_some());
            let siblings = siblings
                .filter(|it| stem(&it.header) != it.header)
                .map(|it| it.index)
                .collect_vec();
            // Skip a field whose own name ends in a number: `task2` is a separate field, and not a
            // further value for `task1`. Also skip the fields that can have only one value in a
            // row, such as `case`.
            if siblings.is_empty()
                || stem(name) != name
                || ["case", "lifecycle", "sequence"].contains(&name)
            {
                continue;
            }
            let message = format!(
                "{} ignored, so the {name} is only that of `{}`",
                self.message_start(&siblings),
                self.header(read)
            );
            let help = format!("if each holds a further {name}, make a row for each with `every`");
            let pattern = format!("{start}*");
            let mut advice = binding.entries[0].styles[field]
                .advice
                .with("column", &*pattern)
                .with("every", true);
            let is_stranger = |header: &String| matches(&pattern, header) && !is_sibling(header);
            let strangers = binding.head.columns.iter().positions(is_stranger).collect_vec();
            if !strangers.is_empty() {
                advice.ending = format!("\n{}", binding.ignore_advice(&strangers));
            }
            let warning = self.warning(Code::NumberedColumn, &siblings, message, &help);
            self.push(warning.toml(advice.toml()), &siblings);
        }
    }

    /// Warns of an unread column like `HIGH` that has values, when the matching `LOW` is read.
    pub(super) fn range_ends(&mut self) {
        for (field, read) in self.single_columns() {
            let words = headers::words(self.header(read));
            let is_end = |column: &&ColumnProfile| {
                RANGE_WORDS.iter().filter(|(first, _)| words.iter().any(|it| it == first)).any(
                    |(first, last)| {
                        let swapped =
                            words.iter().map(|word| if word == first { last } else { &**word });
                        swapped.eq(headers::words(&column.header))
                    },
                )
            };
            let Some(column) = self.open_columns().into_iter().find(is_end) else { continue };
            let Some((example, _)) = column.distinct_values().next() else { continue };
            let message = format!(
                "the column `{}` is ignored but filled, as with `{example}`, so a range counts only as its `{}`",
                column.header,
                self.header(read)
            );
            let help = "if a row stands for every name up to that one, say so with `to`";
            let toml =
                self.binding.entries[0].styles[field].advice.with("to", &*column.header).toml();
            let warning = self.warning(Code::UnreadRange, &[column.index], message, help);
            self.push(warning.toml(toml), &[column.index]);
        }
    }

    /// Warns if two headers match one field, and says which header was used.
    pub(super) fn ambiguous_columns(&mut self) {
        let binding = self.binding;
        for (index, field) in binding.mapping.fields.iter().enumerate() {
            let is_guessed = binding
                .mapping
                .entries
                .iter()
                .all(|entry| !entry.field_sources.contains_key(field.name));
            // A header with a colon is a standard XES key, and leaves no doubt.
            let taken = binding
                .headers_of(index)
                .into_iter()
                .find(|taken| is_guessed && !taken.contains(':'));
            let mut unread =
                binding.unread.iter().map(|it| it.column).filter(|it| !self.settled.contains(it));
            let other = unread.find(|&column| field.rank(self.header(column), false).is_some());
            if let (Some(taken), Some(other)) = (taken, other) {
                let message = format!(
                    "the {} is read from `{taken}`, not `{}`",
                    field.name,
                    self.header(other)
                );
                let warning =
                    self.warning(Code::AmbiguousColumn, &[other], message, "say which is meant");
                self.warnings.push(binding.advise(warning, field.name, &[taken]));
            }
        }
    }

    /// Warns if an unread column's header resembles a field that has no column. Also warns if the
    /// header resembles one of `others`, which are fields that only other relations have, such as
    /// `until`.
    pub(super) fn misspelt_columns(&mut self, others: &[Field]) {
        let binding = self.binding;
        let own = binding.mapping.fields.iter().enumerate();
        // Skip the `time` field if there is already a warning about unread times.
        let needs_warning = |field: &Field| field.name != "time" || !self.has_warned_of_times;
        let lacking = own
            .filter(|(index, field)| {
                !binding.has(*index) && self.is_unlisted(field) && needs_warning(field)
            })
            .map(|(_, field)| field)
            .collect_vec();
        for column in binding.unread.iter().map(|unread| unread.column) {
            let header = self.header(column);
            if self.settled.contains(&column) || header.is_empty() {
                continue;
            } else if let Some(field) = lacking.iter().find(|field| field.resembles(header)) {
                let message =
                    format!("the column `{header}` is ignored, and there is no `{}`", field.name);
                let warning = self.warning(
                    Code::MisspeltColumn,
                    &[column],
                    message,
                    &format!("if it is meant to be `{}`, say so", field.name),
                );
                self.push(binding.advise(warning, field.name, &[header]), &[column]);
            } else if let Some(field) = others.iter().find(|field| field.resembles(header)) {
                let help = format!("this relation has no column `{}`", field.name);
                let warning = self.warning(
                    Code::MisspeltColumn,
                    &[column],
                    format!("the column `{header}` is ignored"),
                    &help,
                );
                self.push(warning, &[column]);
            }
        }
    }
}
