//! Reads and writes the common text format for instances of the workflow satisfiability problem
//! (WSP).

use std::fmt;

use super::instance::{Constraint, Instance};
use super::matrix;
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::input::Source;

const KINDS: [&str; 8] = [
    "Authorisations",
    "Separation-of-duty",
    "Binding-of-duty",
    "At-most-k",
    "At-least-k",
    "One-team",
    "Super-users",
    "Assignment-dependent",
];

impl Instance {
    /// Reads the common text format: `#Steps:`, `#Users:` and `#Constraints:`, then a constraint
    /// on each line. It also reads the matrix format of Karapetyan and Gutin. Letter case and extra
    /// white space do not matter.
    ///
    /// ```
    /// use wherefore::{Source, wsp::Instance};
    ///
    /// let text = "#Steps: 2\n#Users: 3\n#Constraints: 1\nSeparation-of-duty s1 s2\n";
    /// let instance = Instance::read(Source::new("example", text.as_bytes()))?;
    /// assert_eq!(instance.to_string(), text);
    /// # Ok::<(), wherefore::Error>(())
    /// ```
    pub fn read(source: Source<'_>) -> Result<Self> {
        let file = source.name().to_owned();
        let text = source.text(limits::INSTANCE_BYTES, &mut Vec::new())?;
        let line_of = |rest: &str| text[..text.len() - rest.len()].matches('\n').count() as u32 + 1;
        let mut rest = text.as_str();
        let mut header = |key| {
            rest = rest.trim_start();
            let place = Place::line(&file, line_of(rest));
            header(&mut rest, key).map_err(|error| error.at(place))
        };
        let (steps, users, declared) = (header("Steps")?, header("Users")?, header("Constraints")?);
        let mut instance = Self::new(steps, users).map_err(|e| e.at(Place::line(&file, 1)))?;
        let first = line_of(rest);
        let lines = (first..).zip(rest.lines().map(str::trim));
        let lines: Vec<(u32, &str)> = lines.filter(|(_, text)| !text.is_empty()).collect();
        let found = match &lines[..] {
            [(line, heading), below @ ..] if matrix::is_heading(heading) => {
                matrix::read(&mut instance, below, &file, *line)?
            }
            _ => {
                for &(line, text) in &lines {
                    constraint(text)
                        .and_then(|constraint| instance.add(constraint))
                        .map_err(|error| error.at(Place::line(&file, line)))?;
                }
                lines.len()
            }
        };
        if found != declared {
            let message =
                format!("the header declares {declared} constraints, but there are {found}");
            return Err(Error::invalid(message)
                .at(Place::line(&file, first))
                .help("correct the number, unless the file was cut short"));
        }
        Ok(instance)
    }
}

/// Takes `#key: number` from the front of `rest`.
fn header(rest: &mut &str, key: &str) -> Result<usize> {
    let read = || {
        let (name, after) = rest.strip_prefix('#')?.split_once(':')?;
        let after = after.trim_start();
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let number = after[..digits].parse().ok()?;
        name.trim().eq_ignore_ascii_case(key).then_some((number, &after[digits..]))
    };
    let (number, after) = read().ok_or_else(|| {
        Error::invalid(format!("expected `#{key}: NUMBER`"))
            .help("an instance starts with #Steps, #Users and #Constraints")
    })?;
    *rest = after;
    Ok(number)
}

fn first_word(text: &str) -> (&str, &str) {
    text.trim_start().split_once(char::is_whitespace).unwrap_or((text.trim_start(), ""))
}

fn constraint(line: &str) -> Result<Constraint> {
    let (word, rest) = first_word(line);
    let kind = KINDS.into_iter().find(|kind| kind.eq_ignore_ascii_case(word));
    let pair = || match ids(rest, b's')?[..] {
        [a, b] => Ok((a, b)),
        _ => Err(Error::invalid(format!("{word} takes two steps"))),
    };
    let counting = || {
        let (k, steps) = first_word(rest);
        let k = k.parse().map_err(|_| Error::invalid(format!("expected a number, found `{k}`")))?;
        Ok((k, ids(steps, b's')?))
    };
    match kind {
        Some("Authorisations") => {
            let (user, steps) = first_word(rest);
            Ok(Constraint::Authorisations { user: id(user, b'u')?, steps: ids(steps, b's')? })
        }
        Some("Separation-of-duty") => pair().map(|(a, b)| Constraint::Separation(a, b)),
        Some("Binding-of-duty") => pair().map(|(a, b)| Constraint::Binding(a, b)),
        Some("At-most-k") => counting().map(|(k, steps)| Constraint::AtMost(k, steps)),
        Some("At-least-k") => counting().map(|(k, steps)| Constraint::AtLeast(k, steps)),
        Some("One-team") => {
            let (steps, teams) = with_lists(rest, "One-team s1 s2 (u1 u2) (u3)")?;
            Ok(Constraint::OneTeam { steps, teams })
        }
        Some("Super-users") => {
            let form = "Super-users 2 s1 s2 s3 (u1 u2)";
            let (limit, rest) = first_word(rest);
            let (steps, lists) = with_lists(rest, form)?;
            match (limit.parse(), <[_; 1]>::try_from(lists)) {
                (Ok(limit), Ok([users])) => Ok(Constraint::SuperUsers { steps, limit, users }),
                _ => Err(malformed(form)),
            }
        }
        Some(_) => {
            let form = "Assignment-dependent s1 s2 (u1 u2) (u3)";
            let (steps, lists) = with_lists(rest, form)?;
            match (&steps[..], <[_; 2]>::try_from(lists)) {
                (&[first, second], Ok([if_users, then_users])) => {
                    Ok(Constraint::Dependent { first, second, if_users, then_users })
                }
                _ => Err(malformed(form)),
            }
        }
        None => Err(Error::unknown("constraint", word, KINDS)),
    }
}

fn malformed(form: &str) -> Error {
    Error::invalid(format!("malformed {} constraint", first_word(form).0))
        .help(format!("write `{form}`"))
}

/// Parses steps followed by bracketed lists of users. `form` is an example for error messages.
fn with_lists(text: &str, form: &str) -> Result<(Vec<usize>, Vec<Vec<usize>>)> {
    let (steps, lists) = text.split_once('(').ok_or_else(|| malformed(form))?;
    let list =
        |text: &str| ids(text.trim().strip_suffix(')').ok_or_else(|| malformed(form))?, b'u');
    let lists = lists.split('(').map(list).collect::<Result<_>>()?;
    Ok((ids(steps, b's')?, lists))
}

fn ids(text: &str, prefix: u8) -> Result<Vec<usize>> {
    let mut ids = Vec::with_capacity(text.len() / 4 + 1);
    for word in text.split_whitespace() {
        ids.push(id(word, prefix)?);
    }
    Ok(ids)
}

/// Parses a name such as `s3` or `u3` into an index from 0.
fn id(word: &str, prefix: u8) -> Result<usize> {
    let digits = word.strip_prefix(|c: char| c.to_ascii_lowercase() == char::from(prefix));
    digits.and_then(|digits| digits.parse::<usize>().ok()?.checked_sub(1)).ok_or_else(|| {
        let p = char::from(prefix);
        Error::invalid(format!("expected one of {p}1, {p}2 and so on, found `{word}`"))
    })
}

impl fmt::Display for Instance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "#Steps: {}\n#Users: {}", self.steps(), self.users())?;
        writeln!(f, "#Constraints: {}", self.constraints().len())?;
        let list = |prefix: char, ids: &[usize]| -> String {
            ids.iter().map(|id| format!(" {prefix}{}", id + 1)).collect()
        };
        let bracketed = |users: &Vec<usize>| format!(" ({})", list('u', users).trim_start());
        self.constraints().iter().try_for_each(|constraint| match constraint {
            Constraint::Authorisations { user, steps } => {
                writeln!(f, "Authorisations u{}{}", user + 1, list('s', steps))
            }
            Constraint::Separation(a, b) => {
                writeln!(f, "Separation-of-duty{}", list('s', &[*a, *b]))
            }
            Constraint::Binding(a, b) => writeln!(f, "Binding-of-duty{}", list('s', &[*a, *b])),
            Constraint::AtMost(k, steps) => writeln!(f, "At-most-k {k}{}", list('s', steps)),
            Constraint::AtLeast(k, steps) => writeln!(f, "At-least-k {k}{}", list('s', steps)),
            // The format needs at least one team. No plan satisfies a constraint with no teams, so
            // write another constraint that no plan satisfies.
            Constraint::OneTeam { teams, .. } if teams.is_empty() => writeln!(f, "At-least-k 1"),
            Constraint::OneTeam { steps, teams } => {
                let teams: String = teams.iter().map(bracketed).collect();
                writeln!(f, "One-team{}{teams}", list('s', steps))
            }
            Constraint::SuperUsers { steps, limit, users } => {
                writeln!(f, "Super-users {limit}{}{}", list('s', steps), bracketed(users))
            }
            Constraint::Dependent { first, second, if_users, then_users } => {
                let (steps, given) = (list('s', &[*first, *second]), bracketed(if_users));
                writeln!(f, "Assignment-dependent{steps}{given}{}", bracketed(then_users))
            }
        })
    }
}
