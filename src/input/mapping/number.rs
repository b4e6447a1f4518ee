//! Numbers as people write them, in their shortest form. It is all done on the digits, so none is lost.

/// Past this exponent, a spreadsheet has probably rounded a long id.
const LARGEST_EXPONENT: i32 = 6;

/// The shortest form of a number whose decimal mark is `mark`, with `.` for the mark.
pub(super) fn shortest(text: &str, mark: char) -> Option<String> {
    let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negative = text.strip_prefix(['-', '−']).or(text.strip_suffix('-')).or(in_brackets);
    let unsigned = negative.or(text.strip_prefix('+')).unwrap_or(text).trim();
    let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i32>().ok()?),
        None => (unsigned, 0),
    };
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = match &groups[..] {
        [] | [_] => true,
        // Indian numbers have groups of two before the last.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|group| matches!(group.len(), 2 | 3))
                && last.len() == 3
        }
    };
    let digits = groups.concat() + fraction;
    let is_number =
        is_grouped && !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    if !is_number || !(-40..=LARGEST_EXPONENT).contains(&exponent) {
        return None;
    }
    let zeros = "0".repeat(exponent.unsigned_abs() as usize);
    let padded = format!("{zeros}{digits}{zeros}");
    let point =
        (zeros.len() + digits.len() - fraction.len()).checked_add_signed(exponent as isize)?;
    let (whole, fraction) = padded.split_at(point);
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    let sign = if negative.is_some() && (whole, fraction) != ("", "") { "-" } else { "" };
    let whole = if whole.is_empty() { "0" } else { whole };
    let point = if fraction.is_empty() { "" } else { "." };
    Some([sign, whole, point, fraction].concat())
}

#[cfg(test)]
mod tests {
    use super::shortest;

    #[test]
    fn numbers_take_their_shortest_form() {
        for (text, mark, expected) in [
            ("007", '.', Some("7")),
            ("7.0", '.', Some("7")),
            ("-0.00", '.', Some("0")),
            (".50", '.', Some("0.5")),
            ("1.234,50-", ',', Some("-1234.5")),
            ("(12,34,567.10)", '.', Some("-1234567.1")),
            ("1.5e3", '.', Some("1500")),
            ("1e-05", '.', Some("0.00001")),
            ("123456789012345678901234567890", '.', Some("123456789012345678901234567890")),
            ("4.5E+11", '.', None),
            ("1,5", '.', None),
            ("0,500", '.', None),
            ("1.234,5", '.', None),
            ("-", '.', None),
        ] {
            assert_eq!(shortest(text, mark).as_deref(), expected, "{text}");
        }
    }
}
