//! `wherefore query`: one query, or as many as standard input has.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;
use rustyline::error::ReadlineError;
use wherefore::{Answers, Config, Log, Policy, Query};

use crate::report::{Format, Rows};
use crate::session::{EventArgs, Exit, PolicyArgs, Result, Session, keep, source};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// Conditions with commas between, like 'rcp(S, "read", X), !has_role(S, "clerk")'
    /// [default: one query on each line of standard input]
    query: Option<String>,
    /// The value of $NAME in the query
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    parameters: Vec<(String, String)>,
    /// Let the query see the events of this log
    #[arg(long = "log", value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Add the log's subjects and tasks to the policy; with no log, the tasks of uses and group
    #[arg(long)]
    open_world: bool,
    #[command(flatten)]
    events: EventArgs,
    /// Print only how many answers there are
    #[arg(long)]
    count: bool,
}

fn parameter(text: &str) -> std::result::Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.trim_start_matches('$').to_owned(), value.to_owned()))
}

/// What is loaded once, however many queries there are.
struct Asker<'a> {
    args: &'a Args,
    format: Format,
    policy: &'a Policy,
    log: Option<&'a Log>,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let mut builder = session.builder(&args.policy.policy, &args.policy.reading);
    let mut log = None;
    if !args.logs.is_empty() {
        let sources: Vec<_> = args.logs.iter().map(|path| source(path)).try_collect()?;
        let read =
            keep(Log::read_all(sources, &args.events.options(&args.policy)?.all_attributes())?);
        session.warn(read.warnings());
        log = Some(read);
    }
    if args.open_world || Config::load(&args.policy.policy)?.open_world() {
        builder = match log {
            Some(log) => builder.open_world(log),
            None => builder.for_access_review(),
        };
    }
    let asker = Asker { args, format, policy: keep(builder.build()?), log };
    let Some(query) = &args.query else {
        session.warn(asker.policy.warnings());
        return asker.converse(session);
    };

    let answers = asker.ask(query);
    // The policy warns of the files that it does not read, but the query may read them.
    let mut warnings = asker.policy.warnings().to_vec();
    if let Ok(answers) = &answers {
        let was_read = |file: &Path| answers.files().iter().any(|read| read == file);
        warnings.retain(|warning| match &warning.place {
            Some(place) => !was_read(Path::new(&place.file)),
            None => true,
        });
    }
    session.warn(&warnings);
    asker.print(session, &answers?)?;
    Ok(Exit::Clean)
}

impl Asker<'_> {
    fn ask(&self, text: &str) -> wherefore::Result<Answers> {
        let query = Query::new(self.policy, text)?;
        let snapshot = self.policy.at(self.args.policy.reading.time());
        // Of several queries, each takes the parameters that it names.
        let is_wanted =
            |name: &String| self.args.query.is_some() || query.parameters().contains(name);
        let given = self.args.parameters.iter().filter(|(name, _)| is_wanted(name));
        let parameters = given.map(|(name, value)| (&**name, &**value)).collect_vec();
        match self.log {
            Some(log) => snapshot.ask_with_log(&query, &parameters, log),
            None => snapshot.ask(&query, &parameters),
        }
    }

    /// Answers each line. A mistake in one ends nothing, and in a script sets the exit status.
    fn converse(&self, session: &mut Session) -> Result<Exit> {
        let mut editor =
            io::stdin().is_terminal().then(rustyline::DefaultEditor::new).transpose()?;
        let mut exit = Exit::Clean;
        while let Some(line) = next_line(editor.as_mut())? {
            let line = line.trim();
            if line.is_empty() || ["%", "#", "//"].iter().any(|mark| line.starts_with(mark)) {
                continue;
            }
            match self.ask(line) {
                Ok(answers) => self.print(session, &answers)?,
                Err(error) => exit = exit.max(session.fail(&error)),
            }
            session.out.flush()?;
            if session.out.closed {
                break;
            }
        }
        Ok(if editor.is_some() { Exit::Clean } else { exit })
    }

    fn print(&self, session: &mut Session, answers: &Answers) -> Result<()> {
        let Self { args, format, .. } = *self;
        session.warn(answers.warnings());
        let has_variables = !answers.variables().is_empty();
        if !args.count && has_variables && args.query.is_some() {
            session.count_warnings(format)?;
        }
        let shown = session.shown();
        let out = &mut session.out;
        if args.count {
            out.line(answers.len())?;
        } else if !has_variables && format == Format::Text {
            out.line(!answers.is_empty())?;
        } else {
            // With no variables there would be no columns, and a row would look like none.
            let holds = ["holds".to_owned()];
            let columns = if has_variables { answers.variables() } else { &holds };
            let filler = if has_variables { None } else { Some("true") };
            let mut rows = Rows::new(out, format, columns, shown)?;
            for row in answers.rows() {
                if !rows.push(row.chain(filler))? {
                    break;
                }
            }
            rows.finish(Some(answers.len()))?;
        }
        Ok(())
    }
}

/// The next line of standard input, edited if that is a terminal.
fn next_line(editor: Option<&mut rustyline::DefaultEditor>) -> Result<Option<String>> {
    let Some(editor) = editor else { return Ok(io::stdin().lines().next().transpose()?) };
    match editor.readline("?- ") {
        Ok(line) => {
            editor.add_history_entry(&line)?;
            Ok(Some(line))
        }
        Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
        Err(ReadlineError::Eof) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
