//! The variables, by how much they have had to do with recent conflicts.

/// Activities are scaled down when they pass this.
const LARGEST: f64 = 1e100;
/// What a conflict is still worth one conflict later, in a steady phase and in a restless one.
const STEADY_DECAY: f64 = 0.96;
const RESTLESS_DECAY: f64 = 0.92;
const ABSENT: u32 = u32::MAX;

/// A binary heap that knows where each variable is.
pub(super) struct Order {
    activity: Vec<f64>,
    heap: Vec<u32>,
    position: Vec<u32>,
    increment: f64,
}

impl Default for Order {
    fn default() -> Self {
        Self { activity: Vec::new(), heap: Vec::new(), position: Vec::new(), increment: 1.0 }
    }
}

impl Order {
    /// Until there are conflicts, earlier variables come first.
    pub(super) fn add_variable(&mut self) {
        let variable = self.activity.len();
        self.activity.push(1e-3 / (variable + 1) as f64);
        self.position.push(ABSENT);
        self.insert(variable);
    }

    #[inline]
    pub(super) fn insert(&mut self, variable: usize) {
        if self.position[variable] == ABSENT {
            self.heap.push(variable as u32);
            self.raise(self.heap.len() - 1);
        }
    }

    pub(super) fn bump(&mut self, variable: usize) {
        self.activity[variable] += self.increment;
        if self.position[variable] != ABSENT {
            self.raise(self.position[variable] as usize);
        }
    }

    pub(super) fn decay(&mut self, steady: bool) {
        self.increment /= if steady { STEADY_DECAY } else { RESTLESS_DECAY };
        if self.increment > LARGEST {
            self.activity.iter_mut().for_each(|activity| *activity /= LARGEST);
            self.increment /= LARGEST;
        }
    }

    pub(super) fn pop(&mut self) -> Option<usize> {
        let top = *self.heap.first()? as usize;
        let last = self.heap.pop()?;
        self.position[top] = ABSENT;
        if !self.heap.is_empty() {
            let mut at = 0;
            while 2 * at + 1 < self.heap.len() {
                let (left, right) = (2 * at + 1, (2 * at + 2).min(self.heap.len() - 1));
                let child =
                    if self.beats(self.heap[right], self.heap[left]) { right } else { left };
                if !self.beats(self.heap[child], last) {
                    break;
                }
                self.place(self.heap[child], at);
                at = child;
            }
            self.place(last, at);
        }
        Some(top)
    }

    fn raise(&mut self, mut at: usize) {
        let variable = self.heap[at];
        while at > 0 && self.beats(variable, self.heap[(at - 1) / 2]) {
            self.place(self.heap[(at - 1) / 2], at);
            at = (at - 1) / 2;
        }
        self.place(variable, at);
    }

    #[inline]
    fn beats(&self, a: u32, b: u32) -> bool {
        self.activity[a as usize] > self.activity[b as usize]
    }

    #[inline]
    fn place(&mut self, variable: u32, at: usize) {
        self.heap[at] = variable;
        self.position[variable as usize] = at as u32;
    }
}
