//! The definitions, followed to the letter. `authorized` comes from `rules/authorized.rs`, and the
//! workflow's automaton from the product, since `formulas` holds that to the semantics.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Mutex;

use itertools::{Itertools, iproduct};
use wherefore::{Fact, Fault, Request, Time, Verdict};

use super::{Model, PURPOSES};

pub(crate) type Name = &'static str;

include!("../../../rules/authorized.rs");

fn name(text: &str) -> Name {
    static NAMES: Mutex<BTreeSet<Name>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap();
    let name = names.get(text).copied().unwrap_or_else(|| text.to_owned().leak());
    names.insert(name);
    name
}

/// Those whom a name in a fact stands for at some time: an account's subjects, or else itself.
fn people(model: &Model, fact: &Fact, column: usize) -> Vec<Name> {
    let text = &fact.names[column];
    let is_its_alias = |alias: &&Fact| alias.relation == "alias" && alias.names[0] == *text;
    let aliases = model.facts.iter().filter(is_its_alias).collect_vec();
    if aliases.is_empty() {
        return vec![name(text)];
    }
    let is_before = |from: Option<Time>, until| from.zip(until).is_none_or(|(a, b)| a < b);
    let meets = |alias: &&Fact| {
        !is_before(fact.from, fact.until)
            || (is_before(fact.from, alias.until) && is_before(alias.from, fact.until))
    };
    aliases.into_iter().filter(meets).map(|alias| name(&alias.names[1])).collect()
}

/// A row of `at_most`.
struct Limit {
    tasks: Vec<Name>,
    most: usize,
}

/// Owners that requests may name without being in Owners.
const OUTSIDERS: [Name; 5] = ["ola", "pim", "ann", "zed", ""];

/// With more people than this, trying every continuation takes too long.
const FEW_PEOPLE: usize = 20;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Case {
    pub(crate) purpose: Name,
    pub(crate) owner: Name,
    /// `None` once the workflow cannot be finished.
    state: Option<usize>,
    /// Who has done which duty task.
    runs: BTreeSet<(Name, Name)>,
}

impl Case {
    pub(crate) fn new(purpose: &str, owner: &str) -> Self {
        Self { purpose: name(purpose), owner: name(owner), state: Some(0), runs: BTreeSet::new() }
    }
}

/// A policy at one time.
pub(crate) struct Reference {
    rows: BTreeMap<Name, Vec<Vec<Name>>>,
    /// The rows of `choices` that hold, each with its `from`.
    choices: Vec<(Vec<Name>, i64)>,
    /// The purposes in `acts_for`, whatever their periods.
    reserving: Vec<Name>,
    tasks: BTreeSet<Name>,
    separated: BTreeSet<(Name, Name)>,
    bound: BTreeSet<(Name, Name)>,
    limits: Vec<Limit>,
    open_world: bool,
    /// Whether [`Reference::reach`] leaves out continuations that are like others.
    pub(crate) takes_shortcuts: bool,
    pub(crate) subjects: BTreeSet<Name>,
    pub(crate) owners: BTreeSet<Name>,
    /// For Owners and the outsiders.
    pub(crate) authorized: BTreeSet<[Name; 4]>,
    /// The same if every consent were given, and if `anyone` had every permission.
    pub(crate) permitted: BTreeSet<[Name; 4]>,
    consented: BTreeSet<[Name; 4]>,
    next: BTreeMap<(usize, Name), usize>,
    accepting: Vec<bool>,
}

impl Reference {
    pub(crate) fn new(model: &Model, time: Time) -> Self {
        let open_world = model.open_world.is_some();
        let model = &model.spelt_out();
        let column = |relations: &[&str], at: usize| {
            let facts = model.facts.iter().filter(|f| relations.contains(&&*f.relation));
            let names = facts.flat_map(|fact| people(model, fact, at));
            names.filter(|&name| name != "*").collect_vec()
        };
        let mut owners: BTreeSet<Name> =
            [column(&["dcp", "choices"], 1), column(&["owners"], 0)].concat().into_iter().collect();
        owners.extend(owners.is_empty().then_some(""));
        let mut rows = BTreeMap::<Name, Vec<Vec<Name>>>::new();
        let mut choices = Vec::new();
        for fact in model.facts.iter().filter(|f| {
            f.from.is_none_or(|from| from <= time) && f.until.is_none_or(|until| time < until)
        }) {
            let names = fact.names.iter().map(|text| name(text)).collect_vec();
            if fact.relation == "choices" {
                choices.push((names.clone(), fact.from.map_or(i64::MIN, Time::unix_micros)));
            }
            rows.entry(name(&fact.relation)).or_default().push(names);
        }
        let policy = Model {
            facts: model.facts.iter().filter(|f| f.relation == "cont").cloned().collect(),
            ..model.clone()
        }
        .policy();
        let graph = policy.graph("w", 4000).unwrap();
        let next = graph
            .edges
            .iter()
            .flat_map(|edge| edge.tasks.iter().map(|task| ((edge.from, name(task)), edge.to)))
            .collect();
        let subjects: BTreeSet<Name> =
            column(&["rcp", "has_role", "subjects"], 0).into_iter().collect();
        let mut reference = Self {
            rows,
            choices,
            reserving: column(&["acts_for"], 1),
            tasks: column(&["cont"], 1).into_iter().collect(),
            separated: BTreeSet::new(),
            bound: BTreeSet::new(),
            limits: Vec::new(),
            open_world,
            takes_shortcuts: subjects.len() + owners.len() > FEW_PEOPLE,
            subjects,
            owners,
            authorized: BTreeSet::new(),
            permitted: BTreeSet::new(),
            consented: BTreeSet::new(),
            next,
            accepting: graph.accepting,
        };
        (reference.separated, reference.bound) = (reference.pairs("sod"), reference.pairs("bod"));
        reference.limits = reference
            .rows("at_most")
            .map(|row| Limit { tasks: reference.members(row[1]), most: row[2].parse().unwrap() })
            .collect();
        reference.authorized = reference.derive(true, true);
        (reference.permitted, reference.consented) =
            (reference.derive(true, false), reference.derive(false, true));
        reference
    }

    fn rows(&self, relation: &str) -> impl Iterator<Item = &Vec<Name>> + Clone {
        self.rows.get(relation).into_iter().flatten()
    }

    fn derive(&self, permissions: bool, consents: bool) -> BTreeSet<[Name; 4]> {
        let mut program = Crepe::new();
        let toward = |row: &[Name]| row.get(3).copied().unwrap_or_default();
        program.extend(self.rows("alias").map(|r| Alias(r[0], r[1])));
        program.extend(self.rows("related").map(|r| Related(r[0], r[1], r[2])));
        program.extend(self.rows("rcp").map(|r| Rcp(r[0], r[1], r[2], toward(r))));
        program.extend(self.rows("dcp").map(|r| Dcp(r[0], r[1], r[2])));
        program.extend(self.rows("uses").map(|r| Uses(r[0], r[1], r[2])));
        program.extend(self.rows("has_role").map(|r| HasRole(r[0], r[1])));
        program.extend(self.rows("role_inherits").map(|r| RoleInherits(r[0], r[1])));
        program.extend(self.rows("role_grant").map(|r| RoleGrant(r[0], r[1], r[2], toward(r))));
        program.extend(self.rows("part_of").map(|r| PartOf(r[0], r[1])));
        program.extend(self.rows("subpurpose").map(|r| Subpurpose(r[0], r[1])));
        program.extend(self.subjects.iter().map(|&s| Subject(s)));
        program.extend(self.owners.iter().chain(&OUTSIDERS).map(|&o| Owner(o)));
        program.extend(self.tasks.iter().cartesian_product(PURPOSES).map(|(&t, p)| Task(t, p)));
        program.extend(
            self.rows("owner_task").cartesian_product(PURPOSES).map(|(r, p)| OwnerTask(r[1], p)),
        );
        if consents {
            program.extend(self.rows("withdrawn").map(|r| Withdrawn(r[0], r[1], r[2])));
            program.extend(self.rows("purposes").map(|r| Basis(r[0], r[2])));
            let choices = self.choices.iter();
            program
                .extend(choices.map(|(r, from)| Choice(r[0], r[1], r[2], (*from, r[3] == "no"))));
        } else {
            program.extend(
                self.rows("uses").cartesian_product(PURPOSES).map(|(r, p)| Dcp(r[2], "*", p)),
            );
        }
        if permissions {
            program.extend(self.rows("forbidden").map(|r| Forbidden(r[0], r[1], r[2], toward(r))));
            program.extend(self.rows("acts_for").map(|r| ActsFor(r[0], r[1])));
            program.extend(self.reserving.iter().map(|&p| Reserves(p)));
        } else {
            program.extend([Subject("anyone")]);
            program.extend(self.rows("uses").map(|r| Rcp("anyone", r[1], r[2], "")));
        }
        program.extend(self.open_world.then_some(Subject("")));
        let tuples = program.run().0.into_iter().map(|Authorized(s, t, o, p)| [s, t, o, p]);
        tuples.filter(|[s, t, ..]| !s.is_empty() || self.is_open_to_blank(t)).collect()
    }

    fn is_open_to_blank(&self, task: &str) -> bool {
        self.open_world
            && !self.duty_tasks().contains(task)
            && self.rows("uses").all(|row| row[0] != task)
    }

    pub(crate) fn is_many(&self, purpose: &str) -> bool {
        self.rows("def").any(|row| row[0] == purpose && row[2] == "many")
    }

    pub(crate) fn is_owner_task(&self, task: &str) -> bool {
        self.rows("owner_task").any(|row| row[1] == task)
    }

    /// The subject of an account, and anyone else themselves.
    pub(crate) fn person(&self, text: &str) -> Name {
        self.rows("alias").find(|row| row[0] == text).map_or_else(|| name(text), |row| row[1])
    }

    /// The workflow's tasks that a task or a group stands for.
    fn members(&self, named: Name) -> Vec<Name> {
        let in_group = self.rows("group").filter(|row| row[0] == named).map(|row| row[1]);
        in_group.chain([named]).filter(|task| self.tasks.contains(task)).collect()
    }

    /// The pairs of tasks in `sod` or `bod`, both ways round.
    fn pairs(&self, relation: &str) -> BTreeSet<(Name, Name)> {
        self.rows(relation)
            .flat_map(|row| iproduct!(self.members(row[1]), self.members(row[2])))
            .flat_map(|(a, b)| [(a, b), (b, a)])
            .collect()
    }

    pub(crate) fn duty_tasks(&self) -> BTreeSet<Name> {
        let paired = self.separated.iter().chain(&self.bound).map(|&(task, _)| task);
        paired.chain(self.limits.iter().flat_map(|limit| limit.tasks.clone())).collect()
    }

    fn breaks_sod(&self, case: &Case, (task, subject): (Name, Name)) -> bool {
        case.runs
            .iter()
            .any(|&(done, who)| who == subject && self.separated.contains(&(task, done)))
    }

    fn breaks_bod(&self, case: &Case, (task, subject): (Name, Name)) -> bool {
        case.runs.iter().any(|&(done, who)| who != subject && self.bound.contains(&(task, done)))
    }

    fn is_too_many(&self, case: &Case, (task, subject): (Name, Name)) -> bool {
        self.limits.iter().filter(|limit| limit.tasks.contains(&task)).any(|limit| {
            let runs = case.runs.iter().filter(|(done, _)| limit.tasks.contains(done));
            let people: BTreeSet<Name> = runs.map(|&(_, who)| who).collect();
            !people.contains(subject) && people.len() >= limit.most
        })
    }

    fn breaks(&self, case: &Case, run: (Name, Name)) -> bool {
        self.breaks_sod(case, run) || self.breaks_bod(case, run) || self.is_too_many(case, run)
    }

    fn after(&self, case: &Case, run: (Name, Name)) -> Case {
        let mut case = case.clone();
        case.state = case.state.and_then(|state| self.next.get(&(state, run.0)).copied());
        case.runs.extend(self.duty_tasks().contains(run.0).then_some(run));
        case
    }

    pub(crate) fn is_finished(&self, case: &Case) -> bool {
        case.state.is_some_and(|state| self.accepting[state])
    }

    /// The tasks and subjects that a continuation may have.
    pub(crate) fn moves(&self, case: &Case) -> BTreeSet<(Name, Name)> {
        let is_theirs = |owner| {
            if self.is_many(case.purpose) {
                self.owners.contains(owner)
            } else {
                owner == case.owner
            }
        };
        self.authorized
            .iter()
            .filter(|[_, _, o, p]| *p == case.purpose && is_theirs(*o))
            .map(|&[s, t, ..]| (t, s))
            .collect()
    }

    /// Every case that these moves lead to without breaking a duty or leaving the workflow for good.
    fn reach(&self, start: &Case, moves: &BTreeSet<(Name, Name)>) -> impl Iterator<Item = Case> {
        let moves =
            if self.takes_shortcuts { self.few_of_each_kind(start, moves) } else { moves.clone() };
        let (mut seen, mut stack) = (HashSet::from([start.clone()]), vec![start.clone()]);
        std::iter::from_fn(move || {
            let case = stack.pop()?;
            for &run in moves.iter().filter(|_| case.state.is_some()) {
                let is_needless = self.takes_shortcuts && self.changes_hands(start, &case, run);
                if !is_needless && !self.breaks(&case, run) {
                    let next = self.after(&case, run);
                    stack.extend(seen.insert(next.clone()).then_some(next));
                }
            }
            Some(case)
        })
    }

    /// Whether someone else has taken up the task since `start`. They could as well do it again,
    /// unless nobody may do it twice, or the number of its doers counts.
    fn changes_hands(&self, start: &Case, case: &Case, (task, subject): (Name, Name)) -> bool {
        let is_limited = self.limits.iter().any(|limit| limit.tasks.contains(&task));
        if is_limited || self.separated.contains(&(task, task)) {
            return false;
        }
        case.runs.difference(&start.runs).any(|&(done, who)| done == task && who != subject)
    }

    /// People who may do the same and have done the same can stand in for each other, so it is
    /// enough to keep one of them for each duty task, and enough to overfill each limit. A task
    /// that nobody may do twice needs one for each run, and a shortest way has one at most in each state.
    fn few_of_each_kind(
        &self,
        case: &Case,
        moves: &BTreeSet<(Name, Name)>,
    ) -> BTreeSet<(Name, Name)> {
        let tasks_by_person = |runs: &BTreeSet<(Name, Name)>| {
            runs.iter().map(|&(task, who)| (who, task)).into_group_map()
        };
        let (may, did) = (tasks_by_person(moves), tasks_by_person(&case.runs));
        let kinds = may.keys().sorted().into_group_map_by(|&who| (&may[who], did.get(who)));
        let repeats = self.separated.iter().any(|(a, b)| a == b);
        let enough = self.duty_tasks().len().max(1)
            + self.limits.iter().map(|limit| limit.most).sum::<usize>()
            + if repeats { self.accepting.len() } else { 0 };
        let kept: BTreeSet<_> =
            kinds.into_values().flat_map(|kind| kind.into_iter().take(enough)).collect();
        moves.iter().copied().filter(|(_, who)| kept.contains(who)).collect()
    }

    pub(crate) fn completes_by(&self, case: &Case, moves: &BTreeSet<(Name, Name)>) -> bool {
        self.reach(case, moves).any(|case| self.is_finished(&case))
    }

    pub(crate) fn completes(&self, case: &Case) -> bool {
        self.completes_by(case, &self.moves(case))
    }

    /// The paper's method: each substitution of subjects for duty tasks, and a reachability test.
    pub(crate) fn plans(&self, case: &Case) -> BTreeSet<BTreeSet<(Name, Name)>> {
        let (moves, tasks) = (self.moves(case), self.duty_tasks());
        let choices = tasks.iter().map(|&task| {
            moves
                .iter()
                .filter(|run| run.0 == task)
                .map(|&run| Some(run))
                .chain([None])
                .collect_vec()
        });
        let substitutions = choices
            .multi_cartesian_product()
            .map(|plan| plan.into_iter().flatten().collect::<BTreeSet<_>>());
        let counts = |plan: &BTreeSet<_>| {
            let allowed = moves
                .iter()
                .filter(|run| !tasks.contains(run.0) || plan.contains(*run))
                .copied()
                .collect();
            self.reach(case, &allowed).any(|end| self.is_finished(&end) && end.runs == *plan)
        };
        substitutions.filter(counts).collect()
    }

    pub(crate) fn verdict(&self, case: &Case) -> Verdict {
        let moves = self.moves(case);
        let goes_wrong = |case: Case| {
            !self.is_finished(&case) || moves.iter().any(|&run| self.breaks(&case, run))
        };
        if !self.is_finished(case) {
            Verdict::TempFalse
        } else if self.reach(case, &moves).any(goes_wrong) {
            Verdict::TempTrue
        } else {
            Verdict::True
        }
    }

    /// The faults of a request, and the case with it counted.
    pub(crate) fn judge(&self, case: &Case, request: &Request) -> (Vec<Fault>, Case) {
        let [s, o] = [&request.subject, &request.owner].map(|text| self.person(text));
        let [t, p] = [&request.task, &request.purpose].map(|text| name(text));
        let case = &Case { owner: self.person(case.owner), ..case.clone() };
        let first = [
            (p != case.purpose, Fault::PurposeChanged),
            (!PURPOSES.contains(&p), Fault::UnknownPurpose),
            (!self.tasks.contains(t), Fault::UnknownTask),
        ];
        if let Some((_, fault)) = first.into_iter().find(|(applies, _)| *applies) {
            return (vec![fault], case.clone());
        }
        let own = self.is_owner_task(t);
        let is_open = s.is_empty() && self.permitted.contains(&[s, t, o, p]);
        let known = self.subjects.contains(s) || is_open;
        let after = self.after(case, (t, s));
        let rest = [
            (!self.is_many(p) && o != case.owner, Fault::OwnerChanged),
            (own && (s != o || s.is_empty()), Fault::NotOwner),
            (!own && !known, Fault::UnknownSubject),
            (!own && known && !self.permitted.contains(&[s, t, o, p]), Fault::NoPermission),
            (!own && !self.consented.contains(&["anyone", t, o, p]), Fault::NoConsent),
            (self.breaks_sod(case, (t, s)), Fault::Sod),
            (self.breaks_bod(case, (t, s)), Fault::Bod),
            (self.is_too_many(case, (t, s)), Fault::TooMany),
            (after.state.is_none(), Fault::Workflow),
        ];
        let mut faults =
            rest.into_iter().filter(|(applies, _)| *applies).map(|(_, fault)| fault).collect_vec();
        faults.extend((faults.is_empty() && !self.completes(&after)).then_some(Fault::DeadEnd));
        (faults, after)
    }

    /// The purposes and owners that `check` has a row for.
    pub(crate) fn checks(&self) -> Vec<(Name, Name)> {
        PURPOSES
            .into_iter()
            .flat_map(|p| {
                if self.is_many(p) {
                    vec![(p, "*")]
                } else {
                    self.owners.iter().map(|&o| (p, o)).collect()
                }
            })
            .collect()
    }
}
