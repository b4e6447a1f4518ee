//! Finds ids that an export has damaged: rounded like a number, or joined into a list.

use super::pairs::{NameKind, Occurrences};
use crate::base::codes::Code;
use crate::base::error::Diagnostic;
use crate::base::names::Names;
use crate::facts::lookalikes::spelling::is_digits;

/// Whether a name looks like `4.5E+11`, which is how a spreadsheet rounds a long id.
fn is_rounded(name: &str) -> bool {
    let Some((front, exponent)) = name.rsplit_once('+') else { return false };
    let Some(number) = front.strip_suffix(['E', 'e']) else { return false };
    let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, "0"));
    whole.len() == 1 && [whole, fraction, exponent].into_iter().all(is_digits)
}

/// Whether a name looks like `['a']` or `{a, b}`, or like `a;b` where every part is in `names`.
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
    // A cheap test comes first: every rounded id and every list has one of these bytes.
    let is_mark = |byte| matches!(byte, b'+' | b',' | b';' | b'\'' | b'"');
    name.bytes().fold(false, |any, byte| any | is_mark(byte))
        && (is_rounded(name) || is_list(name, names))
}

/// Returns at most one warning about rounding and one about lists, for each kind of id. Given a
/// kind, `names` returns the table of names in which to look up the parts of a list.
pub(super) fn warnings<'a>(
    occurrences: &Occurrences,
    names: impl Fn(NameKind) -> &'a Names,
) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for kind in [NameKind::Case, NameKind::Subject, NameKind::Owner] {
        let first = |is_so: &dyn Fn(&str) -> bool| {
            let found = occurrences.iter().filter(|((k, text), _)| *k == kind && is_so(text));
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
            warnings.push(Diagnostic::new(Code::RoundedId, place, message).help(help.to_owned()));
        }
        if let Some((place, text)) = first(&|text| is_list(text, names(kind))) {
            let message = format!("{kinds} such as `{text}` look like lists, but each is one name");
            let help = "give each member of the list a row of its own";
            warnings.push(Diagnostic::new(Code::ListAsName, place, message).help(help.to_owned()));
        }
    }
    warnings
}
