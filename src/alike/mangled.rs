//! Ids that an export has rounded, or has run together into a list.

use super::pairs::{Kind, Sightings};
use super::spelling::is_digits;
use crate::error::Diagnostic;
use crate::names::Names;

/// Like `4.5E+11`, which a spreadsheet makes of many different long numbers.
fn is_rounded(name: &str) -> bool {
    let Some((front, exponent)) = name.rsplit_once('+') else { return false };
    let Some(number) = front.strip_suffix(['E', 'e']) else { return false };
    let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, "0"));
    whole.len() == 1 && [whole, fraction, exponent].into_iter().all(is_digits)
}

/// Like `['a']` or `{a, b}`, or `a;b` where both are names too.
fn is_list(name: &str, names: &Names) -> bool {
    let inside = [('[', ']'), ('{', '}'), ('(', ')')]
        .into_iter()
        .find_map(|(open, close)| name.strip_prefix(open)?.strip_suffix(close));
    if let Some(inside) = inside {
        return inside.starts_with(['\'', '"']) || inside.contains(',');
    }
    let is_name = |part: &str| !part.is_empty() && names.get(part).is_some();
    name.contains([',', ';']) && name.split([',', ';']).map(str::trim).all(is_name)
}

#[inline]
pub(super) fn is_mangled(name: &str, names: &Names) -> bool {
    let is_mark = |byte| matches!(byte, b'+' | b',' | b';' | b'\'' | b'"');
    name.bytes().fold(false, |any, byte| any | is_mark(byte))
        && (is_rounded(name) || is_list(name, names))
}

/// One warning for each kind of id that is rounded, and one for each that is a list. `names` has
/// the other names of a kind.
pub(super) fn warnings<'a>(
    sightings: &Sightings,
    names: impl Fn(Kind) -> &'a Names,
) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for kind in [Kind::Case, Kind::Subject, Kind::Owner] {
        let first = |is_so: &dyn Fn(&str) -> bool| {
            let found = sightings.iter().filter(|((k, text), _)| *k == kind && is_so(text));
            found
                .filter_map(|((_, text), seen)| {
                    Some((seen.in_new.clone().or_else(|| seen.in_policy.clone())?, text))
                })
                .min()
        };
        let kinds = kind.plural();
        if let Some((place, text)) = first(&is_rounded) {
            let message = format!("`{text}` was rounded, so different {kinds} may have become one");
            let help = "export the column as text, and do not save the file from a spreadsheet";
            warnings.push(Diagnostic::new(place, message).help(help.to_owned()));
        }
        if let Some((place, text)) = first(&|text| is_list(text, names(kind))) {
            let message = format!("{kinds} such as `{text}` look like lists, but each is one name");
            let help = "give each member of the list a row of its own";
            warnings.push(Diagnostic::new(place, message).help(help.to_owned()));
        }
    }
    warnings
}
