//! Gives rules access to a log's columns without copying them. Each index, and each conversion of a
//! name to a rule's [`Value`], is made on first use.

use std::cmp::Ordering;
use std::sync::OnceLock;

use rayon::prelude::*;

use crate::base::bits::{Id, Set};
use crate::base::names::Name;
use crate::base::time::Time;
use crate::datalog::lang::{Value, Values};
use crate::input::{Event, Log, ValueType};
use crate::policy::Snapshot;

/// When several cases reuse one id, a number tells them apart, as in `c1 #2`. This is the text
/// between the id and the number.
const REUSED_ID_SEPARATOR: &str = " #";

/// One event of the log.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    /// The number by which rules know the event: its position in file order, counted from 1.
    pub(super) number: u32,
    /// The event's index in the log's columns.
    pub(super) index: usize,
    pub(super) event: &'a Event,
}

/// The numbers of the events, grouped by key. Those with key `k` are
/// `numbers[starts[k]..starts[k + 1]]`.
struct Index {
    starts: Vec<u32>,
    numbers: Vec<u32>,
}

/// A cache of the [`Value`] for each interned name. It fills lazily, since most names are never
/// needed.
#[derive(Default)]
struct ValueCache(OnceLock<Vec<OnceLock<Value>>>);

impl ValueCache {
    fn get(&self, names: usize, key: usize, make: impl FnOnce() -> Value) -> Value {
        *self.0.get_or_init(|| vec![OnceLock::new(); names])[key].get_or_init(make)
    }
}

/// An entry in one task's list of events, which is sorted by subject.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TaskEvent {
    subject: u32,
    number: u32,
}

/// The number of distinct values in each column, for the query planner.
pub(super) struct DistinctCounts {
    pub(super) subjects: f64,
    pub(super) tasks: f64,
    pub(super) owners: f64,
}

#[derive(Default)]
struct Indexes {
    case: OnceLock<Index>,
    subject: OnceLock<Index>,
    task: OnceLock<Index>,
    owner: OnceLock<Index>,
    time: OnceLock<Vec<u32>>,
    /// One index for each attribute.
    attributes: Vec<OnceLock<Index>>,
    /// For each task's key, the events of that task in order of subject.
    task_events: OnceLock<Vec<OnceLock<Box<[TaskEvent]>>>>,
    distinct_counts: OnceLock<DistinctCounts>,
}

/// A log with its indexes. The [`Value`]s that it caches are valid only in the [`Values`] table
/// that made them, so every call must pass the same table.
///
/// Each subject, task and owner has an integer *key*, which is normally the number of its name in
/// the log. A person who appears in the log only under an account (an alias) has no name in the
/// log. That person's key is the number of their name in the policy, plus `log.names.len()`.
pub(crate) struct Events<'a> {
    pub(super) log: &'a Log,
    snapshot: Snapshot<'a>,
    /// Whether any rule reads an event's case. If not, every case is given as blank.
    shows_cases: bool,
    /// The number of the first event in each range of `log.runs`. `log.events` is not stored in
    /// file order, but reading those ranges of it one after another gives file order.
    run_starts: Vec<u32>,
    /// Maps each of the log's names to the policy's interned name if the name is an account, and to
    /// `None` otherwise. The list is empty if the policy has no aliases.
    accounts: Vec<Option<Name>>,
    /// The declared type of each attribute column.
    types: Vec<ValueType>,
    names: ValueCache,
    cases: ValueCache,
    texts: ValueCache,
    keys: ValueCache,
    indexes: Indexes,
}

impl<'a> Events<'a> {
    pub(crate) fn new(log: &'a Log, snapshot: Snapshot<'a>) -> Self {
        let facts = &snapshot.policy.facts;
        let (mut run_starts, mut next) = (Vec::new(), 1);
        for run in &log.runs {
            run_starts.push(next);
            next += run.len() as u32;
        }
        let mut accounts = Vec::new();
        if !facts.aliases.is_empty() {
            let account = |text| facts.names.get(text).filter(|&it| facts.aliases.is_account(it));
            accounts.extend(log.names.iter().map(|(_, text)| account(text)));
        }
        let attributes = log.attributes.iter().map(|_| OnceLock::new()).collect();
        let indexes = Indexes { attributes, ..Indexes::default() };
        let (names, cases, texts, keys) = Default::default();
        let shows_cases = true;
        let types = log.attributes.keys().map(|key| snapshot.policy.attribute_type(key)).collect();
        Self {
            log,
            snapshot,
            shows_cases,
            run_starts,
            accounts,
            types,
            names,
            cases,
            texts,
            keys,
            indexes,
        }
    }

    /// Sets whether events show their case. Passing false saves making a value for each case, and
    /// is safe if every `event` atom has `_` in that column.
    pub(crate) fn with_cases_shown(self, shows_cases: bool) -> Self {
        Self { shows_cases, ..self }
    }

    /// Returns an event's index in the log's columns, or `None` if the value is not an event's
    /// number.
    pub(crate) fn index_of(&self, values: &Values, event: Value) -> Option<usize> {
        self.row_of(values, event).map(|row| row.index)
    }

    pub(super) fn row_of(&self, values: &Values, event: Value) -> Option<Row<'a>> {
        let number = u32::try_from(values.integer(event)?).ok()?;
        (1..=self.log.len()).contains(&(number as usize)).then(|| self.row(number))
    }

    fn row(&self, number: u32) -> Row<'a> {
        let run = self.run_starts.partition_point(|&first| first <= number) - 1;
        let index = self.log.runs[run].start + (number - self.run_starts[run]) as usize;
        Row { number, index, event: &self.log.events[index] }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Row<'a>> + use<'a> {
        let log = self.log;
        let indexes = log.runs.iter().cloned().flatten();
        indexes.zip(1..).map(|(index, number)| Row { number, index, event: &log.events[index] })
    }

    /// Whether `a` and `b` are in the same case, and an audit replays `a` first.
    pub(super) fn is_before(&self, a: Row, b: Row) -> bool {
        if a.event.case != b.event.case {
            return false;
        }
        let mut order = Ordering::Equal;
        if !self.log.is_in_order {
            order = a.event.stamp.cmp(&b.event.stamp);
            order = order.then_with(|| self.log.by_sequence(a.index, b.index));
        }
        order.then(a.number.cmp(&b.number)).is_lt()
    }

    fn key_count(&self) -> usize {
        let people = if self.accounts.is_empty() { 0 } else { self.policy_name_count() };
        self.log.names.len() + people
    }

    fn policy_name_count(&self) -> usize {
        self.snapshot.policy.facts.names.len()
    }

    /// Returns the key of the person behind a name. An account stands for whoever held it at the
    /// time of the event. If the event has no time, the snapshot's time is used.
    fn person(&self, name: Name, event: &Event) -> usize {
        let Some(&Some(account)) = self.accounts.get(name.index()) else { return name.index() };
        let Snapshot { policy, time } = self.snapshot;
        let person = policy.facts.aliases.person(account, event.time().unwrap_or(time));
        let logged = self.log.names.get(policy.text(person));
        logged.map_or(self.log.names.len() + person.index(), Name::index)
    }

    pub(super) fn subject(&self, row: Row) -> usize {
        self.person(row.event.names.subject, row.event)
    }

    pub(super) fn owner(&self, row: Row) -> usize {
        self.person(row.event.names.owner, row.event)
    }

    /// Returns the key of a subject, task or owner, or `None` if no event could have it.
    pub(super) fn key_of(&self, values: &Values, value: Value) -> Option<usize> {
        let logged = self.log.names.get(&values.text(value)).map(Name::index);
        let key = logged.or_else(|| Some(self.log.names.len() + values.name(value)?.index()))?;
        (key < self.key_count()).then_some(key)
    }

    pub(super) fn name(&self, values: &Values, key: usize) -> Value {
        self.names.get(self.key_count(), key, || match key.checked_sub(self.log.names.len()) {
            Some(person) => values.of_name(Name::new(person)),
            None => values.of_text(&self.log.names[Name::new(key)]),
        })
    }

    pub(super) fn case(&self, values: &Values, row: Row) -> Value {
        if !self.shows_cases {
            return Value::BLANK;
        }
        let (cases, case) = (&self.log.cases, row.event.case.index());
        let make = || values.of_text(&cases[Name::new(case)].replace('\0', REUSED_ID_SEPARATOR));
        self.cases.get(cases.len(), case, make)
    }

    /// Returns the events for which [`Events::case`] gives this text.
    pub(super) fn in_case_named(&self, text: &str) -> impl Iterator<Item = Row<'a>> {
        let cases = &self.log.cases;
        // The log stores the case that is shown as `c1 #2` with a NUL in place of ` #`.
        let namesake =
            text.rsplit_once(REUSED_ID_SEPARATOR).map(|(name, nth)| format!("{name}\0{nth}"));
        let named = cases.get(text).into_iter().chain(namesake.and_then(|key| cases.get(&key)));
        named.flat_map(|case| self.in_case(case.index()))
    }

    pub(super) fn attribute_key(&self, values: &Values, column: usize) -> Value {
        let attributes = &self.log.attributes;
        let key = attributes.get_index(column).map_or("", |(key, _)| key);
        self.keys.get(attributes.len(), column, || values.of_text(key))
    }

    /// Whether `[requests]` gives this attribute a type whose values have a canonical spelling.
    pub(super) fn is_typed(&self, column: usize) -> bool {
        self.types[column] != ValueType::Name
    }

    fn attribute_name(&self, column: usize, row: Row) -> Name {
        self.log.attributes[column].get(row.index).copied().unwrap_or(Name::BLANK)
    }

    pub(super) fn attribute(&self, values: &Values, column: usize, row: Row) -> Option<Value> {
        let (texts, name) = (&self.log.values, self.attribute_name(column, row));
        // A typed column skips the cache, which holds each text as written and not in its canonical
        // spelling.
        if name != Name::BLANK && self.is_typed(column) {
            let canonical = self.types[column].canonical(&texts[name]);
            return Some(values.of_text(canonical.as_deref().unwrap_or(&texts[name])));
        }
        let make = || values.of_text(&texts[name]);
        (name != Name::BLANK).then(|| self.texts.get(texts.len(), name.index(), make))
    }

    /// Returns the events for which `key_of` gives `key`. The first call builds `index` by a
    /// counting sort, so every key must be less than `keys`.
    fn look_up<'s>(
        &'s self,
        index: &'s OnceLock<Index>,
        keys: usize,
        key_of: impl Fn(Row) -> usize,
        key: usize,
    ) -> impl Iterator<Item = Row<'a>> {
        let Index { starts, numbers } = index.get_or_init(|| {
            // Key `k` is counted at `k + 2`, so the running sums put its start at `k + 1`. Placing
            // its events advances that slot to the start of key `k + 1`.
            let mut starts = vec![0_u32; keys + 2];
            self.all().for_each(|row| starts[key_of(row) + 2] += 1);
            (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
            let mut numbers = vec![0; self.log.len()];
            self.all().for_each(|row| {
                let next = &mut starts[key_of(row) + 1];
                numbers[*next as usize] = row.number;
                *next += 1;
            });
            Index { starts, numbers }
        });
        numbers[starts[key] as usize..starts[key + 1] as usize].iter().map(|&it| self.row(it))
    }

    pub(super) fn in_case(&self, case: usize) -> impl Iterator<Item = Row<'a>> {
        self.look_up(&self.indexes.case, self.log.cases.len(), |row| row.event.case.index(), case)
    }

    pub(super) fn by_subject(&self, subject: usize) -> impl Iterator<Item = Row<'a>> {
        self.look_up(&self.indexes.subject, self.key_count(), |row| self.subject(row), subject)
    }

    pub(super) fn by_owner(&self, owner: usize) -> impl Iterator<Item = Row<'a>> {
        self.look_up(&self.indexes.owner, self.key_count(), |row| self.owner(row), owner)
    }

    pub(super) fn by_task(&self, task: usize) -> impl Iterator<Item = Row<'a>> {
        self.look_up(&self.indexes.task, self.key_count(), |row| row.event.names.task.index(), task)
    }

    pub(super) fn by_subject_and_task(
        &self,
        subject: usize,
        task: usize,
    ) -> impl Iterator<Item = Row<'a>> {
        let tasks =
            self.indexes.task_events.get_or_init(|| vec![OnceLock::new(); self.key_count()]);
        let task_events = tasks[task].get_or_init(|| {
            let entry =
                |row: Row| TaskEvent { subject: self.subject(row) as u32, number: row.number };
            let mut task_events: Box<[TaskEvent]> = self.by_task(task).map(entry).collect();
            task_events.sort_unstable();
            task_events
        });
        let first = task_events.partition_point(|entry| (entry.subject as usize) < subject);
        let own =
            task_events[first..].iter().take_while(move |entry| entry.subject as usize == subject);
        own.map(|entry| self.row(entry.number))
    }

    pub(super) fn by_attribute(&self, column: usize, text: Name) -> impl Iterator<Item = Row<'a>> {
        let key_of = move |row: Row| self.attribute_name(column, row).index();
        self.look_up(&self.indexes.attributes[column], self.log.values.len(), key_of, text.index())
    }

    pub(super) fn by_time(&self, time: Time) -> impl Iterator<Item = Row<'a>> {
        let stamp = |&number: &u32| self.row(number).event.stamp;
        let numbers = self.indexes.time.get_or_init(|| {
            let mut numbers: Vec<u32> = self.all().map(|row| row.number).collect();
            numbers.sort_by_key(stamp);
            numbers
        });
        let first = numbers.partition_point(|number| stamp(number) < time);
        let rows = numbers[first..].iter().map(|&number| self.row(number));
        rows.take_while(move |row| row.event.stamp == time)
    }

    /// Returns the names that occur in the log as subjects, as tasks and as owners.
    fn used_names(&self) -> [Set<Name>; 3] {
        let of_chunk = |events: &[Event]| {
            let [mut subjects, mut tasks, mut owners]: [Set<Name>; 3] = Default::default();
            for event in events {
                subjects.insert(event.names.subject);
                tasks.insert(event.names.task);
                owners.insert(event.names.owner);
            }
            [subjects, tasks, owners]
        };
        let both = |a: [Set<Name>; 3], b: [Set<Name>; 3]| [0, 1, 2].map(|at| a[at].or(&b[at]));
        self.log.events.par_chunks(1 << 18).map(of_chunk).reduce(Default::default, both)
    }

    pub(super) fn distinct_counts(&self) -> &DistinctCounts {
        if let Some(distinct_counts) = self.indexes.distinct_counts.get() {
            return distinct_counts;
        }
        // Count outside `get_or_init`. A thread that waits for rayon may steal work that calls this
        // again, which would deadlock.
        let [subjects, tasks, owners] = self.used_names().map(|names| names.len().max(1) as f64);
        self.indexes.distinct_counts.get_or_init(|| DistinctCounts { subjects, tasks, owners })
    }
}
