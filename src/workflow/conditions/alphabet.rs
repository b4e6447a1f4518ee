//! Builds the alphabet that a workflow's automata read. A task has one letter for each way in which
//! the conditions on its data can come out true or false.
//!
//! For example, the condition `A.amount > 100` splits `pay` into the letters `pay [A.amount > 100]`
//! and `pay [not (A.amount > 100)]`.
//!
//! One letter of each task has the same number as the task, and any other letters are numbered
//! after all the tasks. In a workflow with no conditions, letters and tasks are therefore the same.

use foldhash::HashMap;
use itertools::Itertools;

use super::condition::{Condition, Keys};
use super::fields::Filter;
use super::samples::samples;
use super::value::{Value, Values};
use crate::base::bits::{Id, Set, id, ids};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::workflow::task::{TaskId, TaskSet, Tasks};

id! {
    /// What the automata read: a task, with the truth of each condition on it.
    LetterId
}

/// The letters of a task that has conditions.
struct Split {
    filters: Vec<Filter>,
    /// Maps the indexes of the `filters` that an event satisfies to that event's letter.
    letters: HashMap<Set, LetterId>,
}

struct Letter {
    task: TaskId,
    label: String,
    /// The attributes of an example event that has this letter.
    sample: Values,
}

pub(crate) struct Alphabet {
    pub(crate) keys: Keys,
    letters: Vec<Letter>,
    by_task: Vec<Vec<LetterId>>,
    splits: HashMap<TaskId, Split>,
}

/// Returns the indexes of the filters that the event satisfies.
fn holding(filters: &[Filter], event: &[Option<Value>]) -> Set {
    filters.iter().positions(|filter| filter.condition.holds_of(event)).collect()
}

impl Alphabet {
    pub(crate) fn new(tasks: &Tasks, keys: Keys, filters: &[(TaskId, &Filter)]) -> Result<Self> {
        let plain = |task| Letter { task, label: tasks[task].to_owned(), sample: Vec::new() };
        let mut this = Self {
            keys,
            letters: tasks.ids().map(plain).collect(),
            by_task: ids(tasks.len()).map(|letter| vec![letter]).collect(),
            splits: HashMap::default(),
        };
        for task in filters.iter().map(|&(task, _)| task).unique() {
            let mut own: Vec<Filter> = Vec::new();
            for &(_, filter) in filters.iter().filter(|&&(other, _)| other == task) {
                if own.iter().all(|known| known.condition != filter.condition) {
                    own.push(filter.clone());
                }
            }
            this.split(task, &tasks[task], own)?;
        }
        Ok(this)
    }

    /// Splits the task into letters. `filters` are the conditions on the task, and each combination
    /// of their truth values that an event can have becomes one letter.
    fn split(&mut self, task: TaskId, name: &str, filters: Vec<Filter>) -> Result<()> {
        let conditions = filters.iter().map(|filter| &filter.condition).collect_vec();
        let samples = samples(&conditions, self.keys.len()).ok_or_else(|| {
            Error::limit(format!(
                "the conditions on `{name}` combine in too many ways: the limit is {}",
                limits::LETTERS
            ))
            .help("test fewer attributes of this task")
        })?;
        let mut letters = HashMap::default();
        for (nth, sample) in samples.into_iter().enumerate() {
            let holding = holding(&filters, &sample);
            let truths = filters.iter().enumerate().map(|(index, Filter { text, .. })| {
                if holding.contains(index) { text.clone() } else { format!("not ({text})") }
            });
            let letter =
                Letter { task, label: format!("{name} [{}]", truths.format("; ")), sample };
            if nth == 0 {
                self.letters[task.index()] = letter;
            } else {
                self.by_task[task.index()].push(LetterId::new(self.letters.len()));
                self.letters.push(letter);
            }
            letters.insert(holding, self.by_task[task.index()][nth]);
        }
        self.splits.insert(task, Split { filters, letters });
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        self.letters.len()
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = LetterId> + use<> {
        ids(self.len())
    }

    /// Whether each task has just one letter.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.letters.len() == self.by_task.len()
    }

    /// Returns the letter of an event, given its task and attributes.
    #[inline]
    pub(crate) fn letter(&self, task: TaskId, event: &[Option<Value>]) -> LetterId {
        if !self.is_plain()
            && let Some(split) = self.splits.get(&task)
        {
            // Cannot panic: `Self::split` made a letter for every combination that an event can
            // have.
            return split.letters[&holding(&split.filters, event)];
        }
        LetterId::new(task.index())
    }

    pub(crate) fn task(&self, letter: LetterId) -> TaskId {
        self.letters[letter.index()].task
    }

    /// Returns the letter's name for messages: its task, and which of the task's conditions hold.
    pub(crate) fn label(&self, letter: LetterId) -> &str {
        &self.letters[letter.index()].label
    }

    pub(crate) fn of_task(&self, task: TaskId) -> &[LetterId] {
        &self.by_task[task.index()]
    }

    /// Returns the letters of `task` that satisfy `filter`, which must be one of the task's
    /// filters. If `filter` is `None`, returns all the task's letters.
    pub(crate) fn passing(&self, task: TaskId, filter: Option<&Filter>) -> Set<LetterId> {
        let passes = |letter: &LetterId| {
            let sample = &self.letters[letter.index()].sample;
            filter.is_none_or(|filter| filter.condition.holds_of(sample))
        };
        self.of_task(task).iter().copied().filter(passes).collect()
    }

    /// Returns all the letters of `tasks` as plain numbers, which are the *moves* that
    /// `workflow/search.rs` works with.
    pub(crate) fn moves(&self, tasks: &TaskSet) -> Set {
        if self.is_plain() {
            return Set::from_words(tasks.words());
        }
        tasks.iter().flat_map(|task| self.of_task(task)).map(|letter| letter.index()).collect()
    }

    /// Returns the tasks that have a letter among `moves`.
    pub(crate) fn tasks(&self, moves: &Set) -> TaskSet {
        if self.is_plain() {
            return Set::from_words(moves.words());
        }
        moves.iter().map(|letter| self.letters[letter].task).collect()
    }

    /// Returns every pair of letters, one from this alphabet and one from `other`, that a single
    /// event can have. Returns `None` if there are too many pairs. `ours` and `theirs` are the
    /// event's task in each alphabet, or `None` where that alphabet lacks the task.
    pub(crate) fn pairs(
        &self,
        ours: Option<TaskId>,
        other: &Self,
        theirs: Option<TaskId>,
    ) -> Option<Vec<[Option<LetterId>; 2]>> {
        // Each alphabet numbers its attribute keys differently. `keys` is their union, and
        // `numbers` maps each key number of `other` to its number in the union.
        let mut keys = self.keys.clone();
        let numbers = other.keys.keys().map(|key| keys.insert_full(key.clone(), false).0);
        let numbers = numbers.collect_vec();
        let mut conditions = other.conditions(theirs);
        conditions.iter_mut().for_each(|condition| condition.renumber(&numbers));
        conditions.extend(self.conditions(ours));
        let letters = |event: Values| {
            let renumbered = numbers.iter().map(|&key| event[key].clone()).collect_vec();
            [
                ours.map(|task| self.letter(task, &event)),
                theirs.map(|task| other.letter(task, &renumbered)),
            ]
        };
        let events = samples(&conditions.iter().collect_vec(), keys.len())?;
        Some(events.into_iter().map(letters).collect())
    }

    fn conditions(&self, task: Option<TaskId>) -> Vec<Condition> {
        let split = task.and_then(|task| self.splits.get(&task));
        let filters = split.into_iter().flat_map(|split| &split.filters);
        filters.map(|filter| filter.condition.clone()).collect()
    }
}
