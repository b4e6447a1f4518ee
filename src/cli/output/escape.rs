//! Makes text from the input safe to show on a terminal.

use std::borrow::Cow;

/// Escapes control characters, and the Unicode characters that change the direction of text
/// (bidirectional embeddings, overrides and isolates), which could make a name read differently.
pub(crate) fn escape(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
