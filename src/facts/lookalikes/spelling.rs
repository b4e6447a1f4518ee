//! Normalises the spelling of a name, to undo the ways in which exports differ.
//!
//! There are two steps. A name's *look* ignores letter case and invisible differences. Its *normal
//! form* also drops a domain, leading zeros, and a trailing `.0` or full stop. So `CORP\Ann` has
//! the look `corp\ann` and the normal form `ann`.

use unicode_normalization::UnicodeNormalization;

/// The domain part of an account's name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Domain<'a> {
    None,
    /// `CORP\ann`
    Before(&'a str),
    /// `ann@corp.com`
    After(&'a str),
}

impl<'a> Domain<'a> {
    /// Splits a name into its domain and the account without it.
    pub(crate) fn split(name: &'a str) -> (Self, &'a str) {
        let is_word = |part: &str| !part.is_empty() && !part.contains(['@', '\\']);
        let halves = |mark| name.split_once(mark).filter(|(a, b)| is_word(a) && is_word(b));
        if let Some((account, domain)) = halves('@') {
            (Self::After(domain), account)
        } else if let Some((domain, account)) = halves('\\') {
            (Self::Before(domain), account)
        } else {
            (Self::None, name)
        }
    }

    /// Whether the same account name in these two domains may be one person. `ann@one.com` and
    /// `ann@two.com` are two people, but either may be the same person as `ann` or `ONE\ann`.
    pub(crate) fn may_be(self, other: Self) -> bool {
        self == other || std::mem::discriminant(&self) != std::mem::discriminant(&other)
    }
}

fn is_invisible(c: char) -> bool {
    let is_format = matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}');
    is_format || (c.is_control() && !c.is_whitespace())
}

/// Writes a name's look: in lower case and Unicode form NFKC, with no invisible characters, and
/// with single spaces.
pub(crate) fn write_look(name: &str, look: &mut String) {
    look.clear();
    if name.bytes().all(|byte| byte.is_ascii_graphic()) {
        look.push_str(name);
        look.make_ascii_lowercase();
        return;
    }
    let visible: String = name.chars().filter(|&c| !is_invisible(c)).nfkc().collect();
    // Going through upper case turns `ß` into `ss`, so that it matches `SS`.
    for word in visible.to_uppercase().to_lowercase().split_whitespace() {
        if !look.is_empty() {
            look.push(' ');
        }
        look.push_str(word);
    }
}

pub(crate) fn look(name: &str) -> String {
    let mut look = String::new();
    write_look(name, &mut look);
    look
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn without_full_stop(name: &str) -> &str {
    name.strip_suffix('.').filter(|rest| !rest.is_empty() && !rest.ends_with('.')).unwrap_or(name)
}

/// Strips `.0` or `.00` from a whole number. Any other name is returned as it is.
fn without_fraction(name: &str) -> &str {
    match name.split_once('.') {
        Some((whole, "0" | "00")) if is_digits(whole) => whole,
        _ => name,
    }
}

/// Returns the normal form for a look. Names that may mean the same thing have the same normal
/// form.
pub(crate) fn normal(look: &str) -> &str {
    let account = without_fraction(without_full_stop(Domain::split(look).1));
    if !is_digits(account) {
        return account;
    }
    let zeros = account.len() - account.trim_start_matches('0').len();
    // Keep one digit, so that `000` becomes `0`.
    &account[zeros.min(account.len() - 1)..]
}

/// A quick test that most names pass. True means that the name is its own normal form. False means
/// that the normal form must be computed to find out.
#[inline]
pub(crate) fn is_plainly_normal(name: &str) -> bool {
    // Visible ASCII, except for capital letters, `@` and the backslash.
    let is_plain = |byte: u8| matches!(byte, b'!'..=b'?' | b'[' | b']'..=b'~');
    name.bytes().fold(true, |all, byte| all & is_plain(byte))
        && !name.starts_with('0')
        && !name.ends_with('.')
        && !name.ends_with(".0")
        && !name.ends_with(".00")
}

/// Describes how two names with the same normal form differ, for a warning.
pub(crate) fn difference(a: &str, b: &str) -> &'static str {
    let (look_a, look_b) = (look(a), look(b));
    if a.to_uppercase() == b.to_uppercase() {
        "letter case"
    } else if a.ends_with('.') != b.ends_with('.') {
        "a full stop"
    } else if a.split_whitespace().eq(b.split_whitespace()) {
        "white space"
    } else if look_a == look_b {
        "characters that are hard to see"
    } else if Domain::split(&look_a).0 != Domain::split(&look_b).0 {
        "a domain"
    } else if without_fraction(&look_a) == without_fraction(&look_b) {
        "a `.0`"
    } else {
        "leading zeros"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::seeds::seeds;

    #[test]
    fn the_quick_test_passes_only_normal_forms() {
        for (_, mut rng) in seeds(1) {
            let letters = ['0', '0', '7', '.', 'a', 'A', '@', '\\', ' ', '\t', 'é', '\u{7f}'];
            for _ in 0..50_000 {
                let name: String =
                    (0..rng.usize(..6)).filter_map(|_| rng.choice(letters)).collect();
                assert!(!is_plainly_normal(&name) || normal(&look(&name)) == name, "{name:?}");
            }
        }
    }
}
