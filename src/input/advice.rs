//! Formats the lines of `wherefore.toml` that errors and warnings suggest to the user.

use itertools::Itertools;
use serde_json::{Map, Value};

use crate::base::error::Diagnostic;

/// Formats `texts` as a TOML string if there is exactly one, and otherwise as a TOML list.
pub(crate) fn quoted(texts: &[&str]) -> String {
    if let [text] = texts { value(&Value::from(*text)) } else { list(texts) }
}

pub(super) fn list(texts: &[&str]) -> String {
    value(&Value::from(texts))
}

/// Formats a JSON value as TOML. Strings, numbers and booleans are written alike in both.
fn value(json: &Value) -> String {
    match json {
        Value::Array(items) => format!("[{}]", items.iter().map(value).join(", ")),
        other => other.to_string(),
    }
}

/// If several warnings about a file each suggest a new `[[log]]` or `[[source]]` entry, adds a
/// remark that the suggestions belong in one entry. Two entries would each read the file, so every
/// event would count twice.
pub(super) fn ask_for_one_entry(warnings: &mut [Diagnostic], file: &str) {
    let is_about_file = |it: &&mut Diagnostic| it.place.as_ref().is_some_and(|it| it.file == file);
    let advice = warnings.iter_mut().filter(is_about_file).filter_map(|it| it.toml.as_mut());
    let mut new_entries = advice.filter(|toml| toml.starts_with("[[")).collect_vec();
    if new_entries.len() > 1 {
        let remark = "]]  # one entry takes all the advice for this file\n";
        new_entries.iter_mut().for_each(|toml| **toml = toml.replacen("]]\n", remark, 1));
    }
}

/// A suggested line for one field under `columns`. The line includes the options that the field
/// already has, so that a user who copies the line loses none of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct FieldAdvice {
    /// The lines that say which entry the advice is for.
    pub(super) heading: String,
    pub(super) field: String,
    pub(super) options: Map<String, Value>,
    /// Any lines that must follow the field's line.
    pub(super) ending: String,
}

impl FieldAdvice {
    pub(crate) fn with(&self, option: &str, value: impl Into<Value>) -> Self {
        let mut advice = self.clone();
        advice.options.insert(option.to_owned(), value.into());
        advice
    }

    pub(super) fn without(&self, option: &str) -> Self {
        let mut advice = self.clone();
        advice.options.remove(option);
        advice
    }

    /// Adds `text` to the field's option `blank`, the list of texts that count as an empty cell.
    pub(super) fn with_blank(&self, text: &str) -> Self {
        let mut texts = match self.options.get("blank") {
            Some(Value::Array(texts)) => texts.clone(),
            one => Vec::from_iter(one.cloned()),
        };
        texts.push(text.into());
        self.with("blank", texts)
    }

    /// Returns the field's line, without the heading.
    pub(super) fn line(&self) -> String {
        let is_bare = self.field.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        let field = if is_bare { self.field.clone() } else { quoted(&[&self.field]) };
        if let (Some(column), 1) = (self.options.get("column"), self.options.len()) {
            return format!("columns.{field} = {}", value(column));
        }
        let options = self.options.iter().sorted_by_key(|(option, _)| *option != "column");
        let options = options.map(|(option, it)| format!("{option} = {}", value(it))).join(", ");
        format!("columns.{field} = {{ {options} }}")
    }

    pub(crate) fn toml(&self) -> String {
        format!("{}{}{}", self.heading, self.line(), self.ending)
    }
}
