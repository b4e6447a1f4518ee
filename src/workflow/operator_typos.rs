//! Recognises mistyped LTLf operators, for warnings and error messages. `Fpay` parses as a task but
//! was probably meant as `F pay`, and the word `and` was probably meant as `&`.

use super::task::Tasks;

const PREFIXES: [&str; 4] = ["WX", "X", "F", "G"];
/// A task name longer than this is not checked for typos.
const MAX_NAME_BYTES: usize = 200;

/// If a word consists only of unary operators, returns them separated by spaces: `XF` gives `X F`.
/// Returns `None` for any other word.
pub(super) fn operators(word: &str) -> Option<String> {
    let mut parts = Vec::new();
    let mut rest = word;
    while !rest.is_empty() {
        let operator = PREFIXES.into_iter().find(|operator| rest.starts_with(operator))?;
        parts.push(operator);
        rest = &rest[operator.len()..];
    }
    Some(parts.join(" "))
}

/// Returns the formula that a task's name was probably meant as: `F pay` for `Fpay`, if `pay` is a
/// task.
pub(super) fn intended_formula(name: &str, tasks: &Tasks) -> Option<String> {
    if name.len() > MAX_NAME_BYTES {
        return None;
    } else if ["true", "false"].iter().any(|constant| name.eq_ignore_ascii_case(constant)) {
        return Some(name.to_lowercase());
    }
    let is_operand =
        |word: &str| tasks.get(word).is_some() || ["true", "false", "last"].contains(&word);
    for (at, _) in name.char_indices().skip(1) {
        let (before, after) = name.split_at(at);
        if is_operand(after)
            && let Some(operators) = operators(before)
        {
            return Some(format!("{operators} {after}"));
        }
        if let Some(right) = after.strip_prefix(['U', 'W', 'R'])
            && is_operand(before)
            && is_operand(right)
        {
            return Some(format!("{before} {} {right}", &after[..1]));
        }
    }
    None
}

/// Returns the operator that a word was probably meant as, such as `&` for `and`.
pub(super) fn intended_operator(word: &str) -> Option<String> {
    let symbol = match &*word.to_lowercase() {
        "and" => "&",
        "or" => "|",
        "not" => "!",
        "implies" => "->",
        "u" | "until" => "U",
        "next" => "X",
        "eventually" => "F",
        "always" => "G",
        _ => return operators(&word.to_uppercase()).filter(|spelt| spelt != word),
    };
    (symbol != word).then(|| symbol.to_owned())
}
