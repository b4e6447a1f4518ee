//! Decides from a cell's number format whether the cell is a date. A workbook stores dates as plain
//! numbers, so only the format tells a date from a number.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    Number,
    /// A date, a time of day, or both.
    Time,
    /// An elapsed time, which may exceed 24 hours.
    Duration,
}

impl Format {
    /// The built-in format with this id. A workbook's own format with the same id takes precedence.
    pub(super) fn built_in(id: u32) -> Self {
        match id {
            14..=22 | 27..=36 | 45 | 47 | 50..=58 => Self::Time,
            46 => Self::Duration,
            _ => Self::Number,
        }
    }

    pub(super) fn of_code(code: &str) -> Self {
        let Some(symbols) = symbols(code) else { return Self::Duration };
        let has = |parts: &[&str]| parts.iter().any(|part| symbols.contains(part));
        let is_time = match symbols.find(['0', '#', '?', '@']) {
            _ if has(&["general", "standard", "boolean"]) || symbols.starts_with("g/") => false,
            None => has(&["d", "m", "y", "h", "s", "b", "e", "g", "aaa", "a/p"]),
            // The format has a digit placeholder or `@`. Such a format may have an unquoted unit,
            // as in `0.0 kg`, so a date letter like `g` (era) does not prove that it is a date. But
            // a time format may also end in digits, as in `ss.000` or `hh:mm+00:00`.
            Some(digit) => {
                let before = &symbols[..digit];
                let seconds = before.trim_start_matches(['h', 'm', ':']);
                matches!(seconds, "s." | "ss." | "s," | "ss,")
                    || ["yy", "h:m", "m:s"].iter().any(|part| before.contains(part))
            }
        };
        if is_time { Self::Time } else { Self::Number }
    }
}

/// Returns a format code up to its first `;`, in lower case, and without literal text or bracketed
/// parts. Returns `None` if that section shows elapsed time, such as `[h]`.
fn symbols(code: &str) -> Option<String> {
    let (mut symbols, mut rest) = (String::new(), code.chars().map(|c| c.to_ascii_lowercase()));
    while let Some(symbol) = rest.next() {
        match symbol {
            ';' => break,
            '"' => drop(rest.find(|&c| c == '"')),
            // Drop an escaped character unless it is a separator: `h\:mm` means the same as `h:mm`.
            '\\' => symbols.extend(rest.next().filter(|c| matches!(c, ':' | '.' | ','))),
            // `_x` and `*x` pad the cell, using the character `x`.
            '_' | '*' => drop(rest.next()),
            '[' => {
                let inside: String = rest.by_ref().take_while(|&c| c != ']').collect();
                let is_all = |unit| inside.chars().all(|c| c == unit);
                if !inside.is_empty() && ['h', 'm', 's'].into_iter().any(is_all) {
                    return None;
                }
            }
            _ => symbols.push(symbol),
        }
    }
    Some(symbols)
}

#[cfg(test)]
mod tests {
    use super::Format;

    #[test]
    fn a_unit_beside_digits_makes_no_date() {
        let numbers = "#,##0.00 EUR|0 USD|0.0 kg|EUR #,##0.00|DM 0|Rs.0.00|0.0 m/s|0 mm|0 days|\
            0.00E+00|General|General kg|G/標準|@|[Red]0;d|[$SEK-41D] 0|\"day\" 0|0\\h|# ?/? m|";
        let times = "yyyy-mm-dd|d|mmm|h:mm AM/PM|ss.000|mm:ss.0|mmss.0|hh\\:mm\\:ss\\.000|aaa|\
            [$-409]d/m/yy;@|yyyy-mm-dd 00:00:00|hh:mm+00:00|[$-411]ggge\"年\"|dd hh:mm:ss,00";
        let durations = "[h]:mm:ss|[MM]:SS|[ss].00";
        for (codes, format) in
            [(numbers, Format::Number), (times, Format::Time), (durations, Format::Duration)]
        {
            for code in codes.split('|') {
                assert_eq!(Format::of_code(code), format, "{code}");
            }
        }
    }
}
