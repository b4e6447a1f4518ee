//! Follows the TOML that the command advises, as a user would.

use std::fs;
use std::path::Path;

use toml::{Table, Value};

use crate::support::{Ran, command, feed};

/// A copy of a folder of `tests/faults`, which a test may edit.
pub(super) struct Copy(tempfile::TempDir);

fn copy_all(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_all(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn inline(value: &Value) -> String {
    let join = |items: Vec<String>| items.join(", ");
    match value {
        Value::Table(table) => {
            format!(
                "{{ {} }}",
                join(table.iter().map(|(k, v)| format!("{k:?} = {}", inline(v))).collect())
            )
        }
        Value::Array(items) => format!("[{}]", join(items.iter().map(inline).collect())),
        Value::String(text) => serde_json::to_string(text).unwrap(),
        Value::Integer(number) => number.to_string(),
        other => other.as_bool().unwrap().to_string(),
    }
}

/// Each advised key replaces the entry's own, and each advised field replaces that field.
fn edit(entry: &mut Value, advice: Table) {
    let entry = entry.as_table_mut().unwrap();
    for (key, value) in advice {
        match (entry.get_mut(&key), value) {
            (Some(Value::Table(fields)), Value::Table(new)) if key == "columns" => {
                fields.extend(new)
            }
            (_, value) => drop(entry.insert(key, value)),
        }
    }
}

impl Copy {
    pub(super) fn of(fault: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        copy_all(&Path::new("tests/faults").join(fault), folder.path());
        Self(folder)
    }

    pub(super) fn write(&self, file: &str, text: &str) {
        let path = self.0.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    pub(super) fn run(&self, args: &[&str]) -> Ran {
        let mut command = command(args);
        command.current_dir(self.0.path());
        feed(command, b"")
    }

    /// Applies every piece of advice in `messages` to the folder's `wherefore.toml`.
    pub(super) fn follow(&self, messages: &str) {
        let text =
            fs::read_to_string(self.0.path().join("policy/wherefore.toml")).unwrap_or_default();
        let mut config: Table = toml::from_str(&text).unwrap();
        for block in messages.split("in wherefore.toml:\n").skip(1) {
            let lines: Vec<_> = block.lines().map_while(|line| line.strip_prefix("    ")).collect();
            let advice: Table = toml::from_str(&lines[1..].join("\n")).unwrap();
            let line =
                lines[0].strip_prefix("# in the entry on line ").map(|it| it.parse().unwrap());
            let above: Vec<_> = text.lines().take(line.unwrap_or(0)).collect();
            let heading = above.last().unwrap_or(&lines[0]);
            let kind = if heading.starts_with("[[log]]") { "log" } else { "source" };
            let entries =
                config.entry(kind).or_insert(Value::Array(Vec::new())).as_array_mut().unwrap();
            let index = match line {
                Some(_) => Some(above.iter().filter(|line| *line == heading).count() - 1),
                None => entries.iter().position(|entry| entry.get("file") == advice.get("file")),
            };
            match index {
                Some(index) => edit(&mut entries[index], advice),
                None => entries.push(Value::Table(advice)),
            }
        }
        let lines = config.iter().map(|(key, value)| format!("{key} = {}\n", inline(value)));
        self.write("policy/wherefore.toml", &lines.collect::<String>());
    }
}
