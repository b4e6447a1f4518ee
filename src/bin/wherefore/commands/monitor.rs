//! `wherefore monitor`: a loop around the library's protocol. No reply is printed before the
//! journal has what it answers.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::Value;
use wherefore::protocol::{self, Command, Message, Reply};
use wherefore::{Batch, Diagnostic, Incoming, Monitor, Place, Request, RequestReader, Verdict};

use crate::opening::MonitorArgs;
use crate::report::text::name;
use crate::report::{Format, Out, Rows, diagnostics};
use crate::session::{EventArgs, Exit, PolicyArgs, Result, Session, source};

/// The most lines that are answered after one write to the journal.
const GROUP: usize = 1024;

/// The fields of a reply that CSV shows.
const COLUMNS: [&str; 10] = [
    "case", "subject", "task", "owner", "purpose", "time", "decision", "verdict", "reason",
    "detail",
];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Input {
    Auto,
    Json,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// The requests, as CSV or JSON Lines
    #[arg(default_value = "-")]
    requests: PathBuf,
    #[command(flatten)]
    monitor: MonitorArgs,
    /// Take the input as JSON Lines even if its first line is not an object
    #[arg(long, value_enum, default_value = "auto")]
    input: Input,
    #[command(flatten)]
    events: EventArgs,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let (options, requests) = (args.events.options(&args.policy)?, source(&args.requests)?);
    let budget = session.budget();
    let monitor = args.monitor.open(session, &args.policy, budget)?;
    let purposes: Vec<String> =
        monitor.with_policy(|policy| policy.purposes().map(str::to_owned).collect());

    let mut reader = RequestReader::new(
        requests,
        &options,
        purposes.iter().map(String::as_str),
        args.input == Input::Json,
    )?;
    let format = if reader.is_json() && !session.has_format() { Format::Json } else { format };
    // Replies carry the warnings of changes. They are kept only to fail on, as a run may be long.
    let is_strict = session.is_strict();
    let mut warnings = Vec::new();
    let printer = Printer::new(&mut session.out, format)?;
    let exit = serve(&monitor, &mut reader, printer, |of_change| {
        if is_strict {
            warnings.extend_from_slice(of_change);
        }
    });
    warnings.extend(reader.warnings());
    warnings.extend(monitor.compaction_failure().map(|error| error.diagnostic().clone()));
    session.warn(&warnings);
    exit
}

/// A reply, and the `id` of the line that it answers.
struct Answer {
    id: Option<Value>,
    reply: Reply,
}

fn serve(
    monitor: &Monitor,
    reader: &mut RequestReader,
    mut printer: Printer,
    mut warn: impl FnMut(&[Diagnostic]),
) -> Result<Exit> {
    let mut exit = Exit::Clean;
    loop {
        let is_closed = printer.flush()?;
        if is_closed {
            return Ok(exit);
        }
        let Some(first) = reader.read()? else { return Ok(exit) };
        let mut group = vec![first];
        while group.len() < GROUP && reader.has_more() {
            group.extend(reader.read()?);
        }
        let mut answers = Vec::new();
        let committed = monitor.batch(|batch| {
            for (place, incoming) in group {
                answers.push(answer(batch, &place, incoming, reader.default_purpose()));
            }
        });
        for Answer { id, mut reply } in answers {
            if let Err(error) = &committed {
                reply = Reply::failed(reply.request().cloned().unwrap_or_default(), error);
            } else if let Reply::Failed { error, .. } = &reply {
                diagnostics::note(&format!("error: {error}"));
            } else if let Reply::Changed(changed) = &reply {
                warn(&changed.warnings);
            }
            exit = exit.max(exit_of(&reply));
            printer.print(id, &reply)?;
        }
        committed?;
    }
}

fn answer(batch: &Batch, place: &Place, incoming: Incoming, purpose: Option<&str>) -> Answer {
    let (id, mut reply) = match incoming {
        Incoming::Request(request) => (None, protocol::execute(batch, Command::Decide(request))),
        Incoming::Json(line) => {
            let Message { id, command, .. } = Message::parse(&line, purpose);
            match command {
                Ok(command) => (id, protocol::execute(batch, command)),
                Err(error) => (id, Reply::failed(Request::default(), error)),
            }
        }
        // This error has its place already.
        Incoming::Bad(request, error) => {
            return Answer { id: None, reply: Reply::failed(request, error) };
        }
        _ => (None, Reply::failed(Request::default(), "this is not a request")),
    };
    if let Reply::Failed { error, .. } = &mut reply {
        *error = format!("{place}: {error}");
    }
    Answer { id, reply }
}

fn exit_of(reply: &Reply) -> Exit {
    let is_undecided = match reply {
        Reply::Decided { decision, .. } | Reply::DryRun { decision, .. } => {
            decision.verdict == Verdict::Unknown
        }
        Reply::Tasks { worklist, .. } | Reply::Subjects { worklist, .. } => {
            !worklist.undecided.is_empty()
        }
        Reply::Changed(changed) => !changed.undecided.is_empty(),
        _ => false,
    };
    match reply {
        _ if is_undecided => Exit::Undecided,
        Reply::Failed { .. } => Exit::BadInput,
        Reply::Decided { decision, .. } if !decision.granted => Exit::Faults,
        _ => Exit::Clean,
    }
}

/// A reply as text and CSV show it. One that answers no request has its JSON as the `detail`.
#[derive(Default)]
struct Outcome {
    decision: &'static str,
    verdict: &'static str,
    reason: &'static str,
    detail: String,
}

impl Outcome {
    fn of(reply: &Reply) -> Self {
        match reply {
            Reply::Decided { decision, .. } | Reply::DryRun { decision, .. } => Self {
                decision: if decision.granted { "grant" } else { "deny" },
                verdict: decision.verdict.as_str(),
                reason: decision.reason.map_or("", |fault| fault.as_str()),
                detail: decision.detail.clone(),
            },
            Reply::Failed { error, .. } => {
                Self { decision: "deny", verdict: "false", reason: "error", detail: error.clone() }
            }
            _ => Self { detail: reply.to_json(None).to_string(), ..Self::default() },
        }
    }
}

fn sentence(reply: &Reply) -> String {
    let Outcome { verdict, reason, detail, .. } = Outcome::of(reply);
    let Some(Request { case, subject, task, .. }) = reply.request() else { return detail };
    let subject = name(subject);
    match reason {
        "" => format!("grant  {case}: {subject} does {task} ({verdict})"),
        "error" => format!("deny   error: {detail}"),
        _ => format!("deny   {case}: {subject} may not do {task} ({reason}: {detail})"),
    }
}

fn push_row(rows: &mut Rows, reply: &Reply) -> io::Result<()> {
    let blank = Request::default();
    let Request { case, subject, task, owner, purpose, time, .. } =
        reply.request().unwrap_or(&blank);
    let time = time.map(|time| time.to_string()).unwrap_or_default();
    let Outcome { decision, verdict, reason, detail } = Outcome::of(reply);
    let cells: [&str; COLUMNS.len()] =
        [case, subject, task, owner, purpose, &time, decision, verdict, reason, &detail];
    rows.push(cells).map(drop)
}

enum Printer<'a> {
    Text(&'a mut Out),
    Json(&'a mut Out),
    Csv(Rows<'a>),
}

impl<'a> Printer<'a> {
    fn new(out: &'a mut Out, format: Format) -> io::Result<Self> {
        Ok(match format {
            Format::Csv => Self::Csv(Rows::csv_with(out, &COLUMNS)?),
            Format::Json => Self::Json(out),
            _ => Self::Text(out),
        })
    }

    fn print(&mut self, id: Option<Value>, reply: &Reply) -> io::Result<()> {
        match self {
            Self::Json(out) => out.json(&reply.to_json(id)),
            Self::Csv(rows) => push_row(rows, reply),
            Self::Text(out) => out.line(sentence(reply)),
        }
    }

    /// Sends what has been printed, and says whether the reader has gone.
    fn flush(&mut self) -> io::Result<bool> {
        let (Self::Text(out) | Self::Json(out) | Self::Csv(Rows { out, .. })) = self;
        out.flush().map(|()| out.closed)
    }
}
