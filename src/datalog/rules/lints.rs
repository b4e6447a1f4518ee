//! Warnings about rules that run, but may not read what their author meant.

use foldhash::HashSet;

use super::syntax::{Rule, Term};
use crate::error::{Diagnostic, did_you_mean};
use crate::facts::Facts;

/// Constants that are in no row of a user's file, but close to a name that is.
pub(super) fn misspelt_constants(rules: &[Rule], facts: &Facts) -> Vec<Diagnostic> {
    let derived: HashSet<&str> = rules.iter().map(|rule| &*rule.head.relation).collect();
    let mut warnings = Vec::new();
    for (rule, atom) in rules.iter().flat_map(|rule| rule.reads().map(move |atom| (rule, atom))) {
        let stored = facts.own.get(&atom.relation).filter(|_| !derived.contains(&*atom.relation));
        for (column, term) in atom.terms.iter().enumerate() {
            let (&Term::Constant(constant), Some(tuples)) = (term, stored) else { continue };
            let (text, column) = (&facts.names[constant], || tuples.rows().map(|row| row[column]));
            if text.parse::<f64>().is_ok() || column().any(|name| name == constant) {
                continue;
            }
            let names: HashSet<&str> = column().map(|name| &facts.names[name]).collect();
            warnings.extend(did_you_mean(text, names).map(|help| {
                let message = format!("no row of `{}` has `{text}` there", atom.relation);
                Diagnostic::new(rule.place(atom.offset), message).help(help)
            }));
        }
    }
    warnings
}

/// Comments that look like arithmetic. `hidden` is what such a comment takes with it.
pub(super) fn doubtful_comments(rule: &Rule, hidden: &str) -> impl Iterator<Item = Diagnostic> {
    rule.doubtful_comments.iter().map(move |&offset| {
        Diagnostic::new(rule.place(offset), format!("the rest of the {hidden} is a comment"))
            .help("`%`, `#` and `//` start a comment; there is no arithmetic".to_owned())
    })
}

/// What a name is, if it is a date or an amount whose order as text is not its order by value.
pub(super) fn misordered(name: &str) -> Option<&'static str> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let amount = name.trim_matches(['$', '€', '£', '%', '-', ' ']);
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    let is_month = |part: &str| MONTHS.iter().any(|month| part.eq_ignore_ascii_case(month));
    let mut parts = name.split(['.', '/', '-', ' ', ',', 'T']).filter(|part| !part.is_empty());
    let is_day = |part: &str| is_digits(part) && part.len() <= 2;
    let is_year = |part: &str| is_digits(part) && matches!(part.len(), 2 | 4);
    if let (Some(a), Some(b), Some(c)) = (parts.next(), parts.next(), parts.next()) {
        let ends_in_year = [a, b].iter().all(|part| is_day(part) || is_month(part)) && is_year(c);
        let is_unpadded =
            a.len() == 4 && is_year(a) && is_day(b) && is_day(c) && b.len() + c.len() < 4;
        if ends_in_year || is_unpadded {
            return Some("dates");
        }
    }
    let is_marked = amount.contains(',') || name.contains(['$', '€', '£', '%']);
    (is_marked && amount.split(['.', ',']).all(is_digits)).then_some("amounts")
}
