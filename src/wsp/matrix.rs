//! Reads the matrix format of Karapetyan and Gutin's WSP benchmarks. After the header comes a row
//! of 0s and 1s for each user, and then constraints such as `at most 3 scope 1 4 7`.

use super::instance::{Constraint, Instance};
use crate::base::error::{Error, Place, Result};

/// The keyword of each constraint, and its syntax for error messages.
const FORMS: [(&str, &str); 7] = [
    ("sod", "sod scope S T"),
    ("bod", "bod scope S T"),
    ("at most", "at most N scope STEPS"),
    ("at least", "at least N scope STEPS"),
    ("wang-li", "wang-li scope STEPS user groups (USERS) (USERS)"),
    ("sual", "sual scope STEPS limit H users USERS"),
    ("assignment-dependent", "assignment-dependent scope S T users USERS and USERS"),
];

/// Whether `line`, the first after the header, shows that the file is in the matrix format.
pub(super) fn is_heading(line: &str) -> bool {
    ["authorizations:", "authorisations:"].contains(&&*line.to_lowercase())
}

/// Adds the rows and constraints in `lines` to the instance. `heading` is the line number of the
/// matrix's heading. Returns the number of constraints, not counting the users' rows.
pub(super) fn read(
    instance: &mut Instance,
    lines: &[(u32, &str)],
    file: &str,
    heading: u32,
) -> Result<usize> {
    let mut has_row = vec![false; instance.users()];
    let mut count = 0;
    for &(line, text) in lines {
        let words = text.to_lowercase().replace('(', " ( ").replace(')', " ) ");
        let words = words.split_whitespace().collect::<Vec<_>>().join(" ");
        let added = if words == "constraints:" {
            Ok(())
        } else if let Some(row) = words.strip_prefix("user ") {
            add_row(instance, row, &mut has_row)
        } else {
            count += 1;
            constraint(&words).and_then(|constraint| instance.add(constraint))
        };
        added.map_err(|error| error.at(Place::line(file, line)))?;
    }
    // A user with no row would be allowed every step, so a missing row is an error.
    if let Some(user) = has_row.iter().position(|&has| !has) {
        return Err(
            Error::invalid(format!("user {} has no row", user + 1)).at(Place::line(file, heading))
        );
    }
    Ok(count)
}

/// Adds a row such as `3: 0 1 0`.
fn add_row(instance: &mut Instance, row: &str, has_row: &mut [bool]) -> Result<()> {
    let (user, marks) = row.split_once(':').ok_or_else(|| Error::invalid("expected `user N:`"))?;
    let user = index(user.trim())?;
    let marks: Vec<&str> = marks.split_whitespace().collect();
    if marks.len() != instance.steps() || marks.iter().any(|mark| !["0", "1"].contains(mark)) {
        let message = format!("expected a 0 or a 1 for each of {} steps", instance.steps());
        return Err(Error::invalid(message));
    }
    let steps = (0..marks.len()).filter(|&step| marks[step] == "1").collect();
    instance.add(Constraint::Authorisations { user, steps })?;
    if std::mem::replace(&mut has_row[user], true) {
        return Err(Error::invalid(format!("user {} has a second row", user + 1)));
    }
    Ok(())
}

/// Parses one constraint. `words` must be in lower case, with single spaces.
fn constraint(words: &str) -> Result<Constraint> {
    let Some((kind, form)) = FORMS.into_iter().find(|(kind, _)| words.starts_with(kind)) else {
        let first = words.split(' ').next().unwrap_or_default();
        return Err(Error::unknown("constraint", first, FORMS.map(|(kind, _)| kind)));
    };
    let malformed =
        || Error::invalid(format!("malformed `{kind}` constraint")).help(format!("write `{form}`"));
    let cut = |text, keyword| str::split_once(text, keyword).ok_or_else(malformed);
    let number = |text: &str| text.trim().parse::<usize>().map_err(|_| malformed());
    let pair = |text| <[usize; 2]>::try_from(indexes(text)?).map_err(|_| malformed());

    let (bound, rest) = cut(&words[kind.len()..], "scope")?;
    match kind {
        "at most" => Ok(Constraint::AtMost(number(bound)?, indexes(rest)?)),
        "at least" => Ok(Constraint::AtLeast(number(bound)?, indexes(rest)?)),
        _ if bound != " " => Err(malformed()),
        "sod" => pair(rest).map(|[a, b]| Constraint::Separation(a, b)),
        "bod" => pair(rest).map(|[a, b]| Constraint::Binding(a, b)),
        "wang-li" => {
            let (steps, groups) = cut(rest, "user groups (")?;
            let team = |group: &str| indexes(group.trim().strip_suffix(')').ok_or_else(malformed)?);
            let teams = groups.split('(').map(team).collect::<Result<_>>()?;
            Ok(Constraint::OneTeam { steps: indexes(steps)?, teams })
        }
        "sual" => {
            let (steps, rest) = cut(rest, "limit")?;
            let (limit, users) = cut(rest, "users")?;
            Ok(Constraint::SuperUsers {
                steps: indexes(steps)?,
                limit: number(limit)?,
                users: indexes(users)?,
            })
        }
        _ => {
            let (steps, users) = cut(rest, "users")?;
            let (if_users, then_users) = cut(users, "and")?;
            let [first, second] = pair(steps)?;
            Ok(Constraint::Dependent {
                first,
                second,
                if_users: indexes(if_users)?,
                then_users: indexes(then_users)?,
            })
        }
    }
}

fn indexes(text: &str) -> Result<Vec<usize>> {
    text.split_whitespace().map(index).collect()
}

fn index(word: &str) -> Result<usize> {
    let index = word.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    index.ok_or_else(|| Error::invalid(format!("expected a number from 1 up, found `{word}`")))
}
