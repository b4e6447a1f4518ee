//! SIGHUP reloads the policy. SIGTERM and Ctrl-C stop the service.

use std::io;
use std::sync::Arc;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::state::Service;

/// Returns a future that completes at the next SIGTERM or SIGINT.
#[cfg(unix)]
pub(super) fn stop() -> io::Result<impl Future<Output = ()>> {
    use std::task::Poll;

    let mut signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
    Ok(std::future::poll_fn(move |context| {
        let is_received = signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if is_received { Poll::Ready(()) } else { Poll::Pending }
    }))
}

#[cfg(not(unix))]
pub(super) fn stop() -> io::Result<impl Future<Output = io::Result<()>>> {
    Ok(tokio::signal::ctrl_c())
}

pub(super) struct Hangups(#[cfg(unix)] Signal);

#[cfg(unix)]
impl Hangups {
    pub(super) fn new() -> io::Result<Self> {
        signal(SignalKind::hangup()).map(Self)
    }

    pub(super) async fn reload_on_each(mut self, service: Arc<Service>) {
        while self.0.recv().await.is_some() {
            super::ops::reload(&service).await;
        }
    }
}

#[cfg(not(unix))]
impl Hangups {
    pub(super) fn new() -> io::Result<Self> {
        Ok(Self())
    }

    pub(super) async fn reload_on_each(self, _: Arc<Service>) {}
}
