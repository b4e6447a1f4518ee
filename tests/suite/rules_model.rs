//! Random programs in the whole rule language, and a naive evaluator for them.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;

use crate::pick;

pub(crate) type Rows = BTreeSet<Vec<i64>>;
pub(crate) type Binding = BTreeMap<String, i64>;

/// Relation `n` is in stratum `n / 2`, and stratum 0 has no rules.
pub(crate) const RELATIONS: usize = 8;

/// Each term is a variable, a number or `_`.
pub(crate) struct Atom {
    relation: usize,
    terms: Vec<String>,
}

/// In a body, each comes after those that give it values.
pub(crate) enum Condition {
    Holds(Atom),
    Fails(Atom),
    /// `A - B * 2 op C`
    Compare([String; 3], &'static str),
    /// `test(concat(A, B), C)`
    Text([String; 3], &'static str),
    /// `A = (B op C) mod 4`
    Set([String; 3], &'static str),
    Same(String, String),
    Total {
        result: String,
        aggregate: &'static str,
        of: String,
        body: Vec<Condition>,
    },
    Every(Vec<Condition>, Vec<Condition>),
    Either(Vec<Condition>, Vec<Condition>),
}

pub(crate) struct Program {
    pub(crate) names: Vec<String>,
    pub(crate) arities: Vec<usize>,
    /// The relation whose columns have the headers `c0`, `c1` and so on.
    pub(crate) with_headers: Option<usize>,
    rules: Vec<(Atom, Vec<Condition>)>,
}

/// Where conditions are being made.
#[derive(Clone)]
pub(crate) struct Scope {
    /// Two braces side by side have the same prefix, so they use the same names.
    prefix: String,
    pub(crate) bound: Vec<String>,
    /// How many relations may be read, and how many negated.
    readable: usize,
    complete: usize,
    is_counted: bool,
}

impl Scope {
    pub(crate) fn new(readable: usize, complete: usize) -> Self {
        Self { prefix: "V".to_owned(), bound: Vec::new(), readable, complete, is_counted: false }
    }

    fn known(&self, rng: &mut Rng) -> String {
        if self.bound.is_empty() || rng.u8(..6) == 0 {
            return rng.u8(..4).to_string();
        }
        self.bound[rng.usize(..self.bound.len())].clone()
    }

    fn fresh(&mut self) -> String {
        let name = format!("{}{}", self.prefix, self.bound.len());
        self.bound.push(name.clone());
        name
    }

    fn braces(&self, is_counted: bool) -> Self {
        let prefix = format!("{}b", self.prefix);
        Self { prefix, readable: self.complete, is_counted, ..self.clone() }
    }
}

impl Program {
    /// The first two relations have two columns.
    pub(crate) fn random(rng: &mut Rng) -> Self {
        let arity = |n| if n < 2 { 2 } else { pick(rng, &[1, 2, 2, 2, 3]) };
        let mut program = Self {
            names: (0..RELATIONS).map(|n| format!("r{n}")).collect(),
            arities: (0..RELATIONS).map(arity).collect(),
            with_headers: None,
            rules: Vec::new(),
        };
        for relation in (2..RELATIONS).chain(2..RELATIONS) {
            let mut scope = Scope::new((relation | 1) + 1, relation & !1);
            let body = program.body(rng, &mut scope);
            let terms = (0..program.arities[relation]).map(|_| scope.known(rng)).collect();
            program.rules.push((Atom { relation, terms }, body));
        }
        program
    }

    /// Relations 2 and 3 as closures of every shape, and as rules that only look like those.
    pub(crate) fn closures(rng: &mut Rng) -> Self {
        let shapes = [
            "XY XY",
            "XY YX",
            "XY XZ ZY",
            "XY XZ ZY",
            "XY XZ ZY",
            "XY ZY XZ",
            "XY ZX ZY",
            "XY XZ YZ",
            "XY XZ ZW WY",
            "XY ZX ZW WY",
            "XX XZ ZX",
            "XY XZ ZY Y_",
            "XY X_ _Y",
            "1Y 1Z ZY",
            "XY X2 2Y",
            "XY XX XY",
            "XY XY YY",
            "X1 XZ Z1",
        ];
        let mut program =
            Self { arities: vec![2; RELATIONS], rules: Vec::new(), ..Self::random(rng) };
        let atom = |relation, terms: &str| Atom {
            relation,
            terms: terms.chars().map(String::from).collect(),
        };
        for relation in 2..RELATIONS {
            program
                .rules
                .push((atom(relation, "XY"), vec![Condition::Holds(atom(relation % 2, "XY"))]));
        }
        for head in (0..rng.usize(1..4)).map(|n| 2 + n / 2) {
            let mut atoms = pick(rng, &shapes).split(' ');
            let head = atom(head, atoms.next().unwrap());
            let body =
                atoms.map(|terms| Condition::Holds(atom(pick(rng, &[0, 1, 2, 2, 2, 3]), terms)));
            program.rules.push((head, body.collect()));
        }
        program
    }

    fn holds(&self, rng: &mut Rng, scope: &mut Scope) -> Atom {
        let relation = rng.usize(..scope.readable);
        let term = |_| match rng.u8(..8) {
            0 => "_".to_owned(),
            1..4 if !scope.bound.is_empty() || rng.u8(..3) == 0 => scope.known(rng),
            _ => scope.fresh(),
        };
        Atom { relation, terms: (0..self.arities[relation]).map(term).collect() }
    }

    pub(crate) fn body(&self, rng: &mut Rng, scope: &mut Scope) -> Vec<Condition> {
        let mut body = vec![Condition::Holds(self.holds(rng, scope))];
        let most = if scope.prefix == "V" { 3 } else { 1 };
        for index in 0..rng.usize(..=most) {
            body.push(self.condition(rng, scope, index));
        }
        body
    }

    fn condition(&self, rng: &mut Rng, scope: &mut Scope, index: usize) -> Condition {
        let [a, b, c] = [(); 3].map(|()| scope.known(rng));
        match rng.u8(..if scope.prefix.len() > 3 { 8 } else { 12 }) {
            3 => {
                let relation = rng.usize(..scope.complete);
                let term = |_| if rng.u8(..5) == 0 { "_".to_owned() } else { scope.known(rng) };
                Condition::Fails(Atom {
                    relation,
                    terms: (0..self.arities[relation]).map(term).collect(),
                })
            }
            4 => Condition::Compare([a, b, c], pick(rng, &["<", "<=", ">", "!=", "="])),
            5 => Condition::Text([a, b, c], pick(rng, &["starts_with", "contains", "!contains"])),
            6 => Condition::Set([scope.fresh(), b, c], pick(rng, &["+", "*"])),
            7 => Condition::Same(scope.fresh(), a),
            8 | 9 => {
                let mut inner = scope.braces(true);
                let body = self.body(rng, &mut inner);
                // A sum of what the rule itself derives could grow for ever.
                let of = inner.bound.get(scope.bound.len()).map_or("2", |name| name).to_owned();
                let aggregate = pick(rng, &["count", "sum", "min", "max"]);
                let result = if rng.u8(..5) == 0 { a } else { scope.fresh() };
                Condition::Total { result, aggregate, of, body }
            }
            10 => {
                let mut inner = scope.braces(false);
                let each = self.body(rng, &mut inner);
                Condition::Every(each, self.body(rng, &mut inner.braces(false)))
            }
            11 if !scope.is_counted => {
                let outside = scope.clone();
                let shared = scope.fresh();
                let [left, right] = ["l", "r"].map(|side| {
                    let prefix = format!("{}{side}{index}", outside.prefix);
                    let mut inner = Scope { prefix, ..outside.clone() };
                    let mut body = self.body(rng, &mut inner);
                    body.push(Condition::Same(shared.clone(), inner.known(rng)));
                    body
                });
                Condition::Either(left, right)
            }
            _ => Condition::Holds(self.holds(rng, scope)),
        }
    }

    pub(crate) fn text(&self, rng: &mut Rng) -> String {
        let rule = |(head, body): &(Atom, Vec<Condition>)| {
            format!("{} :- {}.", self.atom_text(head), self.body_text(rng, body))
        };
        self.rules.iter().map(rule).join("\n")
    }

    fn atom_text(&self, Atom { relation, terms }: &Atom) -> String {
        let named = terms.iter().enumerate().rev().filter(|(_, term)| *term != "_");
        let mut columns = named.map(|(column, term)| format!("c{column}: {term}")).join(", ");
        if self.with_headers != Some(*relation) || columns.is_empty() {
            columns = terms.join(", ");
        }
        format!("{}({columns})", self.names[*relation])
    }

    /// The conditions in a random order.
    pub(crate) fn body_text(&self, rng: &mut Rng, body: &[Condition]) -> String {
        let mut texts =
            body.iter().map(|condition| self.condition_text(rng, condition)).collect_vec();
        rng.shuffle(&mut texts);
        texts.join(", ")
    }

    fn condition_text(&self, rng: &mut Rng, condition: &Condition) -> String {
        let mut inner = |body| self.body_text(rng, body);
        match condition {
            Condition::Holds(atom) => self.atom_text(atom),
            Condition::Fails(atom) => format!("!{}", self.atom_text(atom)),
            Condition::Compare([a, b, c], op) => format!("{a} - {b} * 2 {op} {c}"),
            Condition::Text([a, b, c], test) => format!("{test}(concat({a}, {b}), {c})"),
            Condition::Set([a, b, c], op) => format!("{a} = ({b} {op} {c}) mod 4"),
            Condition::Same(a, b) => format!("{b} = {a}"),
            Condition::Total { result, aggregate, of, body } => {
                let of = if *aggregate == "count" { "" } else { of };
                format!("{result} = {aggregate} {of} : {{ {} }}", inner(body))
            }
            Condition::Every(a, b) => format!("every {{ {} }} => {{ {} }}", inner(a), inner(b)),
            Condition::Either(a, b) => format!("( {} ; {} )", inner(a), inner(b)),
        }
    }

    /// Runs each stratum's rules until nothing is new.
    pub(crate) fn naive(&self, mut database: Vec<Rows>) -> Vec<Rows> {
        for stratum in 1..RELATIONS / 2 {
            let mut before = Vec::new();
            while before != database {
                before.clone_from(&database);
                for (head, body) in self.rules.iter().filter(|rule| rule.0.relation / 2 == stratum)
                {
                    for binding in matches(body, &Binding::new(), &before) {
                        let row = head.terms.iter().map(|term| value(term, &binding)).collect();
                        database[head.relation].insert(row);
                    }
                }
            }
        }
        database
    }
}

fn value(term: &str, binding: &Binding) -> i64 {
    term.parse().unwrap_or_else(|_| binding[term])
}

fn unify(terms: &[String], row: &[i64], binding: &Binding) -> Option<Binding> {
    let mut binding = binding.clone();
    for (term, &cell) in terms.iter().zip(row).filter(|(term, _)| *term != "_") {
        if term.parse().unwrap_or_else(|_| *binding.entry(term.clone()).or_insert(cell)) != cell {
            return None;
        }
    }
    Some(binding)
}

/// One binding for each way to match, by nested loops.
pub(crate) fn matches(body: &[Condition], binding: &Binding, database: &[Rows]) -> Vec<Binding> {
    let Some((first, rest)) = body.split_first() else { return vec![binding.clone()] };
    let rows = |atom: &Atom| {
        database[atom.relation]
            .iter()
            .filter_map(|row| unify(&atom.terms, row, binding))
            .collect_vec()
    };
    let get = |term: &String| value(term, binding);
    let keep_if = |holds: bool| if holds { vec![binding.clone()] } else { Vec::new() };
    let set = |term: &String, to| Vec::from_iter(unify(std::slice::from_ref(term), &[to], binding));
    let next = match first {
        Condition::Holds(atom) => rows(atom),
        Condition::Fails(atom) => keep_if(rows(atom).is_empty()),
        Condition::Compare([a, b, c], op) => {
            let order = (get(a) - get(b) * 2).cmp(&get(c));
            keep_if(match *op {
                "<" => order.is_lt(),
                "<=" => order.is_le(),
                ">" => order.is_gt(),
                "!=" => order.is_ne(),
                _ => order.is_eq(),
            })
        }
        Condition::Text([a, b, c], test) => {
            let (text, part) = (format!("{}{}", get(a), get(b)), get(c).to_string());
            keep_if(match *test {
                "starts_with" => text.starts_with(&part),
                "contains" => text.contains(&part),
                _ => !text.contains(&part),
            })
        }
        Condition::Set([a, b, c], "+") => set(a, (get(b) + get(c)) % 4),
        Condition::Set([a, b, c], _) => set(a, (get(b) * get(c)) % 4),
        Condition::Same(a, b) => set(a, get(b)),
        Condition::Total { result, aggregate, of, body } => {
            let each = matches(body, binding, database).into_iter().map(|inner| value(of, &inner));
            let total = match *aggregate {
                "count" => Some(each.count() as i64),
                "sum" => Some(each.sum()),
                "min" => each.min(),
                _ => each.max(),
            };
            total.map_or(Vec::new(), |total| set(result, total))
        }
        Condition::Every(a, b) => {
            let each = matches(a, binding, database);
            keep_if(each.iter().all(|inner| !matches(b, inner, database).is_empty()))
        }
        Condition::Either(a, b) => [a, b].map(|body| matches(body, binding, database)).concat(),
    };
    next.iter().flat_map(|binding| matches(rest, binding, database)).collect()
}
