//! Decides when the solver restarts, switches mode and deletes learnt clauses. `restart` acts on
//! these decisions.

/// The number of conflicts before the first switch of mode. After every second switch, the interval
/// grows by this much.
const MODE_CONFLICTS: u64 = 1000;
/// The number of conflicts after which a restart is due, in either mode.
const STABLE_RUN: u64 = 500;
/// The fewest conflicts between restarts in focused mode.
const FOCUSED_RUN: u64 = 20;
/// The number of conflicts before learnt clauses are first deleted.
const FIRST_WAIT: u64 = 1500;
/// The wait for each later deletion grows by this many conflicts.
const WAIT_GROWTH: u64 = 100;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Mode {
    /// Restarts whenever recent learnt clauses span more decision levels than usual. This mode
    /// suits proving that there is no solution.
    #[default]
    Focused,
    /// Seldom restarts, and keeps returning to the longest assignment that had no conflict. This
    /// mode suits finding a solution.
    Stable,
}

#[derive(Default)]
pub(super) struct Schedule {
    pub(super) mode: Mode,
    mode_switches: u64,
    reductions: u64,
    // The number of conflicts since the last mode switch, restart and deletion of clauses.
    since_mode_switch: u64,
    since_restart: u64,
    since_reduction: u64,
    // A fast and a slow moving average of the glue of learnt clauses.
    recent_glue: f64,
    usual_glue: f64,
    /// The number of literals in the assignment that was last saved in the solver's `targets`, or 0
    /// after a restart.
    pub(super) target_length: usize,
}

impl Schedule {
    /// Records a conflict whose learnt clause has this *glue*: its number of decision levels.
    pub(super) fn conflict(&mut self, glue: u32) {
        self.since_mode_switch += 1;
        self.since_restart += 1;
        self.since_reduction += 1;
        self.recent_glue += (f64::from(glue) - self.recent_glue) / 32.0;
        self.usual_glue +=
            (f64::from(glue) - self.usual_glue) / self.since_mode_switch.min(4096) as f64;
    }

    pub(super) fn restart_is_due(&self) -> bool {
        let worsening =
            self.since_restart >= FOCUSED_RUN && self.recent_glue > 1.1 * self.usual_glue;
        self.since_restart >= STABLE_RUN || (worsening && self.mode == Mode::Focused)
    }

    pub(super) fn restarted(&mut self) {
        self.since_restart = 0;
        self.target_length = 0;
    }

    /// Switches to the other mode if this one has run for enough conflicts. Returns whether it
    /// switched.
    pub(super) fn switch_mode_if_due(&mut self) -> bool {
        if self.since_mode_switch < MODE_CONFLICTS * (1 + self.mode_switches / 2) {
            return false;
        }
        self.since_mode_switch = 0;
        self.mode_switches += 1;
        self.mode = match self.mode {
            Mode::Focused => Mode::Stable,
            Mode::Stable => Mode::Focused,
        };
        true
    }

    /// Returns whether learnt clauses should be deleted now, and if so starts the next wait.
    pub(super) fn start_reduction_if_due(&mut self) -> bool {
        if self.since_reduction < FIRST_WAIT + WAIT_GROWTH * self.reductions {
            return false;
        }
        self.since_reduction = 0;
        self.reductions += 1;
        true
    }
}
