//! Exact decimal numbers of any length, for rules, Declare conditions, mappings and requests.
//!
//! This file decides which texts are numbers and how numbers are ordered. It uses no floats, since
//! two long ids that differ can round to the same float.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use compact_str::CompactString;
use rust_decimal::Decimal;

/// The exponents that [`shortest_form`] accepts. A cell with a larger exponent, like `4.5E+11`, is
/// probably a long id that a spreadsheet has rounded.
const CELL_EXPONENTS: RangeInclusive<i32> = -40..=6;
/// The characters that people put between groups of digits. The last two are no-break spaces.
const GROUP_SEPARATORS: [char; 6] = ['.', ',', ' ', '\'', '\u{a0}', '\u{202f}'];

/// An exact decimal number. Numbers are compared and hashed by value, so `070.0` equals `7e1`.
///
/// The value is `sign × 0.digits × 10^exponent`. The default is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Number {
    /// -1, 0 or 1.
    sign: i8,
    exponent: i64,
    /// The significant digits, with no zero at either end. Zero has no digits.
    digits: CompactString,
}

impl Number {
    /// Parses a number such as `7`, `-007.50`, `.5`, `5.` or `+1.5E-3`.
    ///
    /// Returns `None` for any other text, including `inf`, `1_000`, text with spaces around it, and
    /// an exponent that does not fit in 32 bits.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, rest) = split_digits(unsigned);
        let (fraction, exponent) = split_fraction(rest, '.')?;
        Self::from_parts(text.starts_with('-'), whole, fraction, exponent)
    }

    /// Builds `whole.fraction × 10^exponent` from two strings of digits. Returns `None` if both are
    /// empty.
    fn from_parts(is_negative: bool, whole: &str, fraction: &str, exponent: i32) -> Option<Self> {
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let mut all = CompactString::new(whole);
        all.push_str(fraction);
        let significant = all.trim_start_matches('0');
        if significant.is_empty() {
            return Some(Self::default());
        }
        Some(Self {
            sign: if is_negative { -1 } else { 1 },
            exponent: i64::from(exponent) + significant.len() as i64 - fraction.len() as i64,
            digits: significant.trim_end_matches('0').into(),
        })
    }

    /// Converts the number for arithmetic. Returns `None` if a `Decimal`, which has about 28
    /// digits, cannot hold the number exactly.
    pub(crate) fn to_decimal(&self) -> Option<Decimal> {
        if self.sign == 0 {
            return Some(Decimal::ZERO);
        }
        let digits = i128::from(self.sign) * self.digits.parse::<i128>().ok()?;
        let places = self.digits.len() as i64 - self.exponent;
        let shift = u32::try_from(places.abs()).ok()?;
        if places >= 0 {
            return Decimal::try_from_i128_with_scale(digits, shift).ok();
        }
        let whole = digits.checked_mul(10_i128.checked_pow(shift)?)?;
        Decimal::try_from_i128_with_scale(whole, 0).ok()
    }

    /// Writes the number without an exponent. Returns `None` if the size of the exponent exceeds
    /// the number of digits by more than 100, as for `1e999999999`.
    pub(crate) fn to_short_text(&self) -> Option<String> {
        const MAX_ZEROS: u64 = 100;
        let is_short = self.exponent.unsigned_abs() <= self.digits.len() as u64 + MAX_ZEROS;
        is_short.then(|| self.to_plain())
    }

    /// Writes the number without an exponent. The caller must bound the exponent, since the text
    /// for `1e999999999` would fill a gigabyte.
    fn to_plain(&self) -> String {
        let sign = if self.sign < 0 { "-" } else { "" };
        let digits = self.digits.as_str();
        let point = self.exponent.unsigned_abs() as usize;
        if digits.is_empty() {
            "0".to_owned()
        } else if self.exponent <= 0 {
            [sign, "0.", &"0".repeat(point), digits].concat()
        } else if point < digits.len() {
            [sign, &digits[..point], ".", &digits[point..]].concat()
        } else {
            [sign, digits, &"0".repeat(point - digits.len())].concat()
        }
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_size = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        let by_value = if self.sign < 0 { by_size.reverse() } else { by_size };
        self.sign.cmp(&other.sign).then(by_value)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Rewrites a number from an export in its shortest plain form: `1.234,50-` becomes `-1234.5`.
///
/// This accepts more than [`Number::parse`] does. The digits may be grouped, and a negative number
/// may be written as `5-` or `(5)`. Returns `None` if the text is not a number with this decimal
/// mark, or if its exponent is outside [`CELL_EXPONENTS`].
pub(crate) fn shortest_form(text: &str, decimal_mark: char) -> Option<String> {
    let in_brackets = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negative = text.strip_prefix(['-', '−']).or(text.strip_suffix('-')).or(in_brackets);
    let unsigned = negative.or(text.strip_prefix('+')).unwrap_or(text).trim();
    let whole_end = unsigned.find([decimal_mark, 'e', 'E']).unwrap_or(unsigned.len());
    let whole = ungroup(&unsigned[..whole_end])?;
    let (fraction, exponent) = split_fraction(&unsigned[whole_end..], decimal_mark)?;
    if !CELL_EXPONENTS.contains(&exponent) {
        return None;
    }
    Some(Number::from_parts(negative.is_some(), &whole, fraction, exponent)?.to_plain())
}

/// A fast path for [`shortest_form`]. It handles a number whose shortest form is a substring of its
/// text, as `120.5` is of `0120.50`. Returns `None` for any other text.
#[inline]
pub(crate) fn shortest_slice(text: &str, decimal_mark: char) -> Option<&str> {
    let (whole, rest) = split_digits(text);
    // Count the leading zeros, but never the last digit of the whole part: `000` becomes `0`.
    let zeros = whole.get(..whole.len().checked_sub(1)?)?.bytes().take_while(|&it| it == b'0');
    let start = zeros.count();
    if rest.is_empty() {
        return Some(&text[start..]);
    }
    let (fraction, rest) = split_digits(rest.strip_prefix('.').filter(|_| decimal_mark == '.')?);
    let length = match fraction.trim_end_matches('0').len() {
        0 => whole.len(),
        digits => whole.len() + 1 + digits,
    };
    rest.is_empty().then(|| &text[start..length])
}

/// Splits a text after its leading digits.
fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// Parses what follows a number's whole part: `.25e3` gives `("25", 3)`. Both parts are optional.
fn split_fraction(text: &str, decimal_mark: char) -> Option<(&str, i32)> {
    let (fraction, rest) = text.strip_prefix(decimal_mark).map_or(("", text), split_digits);
    let exponent = if rest.is_empty() { 0 } else { rest.strip_prefix(['e', 'E'])?.parse().ok()? };
    Some((fraction, exponent))
}

/// Returns the digits of a whole part such as `1,234,567`, or `None` if it is badly grouped.
fn ungroup(whole: &str) -> Option<String> {
    let groups: Vec<&str> = whole.split(GROUP_SEPARATORS).collect();
    let is_well_grouped = match &groups[..] {
        [] | [_] => true,
        // Indian numbers have groups of two before the last group.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && middle.iter().all(|group| matches!(group.len(), 2 | 3))
                && last.len() == 3
        }
    };
    let digits = groups.concat();
    (is_well_grouped && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(digits)
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use num_bigint::BigInt;

    use super::{Number, shortest_form, shortest_slice};
    use crate::base::seeds::seeds;

    /// `reference` turns a number into an integer, by multiplying the number by `10^SCALE`.
    const SCALE: i32 = 100;

    fn reference(text: &str) -> BigInt {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let zeros = SCALE + exponent.parse::<i32>().unwrap() - fraction.len() as i32;
        format!("{whole}{fraction}{}", "0".repeat(zeros as usize)).parse().unwrap()
    }

    fn random_text(rng: &mut Rng, alphabet: &str, longest: usize) -> String {
        let alphabet: Vec<char> = alphabet.chars().collect();
        (0..rng.usize(..=longest)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
    }

    /// Uses few different digits, so that equal and nearly equal numbers are common.
    fn random_number(rng: &mut Rng) -> String {
        let longest = [1, 3, 40][rng.usize(..3)];
        let sign = random_text(rng, "+-", 1);
        let whole = random_text(rng, "0019", longest);
        let fraction = random_text(rng, "0019", longest);
        let exponent = rng.i32(-(longest as i32)..=6);
        match rng.u8(..3) {
            0 => format!("{sign}0{whole}"),
            1 => format!("{sign}{whole}.{fraction}0"),
            _ => format!("{sign}0{whole}.{fraction}e{exponent}"),
        }
    }

    #[test]
    fn numbers_compare_as_big_integers_do() {
        for (_, mut rng) in seeds(5000) {
            let (a, b) = (random_number(&mut rng), random_number(&mut rng));
            let (left, right) = (Number::parse(&a).unwrap(), Number::parse(&b).unwrap());
            let expected = reference(&a).cmp(&reference(&b));
            assert_eq!(left.cmp(&right), expected, "{a} {b}");
            assert_eq!(left == right, expected.is_eq(), "{a} {b}");
        }
    }

    #[test]
    fn conversions_keep_the_value() {
        for (_, mut rng) in seeds(3000) {
            let text = random_number(&mut rng);
            let shortest = shortest_form(&text, '.').unwrap();
            assert_eq!(reference(&shortest), reference(&text), "{text}");
            let expected = rust_decimal::Decimal::from_str_exact(&shortest).ok();
            assert_eq!(Number::parse(&text).unwrap().to_decimal(), expected, "{text}");
        }
        for text in ["1e2147483647", "1e-2147483648"] {
            assert_eq!(Number::parse(text).unwrap().to_decimal(), None);
        }
    }

    #[test]
    fn the_fast_path_agrees_with_the_shortest_form() {
        for (_, mut rng) in seeds(20_000) {
            let (text, mark) =
                (random_text(&mut rng, "000119..,-e", 7), ['.', ','][rng.usize(..2)]);
            if let Some(slice) = shortest_slice(&text, mark) {
                assert_eq!(Some(slice), shortest_form(&text, mark).as_deref(), "{text}");
            }
        }
    }

    #[test]
    fn the_grammar_is_that_of_a_float_without_its_words() {
        for (_, mut rng) in seeds(20_000) {
            let text = random_text(&mut rng, "0011..eE+-_, ٣", 7);
            assert_eq!(Number::parse(&text).is_some(), text.parse::<f64>().is_ok(), "{text}");
        }
        for text in ["inf", "-Infinity", "NaN", "1e2147483648"] {
            assert_eq!(Number::parse(text), None);
        }
    }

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
            assert_eq!(shortest_form(text, mark).as_deref(), expected, "{text}");
        }
    }
}
