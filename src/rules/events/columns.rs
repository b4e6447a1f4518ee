//! A log's own columns as values, and indexes on them that are built when first asked for.

use std::cmp::Ordering;
use std::sync::OnceLock;

use rayon::prelude::*;

use crate::bits::{Id, Set};
use crate::input::{Event, Log};
use crate::names::Name;
use crate::policy::Snapshot;
use crate::rules::{Value, Values};
use crate::time::Time;

/// Follows the name of a case that shares it with another, before its number.
const NAMESAKE: &str = " #";

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) number: u32,
    /// Its place in the log's columns.
    pub(super) index: usize,
    pub(super) event: &'a Event,
}

/// The numbers of the events that have each key.
struct Index {
    starts: Vec<u32>,
    numbers: Vec<u32>,
}

/// The values of names. Each is looked up when it is first wanted, and most never are.
#[derive(Default)]
struct Memo(OnceLock<Vec<OnceLock<Value>>>);

impl Memo {
    fn get(&self, names: usize, key: usize, make: impl FnOnce() -> Value) -> Value {
        *self.0.get_or_init(|| vec![OnceLock::new(); names])[key].get_or_init(make)
    }
}

/// An event of some task.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Deed {
    subject: u32,
    number: u32,
}

/// How many different values each column has.
pub(super) struct Variety {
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
    /// For each attribute.
    attributes: Vec<OnceLock<Index>>,
    /// For each of the log's names, the events of that task in order of subject.
    deeds: OnceLock<Vec<OnceLock<Box<[Deed]>>>>,
    variety: OnceLock<Variety>,
}

/// A log, for use with one [`Values`].
///
/// A subject, task or owner has a *key*: its name in the log or, for a person whom the log knows
/// only by an account, their name in the policy counted on from the log's last.
pub(crate) struct Events<'a> {
    pub(super) log: &'a Log,
    snapshot: Snapshot<'a>,
    /// Whether any rule looks at an event's case. If not, all are given as blank.
    shows_cases: bool,
    /// The number of the first event of each of the log's runs.
    firsts: Vec<u32>,
    /// For each of the log's names, the account that it is. It is empty if there are no aliases.
    accounts: Vec<Option<Name>>,
    names: Memo,
    cases: Memo,
    texts: Memo,
    keys: Memo,
    indexes: Indexes,
}

impl<'a> Events<'a> {
    pub(crate) fn new(log: &'a Log, snapshot: Snapshot<'a>) -> Self {
        let facts = &snapshot.policy.facts;
        let (mut firsts, mut next) = (Vec::new(), 1);
        for run in &log.runs {
            firsts.push(next);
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
        Self { log, snapshot, shows_cases, firsts, accounts, names, cases, texts, keys, indexes }
    }

    /// Spares a value for each case, where every `event` has `_` in that column.
    pub(crate) fn showing_cases(self, shows_cases: bool) -> Self {
        Self { shows_cases, ..self }
    }

    /// The place of an event in the log's columns, if the value is one.
    pub(crate) fn index_of(&self, values: &Values, event: Value) -> Option<usize> {
        self.row_of(values, event).map(|row| row.index)
    }

    pub(super) fn row_of(&self, values: &Values, event: Value) -> Option<Row<'a>> {
        let number = u32::try_from(values.integer(event)?).ok()?;
        (1..=self.log.len()).contains(&(number as usize)).then(|| self.row(number))
    }

    fn row(&self, number: u32) -> Row<'a> {
        let run = self.firsts.partition_point(|&first| first <= number) - 1;
        let index = self.log.runs[run].start + (number - self.firsts[run]) as usize;
        Row { number, index, event: &self.log.events[index] }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Row<'a>> + use<'a> {
        let log = self.log;
        let indexes = log.runs.iter().cloned().flatten();
        indexes.zip(1..).map(|(index, number)| Row { number, index, event: &log.events[index] })
    }

    /// Whether `a` is judged before `b`, in the same case.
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
        let people = if self.accounts.is_empty() { 0 } else { self.policy_names() };
        self.log.names.len() + people
    }

    fn policy_names(&self) -> usize {
        self.snapshot.policy.facts.names.len()
    }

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

    /// The key of a subject, task or owner, if an event could have it.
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
        let make = || values.of_text(&cases[Name::new(case)].replace('\0', NAMESAKE));
        self.cases.get(cases.len(), case, make)
    }

    /// The events of the cases that [`Events::case`] gives this text.
    pub(super) fn in_case_named(&self, text: &str) -> impl Iterator<Item = Row<'a>> {
        let cases = &self.log.cases;
        let namesake = text.rsplit_once(NAMESAKE).map(|(name, nth)| format!("{name}\0{nth}"));
        let named = cases.get(text).into_iter().chain(namesake.and_then(|key| cases.get(&key)));
        named.flat_map(|case| self.in_case(case.index()))
    }

    pub(super) fn attribute_key(&self, values: &Values, column: usize) -> Value {
        let attributes = &self.log.attributes;
        let key = attributes.get_index(column).map_or("", |(key, _)| key);
        self.keys.get(attributes.len(), column, || values.of_text(key))
    }

    fn attribute_name(&self, column: usize, row: Row) -> Name {
        self.log.attributes[column].get(row.index).copied().unwrap_or(Name::BLANK)
    }

    pub(super) fn attribute(&self, values: &Values, column: usize, row: Row) -> Option<Value> {
        let (texts, name) = (&self.log.values, self.attribute_name(column, row));
        let make = || values.of_text(&texts[name]);
        (name != Name::BLANK).then(|| self.texts.get(texts.len(), name.index(), make))
    }

    /// The events whose `key_of` is `key`, which is less than `keys`.
    fn look_up<'s>(
        &'s self,
        index: &'s OnceLock<Index>,
        keys: usize,
        key_of: impl Fn(Row) -> usize,
        key: usize,
    ) -> impl Iterator<Item = Row<'a>> {
        let Index { starts, numbers } = index.get_or_init(|| {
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

    pub(super) fn by_deed(&self, subject: usize, task: usize) -> impl Iterator<Item = Row<'a>> {
        let tasks = self.indexes.deeds.get_or_init(|| vec![OnceLock::new(); self.key_count()]);
        let deeds = tasks[task].get_or_init(|| {
            let deed = |row: Row| Deed { subject: self.subject(row) as u32, number: row.number };
            let mut deeds: Box<[Deed]> = self.by_task(task).map(deed).collect();
            deeds.sort_unstable();
            deeds
        });
        let first = deeds.partition_point(|deed| (deed.subject as usize) < subject);
        let own = deeds[first..].iter().take_while(move |deed| deed.subject as usize == subject);
        own.map(|deed| self.row(deed.number))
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

    /// The names that the log has as subjects, as tasks and as owners.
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

    pub(super) fn variety(&self) -> &Variety {
        if let Some(variety) = self.indexes.variety.get() {
            return variety;
        }
        // Not inside the lock: a thread that waits for rayon may take up work that asks again.
        let [subjects, tasks, owners] = self.used_names().map(|names| names.len().max(1) as f64);
        self.indexes.variety.get_or_init(|| Variety { subjects, tasks, owners })
    }
}
