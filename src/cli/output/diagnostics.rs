//! Prints errors, warnings and progress bars to standard error.

use std::io::{IsTerminal, Write};

use crate::{Diagnostic, Setting, Source};
use annotate_snippets::{AnnotationKind, Group, Renderer, Snippet};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use itertools::Itertools;

use super::escape::escape;

/// A message or a line of advice is truncated to this many bytes.
const MAX_MESSAGE_BYTES: usize = 4000;

#[derive(Clone, Copy)]
pub(crate) enum Level {
    Error,
    Warning,
}

/// Prints one line. A failure is ignored, since there is nowhere left to report it.
pub(crate) fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", escape(text));
}

/// Prints a diagnostic, with the line of input that it points at and any advice.
pub(crate) fn print(level: Level, diagnostic: &Diagnostic) {
    let level = match level {
        Level::Error => annotate_snippets::Level::ERROR,
        Level::Warning => annotate_snippets::Level::WARNING,
    };
    let short =
        |text: &str| escape(&text[..text.floor_char_boundary(MAX_MESSAGE_BYTES)]).into_owned();
    let place = diagnostic.place.as_ref();
    let title = short(&format!(
        "{}{}",
        place.map(|place| format!("{place}: ")).unwrap_or_default(),
        diagnostic.message
    ));
    let mut title = level.primary_title(title);
    if let Some(code) = diagnostic.code {
        title = title.id(code);
    }
    let mut group = Group::with_title(title);
    if let Some((line, column, text)) =
        place.and_then(|place| Some((place.line?, place.column?, place.text.as_deref()?)))
    {
        // Show up to 200 bytes on each side of the column, and underline the character at it.
        let at = text.char_indices().nth(column as usize - 1).map_or(text.len(), |(at, _)| at);
        let (before, after) = (
            &text[text.ceil_char_boundary(at.saturating_sub(200))..at],
            &text[at..text.floor_char_boundary(at + 200)],
        );
        let [before, after] =
            [before, after].map(|part| escape(&part.replace('\t', " ")).into_owned());
        let span = before.len()..before.len() + after.chars().next().map_or(0, char::len_utf8);
        group = group.element(
            Snippet::source(before + &after)
                .line_start(line as usize)
                .annotation(AnnotationKind::Primary.span(span)),
        );
    }
    let is_styled = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let rendered = if is_styled { Renderer::styled() } else { Renderer::plain() }.render(&[group]);
    let _ = writeln!(std::io::stderr(), "{rendered}");
    diagnostic.help.iter().for_each(|help| note(&format!("  help: {}", short(help))));
    if !diagnostic.settings.is_empty() {
        note(&format!("  give: {}", short(&diagnostic.settings.iter().map(flag).join(" "))));
    }
    if let Some(lines) = &diagnostic.toml {
        note(if diagnostic.settings.is_empty() {
            "  in wherefore.toml:"
        } else {
            "  or in wherefore.toml:"
        });
        lines.lines().for_each(|line| note(&format!("    {}", short(line))));
    }
}

/// Formats a setting as a command-line flag, quoted for a shell if need be.
fn flag(Setting { name, value, .. }: &Setting) -> String {
    if value.is_empty() {
        format!("--{name}")
    } else if value.chars().all(|c| c.is_alphanumeric() || "=._:-/".contains(c)) {
        format!("--{name} {value}")
    } else {
        format!("--{name} '{}'", value.replace('\'', "'\\''"))
    }
}

/// Returns a progress bar of `length` steps. It shows only on a terminal, and is erased when
/// dropped.
pub(crate) fn progress(length: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    length
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// Wraps a source to show a progress bar while it is read. A file of up to 4 MB gets no bar.
pub(crate) fn reading(source: Source<'static>) -> Source<'static> {
    match std::fs::metadata(source.name()).ok().filter(|file| file.is_file()).map(|file| file.len())
    {
        Some(..=4_000_000) => source,
        Some(size) => source.wrap(|reader| {
            progress(Some(size), "reading {wide_bar} {bytes} of {total_bytes}").wrap_read(reader)
        }),
        None => source.wrap(|reader| progress(None, "reading {bytes}").wrap_read(reader)),
    }
}
