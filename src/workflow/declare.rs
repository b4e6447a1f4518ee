//! Parses Declare models, in the `.decl` format of RuM and Declare4Py.

use super::formula::{Constraint, Formula, Formulas};
use super::task::Tasks;
use crate::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::limits;

const UNARY: [&str; 5] = ["Init", "End", "Existence", "Absence", "Exactly"];
const BINARY: [&str; 21] = [
    "Choice",
    "Exclusive Choice",
    "Responded Existence",
    "Co-Existence",
    "Response",
    "Alternate Response",
    "Chain Response",
    "Precedence",
    "Alternate Precedence",
    "Chain Precedence",
    "Succession",
    "Alternate Succession",
    "Chain Succession",
    "Not Responded Existence",
    "Not Co-Existence",
    "Not Response",
    "Not Precedence",
    "Not Succession",
    "Not Chain Response",
    "Not Chain Precedence",
    "Not Chain Succession",
];

pub(super) fn parse(
    file: &str,
    source: &str,
    tasks: &mut Tasks,
    formulas: &mut Formulas,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Constraint>> {
    let mut lines = Vec::new();
    for (line, text) in (1..).zip(source.lines().map(str::trim)) {
        let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let bracket = text.find('[').unwrap_or(text.len());
        let is_attribute = text[..bracket].contains(": ")
            || (bracket == text.len() && text.contains(':') && !text.contains(['|', ']', '(']));
        if word.eq_ignore_ascii_case("activity") && !rest.is_empty() {
            tasks.add(rest.trim()).map_err(|error| error.at(Place::line(file, line)))?;
        } else if !(text.is_empty()
            || text.starts_with('#')
            || word.eq_ignore_ascii_case("bind")
            || is_attribute && !looks_labelled(text))
        {
            lines.push((line, text));
        }
    }
    let declared = tasks.clone();
    let read = |(line, text)| {
        let known = tasks.len();
        let (name, formula) = constraint(text, &declared, tasks, formulas)
            .map_err(|e| e.at(Place::line(file, line)))?;
        for task in tasks.names().skip(known).filter(|_| declared.names().next().is_some()) {
            let message = format!("no `activity` line declares `{task}`");
            warnings.push(
                Diagnostic::new(Place::line(file, line), message)
                    .help(did_you_mean(task, declared.names())),
            );
        }
        Ok(Constraint { name, line, formula })
    };
    lines.into_iter().map(read).collect()
}

/// `note: Response[a, b]` must not pass for an attribute, which would drop it in silence.
fn looks_labelled(text: &str) -> bool {
    let name = text.split_once('[').and_then(|(before, _)| before.rsplit(':').next());
    name.is_some_and(|name| template(name).is_some())
}

/// The template's usual spelling, and the number after it.
fn template(name: &str) -> Option<(&'static str, &str)> {
    let name = name.trim();
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let key = |name: &str| {
        name.replace(|c: char| c.is_whitespace() || "-_".contains(c), "").to_lowercase()
    };
    let found = UNARY.into_iter().chain(BINARY).find(|known| key(known) == key(stem))?;
    let number = &name[stem.len()..];
    (number.is_empty() || UNARY[2..].contains(&found)).then_some((found, number))
}

fn constraint(
    text: &str,
    declared: &Tasks,
    tasks: &mut Tasks,
    formulas: &mut Formulas,
) -> Result<(String, Formula)> {
    let parts = text.split_once('[').and_then(|(name, rest)| {
        // A task may have brackets or bars of its own.
        let closes = |&(at, _): &(usize, &str)| {
            rest[at + 1..].trim_start().chars().next().is_none_or(|c| "|#".contains(c))
        };
        let (end, _) = rest.match_indices(']').find(closes)?;
        Some((name.trim(), &rest[..end], rest[end + 1..].split('#').next()?))
    });
    let (name, arguments, conditions) = parts.ok_or_else(|| {
        Error::invalid("expected an activity, an attribute or a constraint")
            .help("write a constraint like `Response[a, b]`")
    })?;
    let (template, number) = template(name)
        .ok_or_else(|| Error::unknown("template", name, UNARY.into_iter().chain(BINARY)))?;
    if let Some(condition) = conditions.split('|').map(str::trim).find(|field| !field.is_empty()) {
        let lower = conditions.to_lowercase();
        let about_people =
            lower.contains("resource") && (lower.contains("different") || lower.contains("same"));
        return Err(Error::invalid(format!(
            "conditions on data or time are not supported: `{condition}`"
        ))
        .help(match about_people {
            true => {
                "put the two tasks in sod.csv for different subjects, or in bod.csv for the same"
            }
            false => "remove the condition if the constraint should hold without it",
        }));
    }
    let names = split_arguments(arguments.trim(), UNARY.contains(&template), declared).ok_or_else(
        || {
            Error::invalid(format!(
                "{template} takes {}",
                if UNARY.contains(&template) { "one task" } else { "two tasks" }
            ))
            .help("a task with a comma in its name needs an `activity` line")
        },
    )?;
    let runs_on = |name: &&str| name.split('[').next().is_some_and(|start| start.contains(']'));
    if names.iter().any(|name| runs_on(name) && declared.get(name).is_none()) {
        return Err(Error::invalid("this line goes on after its constraint")
            .help("write one constraint on each line"));
    }
    let mut atoms = Vec::new();
    for name in &names {
        atoms.push(formulas.task(tasks.add(name)?));
    }
    let formula = match atoms[..] {
        [a, b] => binary(formulas, template, a, b),
        _ => {
            let count = if number.is_empty() { Some(1) } else { number.parse().ok() };
            let count = count.filter(|&count| count <= limits::REPEATS);
            let count = count.ok_or_else(|| {
                Error::limit(format!("a count may be at most {}", limits::REPEATS))
            })?;
            unary(formulas, template, count, atoms[0])
        }
    };
    Ok((format!("{template}{number}[{}]", names.join(", ")), formula))
}

fn split_arguments<'a>(text: &'a str, unary: bool, declared: &Tasks) -> Option<Vec<&'a str>> {
    let known = |name: &str| declared.get(name).is_some();
    let mut splits =
        text.match_indices(',').map(|(at, _)| vec![text[..at].trim(), text[at + 1..].trim()]);
    let names = match text.matches(',').count() {
        commas if unary => (commas == 0 || known(text)).then(|| vec![text]),
        1 => splits.next(),
        _ => splits.take(100).find(|names| names.iter().all(|name| known(name))),
    };
    names.filter(|names| !names.contains(&""))
}

fn unary(f: &mut Formulas, template: &str, count: u32, a: Formula) -> Formula {
    // `!a U (a & ...)` where `F(a & ...)` would do, because it leaves one obligation open, not many.
    let mut at_least = |count: u32| {
        (0..count).fold(Formula::TRUE, |rest, done| {
            let later = if done == 0 { rest } else { f.next(rest) };
            let here = f.and([a, later]);
            f.until(!a, here)
        })
    };
    match template {
        "Init" => a,
        "End" => {
            let last = f.last();
            let here = f.and([a, last]);
            f.eventually(here)
        }
        "Existence" => at_least(count),
        "Absence" => !at_least(count),
        _ => {
            let bounds = [at_least(count), !at_least(count + 1)];
            f.and(bounds)
        }
    }
}

fn binary(f: &mut Formulas, template: &str, a: Formula, b: Formula) -> Formula {
    let (some_a, some_b) = (f.eventually(a), f.eventually(b));
    // An event is never its own target, so one task in both places takes two events.
    let (both, other_b, not_b_before_a) = if a == b {
        let twice = unary(f, "Existence", 2, a);
        (twice, twice, !some_a)
    } else {
        (f.and([some_a, some_b]), some_b, f.weak_until(!b, a))
    };
    let whenever = |f: &mut Formulas, trigger, then| {
        let rule = f.implies(trigger, then);
        f.always(rule)
    };
    let a_then = |f: &mut Formulas, next| {
        let then = f.next(next);
        whenever(f, a, then)
    };
    let a_then_not = |f: &mut Formulas, next| {
        let then = f.next(next);
        whenever(f, a, !then)
    };
    let parts = match template {
        "Choice" => vec![f.or([some_a, some_b])],
        "Exclusive Choice" => vec![f.or([some_a, some_b]), !both],
        "Responded Existence" => vec![f.implies(some_a, other_b)],
        "Co-Existence" => vec![f.iff(some_a, other_b)],
        "Response" if a == b => vec![a_then(f, some_b)],
        "Response" => vec![whenever(f, a, some_b)],
        "Alternate Response" => {
            let b_first = f.until(!a, b);
            vec![a_then(f, b_first)]
        }
        "Chain Response" => vec![a_then(f, b)],
        "Precedence" => vec![not_b_before_a],
        "Alternate Precedence" => {
            let again = f.weak_next(not_b_before_a);
            vec![not_b_before_a, whenever(f, b, again)]
        }
        "Chain Precedence" => {
            let b_next = f.next(b);
            vec![!b, whenever(f, b_next, a)]
        }
        "Not Responded Existence" | "Not Co-Existence" => vec![!both],
        "Not Response" | "Not Precedence" | "Not Succession" => vec![a_then_not(f, some_b)],
        not_chain if not_chain.starts_with("Not Chain") => vec![a_then_not(f, b)],
        succession => ["Response", "Precedence"]
            .map(|half| binary(f, &succession.replace("Succession", half), a, b))
            .into(),
    };
    f.and(parts)
}
