//! Polls a connection's future again immediately if the future wakes itself, instead of passing
//! that wake-up to tokio.
//!
//! hyper hands a request's body to the handler through a channel, so a connection wakes its own
//! task once per request. If tokio sees that wake-up, it wakes a second worker thread, which finds
//! nothing to do. Waking that thread costs more than deciding the request.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
use std::task::{Context, Poll, Wake, Waker};

/// After this many polls in a row, other tasks get their turn.
const MAX_POLLS: usize = 4;

const IDLE: u8 = 0;
const POLLING: u8 = 1;
const WOKEN_WHILE_POLLING: u8 = 2;

struct Signal {
    state: AtomicU8,
    task: Waker,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // During a poll, only record the wake-up, and `run` will poll again. Between polls, wake
        // the task.
        if self.state.compare_exchange(POLLING, WOKEN_WHILE_POLLING, SeqCst, SeqCst) == Err(IDLE) {
            self.task.wake_by_ref();
        }
    }
}

/// Runs `future`. The returned future must always be polled by the same tokio task, because it
/// keeps the waker from its first poll.
///
/// `awaits_thread` says whether the reply is being computed on another thread. In that case the
/// second worker is woken after all, so that it is ready to send the reply.
pub(super) async fn run<T>(future: impl Future<Output = T>, awaits_thread: impl Fn() -> bool) -> T {
    let task = poll_fn(|context| Poll::Ready(context.waker().clone())).await;
    let signal = Arc::new(Signal { state: AtomicU8::new(IDLE), task });
    let (waker, mut future) = (Waker::from(Arc::clone(&signal)), pin!(future));
    poll_fn(|context| {
        for polls in 0..MAX_POLLS {
            signal.state.store(POLLING, SeqCst);
            let polled = future.as_mut().poll(&mut Context::from_waker(&waker));
            let was_woken = signal.state.swap(IDLE, SeqCst) == WOKEN_WHILE_POLLING;
            if polled.is_ready() || (!was_woken && (polls == 0 || !awaits_thread())) {
                return polled;
            } else if !was_woken {
                break;
            }
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_wake_is_lost() {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let mut polls = 0;
        let wakes_itself_or_is_woken = poll_fn(|context| {
            polls += 1;
            let waker = context.waker().clone();
            match polls {
                1000 => return Poll::Ready(polls),
                _ if polls % 7 == 0 => drop(std::thread::spawn(|| waker.wake())),
                _ => waker.wake(),
            }
            Poll::Pending
        });
        assert_eq!(runtime.block_on(run(wakes_itself_or_is_woken, || false)), 1000);
    }
}
