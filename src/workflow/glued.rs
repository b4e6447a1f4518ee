//! Operators that were written without a space, and so read as part of a task's name.

use super::task::Tasks;

const PREFIXES: [&str; 4] = ["WX", "X", "F", "G"];
/// Longer names are taken for what they are.
const LONGEST: usize = 200;

/// `X F` for `XF`, if the word is nothing but operators.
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

/// The formula that a task's name may have been meant as: `F pay` for `Fpay`, if `pay` is a task.
pub(super) fn reading(name: &str, tasks: &Tasks) -> Option<String> {
    if name.len() > LONGEST {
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

/// What to write for a word that stands where an operator was meant.
pub(super) fn spelling(word: &str) -> Option<String> {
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
