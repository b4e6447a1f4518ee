//! `wherefore serve`: a monitor over HTTP, in its own protocol and in AuthZEN's.
//!
//! [`listen`] takes connections, [`routes`] admits requests, and [`ops`], [`evaluate`] and
//! [`search`] answer them. Whatever may search or wait for the journal runs in one of the [`lanes`].

mod evaluate;
mod json;
mod lanes;
mod listen;
mod metrics;
mod ops;
mod question;
mod refusal;
mod routes;
mod search;
mod signals;
mod tokens;

use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::http::StatusCode;
use tokio::net::TcpListener;
use wherefore::{Budget, Monitor, Time};

use crate::opening::MonitorArgs;
use crate::session::{Exit, PolicyArgs, Result, Session};
use lanes::Lanes;
use metrics::Metrics;
use refusal::Refusal;
use tokens::{TokenArgs, Tokens};

/// What one request may spend on searching, unless the user says otherwise.
const SEARCH_TIMEOUT: Duration = Duration::from_secs(1);
/// What a load, a reload or a change may spend on workflows and rules, at least.
const LOAD_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// Where to listen; any address but loopback needs a token, and port 0 takes a free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8181")]
    listen: String,
    #[command(flatten)]
    monitor: MonitorArgs,
    #[command(flatten)]
    tokens: TokenArgs,
    /// Judge a request at the time that it gives, so that a caller can backdate one
    #[arg(long)]
    trust_time: bool,
    /// The URL at which callers reach the service, for AuthZEN's metadata [default: as they asked]
    #[arg(long, value_name = "URL")]
    public_url: Option<String>,
}

/// What all requests share.
struct Service {
    monitor: Monitor,
    tokens: Tokens,
    lanes: Lanes,
    metrics: Metrics,
    search_timeout: Duration,
    trusts_time: bool,
    /// The time for whatever has none, in place of now.
    fixed_time: Option<Time>,
    public_url: Option<String>,
    has_journal_failed: AtomicBool,
}

impl Service {
    /// After a failed write, the facts in memory may not be those that a restart would find.
    fn check_journal(&self) -> std::result::Result<(), Refusal> {
        if self.has_journal_failed.load(Ordering::Relaxed) {
            let message = "the journal could not be written; nothing is granted until a restart";
            return Err(Refusal::new(StatusCode::SERVICE_UNAVAILABLE, message));
        }
        Ok(())
    }
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let tokens = Tokens::read(&args.tokens)?;
    let addresses = addresses(&args.listen, &tokens)?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(lanes::most_threads())
        .enable_all()
        .build()?;
    let _in_runtime = runtime.enter();
    // From here on, a SIGHUP that comes during a long load does not end the process.
    let hangups = signals::Hangups::new()?;

    let search_timeout = session.timeout().unwrap_or(SEARCH_TIMEOUT);
    // The other cores are for the other requests.
    let budget = Budget::default().threads(1).giving_way().timeout(search_timeout);
    let budget = budget.load_timeout(LOAD_TIMEOUT.max(search_timeout));
    let monitor = args.monitor.open(session, &args.policy, budget)?;
    session.finish(Exit::Clean)?;
    let service = Arc::new(Service {
        monitor,
        tokens,
        lanes: Lanes::new(),
        metrics: Metrics::default(),
        search_timeout,
        trusts_time: args.trust_time,
        fixed_time: args.policy.reading.at,
        public_url: args.public_url.as_ref().map(|url| url.trim_end_matches('/').to_owned()),
        has_journal_failed: AtomicBool::new(false),
    });

    let stop = signals::stop()?;
    let listener = runtime
        .block_on(TcpListener::bind(&addresses[..]))
        .map_err(|cause| format!("cannot listen on {}: {cause}", args.listen))?;
    session.out.line(format!("Listening on http://{}", listener.local_addr()?))?;
    session.out.flush()?;
    runtime.spawn(hangups.reload_on_each(Arc::clone(&service)));
    runtime.block_on(runtime.spawn(listen::serve(listener, Arc::clone(&service), stop)))?;
    service.check_journal().map_err(|refusal| refusal.message)?;
    // Dropping the runtime waits for the work of callers who have hung up.
    Ok(Exit::Clean)
}

fn addresses(listen: &str, tokens: &Tokens) -> Result<Vec<SocketAddr>> {
    let addresses: Vec<SocketAddr> = listen
        .to_socket_addrs()
        .map_err(|cause| {
            format!("cannot listen on {listen}: {cause}; write it like 127.0.0.1:8181")
        })?
        .collect();
    let is_loopback = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
    if !is_loopback && !tokens.is_required() {
        let advice = "give --token-file or set WHEREFORE_TOKEN";
        return Err(format!("{listen} is not loopback, so it needs a token: {advice}").into());
    }
    Ok(addresses)
}
