//! `wherefore query`: answers one query, or one for each line of standard input.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use crate::base::codes::Code;
use crate::{Answers, Config, Log, Policy, Query};
use itertools::Itertools;
use rustyline::error::ReadlineError;

use crate::cli::output::{Format, Rows};
use crate::cli::results::answers_table;
use crate::cli::session::{EventArgs, Exit, PolicyArgs, Result, Session, leak, source};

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

/// The policy and log, which are loaded once for all the queries.
struct QueryRunner<'a> {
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
        // Any quoted string in the query may name a column. Read each such column, even if
        // `wherefore.toml` lists it under `ignore`.
        let quoted = args.query.iter().flat_map(|query| query.split('"').skip(1).step_by(2));
        let options = args.events.options(&args.policy)?.all_attributes().attributes(quoted);
        let read = leak(Log::read_all(sources, &options)?);
        session.warn(read.warnings());
        log = Some(read);
    }
    if args.open_world || Config::load(&args.policy.policy)?.open_world() {
        builder = match log {
            Some(log) => builder.open_world(log),
            None => builder.for_access_review(),
        };
    }
    let runner = QueryRunner { args, format, policy: leak(builder.build()?), log };
    let Some(query) = &args.query else {
        session.warn(runner.policy.warnings());
        return runner.answer_each_line(session);
    };

    let query = Query::new(runner.policy, query);
    let answers = query.as_ref().map_err(Clone::clone).and_then(|query| runner.ask(query));
    // Loading the policy gives a warning for each file or relation that the policy does not use.
    // Drop such a warning if the query did read the file or relation.
    let mut warnings = runner.policy.warnings().to_vec();
    if let (Ok(query), Ok(answers)) = (&query, &answers) {
        warnings.retain(|warning| match &warning.place {
            Some(place) if warning.code == Some(Code::UnreadRelation.as_str()) => {
                !query.reads(&place.file)
            }
            Some(place) => !answers.files().iter().any(|read| read == Path::new(&place.file)),
            None => true,
        });
    }
    session.warn(&warnings);
    runner.print(session, &answers?)?;
    Ok(Exit::Clean)
}

impl QueryRunner<'_> {
    fn ask(&self, query: &Query) -> crate::Result<Answers> {
        let snapshot = self.policy.at(self.args.policy.reading.time());
        // When queries come from standard input, each query gets only the `--param` values that it
        // mentions.
        let is_wanted =
            |name: &String| self.args.query.is_some() || query.parameters().contains(name);
        let given = self.args.parameters.iter().filter(|(name, _)| is_wanted(name));
        let parameters = given.map(|(name, value)| (&**name, &**value)).collect_vec();
        match self.log {
            Some(log) => snapshot.ask_with_log(query, &parameters, log),
            None => snapshot.ask(query, &parameters),
        }
    }

    /// Answers each line of standard input. A query that fails prints an error, and the loop goes
    /// on. The error sets the exit status only if the input is not a terminal.
    fn answer_each_line(&self, session: &mut Session) -> Result<Exit> {
        let mut editor =
            io::stdin().is_terminal().then(rustyline::DefaultEditor::new).transpose()?;
        let mut exit = Exit::Clean;
        while let Some(line) = next_line(editor.as_mut())? {
            let line = line.trim();
            if line.is_empty() || ["%", "#", "//"].iter().any(|mark| line.starts_with(mark)) {
                continue;
            }
            match Query::new(self.policy, line).and_then(|query| self.ask(&query)) {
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
            session.print_warning_count(format)?;
        }
        let shown = session.shown();
        let out = &mut session.out;
        if args.count {
            out.line(answers.len())?;
        } else if !has_variables && format == Format::Text {
            out.line(!answers.is_empty())?;
        } else {
            let mut rows = Rows::new(out, format, answers_table(answers), shown)?;
            let mut row = Vec::new();
            for values in answers.rows() {
                row.clear();
                row.extend(values);
                if !rows.push(&row)? {
                    break;
                }
            }
            rows.finish(Some(answers.len()))?;
        }
        Ok(())
    }
}

/// Reads the next line of standard input, with line editing on a terminal. Returns `None` at the
/// end.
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
