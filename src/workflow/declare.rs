//! Parses Declare models, in the `.decl` format of RuM and Declare4Py. A model is a list of
//! constraints such as `Response[order, pay]`, each an instance of a *template*. The module
//! `templates` turns the constraints into formulas.

use super::conditions::{Conditions, Filter, Keys, Shape};
use super::task::{TaskId, Tasks};
use crate::base::codes::Code;
use crate::base::error::{Diagnostic, Error, Place, Result, did_you_mean};
use crate::base::limits;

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

/// One constraint, as it was written.
pub(super) struct DeclareConstraint {
    pub(super) name: String,
    pub(super) line: u32,
    pub(super) template: &'static str,
    pub(super) shape: Shape,
    /// The number after the template's name, as in `Existence2`, or else 1.
    pub(super) count: u32,
    /// The task that triggers the constraint, followed by the task that it then demands or forbids.
    /// For `Response[a, b]` that is `[a, b]`, but for `Precedence[a, b]` it is `[b, a]`. A unary
    /// template has the same task twice.
    pub(super) tasks: [TaskId; 2],
    pub(super) conditions: Conditions,
}

impl DeclareConstraint {
    /// Returns each condition on a single event, with the task that it tests. The automata read a
    /// different letter for each outcome of a task's conditions. A constraint that has a time
    /// window or compares two events has no automaton, so nothing is returned for it.
    pub(super) fn filters(&self) -> impl Iterator<Item = (TaskId, &Filter)> {
        let (Conditions { first, second, proviso, .. }, [a, b]) = (&self.conditions, self.tasks);
        let all = [(a, first), (a, proviso), (b, second)].into_iter();
        all.filter(|_| !self.conditions.need_watching())
            .filter_map(|(task, filter)| Some((task, filter.as_ref()?)))
    }
}

/// Returns the attributes named in a model's conditions. Stops at the first error in the model.
pub(crate) fn attribute_keys(source: &str) -> Vec<String> {
    let mut keys = Keys::default();
    // Any error is reported later, when the policy is loaded.
    let _ = parse("", source, &mut Tasks::default(), &mut keys, &mut Vec::new());
    keys.into_keys().collect()
}

pub(super) fn parse(
    file: &str,
    source: &str,
    tasks: &mut Tasks,
    keys: &mut Keys,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<DeclareConstraint>> {
    let mut lines = Vec::new();
    for (line, text) in (1..).zip(source.lines().map(str::trim)) {
        let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let bracket = text.find('[').unwrap_or(text.len());
        // A line like `amount: integer between 0 and 9` declares an attribute, and is skipped.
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
        let point =
            |part: &str| Place::offset(file, source, part.as_ptr().addr() - source.as_ptr().addr());
        let constraint =
            parse_constraint(text, line, &declared, tasks, keys, &point).map_err(|error| {
                if error.line().is_some() { error } else { error.at(Place::line(file, line)) }
            })?;
        for task in tasks.names().skip(known).filter(|_| declared.names().next().is_some()) {
            let message = format!("no `activity` line declares `{task}`");
            warnings.push(
                Diagnostic::new(Code::UndeclaredActivity, Place::line(file, line), message)
                    .help(did_you_mean(task, declared.names())),
            );
        }
        Ok(constraint)
    };
    lines.into_iter().map(read).collect()
}

/// Whether the line is a constraint with a label, such as `note: Response[a, b]`. Mistaking such a
/// line for an attribute's declaration would silently drop the constraint.
fn looks_labelled(text: &str) -> bool {
    let name = text.split_once('[').and_then(|(before, _)| before.rsplit(':').next());
    name.is_some_and(|name| template(name).is_some())
}

/// Splits a name such as `existence2` into the template's standard spelling and its number. Returns
/// `None` if there is no such template, or if the name has a number and the template takes no
/// number.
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

fn shape(template: &str) -> Shape {
    if UNARY.contains(&template) {
        Shape::Unary
    } else if template.ends_with("Choice") {
        Shape::Choice
    } else if template.ends_with("Co-Existence") || template.ends_with("Succession") {
        Shape::Mutual
    } else {
        Shape::Directed
    }
}

/// Parses one line. `point` maps any slice of `text` to its place in the file, for errors.
fn parse_constraint(
    text: &str,
    line: u32,
    declared: &Tasks,
    tasks: &mut Tasks,
    keys: &mut Keys,
    point: &dyn Fn(&str) -> Place,
) -> Result<DeclareConstraint> {
    let parts = text.split_once('[').and_then(|(name, rest)| {
        // A task's name may contain `]` or `|`, so find the `]` that ends the line or comes just
        // before the conditions or a comment.
        let closes = |&(at, _): &(usize, &str)| {
            rest[at + 1..].trim_start().chars().next().is_none_or(|c| "|#".contains(c))
        };
        let (end, _) = rest.match_indices(']').find(closes)?;
        Some((name.trim(), &rest[..end], &rest[end + 1..]))
    });
    let (name, arguments, conditions) = parts.ok_or_else(|| {
        Error::invalid("expected an activity, an attribute or a constraint")
            .help("write a constraint like `Response[a, b]`")
    })?;
    let (template, number) = template(name)
        .ok_or_else(|| Error::unknown("template", name, UNARY.into_iter().chain(BINARY)))?;
    let shape = shape(template);
    let conditions = Conditions::parse(conditions, shape, keys).map_err(|malformed| {
        Error::invalid(malformed.message).at(point(malformed.at)).help(match shape {
            Shape::Unary => {
                "write conditions like `|A.amount > 100 and A.kind is \"in kind\" |0,5,d`"
            }
            _ => "write conditions like `|A.amount > 100 |T.kind is \"in kind\" |0,5,d`",
        })
    })?;
    let names = split_arguments(arguments.trim(), shape, declared).ok_or_else(|| {
        Error::invalid(format!(
            "{template} takes {}",
            if shape == Shape::Unary { "one task" } else { "two tasks" }
        ))
        .help("a task with a comma in its name needs an `activity` line")
    })?;
    // In `Response[a, b] Init[c]`, the second name would be `b] Init[c`.
    let runs_on = |name: &&str| name.split('[').next().is_some_and(|start| start.contains(']'));
    if names.iter().any(|name| runs_on(name) && declared.get(name).is_none()) {
        return Err(Error::invalid("this line goes on after its constraint")
            .help("write one constraint on each line"));
    }
    let mut tasks = [tasks.add(names[0])?, tasks.add(names[names.len() - 1])?];
    if template.ends_with("Precedence") {
        tasks.reverse();
    }
    let count = if number.is_empty() { Some(1) } else { number.parse().ok() };
    let count = count
        .filter(|&count| count <= limits::REPEATS)
        .ok_or_else(|| Error::limit(format!("a count may be at most {}", limits::REPEATS)))?;
    let name = format!("{template}{number}[{}]{}", names.join(", "), conditions.text);
    Ok(DeclareConstraint { name, line, template, shape, count, tasks, conditions })
}

/// Splits the text between the brackets into one or two tasks. If there are extra commas, the
/// declared tasks decide where to split. Returns `None` if no split fits.
fn split_arguments<'a>(text: &'a str, shape: Shape, declared: &Tasks) -> Option<Vec<&'a str>> {
    let known = |name: &str| declared.get(name).is_some();
    let mut splits =
        text.match_indices(',').map(|(at, _)| vec![text[..at].trim(), text[at + 1..].trim()]);
    let names = match text.matches(',').count() {
        commas if shape == Shape::Unary => (commas == 0 || known(text)).then(|| vec![text]),
        1 => splits.next(),
        _ => splits.take(100).find(|names| names.iter().all(|name| known(name))),
    };
    names.filter(|names| !names.contains(&""))
}
