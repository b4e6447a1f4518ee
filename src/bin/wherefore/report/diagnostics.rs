//! Errors, warnings and progress, on standard error.

use std::io::{IsTerminal, Write};

use annotate_snippets::{AnnotationKind, Group, Renderer, Snippet};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use itertools::Itertools;
use wherefore::{Diagnostic, Setting, Source};

use super::escape::escape;

/// A line or message is cut at this many bytes.
const LONGEST: usize = 4000;

#[derive(Clone, Copy)]
pub(crate) enum Level {
    Error,
    Warning,
}

/// A line by itself. If standard error is gone, there is nobody to tell.
pub(crate) fn note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", escape(text));
}

pub(crate) fn print(level: Level, diagnostic: &Diagnostic) {
    let level = match level {
        Level::Error => annotate_snippets::Level::ERROR,
        Level::Warning => annotate_snippets::Level::WARNING,
    };
    let short = |text: &str| escape(&text[..text.floor_char_boundary(LONGEST)]).into_owned();
    let place = diagnostic.place.as_ref();
    let title = short(&format!(
        "{}{}",
        place.map(|place| format!("{place}: ")).unwrap_or_default(),
        diagnostic.message
    ));
    let mut group = Group::with_title(level.primary_title(title));
    if let Some((line, column, text)) =
        place.and_then(|place| Some((place.line?, place.column?, place.text.as_deref()?)))
    {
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

/// A setting as it is typed in a shell.
fn flag(Setting { name, value, .. }: &Setting) -> String {
    if value.is_empty() {
        format!("--{name}")
    } else if value.chars().all(|c| c.is_alphanumeric() || "=._:-/".contains(c)) {
        format!("--{name} {value}")
    } else {
        format!("--{name} '{}'", value.replace('\'', "'\\''"))
    }
}

/// A bar of `length` steps, which shows only on a terminal and goes when it is dropped.
pub(crate) fn progress(length: Option<u64>, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    length
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// Shows how much of a source has been read, unless that will be over at once.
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
